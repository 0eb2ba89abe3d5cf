/* y^H C y for a Hermitian Toeplitz matrix C. */
#ifndef PYSENSE_QUADRATIC_H
#define PYSENSE_QUADRATIC_H

#include "spectrum.h"

#ifdef __cplusplus
extern "C" {
#endif

#define PS_MAX_QUADRATIC_LENGTH 32768u

/* The bytes of `work` for tables of this size, or 0 for a bad size. Each thread brings its own. */
size_t ps_quadratic_work_memory(uint32_t fft_size);

/* Write the form of each of `count` vectors. The window of `fft`, if it has one, is not used.
 *
 * Formats:  column: [length] complex, the first column of C. y: [count][length] complex.
 *           forms: [count], in the unit of C times that of |y|^2.
 * Statuses: PS_ERROR_LENGTH unless length is 1 to half the FFT's size; PS_ERROR_MEMORY for too
 *           little work. */
ps_status ps_quadratic_form(const ps_fft *fft, const float *column, size_t length, const float *y,
                            size_t count, float *forms, void *work, size_t work_bytes);

#ifdef __cplusplus
}
#endif
#endif
