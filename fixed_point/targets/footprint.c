/* The least firmware that senses. It is linked, with no start-up code, only to be measured. */
#include "plan.h"

#ifdef PSQ_MONITOR_H
void sense(const plan_sample *iq, size_t samples, const psq_monitor_options *options);

void sense(const plan_sample *iq, size_t samples, const psq_monitor_options *options) {
    PLAN_MONITOR_MEMORY(memory);
    static psq_monitor monitor;
    psq_monitor_init(&monitor, &exported_plan, &memory, options);
    plan_push(&monitor, iq, samples);
    psq_monitor_finish(&monitor);
}
#else
void sense(const plan_sample *iq, size_t samples, const psq_options *options);

void sense(const plan_sample *iq, size_t samples, const psq_options *options) {
    static uint64_t longs[PLAN_LONGS];
    static int32_t words[PLAN_WORDS];
    static psq_detector detector;
    const psq_memory memory = {longs, PLAN_LONGS, words, PLAN_WORDS};
    psq_init(&detector, &exported_plan, &memory, options);
    plan_push(&detector, iq, samples);
    psq_finish(&detector);
}
#endif
