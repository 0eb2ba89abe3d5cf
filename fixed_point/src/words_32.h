/* The types and the points for words of up to 24 bits. */
#include "kernels.h"

typedef int32_t sample_part;
typedef int32_t stored_twiddle;
typedef int64_t product;
#define TWIDDLE_FRACTION 23

#include "points_portable.h"
