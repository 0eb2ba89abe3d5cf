/* Case A: the locally most powerful test of each bin, joined by OR. */
#include <math.h>

#include "tests.h"

#define MAX_HISTORY (1u << 26) /* bins times symbols; keeps every size within 32 bits */

static bool accepts(const ps_plan *plan) {
    return plan->columns && plan->frame.symbols <= PS_MAX_QUADRATIC_LENGTH &&
           (uint64_t)ps_band_width(plan->band) * plan->frame.symbols <= MAX_HISTORY;
}

static void lay_out(ps_detector *detector, ps_arena *arena) {
    ps_lmp *lmp = &detector->lmp;
    size_t width = ps_band_width(detector->plan.band), symbols = detector->plan.frame.symbols;
    lmp->fft_size = PS_MIN_FFT_SIZE;
    while (lmp->fft_size < 2 * symbols)
        lmp->fft_size *= 2;
    lmp->fft_memory = ps_arena_take(arena, ps_fft_memory(lmp->fft_size), 1);
    ps_toeplitz_lay_out(&lmp->toeplitz, arena, lmp->fft_size, symbols);
    lmp->eigenvalues = ps_arena_take(arena, width * 2 * lmp->fft_size, sizeof(float));
    lmp->history = ps_arena_take(arena, width * 2 * symbols, sizeof(float));
}

static ps_status init(ps_detector *detector) {
    ps_lmp *lmp = &detector->lmp;
    ps_fft *fft;
    ps_status status = ps_fft_init(&fft, lmp->fft_size, detector->fft->path, lmp->fft_memory,
                                   ps_fft_memory(lmp->fft_size));
    if (status != PS_OK)
        return status;
    lmp->toeplitz.fft = fft;
    for (size_t i = 0; i < ps_band_width(detector->plan.band); i++) {
        if (!(detector->plan.thresholds[i] > 0))
            return PS_ERROR_PLAN;
        ps_toeplitz_eigenvalues(&lmp->toeplitz,
                                detector->plan.columns + i * 2 * lmp->toeplitz.length,
                                lmp->eigenvalues + i * 2 * lmp->fft_size);
    }
    return PS_OK;
}

void ps_lmp_add_symbols(const ps_detector *detector, const ps_symbols *symbols) {
    const ps_fft *fft = detector->fft;
    const ps_plan *plan = &detector->plan;
    float scale = ps_bin_scale(fft, symbols->format);
    const float *re = detector->work.spectrum, *im = re + fft->kernels->lanes;
    for (size_t n = 0; n < symbols->count; n++) {
        fft->kernels->transform(&fft->tables, symbols->first + n * symbols->stride, symbols->format,
                                detector->work.spectrum);
        for (size_t i = 0; i < ps_band_width(plan->band); i++) {
            float *y =
                detector->lmp.history + 2 * (i * plan->frame.symbols + detector->symbols_done + n);
            uint32_t slot = fft->spectrum_slots[plan->band.first + i];
            y[0] = re[slot] * scale;
            y[1] = im[slot] * scale;
        }
    }
}

void ps_lmp_test(const ps_detector *detector, ps_decision *decision) {
    const ps_plan *plan = &detector->plan;
    const ps_lmp *lmp = &detector->lmp;
    *decision = (ps_decision){.statistic = -INFINITY, .threshold = 1, .band = plan->band};
    for (size_t i = 0; i < ps_band_width(plan->band); i++) {
        float form;
        ps_toeplitz_forms(&lmp->toeplitz, lmp->eigenvalues + i * 2 * lmp->fft_size,
                          lmp->history + i * 2 * plan->frame.symbols, 1, &form);
        double statistic = form * detector->weights[plan->band.first + i];
        double threshold = plan->margin * plan->thresholds[i];
        if (!isfinite(statistic)) {
            decision->statistic = NAN;
            return;
        }
        if (statistic * decision->threshold > decision->statistic * threshold) {
            decision->statistic = statistic;
            decision->threshold = threshold;
        }
    }
}

const ps_test_steps ps_lmp_steps = {
    .known_band = true, .accepts = accepts, .lay_out = lay_out, .init = init};
