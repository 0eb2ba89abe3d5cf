/* Runs the monitor on the golden input, and compares every stage. It needs nothing but port.h.
 * Run it in this folder. It exits with 1 at the first difference, which it names. */
#include "vectors/vectors.h"

#define OCCUPIED (PSQ_MONITOR_FOUND + 1)
#define DETECTIONS (OCCUPIED + 1)
#define INPUT (DETECTIONS + 1)
#define VECTORS (INPUT + 1)
#define LONGEST_CHUNK 256u /* samples */

#include "compare.h"

static const vector vectors[VECTORS] = {{VECTOR_SCALE},    {VECTOR_BINS},       {VECTOR_CELLS},
                                        {VECTOR_FLAGS},    {VECTOR_FLOOR},      {VECTOR_FOUND},
                                        {VECTOR_OCCUPIED}, {VECTOR_DETECTIONS}, {VECTOR_INPUT}};
static unsigned long blocks, detections;

static void observe(void *context, psq_monitor_stage stage, int32_t value) {
    (void)context;
    compare((int)stage, value);
}

static void decided(void *context, const psq_occupancy *block) {
    (void)context;
    for (uint32_t bin = 0; bin < PLAN_BINS; bin++)
        compare(OCCUPIED, block->mask[bin / 8] >> bin % 8 & 1);
    blocks++;
}

static void ended(void *context, const psq_detection *found) {
    (void)context;
    const int64_t fields[] = {(int64_t)found->sample_start,
                              (int64_t)found->sample_count,
                              found->band.first,
                              found->band.last,
                              found->snr,
                              found->artifact,
                              found->steady};
    for (size_t i = 0; i < sizeof fields / sizeof *fields; i++)
        compare(DETECTIONS, fields[i]);
    detections++;
}

static void run(size_t chunk, bool spread) {
    PLAN_MONITOR_MEMORY(memory);
    static plan_sample parts[2 * LONGEST_CHUNK];
    static psq_monitor monitor;
    const psq_monitor_options options = {
        .ended = ended, .decided = decided, .observe = observe, .spread = spread};
    blocks = detections = 0;
    open_vectors();
    if (psq_monitor_init(&monitor, &exported_plan, &memory, &options) != PSQ_OK)
        fail(INPUT, 0, "psq_monitor_init refuses the plan\n");
    for (size_t count; !failed && (count = read_samples(parts, chunk)) > 0;)
        plan_push(&monitor, parts, count);
    psq_monitor_finish(&monitor);
    close_vectors();
}

int main(void) {
    run(LONGEST_CHUNK, false);
    if (!failed)
        run(37, true); /* neither the chunks nor the spreading may change a bit */
    if (failed)
        return 1;
    port_print("passed: every stage matches on " VECTORS_SOURCE "; ");
    port_print_count(blocks);
    port_print(" blocks, ");
    port_print_count(detections);
    port_print(" detections\n");
    return 0;
}
