/* Steady signals: what stands over its neighbours in the floor itself. */
#include <math.h>
#include <string.h>

#include "monitor.h"

#define DC_WIDTH 5u

/* One step of a running minimum (sign 1) or maximum (sign -1) around the band. */
static void widen(const float *restrict from, float *restrict to, uint32_t size, uint32_t shift,
                  float sign) {
    for (uint32_t bin = 0; bin < size - shift; bin++)
        to[bin] = sign * ps_smaller(sign * from[bin], sign * from[bin + shift]);
    for (uint32_t bin = size - shift; bin < size; bin++)
        to[bin] = sign * ps_smaller(sign * from[bin], sign * from[bin + shift - size]);
}

/* Cut down to its neighbours whatever is under `width` bins wide and `height` times over them. */
static void cut_down(ps_monitor *m, uint32_t width, float height, bool smoothed) {
    ps_floor_stage *floor = &m->floor;
    uint32_t size = m->size;
    float *under = floor->baseline, *opened = floor->spare[0], *other = floor->spare[1];
    for (uint32_t bin = 0; bin < size; bin++) {
        float beside = under[bin ? bin - 1 : 0] + under[bin + 1 < size ? bin + 1 : bin];
        opened[bin] = smoothed ? (under[bin] + beside) / 3 : under[bin];
    }
    for (uint32_t step = 0; step < 2; step++) {
        for (uint32_t reach = 1; reach < width; reach *= 2) {
            uint32_t shift = 2 * reach < width ? reach : width - reach;
            float *from = opened;
            if (step)
                widen(from, other, size, size - shift, -1);
            else
                widen(from, other, size, shift, 1);
            opened = other;
            other = from;
        }
    }
    for (uint32_t bin = 0; bin < size; bin++) {
        float error = 1 / sqrtf((float)m->plan.frame.symbols * floor->seen[bin]);
        float level = opened[bin] * (1 + 1.5f * error); /* it rests on the lowest of many bins */
        under[bin] = under[bin] > level * height * (1 + 4 * error) ? level : under[bin];
    }
}

void ps_find_baseline(ps_monitor *m) {
    ps_floor_stage *floor = &m->floor;
    for (uint32_t bin = 0; bin < m->size; bin++)
        floor->baseline[bin] = floor->shape[bin];
    /* A receiver's pass band ripples by a few dB over wide stretches, but not over narrow ones. */
    cut_down(m, m->size < 32 ? 4 : m->size / 8, 1.5f, false);
    cut_down(m, m->size / 2, 3.5f, true);
    float total = 0, watched = 0;
    for (uint32_t bin = 0; bin < m->size; bin++) {
        float shape = floor->shape[bin], line = shape - floor->baseline[bin];
        floor->line[bin] = line;
        floor->steadiness[bin] = ps_ignored(m, bin) ? 0 : shape / (shape + PS_ALLOWANCE * line);
        floor->trust[bin] = floor->steadiness[bin] * floor->seen[bin] / (floor->seen[bin] + 1);
        floor->hidden[bin] = line > 4 * floor->baseline[bin] || ps_ignored(m, bin);
        total += ps_ignored(m, bin) ? 0 : floor->baseline[bin];
        watched += ps_ignored(m, bin) ? 0.0f : 1.0f;
    }
    floor->mean_baseline = total / watched;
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
