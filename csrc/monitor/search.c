/* Stage 3, the CFAR search over windows of every width and duration. */
#include <math.h>
#include <string.h>

#include "monitor.h"

#define MOST_WINDOWS 16u /* taken out of one search; cells that fire alone are not counted */
#define GUARD 2u         /* bins beside a signal that are not trusted to be noise */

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
}

static void take_out(ps_search_stage *search, float *z, uint32_t bin, int32_t since) {
    if (!search->found[bin]) {
        search->since[bin] = since;
        search->level[bin] = z[bin];
    }
    search->found[bin] = search->any = true;
    search->open[bin] = z[bin] = 0;
}

/* Move a window's edge outwards for as long as the excess there averages over `least`. */
static uint32_t extended(const float *z, uint32_t size, uint32_t edge, uint32_t step, float least) {
    float sum = 0, best = 0;
    for (uint32_t bin = edge + step; bin < size && sum > best - K(hp, 4) * least; bin += step) {
        if ((sum += z[bin] - least) > best) {
            best = sum;
            edge = bin;
        }
    }
    return edge;
}

/* Take out the window that is furthest over its limit, if one is. */
static bool take_strongest(ps_monitor *m, float *z, const ps_limits *limits, int32_t since) {
    float *prefix = m->search.prefix, total = 0, best_score = 1, best_sum = 0;
    uint32_t size = m->size, best_width = 0;
    prefix[0] = 0;
    for (uint32_t bin = 0; bin < size; bin += 4) { /* in fours, to shorten the chain of additions */
        float two = z[bin] + z[bin + 1], three = two + z[bin + 2];
        prefix[bin + 1] = total + z[bin];
        prefix[bin + 2] = total + two;
        prefix[bin + 3] = total + three;
        prefix[bin + 4] = total += three + z[bin + 3];
    }
    for (uint32_t i = 1; i <= PS_MOST_LANES; i++)
        prefix[size + i] = -1e30f;
    for (uint32_t i = 0; i < m->plan.width_count; i++) {
        uint32_t width = m->plan.widths[i];
        float limit = limits[i].share * (1 + total / (float)size);
        limit = ps_smaller(ps_larger(limit, limits[i].least), limits[i].most);
        float sum = m->fft->kernels->largest_sum(prefix, size, width);
        float score = sum / ((float)width * (limit - 1));
        if (score > best_score) {
            best_score = score;
            best_sum = sum;
            best_width = width;
        }
    }
    uint32_t first = 0;
    while (best_width && first + best_width < size &&
           (float)(prefix[first + best_width] - prefix[first]) < best_sum)
        first++;
    if (!best_width)
        return false;
    float half = best_sum / (float)best_width * K(hf, .33);
    uint32_t last = extended(z, size, first + best_width - 1, 1, half);
    for (uint32_t bin = extended(z, size, first, UINT32_MAX, half); bin <= last; bin++)
        take_out(&m->search, z, bin, since);
    return true;
}

static void search_excess(ps_monitor *m, float *z, float squares, uint32_t duration,
                          int32_t since) {
    const ps_limits *limits = limits_of(m, duration);
    if (squares <= m->search.screens[duration].bound)
        return;
    for (uint32_t bin = 0; bin < m->size; bin++)
        if (z[bin] > limits[0].most - 1)
            take_out(&m->search, z, bin, since);
    for (uint32_t i = 0; i < MOST_WINDOWS && take_strongest(m, z, limits, since);)
        i++;
}

/* The mean excess of some rows, in the bins that are still open. Returns what a screen tests. */
static float excess_of(const ps_monitor *m, const float *weights, uint32_t first, uint32_t count,
                       uint32_t duration, float *z) {
    float shares[PS_MONITOR_MAX_ROWS], level = 0, each = 1 / (float)count;
    for (uint32_t i = 0; i < count; i++)
        level += shares[i] = weights[first + i] * each;
    ps_rows rows = ps_rows_of(m, first, count);
    m->fft->kernels->mix_rows(&rows, shares, z);
    return m->fft->kernels->to_excess(z, m->floor.weights, m->search.open, m->size, level,
                                      m->search.screens[duration].offset);
}

/* Search the mean of two excesses, and leave it in the second. */
static void search_pair(ps_monitor *m, const float *restrict early, float *restrict late,
                        const float *restrict kept, uint32_t duration, int32_t since) {
    float *restrict z = m->search.excess, *restrict open = m->floor.spare[0];
    const uint8_t *restrict found = m->search.found;
    /* The floor's own error does not average out. `open` multiplies twice. */
    const float *restrict seen = m->floor.seen;
    float doubt =
        m->floor.held ? 0 : (float)((1u << (duration - PS_SHORT_DURATIONS)) - 1) * K(db, .25);
    for (uint32_t bin = 0, size = m->size; bin < size; bin++) {
        z[bin] = late[bin] = (early[bin] + late[bin]) / 2 * (kept ? kept[bin] : 1);
        open[bin] = found[bin] ? 0 : seen[bin] / (seen[bin] + doubt);
    }
    float squares =
        m->fft->kernels->to_excess(z, open, open, m->size, 0, m->search.screens[duration].offset);
    search_excess(m, z, squares, duration, since);
}

/* Rows that are louder than the block's median count for less, or a flicker would pass for a band.
 */
static void even_out(const ps_monitor *m, float *weights) {
    float totals[PS_MONITOR_MAX_ROWS], lowest = INFINITY, highest = 0;
    uint32_t count = 0;
    for (uint32_t row = 0; row < m->plan.rows; row++) {
        if ((weights[row] = m->live[row]) != 0) {
            lowest = ps_smaller(lowest, totals[count++] = m->totals[row]);
            highest = ps_larger(highest, m->totals[row]);
        }
    }
    if (highest <= 1.5f * lowest)
        return;
    float limit = 1.5f * ps_ranked(totals, count, count / 2);
    for (uint32_t row = 0; row < m->plan.rows; row++)
        if (weights[row] != 0 && m->totals[row] > limit)
            weights[row] = ps_larger(limit / m->totals[row], 1 / PS_RESTLESS);
}

void ps_keep_away_from(ps_monitor *m, const uint8_t *bins) {
    float *kept = m->search.kept;
    uint32_t size = m->size;
    for (uint32_t bin = 0; bin < size; bin++)
        kept[bin] = 1;
    const uint8_t *any = memchr(bins, 1, size);
    for (uint32_t bin = any ? (uint32_t)(any - bins) : size; bin < size; bin++) {
        if (!bins[bin])
            continue;
        uint32_t first = bin < GUARD ? 0 : bin - GUARD;
        while (bin < size && bins[bin])
            bin++;
        for (uint32_t i = first; i < bin + GUARD && i < size; i++)
            kept[i] = 0;
    }
}

/* Each long window is searched whenever half of it is new. */
static void search_long_windows(ps_monitor *m) {
    ps_search_stage *search = &m->search;
    float *z = search->whole_block, *early = m->floor.spare[1];
    int64_t available = (m->origin - m->began) / m->row_length;
    for (uint32_t level = 0; level < PS_LONG_DURATIONS; level++) {
        float *history = search->history + level * m->size;
        int64_t before = (int64_t)m->plan.rows * ((2 << level) - 1);
        for (uint32_t bin = 0, size = m->size; bin < size; bin++) {
            early[bin] = history[bin];
            history[bin] = z[bin] * search->kept[bin];
        }
        search_pair(m, early, z, search->kept, PS_SHORT_DURATIONS + 1 + level,
                    -(int32_t)(before < available ? before : available));
        if (search->blocks >> level & 1)
            break;
    }
    for (uint32_t bin = 0; search->any && bin < m->size; bin++) {
        if (!search->found[bin] || 2 * search->since[bin] >= -(int32_t)m->plan.rows)
            continue;
        ps_floor_forget(&m->floor, bin);
        for (uint32_t level = 0; level < PS_LONG_DURATIONS; level++)
            search->history[level * m->size + bin] = 0;
    }
}

void ps_search_block(ps_monitor *m) {
    ps_search_stage *search = &m->search;
    uint32_t rows = m->plan.rows, half = rows / 2, size = m->size;
    float even[PS_MONITOR_MAX_ROWS], *z = search->excess;
    memset(search->found, 0, size);
    memcpy(search->open, m->floor.trust, size * sizeof(float));
    search->any = false;
    search->blocks = search->blocks + 1 < 1u << 30 ? search->blocks + 1 : 1u << 29;
    even_out(m, even);

    float squares = excess_of(m, even, 0, rows, PS_SHORT_DURATIONS, search->whole_block);
    search_excess(m, search->whole_block, squares, PS_SHORT_DURATIONS, 0);
    for (uint32_t duration = PS_SHORT_DURATIONS; duration--;) {
        uint32_t count = 2u << duration, step = count < 8 ? count : count / 2;
        for (uint32_t end = count; count < rows && end < rows + step; end += step) {
            uint32_t first = (end < rows ? end : rows) - count;
            squares = excess_of(m, count < 8 ? m->live : even, first, count, duration, z);
            search_excess(m, z, squares, duration, (int32_t)first);
        }
    }
    if (half) { /* a block's length, across the boundary */
        float *early = m->floor.spare[1];
        excess_of(m, even, 0, half, PS_SHORT_DURATIONS, early);
        search_pair(m, search->late_half, early, NULL, PS_SHORT_DURATIONS,
                    m->origin > m->began ? -(int32_t)half : 0);
        excess_of(m, even, rows - half, half, PS_SHORT_DURATIONS, search->late_half);
    }

    uint8_t *taken = m->busy; /* by the search, or by a track that was on in the last block */
    memcpy(taken, search->found, size);
    for (uint32_t i = 0; i < m->tracks.used; i++) {
        const ps_track *track = &m->tracks.all[i];
        for (uint32_t bin = track->span.first;
             track->state == PS_TRACK_OPEN && track->on && bin <= track->span.last; bin++)
            taken[bin] |= m->tracks.owner[bin] == track;
    }
    ps_keep_away_from(m, taken);
    for (uint32_t bin = 0; bin < size; bin++)
        search->late_half[bin] *= search->kept[bin];
    search_long_windows(m);
}
