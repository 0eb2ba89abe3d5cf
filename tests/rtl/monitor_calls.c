/* Takes int16 samples, and makes one of the monitor's calls after every 8 blocks. It prints each
 * word of the floor and the search. monitors.py makes the same calls on the integer C. */
#include <stdio.h>

#include "plan.h"
#include "psq_core.h"

void bench_catch_up(psq_monitor *monitor);

static void observe(void *context, psq_monitor_stage stage, int32_t value) {
    (void)context;
    if (stage >= PSQ_MONITOR_FLOOR)
        printf("%ld\n", (long)value);
}

static psq_status change(psq_monitor *monitor, int step) {
    int32_t floor[PSQ_FLOOR_WORDS(PLAN_BINS)];
    switch (step) {
    case 0:
        return psq_monitor_skipped(monitor, 1000);
    case 1:
        psq_monitor_get_floor(monitor, floor);
        floor[PLAN_BINS] = 5000;
        return psq_monitor_set_floor(monitor, floor, false);
    case 2:
        return psq_monitor_hold_floor(monitor, true);
    case 3:
        return psq_monitor_set_sensitivity(monitor, &exported_sensitivities[0][1]);
    case 4:
        return psq_monitor_ignore(monitor, (psq_band){40, 43}, true);
    case 5:
        return psq_monitor_gain_changed(monitor, -PSQ_LEVEL_PER_DB);
    default:
        return psq_monitor_retuned(monitor);
    }
}

int main(void) {
    PLAN_MONITOR_MEMORY(memory);
    static psq_monitor monitor;
    static int16_t samples[8 * PLAN_SYMBOLS * PLAN_SYMBOL_SAMPLES][2];
    const psq_monitor_options options = {.observe = observe};
    const size_t most = sizeof samples / sizeof *samples;
    if (psq_monitor_init(&monitor, &exported_plan, &memory, &options) != PSQ_OK)
        return 1;
    psq_core_write(PSQ_CORE_CONTROL, 0);
    if (psq_core_pause(&monitor) != PSQ_ERROR_PHASE || psq_core_start(&monitor) != PSQ_OK)
        return 1;
    for (int step = 0;; step++) {
        size_t count = fread(samples, sizeof *samples, most, stdin);
        psq_monitor_push(&monitor, *samples, count);
        if (count < most)
            return psq_monitor_finish(&monitor) != PSQ_OK;
        bench_catch_up(&monitor);
        if (psq_core_pause(&monitor) != PSQ_OK || change(&monitor, step) != PSQ_OK ||
            psq_core_resume(&monitor) != PSQ_OK)
            return 1;
    }
}
