/* Stage 3, the CFAR search over windows of every width and duration. It searches each bin's `work`. */
#include "monitor.h"

#define MOST_WINDOWS 16u /* taken out of one search; all bins that fire alone count as one */
#define MOST_EXCESS (INT32_C(1) << 22)

static const uint16_t *limits_of(const psq_monitor *m, uint32_t duration) {
    return m->sensitivity->limits + 3 * duration * m->plan->width_count;
}

/* The largest sum of excess that `width` bins may have under a limit. */
static int32_t most_for(uint32_t width, psq_level limit) {
    uint32_t excess = (uint32_t)psq_times(65536, limit) - 65536;
    return psq_max((int32_t)((uint64_t)excess * width >> 7), 1);
}

/* No window fires unless some stretch of bins rises more than `room` over `slope` a bin. */
void psq_prepare_search(psq_monitor *m) {
    psq_search_state *search = &m->search;
    for (uint32_t duration = 0; duration < PSQ_MONITOR_DURATIONS; duration++) {
        const uint16_t *limits = limits_of(m, duration);
        int32_t slope = INT32_MAX, room = INT32_MAX;
        for (uint32_t i = 0; i < m->plan->width_count; i++)
            slope = psq_min(slope, (most_for(7, 32 * (int32_t)limits[3 * i]) - 1) >> 3);
        for (uint32_t i = 0; i < m->plan->width_count; i++) {
            uint32_t width = m->plan->widths[i];
            room = psq_min(room, most_for(width, 32 * (int32_t)limits[3 * i]) - slope * (int32_t)width);
        }
        search->slopes[duration] = slope;
        search->rooms[duration] = room;
        if (duration < PSQ_SHORT_DURATIONS) {
            search->short_bars[duration] = (1023 + 2 * (uint32_t)slope) << (1 + duration);
            room = psq_min(room, (INT32_C(1) << 27) >> m->size_bits);
            search->short_limits[duration] = (uint32_t)room << (2 + duration);
        }
    }
}

int32_t psq_since(const psq_monitor *m, const psq_monitor_bin *bin) {
    if (bin->since > PSQ_LONG_SINCE)
        return bin->since;
    uint32_t before = m->rows * ((UINT32_C(2) << (PSQ_LONG_SINCE - bin->since)) - 1);
    return -psq_min((int32_t)before, (int32_t)m->search.rows_behind);
}

PSQ_INLINE int16_t stored(int32_t excess) { return (int16_t)psq_min(excess, 32767); }

static void take_out(psq_search_state *search, psq_monitor_bin *bin) {
    if (!(bin->flags & PSQ_FOUND)) {
        bin->since = search->since;
        bin->excess = stored(bin->work);
    }
    bin->flags = (uint8_t)((bin->flags | PSQ_FOUND) & ~PSQ_KEPT);
    bin->work = 0;
    search->taken++;
}

/* Takes out the bins that fire alone, and measures what bounds the windows of the others. */
static void survey(psq_monitor *m) {
    psq_search_state *search = &m->search;
    int32_t alone = most_for(1, 32 * (int32_t)limits_of(m, search->duration)[2]);
    int32_t slope = search->slopes[search->duration], run = 0, rise = 0, peak = 0, total = 0;
    uint32_t taken = search->taken;
    PSQ_EACH(bin, 0, m->size) {
        int32_t excess = bin->work;
        if (excess > peak) {
            if (excess > alone) {
                take_out(search, bin);
                excess = 0;
            } else {
                peak = excess;
            }
        }
        total += excess;
        run = psq_max(run + excess - slope, 0);
        rise = psq_max(rise, run);
    }
    m->credit -= (int32_t)(22 * (search->taken - taken));
    search->round = (uint8_t)(search->round + (search->taken != taken));
    search->rise = rise;
    search->peak = peak;
    search->level = psq_log((uint32_t)psq_max(total + 512 * (int32_t)m->size, 0)) - PSQ_OCTAVES(9 + m->size_bits);
    search->best_width = 0;
    search->best_sum = search->best_most = 1;
}

static bool is_better(const psq_search_state *search, int32_t sum, int32_t most) {
    return (int64_t)sum * search->best_most > (int64_t)search->best_sum * most;
}

static void try_width(psq_monitor *m) {
    psq_search_state *search = &m->search;
    const uint16_t *limits = limits_of(m, search->duration) + 3 * search->width;
    uint32_t width = m->plan->widths[search->width];
    psq_level limit = psq_max(32 * (int32_t)limits[1] + search->level, 32 * (int32_t)limits[0]);
    int32_t most = most_for(width, psq_min(limit, 32 * (int32_t)limits[2]));
    int32_t bound = psq_min(search->rise + search->slopes[search->duration] * (int32_t)width, search->peak * (int32_t)width);
    if (!is_better(search, bound, most))
        return;
    int32_t sum = 0;
    PSQ_EACH(bin, 0, width)
        sum += bin->work;
    int32_t best = sum;
    uint32_t first = 0;
    const psq_monitor_bin *leaving = m->bins, *entering = leaving + width;
    for (uint32_t at = 1, last = m->size - width; at <= last; at++) {
        if ((sum += entering++->work - leaving++->work) > best) {
            best = sum;
            first = at;
        }
    }
    m->credit -= (int32_t)(12 * m->size - 7 * width);
    if (is_better(search, best, most)) {
        search->best_sum = best;
        search->best_most = most;
        search->best_first = first;
        search->best_width = width;
    }
}

/* Take out the window that is furthest over its limit, and search again, until none is over. */
static bool take_windows(psq_monitor *m) {
    psq_search_state *search = &m->search;
    PSQ_RESUME(2);
    for (search->round = 0; search->round < MOST_WINDOWS; search->round++) {
        PSQ_AWAIT(psq_afford(m, 14 * m->size + 200));
        survey(m);
        if (search->rise <= search->rooms[search->duration])
            break;
        for (search->width = 0; search->width < m->plan->width_count; search->width++) {
            PSQ_AWAIT(psq_afford(m, 150));
            try_width(m);
        }
        if (!search->best_width)
            break;
        PSQ_AWAIT(psq_afford(m, 20 * search->best_width));
        PSQ_EACH(bin, search->best_first, search->best_first + search->best_width)
            take_out(search, bin);
    }
    PSQ_DONE;
}

/* Rows over the block's median count for less, or a flicker would pass for a band. */
static void even_out(psq_monitor *m) {
    psq_search_state *search = &m->search;
    psq_level limit = psq_ranked(m->totals, m->live, 2) + PSQ_TIMES_1_5;
    search->reduced = 0;
    for (uint32_t row = 0; row < m->rows; row++) {
        int64_t weight = m->live >> row & 1 ? 1024 : 0;
        if (weight && m->totals[row] > limit)
            weight = psq_times(1024, psq_max(limit - m->totals[row], -PSQ_RESTLESS));
        search->weights[row] = (uint16_t)weight;
        search->reduced |= (uint32_t)(weight < 1024) << row;
    }
}

/* Rows of a window. With `even` they count by their weights, and otherwise fully if they are live. */
typedef struct {
    uint32_t first, count;
    bool even;
    int32_t expected, inverse; /* noise's sum, and 2^16 / count */
} window;

PSQ_INLINE uint32_t weight_of(const psq_monitor *m, const window *rows, uint32_t row) {
    uint32_t weight = m->search.weights[row];
    return weight && !rows->even ? 1024 : weight;
}

static void set_window(const psq_monitor *m, window *rows, uint32_t first, uint32_t count, bool even) {
    rows->first = first;
    rows->count = count;
    rows->even = even;
    rows->expected = 0;
    for (uint32_t row = first; row < first + count; row++)
        rows->expected += (int32_t)weight_of(m, rows, row);
    rows->inverse = count & (count - 1) ? (int32_t)psq_times(65536, -psq_log(count))
                                        : INT32_C(65536) >> (31 - psq_leading_zeros(count | 1));
}

static uint32_t window_sum(psq_monitor *m, const window *rows, uint32_t bin) {
    int32_t ceiling = psq_ceiling(m, &m->bins[bin]);
    uint32_t sum = 0, cell = rows->first * m->size + bin;
    for (uint32_t row = rows->first, end = row + rows->count; row < end; row++, cell += m->size) {
        uint32_t ratio = psq_fall(ceiling - m->cells[cell]);
        sum += m->search.reduced >> row & 1 ? (uint32_t)((uint64_t)ratio * weight_of(m, rows, row) >> 10) : ratio;
    }
    m->credit -= (int32_t)(25 + 20 * rows->count);
    return sum;
}

PSQ_INLINE int32_t excess_of(const window *rows, const psq_monitor_bin *bin, uint32_t sum) {
    int32_t rise = (int32_t)(sum >> 30 ? UINT32_C(1) << 30 : sum) - rows->expected;
    return psq_min((int32_t)psq_round((int64_t)rise * (bin->trust * rows->inverse), 29), MOST_EXCESS);
}

/* The block's excess goes to `work`, and its second half's to `next_late`. `late` becomes that of a
 * block's length across the boundary. psq_weigh_rows left the first half's sum in `next_late`. */
static bool measure_block(psq_monitor *m) {
    uint32_t rows = m->rows, half = rows / 2;
    window whole, early, middle, late;
    set_window(m, &whole, 0, rows, true);
    set_window(m, &early, 0, half, true);
    set_window(m, &middle, half, rows & 1, true);
    set_window(m, &late, rows - half, half, true);
    int32_t alone = most_for(1, 32 * (int32_t)limits_of(m, PSQ_SHORT_DURATIONS)[2]);
    bool plain = !m->search.reduced && !middle.count;
    m->credit -= (int32_t)(300 + 20 * rows);
    for (uint32_t at = m->done; at < m->size; at++) {
        if (!(at & 7) && !psq_afford(m, 620)) {
            m->done = at;
            return false;
        }
        psq_monitor_bin *bin = &m->bins[at];
        uint32_t sum = (uint32_t)bin->sum, first = (uint32_t)(bin->next_late + INT32_C(32768)), second = sum - first;
        psq_lower(bin, PSQ_FOUND);
        if (!plain || sum >> 26 || (first == 65535 && excess_of(&whole, bin, sum) <= alone)) {
            first = window_sum(m, &early, at);
            second = window_sum(m, &late, at);
            sum = first + second + (middle.count ? window_sum(m, &middle, at) : 0);
        }
        bin->work = excess_of(&whole, bin, sum);
        bin->late = (int16_t)(((int32_t)bin->late + stored(excess_of(&early, bin, first)) + 1) >> 1);
        bin->next_late = stored(excess_of(&late, bin, second));
    }
    m->done = 0;
    return true;
}

static uint32_t measure_short(psq_monitor *m, uint32_t first, uint32_t end) {
    window rows;
    set_window(m, &rows, m->search.first_row, UINT32_C(2) << m->search.duration, m->search.duration == 2);
    for (uint32_t at = first; at < end; at++) {
        psq_monitor_bin *bin = &m->bins[at];
        bin->work = bin->flags & PSQ_FOUND ? 0 : excess_of(&rows, bin, window_sum(m, &rows, at));
    }
    return 320;
}

/* Sets the short window that starts at work.row, or as near as fits. Returns whether it may fire. */
static bool choose_short_window(psq_monitor *m) {
    psq_search_state *search = &m->search;
    uint32_t count = UINT32_C(2) << search->duration, first = m->work.row;
    bool aligned = first + count <= m->rows;
    first = aligned ? first : m->rows - count;
    search->first_row = (uint8_t)first;
    search->since = (int8_t)first;
    uint32_t rows = ((UINT32_C(1) << count) - 1) << first;
    return rows & m->live &&
           (!aligned || rows & (search->duration == 2 ? search->reduced : ~m->live) ||
            search->screens[(32 + first) >> (1 + search->duration)] > search->short_limits[search->duration]);
}

/* The two bins beside a signal are not trusted to be noise either. */
void psq_keep_away_from_busy(psq_monitor *m) {
    psq_monitor_bin *bins = m->bins;
    uint32_t near = (bins[0].flags & PSQ_BUSY) << 1 | (bins[1].flags & PSQ_BUSY);
    for (uint32_t at = 0, size = m->size; at < size; at++) {
        near = near << 1 | (at + 2 < size ? bins[at + 2].flags & PSQ_BUSY : 0);
        bins[at].flags = (uint8_t)(near & 31 * PSQ_BUSY ? bins[at].flags & ~PSQ_KEPT : bins[at].flags | PSQ_KEPT);
    }
}

/* Keep out of the long windows what the search found, or a track had in the last block. */
static void keep_free_bins(psq_monitor *m) {
    bool distorted = m->search.distorted = m->masks.clipped && m->search.taken;
    PSQ_EACH(bin, 0, m->size) {
        psq_lower(bin, PSQ_BUSY);
        if (distorted || bin->flags & PSQ_FOUND || psq_tracked(m, bin))
            bin->flags |= PSQ_BUSY;
    }
    psq_keep_away_from_busy(m);
    PSQ_EACH(bin, 0, m->size)
        bin->late = bin->flags & PSQ_KEPT ? bin->next_late : 0;
}

/* `excess` becomes its mean with the window's earlier half, and that becomes what `excess` was. The
 * rounding alternates between levels, so that it does not add up. */
static uint32_t measure_long(psq_monitor *m, uint32_t first, uint32_t end) {
    uint32_t level = m->search.duration - PSQ_SHORT_DURATIONS - 1;
    uint32_t doubt = m->floor.held ? 0 : (UINT32_C(2) << level) - 1; /* the floor's error stays */
    uint32_t seen = 256, confidence = 0;
    PSQ_EACH(bin, first, end) {
        int16_t newer = 0;
        bin->work = 0;
        if (bin->flags & PSQ_KEPT) {
            newer = bin->excess;
            bin->excess = (int16_t)(((int32_t)bin->history[level] + newer + (int32_t)(level & 1)) >> 1);
            if (bin->seen != seen) {
                seen = bin->seen;
                confidence = psq_confidence(m, psq_seen(m, bin), doubt);
            }
            bin->work = (bin->excess * (int32_t)confidence + 2048) >> 12;
        }
        bin->history[level] = newer;
    }
    return 250;
}

static void forget_long_finds(psq_monitor *m) {
    PSQ_EACH(bin, 0, m->size) {
        if (bin->flags & PSQ_FOUND && psq_is_long(m, psq_since(m, bin))) {
            psq_forget(bin);
            for (uint32_t level = 0; level < PSQ_LONG_DURATIONS; level++)
                bin->history[level] = 0;
        }
    }
}

bool psq_search_block(psq_monitor *m) {
    psq_search_state *search = &m->search;
    PSQ_RESUME(1);
    PSQ_AWAIT(psq_afford(m, 90 * m->rows));
    search->taken = 0;
    search->blocks = search->blocks + 1 < UINT32_C(1) << 30 ? search->blocks + 1 : UINT32_C(1) << 29;
    even_out(m);
    PSQ_AWAIT(measure_block(m));
    search->duration = PSQ_SHORT_DURATIONS;
    search->since = 0;
    PSQ_AWAIT(take_windows(m));
    PSQ_AWAIT(psq_afford(m, 10 * m->size));
    PSQ_EACH(bin, 0, m->size)
        bin->excess = bin->flags & PSQ_FOUND ? bin->excess : stored(bin->work);

    search->screened_at = UINT32_MAX;
    while (search->duration--) {
        for (m->work.row = 0; 2u << search->duration < m->rows && m->work.row < m->rows;
             m->work.row = (uint8_t)(m->work.row + (2u << search->duration))) {
            PSQ_AWAIT(search->screened_at == search->taken || psq_pass(m, psq_update_screens));
            search->screened_at = search->taken;
            m->credit -= 70;
            if (choose_short_window(m)) {
                PSQ_AWAIT(psq_pass(m, measure_short));
                PSQ_AWAIT(take_windows(m));
            }
        }
    }
    if (m->rows > 1) {
        PSQ_AWAIT(psq_afford(m, 8 * m->size));
        PSQ_EACH(bin, 0, m->size)
            bin->work = bin->flags & PSQ_FOUND ? 0 : bin->late;
        search->duration = PSQ_SHORT_DURATIONS;
        search->since = (int8_t)(search->rows_behind ? -(int32_t)(m->rows / 2) : 0);
        PSQ_AWAIT(take_windows(m));
    }
    PSQ_AWAIT(psq_afford(m, 36 * m->size));
    keep_free_bins(m);

    /* Each long window is searched whenever half of it is new. */
    search->screened_at = search->taken;
    for (m->work.row = 0; m->work.row < PSQ_LONG_DURATIONS; m->work.row++) {
        search->duration = (uint8_t)(PSQ_SHORT_DURATIONS + 1 + m->work.row);
        search->since = (int8_t)(PSQ_LONG_SINCE - m->work.row);
        PSQ_AWAIT(psq_pass(m, measure_long));
        PSQ_AWAIT(take_windows(m));
        if (search->blocks >> m->work.row & 1)
            break;
    }
    if (search->screened_at != search->taken) {
        PSQ_AWAIT(psq_afford(m, 25 * m->size));
        forget_long_finds(m);
    }
    PSQ_DONE;
}
