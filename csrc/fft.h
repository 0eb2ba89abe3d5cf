/* The inside of ps_fft, for the stages that build on it. */
#ifndef PYSENSE_FFT_H
#define PYSENSE_FFT_H

#include "arena.h"
#include "kernels/kernels.h"
#include "pysense/spectrum.h"

struct ps_fft {
    uint32_t size;
    ps_path path;
    const ps_kernels *kernels; /* narrower than the path, where the size is too small for it */
    ps_fft_tables tables;
    const uint32_t *power_slots;    /* where each bin lies among the power sums */
    const uint32_t *spectrum_slots; /* where its real part lies; the imaginary is `lanes` on */
};

typedef struct {
    float *spectrum, *sums;
} ps_fft_work;

bool ps_fft_size_valid(uint32_t fft_size);
ps_status ps_check_frame(const ps_frame *frame);
ps_status ps_check_input(const ps_fft *fft, const ps_frame *frame, ps_format format);
ps_fft_work ps_fft_work_take(ps_arena *arena, uint32_t fft_size);

/* Turns the kernels' unscaled bins into unitary ones, with full scale 1.0. */
float ps_bin_scale(const ps_fft *fft, ps_format format);

/* Turn a block's power sums into mean powers in bin order, and clear them for the next block. */
void ps_take_powers(const ps_fft *fft, uint32_t symbols, ps_format format, float *sums,
                    float *powers);

#endif
