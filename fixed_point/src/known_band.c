/* The tests of a known band's powers: its energy, and Case B's matched subspace. */
#include "detector.h"

static void test_energy(psq_detector *detector) {
    detector->decision.statistic = psq_apply_gain(detector->total, detector->sensitivity.gains[0]);
    detector->decision.threshold = (int64_t)detector->floor;
    psq_show(detector, PSQ_STAGE_SCORES, 0, (int64_t)detector->total);
}

/* No basis vector is much longer than 1, so no coefficient passes 2^31. */
static psq_status diagnose_subspace(const psq_plan *plan) {
    uint32_t width = psq_width(plan->band), bits = plan->coefficient_bits - 1;
    if (plan->vectors < 1 || plan->vectors > PSQ_MAX_VECTORS || plan->vectors >= width)
        return PSQ_BAD_VECTORS;
    if (!plan->penalties || !plan->offsets || !plan->trust)
        return PSQ_BAD_SUBSPACE_TABLES;
    if (plan->basis_shift > 31 || !psq_all_below(plan->basis, plan->vectors * width, bits) ||
        (plan->basis_sums && !psq_all_below(plan->basis_sums, plan->vectors, bits)))
        return PSQ_BAD_BASIS;
    const int32_t *entry = plan->basis;
    for (uint32_t vector = 0; vector < plan->vectors; vector++) {
        uint64_t length = 0;
        for (uint32_t i = 0; i < width; i++, entry++)
            length += (uint64_t)((int64_t)*entry * *entry);
        if (length >> 2 * plan->basis_shift > 1)
            return PSQ_BAD_BASIS;
    }
    return PSQ_OK;
}

static int64_t deviation(const psq_detector *detector, uint32_t offset) {
    const psq_plan *plan = detector->plan;
    uint64_t expected = psq_multiply(detector->floor, plan->offsets[offset], PSQ_MAX_RATIO);
    int64_t excess = (int64_t)*psq_sum_of(detector, plan->band.first + offset) - (int64_t)expected;
    psq_factor trust = psq_shorten(plan->trust[offset], plan->coefficient_bits);
    int64_t size = (int64_t)psq_multiply(psq_magnitude(excess), trust, PSQ_MAX_RATIO);
    return excess < 0 ? -size : size;
}

/* Scale the deviations to fill PSQ_FIT_BITS, and return their energy. */
static int64_t fill_deviations(const psq_detector *detector, int32_t *z, uint32_t width) {
    uint64_t all = 0;
    for (uint32_t i = 0; i < width; i++)
        all |= psq_magnitude(deviation(detector, i));
    int32_t exponent = PSQ_FIT_BITS - psq_bit_length(all);
    int64_t energy = 0;
    for (uint32_t i = 0; i < width; i++) {
        z[i] = PSQ_WORD(psq_rescale(deviation(detector, i), exponent), PSQ_FIT_BITS + 2);
        energy = PSQ_FITS(energy + (int64_t)z[i] * z[i], 62);
    }
    return energy;
}

static int32_t coefficient(const psq_plan *plan, uint32_t vector, const int32_t *z) {
    uint32_t width = psq_width(plan->band);
    const int32_t *basis = plan->basis + vector * width;
    int64_t sum = 0;
    for (uint32_t i = 0; i < width; i++)
        sum = PSQ_FITS(sum + (int64_t)basis[i] * z[i], 63);
    return PSQ_WORD(psq_round(sum, plan->basis_shift), 32);
}

static void test_subspace(psq_detector *detector) {
    const psq_plan *plan = detector->plan;
    psq_decision *decision = &detector->decision;
    int64_t energy = fill_deviations(detector, detector->test_words, psq_width(plan->band));
    int64_t fit = 0, sum = 0, least_cost = INT64_MAX;
    decision->statistic = decision->threshold = 0;
    for (uint32_t vector = 0; vector < plan->vectors; vector++) {
        int64_t term = coefficient(plan, vector, detector->test_words);
        psq_show(detector, PSQ_STAGE_SCORES, vector, term);
        fit = psq_clamp(fit + term * term, 0, energy);
        sum += plan->basis_sums ? term * plan->basis_sums[vector] : 0;
        int64_t residual = psq_least_residual(energy - fit, energy);
        int64_t cost = psq_apply_gain((uint64_t)residual, plan->penalties[vector]);
        if (psq_mantissa(plan->penalties[vector]) && cost < least_cost) {
            int64_t size = psq_apply_gain((uint64_t)fit, detector->sensitivity.gains[vector]);
            least_cost = cost;
            decision->gain_index = vector;
            decision->statistic = plan->basis_sums && sum <= 0 ? -size : size;
            decision->threshold = residual;
        }
    }
}

const psq_test psq_test_energy = {.known_band = true, .begin = test_energy};
const psq_test psq_test_subspace = {
    .known_band = true, .words_per_bin = 1, .diagnose = diagnose_subspace, .begin = test_subspace};
