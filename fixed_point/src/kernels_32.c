/* The kernels for words of up to 24 bits. */
#include "kernels.h"

typedef int32_t sample_part;
typedef int32_t stored_twiddle;
typedef int64_t product;
#define TWIDDLE_FRACTION 23

#include "points_portable.h"
#include "symbol.h"

const psq_kernels psq_kernels_32 = {
    2 * sizeof(sample_part), gather, transform, add_powers, read_bin, false};
const psq_kernels psq_kernels_32_windowed = {
    2 * sizeof(sample_part), gather, transform_windowed, add_powers, read_bin, true};
