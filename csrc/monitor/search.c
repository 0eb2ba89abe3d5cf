/* Stage 3, the CFAR search over windows of every width and duration. */
#include <math.h>
#include <string.h>

#include "monitor.h"

#define MOST_WINDOWS 16u /* taken out of one search; all cells that fire alone count as one */
#define EVEN 1.5f        /* times the median row */

static const ps_limits *limits_of(const ps_monitor *m, uint32_t duration) {
    return m->plan.limits + duration * m->plan.width_count;
}

/* A window's sum is at most sqrt(width) times the norm of all bins (Cauchy-Schwarz). */
void ps_search_prepare_screens(ps_monitor *m) {
    for (uint32_t duration = 0; duration < PS_MONITOR_DURATIONS; duration++) {
        const ps_limits *limits = limits_of(m, duration);
        ps_screen screen = {INFINITY, INFINITY};
        for (uint32_t i = 0; i < m->plan.width_count; i++)
            screen.offset = ps_smaller(screen.offset, 0.7f * (limits[i].least - 1));
        for (uint32_t i = 0; i < m->plan.width_count; i++) {
            float room = limits[i].least - 1 - screen.offset;
            screen.bound = ps_smaller(screen.bound, 0.99f * (float)m->plan.widths[i] * room * room);
        }
        m->search.screens[duration] = screen;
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
    search->open[bin] = search->kept[bin] = z[bin] = 0;
}

/* Take out the window that is furthest over its limit, if one is. */
static bool take_strongest(ps_monitor *m, float *z, const ps_limits *limits, int32_t since) {
    float *prefix = m->search.prefix, sums[PS_MOST_WIDTHS], total = 0, best_score = 1, best_sum = 0;
    uint32_t size = m->size, width = 0, first = 0;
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
    m->fft->kernels->largest_sums(prefix, size, m->plan.widths, m->plan.width_count, sums);
    float level = 1 + total / (float)size;
    for (uint32_t i = 0; i < m->plan.width_count; i++) {
        float limit =
            ps_smaller(ps_larger(limits[i].share * level, limits[i].least), limits[i].most);
        float most = (float)m->plan.widths[i] * (limit - 1);
        if (sums[i] > best_score * most) {
            best_score = sums[i] / most;
            best_sum = sums[i];
            width = m->plan.widths[i];
        }
    }
    while (width && first + width < size &&
           (float)(prefix[first + width] - prefix[first]) < best_sum)
        first++;
    for (uint32_t bin = first; bin < first + width; bin++)
        take_out(&m->search, z, bin, since);
    return width;
}

/* Search the rows' mean as `job` weights it. Its excess, less what was found, is left in `z`. */
static void search_rows(ps_monitor *m, ps_rows rows, ps_excess_job job, uint32_t duration,
                        int32_t since, float *z) {
    const ps_limits *limits = limits_of(m, duration);
    ps_screen screen = m->search.screens[duration];
    job.offset = screen.offset;
    float squares = m->fft->kernels->excess_of_rows(&rows, &job, z), alone = limits[0].most - 1;
    const float whole = 1, *kept = m->search.kept;
    for (uint32_t i = 0; i < MOST_WINDOWS && squares > screen.bound; i++) {
        uint32_t taken = m->search.taken;
        if (!i && squares > (alone - screen.offset) * (alone - screen.offset))
            for (uint32_t bin = 0; bin < m->size; bin++)
                if (z[bin] > alone)
                    take_out(&m->search, z, bin, since);
        if (taken == m->search.taken && !take_strongest(m, z, limits, since))
            break;
        squares = m->fft->kernels->excess_of_rows(
            &(ps_rows){z, 1, m->size, m->size},
            &(ps_excess_job){&whole, kept, kept, 0, screen.offset}, z);
    }
}

/* For the mean of `count` rows with these weights, in the bins that are still open. */
static ps_excess_job mean_of(const ps_monitor *m, const float *weights, uint32_t count,
                             float *shares) {
    float level = 0, each = 1 / (float)count;
    for (uint32_t i = 0; i < count; i++)
        level += shares[i] = weights[i] * each;
    return (ps_excess_job){shares, m->floor.weights, m->search.open, level, 0};
}

/* Search the mean of two excesses, and leave it in `late`. `early` becomes what `late` was. */
static void search_pair(ps_monitor *m, float *restrict early, float *restrict late,
                        uint32_t duration, int32_t since) {
    const float *kept = m->search.kept, *restrict seen = m->floor.seen, whole = 1;
    float *restrict trust = m->floor.spare[0];
    /* The floor's own error does not average out. */
    float doubt = m->floor.held ? 0 : (float)((1u << (duration - PS_SHORT_DURATIONS)) - 1) / 2;
    for (size_t bin = 0, size = m->size; bin < size; bin++) {
        float newer = late[bin] * kept[bin];
        late[bin] = (early[bin] * kept[bin] + newer) / 2;
        early[bin] = newer;
        trust[bin] = seen[bin] / (seen[bin] + doubt);
    }
    search_rows(m, (ps_rows){late, 1, m->size, m->size}, (ps_excess_job){&whole, kept, trust, 0, 0},
                duration, since, m->search.excess);
}

/* Rows over the block's median count for less, or a flicker would pass for a band. */
static void even_out(const ps_monitor *m, float *weights) {
    float limit = ps_ranked_total(m, 4);
    int32_t far_under = 0; /* less the others: above 0 if the median row is far under the loudest */
    for (uint32_t row = 0; row < m->plan.rows; row++)
        far_under += m->live[row] > 0 ? (EVEN * m->totals[row] < limit ? 1 : -1) : 0;
    limit = far_under > 0 ? EVEN * ps_ranked_total(m, 2) : limit;
    for (uint32_t row = 0; row < m->plan.rows; row++)
        weights[row] = m->live[row] > 0 && m->totals[row] > limit
                           ? ps_larger(limit / m->totals[row], 1 / PS_RESTLESS)
                           : m->live[row];
}

/* The two bins beside a signal are not trusted to be noise either. */
void ps_keep_away_from(ps_monitor *m, const uint8_t *restrict bins) {
    float *restrict kept = m->search.kept;
    size_t size = m->size;
    for (size_t bin = 2; bin < size - 2; bin++)
        kept[bin] = (float)(1 - (bins[bin - 2] | bins[bin - 1] | bins[bin] | bins[bin + 1] |
                                 bins[bin + 2]));
    for (size_t i = 0; i < 2; i++) {
        kept[i] = !memchr(bins, 1, i + 3);
        kept[size - 1 - i] = !memchr(bins + size - 3 - i, 1, i + 3);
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
    bool clipped = false;
    memcpy(taken, m->search.found, m->size);
    for (uint32_t i = 0; i < m->tracks.used; i++) {
        const ps_track *track = &m->tracks.all[i];
        for (uint32_t bin = track->span.first;
             track->state == PS_TRACK_OPEN && track->on && bin <= track->span.last; bin++)
            taken[bin] |= m->tracks.owner[bin] == track;
    }
    for (uint32_t row = 0; row < m->plan.rows; row++)
        clipped |= (m->flags[row] & PS_ROW_CLIPPED) != 0;
    m->search.distorted = clipped && m->search.taken;
    if (m->search.distorted)
        memset(taken, 1, m->size);
    ps_keep_away_from(m, taken);
}

void ps_search_block(ps_monitor *m) {
    ps_search_stage *search = &m->search;
    uint32_t rows = m->plan.rows, half = rows / 2, size = m->size;
    float even[PS_MONITOR_MAX_ROWS], shares[PS_MONITOR_MAX_ROWS], *kept = search->kept;
    memset(search->found, 0, size);
    memcpy(search->open, m->floor.trust, size * sizeof(float));
    for (uint32_t bin = 0; bin < size; bin++)
        kept[bin] = 1;
    search->taken = 0;
    search->blocks = search->blocks + 1 < 1u << 30 ? search->blocks + 1 : 1u << 29;
    even_out(m, even);

    search_rows(m, ps_rows_of(m, 0, rows), mean_of(m, even, rows, shares), PS_SHORT_DURATIONS, 0,
                search->whole_block);
    for (uint32_t duration = PS_SHORT_DURATIONS; duration--;) {
        uint32_t count = 2u << duration;
        for (uint32_t end = count; count < rows && end < rows + count; end += count) {
            uint32_t first = (end < rows ? end : rows) - count;
            ps_excess_job job = mean_of(m, (count < 8 ? m->live : even) + first, count, shares);
            search_rows(m, ps_rows_of(m, first, count), job, duration, (int32_t)first,
                        search->excess);
        }
    }
    if (!half) {
        keep_free_bins(m);
    } else { /* a block's length, across the boundary */
        ps_rows early = ps_rows_of(m, 0, half), late = ps_rows_of(m, rows - half, half);
        ps_excess_job job = mean_of(m, even, half, shares);
        m->fft->kernels->excess_of_rows(&early, &job, m->floor.spare[1]);
        search_pair(m, search->late_half, m->floor.spare[1], PS_SHORT_DURATIONS,
                    m->origin > m->resumed ? -(int32_t)half : 0);
        keep_free_bins(m);
        job = mean_of(m, even + rows - half, half, shares);
        m->fft->kernels->excess_of_rows(&late, &job, search->late_half);
        for (uint32_t bin = 0; bin < size; bin++)
            search->late_half[bin] *= kept[bin];
    }
    search_long_windows(m);
}
