/* The inside of ps_fft, for the stages that build on it. */
#ifndef PYSENSE_FFT_H
#define PYSENSE_FFT_H

#include "arena.h"
#include "kernels/kernels.h"
#include "pysense/spectrum.h"

struct ps_fft {
    uint32_t size;
    ps_path path;
    const ps_kernels *kernels; /* narrower than the path, where the size does not suit it */
    ps_fft_tables tables;
    const uint32_t *power_slots;    /* where each bin lies among the power sums */
    const uint32_t *spectrum_slots; /* where its real part lies; the imaginary is `lanes` on */
};

typedef struct {
    float *spectrum;
    float *sums, *earlier_sums; /* of the current run of symbols, and of the block's other runs */
} ps_fft_work;

bool ps_fft_size_valid(uint32_t fft_size);
ps_status ps_check_frame(const ps_frame *frame);
ps_status ps_check_input(const ps_fft *fft, const ps_frame *frame, ps_format format);
ps_fft_work ps_fft_work_take(ps_arena *arena, uint32_t fft_size);

/* How loud a block's loudest sample is. The powers of a faint one would underflow, and look like
 * silence or like a coarse spectrum. */
typedef enum { PS_SILENT = 0, PS_FAINT, PS_AUDIBLE } ps_level;

/* The level once `symbols` have joined a block. Ordinary samples settle it with their first. */
ps_level ps_raise_level(ps_level level, const ps_symbols *symbols, uint32_t fft_size);

/* Check a call's arguments, and lay out its scratch memory. */
ps_status ps_prepare_work(const ps_fft *fft, const ps_frame *frame, ps_format format, void *memory,
                          size_t bytes, ps_fft_work *work);

/* The symbols of one block of `samples`. */
ps_symbols ps_block_at(const ps_frame *frame, const void *samples, ps_format format, size_t block,
                       size_t blocks);

/* What a value of 1 is, with full scale 1.0. */
static inline float ps_sample_unit(ps_format format) {
    return format == PS_CF32 ? 1.0f : format == PS_CS16 ? 1.0f / 32768 : 1.0f / 128;
}

/* Turns the kernels' unscaled bins into unitary ones, with full scale 1.0. */
float ps_bin_scale(const ps_fft *fft, ps_format format);

/* Add the powers of `symbols`, which follow `done` others in their block. */
void ps_add_powers(const ps_fft *fft, ps_symbols symbols, uint32_t done, const ps_fft_work *work);

/* Turn a block's power sums into mean powers in bin order, and clear them for the next block. */
void ps_take_powers(const ps_fft *fft, uint32_t symbols, ps_format format, const ps_fft_work *work,
                    float *powers);

#endif
