/* Types shared by the whole float32 core.
 *
 * Memory: the library never allocates. Each object has a `_memory` function that says how many
 * bytes it needs (0 for bad arguments), and the caller supplies them, at any alignment. The object
 * lives in them: do not move them, and to end it, free or reuse them. No other pointer is kept
 * after a call unless that is said.
 *
 * Formats: a complex value is two floats, real then imaginary. A count of samples counts pairs of I
 * and Q. Powers are linear, with full scale 1.0: white noise of variance v has power v in each bin.
 *
 * Statuses: each function returns PS_OK or one that it lists, or PS_ERROR_NULL for a NULL pointer
 * that it needs. */
#ifndef PYSENSE_COMMON_H
#define PYSENSE_COMMON_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* An FFT size is even, and has no prime factor above 5. */
#define PS_MIN_FFT_SIZE 16u
#define PS_MAX_FFT_SIZE 65536u
#define PS_MAX_SYMBOLS 1048576u
#define PS_MAX_GUARD 16777216u
#define PS_FAINTEST 1e-16f /* a block of floats must reach this size somewhere, or be all zeros */

typedef enum {
    PS_OK = 0,
    PS_ERROR_NULL,
    PS_ERROR_FFT_SIZE,
    PS_ERROR_FRAME,
    PS_ERROR_FORMAT,
    PS_ERROR_PATH,
    PS_ERROR_MEMORY,
    PS_ERROR_BIN,
    PS_ERROR_PLAN,
    PS_ERROR_CAPACITY,
    PS_ERROR_LENGTH,
    PS_ERROR_NOT_FINITE
} ps_status;

/* A constant sentence that names the cause; never NULL. */
const char *ps_status_message(ps_status status);

/* Interleaved I and Q in native byte order. Full scale is 1.0, 32768, 128, and 128 around 128. */
typedef enum { PS_CF32 = 0, PS_CS16, PS_CS8, PS_CU8 } ps_format;

/* Which kernels run. PS_PATH_BEST takes the widest that the processor has. */
typedef enum {
    PS_PATH_BEST = 0,
    PS_PATH_PORTABLE,
    PS_PATH_NEON,
    PS_PATH_AVX2,
    PS_PATH_AVX512
} ps_path;

/* Whether this processor and this build have those kernels. Always true of BEST and PORTABLE. */
bool ps_path_available(ps_path path);

/* A symbol is `guard` dropped samples, then `fft_size` samples. A block is `symbols` symbols. */
typedef struct {
    uint32_t fft_size, symbols, guard;
} ps_frame;

/* Both edges included. Bin 0 is the lowest frequency, and bin fft_size / 2 the centre. */
typedef struct {
    uint32_t first, last;
} ps_band;

#ifdef __cplusplus
}
#endif
#endif
