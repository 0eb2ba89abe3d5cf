/* Case C: the largest excess of each width, times that width's gain, against the floor.
 * A step is one width, so it visits at most `size` windows. */
#include "detector.h"

#define MAX_GAIN_SHIFT 36 /* keeps the threshold below 2^62 */

bool psq_scan_accepts_gains(const psq_plan *plan, const uint32_t *gains, int32_t gain_shift) {
    uint32_t all = 0;
    for (uint32_t i = 0; i < plan->fft.size; i++)
        all |= gains[i];
    return all >> plan->coefficient_bits == 0 && gain_shift >= -MAX_GAIN_SHIFT &&
           gain_shift <= MAX_GAIN_SHIFT;
}

/* Until a window has some excess, the strongest is bin 0. */
void psq_scan_begin(psq_detector *detector) {
    psq_decision *decision = &detector->decision;
    int32_t exponent = detector->sensitivity.gain_shift - detector->excess_shift;
    decision->threshold = PSQ_FITS(psq_rescale((int64_t)detector->floor, exponent), 63);
    decision->statistic =
        (int64_t)psq_excess(detector, 0) * (int64_t)detector->sensitivity.gains[0];
    decision->band.last = 0;
    detector->steps = detector->plan->fft.size;
}

static int32_t best_sum(const int32_t *prefix, uint32_t size, uint32_t width) {
    int32_t best = 0;
    for (const int32_t *end = prefix + width, *last = prefix + size; end <= last; end++, prefix++) {
        int32_t sum = PSQ_WORD((int64_t)*end - *prefix, 31);
        best = sum > best ? sum : best;
    }
    return best;
}

/* Only sums were kept, so find the lowest window that has the winner's. */
static void locate(psq_detector *detector) {
    const int32_t *prefix = detector->prefix;
    uint32_t width = detector->decision.gain_index + 1, first = 0;
    int32_t best = best_sum(prefix, detector->plan->fft.size, width);
    while (prefix[first + width] - prefix[first] != best)
        first++;
    detector->decision.band.first = first;
    detector->decision.band.last = first + width - 1;
}

void psq_scan_advance(psq_detector *detector, uint32_t count) {
    const psq_plan *plan = detector->plan;
    psq_decision *decision = &detector->decision;
    uint32_t index = detector->steps_done;
    int32_t sums[PSQ_WIDTHS_AT_ONCE];
    if (plan->fft.vector) {
        count = count < PSQ_WIDTHS_AT_ONCE ? count : PSQ_WIDTHS_AT_ONCE;
        plan->fft.vector->best_sums(detector->prefix, plan->fft.size, index + 1, sums);
    } else {
        count = 1;
        sums[0] = best_sum(detector->prefix, plan->fft.size, index + 1);
    }
    for (uint32_t i = 0; i < count; i++, index++) {
        int64_t score =
            PSQ_FITS((int64_t)sums[i] * (int64_t)detector->sensitivity.gains[index], 55);
        psq_show(detector, PSQ_STAGE_SCORES, index, score);
        if (score > decision->statistic && score > 0) {
            decision->statistic = score;
            decision->gain_index = index;
        }
    }
    detector->steps_done = index;
    if (index == plan->fft.size && decision->statistic > 0)
        locate(detector);
}

const psq_test psq_test_scan = {.steps_per_bin = 1,
                                .accepts_gains = psq_scan_accepts_gains,
                                .begin = psq_scan_begin,
                                .advance = psq_scan_advance};
