#include "excess.h"

#include "fft.h"

#define CHAINS 8u /* separate sums, which the compiler may keep in vectors */

static float total_of(const float *chains) {
    return ((chains[0] + chains[4]) + (chains[2] + chains[6])) +
           ((chains[1] + chains[5]) + (chains[3] + chains[7]));
}

ps_status ps_excess_sums(const float *powers, size_t blocks, uint32_t fft_size,
                         const float *weights, const float *floors, float *sums, float *squares) {
    if (!weights || (blocks && !(powers && floors && sums && squares)))
        return PS_ERROR_NULL;
    if (!ps_fft_size_valid(fft_size))
        return PS_ERROR_FFT_SIZE;
    for (size_t block = 0; block < blocks; block++, powers += fft_size) {
        float sum[CHAINS] = {0}, square[CHAINS] = {0}, floor = floors[block];
        for (size_t first = 0; first < fft_size; first += CHAINS) {
#pragma GCC unroll 1 /* unrolled first, it is not vectorised */
            for (size_t chain = 0; chain < CHAINS; chain++) {
                float ratio = powers[first + chain] * weights[first + chain];
                float excess = (floor > ratio ? floor : ratio) - floor;
                sum[chain] += excess;
                square[chain] += excess * excess;
            }
        }
        sums[block] = total_of(sum);
        squares[block] = total_of(square);
    }
    return PS_OK;
}
