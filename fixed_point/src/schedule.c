/* The schedule's state machine. One detector sums a block's powers, then tests each band in turn.
 */
#include "link.h"

static bool same_spectrum(const psq_plan *a, const psq_plan *b) {
    return a->fft.size == b->fft.size && a->fft.input_bits == b->fft.input_bits &&
           a->fft.data_bits == b->fft.data_bits && a->fft.kernels == b->fft.kernels &&
           a->symbols == b->symbols && a->guard == b->guard;
}

static psq_status check_band(const psq_schedule_band *band, const psq_plan *first) {
    const psq_plan *plan = band->plan;
    if (!band->levels || !band->shares || !band->scales)
        return PSQ_ERROR_NULL;
    if (!same_spectrum(plan, first))
        return PSQ_ERROR_FRAME;
    bool one_bin = plan->test == &psq_test_energy && psq_width(plan->band) == 1;
    if (!one_bin && plan->test != &psq_test_subspace)
        return PSQ_BAD_SCHEDULE_TEST;
    if (plan->floor_memory)
        return PSQ_BAD_FLOOR_MEMORY;
    return band->steps <= PSQ_MAX_LINK_STEPS ? PSQ_OK : PSQ_BAD_LINK_STEPS;
}

psq_status psq_schedule_diagnose(const psq_schedule_plan *plan) {
    if (!plan || !plan->bands)
        return PSQ_ERROR_NULL;
    if (!plan->band_count || !plan->estimate_every || !plan->clear_after)
        return PSQ_BAD_SCHEDULE_COUNTS;
    psq_status status = PSQ_OK;
    for (uint32_t i = 0; status == PSQ_OK && i < plan->band_count; i++) {
        status = psq_diagnose(plan->bands[i].plan);
        if (status == PSQ_OK)
            status = check_band(&plan->bands[i], plan->bands->plan);
    }
    return status;
}

static size_t larger(size_t a, size_t b) { return a > b ? a : b; }

/* The words that come before the detector's. */
static uint64_t own_words(const psq_schedule_plan *plan) {
    size_t tables = 0;
    for (uint32_t i = 0; i < plan->band_count; i++)
        tables = larger(tables, psq_link_words(psq_width(plan->bands[i].plan->band)));
    return plan->bands->plan->fft.size + 2 * (uint64_t)plan->band_count + tables;
}

psq_status psq_schedule_measure(const psq_schedule_plan *plan, psq_memory *memory) {
    psq_status status = memory ? psq_schedule_diagnose(plan) : PSQ_ERROR_NULL;
    if (status != PSQ_OK)
        return psq_without_cause(status);
    size_t longs = 0, words = 0;
    for (uint32_t i = 0; i < plan->band_count; i++) {
        psq_memory needed;
        status = psq_measure(plan->bands[i].plan, &needed);
        if (status != PSQ_OK)
            return status;
        longs = larger(longs, needed.long_count);
        words = larger(words, needed.word_count);
    }
    return psq_set_counts(memory, plan->bands->plan->fft.size + longs, own_words(plan) + words);
}

static const psq_plan *first_plan(const psq_schedule *schedule) {
    return schedule->plan->bands->plan;
}

static void keep_power(void *context, psq_stage stage, uint32_t bin, int64_t value) {
    (void)stage;
    ((psq_schedule *)context)->powers[bin] = (uint64_t)value;
}

static void ignore(void *context, const psq_decision *decision) { (void)context, (void)decision; }

static psq_status start_detector(psq_schedule *schedule, const psq_plan *plan, uint32_t stages) {
    const psq_options options = {ignore, keep_power, stages, schedule, false};
    return psq_init(&schedule->detector, plan, &schedule->memory, &options);
}

static psq_status start_block(psq_schedule *schedule) {
    const psq_plan *plan = first_plan(schedule);
    schedule->samples_left = (uint64_t)plan->symbols * (plan->guard + plan->fft.size);
    return start_detector(schedule, plan, UINT32_C(1) << PSQ_STAGE_POWERS);
}

static void place(psq_schedule *schedule, const psq_memory *memory) {
    const psq_schedule_plan *plan = schedule->plan;
    size_t size = (size_t)first_plan(schedule)->fft.size, words = (size_t)own_words(plan);
    schedule->powers = memory->longs;
    schedule->channel = (uint32_t *)memory->words;
    schedule->tests_owed = schedule->channel + size;
    schedule->left = schedule->tests_owed + plan->band_count;
    schedule->tables = schedule->left + plan->band_count;
    for (uint32_t *word = schedule->channel; word < schedule->tables; word++)
        *word = 0;
    schedule->memory.longs = memory->longs + size;
    schedule->memory.long_count = memory->long_count - size;
    schedule->memory.words = memory->words + words;
    schedule->memory.word_count = memory->word_count - words;
}

psq_status psq_schedule_init(psq_schedule *schedule, const psq_schedule_plan *plan,
                             const psq_memory *memory,
                             void (*decided)(void *context, const psq_decision *decision),
                             void *context) {
    if (schedule)
        schedule->plan = NULL; /* so that later calls refuse a schedule that failed to start */
    if (!schedule || !memory || !memory->longs || !memory->words)
        return PSQ_ERROR_NULL;
    psq_memory needed;
    psq_status status = psq_schedule_measure(plan, &needed);
    if (status != PSQ_OK)
        return status;
    if (memory->long_count < needed.long_count || memory->word_count < needed.word_count)
        return PSQ_ERROR_MEMORY;
    schedule->plan = plan;
    schedule->decided = decided;
    schedule->context = context;
    schedule->phase = PSQ_PHASE_TEST;
    schedule->blocks_done = schedule->since_estimate = schedule->since_silence = 0;
    place(schedule, memory);
    return start_block(schedule);
}

psq_phase psq_schedule_phase(const psq_schedule *schedule) {
    return schedule && schedule->plan ? schedule->phase : PSQ_PHASE_TEST;
}

static bool in_marked_band(const psq_schedule *schedule, const uint32_t *marks, uint32_t bin) {
    for (uint32_t i = 0; i < schedule->plan->band_count; i++) {
        const psq_band *band = &schedule->plan->bands[i].plan->band;
        if (marks[i] && band->first <= bin && bin <= band->last)
            return true;
    }
    return false;
}

bool psq_schedule_usable(const psq_schedule *schedule, uint32_t bin) {
    return psq_schedule_phase(schedule) != PSQ_PHASE_TEST && bin < first_plan(schedule)->fft.size &&
           !in_marked_band(schedule, schedule->left, bin);
}

bool psq_schedule_occupied(const psq_schedule *schedule, uint32_t bin) {
    return schedule && schedule->plan && in_marked_band(schedule, schedule->tests_owed, bin);
}

/* Leave the occupied bands, and forget the link where it falls silent. An estimate also takes the
 * free ones back. With no bin to use, the phase is a test. */
static void enter(psq_schedule *schedule, psq_phase phase) {
    for (uint32_t i = 0; i < schedule->plan->band_count; i++) {
        const psq_band *band = &schedule->plan->bands[i].plan->band;
        uint32_t *left = &schedule->left[i];
        *left = schedule->tests_owed[i] || phase == PSQ_PHASE_TEST ||
                (phase == PSQ_PHASE_SEND && *left);
        for (uint32_t bin = band->first; *left && bin <= band->last; bin++)
            schedule->channel[bin] = 0;
    }
    schedule->phase = phase;
    for (uint32_t bin = 0; phase != PSQ_PHASE_TEST && bin < first_plan(schedule)->fft.size; bin++)
        if (psq_schedule_usable(schedule, bin))
            return;
    schedule->phase = PSQ_PHASE_TEST;
}

static void next_phase(psq_schedule *schedule) {
    const psq_schedule_plan *plan = schedule->plan;
    if (schedule->phase == PSQ_PHASE_TEST) {
        schedule->since_silence = 0;
        enter(schedule, PSQ_PHASE_ESTIMATE);
        return;
    }
    bool silence_is_due = plan->silent_every && ++schedule->since_silence == plan->silent_every;
    enter(schedule, silence_is_due ? PSQ_PHASE_TEST : PSQ_PHASE_SEND);
    if (++schedule->since_estimate == plan->estimate_every && schedule->phase == PSQ_PHASE_SEND)
        enter(schedule, PSQ_PHASE_ESTIMATE);
}

static bool has_user(psq_schedule *schedule, const psq_schedule_band *band, uint32_t clipped) {
    psq_detector *detector = &schedule->detector;
    psq_subtract_link(band, schedule->channel, detector->power_bits, schedule->tables,
                      &schedule->with_link);
    if (start_detector(schedule, &schedule->with_link, 0) != PSQ_OK ||
        psq_decide(detector, schedule->powers) != PSQ_OK)
        return true;
    detector->decision.clipped = clipped;
    detector->decision.block = schedule->blocks_done;
    if (schedule->decided)
        schedule->decided(schedule->context, &detector->decision);
    return detector->decision.detected;
}

static psq_status end_block(psq_schedule *schedule, bool heard) {
    uint32_t clipped = heard ? schedule->detector.decision.clipped : 0;
    for (uint32_t i = 0; i < schedule->plan->band_count; i++) {
        uint32_t *owed = &schedule->tests_owed[i];
        if (!heard || has_user(schedule, &schedule->plan->bands[i], clipped))
            *owed = schedule->plan->clear_after;
        else if (*owed)
            --*owed;
    }
    schedule->blocks_done++;
    next_phase(schedule);
    return start_block(schedule);
}

static psq_status check_listening(const psq_schedule *schedule, size_t count) {
    if (!schedule || !schedule->plan)
        return PSQ_ERROR_NULL;
    if (schedule->phase == PSQ_PHASE_ESTIMATE)
        return PSQ_ERROR_PHASE;
    return count > schedule->samples_left ? PSQ_ERROR_FRAME : PSQ_OK;
}

static psq_status listen(psq_schedule *schedule, const void *samples, size_t count, bool wide) {
    psq_status status = check_listening(schedule, count);
    if (status == PSQ_OK)
        status = wide ? psq_push_wide(&schedule->detector, samples, count)
                      : psq_push(&schedule->detector, samples, count);
    if (status != PSQ_OK)
        return status;
    schedule->samples_left -= count;
    return schedule->samples_left ? PSQ_OK : end_block(schedule, true);
}

psq_status psq_schedule_listen(psq_schedule *schedule, const int16_t *samples, size_t count) {
    return listen(schedule, samples, count, false);
}

psq_status psq_schedule_listen_wide(psq_schedule *schedule, const int32_t *samples, size_t count) {
    return listen(schedule, samples, count, true);
}

psq_status psq_schedule_lost(psq_schedule *schedule) {
    psq_status status = check_listening(schedule, 0);
    return status == PSQ_OK ? end_block(schedule, false) : status;
}

psq_status psq_schedule_set_channel(psq_schedule *schedule, const psq_complex *gains,
                                    int32_t scale) {
    if (!schedule || !schedule->plan || !gains)
        return PSQ_ERROR_NULL;
    if (schedule->phase != PSQ_PHASE_ESTIMATE)
        return PSQ_ERROR_PHASE;
    if (scale < 0 || scale > 64)
        return PSQ_ERROR_FORMAT;
    for (uint32_t bin = 0; bin < first_plan(schedule)->fft.size; bin++)
        if (psq_schedule_usable(schedule, bin))
            schedule->channel[bin] = psq_link_power(gains[bin], scale);
    schedule->since_estimate = 0;
    schedule->phase = PSQ_PHASE_SEND;
    return PSQ_OK;
}
