/* Runs the plan on the golden input, and compares every stage. It needs nothing but port.h.
 * Run it in this folder. It exits with 1 at the first difference, which it names. */
#include "vectors/vectors.h"

#ifndef VECTOR_WEIGHTS
#define VECTOR_WEIGHTS "weights", NULL, 32 /* a floor that never changes shows none */
#endif

#define DECISIONS (PSQ_STAGE_WEIGHTS + 1)
#define INPUT (DECISIONS + 1)
#define VECTORS (INPUT + 1)
#define LONGEST_CHUNK 256u /* samples */

#include "compare.h"

static const vector vectors[VECTORS] = {{VECTOR_SCALE},   {VECTOR_BINS},      {VECTOR_POWERS},
                                        {VECTOR_RATIOS},  {VECTOR_EXCESS},    {VECTOR_SCORES},
                                        {VECTOR_WEIGHTS}, {VECTOR_DECISIONS}, {VECTOR_INPUT}};
static unsigned long decisions, detections;

static void observe(void *context, psq_stage stage, uint32_t index, int64_t value) {
    (void)context, (void)index;
    compare((int)stage, value);
}

static void decided(void *context, const psq_decision *made) {
    (void)context;
    const int64_t fields[] = {made->statistic, made->threshold,  made->band.first,
                              made->band.last, made->gain_index, made->clipped,
                              made->saturated, made->detected,   made->silent};
    for (size_t i = 0; i < sizeof fields / sizeof *fields; i++)
        compare(DECISIONS, fields[i]);
    decisions++;
    detections += made->detected;
}

static void run(size_t chunk, bool spread) {
    static uint64_t longs[PLAN_LONGS];
    static int32_t words[PLAN_WORDS];
    static plan_sample parts[2 * LONGEST_CHUNK];
    static psq_detector detector;
    const psq_memory memory = {longs, PLAN_LONGS, words, PLAN_WORDS};
    const psq_options options = {.decided = decided,
                                 .observe = observe,
                                 .stages = (UINT32_C(1) << DECISIONS) - 1,
                                 .spread = spread};
    decisions = detections = 0;
    open_vectors();
    if (psq_init(&detector, &exported_plan, &memory, &options) != PSQ_OK)
        fail(INPUT, 0, "psq_init refuses the plan\n");
    for (size_t count; !failed && (count = read_samples(parts, chunk)) > 0;)
        plan_push(&detector, parts, count);
    psq_finish(&detector);
    close_vectors();
}

int main(void) {
    run(LONGEST_CHUNK, false);
    if (!failed)
        run(37, true); /* neither the chunks nor the spreading may change a bit */
    if (failed)
        return 1;
    port_print("passed: every stage matches on " VECTORS_SOURCE "; ");
    port_print_count(decisions);
    port_print(" decisions, ");
    port_print_count(detections);
    port_print(" detected\n");
    return 0;
}
