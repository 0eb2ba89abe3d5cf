/* What only a desktop needs: vector kernels, and an ADC for samples in other formats.
 * Firmware leaves this folder out. */
#ifndef PSQ_HOST_H
#define PSQ_HOST_H

#include "psq.h"

#if defined(__GNUC__) && defined(__x86_64__)
#define PSQ_HAVE_X86 1
#else
#define PSQ_HAVE_X86 0
#endif

/* For psq_fft.vector. NULL where the processor lacks the instructions. */
const psq_vector_kernels *psq_vector_avx2(void);
const psq_vector_kernels *psq_vector_avx512(void);

/* Full scale is 1.0, 1.0, 32768, 128, and 128 around 128. */
typedef enum { PSQ_FROM_F32 = 0, PSQ_FROM_F64, PSQ_FROM_S16, PSQ_FROM_S8, PSQ_FROM_U8 } psq_source;

typedef struct {
    uint64_t clipped;     /* floats that were beyond full scale */
    double energy, error; /* of floats, and of their rounding, in squared steps */
    bool not_finite;      /* such values become 0 */
} psq_adc_report;

/* Round `count` values to `bits` bits, with halves to even, and clip them. `to` is int32 if `wide`,
 * or else int16. 8-bit values are only widened, so `bits` must be 8 for them. Adds to `report`. */
void psq_adc(const void *from, psq_source source, size_t count, uint32_t bits, bool wide, void *to,
             psq_adc_report *report);

#endif
