/* Stage 4, second part: follows each track from row to row with a CUSUM test. */
#include <math.h>

#include "monitor.h"

#define SURELY_ON 4.0f /* an excess over any flicker of the receiver's level */
#define PATIENCE 4     /* half the log likelihood ratio that settles on or off */

typedef struct {
    float excess[PS_MONITOR_MAX_ROWS]; /* each row's mean over the track's bins */
    float width, variance;
    float least; /* that the floor's own error cannot explain */
} band_rows;

static bool measure_band(ps_monitor *m, ps_track *track, band_rows *band) {
    float *weights = m->tracks.spare, trust = 0, seen = INFINITY;
    uint32_t first = track->span.first / PS_MOST_LANES * PS_MOST_LANES, width = 0, index = 0;
    uint32_t end = (track->span.last / PS_MOST_LANES + 1) * PS_MOST_LANES;
    end = end < m->size ? end : m->size;
    for (uint32_t bin = first; bin < end; bin++) {
        weights[bin] = 0;
        if (m->tracks.owner[bin] != track)
            continue;
        track->span.first = width++ ? track->span.first : bin;
        track->span.last = bin;
        weights[bin] = m->floor.weights[bin] * m->floor.trust[bin];
        trust += m->floor.trust[bin];
        seen = ps_smaller(seen, m->floor.seen[bin]);
    }
    if (!width)
        return false;
    ps_rows rows = {m->powers + first, m->plan.rows, m->size, end - first};
    m->fft->kernels->weigh_rows(&rows, weights + first, band->excess);
    band->width = (float)width;
    for (uint32_t row = 0; row < m->plan.rows; row++)
        band->excess[row] = m->live[row] != 0 ? (band->excess[row] - trust) / band->width : 0;
    while (m->plan.widths[index] < width)
        index++;
    band->variance = ps_row_variance(m, band->width);
    float error = sqrtf(band->variance / ((float)m->plan.rows * seen));
    band->least = ps_larger(sqrtf(m->plan.margin) * (1 + 3 * error) - 1, m->plan.holds[index]);
    return true;
}

/* The largest sum of excess - threshold over consecutive rows. */
static float best_stretch(const ps_monitor *m, const band_rows *band, float threshold) {
    float sum = 0, best = 0;
    for (uint32_t row = 0; row < m->plan.rows; row++)
        best = ps_larger(best, sum = ps_larger(sum + band->excess[row] - threshold, 0));
    return best;
}

/* A long window found it, so it has been on since that window began. */
static void backdate(ps_monitor *m, ps_track *track, const band_rows *band) {
    track->start = m->origin + track->fed_since * m->row_length;
    track->end = m->origin + m->row_length;
    track->rows = -track->fed_since;
    track->total = track->rows * track->fed_level * band->width;
    for (uint32_t bin = track->span.first; bin <= track->span.last; bin++)
        if (m->tracks.owner[bin] == track && m->search.found[bin])
            m->tracks.energy[bin] = track->rows * m->search.level[bin];
}

static int64_t gap_of(const ps_monitor *m, const ps_track *track) {
    return (int64_t)(track->carrier ? m->plan.carrier_gap : m->plan.min_gap);
}

/* Run the test from row `first` on. Returns the row after that in which the track ended, or 0. */
static uint32_t run_test(ps_monitor *m, ps_track *track, const band_rows *band, uint32_t first) {
    bool young = !track->end, slow = young && !first && ps_is_long(m, track->fed_since);
    float level = young ? track->fed_level : (float)(track->total / track->rows) / band->width;
    float threshold = ps_larger(ps_smaller(level / 2, SURELY_ON), band->least);
    float patience = PATIENCE * band->variance * (1 + 1 / threshold), entry = patience;
    if (slow) {
        backdate(m, track, band);
    } else if (young) {
        /* The search has already vouched for the block's first transmission. */
        if (!first &&
            (entry = ps_smaller(patience, 0.999f * best_stretch(m, band, threshold))) <= 0)
            return 0;
        track->deficit = entry;
    }
    track->slack = (int64_t)ps_smaller(2 + 2 * patience / threshold, 4096) * m->row_length;

    float on[PS_MONITOR_MAX_ROWS] = {0};
    uint32_t rise = first, ended = 0;
    for (uint32_t row = first; row < m->plan.rows && !ended; row++) {
        int64_t after = m->origin + (row + 1) * m->row_length;
        if (after > m->heard) /* the rest of a block that was cut short is no pause */
            break;
        float limit = track->end ? patience : entry;
        if ((track->deficit -= band->excess[row] - threshold) <= 0) {
            if (!track->end) {
                track->start = m->origin + rise * m->row_length;
                for (uint32_t i = rise; i < row; i++)
                    on[i] = m->live[i];
            }
            track->deficit = 0;
            track->end = after;
        }
        if (track->deficit >= limit) {
            track->deficit = limit;
            rise = row + 1;
            ended = track->end && after - track->end >= gap_of(m, track) ? rise : 0;
        } else if (track->end) {
            on[row] = m->live[row];
        }
    }
    ps_add_rows(m, track, on);
    return ended;
}

static void close_track(const ps_monitor *m, ps_track *track) {
    float moved = m->floor.gain / track->gain_before;
    bool wide = 4 * (track->band.last - track->band.first) > 3 * m->size;
    bool brief = track->end - track->start <= 2 * m->plan.rows * m->row_length;
    if (wide && brief &&
        (moved >= 2 || moved <= 0.5f)) /* the part of a block before or after a step */
        track->artifact = PS_ARTIFACT_GAIN;
    track->state = track->described ? PS_TRACK_ENDED : PS_TRACK_FREE;
}

/* Hand the ended track on to be judged. Its bins wait for another in the rest of the block. */
static void restart(ps_monitor *m, ps_track *track) {
    ps_track ended = *track, *place = ps_new_track(m);
    close_track(m, &ended);
    if (place)
        *place = ended;
    else if (ended.described)
        ps_report(m, &ended);
    *track = (ps_track){PS_TRACK_OPEN,
                        .breadth = ended.breadth,
                        .gain_before = m->floor.gain,
                        .span = ended.span,
                        .joined = {m->size, 0},
                        .fed = ended.fed,
                        .fed_level = ended.fed_level};
    for (uint32_t bin = track->span.first; bin <= track->span.last; bin++)
        if (m->tracks.owner[bin] == track)
            m->tracks.energy[bin] = 0;
}

static void follow(ps_monitor *m, ps_track *track) {
    band_rows band;
    track->on = false;
    for (uint32_t row = 0; track->end || (track->fed && row < m->plan.rows);) {
        if (!measure_band(m, track, &band)) {
            close_track(m, track);
            return;
        }
        if (!(row = run_test(m, track, &band, row)))
            break;
        restart(m, track);
    }
    if (!track->end) {
        ps_release(m, track, track->span.first, track->span.last + 1);
        track->state = PS_TRACK_FREE;
    }
}

/* A skip ends the tracks that a pause of its length would. */
void ps_end_tracks_at_skip(ps_monitor *m) {
    for (ps_track *track = m->tracks.all; track < m->tracks.all + m->tracks.used; track++) {
        if (track->state == PS_TRACK_OPEN && m->origin - m->heard >= gap_of(m, track)) {
            ps_release(m, track, track->span.first, track->span.last + 1);
            close_track(m, track);
        }
    }
}

void ps_follow_tracks(ps_monitor *m) {
    for (uint32_t i = 0; i < m->tracks.used; i++) {
        if (m->tracks.all[i].state == PS_TRACK_OPEN)
            follow(m, &m->tracks.all[i]);
        m->tracks.all[i].fed = false;
    }
}
