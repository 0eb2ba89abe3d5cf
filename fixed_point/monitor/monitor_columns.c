/* Sums of a block's ratios, along rows and along a bin's column. All other stages work from these. */
#include "monitor.h"

#define SATURATED (UINT32_C(1) << 26)

/* So that no sum of ratios times trust overflows. It is 96 dB at 128 bins. */
static int32_t most_octaves(const psq_monitor *m) { return 39 - m->size_bits; }

static uint64_t large_ratio(psq_monitor *m, int32_t under) {
    under = psq_max(under, 256 * (16 - most_octaves(m)));
    m->credit -= 24;
    return (uint64_t)psq_falling[under & 255] << -(under >> 8);
}

PSQ_INLINE uint64_t ratio(psq_monitor *m, int32_t under) {
    return under < 0 ? large_ratio(m, under) : psq_fall(under);
}

void psq_select(psq_monitor *m, uint32_t rows) {
    uint32_t count = 0, others = m->rows;
    for (uint32_t row = 0; row < m->rows; row++)
        m->order[rows >> row & 1 ? count++ : --others] = (uint8_t)row;
    m->selected = rows;
    m->selected_count = (uint8_t)count;
}

/* A bin's sum over the selected rows. If those are most, the others are taken from the whole. */
uint64_t psq_column(psq_monitor *m, uint32_t bin) {
    int32_t whole = m->bins[bin].sum;
    uint32_t count = m->selected_count, rows = m->rows;
    if (count == rows)
        return psq_unpack(whole);
    bool subtract = 2 * count > rows && whole >= 0;
    const uint8_t *row = m->order + (subtract ? count : 0), *end = m->order + (subtract ? rows : count);
    const int16_t *cells = m->cells + bin;
    int32_t ceiling = psq_ceiling(m, &m->bins[bin]);
    uint64_t sum = 0;
    m->credit -= 35 + 17 * (int32_t)(end - row);
    for (; row < end; row++)
        sum += ratio(m, ceiling - cells[*row * m->size]);
    return subtract ? (uint32_t)whole - sum : psq_unpack(psq_pack(sum));
}

/* Ratios of at most SATURATED, and zeros up to a multiple of 4 rows. */
PSQ_INLINE void read_column(const psq_monitor *m, uint32_t bin, uint32_t *ratios) {
    const int16_t *cells = m->cells + bin;
    int32_t ceiling = psq_ceiling(m, &m->bins[bin]);
    size_t size = (size_t)m->size, at = 0;
    uint32_t *end = ratios + m->rows;
    end[0] = end[1] = end[2] = 0;
    do {
        *ratios++ = psq_fall(ceiling - cells[at]);
        at += size;
    } while (ratios < end);
}

/* The screen of the short window of 2 << duration rows from row r on is at (32 + r) >> (1 +
 * duration). It sums what the bins have over a bar. While that is small, the window cannot fire. */
static void add_to_screen(psq_search_state *search, uint32_t duration, uint32_t row, uint32_t sum,
                          bool remove) {
    uint32_t over = sum - search->short_bars[duration], most = search->short_limits[duration] + 1;
    over = over < most ? over : most;
    search->screens[(32 + row) >> (1 + duration)] += remove ? 0 - over : over;
}

PSQ_INLINE void screen(psq_monitor *m, const uint32_t *ratios, bool remove) {
    psq_search_state *search = &m->search;
    uint32_t earlier = 0, pair_bar = search->short_bars[0], four_bar = search->short_bars[1];
    for (uint32_t row = 0, rows = m->rows; row < rows; row += 4, ratios += 4) {
        uint32_t first = ratios[0] + ratios[1], second = ratios[2] + ratios[3], four = first + second;
        if (first > pair_bar)
            add_to_screen(search, 0, row, first, remove);
        if (second > pair_bar)
            add_to_screen(search, 0, row + 2, second, remove);
        if (four > four_bar)
            add_to_screen(search, 1, row, four, remove);
        if (row & 4 && earlier + four > search->short_bars[2])
            add_to_screen(search, 2, row, earlier + four, remove);
        earlier = four;
    }
}

/* Make the screens count the bins that are still open, and no others. */
uint32_t psq_update_screens(psq_monitor *m, uint32_t first, uint32_t end) {
    uint32_t ratios[PSQ_MONITOR_MAX_ROWS + 3], cost = 100;
    for (uint32_t at = first; at < end; at++) {
        psq_monitor_bin *bin = &m->bins[at];
        bool closed = bin->flags & (PSQ_FOUND | PSQ_IGNORED);
        if (closed == !(bin->flags & PSQ_SCREENED))
            continue;
        bin->flags ^= PSQ_SCREENED;
        read_column(m, at, ratios);
        screen(m, ratios, closed);
        cost += 40 + (closed ? 36 : 20) * m->rows;
    }
    return cost;
}

static uint32_t weigh_columns(psq_monitor *m, uint32_t first, uint32_t end) {
    uint32_t ratios[PSQ_MONITOR_MAX_ROWS + 3], rows = m->rows, cost = 0;
    for (uint32_t at = first; at < end; at++) {
        psq_monitor_bin *bin = &m->bins[at];
        read_column(m, at, ratios);
        uint32_t sum = 0, early = 0;
        for (uint32_t row = 0; row < rows; row++) {
            early = row == rows / 2 ? sum : early;
            sum += ratios[row];
            m->row_sums[row] += ratios[row];
        }
        bin->next_late = (int16_t)((int32_t)(early < 65535 ? early : 65535) - 32768);
        uint64_t whole = sum;
        for (uint32_t row = 0; sum >= SATURATED && row < rows; row++) {
            if (ratios[row] == SATURATED) {
                uint64_t rest = large_ratio(m, psq_ceiling(m, bin) - m->cells[row * m->size + at]) - SATURATED;
                m->row_sums[row] += (int64_t)rest;
                whole += rest;
                m->credit -= 24;
            }
        }
        bin->sum = psq_pack(whole);
        psq_lower(bin, PSQ_SCREENED);
        if (!(bin->flags & (PSQ_BUSY | PSQ_IGNORED))) { /* the others will most likely be found again */
            bin->flags |= PSQ_SCREENED;
            screen(m, ratios, false);
            cost += (sum >> 11 > rows ? 22 : 6) * rows;
        }
        cost += 40 + 18 * rows;
    }
    return cost;
}

/* The mean ratio of the selected rows in `count` bins, whose sum is `sum`. One that has lost digits
 * at either end is summed again, relative to its largest cell. */
psq_level psq_mean_level(psq_monitor *m, uint64_t sum, uint32_t first, uint32_t count) {
    uint32_t cells = count * m->selected_count;
    int32_t top = -(INT32_C(1) << 20);
    psq_level unit = PSQ_OCTAVES(10);
    if (sum < 64 * cells || sum >> (10 + most_octaves(m))) {
        m->credit -= (int32_t)(26 * cells + 50 * count);
        sum = 0;
        for (uint32_t summing = 0; summing < 2; summing++) {
            for (uint32_t bin = first; bin < first + count; bin++) {
                int32_t floor = psq_ceiling(m, &m->bins[bin]) - 4096;
                for (uint32_t i = 0; i < m->selected_count; i++) {
                    int32_t over = m->cells[m->order[i] * m->size + bin] - floor;
                    if (summing)
                        sum += psq_fall(top - over);
                    else
                        top = psq_max(top, over);
                }
            }
        }
        unit = PSQ_OCTAVES(26) - 256 * top;
    }
    return psq_log(2 * sum + cells) - psq_log(2 * cells) - unit; /* each was rounded down */
}

/* Fills each bin's `sum`, each live row's level in `totals`, and the screens. */
bool psq_weigh_rows(psq_monitor *m) {
    PSQ_RESUME(2);
    for (uint32_t row = 0; row < PSQ_MONITOR_MAX_ROWS; row++)
        m->row_sums[row] = m->search.screens[row] = 0;
    PSQ_AWAIT(psq_pass(m, weigh_columns));
    for (m->work.row = 0; m->work.row < m->rows; m->work.row++) {
        PSQ_AWAIT(psq_afford(m, 140));
        m->order[0] = m->work.row;
        m->selected_count = 1;
        if (m->live >> m->work.row & 1)
            m->totals[m->work.row] = psq_mean_level(m, (uint64_t)m->row_sums[m->work.row], 0, m->size);
    }
    PSQ_DONE;
}

static uint32_t add_to_rows(psq_monitor *m, uint32_t first, uint32_t end) {
    uint32_t size = m->size, rows = m->rows;
    for (uint32_t at = first; at < end; at++) {
        const psq_monitor_bin *bin = &m->bins[at];
        if (m->work.index && bin->owner != m->work.index)
            continue;
        int32_t ceiling = psq_ceiling(m, bin);
        uint32_t trust = bin->trust, cell = at;
        m->work.count += trust;
        for (int64_t *sum = m->row_sums, *last = sum + rows; sum < last; sum++, cell += size) {
            int32_t under = ceiling - m->cells[cell];
            if ((uint32_t)under <= 8191)
                *sum += (int64_t)((uint64_t)psq_fall(under) * trust);
            else if (under < 0)
                *sum += (int64_t)(large_ratio(m, under) * trust);
        }
    }
    return (end - first) * (25 + 16 * rows);
}

/* Leaves in `row_sums` each live row's excess, Q22, summed over the bins of `span` that `owner` has,
 * or over all if that is 0. The other rows get 0. */
bool psq_sum_rows(psq_monitor *m, psq_span span, uint8_t owner) {
    if (!m->done) {
        m->work.index = owner;
        m->work.count = 0;
        for (uint32_t row = 0; row < m->rows; row++)
            m->row_sums[row] = 0;
    }
    if (m->live && !psq_pass_over(m, span, add_to_rows))
        return false;
    for (uint32_t row = 0; row < m->rows; row++)
        m->row_sums[row] = m->live >> row & 1 ? m->row_sums[row] - 1024 * (int64_t)m->work.count : 0;
    return true;
}

/* The level that 0 to 4 `quarters` of the others are under. `among` has a bit for each. */
psq_level psq_ranked(const psq_level *levels, uint32_t among, uint32_t quarters) {
    psq_level sorted[32];
    sorted[0] = 0;
    uint32_t count = 0;
    for (; among; among >>= 1, levels++) {
        if (among & 1) {
            uint32_t at = count++;
            for (; at && sorted[at - 1] > *levels; at--)
                sorted[at] = sorted[at - 1];
            sorted[at] = *levels;
        }
    }
    return sorted[quarters == 4 ? count - 1 : count * quarters / 4];
}

/* The variance of one row's mean ratio over `width` bins of noise. */
psq_level psq_row_variance(const psq_monitor *m, uint32_t width) {
    uint32_t as_one = m->plan->bandwidth;
    return psq_log(as_one) - psq_log((((uint64_t)(width - 1) << 16) + as_one) * m->plan->row.symbols);
}
