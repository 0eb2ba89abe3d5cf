/* The monitor's memory, and the order in which its stages see a block. */
#include <math.h>
#include <string.h>

#include "../kernels/compiler.h"
#include "monitor.h"

#define MOST_FETCHED 16384 /* bytes; a larger block would push the present one out of the cache */
#define LONGEST_RISE 24    /* blocks; a longer rise of the whole band is put down to gain */

static bool tables_in_range(const ps_monitor_plan *plan) {
    for (uint32_t i = 0; i < plan->width_count; i++)
        if (plan->widths[i] <= (i ? plan->widths[i - 1] : 0) || !(plan->holds[i] > 0))
            return false;
    for (uint32_t i = 0; i < PS_MONITOR_DURATIONS * plan->width_count; i++)
        if (!(plan->limits[i].least > 1 && plan->limits[i].most >= plan->limits[i].least))
            return false;
    if (plan->ignored && !memchr(plan->ignored, 0, plan->frame.fft_size))
        return false;
    return plan->widths[0] == 1 && plan->widths[plan->width_count - 1] == plan->frame.fft_size;
}

static ps_status check_plan(const ps_monitor_plan *plan) {
    ps_status status = plan ? ps_check_frame(&plan->frame) : PS_ERROR_NULL;
    if (status != PS_OK)
        return status;
    bool rows =
        plan->rows && plan->rows <= PS_MONITOR_MAX_ROWS && plan->frame.symbols % plan->rows == 0;
    bool tables = plan->width_count - 1 < PS_MOST_WIDTHS && plan->widths && plan->limits &&
                  plan->holds && plan->dips;
    bool gaps = plan->min_gap <= INT64_MAX / 4 && plan->carrier_gap <= INT64_MAX / 4;
    bool numbers = plan->margin >= 1 && plan->bandwidth >= 1 && plan->leakage >= 0 &&
                   isfinite(plan->margin + plan->bandwidth + plan->leakage);
    return rows && tables && gaps && numbers && tables_in_range(plan) ? PS_OK : PS_ERROR_PLAN;
}

static ps_monitor *lay_out(ps_monitor *m, ps_arena *arena) {
    size_t size = m->size = m->plan.frame.fft_size;
    ps_floor_stage *floor = &m->floor;
    ps_search_stage *search = &m->search;
    ps_track_stage *tracks = &m->tracks;
    /* clang-format off */
    float **floats[] = {
        &floor->shape, &floor->baseline, &floor->line, &floor->seen, &floor->weights, &floor->trust,
        &floor->steadiness, &floor->free, &floor->quiet, &floor->spare[0], &floor->spare[1],
        &floor->lessons[0].sum, &floor->lessons[0].blocks, &floor->lessons[1].sum,
        &floor->lessons[1].blocks, &search->level, &search->open, &search->kept, &search->excess,
        &search->whole_block, &search->late_half, &tracks->height, &tracks->spectrum, &tracks->spare};
    /* clang-format on */
    uint8_t **bytes[] = {&m->occupied,   &m->busy,           &search->found, &tracks->in_run,
                         &floor->hidden, &floor->from_start, &floor->watched};
    for (size_t i = 0; i < sizeof floats / sizeof *floats; i++)
        *floats[i] = ps_arena_take(arena, size, sizeof(float));
    for (size_t i = 0; i < sizeof bytes / sizeof *bytes; i++)
        *bytes[i] = ps_arena_take(arena, size, 1);
    m->work = ps_fft_work_take(arena, m->size);
    m->partial_symbol = ps_arena_take(arena, size, ps_sample_bytes(PS_CF32));
    m->partial_block = ps_arena_take(arena, m->plan.rows * size, sizeof(float));
    m->eights = ps_arena_take(arena, PS_MONITOR_MAX_ROWS / 8 * size, sizeof(float));
    m->peaks = ps_arena_take(arena, PS_SHORT_DURATIONS * size, sizeof(float));
    search->since = ps_arena_take(arena, size, sizeof(int32_t));
    search->prefix = ps_arena_take(arena, size + 1 + PS_MOST_LANES, sizeof(float));
    for (ps_screen *screen = search->screens; screen < search->screens + PS_MONITOR_DURATIONS;
         screen++) {
        screen->squares = ps_arena_take(arena, m->plan.width_count, sizeof(float));
        screen->sums = ps_arena_take(arena, m->plan.width_count, sizeof(float));
    }
    search->history = ps_arena_take(arena, PS_LONG_DURATIONS * size, sizeof(float));
    tracks->capacity = m->size / 4 + 8;
    tracks->all = ps_arena_take(arena, tracks->capacity, sizeof(ps_track));
    tracks->owner = ps_arena_take(arena, size, sizeof(ps_track *));
    tracks->energy = ps_arena_take(arena, size, sizeof(double));
    return ps_arena_take(arena, 1, sizeof(ps_monitor));
}

size_t ps_monitor_memory(const ps_monitor_plan *plan) {
    if (check_plan(plan) != PS_OK)
        return 0;
    ps_monitor monitor = {.plan = *plan};
    ps_arena measure = ps_arena_over(NULL, 0);
    lay_out(&monitor, &measure);
    return ps_arena_need(&measure);
}

ps_status ps_monitor_init(ps_monitor **result, const ps_monitor_plan *plan, const ps_fft *fft,
                          ps_format format, ps_detected detected, void *context, void *memory,
                          size_t bytes) {
    ps_status status = result && memory && detected ? check_plan(plan) : PS_ERROR_NULL;
    if (status != PS_OK || (status = ps_check_input(fft, &plan->frame, format)) != PS_OK)
        return status;
    ps_monitor m = {.plan = *plan, .fft = fft, .format = format};
    ps_arena arena = ps_arena_over(memory, bytes);
    ps_monitor *place = lay_out(&m, &arena);
    if (!place)
        return PS_ERROR_MEMORY;
    memset(memory, 0, ps_arena_need(&arena));
    m.detected = detected;
    m.context = context;
    m.row_length = (int64_t)(plan->frame.symbols / plan->rows) * (m.size + plan->frame.guard);
    m.floor.gain = m.floor.swing = 1;
    for (uint32_t bin = 0; bin < m.size; bin++)
        m.floor.weights[bin] = 1;
    ps_search_prepare_screens(&m);
    ps_monitor_begin(&m);
    *place = m;
    *result = place;
    return PS_OK;
}

/* No window reaches back over a skip, or into the last record. */
static void restart_windows(ps_monitor *m) {
    m->resumed = m->origin;
    memset(m->search.late_half, 0, m->size * sizeof(float));
    memset(m->search.history, 0, PS_LONG_DURATIONS * m->size * sizeof(float));
}

/* Start a record, with the floor as it is. */
void ps_monitor_begin(ps_monitor *m) {
    m->began = m->heard = m->origin;
    m->floor.base = ps_level_of(&m->floor);
    m->search.blocks = m->tracks.used = 0;
    m->tracks.raised.state = m->tracks.clicks.state = PS_TRACK_FREE;
    restart_windows(m);
    for (uint32_t bin = 0; bin < m->size; bin++) {
        m->tracks.owner[bin] = NULL;
        m->busy[bin] = m->floor.from_start[bin] = 0;
    }
}

/* Start or prolong a track of the whole band, whose level is `ratio` times the usual. */
static void prolong(ps_monitor *m, ps_track *track, ps_artifact artifact, uint32_t first,
                    uint32_t rows, float ratio) {
    int64_t start = m->origin + first * m->row_length;
    if (track->state == PS_TRACK_FREE) {
        ps_band all = {0, m->size - 1};
        while (ps_ignored(m, all.first))
            all.first++;
        while (ps_ignored(m, all.last))
            all.last--;
        *track = (ps_track){PS_TRACK_OPEN,    start,         .slack = rows * m->row_length,
                            .band = all,      .joined = all, .artifact = artifact,
                            .described = true};
    }
    int64_t end = start + rows * m->row_length;
    track->end = end < m->heard ? end : m->heard;
    track->snr = ps_larger(track->snr, ratio - 1);
    track->power = track->snr * (float)m->size * m->floor.base;
}

static void end_whole_band_tracks(ps_monitor *m) {
    ps_track *raised = &m->tracks.raised, *clicks = &m->tracks.clicks, *ended;
    int64_t past = m->origin - (int64_t)(m->plan.min_gap ? m->plan.min_gap : 1);
    if (clicks->state == PS_TRACK_OPEN && clicks->end <= past) {
        ps_report(m, clicks);
        clicks->state = PS_TRACK_FREE;
    }
    if (raised->state == PS_TRACK_OPEN && raised->end <= past) {
        int64_t longest = LONGEST_RISE * m->plan.rows * m->row_length;
        if (raised->end - raised->start < longest && raised->snr > PS_RESTLESS)
            raised->artifact = PS_ARTIFACT_NONE;
        raised->state = PS_TRACK_ENDED;
        if ((ended = ps_new_track(m)))
            *ended = *raised;
        else
            ps_report(m, raised);
        raised->state = PS_TRACK_FREE;
    }
}

/* Go on from `origin`, after a skip. */
void ps_monitor_resume(ps_monitor *m) {
    restart_windows(m);
    ps_end_tracks_at_skip(m);
    end_whole_band_tracks(m);
    ps_judge_tracks(m, false);
}

/* Leave out the rows that say nothing about the band. Returns whether any is left. */
static bool choose_rows(ps_monitor *m) {
    const uint8_t *restrict flags = m->flags;
    uint8_t any_flags = 0;
    for (size_t row = 0, rows = m->plan.rows; row < rows; row++) {
        m->live[row] = !(flags[row] & (PS_ROW_SILENT | PS_ROW_INVALID));
        any_flags |= flags[row];
    }
    m->any_flags = any_flags;
    ps_weigh_rows(m);
    for (uint32_t row = 0; any_flags & PS_ROW_IMPULSE && row < m->plan.rows; row++) {
        float total = m->floor.known ? m->totals[row] : 1;
        if (m->live[row] > 0 && flags[row] & PS_ROW_IMPULSE && total > 2) {
            m->live[row] = 0;
            ps_range_rows(m);
            if (total > PS_RESTLESS)
                prolong(m, &m->tracks.clicks, PS_ARTIFACT_IMPULSE, row, 1, total);
        }
    }
    return m->lowest <= m->highest;
}

static void learn_and_mask(ps_monitor *m) {
    uint8_t *busy = m->busy, *restrict occupied = m->occupied;
    const uint8_t *found = m->search.found, *watched = m->floor.watched;
    uint32_t size = m->size;
    for (uint32_t bin = 0; bin < size; bin++)
        busy[bin] |= found[bin];
    for (uint32_t bin = 0; m->search.blocks == 1 && bin < size; bin++)
        m->floor.from_start[bin] = m->floor.line[bin] > 10 * m->floor.baseline[bin];
    ps_floor_learn(m);
    float rise = ps_level_of(&m->floor) / m->floor.base;
    if (rise > 2)
        prolong(m, &m->tracks.raised, PS_ARTIFACT_GAIN, 0, m->plan.rows, rise);
    for (uint32_t bin = 0; bin < size; bin++)
        occupied[bin] = watched[bin] & (busy[bin] | (watched[bin] > 1) | (rise > 2));
}

/* Fetch a quarter of the rows that follow this block's. All at once, they would be waited for. */
static void fetch_ahead(const ps_monitor *m, size_t quarter) {
    size_t bytes = (size_t)m->plan.rows * m->size * sizeof(float) / 4;
    uintptr_t first = (uintptr_t)m->powers + (4 + quarter) * bytes;
    for (size_t at = 0; 4 * bytes <= MOST_FETCHED && at < bytes; at += 4 * PS_ALIGNMENT) {
        UNROLLED for (size_t line = 0; line < 4; line++) {
            PREFETCH(first + at + line * PS_ALIGNMENT);
        }
    }
}

/* In a block that was cut short, the rows from `rows` on are flagged as silent. */
void ps_monitor_block(ps_monitor *m, const float *powers, const uint8_t *flags, uint32_t rows) {
    ps_floor_stage *floor = &m->floor;
    ps_floor_fold_gain(m);
    float gain_before = floor->gain;
    m->powers = powers;
    m->flags = flags;
    m->heard = m->origin + rows * m->row_length;
    bool live = choose_rows(m);
    if (live) {
        fetch_ahead(m, 0);
        ps_rows all = ps_rows_of(m, 0, m->plan.rows);
        m->fft->kernels->fold_rows(&all, m->eights, m->peaks);
        fetch_ahead(m, 1);
        ps_floor_measure(m);
        fetch_ahead(m, 2);
        ps_search_block(m);
        fetch_ahead(m, 3);
    } else {
        floor->after_silence = true;
        memset(m->search.late_half, 0, m->size * sizeof(float));
    }
    memset(m->busy, 0, m->size);
    if (live && m->search.taken)
        ps_assign_pieces(m, gain_before);
    ps_follow_tracks(m);

    if (live)
        learn_and_mask(m);
    else
        memset(m->occupied, 0, m->size);
    m->origin = m->heard;

    end_whole_band_tracks(m);
    ps_judge_tracks(m, false);
}
