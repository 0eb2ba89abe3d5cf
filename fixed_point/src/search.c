/* The least-squares band, by the paper's dynamic programme, and the two tests that use it.
 *
 * Each new bin is rotated into the fit's orthonormal coefficients, and what is left of it is the
 * growth of the residual. Rotations keep lengths, so nothing passes sqrt(65536) * 2^22 = 2^30.
 * A step is one first bin, so it makes at most size * (order + 1) rotations. */
#include "detector.h"

#define ROTATION_BITS 30u

typedef struct {
    const int32_t *z, *rotations;
    uint32_t length, order, narrowest;
} search;

static void start_fit(const search *job, psq_fit *fit) {
    fit->band.first = 0;
    fit->band.last = job->narrowest - 1;
    fit->energy = fit->residual = 0;
}

/* Try every band that starts at `first`. */
static void fit_from(const search *job, uint32_t first, psq_fit *best) {
    int32_t terms[PSQ_MAX_ORDER + 1];
    for (uint32_t term = 0; term <= job->order; term++)
        terms[term] = 0;
    const int32_t *rotation = job->rotations;
    int64_t residual = 0;
    for (uint32_t last = first; last < job->length; last++) {
        int32_t rest = job->z[last];
        int64_t energy = 0;
        for (uint32_t term = 0; term <= job->order; term++, rotation += 2) {
            int64_t cosine = rotation[0], sine = rotation[1];
            int32_t before = terms[term];
            terms[term] = PSQ_WORD(psq_round(cosine * before + sine * rest, ROTATION_BITS), 32);
            rest = PSQ_WORD(psq_round(cosine * rest - sine * before, ROTATION_BITS), 32);
            energy = PSQ_FITS(energy + (int64_t)terms[term] * terms[term], 62);
        }
        residual = PSQ_FITS(residual + (int64_t)rest * rest, 62);
        if (last - first + 1 >= job->narrowest && energy > best->energy) {
            best->band.first = first;
            best->band.last = last;
            best->energy = energy;
            best->residual = residual;
        }
    }
}

/* Whether each pair is a rotation, to within its own rounding. */
static bool rotations_keep_lengths(const int32_t *rotations, uint32_t length, uint32_t order) {
    if (order > PSQ_MAX_ORDER)
        return false;
    uint32_t count = 2 * length * (order + 1);
    if (!psq_all_below(rotations, count, ROTATION_BITS + 1))
        return false;
    for (const int32_t *pair = rotations; pair < rotations + count; pair += 2)
        if ((int64_t)pair[0] * pair[0] + (int64_t)pair[1] * pair[1] >
            (INT64_C(1) << 60) + INT32_MAX)
            return false;
    return true;
}

psq_status psq_search_band(const int32_t *z, uint32_t length, uint32_t order,
                           const int32_t *rotations, psq_fit *fit) {
    if (!z || !rotations || !fit)
        return PSQ_ERROR_NULL;
    if (length <= order || length > 65536 || !rotations_keep_lengths(rotations, length, order))
        return PSQ_ERROR_PLAN;
    for (uint32_t i = 0; i < length; i++)
        if (psq_magnitude(z[i]) > UINT32_C(1) << PSQ_FIT_BITS)
            return PSQ_ERROR_OVERFLOW;
    search job = {z, rotations, length, order, order + 1};
    start_fit(&job, fit);
    for (uint32_t first = 0; first < length; first++)
        fit_from(&job, first, fit);
    return PSQ_OK;
}

static psq_status diagnose_search(const psq_plan *plan) {
    if (rotations_keep_lengths(plan->rotations, plan->fft.size, plan->order))
        return PSQ_OK;
    return plan->order > PSQ_MAX_ORDER ? PSQ_BAD_ORDER : PSQ_BAD_ROTATIONS;
}

/* The F test needs one more bin than the fit has terms. */
static search job_of(const psq_detector *detector) {
    const psq_plan *plan = detector->plan;
    search job = {detector->test_words, plan->rotations, plan->fft.size, plan->order,
                  plan->order + (plan->test == &psq_test_search ? 2u : 1u)};
    return job;
}

/* Search excess * times + plus, scaled to fill PSQ_FIT_BITS. */
static void start_search(psq_detector *detector, int64_t times, int64_t plus) {
    search job = job_of(detector);
    uint64_t all = 0;
    for (uint32_t bin = 0; bin < job.length; bin++)
        all |= psq_magnitude(psq_excess(detector, bin) * times + plus);
    int32_t exponent = PSQ_FIT_BITS - psq_bit_length(all);
    for (uint32_t bin = 0; bin < job.length; bin++)
        detector->test_words[bin] = PSQ_WORD(
            psq_rescale(psq_excess(detector, bin) * times + plus, exponent), PSQ_FIT_BITS + 2);
    start_fit(&job, &detector->fit);
    detector->steps += job.length;
}

/* Returns whether the search is complete. */
static bool step_search(psq_detector *detector) {
    search job = job_of(detector);
    fit_from(&job, detector->steps_done + job.length - detector->steps, &detector->fit);
    psq_show(detector, PSQ_STAGE_SCORES, detector->steps_done++, detector->fit.energy);
    if (detector->steps_done < detector->steps)
        return false;
    detector->decision.band.first = detector->fit.band.first;
    detector->decision.band.last = detector->fit.band.last;
    return true;
}

static void begin_search(psq_detector *detector) { start_search(detector, 1, 0); }

static void advance_search(psq_detector *detector, uint32_t count) {
    (void)count;
    if (!step_search(detector))
        return;
    const psq_fit *fit = &detector->fit;
    psq_decision *decision = &detector->decision;
    decision->gain_index = psq_width(fit->band) - 1;
    decision->statistic =
        psq_apply_gain((uint64_t)fit->energy, detector->sensitivity.gains[decision->gain_index]);
    decision->threshold = psq_least_residual(fit->residual, fit->energy + fit->residual);
}

/* A flat floor's level includes the signal, so the fit takes the mean outside the window as 0. */
static void advance_scan_and_fit(psq_detector *detector, uint32_t count) {
    uint32_t size = detector->plan->fft.size;
    if (detector->steps_done >= size) {
        (void)step_search(detector);
        return;
    }
    psq_scan_advance(detector, count);
    const psq_decision *decision = &detector->decision;
    if (detector->steps_done < size || decision->statistic <= decision->threshold)
        return;
    const int32_t *prefix = detector->prefix;
    uint32_t outside = size - psq_width(decision->band);
    if (detector->weights || !outside)
        start_search(detector, 1, 0);
    else
        start_search(detector, outside,
                     (int64_t)prefix[decision->band.last + 1] - prefix[decision->band.first] -
                         prefix[size]);
}

const psq_test psq_test_search = {.words_per_bin = 1,
                                  .steps_per_bin = 1,
                                  .diagnose = diagnose_search,
                                  .begin = begin_search,
                                  .advance = advance_search};
const psq_test psq_test_scan_and_fit = {.words_per_bin = 1,
                                        .steps_per_bin = 2,
                                        .diagnose = diagnose_search,
                                        .accepts_gains = psq_scan_accepts_gains,
                                        .begin = psq_scan_begin,
                                        .advance = advance_scan_and_fit};
