/* The noise floor: weighs a block's powers by it, learns it and follows it. */
#include "detector.h"

#define ONE (INT64_C(1) << PSQ_RATIO_BITS)
#define EXCESS_BITS 29 /* the magnitudes of a block's excesses add up to about 2^29 at most */
#define SLOWER_WHEN_DETECTED 4u

/* Turn the band's sums into ratios, and add them up. Under a flat floor they stay as they are. */
static void fill_ratios(psq_detector *detector) {
    const psq_plan *plan = detector->plan;
    const psq_factor *weight = detector->weights;
    uint32_t bits = plan->coefficient_bits, saturated = 0;
    uint64_t total = 0;
    for (uint32_t bin = plan->band.first; bin <= plan->band.last; bin++) {
        uint64_t *ratio = psq_sum_of(detector, bin);
        if (weight) {
            *ratio = psq_multiply(*ratio, psq_shorten(*weight++, bits), PSQ_MAX_RATIO);
            saturated += *ratio == PSQ_MAX_RATIO;
        }
        total += *ratio;
    }
    psq_count(&detector->saturated, saturated);
    detector->total = (uint64_t)PSQ_FITS((int64_t)total, 63);
}

static void fill_prefix(psq_detector *detector) {
    const uint16_t *positions = detector->plan->fft.positions + detector->plan->band.first;
    uint32_t width = psq_width(detector->plan->band);
    int32_t shift = psq_bit_length(detector->total + width * detector->floor) - EXCESS_BITS;
    int64_t floor = (int64_t)detector->floor;
    int32_t *prefix = detector->prefix, sum = 0;
    detector->excess_shift = shift = shift > 0 ? shift : 0;
    prefix[0] = 0;
    for (uint32_t i = 0; i < width; i++) {
        int64_t excess = psq_round((int64_t)detector->sums[positions[i]] - floor, (uint32_t)shift);
        prefix[i + 1] = sum = PSQ_WORD(sum + excess, EXCESS_BITS + 2);
    }
}

void psq_weigh(psq_detector *detector) {
    const psq_plan *plan = detector->plan;
    int32_t size_bits = psq_log2_ceiling(plan->fft.size);
    fill_ratios(detector);
    uint64_t level = detector->weights ? (uint64_t)ONE : detector->total >> size_bits;
    if (!detector->weights && plan->fft.kernels->thirds)
        level = plan->fft.kernels->divide(detector->total, plan->fft.size);
    detector->floor =
        psq_multiply(level, detector->sensitivity.margin, PSQ_MAX_PRODUCT >> size_bits);
    fill_prefix(detector);
    if (!psq_watched(detector, PSQ_STAGE_RATIOS) && !psq_watched(detector, PSQ_STAGE_EXCESS))
        return;
    for (uint32_t bin = plan->band.first; bin <= plan->band.last; bin++)
        psq_show(detector, PSQ_STAGE_RATIOS, bin, (int64_t)*psq_sum_of(detector, bin));
    for (uint32_t bin = plan->band.first; bin <= plan->band.last; bin++)
        psq_show(detector, PSQ_STAGE_EXCESS, bin, psq_excess(detector, bin - plan->band.first));
}

static void set_weight(psq_detector *detector, uint32_t offset, psq_factor weight) {
    detector->weights[offset] = weight;
    psq_show(detector, PSQ_STAGE_WEIGHTS, detector->plan->band.first + offset, weight);
}

void psq_learn(psq_detector *detector) {
    psq_band band = detector->plan->band;
    for (uint32_t bin = band.first; bin <= band.last; bin++)
        set_weight(detector, bin - band.first, psq_reciprocal(*psq_sum_of(detector, bin)));
    detector->learning = false;
}

/* weight * (1 - error / 2^shift), where that fraction is at most a half either way. */
static psq_factor nudge(psq_factor weight, int64_t error, uint32_t shift) {
    uint32_t exponent = psq_shift(weight);
    int64_t before = (int64_t)psq_mantissa(weight);
    int64_t step = psq_round(before * error, shift);
    uint32_t mantissa = (uint32_t)PSQ_WORD(before - step, PSQ_MANTISSA_BITS + 2);
    if (mantissa >> PSQ_MANTISSA_BITS)
        return exponent > 0 ? psq_make_factor(mantissa / 2, exponent - 1) : weight;
    if (!(mantissa >> (PSQ_MANTISSA_BITS - 1)))
        return exponent < 95 ? psq_make_factor(mantissa * 2, exponent + 1) : weight;
    return psq_make_factor(mantissa, exponent);
}

/* Steer each bin's mean ratio to 1. A detected block still counts a little, or else a step up in
 * the noise would be detected for ever. */
void psq_follow(psq_detector *detector) {
    bool detected = detector->decision.detected;
    uint32_t slowness = detector->plan->floor_memory - 1;
    int64_t highest = detected ? ONE : ONE << (slowness - 1);
    uint32_t shift = PSQ_RATIO_BITS + slowness + (detected ? SLOWER_WHEN_DETECTED : 0u);
    for (uint32_t i = 0; i < psq_width(detector->plan->band); i++) {
        int64_t ratio =
            psq_rescale(psq_excess(detector, i), detector->excess_shift) + (int64_t)detector->floor;
        set_weight(detector, i,
                   nudge(detector->weights[i], psq_clamp(ratio - ONE, -ONE, highest), shift));
    }
}

psq_status psq_set_floor(psq_detector *detector, const uint64_t *powers) {
    if (!detector || !detector->plan || !powers)
        return PSQ_ERROR_NULL;
    if (!detector->weights)
        return PSQ_ERROR_PLAN;
    if (detector->plan->floor_memory)
        (void)psq_finish(detector); /* or errors against the old floor would move the new one */
    psq_band band = detector->plan->band;
    for (uint32_t bin = band.first; bin <= band.last; bin++)
        detector->weights[bin - band.first] = psq_reciprocal(powers[bin]);
    if (detector->learning)
        psq_start_block(detector);
    detector->learning = false;
    return PSQ_OK;
}
