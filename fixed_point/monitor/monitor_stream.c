/* The stream: cuts samples into blocks, and starts and ends records.
 *
 * A block's work needs its rows at first. Meanwhile the next rows wait in the spare ones. */
#include "monitor.h"

#define WARMED_UP 32u /* blocks that a warm-up counts for, as the same will come again */
#define MOST_SAMPLES (UINT64_MAX / 4) /* so that a time plus a gap fits int64_t */

static void move_spare_rows(psq_monitor *m) {
    int16_t *to = m->cells;
    const int16_t *from = to + m->rows * m->size, *end = from + m->rows_done * m->size;
    for (; from < end; from += 8, to += 8) {
        int16_t a = from[0], b = from[1], c = from[2], d = from[3], e = from[4], f = from[5],
                g = from[6], h = from[7];
        to[0] = a, to[1] = b, to[2] = c, to[3] = d, to[4] = e, to[5] = f, to[6] = g, to[7] = h;
    }
    m->waiting = false;
}

static void work(psq_monitor *m, int32_t credit) {
    m->credit = credit;
    m->stepped = false;
    (void)psq_decide_block(m);
    if (m->waiting && !m->rows_needed)
        move_spare_rows(m);
}

psq_status psq_monitor_flush(psq_monitor *m) {
    if (!m || !m->plan)
        return PSQ_ERROR_NULL;
    while (m->deciding)
        work(m, INT32_C(1) << 30);
    return PSQ_OK;
}

static void start_block(psq_monitor *m) {
    (void)psq_monitor_flush(m);
    m->masks.dead = m->next_masks.dead;
    m->masks.impulse = m->next_masks.impulse;
    m->masks.clipped = m->next_masks.clipped;
    m->next_masks.dead = m->next_masks.impulse = m->next_masks.clipped = 0;
    m->rows_heard = m->rows_done;
    m->rows_done = 0;
    m->deciding = m->rows_needed = m->waiting = true;
}

/* If the spare rows are full, the work catches up. */
static int16_t *next_row(psq_monitor *m) {
    while (m->waiting && m->rows_done >= m->plan->spare_rows)
        work(m, (int32_t)m->plan->pace);
    return m->cells + (m->rows_done + (m->waiting ? m->rows : 0)) * m->size;
}

static void count_row(psq_monitor *m, uint8_t flags) {
    uint32_t bit = UINT32_C(1) << m->rows_done++;
    m->next_masks.dead |= flags & (PSQ_ROW_SILENT | PSQ_ROW_INVALID) ? bit : 0;
    m->next_masks.impulse |= flags & PSQ_ROW_IMPULSE ? bit : 0;
    m->next_masks.clipped |= flags & PSQ_ROW_CLIPPED ? bit : 0;
    if (m->rows_done == m->rows)
        start_block(m);
}

static void show(const psq_monitor *m, psq_monitor_stage stage, int32_t value) {
    m->options.observe(m->options.context, stage, value);
}

void psq_show_row(const psq_monitor *m, const int16_t *cells, uint8_t flags) {
    if (m->options.observe) {
        for (uint32_t bin = 0; bin < m->size; bin++)
            show(m, PSQ_MONITOR_CELLS, cells[bin]);
        show(m, PSQ_MONITOR_FLAGS, flags);
    }
}

static void end_symbol(psq_monitor *m) {
    const psq_fft *fft = &m->plan->row.fft;
    bool watched = m->options.observe != NULL, worked = m->deciding;
    if (watched)
        show(m, PSQ_MONITOR_SCALE, m->row.scale);
    for (uint32_t bin = 0; watched && bin < m->size; bin++) {
        psq_complex value = fft->kernels->read(m->row.symbol, fft->positions[bin]);
        show(m, PSQ_MONITOR_BINS, value.re);
        show(m, PSQ_MONITOR_BINS, value.im);
    }
    if (worked)
        work(m, (int32_t)m->plan->pace);
    if (m->row.symbols_done < m->plan->row.symbols)
        return;
    int16_t *cells = next_row(m);
    uint8_t flags = psq_end_row(&m->row, cells);
    psq_show_row(m, cells, flags);
    count_row(m, flags);
    if (!m->options.spread)
        (void)psq_monitor_flush(m);
    else if (m->deciding && !worked)
        work(m, (int32_t)m->plan->pace);
}

static psq_status push(psq_monitor *m, const void *samples, size_t count, size_t bytes) {
    if (!m || !m->plan || (count && !samples))
        return PSQ_ERROR_NULL;
    if (bytes != m->plan->row.fft.kernels->sample_bytes)
        return PSQ_ERROR_FORMAT;
    while (count) {
        size_t taken = psq_take_samples(&m->row, samples, count);
        samples = (const unsigned char *)samples + taken * bytes;
        count -= taken;
        if (!m->row.samples_done)
            end_symbol(m);
    }
    return PSQ_OK;
}

psq_status psq_monitor_push(psq_monitor *m, const int16_t *samples, size_t count) {
    return push(m, samples, count, 2 * sizeof *samples);
}

psq_status psq_monitor_push_wide(psq_monitor *m, const int32_t *samples, size_t count) {
    return push(m, samples, count, 2 * sizeof *samples);
}

static psq_status check_rows(psq_monitor *m, const int16_t *cells, const uint8_t *flags,
                             size_t count) {
    if ((count && !(cells && flags)) || psq_monitor_flush(m) != PSQ_OK)
        return PSQ_ERROR_NULL;
    return m->row.samples_done || m->row.symbols_done ? PSQ_ERROR_PHASE : PSQ_OK;
}

static void copy_row(psq_monitor *m, const int16_t *cells, uint8_t flags) {
    int16_t *row = next_row(m);
    for (uint32_t bin = 0, size = m->size; bin < size; bin++)
        row[bin] = cells[bin];
    count_row(m, flags);
    (void)psq_monitor_flush(m);
}

psq_status psq_monitor_push_rows(psq_monitor *m, const int16_t *cells, const uint8_t *flags,
                                 size_t count) {
    psq_status status = check_rows(m, cells, flags, count);
    for (size_t at = 0; status == PSQ_OK && at < count; at++)
        copy_row(m, cells + at * m->size, flags[at]);
    return status;
}

/* No window reaches back over a skip, or into the last record. */
static void restart_windows(psq_monitor *m) {
    m->search.rows_behind = 0;
    PSQ_EACH(bin, 0, m->size) {
        bin->late = 0;
        psq_clear(bin->history, sizeof bin->history);
    }
}

/* Start a record, with the floor as it is. */
void psq_begin_record(psq_monitor *m) {
    m->began = m->heard = m->origin;
    m->floor.base = psq_floor_level(m);
    m->search.blocks = m->used = 0;
    m->raised.state = m->clicks.state = PSQ_TRACK_FREE;
    restart_windows(m);
    PSQ_EACH(bin, 0, m->size) {
        bin->owner = 0;
        psq_lower(bin, PSQ_BUSY | PSQ_FROM_START);
    }
}

psq_status psq_monitor_warm_up(psq_monitor *m, const int16_t *cells, const uint8_t *flags,
                               size_t count) {
    psq_status status = check_rows(m, cells, flags, count);
    if (status != PSQ_OK || m->rows_done)
        return status != PSQ_OK ? status : PSQ_ERROR_PHASE;
    int64_t origin = m->origin;
    size_t whole = 0;
    while (count - whole >= m->rows)
        whole += (size_t)m->rows;
    m->muted = true;
    while (whole--)
        copy_row(m, cells + whole * m->size, flags[whole]);
    m->muted = false;
    psq_clear(m->mask, (size_t)(m->size / 8));
    if (psq_floor_catch_up(m)) {
        PSQ_EACH(bin, 0, m->size)
        bin->seen = bin->seen < WARMED_UP ? bin->seen : WARMED_UP - 1;
        psq_complete(m, psq_find_baseline);
    }
    m->origin = origin;
    psq_begin_record(m);
    return PSQ_OK;
}

/* Decide the rows that have come, and return the number of samples after them. */
static int64_t cut_block_short(psq_monitor *m) {
    int64_t rest =
        (int64_t)m->row.symbols_done * (m->size + m->plan->row.guard) + m->row.samples_done;
    if (m->rows_done)
        start_block(m);
    (void)psq_monitor_flush(m);
    psq_drop_row(&m->row);
    return rest;
}

psq_status psq_monitor_skipped(psq_monitor *m, uint64_t count) {
    if (psq_monitor_flush(m) != PSQ_OK)
        return PSQ_ERROR_NULL;
    if (count > MOST_SAMPLES || (uint64_t)m->origin + count > MOST_SAMPLES)
        return PSQ_ERROR_OVERFLOW;
    if (!count)
        return PSQ_OK;
    int64_t rest = cut_block_short(m);
    bool at_start = m->origin == m->began;
    m->origin += rest + (int64_t)count;
    m->began = at_start ? m->origin : m->began;
    restart_windows(m);
    psq_end_tracks_at_skip(m);
    psq_end_whole_band_tracks(m);
    psq_complete(m, psq_judge_tracks);
    return PSQ_OK;
}

psq_status psq_monitor_finish(psq_monitor *m) {
    if (psq_monitor_flush(m) != PSQ_OK)
        return PSQ_ERROR_NULL;
    int64_t rest = cut_block_short(m);
    psq_end_all_tracks(m);
    psq_complete(m, psq_judge_tracks);
    if (psq_floor_catch_up(m))
        psq_complete(m, psq_find_baseline);
    psq_report_steady(m);
    m->origin += rest;
    psq_begin_record(m);
    return PSQ_OK;
}

const uint8_t *psq_monitor_occupied(const psq_monitor *m) { return m ? m->mask : NULL; }
