/* What the float core's checks share. Expected values come from direct sums in double. */
#ifndef FLOAT_SUPPORT_H
#define FLOAT_SUPPORT_H

#include <complex.h>

#include <pysense/detector.h>
#include <pysense/quadratic.h>
#include <pysense/search.h>

#include "checks.h"

float *random_floats(size_t count);
const ps_fft *new_fft(uint32_t size, ps_path path);
const ps_fft *new_windowed_fft(uint32_t size, ps_window window, ps_path path);

typedef struct {
    unsigned char *stored; /* misaligned */
    size_t sample_bytes;
    double complex *values; /* exactly what is stored, with full scale 1 */
} test_signal;

/* Uniform noise that peaks at `noise`, plus a tone of amplitude `tone` at 0.2 cycles a sample. */
test_signal new_signal(size_t count, ps_format format, double noise, double tone);

/* Weights the values of each of `symbols` symbols, and leaves what is stored as it was. */
void apply_window(test_signal *signal, const ps_frame *frame, size_t symbols, ps_window window);

double complex direct_bin(const test_signal *signal, const ps_frame *frame, size_t symbol,
                          uint32_t bin);
double direct_power(const test_signal *signal, const ps_frame *frame, size_t block, uint32_t bin);
double direct_form(const float *column, const double complex *y, size_t length);

/* Returns [order + 1][width]: orthonormal polynomials. */
double *polynomials(uint32_t order, uint32_t width);
double dot(const double *a, const double *b, size_t length);
double direct_fit(const double *z, ps_band band, uint32_t order);
double best_fit(const double *z, uint32_t length, uint32_t order, uint32_t narrowest);

void check_detectors(ps_path path);
void check_monitor(ps_path path);
void check_errors(void);

#endif
