/* The kernels for words of up to 16 bits. */
#include "cells.h"
#include "words_16.h"

#include "symbol.h"

const psq_kernels psq_kernels_16 = {
    2 * sizeof(sample_part), gather, transform, add_powers, read_bin, false, false, NULL};
const psq_kernels psq_kernels_16_windowed = {
    2 * sizeof(sample_part), gather, transform_windowed, add_powers, read_bin, true, false, NULL};

PSQ_INLINE uint32_t power_at(const int32_t *symbol, uint32_t position, uint32_t added) {
#if VALUES_A_POINT == 1
    return (uint32_t)power(((const point *)symbol)[position]) + added;
#else
    psq_complex bin = read_bin(symbol, position);
    return (uint32_t)(bin.re * bin.re + bin.im * bin.im) + added;
#endif
}

void psq_cells_16(const psq_fft *fft, const int32_t *symbol, uint32_t added, const uint8_t *logs,
                  int32_t offset, int16_t *cells) {
    for (const uint16_t *at = fft->positions, *end = at + fft->size; at < end;
         at += 4, cells += 4) {
        PSQ_UNROLLED for (size_t i = 0; i < 4; i++) {
            cells[i] = psq_cell(power_at(symbol, at[i], added), logs, offset);
        }
    }
}
