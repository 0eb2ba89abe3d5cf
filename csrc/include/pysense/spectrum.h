/* Samples to FFT bins and mean bin powers. The FFT is unitary, and full scale is 1.0. */
#ifndef PYSENSE_SPECTRUM_H
#define PYSENSE_SPECTRUM_H

#include "common.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The tables for one FFT size. Read-only once made, so threads and detectors can share them. */
typedef struct ps_fft ps_fft;

size_t ps_fft_memory(uint32_t fft_size);
ps_status ps_fft_init(ps_fft **fft, uint32_t fft_size, ps_path path, void *memory, size_t bytes);

/* Periodic, and scaled to a mean square of 1, so that white noise keeps its power in each bin. */
typedef enum { PS_WINDOW_NONE = 0, PS_WINDOW_HANN, PS_WINDOW_BLACKMAN_HARRIS } ps_window;

/* Tables that weight each symbol before its FFT, in the calls below and in a detector, whose plan
 * must be designed for that window. They too need ps_fft_memory(fft_size) bytes.
 * An unknown window gives PS_ERROR_FRAME. */
ps_status ps_fft_init_windowed(ps_fft **fft, uint32_t fft_size, ps_window window, ps_path path,
                               void *memory, size_t bytes);

/* The scratch memory that a call below needs. Each thread brings its own. */
size_t ps_fft_work_memory(uint32_t fft_size);

/* Transform `blocks` whole blocks and keep the listed bins.
 *
 * bins: `bin_count` bin numbers in any order, or NULL for the lowest `bin_count` bins.
 * out:  [blocks][symbols][bin_count] pairs of real and imaginary part. */
ps_status ps_fft_bins(const ps_fft *fft, const ps_frame *frame, const void *samples,
                      ps_format format, size_t blocks, const uint32_t *bins, size_t bin_count,
                      float *out, void *work, size_t work_bytes);

/* The mean power of each bin over each of `blocks` whole blocks. powers: [blocks][fft_size].
 * A block whose powers float32 cannot hold, too loud or too faint, has some that are not finite. */
ps_status ps_periodogram(const ps_fft *fft, const ps_frame *frame, const void *samples,
                         ps_format format, size_t blocks, float *powers, void *work,
                         size_t work_bytes);

#ifdef __cplusplus
}
#endif
#endif
