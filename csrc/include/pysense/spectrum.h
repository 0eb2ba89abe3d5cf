/* Samples to FFT bins and mean bin powers. The FFT is unitary, and full scale is 1.0. */
#ifndef PYSENSE_SPECTRUM_H
#define PYSENSE_SPECTRUM_H

#include "common.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The tables for one FFT size. Read-only once made, so threads and detectors can share them. */
typedef struct ps_fft ps_fft;

/* The bytes that the tables need, or 0 for a size that PS_ERROR_FFT_SIZE refuses. */
size_t ps_fft_memory(uint32_t fft_size);

/* Make the tables in `memory`, and point *fft at them.
 *
 * Statuses: PS_ERROR_FFT_SIZE; PS_ERROR_PATH unless ps_path_available(path); PS_ERROR_MEMORY for
 *           fewer bytes than ps_fft_memory. */
ps_status ps_fft_init(ps_fft **fft, uint32_t fft_size, ps_path path, void *memory, size_t bytes);

/* Periodic, and scaled to a mean square of 1, so that white noise keeps its power in each bin. */
typedef enum { PS_WINDOW_NONE = 0, PS_WINDOW_HANN, PS_WINDOW_BLACKMAN_HARRIS } ps_window;

/* Tables that weight each symbol before its FFT, in the calls below and in a detector, whose plan
 * must be designed for that window. They too need ps_fft_memory(fft_size) bytes.
 *
 * Statuses: those of ps_fft_init, and PS_ERROR_FRAME for an unknown window. */
ps_status ps_fft_init_windowed(ps_fft **fft, uint32_t fft_size, ps_window window, ps_path path,
                               void *memory, size_t bytes);

/* The bytes of `work` that a call below needs, or 0 for a bad size. Each thread brings its own. */
size_t ps_fft_work_memory(uint32_t fft_size);

/* Transform `blocks` whole blocks and keep the listed bins.
 *
 * Formats:  samples: [blocks][symbols][guard + fft_size] in `format`.
 *           bins: `bin_count` bin numbers in any order, or NULL for the lowest `bin_count` bins.
 *           out: [blocks][symbols][bin_count] complex, the DFT over sqrt(fft_size).
 * Statuses: PS_ERROR_FFT_SIZE if the frame's is not the tables'; PS_ERROR_FRAME for its symbols or
 *           guard; PS_ERROR_FORMAT; PS_ERROR_MEMORY for too little work; PS_ERROR_BIN. */
ps_status ps_fft_bins(const ps_fft *fft, const ps_frame *frame, const void *samples,
                      ps_format format, size_t blocks, const uint32_t *bins, size_t bin_count,
                      float *out, void *work, size_t work_bytes);

/* The mean power of each bin over each of `blocks` whole blocks. powers: [blocks][fft_size].
 * A block whose powers float32 cannot hold, too loud or too faint, has some that are not finite.
 *
 * Statuses: those of ps_fft_bins, whose samples it takes, but for PS_ERROR_BIN. */
ps_status ps_periodogram(const ps_fft *fft, const ps_frame *frame, const void *samples,
                         ps_format format, size_t blocks, float *powers, void *work,
                         size_t work_bytes);

#ifdef __cplusplus
}
#endif
#endif
