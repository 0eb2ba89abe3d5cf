/* Steady signals: what stands over its neighbours in the floor itself. */
#include <math.h>
#include <string.h>

#include "monitor.h"

#define DC_WIDTH 5u

static void keep_smaller(const float *restrict a, const float *restrict b, size_t count,
                         float *restrict to) {
    for (size_t i = 0; i < count; i++)
        to[i] = ps_smaller(a[i], b[i]);
}

/* Cut down to its neighbours whatever is under `width` bins wide and `height` times over them. */
static void cut_down(ps_monitor *m, size_t width, float height, bool smoothed) {
    ps_floor_stage *floor = &m->floor;
    size_t size = m->size, last = size - 1;
    float *under = floor->baseline, *opened = floor->spare[0], *other = floor->spare[1];
    if (smoothed) {
        for (size_t bin = 1; bin < last; bin++)
            opened[bin] = (under[bin] + (under[bin - 1] + under[bin + 1])) / 3;
        opened[0] = (under[0] + (under[0] + under[1])) / 3;
        opened[last] = (under[last] + (under[last - 1] + under[last])) / 3;
    } else {
        memcpy(opened, under, size * sizeof(float));
    }
    /* A running minimum around the band. Negated, and run the other way, it is a maximum. */
    for (uint32_t back = 0; back < 2; back++) {
        for (size_t reach = 1; reach < width; reach *= 2) {
            size_t step = 2 * reach < width ? reach : width - reach;
            size_t shift = back ? size - step : step, rest = size - shift;
            float *from = opened;
            keep_smaller(from, from + shift, rest, other);
            keep_smaller(from + rest, from, shift, other + rest);
            opened = other;
            other = from;
        }
        for (size_t bin = 0; bin < size; bin++)
            opened[bin] = -opened[bin];
    }
    for (size_t bin = 0; bin < size; bin++) {
        if (!(under[bin] > opened[bin] * height))
            continue;
        float error = 1 / sqrtf((float)m->plan.frame.symbols * floor->seen[bin]);
        float level = opened[bin] * (1 + 1.5f * error); /* it rests on the lowest of many bins */
        under[bin] = under[bin] > level * height * (1 + 4 * error) ? level : under[bin];
    }
}

void ps_find_baseline(ps_monitor *m) {
    ps_floor_stage *floor = &m->floor;
    const size_t size = m->size;
    memcpy(floor->baseline, floor->shape, size * sizeof(float));
    /* A receiver's pass band ripples by a few dB over wide stretches, but not over narrow ones. */
    cut_down(m, size < 32 ? 4 : size / 8, 1.5f, false);
    cut_down(m, size / 2, 3.5f, true);
    const float *shape = floor->shape, *baseline = floor->baseline, *seen = floor->seen;
    float *line = floor->line, *steadiness = floor->steadiness, *trust = floor->trust,
          *free = floor->free;
    uint8_t *hidden = floor->hidden, *watched = floor->watched;
    for (size_t bin = 0; bin < size; bin++) {
        line[bin] = shape[bin] - baseline[bin];
        steadiness[bin] = shape[bin] / (shape[bin] + PS_ALLOWANCE * line[bin]);
    }
    for (size_t bin = 0; bin < size; bin++)
        hidden[bin] = line[bin] > 4 * baseline[bin];
    size_t count = size;
    for (uint32_t bin = 0; m->plan.ignored && bin < size; bin++) {
        if (ps_ignored(m, bin)) {
            steadiness[bin] = 0;
            hidden[bin] = true;
            count--;
        }
    }
    for (size_t bin = 0; bin < size; bin++) {
        trust[bin] = steadiness[bin] * seen[bin] / (seen[bin] + 1);
        free[bin] = steadiness[bin] == 1;
    }
    for (size_t bin = 0; bin < size; bin++)
        watched[bin] = (uint8_t)((steadiness[bin] > 0) * (1 + 2 * (steadiness[bin] < 1)));
    float total = 0;
    for (uint32_t bin = 0; bin < size; bin++)
        total += ps_ignored(m, bin) ? 0 : baseline[bin];
    floor->mean_baseline = total / (float)count;
}

static void report_line(ps_monitor *m, const float *line, ps_band run, uint32_t peak, bool steady) {
    ps_track track = {.start = m->began, .end = steady ? m->heard : m->origin, .steady = steady};
    float power = 0, noise = 0;
    if (!ps_band_of(m, line, 0, run, &track.span, &track.band))
        return;
    for (uint32_t bin = run.first; bin <= run.last; bin++) {
        power += line[bin];
        noise += bin >= track.band.first && bin <= track.band.last ? m->floor.baseline[bin] : 0;
    }
    track.snr = power / noise;
    track.joined = track.band;
    bool centred = peak == m->size / 2 || track.band.first + track.band.last == m->size;
    if (centred && track.band.last - track.band.first < DC_WIDTH)
        track.artifact = PS_ARTIFACT_DC;
    ps_report(m, &track);
}

/* At the end, every line. Before it, as bursts, those from the start that the shape has lost. */
void ps_report_lines(ps_monitor *m, bool at_end) {
    const float *line = m->floor.line;
    for (uint32_t bin = 0; bin < m->size; bin++) {
        ps_band run = {bin, bin};
        uint32_t peak = bin;
        float now = 0, noise = 0;
        for (; bin < m->size && line[bin] > 0 && !ps_ignored(m, bin); run.last = bin++) {
            peak = line[bin] > line[peak] ? bin : peak;
            now += m->floor.shape[bin];
            noise += m->floor.baseline[bin];
        }
        bool gone = m->floor.from_start[peak] && now < 5 * noise;
        if (bin > run.first && (at_end || gone)) {
            report_line(m, line, run, peak, at_end);
            if (!at_end)
                memset(m->floor.from_start + run.first, 0, bin - run.first);
        }
    }
}
