/* C is the corner of a circulant matrix, whose eigenvectors are the FFT's. So y^H C y is the power
 * spectrum of y, padded with zeros, weighted by the circulant's eigenvalues. */
#ifndef PYSENSE_TOEPLITZ_H
#define PYSENSE_TOEPLITZ_H

#include "fft.h"
#include "pysense/quadratic.h"

typedef struct {
    const ps_fft *fft;
    size_t length;
    float *padded, *spectrum;
} ps_toeplitz;

void ps_toeplitz_lay_out(ps_toeplitz *toeplitz, ps_arena *arena, uint32_t fft_size, size_t length);

/* eigenvalues: 2 * fft_size aligned floats. Must be called before the first form. */
void ps_toeplitz_eigenvalues(const ps_toeplitz *toeplitz, const float *column, float *eigenvalues);
void ps_toeplitz_forms(const ps_toeplitz *toeplitz, const float *eigenvalues, const float *y,
                       size_t count, float *forms);

#endif
