/* Stage 4, second half: follows each track from row to row with a CUSUM test, and finds its band.
 */
#include <math.h>

#include "monitor.h"

#define OUTSIDE 0.005f /* of the power, on each side of a band */
#define SURELY_ON 4.0f /* an excess over any flicker of the receiver's level */
#define FADE 32        /* a track ends when it falls this far under its mean */
#define PATIENCE 4     /* half the log likelihood ratio that settles on or off */
#define SPARE_BINS 2u  /* that a track owns beside its signal */
#define DC_DRIFT 100   /* how far a DC offset's power moves */

/* Whether `bin` holds only the window's main lobe of the bin `inward` of it. */
static bool is_lobe(const ps_monitor *m, const float *power, float error, ps_band kept,
                    uint32_t bin, uint32_t inward) {
    uint32_t outward = 2 * bin - inward;
    float beyond = outward >= kept.first && outward <= kept.last ? power[outward] : 0;
    float leakage = m->plan.leakage, noise = 2 * error * m->floor.baseline[bin];
    return power[bin] <
               ps_smaller(1.2f * leakage * power[inward] + noise, 2 * leakage * power[inward]) &&
           beyond <= 0.64f * leakage * leakage * power[bin] + K(ln, 1.5) * noise;
}

/* `kept` is the stretch that stands most over the noise, whose standard error is `error` times the
 * baseline. `band` holds 99% of its power. Returns whether there is one. */
bool ps_band_of(const ps_monitor *m, const float *power, float error, ps_band within, ps_band *kept,
                ps_band *band) {
    double sum = 0, best = 0, total = 0;
    for (uint32_t bin = within.first, first = bin; bin <= within.last; bin++) {
        if ((sum += power[bin] - error * m->floor.baseline[bin]) <= 0) {
            sum = 0;
            first = bin + 1;
        } else if (sum > best) {
            best = sum;
            *kept = (ps_band){first, bin};
        }
    }
    if (!(best > 0))
        return false;
    ps_band edges = *kept;
    for (uint32_t bin = edges.first; bin <= edges.last; bin++)
        total += ps_larger(power[bin], 0);
    for (sum = 0;
         edges.first < edges.last && (sum += ps_larger(power[edges.first], 0)) <= OUTSIDE * total;)
        edges.first++;
    for (sum = 0;
         edges.first < edges.last && (sum += ps_larger(power[edges.last], 0)) <= OUTSIDE * total;)
        edges.last--;
    if (edges.first < edges.last && is_lobe(m, power, error, *kept, edges.first, edges.first + 1))
        edges.first++;
    if (edges.first < edges.last && is_lobe(m, power, error, *kept, edges.last, edges.last - 1))
        edges.last--;
    *band = edges;
    return true;
}

static void release(ps_monitor *m, const ps_track *track, uint32_t first, uint32_t end) {
    for (uint32_t bin = first; bin < end; bin++)
        if (m->tracks.owner[bin] == track)
            m->tracks.owner[bin] = NULL;
}

/* Bring a track's band, power and DC mark up to date, and give up the bins far from its signal. */
static void describe(ps_monitor *m, ps_track *track) {
    const ps_floor_stage *floor = &m->floor;
    float *power = m->tracks.spare, total = 0, rise = 0, centre_rise = 0, noise = 0;
    float each = (float)(1 / track->rows);
    uint32_t peak = track->span.first, centre = m->size / 2;
    ps_band span = track->span, kept;
    for (uint32_t bin = span.first; bin <= span.last; bin++) {
        bool counts = m->tracks.owner[bin] == track && floor->steadiness[bin] > 0;
        float ratio = counts ? (float)m->tracks.energy[bin] * each : 0;
        float more = ratio * floor->shape[bin];
        power[bin] = ps_larger(ratio * floor->baseline[bin] * floor->steadiness[bin],
                               more - 3 * floor->line[bin]);
        total += power[bin];
        rise += ps_larger(more, 0);
        centre_rise += bin + 1 - centre <= 2 ? more : 0;
        peak = power[bin] > power[peak] ? bin : peak;
    }
    float error = sqrtf(ps_row_variance(m, 1) * each) * K(er, 1);
    if (!ps_band_of(m, power, error, span, &kept, &track->band))
        return;
    for (uint32_t bin = track->band.first; bin <= track->band.last; bin++)
        noise += floor->baseline[bin];
    float line = power[peak] + (peak > span.first ? power[peak - 1] : 0) +
                 (peak < span.last ? power[peak + 1] : 0);
    track->described = true;
    track->power = ps_larger(total, 0) * floor->gain;
    track->snr = total / noise;
    track->carrier = line > 0.9f * total && track->snr > 30;
    bool offset = floor->line[centre] > 0 && centre_rise > K(dcs, .75) * rise &&
                  centre_rise < K(dd, 150) * floor->shape[centre];
    track->artifact = offset ? PS_ARTIFACT_DC : PS_ARTIFACT_NONE;
    if (kept.first > span.first + SPARE_BINS)
        release(m, track, span.first, track->span.first = kept.first - SPARE_BINS);
    if (kept.last + SPARE_BINS < span.last)
        release(m, track, (track->span.last = kept.last + SPARE_BINS) + 1, span.last + 1);
}

/* Walk outwards over free bins, and take those that were raised in the track's own rows. */
static uint32_t grow(ps_monitor *m, ps_track *track, uint32_t edge, uint32_t step, float count,
                     float least) {
    const float *rise = m->tracks.spectrum;
    float sum = 0, best = 0;
    uint32_t reach = edge;
    for (uint32_t bin = edge + step;
         bin < m->size && !m->tracks.owner[bin] && !m->search.found[bin] && sum > best - 4 * least;
         bin += step) {
        if ((sum += rise[bin] / count * m->floor.trust[bin] - least) > best) {
            best = sum;
            reach = bin;
        }
    }
    if (best <= 2 * least)
        return edge;
    for (uint32_t bin = reach; bin != edge; bin -= step) {
        m->tracks.owner[bin] = track;
        m->tracks.energy[bin] = rise[bin];
    }
    return reach;
}

static float mean_rise(const ps_monitor *m, uint32_t first, uint32_t count) {
    float sum = 0;
    for (uint32_t bin = first; bin != first + count; bin++)
        sum += m->tracks.spectrum[bin % m->size] * m->floor.trust[bin % m->size];
    return sum / (float)count;
}

/* A signal stands over the bins beside it, or at least has one sharp edge. Skirts do neither. */
static bool stands_out(const ps_monitor *m, ps_band band, float rows) {
    uint32_t half = (band.last - band.first) / 2 + 1, n = K(bn, 3);
    float low = mean_rise(m, band.first, half), high = mean_rise(m, band.last + 1 - half, half);
    float under = mean_rise(m, band.first - n, n), over = mean_rise(m, band.last + 1, n);
    float noise = K(sn, 1) * sqrtf(ps_row_variance(m, n) * rows);
    return low + high > K(con, 2.4) * (under + over) || low > K(sh, 6) * (under + noise) ||
           high > K(sh, 6) * (over + noise);
}

/* Add the rows in which the track was on. */
static void add_rows(ps_monitor *m, ps_track *track, const float *on) {
    float *rise = m->tracks.spectrum, count = 0, mass = 0;
    for (uint32_t row = 0; row < m->plan.rows; row++) {
        count += on[row];
        track->clipped |= on[row] != 0 && m->flags[row] & PS_ROW_CLIPPED;
    }
    if (count == 0)
        return;
    ps_rows rows = ps_rows_of(m, 0, m->plan.rows);
    m->fft->kernels->mix_rows(&rows, on, rise);
    for (uint32_t bin = 0, size = m->size; bin < size; bin++)
        rise[bin] = rise[bin] * m->floor.weights[bin] - count;
    for (uint32_t bin = track->span.first; bin <= track->span.last; bin++) {
        if (m->tracks.owner[bin] == track) {
            m->tracks.energy[bin] += rise[bin];
            mass += rise[bin] * m->floor.trust[bin];
            m->busy[bin] = 1;
        }
    }
    track->on = true;
    track->rows += count;
    track->total += mass;
    float least = ps_larger(ps_larger(m->plan.margin - 1, sqrtf(ps_row_variance(m, 1) / count)),
                            0.002f * mass / count);
    track->span.first = grow(m, track, track->span.first, UINT32_MAX, count, least);
    track->span.last = grow(m, track, track->span.last, 1, count, least);
    describe(m, track);
    track->beside += stands_out(m, track->band, count) ? 0 : count;
    track->level = track->beside > K(vo, .5) * track->rows;
}

typedef struct {
    float excess[PS_MONITOR_MAX_ROWS]; /* each row's mean over the track's bins */
    float width, variance;
    float least; /* that the floor's own error cannot explain */
} band_rows;

static bool measure_band(ps_monitor *m, ps_track *track, band_rows *band) {
    float *weights = m->tracks.spare, trust = 0, seen = INFINITY;
    uint32_t first = track->span.first / PS_MOST_LANES * PS_MOST_LANES, width = 0, index = 0;
    uint32_t end = (track->span.last / PS_MOST_LANES + 1) * PS_MOST_LANES;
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

/* Run the test from row `first` on. Returns the row after the one in which the track ended, or 0.
 */
static uint32_t run_test(ps_monitor *m, ps_track *track, const band_rows *band, uint32_t first) {
    bool young = !track->end,
         slow = young && !first && 2 * track->fed_since < -(int32_t)m->plan.rows;
    float level = young ? track->fed_level : (float)(track->total / track->rows) / band->width;
    for (uint32_t row = first; young && !slow && row < m->plan.rows; row++)
        level = ps_larger(level, band->excess[row] / 2);
    float threshold = ps_larger(ps_smaller(level / 2, SURELY_ON), band->least);
    threshold = young ? threshold : ps_larger(threshold, level / FADE);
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
        float limit = track->end ? patience : entry;
        if ((track->deficit -= band->excess[row] - threshold) <= 0) {
            if (!track->end) {
                int32_t early = !rise && track->fed_since < 0 ? track->fed_since / 2 : 0;
                track->start = m->origin + ((int32_t)rise + early) * m->row_length;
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
    add_rows(m, track, on);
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
static void restart(ps_monitor *m, ps_track *track, uint32_t row) {
    ps_track ended = *track, *place = ps_new_track(m);
    close_track(m, &ended);
    if (place)
        *place = ended;
    else if (ended.described)
        ps_report(m, &ended);
    *track =
        (ps_track){PS_TRACK_OPEN,      .breadth = ended.breadth,     .gain_before = m->floor.gain,
                   .span = ended.span, .joined = {m->size, 0},       .followed = true,
                   .fed = ended.fed,   .fed_level = ended.fed_level, .first_row = row};
    for (uint32_t bin = track->span.first; bin <= track->span.last; bin++) {
        if (m->tracks.owner[bin] == track) {
            m->tracks.energy[bin] = 0;
            m->tracks.free_from[bin] = (uint8_t)row;
        }
    }
}

static void follow(ps_monitor *m, ps_track *track) {
    band_rows band;
    track->on = false;
    while (track->end || (track->fed && track->first_row < m->plan.rows)) {
        if (!measure_band(m, track, &band)) {
            close_track(m, track);
            return;
        }
        uint32_t ended = run_test(m, track, &band, track->first_row);
        track->first_row = 0;
        if (!ended)
            break;
        restart(m, track, ended);
    }
    if (!track->end || !(track->rows > 0)) {
        release(m, track, track->span.first, track->span.last + 1);
        track->state = PS_TRACK_FREE;
    }
}

void ps_follow_tracks(ps_monitor *m, bool only_expiring) {
    int64_t block_end = m->origin + m->plan.rows * m->row_length;
    for (uint32_t i = 0; i < m->tracks.used; i++) {
        ps_track *track = &m->tracks.all[i];
        if (track->state != PS_TRACK_OPEN ||
            (only_expiring && track->end + gap_of(m, track) > block_end))
            continue;
        if (!track->followed)
            follow(m, track);
        track->followed = only_expiring;
        track->fed = false;
    }
}
