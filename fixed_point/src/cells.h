/* Powers as the monitor's cells. */
#ifndef PSQ_CELLS_H
#define PSQ_CELLS_H

#include "kernels.h"

/* Of a value that is not 0. */
PSQ_INLINE int32_t psq_leading_zeros(uint32_t value) {
#if defined(__GNUC__) && (defined(__ARM_FEATURE_CLZ) || defined(__x86_64__))
    return __builtin_clz(value);
#else
    return 32 - psq_bit_length(value);
#endif
}

/* offset + 256 * log2(power), from its first 9 bits. A power of 0 counts as 1/16.
 * logs[i] is 256 * log2(1 + i / 256). */
PSQ_INLINE int16_t psq_cell(uint32_t power, const uint8_t *logs, int32_t offset) {
    if (!power)
        return (int16_t)(offset - 1024);
    int32_t zeros = psq_leading_zeros(power);
    return (int16_t)PSQ_FITS(offset + 31 * 256 - 256 * zeros + logs[power << zeros >> 23 & 255],
                             16);
}

/* The cell of each bin's power plus `added`, of a symbol that 16-bit kernels have transformed. */
void psq_cells_16(const psq_fft *fft, const int32_t *symbol, uint32_t added, const uint8_t *logs,
                  int32_t offset, int16_t *cells);

#endif
