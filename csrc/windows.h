/* The window with the largest sum times a gain for its width, found exactly by branch and bound. */
#ifndef PYSENSE_WINDOWS_H
#define PYSENSE_WINDOWS_H

#include "arena.h"
#include "kernels/kernels.h"

/* A line under 1 / gain, over the widths of one kind of square: offset + slope * (e - s). */
typedef struct {
    float offset, slope;
    bool known;
} ps_chord;

typedef struct {
    const ps_kernels *kernels;
    uint32_t length;
    uint32_t tiles; /* along each edge; a power of two */
    float *gains;   /* the caller's: gains[width - 1] >= 0, before ps_windows_init */
    float *prefix;  /* prefix[i] is the sum of the first i values */
    /* Binary heaps, with a leaf for each tile. The last is indexed by distance between tiles. */
    float *lowest_start, *highest_end, *highest_gain;
    float narrow_gain; /* the highest of the first PS_TILE, which highest_gain leaves out */
    ps_chord *chords;  /* indexed like highest_gain, and worked out when first needed */
} ps_windows;

typedef struct {
    float score;
    ps_band band;
} ps_best_window;

static inline uint32_t ps_band_width(ps_band band) { return band.last - band.first + 1; }

void ps_windows_lay_out(ps_windows *windows, ps_arena *arena, uint32_t length);
void ps_windows_init(ps_windows *windows, const ps_kernels *kernels);

/* Search (values - offset) * scale next. The scale keeps the sums well inside float32. */
void ps_windows_fill(const ps_windows *windows, const double *values, double offset, double scale);

void ps_windows_negate(const ps_windows *windows);

/* Replace `best`, whose score is at least 0, if a window beats it. */
void ps_windows_search(const ps_windows *windows, ps_best_window *best);

#endif
