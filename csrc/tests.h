/* The inside of ps_detector, and the steps that each test supplies. */
#ifndef PYSENSE_TESTS_H
#define PYSENSE_TESTS_H

#include <float.h>

#include "least_squares.h"
#include "pysense/detector.h"
#include "toeplitz.h"

/* Steps that a test does not need are NULL. */
typedef struct {
    bool known_band;
    bool (*accepts)(const ps_plan *plan);
    void (*lay_out)(ps_detector *detector, ps_arena *arena);
    ps_status (*init)(ps_detector *detector);
    /* Sets the statistic, the threshold and a band that was not known, from the detector's finite
     * `ratios`, which it may overwrite. `mean` is their mean. */
    void (*test)(const ps_detector *detector, double mean, ps_decision *decision);
} ps_test_steps;

typedef struct {
    void *fft_memory;
    uint32_t fft_size;
    ps_toeplitz toeplitz;
    float *eigenvalues; /* [width][2 * fft_size] */
    float *history;     /* [width][symbols] complex */
} ps_lmp;

struct ps_detector {
    ps_plan plan;
    const ps_test_steps *steps;
    const ps_fft *fft;
    ps_format format;
    bool uncached;         /* of the samples that are being pushed */
    uint32_t symbols_done; /* of the current block */
    uint32_t samples_done; /* of the current symbol, with its guard */
    ps_level level;        /* of the current block */
    unsigned char *partial_symbol;
    ps_fft_work work;
    float *powers;
    double *weights, *ratios; /* 1 / noise, and power / noise */

    ps_windows windows;
    ps_search search;
    ps_lmp lmp;
};

extern const ps_test_steps ps_blind_steps, ps_search_steps, ps_energy_steps, ps_lmp_steps,
    ps_subspace_steps;

/* Case A works on bins, not on their powers. */
void ps_lmp_add_symbols(const ps_detector *detector, const ps_symbols *symbols);
void ps_lmp_test(const ps_detector *detector, ps_decision *decision);

/* The energy that a fit leaves. A perfect fit gives a large F, not a division by zero. */
static inline double ps_residual(double energy, double fit) {
    double least = 1e-12 * energy + DBL_MIN;
    return energy - fit > least ? energy - fit : least;
}

static inline double ps_f_statistic(double energy, double fit, uint32_t vectors, uint32_t width) {
    return fit / vectors * (width - vectors) / ps_residual(energy, fit);
}

#endif
