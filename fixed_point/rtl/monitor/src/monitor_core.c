/* Has psq_monitor.v do the work of monitor_rows.c, monitor_ratios.c and monitor_search.c. */
#include "monitor.h"
#include "psq_core.h"

static void command(uint32_t word) {
    psq_core_write(PSQ_CORE_COMMAND, word);
    while (psq_core_read(PSQ_CORE_STATUS) & 1) {
    }
}

static bool found_any(void) { return psq_core_read(PSQ_CORE_STATUS) >> 1 & 1; }

static uint32_t rows_word(uint32_t first, uint32_t count) {
    return first << 8 | (first + count - 1) << 13;
}

/* The low `bits` of a word, as a signed value. */
static int32_t signed_field(uint32_t word, uint32_t bits) {
    int32_t sign = INT32_C(1) << (bits - 1);
    return (int32_t)((word ^ (uint32_t)sign) & (2 * (uint32_t)sign - 1)) - sign;
}

static uint64_t read_sum(uint32_t index) {
    uint64_t low = psq_core_read(PSQ_CORE_SUMS + 2 * index);
    return low | (uint64_t)psq_core_read(PSQ_CORE_SUMS + 2 * index + 1) << 32;
}

bool psq_sum_ratios(psq_monitor *m) {
    for (uint32_t at = 0; at < m->size; at++)
        psq_core_write(PSQ_CORE_CEILINGS + at, (uint32_t)psq_ceiling(m, &m->bins[at]));
    command(PSQ_CORE_SUM_BINS | rows_word(0, m->rows_heard));
    for (uint32_t at = 0; at < m->size; at++)
        m->bins[at].sum = psq_pack(read_sum(at));
    command(PSQ_CORE_SUM_ROWS | rows_word(0, m->rows_heard));
    for (uint32_t row = 0; row < m->rows_heard; row++)
        m->row_sums[row] = (int64_t)read_sum(row);
    return true;
}

void psq_prepare_search(psq_monitor *m) {
    psq_find_slopes(m);
    for (uint32_t duration = 0; duration < PSQ_MONITOR_DURATIONS; duration++) {
        const uint16_t *limits = psq_limits_of(m, duration);
        for (uint32_t i = 0; i < m->plan->width_count; i++, limits += 3) {
            uint32_t word = PSQ_CORE_LIMITS + 64 * duration + 2 * i;
            psq_core_write(word, (uint32_t)limits[1] << 15 | limits[0]);
            psq_core_write(word + 1, m->plan->widths[i] << 15 | limits[2]);
        }
    }
}

static int32_t alone(const psq_monitor *m, uint32_t duration) {
    return psq_most_for(1, 32 * (int32_t)psq_limits_of(m, duration)[2]);
}

static void set_duration(psq_monitor *m, uint32_t duration) {
    m->search.duration = (uint8_t)duration;
    psq_core_write(PSQ_CORE_ALONE, (uint32_t)alone(m, duration));
    psq_core_write(PSQ_CORE_SLOPE, (uint32_t)m->search.slopes[duration]);
    psq_core_write(PSQ_CORE_ROOM, (uint32_t)m->search.rooms[duration]);
}

static void set_row_count(uint32_t count) {
    psq_core_write(PSQ_CORE_INVERSE, (uint32_t)psq_times(65536, -psq_log(count)));
}

static void search(const psq_monitor *m, uint32_t word, int32_t since) {
    command(word | (uint32_t)m->search.duration << 4 | ((uint32_t)since & 255) << 22);
}

static void search_short_windows(psq_monitor *m, uint32_t duration) {
    uint32_t count = UINT32_C(2) << duration;
    bool halves = count == 8 && m->rows == 16 && alone(m, duration) < INT16_MAX;
    set_duration(m, duration);
    set_row_count(count);
    for (uint32_t row = 0; count < m->rows && row < m->rows; row += count) {
        uint32_t first = row + count <= m->rows ? row : m->rows - count;
        uint32_t word = PSQ_CORE_SHORT | rows_word(first, count) | (count == 8 ? PSQ_CORE_EVEN : 0);
        if (m->live >> first & ((UINT32_C(1) << count) - 1))
            search(m,
                   !halves ? word
                   : row   ? PSQ_CORE_SECOND_HALF
                           : PSQ_CORE_FIRST_HALF,
                   (int32_t)first);
    }
}

static uint32_t doubt_of(uint32_t level) { return (UINT32_C(2) << level) - 1; }

/* Only the last word of the confidence table ever changes, so a held floor uses that for all bins.
 */
static void search_long_window(psq_monitor *m, uint32_t level) {
    psq_monitor_bin oldest;
    oldest.seen = 255;
    oldest.since = (int8_t)(PSQ_LONG_SINCE - (int32_t)level);
    bool forgets = psq_is_long(m, psq_since(m, &oldest));
    psq_core_write(PSQ_CORE_CONFIDENCE + 256 * level + 255,
                   psq_confidence(m, psq_seen(m, &oldest), m->floor.held ? 0 : doubt_of(level)));
    set_duration(m, PSQ_SHORT_DURATIONS + 1 + level);
    search(m, PSQ_CORE_LONG | (forgets ? PSQ_CORE_NO_HISTORY : 0), oldest.since);
}

static void read_finds(psq_monitor *m) {
    bool any = found_any();
    for (uint32_t at = 0; at < m->size; at++) {
        psq_monitor_bin *bin = &m->bins[at];
        uint32_t word = any ? psq_core_read(PSQ_CORE_FOUND + at) : 0;
        psq_lower(bin, PSQ_FOUND);
        if (word >> 24) {
            bin->flags |= PSQ_FOUND;
            bin->since = (int8_t)signed_field(word >> 16, 8);
            bin->excess = (int16_t)signed_field(word, 16);
            m->search.taken++;
        }
    }
}

/* The core keeps every bin's `late` and `history`. Bin 0's are only marks here, which show when the
 * other stages have cleared them all. */
bool psq_search_block(psq_monitor *m) {
    psq_monitor_bin *marks = m->bins;
    uint32_t half = m->rows / 2;
    psq_begin_search(m);
    for (uint32_t row = 0; row < m->rows; row++)
        psq_core_write(PSQ_CORE_WEIGHTS + row, m->search.weights[row]);
    for (uint32_t at = 0; at < m->size; at++) {
        const psq_monitor_bin *bin = &m->bins[at];
        uint32_t seen = m->floor.held ? 255 : bin->seen;
        psq_core_write(PSQ_CORE_TRUSTS + at,
                       (uint32_t)psq_tracked(m, bin) << 21 | seen << 13 | bin->trust);
    }

    set_duration(m, PSQ_SHORT_DURATIONS);
    set_row_count(m->rows);
    search(m,
           PSQ_CORE_BLOCK | rows_word(0, m->rows) | PSQ_CORE_EVEN |
               (marks->late ? 0 : PSQ_CORE_NO_LATE) | (marks->history[0] ? 0 : PSQ_CORE_NO_HISTORY),
           0);
    if (half) {
        set_row_count(half);
        command(PSQ_CORE_EARLY | rows_word(0, half) | PSQ_CORE_EVEN);
        for (uint32_t duration = PSQ_SHORT_DURATIONS; duration--;)
            search_short_windows(m, duration);
        set_duration(m, PSQ_SHORT_DURATIONS);
        search(m, PSQ_CORE_ACROSS, m->search.rows_behind ? -(int32_t)half : 0);
    }
    m->search.distorted = m->masks.clipped && found_any();
    command(PSQ_CORE_KEEP | (m->search.distorted ? PSQ_CORE_DISTORTED : 0));
    for (uint32_t level = 0; level < PSQ_LONG_DURATIONS; level++) {
        search_long_window(m, level);
        if (m->search.blocks >> level & 1)
            break;
    }
    read_finds(m);
    if (m->search.taken)
        psq_forget_long_finds(m);
    marks->late = marks->history[0] = 1;
    return true;
}

psq_status psq_core_start(psq_monitor *m) {
    if (!m || !m->plan)
        return PSQ_ERROR_NULL;
    if (psq_core_read(PSQ_CORE_ID) != PSQ_CORE_ID_VALUE)
        return PSQ_ERROR_PLAN;
    for (uint32_t at = 0; at < 256 * PSQ_LONG_DURATIONS; at++)
        psq_core_write(PSQ_CORE_CONFIDENCE + at,
                       psq_confidence(m, at % 256 + 1, doubt_of(at / 256)));
    psq_core_write(PSQ_CORE_CONTROL, 1);
    return PSQ_OK;
}

static void take_rows(psq_monitor *m, uint32_t count) {
    for (uint32_t row = 0; row < count; row++) {
        int16_t *cells = m->cells + row * m->size;
        uint8_t flags = (uint8_t)psq_core_read(PSQ_CORE_FLAGS + row);
        for (uint32_t pair = 0, pairs = m->size / 2; pair < pairs; pair++) {
            uint32_t word = psq_core_read(PSQ_CORE_CELLS + 512 * row + pair);
            cells[2 * pair] = (int16_t)signed_field(word, 16);
            cells[2 * pair + 1] = (int16_t)signed_field(word >> 16, 16);
        }
        psq_add_row(m, cells, flags);
    }
}

bool psq_core_service(psq_monitor *m) {
    if (!m || !m->plan || psq_core_read(PSQ_CORE_WAITING) < m->rows)
        return false;
    take_rows(m, m->rows);
    psq_monitor_flush(m);
    psq_core_write(PSQ_CORE_RELEASE, m->rows);
    return true;
}

psq_status psq_core_finish(psq_monitor *m) {
    if (!m || !m->plan)
        return PSQ_ERROR_NULL;
    uint32_t rows = psq_core_read(PSQ_CORE_WAITING);
    for (; rows >= m->rows; rows -= m->rows)
        psq_core_service(m);
    take_rows(m, rows);
    for (uint32_t at = rows * m->size; at < m->rows * m->size; at++)
        m->cells[at] = INT16_MIN; /* a ratio of 0, since the core's sums leave these rows out */
    psq_status status = psq_monitor_finish(m);
    psq_core_write(PSQ_CORE_RELEASE, rows);
    return status;
}
