#include "mk_header_selftest.h"

#include <stddef.h>

#if MK_FLOAT64
typedef uint64_t mk_test_bits;
#else
typedef uint32_t mk_test_bits;
#endif

typedef union {
    mk_test_bits bits;
    mk_real real;
} mk_test_word;

/* The vectors go here. */

static uint32_t mk_stir(uint32_t sum, mk_real value) {
    mk_test_word word;
    word.real = value;
    for (unsigned byte = 0; byte < sizeof word; ++byte) {
        sum = (sum ^ (uint8_t)(word.bits >> (8 * byte))) * 16777619u; /* FNV-1a */
    }
    return sum;
}

static uint32_t mk_checksum(const mk_filter *filter, mk_status status) {
    uint32_t sum = (uint32_t)status + 8 * (uint32_t)mk_mode(filter);
    for (int mode = 0; mode < MK_MODES; ++mode) {
        sum = mk_stir(sum, mk_probability(filter, mode));
    }
    for (int state = 0; state < MK_STATES; ++state) {
        sum = mk_stir(sum, mk_state(filter, state));
    }
    for (int state = 0; state < MK_STATES; ++state) {
        sum = mk_stir(sum, mk_variance(filter, state));
    }
    return mk_stir(sum, mk_loglik(filter));
}

bool mk_selftest(mk_filter *filter, uint32_t (*clock)(void), mk_selftest_report *report) {
    mk_selftest_report found = {(int)(sizeof mk_test_checksums / sizeof *mk_test_checksums), 0, 0, 0};
    const mk_test_bits *signal = mk_test_signals;
    mk_init(filter, 0);
    for (int step = 0; step < found.steps; ++step) {
        mk_real signals[MK_SENSORS + MK_INPUTS];
        mk_status status;
        uint32_t ticks;
        for (int i = 0; i < MK_SENSORS + MK_INPUTS; ++i) {
            mk_test_word word;
            word.bits = *signal++;
            signals[i] = word.real;
        }
        ticks = clock ? clock() : 0;
        status = mk_step(filter, signals, &signals[MK_SENSORS]);
        ticks = clock ? clock() - ticks : 0;
        found.most_ticks = ticks > found.most_ticks ? ticks : found.most_ticks;
        found.mean_ticks += ticks;
        if (found.first_wrong_step == 0 && mk_checksum(filter, status) != mk_test_checksums[step]) {
            found.first_wrong_step = step + 1;
        }
    }
    found.mean_ticks /= (uint32_t)found.steps;
    if (report != NULL) {
        *report = found;
    }
    return found.first_wrong_step == 0;
}
