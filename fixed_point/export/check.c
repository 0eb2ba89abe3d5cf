/* Runs the plan on the golden input, and compares every stage. It needs nothing but port.h.
 * Run it in this folder. It exits with 1 at the first difference, which it names. */
#include "plan.h"
#include "port.h"
#include "vectors/vectors.h"

#ifndef VECTOR_WEIGHTS
#define VECTOR_WEIGHTS "weights", NULL, 32 /* a floor that never changes shows none */
#endif

#define DECISIONS (PSQ_STAGE_WEIGHTS + 1)
#define INPUT (DECISIONS + 1)
#define VECTORS (INPUT + 1)
#define LONGEST_CHUNK 256u /* samples */

typedef struct {
    const char *name, *path;
    uint32_t bits;
} vector;

static const vector vectors[VECTORS] = {{VECTOR_SCALE},   {VECTOR_BINS},      {VECTOR_POWERS},
                                        {VECTOR_RATIOS},  {VECTOR_EXCESS},    {VECTOR_SCORES},
                                        {VECTOR_WEIGHTS}, {VECTOR_DECISIONS}, {VECTOR_INPUT}};

typedef struct {
    int handle;
    size_t at, filled;
    unsigned long words;
    char bytes[256];
} reader;

static reader readers[VECTORS];
static unsigned long decisions, detections;
static bool failed;

/* Prints only the first failure, and returns whether this is it. */
static bool fail(int which, unsigned long index, const char *problem) {
    if (failed)
        return false;
    port_print("FAILED: stage ");
    port_print(vectors[which].name);
    port_print(", index ");
    port_print_count(index);
    port_print(": ");
    port_print(problem);
    return failed = true;
}

static void print_word(uint64_t word, uint32_t bits) {
    char text[17] = {0};
    for (uint32_t digit = bits / 4; digit--; word >>= 4)
        text[digit] = "0123456789abcdef"[word & 15];
    port_print(text);
}

/* Returns -1 at the end. */
static int next_byte(reader *from) {
    if (from->at == from->filled) {
        from->at = 0;
        from->filled =
            from->handle < 0 ? 0 : port_read(from->handle, from->bytes, sizeof from->bytes);
    }
    return from->at < from->filled ? (unsigned char)from->bytes[from->at++] : -1;
}

static int digit_value(int byte) {
    if (byte >= '0' && byte <= '9')
        return byte - '0';
    return (byte | 32) >= 'a' && (byte | 32) <= 'f' ? (byte | 32) - 'a' + 10 : -1;
}

static bool is_space(int byte) { return byte == '\n' || byte == '\r' || byte == ' '; }

/* Returns false at the end, or after a failure. */
static bool next_word(int which, uint64_t *word) {
    reader *from = &readers[which];
    int byte = next_byte(from);
    while (is_space(byte))
        byte = next_byte(from);
    if (byte < 0)
        return false;
    uint32_t bits = 0;
    for (*word = 0; digit_value(byte) >= 0; byte = next_byte(from), bits += 4)
        *word = *word << 4 | (uint64_t)digit_value(byte);
    if (bits > vectors[which].bits || (byte >= 0 && !is_space(byte)))
        fail(which, from->words, "not a hexadecimal word of this stage's length\n");
    from->words++;
    return !failed;
}

static void compare(int which, int64_t value) {
    unsigned long index = readers[which].words;
    uint32_t bits = vectors[which].bits;
    uint64_t expected, got = (uint64_t)value & UINT64_MAX >> (64 - bits);
    if (!next_word(which, &expected)) {
        fail(which, index, "the vector ends too soon\n");
    } else if (got != expected && fail(which, index, "expected ")) {
        print_word(expected, bits);
        port_print(", got ");
        print_word(got, bits);
        port_print("\n");
    }
}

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

static size_t read_samples(plan_sample *parts, size_t most) {
    int32_t sign = INT32_C(1) << (vectors[INPUT].bits - 1);
    uint64_t word;
    size_t count = 0;
    while (count < 2 * most && next_word(INPUT, &word))
        parts[count++] = (plan_sample)(((int32_t)word ^ sign) - sign);
    return count / 2;
}

static void open_vectors(void) {
    for (int which = 0; which < VECTORS; which++) {
        reader *from = &readers[which];
        from->words = from->at = from->filled = 0;
        from->handle = vectors[which].path ? port_open(vectors[which].path) : -1;
        if (vectors[which].path && from->handle < 0 && fail(which, 0, "cannot open ")) {
            port_print(vectors[which].path);
            port_print("\n");
        }
    }
}

static void close_vectors(void) {
    for (int which = 0; which < VECTORS; which++) {
        uint64_t word;
        if (next_word(which, &word))
            fail(which, readers[which].words - 1, "the core gave no such value\n");
        if (readers[which].handle >= 0)
            port_close(readers[which].handle);
    }
}

static void run(size_t chunk, bool spread) {
    static uint64_t longs[PLAN_LONGS];
    static int32_t words[PLAN_WORDS];
    static plan_sample parts[2 * LONGEST_CHUNK];
    static psq_detector detector;
    const psq_memory memory = {longs, PLAN_LONGS, words, PLAN_WORDS};
    const psq_options options = {
        .decided = decided, .observe = observe, .stages = (1u << DECISIONS) - 1, .spread = spread};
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
