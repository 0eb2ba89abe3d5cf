/* Prints a JSON line a detection, for interleaved I and Q of type plan_sample on standard input:
 *     build/example < samples.cs16
 * In firmware, keep all but main(), and call adc_callback() with each buffer that the ADC fills. */
#include <stdio.h>

#include "binary_input.h"
#include "plan.h"

PLAN_MONITOR_MEMORY(memory);
static psq_monitor monitor;

static void on_end(void *context, const psq_detection *found) {
    static const char *const artifacts[] = {"null",         "\"dc\"",   "\"image\"",
                                            "\"harmonic\"", "\"gain\"", "\"impulse\""};
    (void)context;
    printf("{\"kind\": \"%s\", \"sample_start\": %llu, \"sample_count\": %llu, "
           "\"bin_first\": %lu, \"bin_last\": %lu, \"artifact\": %s}\n",
           found->steady ? "steady" : "burst", (unsigned long long)found->sample_start,
           (unsigned long long)found->sample_count, (unsigned long)found->band.first,
           (unsigned long)found->band.last, artifacts[found->artifact]);
    fflush(stdout);
}

static psq_status start_sensing(void) {
    const psq_monitor_options options = {.ended = on_end, .spread = true};
    return psq_monitor_init(&monitor, &exported_plan, &memory, &options);
}

static void adc_callback(const plan_sample *iq, size_t samples) {
    plan_push(&monitor, iq, samples);
}

int main(void) {
    plan_sample buffer[2 * 64];
    psq_status status = start_sensing();
    if (status != PSQ_OK) {
        fprintf(stderr, "%s\n", psq_status_message(status));
        return 1;
    }
    use_binary_input();
    for (size_t samples; (samples = fread(buffer, 2 * sizeof *buffer, 64, stdin)) > 0;)
        adc_callback(buffer, samples);
    psq_monitor_finish(&monitor); /* what is still on, and the steady signals */
    return 0;
}
