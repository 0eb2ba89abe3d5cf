/* The types and the points for words of up to 16 bits. Define PSQ_PORTABLE to keep to plain C. */
#include "kernels.h"

typedef int16_t sample_part;
typedef int16_t stored_twiddle;
typedef int32_t product;
#define TWIDDLE_FRACTION 15

#if defined(PSQ_ARM_DSP) && defined(__ARM_FEATURE_MVE)
#include "points_helium.h"
#elif defined(PSQ_ARM_DSP)
#include "points_dsp.h"
#else
#include "points_portable.h"
#endif
