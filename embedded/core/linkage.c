#if MK_INLINE_READERS
/* The header defines these inline. This gives them symbols too. */
extern int mk_mode(const mk_filter *filter);
extern mk_real mk_state(const mk_filter *filter, int state);
#endif

#if MK_CROWDED
/* With more values alive than there are registers, GCC's early scheduling only adds spills. */
#if defined(__GNUC__) && !defined(__clang__) && defined(__arm__)
#pragma GCC optimize("no-schedule-insns")
#endif
#endif
