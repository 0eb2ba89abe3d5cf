/* Stage 4, second part: follows each track from row to row with a CUSUM test, in Q16. */
#include "monitor.h"

#define ONE INT32_C(65536)
#define SURELY_ON (4 * ONE) /* an excess over any flicker of the receiver's level */
#define MOST (256 * ONE)    /* of a threshold or a patience */

/* Narrows the span to the bins that the track still owns. Leaves their number in work.bin, and the
 * fewest blocks that a floor of theirs has seen in work.first. */
static bool count_bins(psq_monitor *m, psq_track *track) {
    uint32_t width = 0, seen = UINT32_MAX;
    uint8_t number = psq_number(m, track);
    for (uint32_t at = track->span.first, last = track->span.last; at <= last; at++) {
        if (m->bins[at].owner == number) {
            track->span.first = width++ ? track->span.first : (uint16_t)at;
            track->span.last = (uint16_t)at;
            seen = psq_seen(m, &m->bins[at]) < seen ? psq_seen(m, &m->bins[at]) : seen;
        }
    }
    m->work.bin = width;
    m->work.first = seen;
    return width;
}

/* The least excess that the floor's own error cannot explain. */
static int32_t least_excess(const psq_monitor *m, psq_level variance) {
    uint32_t index = 0;
    while (m->plan->widths[index] < m->work.bin)
        index++;
    int64_t errors = psq_times(3 * ONE, (variance - psq_log(m->rows * m->work.first)) >> 1);
    int32_t least = psq_narrow(psq_times(ONE + errors, m->sensitivity->margin >> 1) - ONE, MOST);
    return psq_max(least, m->sensitivity->holds[index]);
}

/* The largest sum of excess - threshold over consecutive rows. */
static int32_t best_stretch(const psq_monitor *m, int32_t threshold) {
    int32_t sum = 0, best = 0;
    for (uint32_t row = 0; row < m->rows; row++)
        best = psq_max(best, sum = psq_max(sum + m->totals[row] - threshold, 0));
    return best;
}

/* A long window found it, so it has been on since that window began. */
static void backdate(psq_monitor *m, psq_track *track) {
    int32_t rows = -track->fed_since;
    uint8_t number = psq_number(m, track);
    track->start = m->origin - rows * m->row_length;
    track->end = m->origin + m->row_length;
    track->rows = (uint32_t)rows;
    track->total = (int64_t)track->fed_level * (rows * (int32_t)m->work.bin) >> 6;
    PSQ_EACH(bin, track->span.first, track->span.last + UINT32_C(1))
    if (bin->owner == number && bin->flags & PSQ_FOUND)
        bin->energy = 2 * rows * bin->excess;
}

static int64_t gap_of(const psq_monitor *m, const psq_track *track) {
    return (int64_t)(track->carrier ? m->plan->carrier_gap : m->plan->min_gap);
}

/* Runs the test from work.row on. That becomes the row after the one in which the track ended, or
 * 0. work.on gets the rows in which it was on. */
static void run_test(psq_monitor *m, psq_track *track) {
    psq_work_state *work = &m->work;
    uint32_t first = work->row, rise = first, on = 0;
    psq_level width = psq_log(work->bin), variance = psq_row_variance(m, work->bin);
    for (uint32_t row = 0; row < m->rows; row++)
        m->totals[row] = psq_narrow(psq_times(m->row_sums[row], -PSQ_OCTAVES(6) - width), 2 * MOST);
    int32_t level = track->fed_level;
    if (track->end)
        level = psq_narrow(
            psq_times(track->total, PSQ_OCTAVES(6 + track->shift) - psq_log(track->rows) - width),
            MOST);
    int32_t threshold = psq_max(psq_min(level >> 1, SURELY_ON), least_excess(m, variance));
    psq_level inverse = -psq_log((uint32_t)threshold);
    /* 4 is half the log likelihood ratio that settles on or off. */
    int32_t patience =
        psq_narrow(psq_times(ONE + threshold, variance + inverse + PSQ_OCTAVES(18)), MOST);
    int32_t entry = patience = psq_max(patience, 1);
    work->row = 0;
    work->on = 0;
    if (!track->end && !first && psq_is_long(m, track->fed_since)) {
        backdate(m, track);
    } else if (!track->end) {
        if (!first) { /* the search has already vouched for the block's first transmission */
            int32_t best = best_stretch(m, threshold);
            if (!(entry = psq_min(patience, best - (best >> 10))))
                return;
        }
        track->deficit = entry;
    }
    track->slack = (uint16_t)(2 + (psq_narrow(psq_times(patience, inverse + PSQ_OCTAVES(9)),
                                              INT32_C(4094) << 8) >>
                                   8));

    int64_t after = m->origin + (int64_t)first * m->row_length;
    for (uint32_t row = first; row < m->rows_heard && !work->row; row++) {
        int32_t limit = track->end ? patience : entry;
        after += m->row_length;
        if ((track->deficit -= m->totals[row] - threshold) <= 0) {
            if (!track->end) {
                track->start = m->origin + (int64_t)rise * m->row_length;
                on |= (UINT32_C(1) << row) - (UINT32_C(1) << rise);
            }
            track->deficit = 0;
            track->end = after;
        }
        if (track->deficit >= limit) {
            track->deficit = limit;
            rise = row + 1;
            work->row = (uint8_t)(track->end && after - track->end >= gap_of(m, track) ? rise : 0);
        } else if (track->end) {
            on |= UINT32_C(1) << row;
        }
    }
    work->on = on & m->live;
}

static void close_track(const psq_monitor *m, psq_track *track) {
    int32_t moved = psq_coarse(m->floor.gain) - track->gain_before;
    bool wide = 4 * (psq_span_width(track->band) - 1) > 3 * m->size;
    bool brief = track->end - track->start <= 2 * m->rows * m->row_length;
    if (wide && brief && (moved >= 256 || moved <= -256)) /* the part of a block beside a step */
        track->artifact = PSQ_ARTIFACT_GAIN;
    track->state = track->described ? PSQ_TRACK_ENDED : PSQ_TRACK_FREE;
}

/* Hand the ended track on to be judged. Its bins wait for another in the rest of the block. */
static void restart(psq_monitor *m, psq_track *track) {
    psq_track ended, *place = psq_new_track(m);
    uint8_t number = psq_number(m, track);
    psq_copy(&ended, track, sizeof ended);
    close_track(m, &ended);
    if (place)
        psq_copy(place, &ended, sizeof ended);
    else if (ended.described)
        psq_report(m, &ended);
    psq_open_track(track, ended.span, m->floor.gain);
    track->breadth = ended.breadth;
    track->fed = ended.fed;
    track->fed_level = ended.fed_level;
    PSQ_EACH(bin, track->span.first, track->span.last + UINT32_C(1))
    bin->energy = bin->owner == number ? 0 : bin->energy;
}

static void release_all(psq_monitor *m, const psq_track *track) {
    psq_release(m, track, track->span.first, track->span.last + UINT32_C(1));
}

bool psq_follow_tracks(psq_monitor *m) {
    psq_work_state *work = &m->work;
    PSQ_RESUME(1);
    for (work->track = m->tracks; work->track < m->tracks + m->used; work->track++->fed = false) {
        if (work->track->state != PSQ_TRACK_OPEN)
            continue;
        work->track->on = false;
        for (work->row = 0; work->track->end || (work->track->fed && work->row < m->rows);) {
            PSQ_AWAIT(psq_afford(m, 400 + 22 * psq_span_width(work->track->span)));
            if (!count_bins(m, work->track)) {
                close_track(m, work->track);
                break;
            }
            PSQ_AWAIT(psq_sum_rows(m, work->track->span, psq_number(m, work->track)));
            PSQ_AWAIT(psq_afford(m, 900 + 130 * m->rows));
            run_test(m, work->track);
            PSQ_AWAIT(!work->on || psq_add_rows(m));
            if (!work->row)
                break;
            m->credit -= 900;
            restart(m, work->track);
        }
        if (!work->track->end) {
            release_all(m, work->track);
            work->track->state = PSQ_TRACK_FREE;
        }
    }
    PSQ_DONE;
}

/* A skip ends the tracks that a pause of its length would. */
void psq_end_tracks_at_skip(psq_monitor *m) {
    for (psq_track *track = m->tracks; track < m->tracks + m->used; track++) {
        if (track->state == PSQ_TRACK_OPEN && m->origin - m->heard >= gap_of(m, track)) {
            release_all(m, track);
            close_track(m, track);
        }
    }
}
