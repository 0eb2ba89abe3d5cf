/* A block's rows, as the stages see them: their levels, and their weighted sums. */
#include <math.h>

#include "monitor.h"

/* The value that `rank` of the others are under. */
float ps_ranked(const float *values, uint32_t count, uint32_t rank) {
    float found = -INFINITY;
    for (uint32_t i = 0; i < count; i++) { /* on so few, counting is quicker than sorting */
        uint32_t under = 0;
        for (uint32_t other = 0; other < count; other++)
            under += values[other] < values[i];
        found = ps_larger(found, under <= rank ? values[i] : -INFINITY);
    }
    return found;
}

/* A row that is too far over the floor for its sums to fit a float is left out. */
void ps_weigh_rows(ps_monitor *m) {
    ps_rows rows = ps_rows_of(m, 0, m->plan.rows);
    m->fft->kernels->weigh_rows(&rows, m->floor.weights, m->totals);
    float most = m->floor.known ? 1e30f : INFINITY;
    for (uint32_t row = 0; row < m->plan.rows; row++) {
        float total = m->totals[row] /= (float)m->size;
        m->live[row] = total >= 0 && total < most ? m->live[row] : 0;
    }
    ps_range_rows(m);
}

void ps_range_rows(ps_monitor *m) {
    float lowest = INFINITY, highest = 0;
    for (uint32_t row = 0; row < m->plan.rows; row++) {
        if (m->live[row] > 0) {
            lowest = ps_smaller(lowest, m->totals[row]);
            highest = ps_larger(highest, m->totals[row]);
        }
    }
    m->lowest = lowest;
    m->highest = highest;
}

/* The total that 1 to 3 `quarters` of the live rows are under. */
float ps_ranked_total(const ps_monitor *m, uint32_t quarters) {
    float totals[PS_MONITOR_MAX_ROWS];
    uint32_t count = 0;
    for (uint32_t row = 0; row < m->plan.rows; row++)
        if (m->live[row] > 0)
            totals[count++] = m->totals[row];
    return ps_ranked(totals, count, count * quarters / 4);
}

/* Give the kernels `count` of the block's rows, with shares of `each` times their weights. Rows
 * that count alike are given as their sums of eight. Returns the sum of the single rows' shares. */
float ps_share_rows(const ps_monitor *m, const float *weights, float each, uint32_t first,
                    uint32_t count, ps_rows *rows, float *shares) {
    bool folded = (first | count) % 8 == 0 && ps_all_alike(weights + first, count);
    *rows = folded ? (ps_rows){m->eights + (size_t)first / 8 * m->size, count / 8, m->size, m->size}
                   : ps_rows_of(m, first, count);
    float sum = 0;
    for (size_t i = 0; i < rows->count; i++)
        sum += shares[i] = weights[first + i] * each;
    return folded ? 8 * sum : sum;
}

/* mixed = `each` times the sum over the block's rows of power * weight. */
void ps_mix_rows(const ps_monitor *m, const float *weights, float each, float *mixed) {
    float shares[PS_MONITOR_MAX_ROWS];
    ps_rows rows;
    ps_share_rows(m, weights, each, 0, m->plan.rows, &rows, shares);
    m->fft->kernels->mix_rows(&rows, shares, mixed);
}
