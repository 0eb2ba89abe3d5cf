/* Reads golden vectors, and names the first word that differs from them. The check that includes it
 * first defines their number VECTORS, and INPUT, which holds the samples. Then it fills `vectors`.
 */
#include "plan.h"
#include "port.h"

typedef struct {
    const char *name, *path;
    uint32_t bits;
} vector;

static const vector vectors[VECTORS];

typedef struct {
    int handle;
    size_t at, filled;
    unsigned long words;
    char bytes[256];
} reader;

static reader readers[VECTORS];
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

/* For a vector of at most 28 bits. */
static int32_t signed_word(int which, uint64_t word) {
    int32_t sign = INT32_C(1) << (vectors[which].bits - 1);
    return ((int32_t)word ^ sign) - sign;
}

static size_t read_samples(plan_sample *parts, size_t most) {
    uint64_t word;
    size_t count = 0;
    while (count < 2 * most && next_word(INPUT, &word))
        parts[count++] = (plan_sample)signed_word(INPUT, word);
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
