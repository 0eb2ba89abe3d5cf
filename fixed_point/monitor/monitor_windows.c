/* What a search needs before and after it. */
#include "monitor.h"

/* The largest sum of excess that `width` bins may have under a limit. */
int32_t psq_most_for(uint32_t width, psq_level limit) {
    uint32_t excess = (uint32_t)psq_times(65536, limit) - 65536;
    return psq_max((int32_t)((uint64_t)excess * width >> 7), 1);
}

/* No window fires unless some stretch of bins rises more than `room` over `slope` a bin. */
void psq_find_slopes(psq_monitor *m) {
    psq_search_state *search = &m->search;
    for (uint32_t duration = 0; duration < PSQ_MONITOR_DURATIONS; duration++) {
        const uint16_t *limits = psq_limits_of(m, duration);
        int32_t slope = INT32_MAX, room = INT32_MAX;
        for (uint32_t i = 0; i < m->plan->width_count; i++)
            slope = psq_min(slope, (psq_most_for(7, 32 * (int32_t)limits[3 * i]) - 1) >> 3);
        for (uint32_t i = 0; i < m->plan->width_count; i++) {
            uint32_t width = m->plan->widths[i];
            room = psq_min(room, psq_most_for(width, 32 * (int32_t)limits[3 * i]) -
                                     slope * (int32_t)width);
        }
        search->slopes[duration] = slope;
        search->rooms[duration] = room;
    }
}

int32_t psq_since(const psq_monitor *m, const psq_monitor_bin *bin) {
    if (bin->since > PSQ_LONG_SINCE)
        return bin->since;
    uint32_t before = m->rows * ((UINT32_C(2) << (PSQ_LONG_SINCE - bin->since)) - 1);
    return -psq_min((int32_t)before, (int32_t)m->search.rows_behind);
}

/* Rows over the block's median count for less, or a flicker would pass for a band. */
static void even_out(psq_monitor *m) {
    psq_search_state *search = &m->search;
    psq_level limit = psq_ranked(m->totals, m->live, 2) + PSQ_TIMES_1_5;
    search->reduced = search->reduced_count = 0;
    for (uint32_t row = 0; row < m->rows; row++) {
        int64_t weight = m->live >> row & 1 ? 1024 : 0;
        if (weight && m->totals[row] > limit)
            weight = psq_times(1024, psq_max(limit - m->totals[row], -PSQ_RESTLESS));
        search->weights[row] = (uint16_t)weight;
        search->reduced |= (uint32_t)(weight < 1024) << row;
        search->reduced_count = (uint8_t)(search->reduced_count + (weight < 1024));
    }
}

void psq_count_block(psq_monitor *m) {
    uint32_t blocks = m->search.blocks + 1;
    m->search.blocks = blocks < UINT32_C(1) << 30 ? blocks : UINT32_C(1) << 29;
}

void psq_begin_search(psq_monitor *m) {
    m->search.taken = 0;
    psq_count_block(m);
    even_out(m);
}

/* The two bins beside a signal are not trusted to be noise either. */
PSQ_INLINE void keep_away(psq_monitor *m, unsigned kept, unsigned taken, bool tracked) {
    psq_monitor_bin *first = m->bins, *free_from = first;
    PSQ_EACH(bin, 0, m->size) {
        unsigned flags = bin->flags;
        if (flags & taken || (tracked && psq_tracked(m, bin))) {
            for (psq_monitor_bin *before = bin; before > first && before + 1 >= bin;)
                psq_lower(--before, PSQ_KEPT);
            free_from = bin + 1 < stop && bin + 2 < stop ? bin + 3 : stop;
        }
        bin->flags = (uint8_t)((flags & ~(unsigned)PSQ_KEPT) | (bin >= free_from ? kept : 0));
    }
}

void psq_keep_away_from_busy(psq_monitor *m) { keep_away(m, PSQ_KEPT, PSQ_BUSY, false); }

void psq_keep_away_from_found(psq_monitor *m) {
    keep_away(m, m->search.distorted ? 0 : PSQ_KEPT, PSQ_FOUND, true);
}

void psq_forget_long_finds(psq_monitor *m) {
    PSQ_EACH(bin, 0, m->size) {
        if (bin->flags & PSQ_FOUND && psq_is_long(m, psq_since(m, bin))) {
            psq_forget(bin);
            for (uint32_t level = 0; level < PSQ_LONG_DURATIONS; level++)
                bin->history[level] = 0;
        }
    }
}
