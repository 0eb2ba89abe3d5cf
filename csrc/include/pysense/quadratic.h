/* y^H C y for a Hermitian Toeplitz matrix C. */
#ifndef PYSENSE_QUADRATIC_H
#define PYSENSE_QUADRATIC_H

#include "spectrum.h"

#ifdef __cplusplus
extern "C" {
#endif

#define PS_MAX_QUADRATIC_LENGTH 32768u

size_t ps_quadratic_work_memory(uint32_t fft_size);

/* fft:    of at least 2 * length points. Its window, if it has one, is not used.
 * column: [length] complex, the first column of C.
 * y:      [count][length] complex, for [count] forms. */
ps_status ps_quadratic_form(const ps_fft *fft, const float *column, size_t length, const float *y,
                            size_t count, float *forms, void *work, size_t work_bytes);

#ifdef __cplusplus
}
#endif
#endif
