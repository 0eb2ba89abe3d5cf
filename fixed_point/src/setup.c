/* Checks a plan, and lays a detector out in the caller's memory. */
#include "detector.h"

#define MAX_HISTORY (UINT32_C(1) << 27) /* bins that a test may keep from one block */

bool psq_all_below(const int32_t *values, uint32_t count, uint32_t bits) {
    int32_t top = (int32_t)((UINT32_C(1) << bits) - 1);
    for (uint32_t i = 0; values && i < count; i++)
        if (values[i] > top || values[i] < -top)
            return false;
    return values != NULL;
}

static bool has_floor(const psq_plan *plan) { return plan->weights || plan->floor_memory; }

static bool weights_are_normal(const psq_plan *plan) {
    for (uint32_t i = 0; plan->weights && i < psq_width(plan->band); i++)
        if (!(plan->weights[i] >> (PSQ_MANTISSA_BITS - 1) & 1) || psq_shift(plan->weights[i]) > 95)
            return false;
    return true;
}

static bool gains_fit(const psq_plan *plan, const uint32_t *gains, int32_t gain_shift) {
    return !plan->test->accepts_gains || plan->test->accepts_gains(plan, gains, gain_shift);
}

psq_status psq_diagnose(const psq_plan *plan) {
    psq_status status =
        plan && plan->test && plan->gains ? psq_check_fft(&plan->fft) : PSQ_ERROR_NULL;
    if (status != PSQ_OK)
        return status;
    if (plan->symbols < 1 || plan->symbols > PSQ_MAX_SYMBOLS || plan->guard > PSQ_MAX_GUARD)
        return PSQ_ERROR_FRAME;
    if (plan->coefficient_bits < PSQ_MIN_BITS || plan->coefficient_bits > PSQ_MAX_BITS)
        return PSQ_ERROR_FORMAT;
    uint32_t width = psq_width(plan->band);
    if (plan->band.first > plan->band.last || plan->band.last >= plan->fft.size ||
        (!plan->test->known_band && width != plan->fft.size))
        return PSQ_BAD_BAND;
    if (plan->test->known_band && !has_floor(plan))
        return PSQ_BAD_FLOOR;
    if (plan->floor_memory == 1 || plan->floor_memory > PSQ_MAX_FLOOR_MEMORY ||
        plan->symbols > UINT32_MAX >> plan->floor_memory)
        return PSQ_BAD_FLOOR_MEMORY;
    if (!psq_mantissa(plan->margin))
        return PSQ_BAD_MARGIN;
    if (!weights_are_normal(plan))
        return PSQ_BAD_WEIGHTS;
    if (!gains_fit(plan, plan->gains, plan->gain_shift))
        return PSQ_BAD_THRESHOLDS;
    if (plan->test->add_symbol && (uint64_t)width * plan->symbols > MAX_HISTORY)
        return PSQ_ERROR_MEMORY;
    return plan->test->diagnose ? plan->test->diagnose(plan) : PSQ_OK;
}

/* Where each part of the words starts, after the symbol. */
typedef struct {
    uint32_t prefix, weights, test, vector, end;
} layout;

static void lay_out(const psq_plan *plan, layout *at) {
    uint32_t size = plan->fft.size, width = psq_width(plan->band);
    uint32_t history = plan->test->add_symbol ? 2 * plan->symbols : 0;
    at->prefix = 2 * size;
    at->weights = at->prefix + width + 1 + (plan->fft.vector ? 2 * PSQ_WIDTHS_AT_ONCE : 0);
    at->test = at->weights + (has_floor(plan) ? width : 0);
    at->vector = at->test + width * (plan->test->words_per_bin + history);
    at->end =
        at->vector +
        (psq_has_vector_fft(&plan->fft) ? (uint32_t)plan->fft.vector->words_per_bin * size : 0);
}

psq_status psq_measure(const psq_plan *plan, psq_memory *memory) {
    psq_status status = memory ? psq_diagnose(plan) : PSQ_ERROR_NULL;
    if (status != PSQ_OK)
        return psq_without_cause(status);
    layout at;
    lay_out(plan, &at);
    return psq_set_counts(
        memory, plan->fft.size + psq_width(plan->band) * plan->test->longs_per_bin, at.end);
}

/* As many fraction bits as leave the sum of a whole block's powers inside 63 bits. It is even. */
static int32_t power_bits(const psq_plan *plan) {
    int32_t room = 58 - 2 * (psq_log2_ceiling(plan->symbols) >> 1);
    int32_t most = 2 * (int32_t)plan->fft.data_bits + 26;
    return room < most ? room : most;
}

static void place(psq_detector *detector, const psq_memory *memory) {
    const psq_plan *plan = detector->plan;
    layout at;
    lay_out(plan, &at);
    detector->sums = memory->longs;
    detector->test_longs = memory->longs + plan->fft.size;
    detector->symbol = memory->words;
    detector->prefix = memory->words + at.prefix;
    detector->weights = has_floor(plan) ? (psq_factor *)memory->words + at.weights : NULL;
    detector->test_words = memory->words + at.test;
    detector->vector_words = memory->words + at.vector;
    for (uint32_t i = at.prefix; i < at.weights; i++)
        memory->words[i] = PSQ_PAST_THE_END;
    for (uint32_t i = 0; plan->weights && i < psq_width(plan->band); i++)
        detector->weights[i] = plan->weights[i];
    if (psq_has_vector_fft(&plan->fft))
        plan->fft.vector->prepare(&plan->fft, detector->vector_words);
}

/* Field by field, because some compilers call memcpy to assign a struct. */
static void copy_options(psq_options *to, const psq_options *from) {
    to->decided = from->decided;
    to->observe = from->observe;
    to->stages = from->stages;
    to->context = from->context;
    to->spread = from->spread;
}

psq_status psq_init(psq_detector *detector, const psq_plan *plan, const psq_memory *memory,
                    const psq_options *options) {
    if (detector)
        detector->plan = NULL; /* so that later calls refuse a detector that failed to start */
    if (!detector || !memory || !memory->longs || !memory->words || !options || !options->decided ||
        (options->stages && !options->observe))
        return PSQ_ERROR_NULL;
    psq_memory needed;
    psq_status status = psq_measure(plan, &needed);
    if (status != PSQ_OK)
        return status;
    if (memory->long_count < needed.long_count || memory->word_count < needed.word_count)
        return PSQ_ERROR_MEMORY;

    detector->plan = plan;
    copy_options(&detector->options, options);
    place(detector, memory);
    detector->power_bits = power_bits(plan);
    detector->samples_done = detector->peak = 0;
    detector->learning = plan->floor_memory && !plan->weights;
    detector->deciding = false;
    detector->blocks_done = 0;
    detector->chosen = NULL;
    detector->steps_per_symbol = 0;
    for (uint32_t steps = 0; steps < plan->test->steps_per_bin * plan->fft.size;
         steps += plan->symbols)
        detector->steps_per_symbol++;
    psq_start_block(detector);
    return PSQ_OK;
}

psq_status psq_set_sensitivity(psq_detector *detector, const psq_sensitivity *sensitivity) {
    if (!detector || !detector->plan || (sensitivity && !sensitivity->gains))
        return PSQ_ERROR_NULL;
    if (sensitivity && (!psq_mantissa(sensitivity->margin) ||
                        !gains_fit(detector->plan, sensitivity->gains, sensitivity->gain_shift)))
        return PSQ_ERROR_PLAN;
    detector->chosen = sensitivity;
    return PSQ_OK;
}
