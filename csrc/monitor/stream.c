/* The public calls: cuts a stream into rows, and rows into blocks. */
#include <math.h>
#include <string.h>

#include "monitor.h"

#define WARMED_UP 32.0f /* blocks that a warm-up counts for, as the same will come again */
#define MOST_SAMPLES (UINT64_MAX / 4) /* so that a time plus a gap fits int64_t */
#define MOST_SEEN 1e6f                /* blocks; a floor from more is as good as exact */

/* Rows to blocks */

static float *next_row(const ps_monitor *m) {
    return m->partial_block + (size_t)m->rows_done * m->size;
}

static void count_rows(ps_monitor *m, uint32_t count) {
    if ((m->rows_done += count) == m->plan.rows) {
        m->rows_done = 0;
        ps_monitor_block(m, m->partial_block, m->partial_flags, m->plan.rows);
    }
}

static void copy_row(ps_monitor *m, const float *powers, uint8_t flags) {
    memcpy(next_row(m), powers, m->size * sizeof(float));
    m->partial_flags[m->rows_done] = flags;
    count_rows(m, 1);
}

ps_status ps_monitor_push_rows(ps_monitor *m, const float *powers, const uint8_t *flags,
                               size_t count) {
    if (!m || (count && !(powers && flags)))
        return PS_ERROR_NULL;
    for (size_t at = 0; at < count;) {
        bool whole = !m->rows_done && count - at >= m->plan.rows;
        if (whole)
            ps_monitor_block(m, powers + at * m->size, flags + at, m->plan.rows);
        else
            copy_row(m, powers + at * m->size, flags[at]);
        at += whole ? m->plan.rows : 1;
    }
    return PS_OK;
}

/* Take the whole rows among `count` samples, up to the block's end. Returns their samples. */
static size_t take_whole_rows(ps_monitor *m, const void *samples, size_t count) {
    ps_frame row = {m->size, m->plan.frame.symbols / m->plan.rows, m->plan.frame.guard};
    size_t rows = count / (size_t)m->row_length, room = m->plan.rows - m->rows_done;
    rows = rows < room ? rows : room;
    ps_measure_whole_rows(m->fft, &row, samples, m->format, rows, &m->work, next_row(m),
                          m->partial_flags + m->rows_done);
    count_rows(m, (uint32_t)rows);
    return rows * (size_t)m->row_length;
}

/* Take samples up to the end of a guard or a symbol. Returns their number. */
static size_t take_part_of_row(ps_monitor *m, const unsigned char *samples, size_t count) {
    size_t bytes = ps_sample_bytes(m->format), guard = m->plan.frame.guard;
    size_t length = guard + m->size, done = m->samples_done;
    size_t wanted = (done < guard ? guard : length) - done, taken = count < wanted ? count : wanted;
    ps_symbols symbol = {samples, 1, 0, m->format, false};
    if (done >= guard && taken < m->size) {
        memcpy(m->partial_symbol + (done - guard) * bytes, samples, taken * bytes);
        symbol.first = m->partial_symbol;
    }
    m->samples_done = (uint32_t)((done + taken) % length);
    if (m->samples_done)
        return taken;
    ps_add_to_row(m->fft, symbol, &m->partial_row, &m->work);
    if (m->partial_row.symbols * m->plan.rows == m->plan.frame.symbols) {
        m->partial_flags[m->rows_done] =
            ps_end_row(m->fft, m->format, &m->partial_row, &m->work, next_row(m));
        count_rows(m, 1);
    }
    return taken;
}

ps_status ps_monitor_push(ps_monitor *m, const void *samples, size_t count) {
    if (!m || (count && !samples))
        return PS_ERROR_NULL;
    for (const unsigned char *next = samples; count;) {
        bool whole =
            !m->samples_done && !m->partial_row.symbols && count >= (uint64_t)m->row_length;
        size_t taken = whole ? take_whole_rows(m, next, count) : take_part_of_row(m, next, count);
        next += taken * ps_sample_bytes(m->format);
        count -= taken;
    }
    return PS_OK;
}

/* Decide the rows that have come, and return the number of samples after them. */
static int64_t cut_block_short(ps_monitor *m) {
    int64_t rest =
        m->partial_row.symbols * (int64_t)(m->size + m->plan.frame.guard) + m->samples_done;
    if (m->rows_done) {
        size_t missing = m->plan.rows - m->rows_done;
        memset(next_row(m), 0, missing * m->size * sizeof(float));
        memset(m->partial_flags + m->rows_done, PS_ROW_SILENT, missing);
        ps_monitor_block(m, m->partial_block, m->partial_flags, m->rows_done);
    }
    memset(m->work.sums, 0, m->size * sizeof(float));
    m->samples_done = m->rows_done = 0;
    m->partial_row = (ps_partial_row){0};
    return rest;
}

ps_status ps_monitor_skipped(ps_monitor *m, uint64_t count) {
    if (!m)
        return PS_ERROR_NULL;
    if (count > MOST_SAMPLES || (uint64_t)m->origin + count > MOST_SAMPLES)
        return PS_ERROR_LENGTH;
    if (!count)
        return PS_OK;
    int64_t rest = cut_block_short(m);
    bool at_start = m->origin == m->began;
    m->origin += rest + (int64_t)count;
    m->began = at_start ? m->origin : m->began;
    ps_monitor_resume(m);
    return PS_OK;
}

ps_status ps_monitor_finish(ps_monitor *m) {
    if (!m)
        return PS_ERROR_NULL;
    int64_t rest = cut_block_short(m);
    ps_judge_tracks(m, true);
    ps_floor_catch_up(m, MOST_SEEN);
    if (m->floor.known && m->heard > m->began)
        ps_report_lines(m, true);
    m->origin += rest;
    ps_monitor_begin(m);
    return PS_OK;
}

ps_status ps_monitor_warm_up(ps_monitor *m, const float *powers, const uint8_t *flags,
                             size_t count) {
    if (!m || (count && !(powers && flags)))
        return PS_ERROR_NULL;
    int64_t origin = m->origin;
    m->muted = true;
    for (size_t at = count - count % m->plan.rows; at--;)
        copy_row(m, powers + at * m->size, flags[at]);
    m->muted = false;
    memset(m->occupied, 0, m->size);
    ps_floor_catch_up(m, WARMED_UP);
    m->origin = origin;
    ps_monitor_begin(m);
    return PS_OK;
}

/* The floor */

ps_status ps_monitor_gain_changed(ps_monitor *m, float factor) {
    if (!m)
        return PS_ERROR_NULL;
    if (!(factor > 0 && isnormal(factor * m->floor.gain)))
        return PS_ERROR_PLAN;
    for (size_t i = 0; i < (size_t)m->rows_done * m->size; i++)
        m->partial_block[i] *= factor;
    if (m->floor.known) {
        m->floor.gain *= factor;
        m->floor.base *= factor;
        ps_floor_refresh(m);
    }
    return PS_OK;
}

const uint8_t *ps_monitor_occupied(const ps_monitor *m) { return m ? m->occupied : NULL; }

ps_status ps_monitor_get_floor(const ps_monitor *m, ps_floor *floor) {
    if (!m || !floor || !floor->power)
        return PS_ERROR_NULL;
    double seen = 0;
    for (uint32_t bin = 0; bin < m->size; bin++) {
        floor->power[bin] = m->floor.shape[bin] * m->floor.gain;
        seen += m->floor.seen[bin];
    }
    floor->blocks = (uint32_t)(seen / m->size);
    floor->swing = m->floor.swing;
    return PS_OK;
}

ps_status ps_monitor_set_floor(ps_monitor *m, const ps_floor *given, bool hold) {
    if (!m || !given || !given->power)
        return PS_ERROR_NULL;
    for (uint32_t bin = 0; bin < m->size; bin++)
        if (!(given->power[bin] > 0 && isnormal(given->power[bin]) && given->blocks))
            return PS_ERROR_PLAN;
    ps_floor_stage *floor = &m->floor;
    for (uint32_t bin = 0; bin < m->size; bin++) {
        floor->shape[bin] = given->power[bin];
        ps_floor_forget(floor, bin);
        floor->seen[bin] = ps_smaller((float)given->blocks, MOST_SEEN);
    }
    floor->age = (uint32_t)floor->seen[0];
    floor->gain = 1;
    floor->swing = ps_larger(given->swing, 1);
    floor->known = true;
    floor->held = hold;
    ps_find_baseline(m);
    ps_floor_refresh(m);
    floor->base = ps_level_of(floor);
    return PS_OK;
}
