/* Samples to decisions. A detector runs a plan: tables that were worked out beforehand. */
#ifndef PYSENSE_DETECTOR_H
#define PYSENSE_DETECTOR_H

#include "spectrum.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef enum {
    /* Every window of neighbouring bins: its mean of power / noise, against margin times
     * thresholds[width - 1]. Needs fft_size thresholds, each above 1. Without `noise`, the
     * block's own mean power stands in for it. */
    PS_TEST_BLIND = 0
} ps_test;

/* Fill it with designated initialisers: fields left out are zero, and a test ignores those that
 * it does not name. The tables must outlive the detector. */
typedef struct {
    ps_frame frame;
    ps_test test;
    const double *noise; /* [fft_size] noise power of each bin */
    double margin;       /* the noise may be this many times stronger than stated; 0 means 1 */
    const double *thresholds;
} ps_plan;

typedef struct {
    double statistic, threshold; /* of the strongest band; detected is statistic > threshold */
    ps_band band;
    bool detected;
    bool valid; /* false where the block held NaN or infinity; the statistic is then NaN */
} ps_decision;

typedef struct ps_detector ps_detector;

size_t ps_detector_memory(const ps_plan *plan);

/* Start a stream of samples in `format`. Call it again to start afresh. */
ps_status ps_detector_init(ps_detector **detector, const ps_plan *plan, const ps_fft *fft,
                           ps_format format, void *memory, size_t bytes);

/* Take `count` more samples, and write a decision for each block that they complete. Any chunking
 * gives the same decisions. Room for count / block length + 1 always suffices; if `capacity` is too
 * small, no sample is taken. */
ps_status ps_detector_push(ps_detector *detector, const void *samples, size_t count,
                           ps_decision *decisions, size_t capacity, size_t *made);

/* Decide from fft_size mean bin powers that were computed elsewhere. The stream is not touched. */
ps_status ps_detector_decide(ps_detector *detector, const float *powers, ps_decision *decision);

#ifdef __cplusplus
}
#endif
#endif
