/* Stage 4, last part: the spectrum of each track, and the band that holds its power. */
#include <math.h>

#include "monitor.h"

#define OUTSIDE 0.005f /* of the power, on each side of a band */
#define SPARE_BINS 2u  /* that a track owns beside its signal */
#define SKIRT_BINS 6u  /* and its width again; the click of switching on reaches further */
#define BESIDE 3u      /* bins on each side that a band is compared with */
#define DC_DRIFT 150   /* how far a DC offset's power moves */

/* Whether `bin` holds only the window's main lobe of the bin `inward` of it. */
static bool is_lobe(const ps_monitor *m, const float *power, float error, ps_band kept,
                    uint32_t bin, uint32_t inward) {
    uint32_t outward = 2 * bin - inward;
    float beyond = outward >= kept.first && outward <= kept.last ? power[outward] : 0;
    float leakage = m->plan.leakage, noise = 2 * error * m->floor.baseline[bin];
    return power[bin] <
               ps_smaller(1.2f * leakage * power[inward] + noise, 2 * leakage * power[inward]) &&
           beyond <= 0.64f * leakage * leakage * power[bin] + 1.5f * noise;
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

void ps_release(ps_monitor *m, const ps_track *track, uint32_t first, uint32_t end) {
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
                               more - PS_ALLOWANCE * floor->line[bin]);
        total += power[bin];
        rise += ps_larger(more, 0);
        centre_rise += bin + 1 - centre <= 2 ? more : 0;
        peak = power[bin] > power[peak] ? bin : peak;
    }
    float error = sqrtf(ps_row_variance(m, 1) * each);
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
    bool offset = floor->line[centre - 1] + floor->line[centre] + floor->line[centre + 1] > 0 &&
                  centre_rise > 0.75f * rise && centre_rise < DC_DRIFT * floor->shape[centre];
    track->artifact = offset ? PS_ARTIFACT_DC : PS_ARTIFACT_NONE;
    uint32_t reach = track->band.last - track->band.first + SKIRT_BINS;
    kept.first = kept.first + reach < track->band.first ? track->band.first - reach : kept.first;
    kept.last = kept.last > track->band.last + reach ? track->band.last + reach : kept.last;
    if (kept.first > span.first + SPARE_BINS)
        ps_release(m, track, span.first, track->span.first = kept.first - SPARE_BINS);
    if (kept.last + SPARE_BINS < span.last)
        ps_release(m, track, (track->span.last = kept.last + SPARE_BINS) + 1, span.last + 1);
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
    for (uint32_t bin = reach; bin != edge; bin -= step) {
        m->tracks.owner[bin] = track;
        m->tracks.energy[bin] = rise[bin];
    }
    return reach;
}

/* The band wraps. */
static float mean_rise(const ps_monitor *m, uint32_t first, uint32_t count) {
    float sum = 0;
    for (uint32_t at = first, size = m->size; at < first + count; at++) {
        uint32_t bin = at < size ? at : at - size;
        sum += m->tracks.spectrum[bin] * m->floor.trust[bin];
    }
    return sum / (float)count;
}

/* A signal stands over the bins beside it, or at least has one sharp edge. Skirts do neither. */
static bool stands_out(const ps_monitor *m, ps_band band, float rows) {
    uint32_t half = (band.last - band.first) / 2 + 1;
    float low = mean_rise(m, band.first, half), high = mean_rise(m, band.last + 1 - half, half);
    float under = mean_rise(m, (band.first + m->size - BESIDE) % m->size, BESIDE),
          over = mean_rise(m, band.last + 1, BESIDE);
    float noise = sqrtf(ps_row_variance(m, BESIDE) * rows);
    return low + high > 2.4f * (under + over) || low > 6 * (under + noise) ||
           high > 6 * (over + noise);
}

/* Add the rows in which the track was on. */
void ps_add_rows(ps_monitor *m, ps_track *track, const float *on) {
    float *rise = m->tracks.spectrum, count = 0, mass = 0;
    for (uint32_t row = 0; row < m->plan.rows; row++)
        count += on[row];
    for (uint32_t row = 0; m->any_flags & PS_ROW_CLIPPED && row < m->plan.rows; row++)
        track->clipped |= on[row] != 0 && m->flags[row] & PS_ROW_CLIPPED;
    if (count == 0)
        return;
    ps_mix_rows(m, on, 1, rise);
    const float *restrict weights = m->floor.weights;
    for (size_t bin = 0, size = m->size; bin < size; bin++)
        rise[bin] = rise[bin] * weights[bin] - count;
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
    track->level_rows += stands_out(m, track->band, count) ? 0 : count;
}
