/* Case C: the calibrated scan of every window, and the paper's search followed by an F test. */
#include "sums.h"
#include "tests.h"

static void lay_out_search(ps_detector *detector, ps_arena *arena) {
    ps_search_lay_out(&detector->search, arena, detector->plan.frame.fft_size,
                      detector->plan.order);
}

static void lay_out_scan(ps_detector *detector, ps_arena *arena) {
    ps_windows_lay_out(&detector->windows, arena, detector->plan.frame.fft_size);
    if (detector->plan.order)
        lay_out_search(detector, arena);
}

/* A window's score is its excess over the floor, as a fraction of the excess that fires. So the
 * best window fires if any does. */
static ps_status init_scan(ps_detector *detector) {
    const ps_plan *plan = &detector->plan;
    const ps_kernels *kernels = ps_kernels_for(detector->fft->path);
    for (uint32_t width = 1; width <= plan->frame.fft_size; width++) {
        double excess = plan->thresholds[width - 1] - 1;
        if (!(excess > 0))
            return PS_ERROR_PLAN;
        detector->windows.gains[width - 1] = (float)(1 / (width * excess));
    }
    ps_windows_init(&detector->windows, kernels);
    if (plan->order)
        ps_search_prepare(&detector->search, kernels, plan->order + 1);
    return PS_OK;
}

static ps_fit fit_above(const ps_detector *detector, double floor) {
    for (uint32_t bin = 0; bin < detector->fft->size; bin++)
        detector->search.z[bin] = detector->ratios[bin] - floor;
    return ps_search_run(&detector->search);
}

static void scan(const ps_detector *detector, double mean, ps_decision *decision) {
    const ps_plan *plan = &detector->plan;
    double level = plan->noise || mean <= 0 ? 1 : mean, floor = level * plan->margin;
    ps_best_window best = {0, {0, 0}};
    ps_windows_fill(&detector->windows, detector->ratios, floor, 1 / (mean > floor ? mean : floor));
    ps_windows_search(&detector->windows, &best);

    uint32_t size = plan->frame.fft_size, width = ps_band_width(best.band);
    double inside = ps_sum(detector->ratios + best.band.first, width);
    decision->band = best.band;
    decision->statistic = inside / (width * level);
    decision->threshold = plan->thresholds[width - 1] * plan->margin;
    if (plan->order && decision->statistic > decision->threshold) {
        if (!plan->noise && width < size)
            floor = (mean * size - inside) / (size - width);
        decision->band = fit_above(detector, floor).band;
    }
}

static ps_status init_search(ps_detector *detector) {
    ps_search_prepare(&detector->search, ps_kernels_for(detector->fft->path),
                      detector->plan.order + 2);
    return PS_OK;
}

static void search_then_test(const ps_detector *detector, double mean, ps_decision *decision) {
    const ps_plan *plan = &detector->plan;
    ps_fit fit = fit_above(detector, (plan->noise || mean <= 0 ? 1 : mean) * plan->margin);
    const double *z = detector->search.z + fit.band.first;
    uint32_t width = ps_band_width(fit.band);
    decision->band = fit.band;
    decision->statistic = ps_f_statistic(ps_dot(z, z, width), fit.energy, plan->order + 1, width);
    decision->threshold = plan->thresholds[width - 1];
}

const ps_test_steps ps_blind_steps = {.lay_out = lay_out_scan, .init = init_scan, .test = scan};
const ps_test_steps ps_search_steps = {
    .lay_out = lay_out_search, .init = init_search, .test = search_then_test};
