/* What the stream, the floor and the tests know of each other. */
#ifndef PSQ_DETECTOR_H
#define PSQ_DETECTOR_H

#include "kernels.h"

#define PSQ_FIT_BITS 22 /* values enter a fit within +-2^22 */

/* Steps that a test does not need are NULL. */
struct psq_test {
    bool known_band;
    uint32_t words_per_bin, longs_per_bin; /* of the band, beside a history of its bins */
    uint32_t steps_per_bin;                /* that `advance` may need for one block */
    psq_status (*diagnose)(const psq_plan *plan);
    bool (*accepts_gains)(const psq_plan *plan, const uint32_t *gains, int32_t gain_shift);
    /* Sees each symbol's bins. A test that has this keeps 2 words a symbol for each bin. */
    void (*add_symbol)(psq_detector *detector, int32_t scale);
    /* Starts a decision, while `sums` holds the ratios. Sets `steps` if work remains. */
    void (*begin)(psq_detector *detector);
    /* Does at least one and at most `count` steps. It may raise `steps` when it reaches them. */
    void (*advance)(psq_detector *detector, uint32_t count);
};

static inline bool psq_watched(const psq_detector *detector, psq_stage stage) {
    return detector->options.stages >> stage & 1;
}

static inline void psq_show(const psq_detector *detector, psq_stage stage, uint32_t index,
                            int64_t value) {
    if (psq_watched(detector, stage))
        detector->options.observe(detector->options.context, stage, index, value);
}

static inline uint64_t *psq_sum_of(const psq_detector *detector, uint32_t bin) {
    return &detector->sums[detector->plan->fft.positions[bin]];
}

/* The excess of the band's bin at this offset. */
static inline int32_t psq_excess(const psq_detector *detector, uint32_t offset) {
    return detector->prefix[offset + 1] - detector->prefix[offset];
}

/* Whether each of `count` values has a magnitude below 2^bits. */
bool psq_all_below(const int32_t *values, uint32_t count, uint32_t bits);

/* stream.c */
void psq_start_block(psq_detector *detector);

/* floor.c */
void psq_weigh(psq_detector *detector);
void psq_learn(psq_detector *detector);
void psq_follow(psq_detector *detector);

/* scan.c */
bool psq_scan_accepts_gains(const psq_plan *plan, const uint32_t *gains, int32_t gain_shift);
void psq_scan_begin(psq_detector *detector);
void psq_scan_advance(psq_detector *detector, uint32_t count);

/* The F test, without its division: fit * gain against the residual, which is never 0. */
static inline int64_t psq_least_residual(int64_t residual, int64_t energy) {
    int64_t least = (energy >> 40) + 1;
    return residual > least ? residual : least;
}

static inline int64_t psq_apply_gain(uint64_t value, psq_factor gain) {
    return (int64_t)psq_multiply(value, gain, PSQ_MAX_PRODUCT);
}

#endif
