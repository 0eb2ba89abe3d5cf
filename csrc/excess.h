/* How far blocks of bin powers stand over a floor, so that the scan can pass over the empty ones.
 * It serves the Python binding, and is no part of the library's interface. */
#ifndef PYSENSE_EXCESS_H
#define PYSENSE_EXCESS_H

#include "pysense/common.h"

/* A bin's excess is powers[block][bin] * weights[bin] - floors[block], or 0 if that is negative.
 * Writes each block's sum of them, and the sum of their squares. NaN and infinity carry through. */
ps_status ps_excess_sums(const float *powers, size_t blocks, uint32_t fft_size,
                         const float *weights, const float *floors, float *sums, float *squares);

#endif
