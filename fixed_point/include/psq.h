/* The integer core: samples to decisions, with the same bits on every target.
 *
 * It is freestanding C99, and never allocates or divides. The caller owns the state and the
 * memory. The plan and the memory must outlive the detector. Use a detector from one thread. */
#ifndef PSQ_H
#define PSQ_H

#include "psq_plan.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct {
    int64_t statistic, threshold; /* detected is statistic > threshold */
    psq_band band;                /* the strongest band */
    uint32_t gain_index;          /* which of the plan's gains applied */
    uint32_t clipped;             /* I or Q values of the block that were at or past full scale */
    uint32_t saturated;           /* values that were limited after the FFT, which never limits */
    bool detected;
    bool silent; /* the tested bins held no power */
    /* Its number, from 0 at psq_init. Learning the floor counts as 2^floor_memory blocks, and a
     * block that was dropped does not count. */
    uint64_t block;
} psq_decision;

/* What `observe` is shown, in this order. The index is a bin unless stated. */
typedef enum {
    PSQ_STAGE_SCALE = 0, /* each symbol, index 0: its bins are to be divided by 2^value */
    PSQ_STAGE_BINS,      /* each symbol: the real part at 2 * bin, then the imaginary part */
    PSQ_STAGE_POWERS,    /* each block, like the rest: every bin's sum of powers */
    PSQ_STAGE_RATIOS,    /* the band's powers times their weights */
    PSQ_STAGE_EXCESS,    /* the band's ratios less the floor, scaled to fit 32-bit sums */
    PSQ_STAGE_SCORES,    /* the candidates that the test chooses from, indexed from 0 */
    PSQ_STAGE_WEIGHTS    /* the band's weights, whenever a block changes them */
} psq_stage;

/* Callbacks run inside the call that completes their work, and must not call the detector. */
typedef struct {
    void (*decided)(void *context, const psq_decision *decision);
    void (*observe)(void *context, psq_stage stage, uint32_t index, int64_t value);
    uint32_t stages; /* bit 1 << stage for each that `observe` is shown; with none it may be NULL */
    void *context;
    /* Spread a search evenly over the next block's symbols, not over the call that ends a block.
     * The decisions are the same, up to one block later. A symbol then also pays for at most
     * ceil(size / symbols) of the search's steps, or ceil(2 * size / symbols) for a scan and fit,
     * and for a few passes over the bins. A step visits at most `size` windows. */
    bool spread;
} psq_options;

/* Two arrays, so that nothing is read through a pointer of another type. */
typedef struct {
    uint64_t *longs;
    size_t long_count;
    int32_t *words;
    size_t word_count;
} psq_memory;

typedef struct {
    psq_band band;
    int64_t energy, residual; /* of the polynomial, and of what it leaves inside the band */
} psq_fit;

/* The fields are private. */
typedef struct {
    const psq_plan *plan;
    psq_options options;
    uint64_t *sums, *test_longs;
    int32_t *symbol, *prefix, *test_words, *vector_words;
    psq_factor *weights; /* NULL for a flat floor */
    uint32_t samples_done, symbols_done, peak, clipped, saturated;
    int32_t power_bits, excess_shift;
    uint64_t total, floor;
    uint32_t steps_done, steps, steps_per_symbol;
    bool learning, deciding;
    psq_fit fit;
    psq_decision decision;
    uint64_t blocks_done;
    const psq_sensitivity *chosen; /* NULL for the plan's own */
    psq_sensitivity sensitivity;   /* of the latest block */
} psq_detector;

/* Check a plan, and set the two counts that it needs. Without vector kernels they are the same on
 * every target. */
psq_status psq_measure(const psq_plan *plan, psq_memory *memory);

/* Start a stream. Call it again to start afresh. */
psq_status psq_init(psq_detector *detector, const psq_plan *plan, const psq_memory *memory,
                    const psq_options *options);

/* Take `count` samples, as interleaved I and Q of input_bits bits. Any chunking gives the same
 * decisions. The first takes a plan with psq_kernels_16, and the second one with psq_kernels_32. */
psq_status psq_push(psq_detector *detector, const int16_t *samples, size_t count);
psq_status psq_push_wide(psq_detector *detector, const int32_t *samples, size_t count);

/* Complete a decision that is being spread, if there is one. */
psq_status psq_finish(psq_detector *detector);

/* Replace the floor, in a plan that has one. `powers` holds, for each of the FFT's bins, the sum
 * that a block of noise gives on average, as PSQ_STAGE_POWERS shows it. It ends any learning,
 * and with a floor_memory it first completes a decision that is being spread. */
psq_status psq_set_floor(psq_detector *detector, const uint64_t *powers);

/* Choose another false-alarm rate and margin, from the block in progress on. The floor stays, and a
 * decision that is being spread is not affected. `sensitivity` must have been exported with the
 * plan, and must outlive the detector. NULL returns to the plan's own, as psq_init does. */
psq_status psq_set_sensitivity(psq_detector *detector, const psq_sensitivity *sensitivity);

/* Decide from power sums computed elsewhere. Drops a block that was partly pushed. The LMP test
 * needs samples, and is refused. While the floor is being learned, it is taken from these sums, and
 * there is no decision. */
psq_status psq_decide(psq_detector *detector, const uint64_t *powers);

/* The stages on their own. */

/* Transform one symbol, without its guard. The DFT over `size`, in units of full scale, is
 * bins[bin] / 2^*scale. work: 2 * size words. */
psq_status psq_fft_bins(const psq_fft *fft, const void *samples, int32_t *work, psq_complex *bins,
                        int32_t *scale);

/* y^H C y / 2^coefficient_bits, for a Hermitian Toeplitz C. The parts of y lie within
 * +-(2^min(24, 30 - ceil(log2(length))) - 1). */
psq_status psq_quadratic_form(const psq_complex *y, const psq_complex *column, uint32_t length,
                              uint32_t coefficient_bits, int64_t *form);

/* The least-squares band of `length` values within +-2^22. `rotations` as in a plan. */
psq_status psq_search_band(const int32_t *z, uint32_t length, uint32_t order,
                           const int32_t *rotations, psq_fit *fit);

#ifdef PSQ_CHECKED
/* The debug build calls this when a result does not fit its format. The program supplies it. */
void psq_range_failure(const char *file, int line);
#endif

#ifdef __cplusplus
}
#endif
#endif
