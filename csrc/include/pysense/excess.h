/* How far blocks of bin powers stand over a floor: enough to pass over the empty ones unsearched.
 */
#ifndef PYSENSE_EXCESS_H
#define PYSENSE_EXCESS_H

#include "pysense/common.h"

#ifdef __cplusplus
extern "C" {
#endif

/* A bin's excess is powers[block][bin] * weights[bin] - floors[block], or 0 if that is negative.
 * Writes each block's sum of them, and the sum of their squares. NaN and infinity carry through. */
ps_status ps_excess_sums(const float *powers, size_t blocks, uint32_t fft_size,
                         const float *weights, const float *floors, float *sums, float *squares);

#ifdef __cplusplus
}
#endif
#endif
