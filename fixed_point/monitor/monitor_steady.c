/* Steady signals: what stands over its neighbours in the floor itself. */
#include "monitor.h"

#define DC_WIDTH 5u
#define TIMES_3_5 INT32_C(118447)

/* seen / (seen + doubt / 2), in Q12. Most bins have the same as the one before. */
uint32_t psq_confidence(psq_monitor *m, uint32_t seen, uint32_t doubt) {
    if (m->floor.memo_key != 64 * seen + doubt) {
        m->floor.memo_key = 64 * seen + doubt;
        m->floor.memo = (uint32_t)psq_times(4096, psq_log(2 * seen) - psq_log(2 * seen + doubt));
        m->credit -= 130;
    }
    return m->floor.memo;
}

/* The part of `whole` that is the bin's steady signal, if its shape is all of it. */
int64_t psq_line_share(const psq_monitor_bin *bin, int64_t whole) {
    return whole - psq_times(whole, -64 * (int32_t)bin->depth);
}

/* A steady signal may grow by 3 times its power, and be no burst. */
psq_level psq_steadiness(const psq_monitor_bin *bin) {
    return PSQ_OCTAVES(16) - psq_log((uint64_t)(65536 + psq_line_share(bin, 3 * INT32_C(65536))));
}

/* Of the bins that lack the flags in `without`. */
psq_level psq_baseline_sum(const psq_monitor *m, psq_span span, unsigned without) {
    psq_level top = PSQ_NOTHING;
    uint64_t shares = 0;
    PSQ_EACH(bin, span.first, span.last + UINT32_C(1))
    top = bin->flags & without ? top : psq_max(top, psq_baseline(bin));
    PSQ_EACH(bin, span.first, span.last + UINT32_C(1))
    shares += bin->flags & without ? 0 : psq_fall(psq_coarse(top - psq_baseline(bin)));
    return psq_level_of_shares(shares, top);
}

/* Each bin's `work` becomes minus the least of it and the `width` - 1 before it. The band wraps. */
static void slide(psq_monitor *m, uint32_t width) {
    psq_monitor_bin *const first = m->bins, *const end = first + m->size;
    for (psq_monitor_bin *start = first; start < end; start += width) {
        psq_level least = INT32_MAX;
        for (psq_monitor_bin *bin = start + width; bin > start; bin--)
            bin[-1].sum = least = psq_min(least, bin[-1].work);
    }
    const psq_monitor_bin *behind = end - width;
    for (psq_monitor_bin *start = first; start < end; behind = start, start += width) {
        psq_monitor_bin *bin = start;
        for (psq_level least = INT32_MAX; bin < start + width - 1; bin++) {
            least = psq_min(least, bin->work);
            bin->work = -psq_min(least, (++behind)->sum);
        }
        bin->work = -start->sum;
    }
}

static void smooth(psq_monitor *m, uint32_t first, uint32_t end) {
    for (uint32_t at = first; at < end; at++) {
        psq_monitor_bin *bin = &m->bins[at];
        psq_level under = psq_baseline(bin - (at > 0)), own = psq_baseline(bin);
        psq_level over = psq_baseline(bin + (at + 1 < m->size)),
                  top = psq_max(psq_max(under, own), over);
        uint32_t shares = psq_share(under, top) + psq_share(own, top) + psq_share(over, top);
        bin->work = psq_level_of_shares(shares, top) - PSQ_TIMES_3;
    }
}

/* Cut down to its neighbours whatever is under work.count bins wide, and work.unit over them. Two
 * slides have left the level that so many bins all reach, that far up the band. */
static void cut_down(psq_monitor *m, uint32_t first, uint32_t end) {
    for (uint32_t at = first; at < end; at++) {
        psq_monitor_bin *bin = &m->bins[at];
        psq_level level = m->bins[psq_wrapped(m, at + m->work.count - 1)].work;
        if (psq_baseline(bin) <= level + m->work.unit)
            continue;
        uint64_t symbols = (uint64_t)psq_seen(m, bin) * m->rows * m->plan->row.symbols;
        uint32_t error = (uint32_t)psq_times(65536, -(psq_log(symbols) >> 1));
        level +=
            psq_log(131072 + 3 * error) - PSQ_OCTAVES(17); /* it rests on the lowest of many bins */
        if (psq_baseline(bin) > level + m->work.unit + psq_log(65536 + 4 * error) - PSQ_OCTAVES(16))
            bin->depth = (uint16_t)psq_min((bin->shape - level + 32) >> 6, 65535);
        m->credit -= 220;
    }
}

static void set_trust(psq_monitor *m, uint32_t first, uint32_t end) {
    PSQ_EACH(bin, first, end) {
        uint32_t trust = psq_confidence(m, psq_seen(m, bin), 2);
        if (bin->depth) {
            trust = (uint32_t)psq_times(trust, psq_steadiness(bin));
            m->credit -= 180;
        }
        bin->trust = (uint16_t)(bin->flags & PSQ_IGNORED ? 0 : trust);
        m->work.count += !(bin->flags & PSQ_IGNORED);
        m->floor.top_shape = psq_max(m->floor.top_shape, bin->shape);
        m->floor.top_baseline = psq_max(m->floor.top_baseline, psq_baseline(bin));
    }
}

/* A receiver's pass band ripples by a few dB over wide stretches, but not over narrow ones. It
 * overwrites each bin's `sum`. */
bool psq_find_baseline(psq_monitor *m) {
    psq_work_state *work = &m->work;
    PSQ_RESUME(2);
    PSQ_AWAIT(psq_afford(m, 6 * m->size));
    PSQ_EACH(bin, 0, m->size) {
        bin->depth = 0;
        bin->work = bin->shape;
    }
    for (work->index = 0; work->index < 2; work->index++) {
        work->count = work->index ? m->size / 2 : m->size < 32 ? 4 : m->size / 8;
        work->unit = work->index ? TIMES_3_5 : PSQ_TIMES_1_5;
        PSQ_AWAIT(!work->index || psq_pass(m, smooth, 130));
        for (work->row = 0; work->row < 2; work->row++) {
            PSQ_AWAIT(psq_afford(m, 28 * m->size));
            slide(m, work->count);
        }
        PSQ_AWAIT(psq_pass(m, cut_down, 22));
    }
    work->count = 0;
    m->floor.top_shape = m->floor.top_baseline = PSQ_NOTHING;
    PSQ_AWAIT(psq_pass(m, set_trust, 45));
    PSQ_AWAIT(psq_afford(m, 32 * m->size));
    work->span.first = 0;
    work->span.last = (uint16_t)(m->size - 1);
    m->floor.mean_baseline = psq_baseline_sum(m, work->span, PSQ_IGNORED) - psq_log(work->count);
    PSQ_DONE;
}

/* Finds the next run of steady bins from work.bin on, and its highest shape in work.unit. */
static bool next_run(psq_monitor *m, bool any) {
    psq_work_state *work = &m->work;
    for (; work->bin < m->size; work->bin++) {
        unsigned flags = 0;
        work->first = work->bin;
        work->unit = PSQ_NOTHING;
        for (const psq_monitor_bin *bin = m->bins + work->bin;
             work->bin < m->size && bin->depth && !(bin->flags & PSQ_IGNORED); bin++, work->bin++) {
            work->unit = psq_max(work->unit, bin->shape);
            flags |= bin->flags;
        }
        if (work->bin > work->first && (any || flags & PSQ_FROM_START)) {
            work->span.first = (uint16_t)work->first;
            work->span.last = (uint16_t)(work->bin - 1);
            work->valley = work->first;
            work->sums[2] = work->sums[3] = 0;
            return true;
        }
    }
    return false;
}

/* Leaves each line in `work`. Sums them and the new shapes, and finds the peak. */
static void measure_lines(psq_monitor *m, uint32_t first, uint32_t end) {
    psq_work_state *work = &m->work;
    for (uint32_t at = first; at < end; at++) {
        psq_monitor_bin *bin = &m->bins[at];
        bin->work = (int32_t)psq_line_share(bin, psq_share(bin->shape, work->unit));
        work->sums[2] += bin->work;
        work->sums[3] += psq_share(
            bin->flags & PSQ_RESTARTED ? 256 * (int32_t)bin->excess : bin->shape, work->unit);
        work->valley = bin->work > m->bins[work->valley].work ? at : work->valley;
    }
}

static void report_line(psq_monitor *m, bool steady) {
    psq_work_state *work = &m->work;
    psq_track track;
    psq_open_track(&track, work->span, 0);
    track.start = m->began;
    track.end = steady ? m->heard : m->origin;
    track.steady = steady;
    track.band = work->band;
    track.snr = psq_level_of_shares((uint64_t)work->sums[2], work->unit) -
                psq_baseline_sum(m, track.band, 0);
    bool centred =
        work->valley == m->size / 2 || (uint32_t)track.band.first + track.band.last == m->size;
    if (centred && psq_span_width(track.band) <= DC_WIDTH)
        track.artifact = PSQ_ARTIFACT_DC;
    psq_report(m, &track);
    PSQ_EACH(bin, work->first, work->bin)
    psq_lower(bin, steady ? 0 : PSQ_FROM_START);
}

/* At the end, every line. Before it, as bursts, those from the start that the shape is losing. */
static bool report_lines(psq_monitor *m, bool at_end) {
    psq_work_state *work = &m->work;
    PSQ_RESUME(2);
    PSQ_AWAIT(psq_afford(m, 22 * m->size));
    for (work->bin = 0; next_run(m, at_end);) {
        PSQ_AWAIT(psq_pass_over(m, work->span, measure_lines, 140));
        PSQ_AWAIT(psq_afford(m, 70 * psq_span_width(work->span) + 400));
        if (at_end || (m->bins[work->valley].flags & PSQ_FROM_START &&
                       psq_level_of_shares((uint64_t)work->sums[3], work->unit) <
                           psq_baseline_sum(m, work->span, 0) + PSQ_TIMES_5)) {
            work->error = PSQ_NOTHING;
            PSQ_AWAIT(psq_find_band(m));
            report_line(m, at_end);
        }
    }
    PSQ_DONE;
}

bool psq_report_lost_lines(psq_monitor *m) { return report_lines(m, false); }

static bool report_every_line(psq_monitor *m) { return report_lines(m, true); }

void psq_report_steady(psq_monitor *m) {
    if (m->floor.known && m->heard > m->began)
        psq_complete(m, report_every_line);
}
