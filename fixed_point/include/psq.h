/* The integer core: samples to decisions, with the same bits on every target.
 *
 * It is freestanding C99, and never allocates or divides. The caller owns the state and the
 * memory. The plan and the memory must outlive the detector. Use a detector from one thread.
 *
 * A sample is I then Q, signed, in the low input_bits bits; 2^(input_bits - 1) is full scale, 1.0.
 * A symbol is `guard` dropped samples, then `size` samples. A block is `symbols` symbols, and gets
 * one decision. Bin b is at (b / size - 1/2) times the sample rate.
 *
 * A power sum is a bin's |DFT / size|^2, added over a block, times 2^P. P is the smaller of
 * 2 * data_bits + 26 and 58 - 2 * floor(ceil(log2(symbols)) / 2). With no window, white noise
 * of variance v thus sums to v * symbols / size * 2^P. An export's manifest has the v of a sum of 1
 * as power_unit.
 *
 * Statuses: each function returns PSQ_OK or one that it lists, or PSQ_ERROR_NULL for a NULL pointer
 * or a detector whose psq_init failed. A pointer is not kept after the call unless that is said. */
#ifndef PSQ_H
#define PSQ_H

#include "psq_plan.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct {
    /* detected is statistic > threshold. Their scale changes with each block, so compare only
     * their ratio between blocks. */
    int64_t statistic, threshold;
    psq_band band;       /* the strongest band */
    uint32_t gain_index; /* which of the plan's gains applied */
    uint32_t clipped;    /* I or Q values of the block that were at or past full scale */
    uint32_t saturated;  /* values that were limited after the FFT, which never limits */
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

/* Callbacks run inside the call that completes their work, and must not call the detector.
 * `decided` is required, and its decision lasts until it returns. */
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

/* Check a plan, and set long_count and word_count to the array lengths that it needs. Without
 * vector kernels they are the same on every target. The two pointers are left alone.
 *
 * Statuses: PSQ_ERROR_FRAME for the size, symbols or guard; PSQ_ERROR_FORMAT for a word length;
 *           PSQ_ERROR_OVERFLOW for words too short for the size; PSQ_ERROR_MEMORY for arrays too
 *           long to address; PSQ_ERROR_PLAN for any other field, which psq_diagnose names. */
psq_status psq_measure(const psq_plan *plan, psq_memory *memory);

/* Say what is wrong with a plan, for psq_status_message.
 *
 * Statuses: those of psq_measure, but a PSQ_BAD_ cause in place of PSQ_ERROR_PLAN, and
 *           PSQ_BAD_FFT_SIZE for the size. */
psq_status psq_diagnose(const psq_plan *plan);

/* Start a stream. Call it again to start afresh, which drops a learned floor. There is nothing to
 * release afterwards.
 *
 * Ownership: `memory` and `options` are read now. The plan, its tables, the two arrays and the
 *            context are kept. The arrays need no clearing, and serve one detector.
 * Statuses:  those of psq_measure, and PSQ_ERROR_MEMORY for arrays shorter than it asks for. */
psq_status psq_init(psq_detector *detector, const psq_plan *plan, const psq_memory *memory,
                    const psq_options *options);

/* Take `count` samples, which are 2 * count values, and call `decided` for each block that they
 * complete. Any chunking gives the same decisions. With a count of 0, `samples` may be NULL.
 *
 * Formats:  the first takes a plan with psq_kernels_16, and the second one with psq_kernels_32.
 * Overflow: none; values beyond input_bits are clipped, and counted in the decision.
 * Statuses: PSQ_ERROR_FORMAT, with no sample taken, if the plan needs the other function. */
psq_status psq_push(psq_detector *detector, const int16_t *samples, size_t count);
psq_status psq_push_wide(psq_detector *detector, const int32_t *samples, size_t count);

/* Complete a decision that is being spread, if there is one. A partial block is kept.
 *
 * Statuses: only PSQ_ERROR_NULL. */
psq_status psq_finish(psq_detector *detector);

/* Replace the floor. It ends any learning, and with a floor_memory it first completes a decision
 * that is being spread.
 *
 * Formats:  powers: [size] the mean power sums of a noise-only block, as PSQ_STAGE_POWERS shows
 *           them. Only the band's are read, and a sum under 32 counts as 32.
 * Statuses: PSQ_ERROR_PLAN if the plan's floor is flat: it has no weights and no floor_memory. */
psq_status psq_set_floor(psq_detector *detector, const uint64_t *powers);

/* Choose another false-alarm rate and margin, from the block in progress on. The floor stays, and a
 * decision that is being spread is not affected. NULL returns to the plan's own, as psq_init does.
 *
 * Ownership: `sensitivity` and its gains are kept. It must have been exported with the plan.
 * Statuses:  PSQ_ERROR_PLAN, with no change, for a margin of 0 or gains out of range. */
psq_status psq_set_sensitivity(psq_detector *detector, const psq_sensitivity *sensitivity);

/* Decide from power sums computed elsewhere, and call `decided` before returning. Drops a block
 * that was partly pushed. While the floor is being learned, it is taken from these sums, and there
 * is no decision.
 *
 * Formats:  powers: [size] one block's power sums, from bin 0.
 * Statuses: PSQ_ERROR_OVERFLOW if they add up to 2^62 or more; PSQ_ERROR_PLAN for the LMP test,
 *           which needs samples. */
psq_status psq_decide(psq_detector *detector, const uint64_t *powers);

/* The stages on their own. They keep no state. */

/* Transform one symbol, without its guard, through the window if the kernels have one.
 *
 * Formats:  samples: [2 * size] int16_t for psq_kernels_16, or int32_t for psq_kernels_32.
 *           work: [2 * size] scratch. bins: [size], whose parts have data_bits bits. The DFT over
 *           `size`, in units of full scale, is bins[bin] / 2^*scale.
 * Overflow: none; samples beyond input_bits are clipped.
 * Statuses: PSQ_ERROR_FRAME, _FORMAT and _OVERFLOW as psq_measure; PSQ_ERROR_PLAN for an entry of
 *           `positions` that is not below `size`. */
psq_status psq_fft_bins(const psq_fft *fft, const void *samples, int32_t *work, psq_complex *bins,
                        int32_t *scale);

/* *form = y^H C y / 2^coefficient_bits, for a Hermitian Toeplitz C.
 *
 * Formats:  y: [length], with parts within +-(2^min(24, 30 - ceil(log2(length))) - 1).
 *           column: [length] the first column of C, with parts within
 *           +-(2^(coefficient_bits - 1) - 1).
 * Statuses: PSQ_ERROR_OVERFLOW for a part beyond those; PSQ_ERROR_FORMAT unless coefficient_bits is
 *           8 to 24; PSQ_ERROR_FRAME unless length is 1 to PSQ_MAX_FORM_LENGTH. */
psq_status psq_quadratic_form(const psq_complex *y, const psq_complex *column, uint32_t length,
                              uint32_t coefficient_bits, int64_t *form);

/* Find the band where a polynomial of degree `order`, with zero outside it, fits z with the least
 * squared error. It is at least order + 1 wide. The time grows with length^2.
 *
 * Formats:  z: [length] within +-2^22, at any scale. The fit's band indexes z, and its energy and
 *           residual are sums of squares at that scale. rotations: the table of a plan of this
 *           order and at least `length` bins.
 * Statuses: PSQ_ERROR_OVERFLOW for a value beyond that; PSQ_ERROR_PLAN for an order above
 *           PSQ_MAX_ORDER, a length outside order + 1 to 65536, or a rotation longer than 1. */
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
