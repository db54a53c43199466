/* The switches that can happen. A mode's links are those into it, or in a sampled bank those out of it. */

#if MK_DENSE_LINKS
MK_INLINE unsigned mk_first_link(unsigned mode) {
    return mode * MK_CHAIN_SIZE;
}

/* The modes at their other ends; NULL stands for all modes in order. */
MK_INLINE const uint8_t *mk_other_ends(unsigned mode) {
    (void)mode;
    return NULL;
}
#else
MK_INLINE unsigned mk_first_link(unsigned mode) {
    return mk_link_starts[mode];
}

/* The modes at their other ends. */
MK_INLINE const uint8_t *mk_other_ends(unsigned mode) {
    return &mk_link_ends[mk_link_starts[mode]];
}
#endif

MK_INLINE unsigned mk_count_links(unsigned mode) {
    return mk_first_link(mode + 1) - mk_first_link(mode);
}

MK_INLINE unsigned mk_end(const uint8_t *ends, unsigned link) {
    return ends ? ends[link] : link;
}
