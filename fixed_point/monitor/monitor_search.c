/* Stage 3, the CFAR search over windows of every width and duration. It searches each bin's `work`.
 */
#include "monitor.h"

#define MOST_WINDOWS 16u /* taken out of one search; all bins that fire alone count as one */
#define MOST_SUM (UINT32_C(1) << 27) /* of a window's ratios */

void psq_prepare_search(psq_monitor *m) {
    psq_search_state *search = &m->search;
    psq_find_slopes(m);
    for (uint32_t duration = 0; duration < PSQ_SHORT_DURATIONS; duration++) {
        int32_t room = psq_min(search->rooms[duration], (INT32_C(1) << 27) >> m->size_bits);
        search->short_bars[duration] = (1023 + 2 * (uint32_t)search->slopes[duration])
                                       << (1 + duration);
        search->short_limits[duration] = (uint32_t)room << (2 + duration);
    }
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

static void start_search(psq_monitor *m, uint32_t duration, int32_t since) {
    m->search.duration = (uint8_t)duration;
    m->search.since = (int8_t)since;
    m->search.alone = psq_most_for(1, 32 * (int32_t)psq_limits_of(m, duration)[2]);
    m->credit -= 90;
}

/* Takes out the bins that fire alone. Returns the most that a stretch of the others rises. */
static PSQ_APART int32_t take_alone(psq_monitor *m) {
    psq_search_state *search = &m->search;
    int32_t slope = search->slopes[search->duration], run = 0, rise = 0, alone = search->alone;
    PSQ_EACH(bin, 0, m->size) {
        int32_t excess = bin->work;
        if (excess > alone) {
            take_out(search, bin);
            excess = 0;
        }
        run = psq_max(run + excess - slope, 0);
        rise = psq_max(rise, run);
    }
    return rise;
}

/* Measures the band's level, and what bounds its windows. */
static PSQ_APART void survey(psq_monitor *m) {
    psq_search_state *search = &m->search;
    int32_t slope = search->slopes[search->duration], room = search->rooms[search->duration];
    int32_t run = 0, peak = 0, total = 0;
    uint32_t first_hot = UINT32_MAX, last_hot = 0, at = 0;
    PSQ_EACH(bin, 0, m->size) {
        total += bin->work;
        peak = psq_max(peak, bin->work);
        if ((run = psq_max(run + bin->work - slope, 0)) > room && bin->work > slope) {
            first_hot = at < first_hot ? at : first_hot;
            last_hot = at;
        }
        at++;
    }
    search->first_hot = first_hot;
    search->last_hot = last_hot;
    search->peak = peak;
    search->level =
        psq_log((uint32_t)psq_max(total + 512 * (int32_t)m->size, 0)) - psq_log(512 * m->size);
    search->best_width = 0;
    search->best_sum = search->best_most = 1;
}

static bool is_better(const psq_search_state *search, int32_t sum, int32_t most) {
    return (int64_t)sum * search->best_most > (int64_t)search->best_sum * most;
}

static PSQ_APART void try_width(psq_monitor *m) {
    psq_search_state *search = &m->search;
    const uint16_t *limits = psq_limits_of(m, search->duration) + 3 * search->width;
    uint32_t width = m->plan->widths[search->width];
    psq_level limit = psq_max(32 * (int32_t)limits[1] + search->level, 32 * (int32_t)limits[0]);
    int32_t most = psq_most_for(width, psq_min(limit, 32 * (int32_t)limits[2]));
    int32_t bound = psq_min(search->rise + search->slopes[search->duration] * (int32_t)width,
                            search->peak * (int32_t)width);
    if (!is_better(search, bound, most))
        return;
    uint32_t start = search->first_hot < width ? 0 : search->first_hot + 1 - width, first = start;
    int32_t sum = 0;
    PSQ_EACH(bin, start, start + width)
    sum += bin->work;
    int32_t best = sum;
    const psq_monitor_bin *leaving = m->bins + start, *entering = leaving + width;
    uint32_t last = (uint32_t)psq_min((int32_t)search->last_hot, (int32_t)(m->size - width));
    for (uint32_t at = start + 1; at <= last; at++) {
        if ((sum += entering++->work - leaving++->work) > best) {
            best = sum;
            first = at;
        }
    }
    m->credit -= (int32_t)(50 + 12 * (last - start) + 5 * width);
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
        PSQ_AWAIT(psq_afford(m, 12 * m->size + 80));
        uint32_t taken = search->taken;
        search->rise = take_alone(m);
        search->round = (uint8_t)(search->round + (search->taken != taken));
        m->credit -= (int32_t)(16 * (search->taken - taken));
        if (search->rise <= search->rooms[search->duration])
            break;
        PSQ_AWAIT(psq_afford(m, 16 * m->size + 120));
        survey(m);
        for (search->width = 0; search->width < m->plan->width_count; search->width++) {
            PSQ_AWAIT(psq_afford(m, 160));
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

/* Adds rows to each bin's `work`, by their weights if `even`, and otherwise fully if they are live.
 * With `undo` they were added fully, and only what the weights take away is done. */
static PSQ_APART void add_rows(psq_monitor *m, uint32_t first, uint32_t end, uint32_t rows,
                               bool even, bool undo) {
    int32_t lift = m->floor.gain + 128 + PSQ_OCTAVES(16);
    for (uint32_t row = 0; rows; row++, rows >>= 1) {
        uint32_t weight = m->search.weights[row] && !even ? 1024 : m->search.weights[row];
        if (!(rows & 1) || weight == (undo ? 1024 : 0))
            continue;
        const int16_t *cell = m->cells + row * m->size + first;
        uint32_t scale = weight << 21, added = undo ? UINT32_MAX : 0;
        PSQ_EACH(bin, first, end) {
            uint32_t ratio = psq_fall(((bin->shape + lift) >> 8) - *cell++);
            uint32_t weighed = (uint32_t)((uint64_t)(2 * ratio) * scale >> 32);
            bin->work = (int32_t)((uint32_t)bin->work + weighed - (ratio & added));
        }
    }
}

static uint32_t rows_from(uint32_t first, uint32_t count) {
    return count ? UINT32_MAX >> (32 - count) << first : 0;
}

/* What turns a window's sum of ratios into an excess. */
typedef struct {
    int32_t expected, inverse; /* noise's sum, and 2^16 / rows */
} window;

static window window_of(psq_monitor *m, uint32_t first, uint32_t count, bool even) {
    window rows = {0, count ? (int32_t)psq_times(65536, -psq_log(count)) : 0};
    for (uint32_t row = first; row < first + count; row++)
        rows.expected += m->search.weights[row] && !even ? 1024 : m->search.weights[row];
    m->credit -= (int32_t)(100 + 8 * count);
    return rows;
}

PSQ_INLINE int32_t excess_of(window rows, const psq_monitor_bin *bin, uint32_t sum) {
    int32_t rise = (int32_t)(sum < MOST_SUM ? sum : MOST_SUM) - rows.expected;
    return (int32_t)(((int64_t)(8 * rise) * (bin->trust * rows.inverse) + (INT64_C(1) << 31)) >>
                     32);
}

/* The sum of ratios that psq_fall limits, over the first `count` rows. */
static uint32_t limited_sum(psq_monitor *m, uint32_t at, uint32_t count) {
    int32_t ceiling = psq_ceiling(m, &m->bins[at]);
    uint32_t sum = 0;
    for (uint32_t row = 0; row < count; row++)
        sum += psq_fall(ceiling - m->cells[row * m->size + at]);
    m->credit -= (int32_t)(25 + 12 * count);
    return sum;
}

/* The block's excess goes to `work`, and that of its first half to `early`. A bin that is loud
 * enough to fire alone whatever the weights needs no first half. */
static void measure_block(psq_monitor *m, uint32_t first, uint32_t end) {
    uint32_t half = m->rows / 2, reduced = m->search.reduced, halves[32];
    window whole = window_of(m, 0, m->rows, true), early = window_of(m, 0, half, true);
    uint32_t *sum = halves, at = first;
    PSQ_EACH(bin, first, end) {
        uint32_t all = (uint32_t)bin->sum >> 26 ? limited_sum(m, at, m->rows) : (uint32_t)bin->sum;
        uint32_t part = (uint32_t)(bin->early + INT32_C(32768));
        if (part == 65535 &&
            (m->live != rows_from(0, m->rows) ||
             excess_of(whole, bin, reduced ? all / 4 - all / 64 : all) <= m->search.alone))
            part = limited_sum(m, at, half);
        bin->work = (int32_t)part;
        *sum++ = all - part;
        at++;
    }
    add_rows(m, first, end, reduced & rows_from(0, half), true, true);
    sum = halves;
    PSQ_EACH(bin, first, end) {
        bin->early = stored(excess_of(early, bin, (uint32_t)bin->work));
        bin->work = (int32_t)((uint32_t)bin->work + *sum++);
    }
    add_rows(m, first, end, reduced & ~rows_from(0, half), true, true);
    PSQ_EACH(bin, first, end) {
        bin->work = excess_of(whole, bin, (uint32_t)bin->work);
        psq_lower(bin, PSQ_FOUND);
    }
}

PSQ_INLINE int32_t second_half(const psq_monitor_bin *bin) {
    return 2 * (int32_t)bin->excess - bin->early;
}

/* Windows of eight rows may be the halves, if those have room for all that does not fire alone. */
static bool is_half(const psq_monitor *m) {
    return m->search.duration == 2 && m->rows == 16 && m->search.alone < INT16_MAX;
}

static void measure_short(psq_monitor *m, uint32_t first, uint32_t end) {
    uint32_t row = m->search.first_row, count = UINT32_C(2) << m->search.duration;
    if (is_half(m)) {
        PSQ_EACH(bin, first, end)
        bin->work = bin->flags & PSQ_FOUND ? 0 : row ? second_half(bin) : bin->early;
        return;
    }
    window rows = window_of(m, row, count, count == 8);
    PSQ_EACH(bin, first, end)
    bin->work = 0;
    add_rows(m, first, end, rows_from(row, count), count == 8, false);
    PSQ_EACH(bin, first, end)
    bin->work = bin->flags & PSQ_FOUND ? 0 : excess_of(rows, bin, (uint32_t)bin->work);
}

/* Sets the short window that starts at work.row, or as near as fits. Returns whether it may fire.
 */
static bool choose_short_window(psq_monitor *m) {
    psq_search_state *search = &m->search;
    uint32_t count = UINT32_C(2) << search->duration, first = m->work.row;
    bool aligned = first + count <= m->rows;
    first = aligned ? first : m->rows - count;
    search->first_row = (uint8_t)first;
    uint32_t rows = rows_from(first, count);
    return rows & m->live &&
           (!aligned || rows & (search->duration == 2 ? search->reduced : ~m->live) ||
            search->screens[(32 + first) >> (1 + search->duration)] >
                search->short_limits[search->duration]);
}

/* Keep out of the long windows what the search found, or a track had in the last block. */
static void keep_free_bins(psq_monitor *m) {
    m->search.distorted = m->masks.clipped && m->search.taken;
    psq_keep_away_from_found(m);
    PSQ_EACH(bin, 0, m->size)
    bin->late = (int16_t)(bin->flags & PSQ_KEPT ? psq_within(second_half(bin), INT16_MAX) : 0);
}

/* `excess` becomes its mean with the window's earlier half, and that becomes what `excess` was. The
 * rounding alternates between levels, so that it does not add up. */
static void measure_long(psq_monitor *m, uint32_t first, uint32_t end) {
    uint32_t level = m->search.duration - PSQ_SHORT_DURATIONS - 1;
    uint32_t doubt = m->floor.held ? 0 : (UINT32_C(2) << level) - 1; /* the floor's error stays */
    uint32_t seen = 256, confidence = 0;
    PSQ_EACH(bin, first, end) {
        int16_t newer = 0;
        bin->work = 0;
        if (bin->flags & PSQ_KEPT) {
            newer = bin->excess;
            bin->excess =
                (int16_t)(((int32_t)bin->history[level] + newer + (int32_t)(level & 1)) >> 1);
            if (bin->seen != seen) {
                seen = bin->seen;
                confidence = psq_confidence(m, psq_seen(m, bin), doubt);
            }
            bin->work = (bin->excess * (int32_t)confidence + 2048) >> 12;
        }
        bin->history[level] = newer;
    }
}

bool psq_search_block(psq_monitor *m) {
    psq_search_state *search = &m->search;
    PSQ_RESUME(1);
    PSQ_AWAIT(psq_afford(m, 90 * m->rows));
    psq_begin_search(m);
    start_search(m, PSQ_SHORT_DURATIONS, 0);
    PSQ_AWAIT(psq_pass(m, measure_block, 56 + 15u * search->reduced_count));
    PSQ_AWAIT(take_windows(m));
    PSQ_AWAIT(psq_afford(m, 10 * m->size));
    PSQ_EACH(bin, 0, m->size)
    bin->excess = bin->flags & PSQ_FOUND ? bin->excess : stored(bin->work);

    search->screened_at = UINT32_MAX;
    while (search->duration--) {
        for (m->work.row = 0; UINT32_C(2) << search->duration < m->rows && m->work.row < m->rows;
             m->work.row = (uint8_t)(m->work.row + (UINT32_C(2) << search->duration))) {
            PSQ_AWAIT(search->screened_at == search->taken || psq_pass(m, psq_update_screens, 14));
            search->screened_at = search->taken;
            m->credit -= 70;
            if (choose_short_window(m)) {
                start_search(m, search->duration, search->first_row);
                PSQ_AWAIT(psq_pass(m, measure_short,
                                   is_half(m) ? 12 : 24 + (UINT32_C(30) << search->duration)));
                PSQ_AWAIT(take_windows(m));
            }
        }
    }
    if (m->rows > 1) {
        PSQ_AWAIT(psq_afford(m, 11 * m->size));
        PSQ_EACH(bin, 0, m->size)
        bin->work = bin->flags & PSQ_FOUND ? 0 : ((int32_t)bin->late + bin->early + 1) >> 1;
        start_search(m, PSQ_SHORT_DURATIONS, search->rows_behind ? -(int32_t)(m->rows / 2) : 0);
        PSQ_AWAIT(take_windows(m));
    }
    PSQ_AWAIT(psq_afford(m, 44 * m->size));
    keep_free_bins(m);

    /* Each long window is searched whenever half of it is new. */
    search->screened_at = search->taken;
    for (m->work.row = 0; m->work.row < PSQ_LONG_DURATIONS; m->work.row++) {
        start_search(m, PSQ_SHORT_DURATIONS + 1 + m->work.row, PSQ_LONG_SINCE - m->work.row);
        PSQ_AWAIT(psq_pass(m, measure_long, 24));
        PSQ_AWAIT(take_windows(m));
        if (search->blocks >> m->work.row & 1)
            break;
    }
    if (search->screened_at != search->taken) {
        PSQ_AWAIT(psq_afford(m, 25 * m->size));
        psq_forget_long_finds(m);
    }
    PSQ_DONE;
}
