/* Stage 2, the noise floor: one gain for the whole band, times a shape for each bin. */
#include <math.h>
#include <string.h>

#include "monitor.h"

#define MEMORY 256.0f    /* blocks in the shape's running mean */
#define GAIN_MEMORY 8.0f /* and in the gain's */
#define GROUPS 32u       /* of bins, which show whether the whole band moved */
#define QUIET_SPREAD 6   /* a row this far over the block's lower quartile holds a brief signal */
#define GAIN_STEP 1.4f   /* smaller changes are followed slowly */
#define LONGEST_PERIOD 16u
#define DYNAMIC_RANGE 1e-12f /* under the strongest bin; below it a float32 FFT holds rounding */
#define FOLDED 65536.0f
#define FAINTEST 1e-36f

void ps_floor_refresh(ps_monitor *m) {
    m->fft->kernels->invert(m->floor.shape, m->size, m->floor.gain, FAINTEST, m->floor.weights);
}

/* The mean power over the live rows whose total is at most `limit`. Returns their number. */
static uint32_t mean_under(const ps_monitor *m, float limit, float *mean) {
    float weights[PS_MONITOR_MAX_ROWS];
    uint32_t count = 0;
    for (size_t row = 0; row < m->plan.rows; row++) {
        float live = m->live[row];
        weights[row] = m->totals[row] <= limit ? live : 0;
        count += weights[row] > 0;
    }
    ps_mix_rows(m, weights, 1 / (float)count, mean);
    return count;
}

/* The bins are cut into `count` groups, whose widths differ by at most 1. */
static uint32_t group_start(const ps_monitor *m, uint32_t group, uint32_t count) {
    return group * m->size / count;
}

static void group_ratios(const ps_monitor *m, const float *restrict powers, uint32_t count,
                         float *groups) {
    const float *restrict weights = m->floor.weights;
    float *restrict ratios = m->floor.spare[1], each = (float)count / (float)m->size;
    size_t left = m->size;
    if (left % (4 * count) == 0) { /* sums of four, and of two, are done in vectors */
        left /= 4;
        for (size_t i = 0, bin = 0; i < left; i++, bin += 4)
            ratios[i] =
                each * (powers[bin] * weights[bin] + powers[bin + 1] * weights[bin + 1]) +
                each * (powers[bin + 2] * weights[bin + 2] + powers[bin + 3] * weights[bin + 3]);
    } else {
        for (size_t bin = 0; bin < left; bin++)
            ratios[bin] = powers[bin] * weights[bin] * each;
    }
    for (; left % (2 * count) == 0; left /= 2)
        for (size_t i = 0; i < left / 2; i++)
            ratios[i] = ratios[2 * i] + ratios[2 * i + 1];
    memcpy(groups, ratios, count * sizeof(float));
    for (size_t group = 0; left > count && group < count; group++) {
        size_t first = group * left / count, end = (group + 1) * left / count;
        float sum = 0;
        for (size_t i = first; i < end; i++)
            sum += ratios[i];
        groups[group] = sum * (float)left / (float)(count * (end - first));
    }
}

static float strongest(const float *powers, uint32_t first, uint32_t end) {
    float peak = 0;
    for (uint32_t bin = first; bin < end; bin++)
        peak = ps_larger(peak, powers[bin]);
    return peak;
}

/* A few rows give a ragged spectrum, and a floor that is too low would never rise again. */
static float filled_in(const ps_monitor *m, const float *powers, uint32_t bin) {
    float sum = 0;
    for (uint32_t i = bin; i < bin + 5; i++)
        sum += powers[i < 2 ? 0 : i - 2 < m->size ? i - 2 : m->size - 1];
    return ps_larger(powers[bin], sum / 5);
}

void ps_floor_forget(ps_floor_stage *floor, uint32_t bin) {
    for (uint32_t i = 0; i < 2; i++)
        floor->lessons[i].sum[bin] = floor->lessons[i].blocks[bin] = 0;
}

static void restart_bin(ps_floor_stage *floor, uint32_t bin, float power, float least) {
    floor->shape[bin] = ps_larger(power / floor->gain, ps_larger(least, FAINTEST));
    floor->seen[bin] = 1;
    floor->period = 0;
    ps_floor_forget(floor, bin);
    floor->restarted = true;
}

static void start(ps_monitor *m) {
    ps_floor_stage *floor = &m->floor;
    uint32_t size = m->size, count = size < GROUPS ? size : GROUPS;
    float groups[GROUPS], peak = strongest(floor->quiet, 0, size), most = peak;
    /* What comes out of silence, far over most of the band, was switched on. */
    group_ratios(m, floor->quiet, count, groups);
    float typical = ps_ranked(groups, count, count / 2);
    if (floor->after_silence &&
        1000 * typical < ps_larger(strongest(floor->quiet, 0, size / 2 - 1),
                                   strongest(floor->quiet, size / 2 + 2, size)))
        most = typical;
    for (uint32_t bin = 0; bin < size; bin++)
        restart_bin(floor, bin, ps_smaller(filled_in(m, floor->quiet, bin), most),
                    DYNAMIC_RANGE * peak);
    floor->known = true;
}

/* An AGC step moves every group of bins alike. A signal leaves some where they were. */
static float gain_step(const ps_monitor *m, const float *groups, uint32_t count, float error) {
    float total = 0, bias = 1 + 0.67f * error; /* of the lower quartile */
    uint32_t low = 0, high = 0;
    for (uint32_t i = 0; i < count; i++) {
        low += groups[i] * bias <= 1 / GAIN_STEP;
        high += groups[i] * bias >= GAIN_STEP;
    }
    if (low <= count / 4 && high < count - count / 4)
        return 1;

    float level = ps_ranked(groups, count, count / 4) * bias, sum = 0;
    float spread = ps_larger(expf(3.5f * error), GAIN_STEP);
    uint32_t moved = 0, stayed = 0;
    for (uint32_t i = 0; i < count; i++) {
        total += groups[i];
        if (groups[i] * spread > level && groups[i] < level * spread) {
            sum += groups[i];
            moved++;
        } else {
            stayed += groups[i] < (level > 1 ? level : spread);
        }
    }
    bool skirts = level > 1 && total >= 100 * level * (float)count;
    float step = stayed <= count / GROUPS && moved && !skirts ? sum / (float)moved : 1;
    return isnormal(step * m->floor.gain) ? step : 1;
}

/* Four groups in a row that fell, while the top of the band stayed, held a faint signal. They are
 * learned anew, or they would pull the gain down until the rest of the band passed for a signal. */
static void fall_in_part(ps_monitor *m, const float *groups, uint32_t count, float error) {
    ps_floor_stage *floor = &m->floor;
    float limit = 4 * ps_smaller(expf(-2.3f * error), 1 / GAIN_STEP);
    float sums[GROUPS];
    uint32_t fallen = 0;
    for (size_t i = 0; i < count - 3; i++) {
        sums[i] = groups[i] + groups[i + 1] + groups[i + 2] + groups[i + 3];
        fallen += sums[i] < limit;
    }
    float top = fallen ? ps_ranked(groups, count, count * 3 / 4) : 0;
    for (uint32_t i = 0; fallen && i < count - 3; i++) {
        if (!(sums[i] < limit && sums[i] < limit * top))
            continue;
        for (uint32_t bin = group_start(m, i, count); bin < group_start(m, i + 4, count); bin++)
            floor->seen[bin] = 1;
        floor->period = 0;
    }
}

/* A row far under the floor in most of the band, but not in all, is a wide signal's pause. */
static void fall_to_pause(ps_monitor *m, float lowest) {
    ps_floor_stage *floor = &m->floor;
    uint32_t count = m->size / 8 < GROUPS / 2 ? m->size / 8 : GROUPS / 2;
    float groups[GROUPS], *pause = floor->spare[0];
    mean_under(m, 2 * lowest, pause);
    group_ratios(m, pause, count, groups);
    float top = 0; /* outside the bursts, which stand high when the gain drops too */
    for (uint32_t i = 0; i < count; i++) {
        uint32_t first = group_start(m, i, count), width = group_start(m, i + 1, count) - first;
        top = memchr(m->busy + first, 1, width) ? top : ps_larger(top, groups[i]);
    }
    float middle = ps_ranked(groups, count, count / 2);
    if (!(middle < 1.0f / 6 && top > (top > 0.5f ? 6 : 30) * middle))
        return;

    float least = DYNAMIC_RANGE * strongest(floor->shape, 0, m->size);
    for (uint32_t bin = 0; bin < m->size; bin++)
        if (filled_in(m, pause, bin) * floor->weights[bin] < 0.5f)
            restart_bin(floor, bin, filled_in(m, pause, bin), least);
}

/* A bin far under its floor had a signal in it when that was learned. */
static void fall_to_dips(ps_monitor *m) {
    ps_floor_stage *floor = &m->floor;
    const float *quiet = floor->quiet, *shape = floor->shape;
    float dip = m->plan.dips[floor->quiet_rows - 1] * floor->gain;
    uint32_t fallen = 0, size = m->size;
    for (uint32_t bin = 0; bin < size; bin++)
        fallen += quiet[bin] < dip * shape[bin];
    float least = fallen ? DYNAMIC_RANGE * strongest(shape, 0, size) : 0;
    for (uint32_t bin = 0; fallen && bin < size; bin++)
        if (quiet[bin] < dip * shape[bin] && shape[bin] > 2 * least)
            restart_bin(floor, bin, 3 * quiet[bin], least); /* it was picked for being low */
}

/* A wide signal that comes and goes ratchets the gain up and the shape down, out of float32's
 * range in the end. Moving a power of two between them changes no result. */
void ps_floor_fold_gain(ps_monitor *m) {
    ps_floor_stage *floor = &m->floor;
    if (floor->gain < FOLDED && floor->gain > 1 / FOLDED)
        return;
    float factor = floor->gain > 1 ? FOLDED : 1 / FOLDED;
    float *scaled[] = {floor->shape, floor->baseline, floor->line, floor->lessons[0].sum,
                       floor->lessons[1].sum};
    for (size_t i = 0; i < sizeof scaled / sizeof *scaled; i++)
        for (uint32_t bin = 0; bin < m->size; bin++)
            scaled[i][bin] *= factor;
    floor->mean_baseline *= factor;
    floor->gain /= factor;
    for (uint32_t i = 0; i < m->tracks.used; i++)
        m->tracks.all[i].gain_before /= factor;
}

void ps_floor_measure(ps_monitor *m) {
    ps_floor_stage *floor = &m->floor;
    if (floor->held)
        return;
    float lowest = m->lowest, highest = m->highest, step = 1;
    float limit = highest <= QUIET_SPREAD * lowest ? highest : QUIET_SPREAD * ps_ranked_total(m, 1);
    floor->quiet_rows = mean_under(m, limit, floor->quiet);
    bool clipped = false, first = !floor->known; /* clipping presses the noise down */
    for (uint32_t row = 0; m->any_flags & PS_ROW_CLIPPED && row < m->plan.rows; row++)
        clipped |= m->flags[row] & PS_ROW_CLIPPED && m->live[row] > 0 && m->totals[row] <= limit;

    if (first) {
        start(m);
    } else if (!clipped) {
        uint32_t count = m->size / 4 < GROUPS ? m->size / 4 : GROUPS;
        float groups[GROUPS], variance = ps_row_variance(m, (float)m->size / (float)count);
        float error = sqrtf(variance / (float)floor->quiet_rows);
        group_ratios(m, floor->quiet, count, groups);
        if ((step = gain_step(m, groups, count, error)) != 1) {
            floor->gain *= step;
            ps_floor_refresh(m);
        } else {
            fall_in_part(m, groups, count, error);
        }
        if (3 * lowest < step)
            fall_to_pause(m, lowest);
        fall_to_dips(m);
    }
    if (floor->restarted) {
        ps_report_lines(m, false);
        ps_find_baseline(m);
        ps_floor_refresh(m);
    }
    if (floor->restarted || step != 1)
        ps_weigh_rows(m);
    floor->restarted = false;
    if (first)
        floor->base = ps_level_of(floor);
}

/* The free bins keep their sum, so that those under a signal never drift against them. */
static void learn_free_bins(ps_monitor *m) {
    ps_floor_stage *floor = &m->floor;
    ps_learning_job job = {floor->quiet,
                           floor->shape,
                           floor->seen,
                           m->search.kept,
                           floor->free,
                           floor->lessons[0].sum,
                           floor->lessons[0].blocks,
                           (float)m->size / 16};
    float gain = m->fft->kernels->learn_bins(&job, m->size);
    if (gain == 0)
        return;
    floor->swing = ps_larger(floor->swing + (1 - floor->swing) / MEMORY,
                             ps_smaller(gain / floor->gain, PS_RESTLESS));
    floor->gain += (gain - floor->gain) / ps_smaller((float)floor->age + 1, GAIN_MEMORY);
}

/* Blocks wait for one to two updates, so that the long windows can find a faint signal in them. */
static void update_shape(ps_monitor *m) {
    ps_floor_stage *floor = &m->floor;
    ps_lesson due = floor->lessons[1];
    for (uint32_t bin = 0; bin < m->size; bin++) {
        floor->seen[bin] = ps_smaller(floor->seen[bin] + due.blocks[bin], MEMORY);
        floor->shape[bin] +=
            (due.sum[bin] - due.blocks[bin] * floor->shape[bin]) / floor->seen[bin];
        due.sum[bin] = due.blocks[bin] = 0;
    }
    floor->lessons[1] = floor->lessons[0];
    floor->lessons[0] = due;
    ps_find_baseline(m);
}

/* Take in the blocks that wait, and let the floor count for at most `most_seen`. */
void ps_floor_catch_up(ps_monitor *m, float most_seen) {
    if (m->floor.held || !m->floor.known)
        return;
    float usual = m->floor.base / ps_level_of(&m->floor);
    if (fabsf(usual - 1) < 0.1f) /* so near, the long mean is the better estimate */
        m->floor.gain *= usual;
    update_shape(m);
    update_shape(m);
    for (uint32_t bin = 0; bin < m->size; bin++)
        m->floor.seen[bin] = ps_smaller(m->floor.seen[bin], most_seen);
    m->floor.period = LONGEST_PERIOD / 2;
    ps_find_baseline(m);
    ps_floor_refresh(m);
}

void ps_floor_learn(ps_monitor *m) {
    ps_floor_stage *floor = &m->floor;
    if (floor->held)
        return;
    floor->age = floor->age + 1 < 1u << 30 ? floor->age + 1 : 1u << 29;
    ps_keep_away_from(m, m->busy);
    if (2 * floor->quiet_rows >= m->plan.rows && !m->search.distorted)
        learn_free_bins(m);
    if (ps_level_of(floor) < 2 * floor->base)
        floor->base += (ps_level_of(floor) - floor->base) / ps_smaller((float)floor->age, MEMORY);
    if (++floor->waited >= floor->period) {
        floor->waited = 0;
        floor->period += floor->period < LONGEST_PERIOD ? floor->period / 4 + 1 : 0;
        update_shape(m);
    }
    ps_floor_refresh(m);
}
