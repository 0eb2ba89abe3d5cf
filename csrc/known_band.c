/* The energy test, and Case B: the matched subspace test. */
#include <math.h>

#include "sums.h"
#include "tests.h"

static void test_energy(const ps_detector *detector, double mean, ps_decision *decision) {
    (void)mean;
    const ps_plan *plan = &detector->plan;
    uint32_t width = ps_band_width(plan->band);
    decision->statistic = ps_sum(detector->ratios + plan->band.first, width) / width;
    decision->threshold = plan->margin * plan->thresholds[0];
}

static bool accepts_subspace(const ps_plan *plan) {
    return plan->basis && plan->penalties && plan->offsets && plan->weights && plan->vectors >= 1 &&
           plan->vectors <= PS_MAX_VECTORS && plan->vectors < ps_band_width(plan->band);
}

static void test_subspace(const ps_detector *detector, double mean, ps_decision *decision) {
    (void)mean;
    const ps_plan *plan = &detector->plan;
    uint32_t width = ps_band_width(plan->band);
    double *z = detector->ratios + plan->band.first, per_margin = 1 / plan->margin;
    for (uint32_t i = 0; i < width; i++)
        z[i] = (z[i] * per_margin - plan->offsets[i]) * plan->weights[i];

    double energy = ps_dot(z, z, width), fit = 0, fit_sum = 0, least_cost = INFINITY;
    for (uint32_t vectors = 1; vectors <= plan->vectors; vectors++) {
        const double *vector = plan->basis + (size_t)(vectors - 1) * width;
        double gain = ps_dot(z, vector, width);
        fit += gain * gain;
        fit_sum += gain * ps_sum(vector, width);
        double cost = ps_residual(energy, fit) * plan->penalties[vectors - 1];
        if (cost < least_cost) {
            double sign = plan->one_sided && !(fit_sum > 0) ? -1 : 1;
            least_cost = cost;
            decision->statistic = sign * ps_f_statistic(energy, fit, vectors, width);
            decision->threshold = plan->thresholds[vectors - 1];
        }
    }
}

const ps_test_steps ps_energy_steps = {.known_band = true, .test = test_energy};
const ps_test_steps ps_subspace_steps = {
    .known_band = true, .accepts = accepts_subspace, .test = test_subspace};
