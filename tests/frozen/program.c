/* Every public C name, as released. Never edit this file; add another. */
#include "frozen.h"
#include "frozen_selftest.h"

int main(void) {
    static frozen_filter filter;
    const frozen_real sensors[FROZEN_SENSORS] = {3, 1}, inputs[FROZEN_INPUTS] = {0};
    frozen_selftest_report report;
    int ok = frozen_selftest(&filter, 0, &report) && report.steps > 0 && report.first_wrong_step == 0;
    ok = ok && report.most_ticks == 0 && report.mean_ticks == 0 && sizeof FROZEN_HASH > 1 && FROZEN_DT > 0;
    frozen_init(&filter, 0);
    ok = ok && frozen_set_noise(&filter, 0.05f) && !frozen_set_noise(&filter, 0);
    frozen_reset(&filter, 1);
    const mk_status status = frozen_step(&filter, sensors, inputs);
    ok = ok && status == MK_OK && MK_PARTIAL == 1 && MK_MISSING == 2 && MK_REJECTED == 3 && MK_RESTARTED == 4;
    ok = ok && MK_FAULT == 5 && FROZEN_MODES == 2 && FROZEN_STATES == 2 && FROZEN_LAG == 1;
    ok = ok && frozen_mode(&filter) == FROZEN_MODE_FREE && frozen_probability(&filter, FROZEN_MODE_DRAGGING) < 0.5f;
    ok = ok && frozen_state(&filter, FROZEN_STATE_ANGLE) > 3 && frozen_variance(&filter, FROZEN_STATE_SPEED) > 0;
    ok = ok && frozen_loglik(&filter) < 1 && frozen_misfit(&filter) < 1 && FROZEN_INPUT_TORQUE == 0;
    ok = ok && frozen_past_probability(&filter, 0, 0) > 0.5f && frozen_start_probability(&filter, 0) > 0.5f;
    return !ok || frozen_is_frozen(&filter, FROZEN_SENSOR_ENCODER);
}
