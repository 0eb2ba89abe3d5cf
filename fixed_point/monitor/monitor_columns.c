/* Sums of a block's ratios, along rows and along a bin's column. All other stages work from these.
 */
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
    m->column_cost =
        count == m->rows ? 0 : 35 + 15 * (2 * count > m->rows ? m->rows - count : count);
    m->credit -= (int32_t)(12 * m->rows);
}

/* A bin's sum over the selected rows. If those are most, the others are taken from the whole. */
uint64_t psq_column(psq_monitor *m, uint32_t bin) {
    int32_t whole = m->bins[bin].sum;
    uint32_t count = m->selected_count, rows = m->rows;
    if (count == rows)
        return psq_unpack(whole);
    bool subtract = 2 * count > rows && whole >= 0;
    const uint8_t *row = m->order + (subtract ? count : 0),
                  *end = m->order + (subtract ? rows : count);
    const int16_t *cells = m->cells + bin;
    int32_t ceiling = psq_ceiling(m, &m->bins[bin]);
    uint64_t sum = 0;
    if ((uint32_t)whole < SATURATED) {
        uint32_t part = 0;
        for (uint32_t size = m->size; row < end; row++)
            part += psq_fall(ceiling - cells[*row * size]);
        return subtract ? (uint32_t)whole - part : part;
    }
    m->credit -= 60 + 16 * (int32_t)(end - row);
    for (; row < end; row++)
        sum += ratio(m, ceiling - cells[*row * m->size]);
    return subtract ? (uint32_t)whole - sum : psq_unpack(psq_pack(sum));
}

/* The screen of the short window of 2 << duration rows that holds row r is at (32 + r) >> (1 +
 * duration). It sums what the open bins have over a bar. While that is small, the window cannot
 * fire. */
static void screen(psq_monitor *m, const psq_monitor_bin *bin, uint32_t duration, uint32_t row,
                   uint32_t sum) {
    psq_search_state *search = &m->search;
    uint32_t over = sum - search->short_bars[duration], most = search->short_limits[duration] + 1;
    over = over < most ? over : most;
    search->screens[(32 + row) >> (1 + duration)] += bin->flags & PSQ_SCREENED ? over : 0 - over;
    m->credit -= 28;
}

/* Make the screens count the bins that are still open, and no others. */
void psq_update_screens(psq_monitor *m, uint32_t first, uint32_t end) {
    for (uint32_t at = first; at < end; at++) {
        psq_monitor_bin *bin = &m->bins[at];
        if (!(bin->flags & (PSQ_FOUND | PSQ_IGNORED)) == !(bin->flags & PSQ_SCREENED)) {
            uint32_t four = 0, eight = 0;
            int32_t ceiling = psq_ceiling(m, bin);
            const int16_t *cells = m->cells + at;
            bin->flags ^= PSQ_SCREENED;
            for (uint32_t row = 0, size = m->size; row + 1 < m->rows; row += 2, cells += 2 * size) {
                uint32_t pair = psq_fall(ceiling - cells[0]) + psq_fall(ceiling - cells[size]);
                four = (row & 2 ? four : 0) + pair;
                eight = (row & 6 ? eight : 0) + pair;
                if (pair > m->search.short_bars[0])
                    screen(m, bin, 0, row, pair);
                if (row & 2 && four > m->search.short_bars[1])
                    screen(m, bin, 1, row, four);
                if ((row & 6) == 6 && eight > m->search.short_bars[2])
                    screen(m, bin, 2, row, eight);
            }
            m->credit -= (int32_t)(30 + 20 * m->rows);
        }
    }
}

static PSQ_APART void screen_four(psq_monitor *m, const psq_monitor_bin *bin, uint32_t row,
                                  uint32_t early, uint32_t late) {
    if (early > m->search.short_bars[0])
        screen(m, bin, 0, row, early);
    if (late > m->search.short_bars[0])
        screen(m, bin, 0, row + 2, late);
    if (early + late > m->search.short_bars[1])
        screen(m, bin, 1, row, early + late);
    m->credit -= 20;
}

/* The loop that most of a block's work goes into. A pair over its bar puts the four over `bar`. */
static PSQ_APART void weigh_four_rows(psq_monitor *m, uint32_t first, uint32_t end, uint32_t row) {
    uint32_t size = m->size, totals[4];
    totals[0] = totals[1] = totals[2] = totals[3] = 0;
    uint32_t bar =
        (uint32_t)psq_min((int32_t)m->search.short_bars[0], (int32_t)m->search.short_bars[1]);
    const int16_t *cells = m->cells + row * size + first;
    int32_t lift = m->floor.gain + 128 + PSQ_OCTAVES(16);
    PSQ_EACH(bin, first, end) {
        int32_t ceiling = (bin->shape + lift) >> 8;
        const int16_t *cell = cells++;
        uint32_t early = psq_fall(ceiling - *cell), ratio = psq_fall(ceiling - *(cell += size));
        totals[0] += early, totals[1] += ratio, early += ratio;
        uint32_t late = psq_fall(ceiling - *(cell += size));
        ratio = psq_fall(ceiling - cell[size]);
        totals[2] += late, totals[3] += ratio, late += ratio;
        bin->sum = (int32_t)((uint32_t)bin->sum + early + late);
        if (early + late > bar && bin->flags & PSQ_SCREENED)
            screen_four(m, bin, row, early, late);
    }
    for (uint32_t i = 0; i < 4; i++)
        m->row_sums[row + i] += totals[i];
}

/* The rows after the last four. */
static void weigh_rest(psq_monitor *m, uint32_t at) {
    psq_monitor_bin *bin = &m->bins[at];
    uint32_t pair = 0;
    for (uint32_t row = m->rows & ~UINT32_C(3); row < m->rows; row++) {
        uint32_t ratio = psq_fall(psq_ceiling(m, bin) - m->cells[row * m->size + at]);
        m->row_sums[row] += ratio;
        bin->sum += (int32_t)ratio;
        if ((pair += ratio) > m->search.short_bars[0] && row & 1 && bin->flags & PSQ_SCREENED)
            screen(m, bin, 0, row, pair);
    }
    m->credit -= 70;
}

/* Adds what psq_fall cut off a bin's ratios. */
static void weigh_large(psq_monitor *m, uint32_t at) {
    psq_monitor_bin *bin = &m->bins[at];
    uint64_t sum = (uint32_t)bin->sum;
    int32_t ceiling = psq_ceiling(m, bin);
    for (uint32_t row = 0; row < m->rows; row++) {
        int32_t under = ceiling - m->cells[row * m->size + at];
        if (under < 0) {
            uint64_t rest = large_ratio(m, under) - SATURATED;
            m->row_sums[row] += (int64_t)rest;
            sum += rest;
        }
    }
    bin->sum = psq_pack(sum);
    m->credit -= (int32_t)(60 + 14 * m->rows);
}

/* After each eight rows. `work` keeps the sum before them. */
static void screen_eight(psq_monitor *m, uint32_t first, uint32_t end, uint32_t row) {
    uint32_t bar = m->search.short_bars[2];
    PSQ_EACH(bin, first, end) {
        uint32_t sum = (uint32_t)bin->sum - (uint32_t)bin->work;
        bin->work = bin->sum;
        if (sum > bar && bin->flags & PSQ_SCREENED)
            screen(m, bin, 2, row, sum);
    }
}

static void weigh_columns(psq_monitor *m, uint32_t first, uint32_t end) {
    PSQ_EACH(bin, first, end) {
        bin->sum = bin->work = 0;
        bin->early = INT16_MAX;
        /* What was busy will most likely be found again. */
        bin->flags = (uint8_t)(bin->flags & (PSQ_BUSY | PSQ_IGNORED) ? bin->flags & ~PSQ_SCREENED
                                                                     : bin->flags | PSQ_SCREENED);
    }
    for (uint32_t row = 0; row + 4 <= m->rows; row += 4) {
        weigh_four_rows(m, first, end, row);
        if (row & 4)
            screen_eight(m, first, end, row);
        if (row + 4 == m->rows / 2)
            PSQ_EACH(bin, first, end)
        bin->early = (int16_t)(psq_min(bin->sum, 65535) - 32768);
    }
    for (uint32_t at = first; m->rows & 3 && at < end; at++)
        weigh_rest(m, at);
    for (uint32_t at = first; at < end; at++)
        if ((uint32_t)m->bins[at].sum >= SATURATED)
            weigh_large(m, at);
    m->credit -= (int32_t)(18 * m->rows);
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

/* Fills each bin's `sum`, each live row's level in `totals`, and the screens. `early` gets the sum
 * of the first half less 2^15, or INT16_MAX if that is not to hand. */
bool psq_weigh_rows(psq_monitor *m) {
    PSQ_RESUME(2);
    for (uint32_t row = 0; row < PSQ_MONITOR_MAX_ROWS; row++)
        m->row_sums[row] = m->search.screens[row] = 0;
    PSQ_AWAIT(psq_pass(m, weigh_columns, 35 + 16 * m->rows));
    for (m->work.row = 0; m->work.row < m->rows; m->work.row++) {
        PSQ_AWAIT(psq_afford(m, 190));
        m->order[0] = m->work.row;
        m->selected_count = 1;
        if (m->live >> m->work.row & 1)
            m->totals[m->work.row] =
                psq_mean_level(m, (uint64_t)m->row_sums[m->work.row], 0, m->size);
    }
    PSQ_DONE;
}

static void add_to_rows(psq_monitor *m, uint32_t first, uint32_t end) {
    uint32_t size = m->size, rows = m->rows;
    for (uint32_t at = first; at < end; at++) {
        const psq_monitor_bin *bin = &m->bins[at];
        if (m->work.index && bin->owner != m->work.index)
            continue;
        int32_t ceiling = psq_ceiling(m, bin);
        uint32_t trust = bin->trust, cell = at;
        uint64_t *sum = (uint64_t *)m->row_sums, *last = sum + rows;
        m->work.count += trust;
        if ((uint32_t)bin->sum >= SATURATED) {
            for (; sum < last; sum++, cell += size)
                *sum += ratio(m, ceiling - m->cells[cell]) * trust;
            m->credit -= (int32_t)(10 * rows);
        }
        for (const int16_t *cells = m->cells; sum < last; sum++, cell += size)
            *sum += (uint64_t)psq_fall(ceiling - cells[cell]) * trust;
    }
}

/* Leaves in `row_sums` each live row's excess, Q22, summed over the bins of `span` that `owner`
 * has, or over all if that is 0. The other rows get 0. */
bool psq_sum_rows(psq_monitor *m, psq_span span, uint8_t owner) {
    if (!m->done) {
        m->work.index = owner;
        m->work.count = 0;
        for (uint32_t row = 0; row < m->rows; row++)
            m->row_sums[row] = 0;
    }
    if (m->live && !psq_pass_over(m, span, add_to_rows, 28 + 14 * m->rows))
        return false;
    for (uint32_t row = 0; row < m->rows; row++)
        m->row_sums[row] =
            m->live >> row & 1 ? m->row_sums[row] - 1024 * (int64_t)m->work.count : 0;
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
    return psq_log(as_one) -
           psq_log((((uint64_t)(width - 1) << 16) + as_one) * m->plan->row.symbols);
}
