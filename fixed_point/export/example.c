/* Prints a line a block, for interleaved I and Q of type plan_sample on standard input:
 *     build/example < samples.cs16
 * In firmware, keep all but main(), and call adc_callback() with each buffer that the ADC fills. */
#include <stdio.h>

#include "binary_input.h"
#include "plan.h"

static uint64_t longs[PLAN_LONGS];
static int32_t words[PLAN_WORDS];
static psq_detector detector;

static void on_decision(void *context, const psq_decision *decision) {
    (void)context;
    if (decision->detected)
        printf("occupied: bins %u to %u\n", (unsigned)decision->band.first,
               (unsigned)decision->band.last);
    else
        printf("free\n");
}

static psq_status start_sensing(void) {
    const psq_memory memory = {longs, PLAN_LONGS, words, PLAN_WORDS};
    const psq_options options = {.decided = on_decision, .spread = true};
    return psq_init(&detector, &exported_plan, &memory, &options);
}

static void adc_callback(const plan_sample *iq, size_t samples) {
    plan_push(&detector, iq, samples);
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
    psq_finish(&detector); /* the last decision was still being spread */
    return 0;
}
