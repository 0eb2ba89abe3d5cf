/* A plan: the constant tables that the integer core runs. `pysense export` writes one as a header.
 * docs/arithmetic.md defines every table, and every operation on it, to the bit. */
#ifndef PSQ_PLAN_H
#define PSQ_PLAN_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define PSQ_ARITHMETIC_VERSION 1
#define PSQ_MIN_BITS 8u
#define PSQ_MAX_BITS 24u
#define PSQ_MAX_SYMBOLS 1048576u
#define PSQ_MAX_GUARD 16777216u
#define PSQ_MAX_FORM_LENGTH 32768u
#define PSQ_MAX_ORDER 4u
#define PSQ_MAX_VECTORS 16u
#define PSQ_MAX_FLOOR_MEMORY 12u

typedef enum {
    PSQ_OK = 0,
    PSQ_ERROR_NULL,     /* a pointer that is needed is NULL, or the state failed to start */
    PSQ_ERROR_FRAME,    /* the FFT size, symbols or guard */
    PSQ_ERROR_FORMAT,   /* a word length, or the wrong type of sample for it */
    PSQ_ERROR_OVERFLOW, /* these settings or values could overflow */
    PSQ_ERROR_PLAN,     /* one of the causes below, or a call that the plan does not allow */
    PSQ_ERROR_MEMORY,   /* too little was supplied, or the processor cannot address enough */
    PSQ_ERROR_PHASE,    /* the schedule or the monitor is waiting for another call */

    /* Why a plan got PSQ_ERROR_PLAN. Only the functions that end in _diagnose return these. */
    PSQ_BAD_POSITIONS = 32,
    PSQ_BAD_BAND,
    PSQ_BAD_FLOOR,
    PSQ_BAD_FLOOR_MEMORY,
    PSQ_BAD_MARGIN,
    PSQ_BAD_WEIGHTS,
    PSQ_BAD_THRESHOLDS,
    PSQ_BAD_ORDER,
    PSQ_BAD_ROTATIONS,
    PSQ_BAD_LMP_SYMBOLS,
    PSQ_BAD_COLUMNS,
    PSQ_BAD_VECTORS,
    PSQ_BAD_BASIS,
    PSQ_BAD_SUBSPACE_TABLES,
    PSQ_BAD_SCHEDULE_COUNTS,
    PSQ_BAD_SCHEDULE_TEST,
    PSQ_BAD_LINK_STEPS,
    PSQ_BAD_ROWS,
    PSQ_BAD_WIDTHS,
    PSQ_BAD_TRACKS,
    PSQ_BAD_PACE,
    PSQ_BAD_LEVELS,
    PSQ_BAD_GAP,
    PSQ_BAD_IGNORED,
    PSQ_BAD_FFT_SIZE /* other functions return PSQ_ERROR_FRAME for it */
} psq_status;

/* A constant sentence that names the cause; never NULL. The sentences take 2 KB, which the linker
 * leaves out of an image that does not call this. */
const char *psq_status_message(psq_status status);

/* Both edges included. Bin 0 is the lowest frequency, and bin size / 2 the centre. */
typedef struct {
    uint32_t first, last;
} psq_band;

typedef struct {
    int32_t re, im;
} psq_complex;

/* The number (factor & 0xFFFFFF) / 2^(factor >> 24). Bit 23 is set, unless the number is 0. */
typedef uint32_t psq_factor;

/* A plan names its kernels and its test, so the linker leaves the others out. */
typedef struct psq_kernels psq_kernels;
extern const psq_kernels psq_kernels_16; /* int16 samples and twiddles; no word above 16 bits */
extern const psq_kernels psq_kernels_32; /* int32 samples and twiddles */
/* The same, but they weight each symbol by a window. Its `size` coefficients, from 0 to just under
 * 1, follow the twiddles in their table, and have their type and format. */
extern const psq_kernels psq_kernels_16_windowed;
extern const psq_kernels psq_kernels_32_windowed;
/* The same four for a size of 3 times a power of two. Their twiddles are those of size / 3. */
extern const psq_kernels psq_kernels_16_thirds;
extern const psq_kernels psq_kernels_32_thirds;
extern const psq_kernels psq_kernels_16_thirds_windowed;
extern const psq_kernels psq_kernels_32_thirds_windowed;

typedef struct psq_test psq_test;
extern const psq_test psq_test_scan;         /* Case C: every window of bins */
extern const psq_test psq_test_scan_and_fit; /* the same, then a detection's least-squares band */
extern const psq_test psq_test_search;       /* Case C as the paper prints it */
extern const psq_test psq_test_energy;
extern const psq_test psq_test_lmp;      /* Case A */
extern const psq_test psq_test_subspace; /* Case B */

typedef struct psq_vector_kernels psq_vector_kernels;

typedef struct {
    uint32_t size; /* 16 to 65536: a power of two, or 3 times one */
    uint32_t input_bits, data_bits, twiddle_bits;
    const psq_kernels *kernels;
    const void *twiddles;             /* [size / 4][3] real and imaginary parts, in Q15 or in Q23 */
    const uint16_t *positions;        /* [size] where the FFT leaves each bin */
    const psq_vector_kernels *vector; /* NULL, except on a host; never changes a result */
} psq_fft;

/* Below, width counts the bins of `band`. A test ignores the fields that it does not use. */
typedef struct {
    psq_fft fft;
    uint32_t symbols, guard;
    uint32_t coefficient_bits;
    const psq_test *test;
    psq_band band; /* the bins that are tested; all of them in Case C */

    /* [width] The reciprocal of each bin's floor. Without them the floor is learned if there is a
     * floor_memory, and is otherwise flat, at each block's own mean power (Case C only). */
    const psq_factor *weights;
    uint32_t floor_memory; /* 2 to 12: the floor follows that power of two of blocks; 0 holds it */
    psq_factor margin;

    /* Reciprocals of the thresholds. The scan's are integers, to be divided by 2^gain_shift; the
     * other tests' are factors. [1] for energy, [vectors] for subspace, otherwise [width]. */
    const uint32_t *gains;
    int32_t gain_shift;

    uint32_t order;           /* of the least-squares fit */
    const int32_t *rotations; /* [width][order + 1] cosine and sine in Q30 */

    const psq_complex *columns; /* LMP: [width][symbols], the first column of each bin's C */

    uint32_t vectors;                  /* subspace, as are the rest */
    const int32_t *basis;              /* [vectors][width], to be divided by 2^basis_shift */
    uint32_t basis_shift;              /* at most 31 */
    const int32_t *basis_sums;         /* [vectors] for a one-sided test, or else NULL */
    const psq_factor *penalties;       /* [vectors]; 0 where the fit may not stop */
    const psq_factor *offsets, *trust; /* [width] each bin's expected ratio, and its weight */
} psq_plan;

/* The fields of a plan that depend on its false-alarm rate and its margin. */
typedef struct {
    const uint32_t *gains;
    int32_t gain_shift;
    psq_factor margin;
} psq_sensitivity;

#ifdef __cplusplus
}
#endif
#endif
