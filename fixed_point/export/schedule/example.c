/* A radio under the schedule. It hears interleaved I and Q of type plan_sample on standard input,
 * and prints a line for each thing that it does:
 *     build/example < samples.cs16
 * In firmware, keep main() and replace the functions before it. */
#include <stdio.h>

#include "binary_input.h"
#include "plan.h"

static psq_schedule schedule;

/* Send in the usable bins until the next call. */
static void transmit(const char *what) {
    unsigned usable = 0;
    for (uint32_t bin = 0; bin < PLAN_BINS; bin++)
        usable += psq_schedule_usable(&schedule, bin);
    printf("%s in %u bins\n", what, usable);
}

static bool receive(plan_sample *symbol) {
    return fread(symbol, 2 * sizeof *symbol, PLAN_SYMBOL_SAMPLES, stdin) == PLAN_SYMBOL_SAMPLES;
}

/* A real radio passes its pilots through psq_fft_bins, divides by what it sent, and returns their
 * scale. A recording does not hear this one. */
static int32_t estimate_channel(psq_complex *gains) {
    for (uint32_t bin = 0; bin < PLAN_BINS; bin++)
        gains[bin].re = gains[bin].im = 0;
    return 0;
}

int main(void) {
    static const char *const names[] = {"test", "estimate", "send"};
    static uint64_t longs[PLAN_LONGS];
    static int32_t words[PLAN_WORDS];
    static plan_sample symbol[2 * PLAN_SYMBOL_SAMPLES];
    static psq_complex gains[PLAN_BINS];
    const psq_memory memory = {longs, PLAN_LONGS, words, PLAN_WORDS};
    psq_status status = psq_schedule_init(&schedule, &exported_schedule, &memory, NULL, NULL);
    if (status != PSQ_OK) {
        fprintf(stderr, "%s\n", psq_status_message(status));
        return 1;
    }
    use_binary_input();
    for (;;) {
        psq_phase phase = psq_schedule_phase(&schedule);
        transmit(names[phase]);
        if (phase == PSQ_PHASE_ESTIMATE) {
            psq_schedule_set_channel(&schedule, gains, estimate_channel(gains));
            continue;
        }
        for (uint32_t done = 0; done < PLAN_SYMBOLS; done++) {
            if (!receive(symbol))
                return 0;
            plan_listen(&schedule, symbol, PLAN_SYMBOL_SAMPLES);
        }
    }
}
