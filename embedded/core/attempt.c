/* A step is tried in the spare bank, and counts only once it is committed. Every bank's mk_bank_step returns
 * the sample's least misfit, or infinity if no valid hypothesis is left. */

#if MK_IN_PLACE
#define MK_NOW(filter) (&(filter)->banks[0])
#define MK_SPARE(filter) (&(filter)->banks[0])
#else
#define MK_NOW(filter) (&(filter)->banks[(filter)->current])
#define MK_SPARE(filter) (&(filter)->banks[(filter)->current ^ 1])
#endif

MK_INLINE void mk_prepare(mk_sample *sample, mk_filter *filter) {
#if MK_PARAMETERS
    sample->tuned = filter->tuned;
#endif
#if MK_WORKSPACE
    sample->workspace = &filter->workspace;
#endif
    (void)sample;
    (void)filter;
}

MK_INLINE mk_real mk_attempt(mk_filter *filter, mk_sample *sample) {
#if MK_ANCHORS
    /* Each origin follows its state, so that small moves are not rounded away far from zero. The shift is
     * what the rounded origin really moved. */
    MK_UNROLL
    for (unsigned a = 0; a < MK_ANCHORS; ++a) {
        sample->anchors[a] = filter->anchors[a] + mk_bank_lead(MK_NOW(filter))[mk_anchored[a]];
        sample->shifts[a] = sample->anchors[a] - filter->anchors[a];
    }
#endif
    return mk_bank_step(MK_SPARE(filter), MK_NOW(filter), sample);
}

MK_INLINE void mk_commit(mk_filter *filter, const mk_sample *sample) {
#if !MK_IN_PLACE
    filter->current ^= 1;
#endif
#if MK_ANCHORS
    MK_UNROLL
    for (unsigned a = 0; a < MK_ANCHORS; ++a) {
        filter->anchors[a] = sample->anchors[a];
    }
#endif
    filter->used = sample->present;
}

static void mk_start_from(mk_filter *filter, const mk_gaussian *start, const mk_sample *sample, bool anew) {
#if MK_ANCHORS
    for (unsigned a = 0; a < MK_ANCHORS; ++a) {
        filter->anchors[a] = 0;
    }
#endif
    mk_bank_start(MK_NOW(filter), start, sample, anew);
    filter->used = 0;
    filter->suspects = 0;
}
