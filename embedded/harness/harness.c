/* A fixed set of entry points around one filter, for the Cython class and the emulator. */
#include <stddef.h>

#if defined(MODEKIT_EMULATED)
#define HARNESS __attribute__((section(".harness"), used))
#else
#define HARNESS
#endif

/* Arrays with one row per sample. embedded/cython/modekit/_filter.pyx and the emulated target mirror this. */
typedef struct {
    size_t count;
    const mk_real *samples;
    const mk_real *inputs;
    uint8_t *status;
    int32_t *mode;
    mk_real *probabilities;
    mk_real *state;
    mk_real *variance;
    mk_real *loglik;
    mk_real *misfit;
    mk_real *start;
} modekit_batch;

/* A staged build calls this as each stage of a step begins, and the emulator watches for it. */
HARNESS void modekit_stage(int stage, int mode, const void *results) {
    (void)stage;
    (void)mode;
    (void)results;
}

HARNESS size_t modekit_size(void) {
    return sizeof(mk_filter);
}

HARNESS const char *modekit_hash(void) {
    return MK_HASH;
}

HARNESS void modekit_init(void *filter, uint32_t seed) {
    mk_init(filter, seed);
}

HARNESS void modekit_reset(void *filter, uint32_t seed) {
    mk_reset(filter, seed);
}

HARNESS int modekit_step(void *filter, const void *sensors, const void *inputs) {
    return (int)mk_step(filter, sensors, inputs);
}

HARNESS int modekit_mode(const void *filter) {
    return mk_mode(filter);
}

/* One result. `which` counts from `probabilities` in modekit_batch, and goes on to the past probabilities. */
HARNESS void modekit_read(const void *filter, int which, int index, void *result) {
    mk_real *const value = result;
    switch (which) {
    case 0:
        *value = mk_probability(filter, index);
        break;
    case 1:
        *value = mk_state(filter, index);
        break;
    case 2:
        *value = mk_variance(filter, index);
        break;
    case 3:
        *value = mk_loglik(filter);
        break;
#if MK_SMOOTH_START
    case 5:
        *value = mk_start_probability(filter, index);
        break;
#endif
#if MK_LAG
    case 6:
        *value = mk_past_probability(filter, index / MK_MODES, index % MK_MODES);
        break;
#endif
    default:
        *value = mk_misfit(filter);
    }
}

/* What a loop typically reads after a step. */
HARNESS int modekit_read_out(const void *filter, mk_real *state) {
#pragma GCC unroll 64
    for (int i = 0; i < MK_STATES; ++i) {
        state[i] = mk_state(filter, i);
    }
    return mk_mode(filter);
}

HARNESS __attribute__((flatten)) void modekit_run(void *filter, const void *arrays) {
    modekit_batch batch = *(const modekit_batch *)arrays;
    for (; batch.count > 0; --batch.count, batch.samples += MK_SENSORS) {
        *batch.status++ = (uint8_t)mk_step(filter, batch.samples, batch.inputs);
#if MK_INPUTS
        batch.inputs += MK_INPUTS;
#endif
        *batch.mode++ = mk_mode(filter);
        *batch.loglik++ = mk_loglik(filter);
        *batch.misfit++ = mk_misfit(filter);
#pragma GCC unroll 4
        for (int i = 0; i < MK_MODES; ++i) {
            *batch.probabilities++ = mk_probability(filter, i);
#if MK_SMOOTH_START
            *batch.start++ = mk_start_probability(filter, i);
#endif
        }
        for (int i = 0; i < MK_STATES; ++i) {
            *batch.state++ = mk_state(filter, i);
            *batch.variance++ = mk_variance(filter, i);
        }
    }
}

HARNESS int modekit_set(void *filter, int parameter, const void *value) {
    /* The calls of the setters go here. */
    (void)filter;
    (void)parameter;
    (void)value;
    return 0;
}
