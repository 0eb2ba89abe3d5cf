/* The stream: cuts samples into symbols and blocks, and paces each block's decision. */
#include "detector.h"

#define FEWEST_FOR_VECTORS 3u /* symbols */

void psq_start_block(psq_detector *detector) {
    uint64_t *sums = detector->sums;
    for (const uint64_t *end = sums + detector->plan->fft.size; sums < end; sums++)
        *sums = 0;
    detector->symbols_done = detector->clipped = detector->saturated = 0;
}

static void report(psq_detector *detector) {
    psq_decision *decision = &detector->decision;
    if (decision->silent)
        decision->statistic = 0;
    decision->detected = decision->statistic > decision->threshold;
    detector->deciding = false;
    if (detector->plan->floor_memory && !decision->silent)
        psq_follow(detector);
    detector->options.decided(detector->options.context, decision);
}

static void advance(psq_detector *detector, uint32_t allowed) {
    while (allowed && detector->steps_done < detector->steps) {
        uint32_t before = detector->steps_done, left = detector->steps - before;
        detector->plan->test->advance(detector, allowed < left ? allowed : left);
        allowed -= detector->steps_done - before;
    }
    if (detector->steps_done == detector->steps)
        report(detector);
}

static void take_sensitivity(psq_detector *detector) {
    const psq_sensitivity *chosen = detector->chosen;
    const psq_plan *plan = detector->plan;
    detector->sensitivity.gains = chosen ? chosen->gains : plan->gains;
    detector->sensitivity.gain_shift = chosen ? chosen->gain_shift : plan->gain_shift;
    detector->sensitivity.margin = chosen ? chosen->margin : plan->margin;
}

static void end_block(psq_detector *detector) {
    psq_decision *decision = &detector->decision;
    for (uint32_t bin = 0;
         psq_watched(detector, PSQ_STAGE_POWERS) && bin < detector->plan->fft.size; bin++)
        psq_show(detector, PSQ_STAGE_POWERS, bin, (int64_t)*psq_sum_of(detector, bin));
    if (detector->learning) {
        detector->blocks_done += UINT32_C(1) << detector->plan->floor_memory;
        psq_learn(detector);
        psq_start_block(detector);
        return;
    }
    take_sensitivity(detector);
    psq_weigh(detector);
    decision->block = detector->blocks_done++;
    decision->band = detector->plan->band;
    decision->gain_index = 0;
    decision->silent = detector->total == 0;
    detector->steps_done = detector->steps = 0;
    detector->deciding = true;
    detector->plan->test->begin(detector);
    decision->clipped = detector->clipped;
    decision->saturated = detector->saturated;
    psq_start_block(detector);
    advance(detector, detector->options.spread ? 0 : UINT32_MAX);
}

/* Learning is one long block, whose sums are scaled to those of an ordinary one. */
static uint32_t extra_bits(const psq_detector *detector) {
    return detector->learning ? detector->plan->floor_memory : 0;
}

static uint32_t symbols_left(const psq_detector *detector) {
    return (detector->plan->symbols << extra_bits(detector)) - detector->symbols_done;
}

static void count_symbols(psq_detector *detector, uint32_t count) {
    detector->symbols_done += count;
    if (detector->deciding)
        advance(detector, count * detector->steps_per_symbol);
    if (!symbols_left(detector))
        end_block(detector);
}

static bool symbols_watched(const psq_detector *detector) {
    return psq_watched(detector, PSQ_STAGE_SCALE) || psq_watched(detector, PSQ_STAGE_BINS);
}

static void show_bins(const psq_detector *detector, int32_t scale) {
    const psq_fft *fft = &detector->plan->fft;
    psq_show(detector, PSQ_STAGE_SCALE, 0, scale);
    for (uint32_t bin = 0; bin < fft->size; bin++) {
        psq_complex value = fft->kernels->read(detector->symbol, fft->positions[bin]);
        psq_show(detector, PSQ_STAGE_BINS, 2 * bin, value.re);
        psq_show(detector, PSQ_STAGE_BINS, 2 * bin + 1, value.im);
    }
}

static void add_symbol(psq_detector *detector) {
    const psq_fft *fft = &detector->plan->fft;
    int32_t scale =
        fft->kernels->transform(fft, detector->symbol, detector->peak, &detector->clipped);
    if (symbols_watched(detector))
        show_bins(detector, scale);
    int32_t exponent = detector->power_bits - (int32_t)extra_bits(detector) - 2 * scale;
    fft->kernels->add_powers(detector->symbol, fft->size, exponent, detector->sums);
    if (detector->plan->test->add_symbol && !detector->learning)
        detector->plan->test->add_symbol(detector, scale);
    detector->samples_done = detector->peak = 0;
    count_symbols(detector, 1);
}

/* Take a piece of a guard or of a symbol. Like the next, it returns the number of samples. */
static size_t take_piece(psq_detector *detector, const void *samples, size_t count) {
    const psq_plan *plan = detector->plan;
    uint32_t done = detector->samples_done, length = plan->guard + plan->fft.size;
    uint32_t wanted = (done < plan->guard ? plan->guard : length) - done;
    uint32_t taken = count < wanted ? (uint32_t)count : wanted;
    if (done >= plan->guard) {
        uint32_t peak =
            plan->fft.kernels->gather(samples, taken, detector->symbol, done - plan->guard);
        detector->peak = peak > detector->peak ? peak : detector->peak;
    }
    detector->samples_done += taken;
    if (detector->samples_done == length)
        add_symbol(detector);
    return (size_t)taken;
}

/* Hand whole symbols to the vector kernels, where nobody needs to see them one by one. */
static size_t take_symbols(psq_detector *detector, const void *samples, size_t count) {
    const psq_plan *plan = detector->plan;
    if (!psq_has_vector_fft(&plan->fft) || detector->samples_done || symbols_watched(detector) ||
        plan->test->add_symbol || plan->fft.kernels->windowed)
        return 0;
    size_t length = (size_t)(plan->guard + plan->fft.size), taken = 0;
    uint32_t whole = 0;
    for (uint32_t most = symbols_left(detector); whole < most && count - taken >= length; whole++)
        taken += length;
    if (whole < FEWEST_FOR_VECTORS)
        return 0;
    psq_symbols symbols = {(const int16_t *)samples + 2 * (size_t)plan->guard, whole, 2 * length,
                           detector->power_bits - (int32_t)extra_bits(detector)};
    uint64_t clipped =
        plan->fft.vector->add_symbols(&plan->fft, &symbols, detector->sums, detector->vector_words);
    psq_count(&detector->clipped, clipped > UINT32_MAX ? UINT32_MAX : (uint32_t)clipped);
    count_symbols(detector, whole);
    return taken;
}

static psq_status push(psq_detector *detector, const void *samples, size_t count, size_t bytes) {
    if (!detector || !detector->plan || (count && !samples))
        return PSQ_ERROR_NULL;
    if (bytes != detector->plan->fft.kernels->sample_bytes)
        return PSQ_ERROR_FORMAT;
    while (count) {
        size_t taken = take_symbols(detector, samples, count);
        if (!taken)
            taken = take_piece(detector, samples, count);
        samples = (const unsigned char *)samples + taken * bytes;
        count -= taken;
    }
    return PSQ_OK;
}

psq_status psq_push(psq_detector *detector, const int16_t *samples, size_t count) {
    return push(detector, samples, count, 2 * sizeof *samples);
}

psq_status psq_push_wide(psq_detector *detector, const int32_t *samples, size_t count) {
    return push(detector, samples, count, 2 * sizeof *samples);
}

psq_status psq_finish(psq_detector *detector) {
    if (!detector || !detector->plan)
        return PSQ_ERROR_NULL;
    if (detector->deciding)
        advance(detector, UINT32_MAX);
    return PSQ_OK;
}

psq_status psq_decide(psq_detector *detector, const uint64_t *powers) {
    if (!powers || psq_finish(detector) != PSQ_OK)
        return PSQ_ERROR_NULL;
    if (detector->plan->test->add_symbol)
        return PSQ_ERROR_PLAN;
    uint64_t room = PSQ_MAX_PRODUCT;
    for (uint32_t bin = 0; bin < detector->plan->fft.size; bin++) {
        if (powers[bin] > room)
            return PSQ_ERROR_OVERFLOW;
        room -= powers[bin];
    }
    psq_start_block(detector);
    detector->samples_done = detector->peak = 0;
    for (uint32_t bin = 0; bin < detector->plan->fft.size; bin++)
        *psq_sum_of(detector, bin) = powers[bin];
    end_block(detector);
    return psq_finish(detector);
}
