/* The stream: cuts samples into symbols and blocks, and hands each block to the plan's test. */
#include <math.h>
#include <string.h>

#include "sums.h"
#include "tests.h"

static const ps_test_steps *steps_of(ps_test test) {
    static const ps_test_steps *const steps[] = {
        &ps_blind_steps, &ps_search_steps, &ps_energy_steps, &ps_lmp_steps, &ps_subspace_steps};
    return (unsigned)test <= PS_TEST_SUBSPACE ? steps[test] : NULL;
}

static ps_status check_plan(const ps_plan *plan) {
    if (!plan)
        return PS_ERROR_NULL;
    ps_status status = ps_check_frame(&plan->frame);
    if (status != PS_OK)
        return status;
    const ps_test_steps *steps = steps_of(plan->test);
    if (!steps || !plan->thresholds || !(plan->margin >= 0 && isfinite(plan->margin)))
        return PS_ERROR_PLAN;
    if (!steps->known_band)
        return plan->order <= PS_MAX_ORDER ? PS_OK : PS_ERROR_LENGTH;
    if (plan->band.first > plan->band.last || plan->band.last >= plan->frame.fft_size)
        return PS_ERROR_BIN;
    return plan->noise && (!steps->accepts || steps->accepts(plan)) ? PS_OK : PS_ERROR_PLAN;
}

static ps_detector *lay_out(ps_detector *detector, ps_arena *arena) {
    uint32_t size = detector->plan.frame.fft_size;
    detector->steps = steps_of(detector->plan.test);
    detector->partial_symbol = ps_arena_take(arena, size, ps_sample_bytes(PS_CF32));
    detector->work = ps_fft_work_take(arena, size);
    detector->powers = ps_arena_take(arena, size, sizeof(float));
    detector->weights = ps_arena_take(arena, size, sizeof(double));
    detector->ratios = ps_arena_take(arena, size, sizeof(double));
    if (detector->steps->lay_out)
        detector->steps->lay_out(detector, arena);
    return ps_arena_take(arena, 1, sizeof(ps_detector));
}

size_t ps_detector_memory(const ps_plan *plan) {
    if (check_plan(plan) != PS_OK)
        return 0;
    ps_detector detector = {.plan = *plan};
    ps_arena measure = ps_arena_over(NULL, 0);
    lay_out(&detector, &measure);
    return ps_arena_need(&measure);
}

ps_status ps_detector_init(ps_detector **result, const ps_plan *plan, const ps_fft *fft,
                           ps_format format, void *memory, size_t bytes) {
    ps_status status = result && memory ? check_plan(plan) : PS_ERROR_NULL;
    if (status != PS_OK || (status = ps_check_input(fft, &plan->frame, format)) != PS_OK)
        return status;
    ps_detector detector = {.plan = *plan, .fft = fft, .format = format};
    ps_arena arena = ps_arena_over(memory, bytes);
    ps_detector *place = lay_out(&detector, &arena);
    if (!place)
        return PS_ERROR_MEMORY;

    if (plan->margin == 0)
        detector.plan.margin = 1;
    for (uint32_t bin = 0; bin < fft->size; bin++) {
        if (plan->noise && !(plan->noise[bin] > 0))
            return PS_ERROR_PLAN;
        detector.weights[bin] = plan->noise ? 1 / plan->noise[bin] : 1;
    }
    memset(detector.work.sums, 0, fft->size * sizeof(float));
    if (detector.steps->init && (status = detector.steps->init(&detector)) != PS_OK)
        return status;
    *place = detector;
    *result = place;
    return PS_OK;
}

static void conclude(ps_decision *decision) {
    decision->valid = isfinite(decision->statistic);
    if (!decision->valid)
        *decision = (ps_decision){.statistic = NAN, .threshold = NAN};
    decision->detected = decision->statistic > decision->threshold;
}

static void decide(const ps_detector *detector, const float *powers, ps_decision *decision) {
    uint32_t size = detector->fft->size;
    for (uint32_t bin = 0; bin < size; bin++)
        detector->ratios[bin] = powers[bin] * detector->weights[bin];
    double total = ps_sum(detector->ratios, size);
    *decision = (ps_decision){.statistic = NAN, .band = detector->plan.band};
    if (isfinite(total))
        detector->steps->test(detector, total / size, decision);
    if (total == 0) { /* digital silence is no detection, whatever the test makes of it */
        decision->statistic = 0;
        decision->threshold = fabs(decision->threshold);
    }
    conclude(decision);
}

ps_status ps_detector_decide(ps_detector *detector, const float *powers, ps_decision *decision) {
    if (!detector || !powers || !decision)
        return PS_ERROR_NULL;
    if (detector->plan.test == PS_TEST_LMP)
        return PS_ERROR_PLAN;
    decide(detector, powers, decision);
    return PS_OK;
}

static void add_symbols(ps_detector *detector, const unsigned char *first, size_t count,
                        size_t stride) {
    const ps_fft *fft = detector->fft;
    ps_symbols symbols = {first, count, stride, detector->format, detector->uncached};
    detector->level = ps_raise_level(detector->level, &symbols, fft->size);
    if (detector->plan.test == PS_TEST_LMP)
        ps_lmp_add_symbols(detector, &symbols);
    else
        ps_add_powers(fft, symbols, detector->symbols_done, &detector->work);
    detector->symbols_done += (uint32_t)count;
}

static void end_block(ps_detector *detector, ps_decision *decision) {
    if (detector->plan.test == PS_TEST_LMP) {
        ps_lmp_test(detector, decision);
        conclude(decision);
    } else {
        ps_take_powers(detector->fft, detector->symbols_done, detector->format, &detector->work,
                       detector->powers);
        decide(detector, detector->powers, decision);
    }
    if (detector->level == PS_FAINT) {
        decision->statistic = NAN;
        conclude(decision);
    }
    detector->symbols_done = 0;
    detector->level = PS_SILENT;
}

static size_t at_most(size_t count, size_t limit) { return count < limit ? count : limit; }

/* Take what comes next: whole symbols in place, or else a piece of a guard or of a symbol.
 * Returns the number of samples taken, and never passes the end of a block. */
static size_t take(ps_detector *detector, const unsigned char *samples, size_t count) {
    const ps_frame *frame = &detector->plan.frame;
    size_t bytes = ps_sample_bytes(detector->format), length = frame->guard + frame->fft_size;
    size_t done = detector->samples_done;
    if (done == 0 && count >= length) {
        size_t symbols = at_most(count / length, frame->symbols - detector->symbols_done);
        add_symbols(detector, samples + frame->guard * bytes, symbols, length * bytes);
        return symbols * length;
    }
    size_t taken = at_most(count, (done < frame->guard ? frame->guard : length) - done);
    if (done >= frame->guard)
        memcpy(detector->partial_symbol + (done - frame->guard) * bytes, samples, taken * bytes);
    detector->samples_done = (uint32_t)((done + taken) % length);
    if (detector->samples_done == 0)
        add_symbols(detector, detector->partial_symbol, 1, 0);
    return taken;
}

ps_status ps_detector_push(ps_detector *detector, const void *samples, size_t count,
                           ps_decision *decisions, size_t capacity, size_t *made) {
    if (!detector || !made || (count && !samples) || (capacity && !decisions))
        return PS_ERROR_NULL;
    const ps_frame *frame = &detector->plan.frame;
    uint64_t length = frame->guard + frame->fft_size, block = length * frame->symbols;
    uint64_t pending = detector->symbols_done * length + detector->samples_done;
    *made = 0;
    if (count / block + (pending + count % block) / block > capacity) /* cannot wrap */
        return PS_ERROR_CAPACITY;

    size_t bytes = ps_sample_bytes(detector->format);
    detector->uncached = count >= PS_CACHED_BYTES / bytes;
    for (size_t done = 0; done < count;) {
        done += take(detector, (const unsigned char *)samples + done * bytes, count - done);
        if (detector->symbols_done == frame->symbols)
            end_block(detector, &decisions[(*made)++]);
    }
    return PS_OK;
}
