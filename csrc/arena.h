/* Carves aligned arrays out of the caller's memory.
 *
 * Each object lays itself out in one function. Run on an empty arena, that function only measures,
 * so the size asked for and the size used cannot disagree. */
#ifndef PYSENSE_ARENA_H
#define PYSENSE_ARENA_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define PS_ALIGNMENT 64u /* the widest vector, and a cache line */

typedef struct {
    unsigned char *memory; /* NULL to measure */
    size_t capacity, used;
} ps_arena;

static inline ps_arena ps_arena_over(void *memory, size_t bytes) {
    ps_arena arena = {(unsigned char *)memory, bytes, 0};
    return arena;
}

/* The memory that all takes so far need, at the worst alignment. */
static inline size_t ps_arena_need(const ps_arena *arena) { return arena->used + PS_ALIGNMENT; }

static inline bool ps_arena_fits(const ps_arena *arena) {
    return arena->memory && ps_arena_need(arena) <= arena->capacity;
}

/* NULL when measuring, or once the memory has run out. */
static inline void *ps_arena_take(ps_arena *arena, size_t count, size_t item_bytes) {
    size_t offset = arena->used;
    arena->used += (count * item_bytes + PS_ALIGNMENT - 1) / PS_ALIGNMENT * PS_ALIGNMENT;
    if (!ps_arena_fits(arena))
        return NULL;
    return arena->memory + (PS_ALIGNMENT - (uintptr_t)arena->memory % PS_ALIGNMENT) + offset;
}

#endif
