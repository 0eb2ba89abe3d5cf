/* Drives the schedule with the golden input and channels, and compares its state at every step. It
 * needs nothing but port.h. Run it in this folder. It exits with 1 at the first difference. */
#include "vectors/vectors.h"

enum { INPUT, CHANNEL, PHASES, USABLE, OCCUPIED, VECTORS };
#define CHUNK 37u /* samples */

#include "compare.h"

static const vector vectors[VECTORS] = {
    {VECTOR_INPUT}, {VECTOR_CHANNEL}, {VECTOR_PHASES}, {VECTOR_USABLE}, {VECTOR_OCCUPIED}};
static psq_schedule schedule;

static bool set_channel(void) {
    static psq_complex gains[PLAN_BINS];
    uint64_t re, im;
    for (uint32_t bin = 0; bin < PLAN_BINS; bin++) {
        if (!next_word(CHANNEL, &re) || !next_word(CHANNEL, &im))
            return false;
        gains[bin].re = signed_word(CHANNEL, re);
        gains[bin].im = signed_word(CHANNEL, im);
    }
    return psq_schedule_set_channel(&schedule, gains, (int32_t)vectors[CHANNEL].bits - 1) == PSQ_OK;
}

static bool hear_block(void) {
    plan_sample parts[2 * CHUNK];
    size_t count;
    for (uint64_t left = (uint64_t)PLAN_SYMBOLS * PLAN_SYMBOL_SAMPLES; left; left -= count) {
        count = read_samples(parts, left < CHUNK ? (size_t)left : CHUNK);
        if (!count || plan_listen(&schedule, parts, count) != PSQ_OK)
            return false;
    }
    return true;
}

int main(void) {
    static uint64_t longs[PLAN_LONGS];
    static int32_t words[PLAN_WORDS];
    const psq_memory memory = {longs, PLAN_LONGS, words, PLAN_WORDS};
    open_vectors();
    if (psq_schedule_init(&schedule, &exported_schedule, &memory, NULL, NULL) != PSQ_OK)
        fail(INPUT, 0, "psq_schedule_init refuses the plan\n");
    while (!failed &&
           (psq_schedule_phase(&schedule) == PSQ_PHASE_ESTIMATE ? set_channel() : hear_block())) {
        compare(PHASES, psq_schedule_phase(&schedule));
        for (uint32_t bin = 0; bin < PLAN_BINS; bin++) {
            compare(USABLE, psq_schedule_usable(&schedule, bin));
            compare(OCCUPIED, psq_schedule_occupied(&schedule, bin));
        }
    }
    close_vectors();
    if (failed)
        return 1;
    port_print("passed: every state matches on " VECTORS_SOURCE "; ");
    port_print_count(readers[PHASES].words);
    port_print(" steps\n");
    return 0;
}
