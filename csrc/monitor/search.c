/* Stage 3, the CFAR search over windows of every width and duration. */
#include <math.h>
#include <string.h>

#include "monitor.h"

#define MOST_WINDOWS 16u /* taken out of one search; all cells that fire alone count as one */
#define SURELY 0.99f     /* of a bound, so that rounding cannot carry a window over it */
#define EVEN 1.5f        /* times the median row */

static const ps_limits *limits_of(const ps_monitor *m, uint32_t duration) {
    return m->plan.limits + duration * m->plan.width_count;
}

/* A window's sum is at most sqrt(width) times the norm of all bins (Cauchy-Schwarz). */
void ps_search_prepare_screens(ps_monitor *m) {
    for (uint32_t duration = 0; duration < PS_MONITOR_DURATIONS; duration++) {
        const ps_limits *limits = limits_of(m, duration);
        ps_screen *screen = &m->search.screens[duration];
        screen->offset = screen->bound = INFINITY;
        for (uint32_t i = 0; i < m->plan.width_count; i++)
            screen->offset = ps_smaller(screen->offset, 0.7f * (limits[i].least - 1));
        for (uint32_t i = 0; i < m->plan.width_count; i++) {
            float width = SURELY * (float)m->plan.widths[i], least = limits[i].least - 1;
            screen->sums[i] = width * least;
            screen->squares[i] = width * (least - screen->offset) * (least - screen->offset);
            screen->bound = ps_smaller(screen->bound, screen->squares[i]);
        }
    }
    for (uint32_t i = 1; i <= PS_MOST_LANES; i++)
        m->search.prefix[m->size + i] = -1e30f;
}

static void take_out(ps_search_stage *search, float *z, uint32_t bin, int32_t since) {
    if (!search->found[bin]) {
        search->since[bin] = since;
        search->level[bin] = z[bin];
    }
    search->found[bin] = true;
    search->taken++;
    search->all_kept = false;
    search->open[bin] = search->kept[bin] = z[bin] = 0;
}

/* A window's sum is also at most that of all the bins above 0, which rules out the wide ones. */
static bool may_fire(const ps_screen *screen, size_t width_index, float squares, float positive) {
    return positive > screen->sums[width_index] && squares > screen->squares[width_index];
}

/* Take out the window that is furthest over its limit, if one is. */
static bool take_strongest(ps_monitor *m, float *z, uint32_t duration, float squares,
                           int32_t since) {
    const ps_limits *limits = limits_of(m, duration);
    float *prefix = m->search.prefix, sums[PS_MOST_WIDTHS], total = 0, best_score = 1, best_sum = 0;
    uint32_t size = m->size, width = 0;
    const ps_screen *screen = &m->search.screens[duration];
    float positive = m->fft->kernels->positive_sum(z, size);
    size_t from = 0, end = m->plan.width_count;
    while (from < end && !may_fire(screen, from, squares, positive))
        from++;
    if (from == end)
        return false;
    while (!may_fire(screen, end - 1, squares, positive))
        end--;
    for (size_t bin = 0; bin + 4 <= size;
         bin += 4) { /* in fours, to shorten the chain of additions */
        float one = z[bin], two = one + z[bin + 1], three = two + z[bin + 2],
              four = three + z[bin + 3];
        prefix[bin + 1] = total + one;
        prefix[bin + 2] = total + two;
        prefix[bin + 3] = total + three;
        prefix[bin + 4] = total += four;
    }
    for (size_t bin = size - size % 4; bin < size; bin++)
        prefix[bin + 1] = total += z[bin];
    m->fft->kernels->largest_sums(prefix, size, m->plan.widths + from, end - from, sums + from);
    float level = 1 + total / (float)size;
    for (size_t i = from; i < end; i++) {
        float limit =
            ps_smaller(ps_larger(limits[i].share * level, limits[i].least), limits[i].most);
        float most = (float)m->plan.widths[i] * (limit - 1);
        if (sums[i] > best_score * most) {
            best_score = sums[i] / most;
            best_sum = sums[i];
            width = m->plan.widths[i];
        }
    }
    if (!width)
        return false;
    const float *start = prefix, *last = prefix + size - width;
    while (start < last && (float)(start[width] - start[0]) < best_sum)
        start++;
    for (uint32_t first = (uint32_t)(start - prefix), bin = first; bin < first + width; bin++)
        take_out(&m->search, z, bin, since);
    return true;
}

/* Search the excess `z`, for which a kernel returned `squares`. What is found becomes 0. */
static void search_excess(ps_monitor *m, float *z, float squares, uint32_t duration,
                          int32_t since) {
    ps_screen screen = m->search.screens[duration];
    const float whole = 1, *kept = m->search.kept, alone = limits_of(m, duration)[0].most - 1;
    for (uint32_t i = 0; i < MOST_WINDOWS && squares > screen.bound; i++) {
        uint32_t taken = m->search.taken;
        if (!i && squares > (alone - screen.offset) * (alone - screen.offset))
            for (uint32_t bin = 0; bin < m->size; bin++)
                if (z[bin] > alone)
                    take_out(&m->search, z, bin, since);
        if (taken == m->search.taken && !take_strongest(m, z, duration, squares, since))
            break;
        squares = m->fft->kernels->excess_of_rows(
            &(ps_rows){z, 1, m->size, m->size},
            &(ps_excess_job){&whole, kept, kept, 0, screen.offset}, z);
    }
}

/* The excess of the weighted mean of `count` rows, in the bins that are still open. */
static float excess_of(const ps_monitor *m, const float *weights, uint32_t first, uint32_t count,
                       uint32_t duration, float *z) {
    float shares[PS_MONITOR_MAX_ROWS];
    ps_rows rows;
    float level = ps_share_rows(m, weights, 1 / (float)count, first, count, &rows, shares);
    ps_excess_job job = {shares, m->floor.weights, m->search.open, level,
                         m->search.screens[duration].offset};
    return m->fft->kernels->excess_of_rows(&rows, &job, z);
}

/* Whether no window of this duration can fire in the rows that were folded. If the rows count
 * alike, none has more excess in a bin than the peak of them all. */
static bool peaks_stay_under(const ps_monitor *m, const float *weights, uint32_t duration) {
    if (m->plan.rows < 8 || weights[0] != 1 || !ps_all_alike(weights, m->plan.rows))
        return false;
    ps_screen screen = m->search.screens[duration];
    float share = 1 / (float)(2u << duration);
    ps_rows peaks = {m->peaks + duration * m->size, 1, m->size, m->size};
    ps_excess_job job = {&share, m->floor.weights, m->search.open, 1, screen.offset};
    return m->fft->kernels->excess_of_rows(&peaks, &job, m->search.excess) <= screen.bound;
}

/* The windows of 2, 4 or 8 rows follow each other, and the last ends with the block. */
static void search_short_windows(ps_monitor *m, const float *weights, uint32_t duration) {
    uint32_t rows = m->plan.rows, count = 2u << duration;
    if (count >= rows)
        return;
    uint32_t done = peaks_stay_under(m, weights, duration) ? rows - rows % 8 : 0;
    for (float *z = m->search.excess; done < rows; done += count) {
        uint32_t first = done + count < rows ? done : rows - count;
        search_excess(m, z, excess_of(m, weights, first, count, duration, z), duration,
                      (int32_t)first);
    }
}

/* Search the mean of two excesses, and leave it in `late`. `early` becomes what `late` was. */
static void search_pair(ps_monitor *m, float *early, float *late, uint32_t duration,
                        int32_t since) {
    /* The floor's own error does not average out. */
    float doubt = m->floor.held ? 0 : (float)((1u << (duration - PS_SHORT_DURATIONS)) - 1) / 2;
    float *z = m->search.excess, offset = m->search.screens[duration].offset;
    ps_pair_job job = {early, late, m->search.kept, m->floor.seen, doubt, offset};
    search_excess(m, z, m->fft->kernels->excess_of_pair(&job, m->size, z), duration, since);
}

/* Rows over the block's median count for less, or a flicker would pass for a band. */
static void even_out(const ps_monitor *m, float *weights) {
    size_t rows = m->plan.rows;
    int32_t far_under = 0; /* less the others: above 0 if the median row is far under the loudest */
    for (size_t row = 0; row < rows; row++)
        far_under += (int32_t)m->live[row] * (EVEN * m->totals[row] < m->highest ? 1 : -1);
    memcpy(weights, m->live, sizeof m->live);
    if (far_under <= 0)
        return;
    float limit = EVEN * ps_ranked_total(m, 2);
    for (size_t row = 0; row < rows; row++)
        if (m->live[row] > 0 && m->totals[row] > limit)
            weights[row] = ps_larger(limit / m->totals[row], 1 / PS_RESTLESS);
}

/* The two bins beside a signal are not trusted to be noise either. */
void ps_keep_away_from(ps_monitor *m, const uint8_t *bins) {
    float *kept = m->search.kept;
    size_t size = m->size, first = ps_next_bin(m, bins, 0, 1);
    if (!m->search.all_kept)
        for (size_t bin = 0; bin < size; bin++)
            kept[bin] = 1;
    m->search.all_kept = first == size;
    for (size_t end; first < size; first = ps_next_bin(m, bins, end, 1)) {
        end = ps_next_bin(m, bins, first, 0);
        size_t low = first > 2 ? first - 2 : 0, high = end + 2 < size ? end + 2 : size;
        memset(kept + low, 0, (high - low) * sizeof(float));
    }
}

/* Each long window is searched whenever half of it is new. */
static void search_long_windows(ps_monitor *m) {
    ps_search_stage *search = &m->search;
    int64_t available = (m->origin - m->resumed) / m->row_length;
    uint32_t taken_before = search->taken;
    for (uint32_t level = 0; level < PS_LONG_DURATIONS; level++) {
        int64_t before = (int64_t)m->plan.rows * ((2 << level) - 1);
        search_pair(m, search->history + level * m->size, search->whole_block,
                    PS_SHORT_DURATIONS + 1 + level,
                    -(int32_t)(before < available ? before : available));
        if (search->blocks >> level & 1)
            break;
    }
    search->any_long = search->taken > taken_before;
    for (uint32_t bin = 0; search->any_long && bin < m->size; bin++) {
        if (!search->found[bin] || !ps_is_long(m, search->since[bin]))
            continue;
        ps_floor_forget(&m->floor, bin);
        for (uint32_t level = 0; level < PS_LONG_DURATIONS; level++)
            search->history[level * m->size + bin] = 0;
    }
}

/* Keep out of the long windows what the search found, or a track had in the last block. */
static void keep_free_bins(ps_monitor *m) {
    uint8_t *taken = m->busy;
    memcpy(taken, m->search.found, m->size);
    for (uint32_t i = 0; i < m->tracks.used; i++) {
        const ps_track *track = &m->tracks.all[i];
        for (uint32_t bin = track->span.first;
             track->state == PS_TRACK_OPEN && track->on && bin <= track->span.last; bin++)
            taken[bin] |= m->tracks.owner[bin] == track;
    }
    m->search.distorted = m->any_flags & PS_ROW_CLIPPED && m->search.taken;
    if (m->search.distorted)
        memset(taken, 1, m->size);
    ps_keep_away_from(m, taken);
}

void ps_search_block(ps_monitor *m) {
    ps_search_stage *search = &m->search;
    uint32_t rows = m->plan.rows, half = rows / 2, size = m->size;
    float even[PS_MONITOR_MAX_ROWS], *kept = search->kept, *z = search->whole_block;
    memset(search->found, 0, size);
    memcpy(search->open, m->floor.trust, size * sizeof(float));
    ps_keep_away_from(m, search->found);
    search->taken = 0;
    search->blocks = search->blocks + 1 < 1u << 30 ? search->blocks + 1 : 1u << 29;
    even_out(m, even);

    search_excess(m, z, excess_of(m, even, 0, rows, PS_SHORT_DURATIONS, z), PS_SHORT_DURATIONS, 0);
    for (uint32_t duration = PS_SHORT_DURATIONS; duration--;)
        search_short_windows(m, duration < 2 ? m->live : even, duration);
    if (!half) {
        keep_free_bins(m);
    } else { /* a block's length, across the boundary */
        excess_of(m, even, 0, half, PS_SHORT_DURATIONS, m->floor.spare[1]);
        search_pair(m, search->late_half, m->floor.spare[1], PS_SHORT_DURATIONS,
                    m->origin > m->resumed ? -(int32_t)half : 0);
        keep_free_bins(m);
        excess_of(m, even, rows - half, half, PS_SHORT_DURATIONS, search->late_half);
        for (uint32_t bin = 0; !search->all_kept && bin < size; bin++)
            search->late_half[bin] *= kept[bin];
    }
    search_long_windows(m);
}
