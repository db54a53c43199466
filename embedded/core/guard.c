/* What happens when a step fails, or its sample fits no mode: the filter coasts, and in the end restarts. */

/* The misfit that the sample would have after a restart from `start`. Nothing is changed by asking. */
static mk_real mk_probe(const mk_gaussian *start, mk_sample *sample) {
#if MK_SMALL_BANK
    mk_bank trial[2];
#else
    mk_real least = MK_INFINITY;
    mk_belief trial[2];
#endif
#if MK_ANCHORS
    for (unsigned a = 0; a < MK_ANCHORS; ++a) {
        sample->anchors[a] = sample->shifts[a] = start->mean[mk_anchored[a]];
    }
#endif
#if MK_SMALL_BANK
    mk_bank_start(&trial[0], start, sample, true);
    return mk_bank_step(&trial[1], &trial[0], sample);
#else
    mk_begin(&trial[0], start, sample);
    for (unsigned mode = 0; mode < MK_CHAIN_SIZE; ++mode) {
        mk_fit fit;
        if (mk_advance(&trial[1], &fit, &trial[0], mode, sample) && fit.misfit < least) {
            least = fit.misfit;
        }
    }
    return least;
#endif
}

MK_INLINE mk_real mk_gate(uint32_t present) {
#if MK_GUARD
    return mk_gates[present == MK_ALL_SENSORS ? MK_SENSORS : mk_count_readings(present)];
#else
    (void)present;
    return MK_LARGEST;
#endif
}

/* Restarts only if that would explain the sample, so a run of garbage cannot cost a good estimate. */
static bool mk_restart(mk_filter *filter, mk_sample *sample) {
    mk_gaussian start;
#if MK_GUARD
    mk_widen(&start, filter, sample);
    if (mk_probe(&start, sample) <= mk_gate(sample->present)) {
        mk_start_from(filter, &start, sample, true);
        return true;
    }
    if (mk_is_finite(filter->misfit)) {
        return false;
    }
#endif
    /* The present estimate gives no valid step at all, so the initial one is tried. */
    mk_initial(&start, sample);
#if MK_EULER
    if (mk_has(sample, 0)) {
        start.mean[0] = sample->sensors[0]; /* Euler's method would not survive the approach from afar */
    }
#endif
    if (mk_probe(&start, sample) < MK_CEILING) {
        mk_start_from(filter, &start, sample, true);
        return true;
    }
    return false;
}

MK_NOINLINE mk_status mk_recover(mk_filter *filter, mk_sample *sample) {
    /* Misses count as a run while they share a sensor, so a slow sensor is not locked out by a fast one. */
    const uint32_t blamed = sample->present != 0 ? sample->present : MK_ALL_SENSORS;
    mk_status status = MK_RESTARTED;
    if ((filter->suspects & blamed) == 0) {
        filter->misses = 0;
    }
    filter->suspects = blamed;
    filter->used = 0;
    if (filter->misses < MK_PATIENCE) {
        ++filter->misses;
    }
    if (filter->misses < MK_PATIENCE || !mk_restart(filter, sample)) {
        if (!MK_GUARD || sample->present == 0) {
            return MK_FAULT;
        }
        status = MK_REJECTED;
        sample->present = 0;
    }
    if (!mk_is_finite(mk_attempt(filter, sample))) {
        return MK_FAULT;
    }
    mk_commit(filter, sample);
    return status;
}

#if MK_FROZEN
bool mk_is_frozen(const mk_filter *filter, int sensor) {
    return (unsigned)sensor < MK_SENSORS && mk_frozen_runs[sensor] != 0 &&
           filter->repeats[sensor] >= mk_frozen_runs[sensor];
}

/* Leaves out the sensors that have repeated themselves too often, and returns whether there were any. */
static bool mk_drop_frozen(mk_filter *filter, mk_sample *sample) {
    const uint32_t offered = sample->present;
    for (unsigned k = 0; k < MK_SENSORS; ++k) {
        if (mk_has(sample, k)) {
            if (sample->sensors[k] != filter->last_readings[k]) {
                filter->last_readings[k] = sample->sensors[k];
                filter->repeats[k] = 0;
            }
            if (filter->repeats[k] < UINT16_MAX) {
                ++filter->repeats[k];
            }
            sample->present &= mk_is_frozen(filter, (int)k) ? ~MK_BIT(k) : UINT32_MAX;
        }
    }
    return sample->present != offered;
}
#endif
