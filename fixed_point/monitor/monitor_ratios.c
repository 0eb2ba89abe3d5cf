/* The pass over every cell of a block, which also screens the search's short windows. */
#include "monitor.h"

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
            uint64_t rest = psq_large_ratio(m, under) - PSQ_SATURATED;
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
        if ((uint32_t)m->bins[at].sum >= PSQ_SATURATED)
            weigh_large(m, at);
    m->credit -= (int32_t)(18 * m->rows);
}

bool psq_sum_ratios(psq_monitor *m) { return psq_pass(m, weigh_columns, 35 + 16 * m->rows); }
