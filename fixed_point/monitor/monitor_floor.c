/* Stage 2, before the search: the floor starts, follows a step of the gain, and falls where it had
 * learned a signal. The levels of groups of bins are kept in `row_sums`. */
#include "monitor.h"

#define GROUPS 32u                     /* of bins, which show whether the whole band moved */
#define GAIN_STEP INT32_C(31813)       /* 1.4; smaller changes are followed slowly */
#define DYNAMIC_RANGE INT32_C(2612471) /* 1e12, under the strongest bin */

static uint32_t rows_under(const psq_monitor *m, psq_level limit) {
    uint32_t rows = 0;
    for (uint32_t row = 0; row < m->rows; row++)
        rows |= (uint32_t)(m->totals[row] <= limit) << row;
    return rows & m->live;
}

static void take_columns(psq_monitor *m, uint32_t first, uint32_t end) {
    bool all = m->selected_count == m->rows;
    uint32_t least = m->work.count;
    for (uint32_t at = first; at < end; at++) {
        int32_t column = m->bins[at].work = all ? m->bins[at].sum : psq_pack(psq_column(m, at));
        least = (uint32_t)column < least ? (uint32_t)column : least;
    }
    m->work.count = least;
}

/* Leaves each bin's column over these rows in `work`, and the least of them in work.count. */
static bool select_columns(psq_monitor *m, uint32_t rows) {
    if (!m->done) {
        psq_select(m, rows);
        m->work.count = UINT32_MAX;
    }
    return psq_pass(m, take_columns, 14 + m->column_cost);
}

static psq_level level_of(psq_monitor *m, uint32_t first, uint32_t count) {
    uint64_t sum = 0;
    PSQ_EACH(bin, first, first + count)
    sum += psq_unpack(bin->work);
    return psq_mean_level(m, sum, first, count);
}

static uint32_t group_count(uint32_t wanted, uint32_t most) {
    return wanted < most ? wanted : most;
}

/* Groups have a whole number of bins, except that 32 groups of 48 bins have 1 and 2 in turn. */
static bool take_groups(psq_monitor *m, uint32_t count) {
    uint32_t pair = (uint32_t)psq_divide(2 * m->size, count);
    for (; m->done < count; m->done++) {
        uint32_t first = m->done * pair / 2, width = (pair + m->done % 2) / 2;
        if (!psq_afford(m, 150 + 10 * width))
            return false;
        m->row_sums[m->done] = level_of(m, first, width);
    }
    m->done = 0;
    return true;
}

static psq_level group(const psq_monitor *m, uint32_t index) {
    return (psq_level)m->row_sums[index];
}

static psq_level ranked_group(psq_monitor *m, uint32_t count, uint32_t quarters) {
    psq_level levels[GROUPS];
    for (uint32_t i = 0; i < count; i++)
        levels[i] = group(m, i);
    m->credit -= (int32_t)(2 * count * count + 30 * count);
    return psq_ranked(levels, UINT32_MAX >> (32 - count), quarters);
}

/* The shape that a bin's selected rows would give. */
static psq_level shape_from(psq_monitor *m, uint32_t bin) {
    return level_of(m, bin, 1) + 256 * (psq_ceiling(m, &m->bins[bin]) - 4096) - m->floor.gain;
}

static void take_shapes(psq_monitor *m, uint32_t first, uint32_t end) {
    for (uint32_t bin = first; bin < end; bin++)
        m->bins[bin].work = shape_from(m, bin);
}

static psq_level strongest(const psq_monitor *m, uint32_t first, uint32_t end) {
    psq_level peak = PSQ_NOTHING;
    PSQ_EACH(bin, first, end)
    peak = psq_max(peak, bin->work);
    return peak;
}

/* A few rows give a ragged spectrum, and a floor that is too low would never rise again. */
static psq_level filled_in(const psq_monitor *m, uint32_t bin) {
    uint32_t shares = 0, last = m->size - 1;
    psq_level top = strongest(m, bin < 2 ? 0 : bin - 2, bin + 2 < last ? bin + 3 : m->size);
    for (uint32_t i = bin; i < bin + 5; i++)
        shares += psq_share(m->bins[i < 2 ? 0 : i - 2 < last ? i - 2 : last].work, top);
    return psq_max(m->bins[bin].work, psq_level_of_shares(shares, top) - PSQ_TIMES_5);
}

/* The old shape stays until the steady signals that it held have been reported. */
static void restart(psq_monitor *m, psq_monitor_bin *bin, psq_level shape) {
    shape = psq_max(shape, m->floor.top_shape - DYNAMIC_RANGE);
    bin->excess = (int16_t)psq_coarse(psq_within(shape, PSQ_MOST_SHAPE));
    bin->flags |= PSQ_RESTARTED;
    m->floor.restarted = true;
}

static void commit_restarts(psq_monitor *m) {
    PSQ_EACH(bin, 0, m->size) {
        if (bin->flags & PSQ_RESTARTED) {
            bin->shape = 256 * (int32_t)bin->excess;
            bin->seen = 0;
            psq_forget(bin);
            psq_lower(bin, PSQ_RESTARTED);
        }
    }
    m->floor.period = 0;
    m->floor.restarted = false;
}

void psq_fold_earlier_gains(psq_monitor *m, int32_t fold) {
    m->gain_before -= 256 * fold;
    for (psq_track *track = m->tracks; track < m->tracks + m->used; track++)
        track->gain_before = (int16_t)psq_within(track->gain_before - fold, INT16_MAX);
}

/* A signal that fills the band raises the gain, and its pause lowers the shape. So that they cannot
 * drift apart for ever, a large gain moves into the shapes. The floor stays the same. */
static void fold_gain(psq_monitor *m) {
    int32_t fold = psq_coarse(m->floor.gain);
    if (fold == psq_within(fold, 256 * 16))
        return;
    m->floor.gain -= 256 * fold;
    PSQ_EACH(bin, 0, m->size)
    bin->shape = psq_within(bin->shape + 256 * fold, PSQ_MOST_SHAPE);
    psq_fold_earlier_gains(m, fold);
}

/* What comes out of silence, far over most of the band, was switched on. */
static void limit_start(psq_monitor *m) {
    uint32_t size = m->size;
    psq_level typical = ranked_group(m, group_count(size, GROUPS), 2) + m->bins[0].shape;
    psq_level off_centre = psq_max(strongest(m, 0, size / 2 - 1), strongest(m, size / 2 + 2, size));
    m->floor.most = m->floor.top_shape = strongest(m, 0, size);
    if (m->floor.after_silence && typical + PSQ_TIMES_1000 < off_centre)
        m->floor.most = typical;
}

/* At the start, every bin. In a pause, those that are under half their floor. */
static void restart_bins(psq_monitor *m, uint32_t first, uint32_t end) {
    for (uint32_t at = first; at < end; at++) {
        psq_level shape = filled_in(m, at);
        if (!m->floor.known)
            restart(m, &m->bins[at], psq_min(shape, m->floor.most));
        else if (shape < m->bins[at].shape - PSQ_TIMES_2)
            restart(m, &m->bins[at], shape);
    }
}

/* An AGC step moves every group of bins alike. A signal leaves some where they were. */
static psq_level gain_step(psq_monitor *m, uint32_t count, psq_level error) {
    uint32_t low = 0, high = 0;
    /* The lower quartile lies 0.67 errors under the mean. */
    psq_level bias = psq_log((uint64_t)(65536 + psq_times(43909, error))) - PSQ_OCTAVES(16);
    for (uint32_t i = 0; i < count; i++) {
        low += group(m, i) + bias <= -GAIN_STEP;
        high += group(m, i) + bias >= GAIN_STEP;
    }
    if (low <= count / 4 && high < count - count / 4)
        return 0;

    psq_level level = ranked_group(m, count, 1) + bias;
    psq_level spread = psq_max((psq_level)psq_times(330919, error), GAIN_STEP); /* e^(3.5 errors) */
    uint32_t moved = 0, stayed = 0, sum = 0, total = 0;
    for (uint32_t i = 0; i < count; i++) {
        total += psq_share(group(m, i), level + PSQ_OCTAVES(12));
        if (group(m, i) > level - spread && group(m, i) < level + spread) {
            sum += psq_share(group(m, i), level + spread);
            moved++;
        } else {
            stayed += group(m, i) < (level > 0 ? level : spread);
        }
    }
    m->credit -= (int32_t)(60 * count);
    bool skirts = level > 0 && total >> 14 >= 100 * count;
    if (stayed > count / GROUPS || !moved || skirts)
        return 0;
    psq_level step = psq_level_of_shares(sum, level + spread) - psq_log(moved);
    return psq_within(m->floor.gain + step, PSQ_MOST_GAIN) - m->floor.gain;
}

/* Four groups in a row that fell, while the top of the band stayed, held a faint signal. They are
 * learned anew, or they would pull the gain down until the rest of the band passed for a signal. */
static void fall_in_part(psq_monitor *m, uint32_t count, uint32_t width, psq_level error) {
    psq_level limit =
        psq_min((psq_level)psq_times(-217461, error), -GAIN_STEP); /* e^(-2.3 errors) */
    psq_level top = PSQ_NOTHING;
    uint32_t shares[4];
    shares[1] = shares[2] = shares[3] = 0;
    for (uint32_t i = 0; i < count; i++) {
        shares[i & 3] = psq_fall(psq_coarse(limit + PSQ_TIMES_4 - group(m, i)));
        uint32_t sum = shares[0] + shares[1] + shares[2] + shares[3];
        if (i < 3 || sum >> 26)
            continue;
        top = top == PSQ_NOTHING ? ranked_group(m, count, 3) : top;
        if (psq_level_of_shares(sum, 0) < top) {
            PSQ_EACH(bin, (i - 3) * width, (i + 1) * width)
            bin->seen = 0;
            m->floor.period = 0;
            m->credit -= 150;
        }
    }
}

static void follow_groups(psq_monitor *m, uint32_t count) {
    uint32_t width = (uint32_t)psq_divide(m->size, count);
    psq_level error = (psq_row_variance(m, width) - psq_log(m->selected_count)) >> 1;
    m->floor.gain += m->floor.step = gain_step(m, count, error);
    if (!m->floor.step)
        fall_in_part(m, count, width, error);
}

/* A row far under the floor in most of the band, but not in all, is a wide signal's pause. */
static bool is_pause(psq_monitor *m, uint32_t count) {
    uint32_t width = (uint32_t)psq_divide(m->size, count);
    psq_level top = PSQ_NOTHING; /* outside the bursts, which stand high when the gain drops too */
    for (uint32_t i = 0; i < count; i++) {
        unsigned flags = 0;
        PSQ_EACH(bin, i * width, (i + 1) * width)
        flags |= bin->flags;
        top = flags & PSQ_BUSY ? top : psq_max(top, group(m, i));
    }
    psq_level middle = ranked_group(m, count, 2);
    return middle < -PSQ_TIMES_6 &&
           top > middle + (top > -PSQ_TIMES_2 ? PSQ_TIMES_6 : PSQ_TIMES_30);
}

static psq_level dip(const psq_monitor *m) { return m->plan->dips[m->selected_count - 1]; }

/* No column from this on is a dip. */
static uint32_t dip_bound(const psq_monitor *m) {
    return (uint32_t)psq_times(1100 * (int32_t)m->selected_count, dip(m)) + 2;
}

/* A bin far under its floor had a signal in it when that was learned. */
static void fall_to_dips(psq_monitor *m, uint32_t first, uint32_t end) {
    uint32_t bound = dip_bound(m);
    for (uint32_t at = first; at < end; at++) {
        psq_monitor_bin *bin = &m->bins[at];
        if ((uint32_t)bin->work >= bound)
            continue;
        psq_level quiet = shape_from(m, at), shape = bin->shape;
        if (bin->flags & PSQ_RESTARTED)
            shape = psq_min(shape, 256 * (int32_t)bin->excess);
        if (quiet < shape + dip(m) && shape > m->floor.top_shape - DYNAMIC_RANGE + PSQ_TIMES_2)
            restart(m, bin, quiet + PSQ_TIMES_3); /* it was picked for being low */
        m->credit -= 200;
    }
}

/* The rows that no brief signal raised, and those that may be a pause. */
static void choose_quiet_rows(psq_monitor *m) {
    psq_floor_state *floor = &m->floor;
    floor->lowest = -PSQ_NOTHING;
    for (uint32_t row = 0; row < m->rows; row++)
        floor->lowest = m->live >> row & 1 ? psq_min(floor->lowest, m->totals[row]) : floor->lowest;
    floor->quiet = rows_under(m, floor->lowest + PSQ_TIMES_6);
    if (floor->quiet != m->live)
        floor->quiet = rows_under(m, psq_ranked(m->totals, m->live, 1) + PSQ_TIMES_6);
    floor->pause = rows_under(m, floor->lowest + PSQ_TIMES_2);
}

bool psq_floor_measure(psq_monitor *m) {
    psq_floor_state *floor = &m->floor;
    uint32_t groups = group_count(m->size / 4, GROUPS),
             halves = group_count(m->size / 8, GROUPS / 2);
    PSQ_RESUME(1);
    PSQ_AWAIT(psq_afford(m, 70 * m->rows));
    choose_quiet_rows(m);
    PSQ_AWAIT(select_columns(m, floor->quiet));
    if (!floor->known) {
        PSQ_AWAIT(take_groups(m, group_count(m->size, GROUPS)));
        PSQ_AWAIT(psq_pass(m, take_shapes, 190));
        PSQ_AWAIT(psq_afford(m, 12 * m->size));
        limit_start(m);
        PSQ_AWAIT(psq_pass(m, restart_bins, 270));
    } else if (!(m->masks.clipped & floor->quiet)) { /* clipping presses the noise down */
        PSQ_AWAIT(take_groups(m, groups));
        PSQ_AWAIT(psq_afford(m, 1900));
        follow_groups(m, groups);
        if (floor->step) {
            PSQ_AWAIT(psq_weigh_rows(m));
            PSQ_AWAIT(select_columns(m, floor->quiet));
        }
        m->work.on = m->work.count < dip_bound(m);
        if (floor->lowest + PSQ_TIMES_3 < floor->step) {
            PSQ_AWAIT(select_columns(m, floor->pause));
            PSQ_AWAIT(take_groups(m, halves));
            PSQ_AWAIT(psq_afford(m, 8 * m->size));
            if (is_pause(m, halves)) {
                PSQ_AWAIT(psq_pass(m, take_shapes, 190));
                PSQ_AWAIT(psq_pass(m, restart_bins, 270));
            }
            PSQ_AWAIT(!m->work.on || select_columns(m, floor->quiet));
        }
        PSQ_AWAIT(!m->work.on || psq_pass(m, fall_to_dips, 10));
    }
    if (floor->restarted) {
        PSQ_AWAIT(psq_report_lost_lines(m));
        PSQ_AWAIT(psq_afford(m, 18 * m->size));
        commit_restarts(m);
        fold_gain(m);
        PSQ_AWAIT(psq_find_baseline(m));
        PSQ_AWAIT(psq_weigh_rows(m));
    }
    if (!floor->known)
        floor->base = psq_floor_level(m);
    floor->known = true;
    PSQ_DONE;
}
