/* The kernels for words of up to 24 bits. */
#include "words_32.h"

#include "symbol.h"

const psq_kernels psq_kernels_32 = {
    2 * sizeof(sample_part), gather, transform, add_powers, read_bin, false, false, NULL};
const psq_kernels psq_kernels_32_windowed = {
    2 * sizeof(sample_part), gather, transform_windowed, add_powers, read_bin, true, false, NULL};
