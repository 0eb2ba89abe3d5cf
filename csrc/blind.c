#include "blind.h"

#include "sums.h"

void ps_blind_lay_out(ps_blind *blind, ps_arena *arena, const ps_plan *plan) {
    ps_windows_lay_out(&blind->windows, arena, plan->frame.fft_size);
}

/* A window's score is its excess over the floor, as a fraction of the excess that fires. So the
 * best window fires if any does. */
ps_status ps_blind_init(ps_blind *blind, const ps_plan *plan, const ps_kernels *kernels) {
    for (uint32_t width = 1; width <= plan->frame.fft_size; width++) {
        double excess = plan->thresholds[width - 1] - 1;
        if (!(excess > 0))
            return PS_ERROR_PLAN;
        blind->windows.gains[width - 1] = (float)(1 / (width * excess));
    }
    ps_windows_init(&blind->windows, kernels);
    return PS_OK;
}

void ps_blind_test(const ps_blind *blind, const ps_plan *plan, const double *ratios, double total,
                   ps_decision *decision) {
    uint32_t size = plan->frame.fft_size;
    double mean = total / size, level = plan->noise ? 1 : mean, floor = level * plan->margin;
    ps_window best = {0, {0, 0}};
    if (total > 0) {
        ps_windows_fill(&blind->windows, ratios, floor, 1 / (mean > floor ? mean : floor));
        ps_windows_search(&blind->windows, &best);
    }
    uint32_t width = best.band.last - best.band.first + 1;
    decision->band = best.band;
    decision->statistic = total > 0 ? ps_sum(ratios + best.band.first, width) / (width * level) : 0;
    decision->threshold = plan->thresholds[width - 1] * plan->margin;
}
