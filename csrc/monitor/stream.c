/* Stage 1, and the public calls: cuts samples into rows, and rows into blocks. */
#include <math.h>
#include <string.h>

#include "../kernels/compiler.h"
#include "monitor.h"

#define CREST 8.0f      /* noise never puts an eighth of a symbol's energy into one value */
#define FLAT_CREST 5    /* a value's peak over mean power; unclipped noise has about 9 */
#define RAIL 0.98f      /* of full scale, squared */
#define WARMED_UP 32.0f /* blocks that a warm-up counts for, as the same will come again */
#define MOST_SAMPLES (UINT64_MAX / 4) /* so that a time plus a gap fits int64_t */
#define MOST_SEEN 1e6f                /* blocks; a floor from more is as good as exact */

/* Samples to rows */

INLINE float value_at(const unsigned char *symbol, size_t index, ps_format format) {
    if (format == PS_CU8 || format == PS_CS8)
        return (float)(format == PS_CU8 ? symbol[index] - 128 : (signed char)symbol[index]);
    int16_t code;
    float value;
    if (format == PS_CS16)
        return memcpy(&code, symbol + 2 * index, sizeof code), code;
    return memcpy(&value, symbol + 4 * index, sizeof value), value;
}

/* Looks at both ends of a symbol for silence, and for noise that is under the converter's step. */
static uint8_t inspect_ends(const unsigned char *symbol, uint32_t size, ps_format format,
                            float *step) {
    size_t values = size < 64 ? 16 : size / 4, zeros[2] = {0, 0};
    float smallest = INFINITY;
    for (size_t end = 0; end < 2; end++) {
        for (size_t i = 0; i < values; i++) {
            float value = fabsf(value_at(symbol, end ? 2 * size - 1 - i : i, format));
            zeros[end] += value == 0;
            smallest = value == 0 ? smallest : ps_smaller(smallest, value);
        }
    }
    size_t bytes = ps_sample_bytes(format);
    if (zeros[0] == values || zeros[1] == values ||
        !memcmp(symbol, symbol + bytes, (size - 1) * bytes))
        return PS_ROW_SILENT;
    if (5 * (zeros[0] + zeros[1]) > 6 * values)
        *step = ps_larger(*step, smallest);
    return 0;
}

/* Its first and last samples differ from each other and from zero, so it is not inspected. */
INLINE bool is_ordinary(const unsigned char *symbol, uint32_t size, ps_format format) {
    float first = value_at(symbol, 0, format), first_q = value_at(symbol, 1, format);
    float last = value_at(symbol, 2 * size - 2, format),
          last_q = value_at(symbol, 2 * size - 1, format);
    return ((first != 0) | (first_q != 0)) & ((last != 0) | (last_q != 0)) &
           ((first != last) | (first_q != last_q));
}

INLINE uint8_t add_symbol(const ps_fft *fft, const ps_symbols *symbol, uint32_t done,
                          const ps_fft_work *work, float *step) {
    if (done)
        ps_add_powers(fft, *symbol, done, work);
    else
        fft->kernels->add_powers(&fft->tables, symbol, work->sums, work->spectrum);
    ps_format format = symbol->format;
    float squares[2], unit = ps_sample_unit(format);
    fft->kernels->peak_and_energy(symbol->first, 2 * (size_t)fft->size, format, squares);
    float peak = squares[0] * unit * unit;
    if (!(squares[1] * (float)fft->size < 1e37f) ||
        (peak < PS_FAINTEST * PS_FAINTEST &&
         ps_raise_level(PS_SILENT, symbol, fft->size) == PS_FAINT))
        return PS_ROW_INVALID;
    uint8_t flags = is_ordinary(symbol->first, fft->size, format)
                        ? 0
                        : inspect_ends(symbol->first, fft->size, format, step);
    if (squares[0] * ps_smaller(CREST, (float)fft->size / 16) > squares[1])
        flags |= PS_ROW_IMPULSE;
    /* A peak that only happens to reach full scale stands far over the other values. */
    bool flattened = 2 * (float)fft->size * squares[0] < FLAT_CREST * squares[1];
    return flags | (peak > RAIL && peak <= 1 && flattened ? PS_ROW_CLIPPED : 0);
}

/* Under one step, noise comes as rare clicks. The rounding noise that it lacks evens them out. */
static void end_row(const ps_fft *fft, uint32_t symbols, ps_format format, const ps_fft_work *work,
                    float step, float *powers) {
    ps_take_powers(fft, symbols, format, work, powers);
    step *= ps_sample_unit(format);
    for (uint32_t bin = 0; step > 0 && bin < fft->size; bin++)
        powers[bin] += step * step / 6;
}

ps_status ps_measure_rows(const ps_fft *fft, const ps_frame *row, const void *samples,
                          ps_format format, size_t count, float *powers, uint8_t *flags,
                          void *memory, size_t bytes) {
    ps_fft_work work;
    ps_status status = ps_prepare_work(fft, row, format, memory, bytes, &work);
    if (status != PS_OK || !count)
        return status;
    if (!samples || !powers || !flags)
        return PS_ERROR_NULL;
    memset(work.sums, 0, fft->size * sizeof(float));
    ps_symbols symbol = ps_block_at(row, samples, format, 0, count);
    const unsigned char *first = symbol.first;
    symbol.count = 1;
    for (size_t at = 0; at < count; at++) {
        float step = 0;
        flags[at] = 0;
        for (uint32_t done = 0; done < row->symbols; done++) {
            symbol.first = first + (at * row->symbols + done) * symbol.stride;
            flags[at] |= add_symbol(fft, &symbol, done, &work, &step);
        }
        end_row(fft, row->symbols, format, &work, step, powers + at * fft->size);
    }
    return PS_OK;
}

/* Rows to blocks */

static float *next_row(const ps_monitor *m) {
    return m->partial_block + (size_t)m->rows_done * m->size;
}

static void count_row(ps_monitor *m, uint8_t flags) {
    m->partial_flags[m->rows_done++] = flags;
    if (m->rows_done == m->plan.rows) {
        m->rows_done = 0;
        ps_monitor_block(m, m->partial_block, m->partial_flags, m->plan.rows);
    }
}

static void copy_row(ps_monitor *m, const float *powers, uint8_t flags) {
    memcpy(next_row(m), powers, m->size * sizeof(float));
    count_row(m, flags);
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

ps_status ps_monitor_push(ps_monitor *m, const void *samples, size_t count) {
    if (!m || (count && !samples))
        return PS_ERROR_NULL;
    size_t bytes = ps_sample_bytes(m->format), guard = m->plan.frame.guard;
    size_t length = guard + m->size;
    for (const unsigned char *next = samples; count;) {
        size_t done = m->samples_done, wanted = (done < guard ? guard : length) - done;
        size_t taken = count < wanted ? count : wanted;
        ps_symbols symbol = {next, 1, 0, m->format, false};
        if (done >= guard && taken < m->size) {
            memcpy(m->partial_symbol + (done - guard) * bytes, next, taken * bytes);
            symbol.first = m->partial_symbol;
        }
        next += taken * bytes;
        count -= taken;
        m->samples_done = (uint32_t)((done + taken) % length);
        if (m->samples_done)
            continue;
        uint8_t *flags = &m->partial_flags[m->rows_done];
        *flags = (uint8_t)((m->symbols_done ? *flags : 0) |
                           add_symbol(m->fft, &symbol, m->symbols_done, &m->work, &m->step));
        if (++m->symbols_done * m->plan.rows == m->plan.frame.symbols) {
            end_row(m->fft, m->symbols_done, m->format, &m->work, m->step, next_row(m));
            m->symbols_done = 0;
            m->step = 0;
            count_row(m, *flags);
        }
    }
    return PS_OK;
}

/* Decide the rows that have come, and return the number of samples after them. */
static int64_t cut_block_short(ps_monitor *m) {
    int64_t rest = m->symbols_done * (int64_t)(m->size + m->plan.frame.guard) + m->samples_done;
    if (m->rows_done) {
        size_t missing = m->plan.rows - m->rows_done;
        memset(next_row(m), 0, missing * m->size * sizeof(float));
        memset(m->partial_flags + m->rows_done, PS_ROW_SILENT, missing);
        ps_monitor_block(m, m->partial_block, m->partial_flags, m->rows_done);
    }
    memset(m->work.sums, 0, m->size * sizeof(float));
    m->samples_done = m->symbols_done = m->rows_done = 0;
    m->step = 0;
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
