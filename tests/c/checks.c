#include "checks.h"

static unsigned long passed_so_far;
static void *allocations[4096];
static size_t allocated;

void check(bool passed, const char *condition, const char *file, int line) {
    if (!passed) {
        fprintf(stderr, "%s:%d: failed: %s\n", file, line, condition);
        exit(EXIT_FAILURE);
    }
    passed_so_far++;
}

unsigned long checks_passed(void) { return passed_so_far; }

void *exact(size_t count, size_t item_bytes) {
    void *memory = malloc(count * item_bytes);
    if (!memory || allocated == COUNT(allocations))
        abort();
    return allocations[allocated++] = memset(memory, 0xFF, count * item_bytes);
}

void *misaligned(size_t bytes) {
    static size_t offset;
    offset = (offset + 7) % 64;
    return (unsigned char *)exact(offset + bytes, 1) + offset;
}

void release_all(void) {
    while (allocated)
        free(allocations[--allocated]);
}

double uniform(void) {
    static uint64_t state = 1;
    state = state * 6364136223846793005u + 1442695040888963407u;
    return ldexp((double)(state >> 11), -52) - 1;
}
