/* The inside of ps_search, for the tests that build on it. */
#ifndef PYSENSE_LEAST_SQUARES_H
#define PYSENSE_LEAST_SQUARES_H

#include "windows.h"

struct ps_search {
    const ps_kernels *kernels;
    uint32_t length, order, narrowest;
    double *z; /* filled by the caller of ps_search_run */

    ps_windows windows; /* for order 0; the rest is for higher orders */
    float *values, *penalties, *best_by_first_bin, *rotations;
    double *exact_rotations;
};

typedef struct {
    ps_band band;
    double energy; /* of the fit; NaN if z is not finite */
} ps_fit;

void ps_search_lay_out(ps_search *search, ps_arena *arena, uint32_t length, uint32_t order);
void ps_search_prepare(ps_search *search, const ps_kernels *kernels, uint32_t narrowest);
ps_fit ps_search_run(const ps_search *search);

#endif
