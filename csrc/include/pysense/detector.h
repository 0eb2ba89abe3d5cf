/* Samples to decisions. A detector runs a plan: tables that were worked out beforehand. */
#ifndef PYSENSE_DETECTOR_H
#define PYSENSE_DETECTOR_H

#include "spectrum.h"

#ifdef __cplusplus
extern "C" {
#endif

#define PS_MAX_VECTORS 16u

/* Below, a ratio is a bin's mean power over its noise, and width counts the bins of a band. */
typedef enum {
    /* Case C. The mean ratio of every window of bins, against margin * thresholds[width - 1]:
     * fft_size thresholds, each above 1. With an order above 0, a detection's band is then the
     * least-squares one. Without `noise`, the block's own mean power stands in for it. */
    PS_TEST_BLIND = 0,
    /* Case C as the paper prints it. The least-squares band of ratio / margin - 1, at least
     * order + 2 wide, then its F statistic against thresholds[width - 1]. `noise` as above. */
    PS_TEST_SEARCH,
    /* The band's mean ratio, against margin * thresholds[0]. */
    PS_TEST_ENERGY,
    /* Case A. Each of the band's bins: y^H C y / noise, against margin * thresholds[bin - first].
     * At most PS_MAX_QUADRATIC_LENGTH symbols. */
    PS_TEST_LMP,
    /* Case B. Fits z = (ratio / margin - offsets) * weights with the first d basis vectors, for the
     * d with the least residual * penalties[d - 1]. Its F statistic against thresholds[d - 1]. */
    PS_TEST_SUBSPACE
} ps_test;

/* Fill it with designated initialisers: fields left out are zero, and a test ignores those that
 * it does not use. The tables must outlive the detector. */
typedef struct {
    ps_frame frame;
    ps_test test;
    const double *noise; /* [fft_size] noise power of each bin */
    double margin;       /* the noise may be this many times stronger than stated; 0 means 1 */
    const double *thresholds;
    uint32_t order; /* BLIND and SEARCH */
    ps_band band;   /* ENERGY, LMP and SUBSPACE */

    const float *columns; /* LMP: [width][symbols] complex, the first column of each bin's C */

    uint32_t vectors;                /* SUBSPACE, as are the rest: fewer than the band's width */
    const double *basis;             /* [vectors][width], orthonormal */
    const double *penalties;         /* [vectors] */
    const double *offsets, *weights; /* [width] */
    bool one_sided;                  /* F takes the sign of the fit's sum */
} ps_plan;

typedef struct {
    double statistic, threshold; /* of the strongest band; detected is statistic > threshold */
    ps_band band;
    bool detected;
    /* False where the block held NaN or infinity, or was too loud or too faint for float32 powers.
     * The statistic is then NaN. */
    bool valid;
} ps_decision;

typedef struct ps_detector ps_detector;

/* The bytes that a detector needs, or 0 for a bad plan; ps_detector_init then says why. */
size_t ps_detector_memory(const ps_plan *plan);

/* Start a stream of samples in `format`, and point *detector into `memory`. Call it again to start
 * afresh. Use a detector from one thread at a time.
 *
 * Ownership: the plan is copied. Its tables and `fft` are kept.
 * Statuses:  PS_ERROR_FFT_SIZE for a bad size, or one that is not the tables'; PS_ERROR_FRAME for
 *            the symbols or guard; PS_ERROR_FORMAT; PS_ERROR_LENGTH for the order; PS_ERROR_BIN for
 *            the band; PS_ERROR_PLAN for a missing table or any other value out of range;
 *            PS_ERROR_MEMORY for fewer bytes than ps_detector_memory. */
ps_status ps_detector_init(ps_detector **detector, const ps_plan *plan, const ps_fft *fft,
                           ps_format format, void *memory, size_t bytes);

/* Take `count` more samples, and write a decision for each block that they complete. Any chunking
 * gives the same decisions. Room for count / block length + 1 always suffices.
 *
 * Formats:  samples: [count] in the detector's format. decisions: [capacity], of which the first
 *           *made are written.
 * Statuses: PS_ERROR_CAPACITY, with no sample taken, if `capacity` is too small. */
ps_status ps_detector_push(ps_detector *detector, const void *samples, size_t count,
                           ps_decision *decisions, size_t capacity, size_t *made);

/* Decide from fft_size mean bin powers that were computed elsewhere. The stream is not touched.
 *
 * Formats:  powers: [fft_size] as ps_periodogram gives them, in the unit of the plan's noise.
 * Statuses: PS_ERROR_PLAN for PS_TEST_LMP, which needs samples. */
ps_status ps_detector_decide(ps_detector *detector, const float *powers, ps_decision *decision);

#ifdef __cplusplus
}
#endif
#endif
