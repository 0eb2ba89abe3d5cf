/* Stage 4, first part: cuts what the search found into pieces, and gives each to a track. */
#include <math.h>

#include "monitor.h"

#define PROMINENCE 5   /* of a hill over the valley beside it, to be a signal of its own */
#define SKIRTS 100     /* a signal this far over a valley has skirts that reach it */
#define ALIKE 4        /* one transmission's width and power stay within this factor */
#define TRIMMED 0.003f /* of a piece's power, at each side */

ps_track *ps_new_track(ps_monitor *m) {
    ps_track_stage *tracks = &m->tracks;
    for (uint32_t i = 0; i < tracks->used; i++)
        if (tracks->all[i].state == PS_TRACK_FREE)
            return &tracks->all[i];
    return tracks->used < tracks->capacity ? &tracks->all[tracks->used++] : NULL;
}

/* If none is free, report the one that was on longest ago. A block has fewer pieces than there
 * are tracks, so there is one that it has not fed. */
static ps_track *make_room(ps_monitor *m) {
    ps_track *idle = ps_new_track(m), *all = m->tracks.all;
    if (idle)
        return idle;
    for (ps_track *track = all; track < all + m->tracks.used; track++)
        if (!(track->state == PS_TRACK_OPEN && track->fed) && (!idle || track->end < idle->end))
            idle = track;
    if (idle) {
        if (idle->described)
            ps_report(m, idle);
        ps_release(m, idle, idle->span.first, idle->span.last + 1);
    }
    return idle;
}

static float power_at(const ps_monitor *m, uint32_t bin) {
    return (m->tracks.height[bin] - 1) * m->floor.baseline[bin];
}

/* Fills `spectrum` with the block's excess, `height` with its smoothed ratio, and `in_run`. */
static void survey(ps_monitor *m) {
    const float *restrict weights = m->floor.weights, *restrict trust = m->floor.trust;
    const float *restrict shape = m->floor.shape, *restrict line = m->floor.line,
                          *restrict baseline = m->floor.baseline;
    const uint8_t *restrict found = m->search.found, *restrict hidden = m->floor.hidden;
    uint8_t *restrict in_run = m->tracks.in_run;
    float *restrict y = m->tracks.spectrum, *restrict height = m->tracks.height, live = 0;
    float each = 1 / (float)m->plan.rows;
    size_t size = m->size, last = size - 1;
    ps_mix_rows(m, m->live, 1, height);
    for (uint32_t row = 0; row < m->plan.rows; row++)
        live += m->live[row];
    for (size_t bin = 0; bin < size; bin++) {
        float rise = (height[bin] * weights[bin] - live) * each;
        float over_line = (rise * shape[bin] - PS_ALLOWANCE * line[bin]) / baseline[bin];
        y[bin] = ps_larger(ps_larger(rise * trust[bin], trust[bin] > 0 ? over_line : 0), 0);
    }
    for (size_t bin = 0; m->search.any_long && bin < size; bin++)
        if (found[bin] && ps_is_long(m, m->search.since[bin]))
            y[bin] = ps_larger(m->search.level[bin], 0);
    for (size_t bin = 1; bin < last; bin++)
        height[bin] = 1 + (y[bin - 1] + y[bin] + y[bin + 1]) * (1.0f / 3);
    for (size_t bin = 1; bin < last; bin++)
        in_run[bin] = found[bin - 1] | found[bin] | found[bin + 1] | hidden[bin];
    for (size_t edge = 0, inner = 1; edge < size; edge += last, inner = last - 1) {
        height[edge] = 1 + (2 * y[edge] + y[inner]) * (1.0f / 3);
        in_run[edge] = found[edge] | found[inner] | hidden[edge];
    }
}

/* The excess of the piece's strongest row, summed over its bins. */
static float strongest_row(const ps_monitor *m, ps_band piece) {
    float best = 0;
    for (uint32_t row = 0; row < m->plan.rows; row++) {
        const float *powers = m->powers + (size_t)row * m->size;
        float sum = 0;
        for (uint32_t bin = piece.first; m->live[row] != 0 && bin <= piece.last; bin++)
            sum += (powers[bin] * m->floor.weights[bin] - 1) * m->floor.trust[bin];
        best = ps_larger(best, sum);
    }
    return best;
}

/* A piece far wider than a track is something else. So is a far narrower one, unless it has the
 * track's power or is a part of its band. */
static bool continues(const ps_monitor *m, const ps_track *track, ps_band piece, float breadth,
                      float level) {
    if (breadth > ALIKE * track->breadth)
        return false;
    if (ALIKE * breadth >= track->breadth)
        return true;
    float mass = track->rows > 0 ? (float)(track->total / track->rows) : 0;
    float width = (float)(track->span.last - track->span.first + 1);
    if (track->on && level * width < ALIKE * mass)
        return true;
    float own = strongest_row(m, piece);
    return own < ALIKE * mass && mass < ALIKE * own;
}

/* The track that the piece continues in most bins, if any. */
static ps_track *heir(const ps_monitor *m, ps_band piece, float breadth, float level) {
    ps_track *best = NULL;
    uint32_t most = 0, end = piece.last + 2 < m->size ? piece.last + 2 : m->size;
    for (uint32_t bin = piece.first ? piece.first - 1 : 0; bin < end;) {
        ps_track *owner = m->tracks.owner[bin];
        uint32_t shared = 0;
        for (; bin < end && m->tracks.owner[bin] == owner; bin++)
            shared += owner != NULL;
        if (shared > most && continues(m, owner, piece, breadth, level)) {
            most = shared;
            best = owner;
        }
    }
    return best;
}

static void assign(ps_monitor *m, ps_band piece, float gain_before) {
    const float *y = m->tracks.spectrum;
    double sum = 0, squares = 0;
    float level = 0, width = (float)(piece.last - piece.first + 1);
    int64_t since = 0, found = 0;
    for (uint32_t bin = piece.first; bin <= piece.last; bin++) {
        sum += y[bin];
        squares += (double)y[bin] * y[bin];
        if (m->search.found[bin]) {
            level += m->search.level[bin];
            since += m->search.since[bin];
            found++;
        }
    }
    if (!found || !(squares > 0))
        return;
    float breadth = (float)(sum * sum / squares);
    ps_track *track = heir(m, piece, breadth, (float)sum / width);
    bool born = !track;
    if (born && !(track = make_room(m)))
        return;
    if (born)
        *track = (ps_track){PS_TRACK_OPEN, .gain_before = gain_before, .span = piece,
                            .joined = {m->size, 0}};
    for (uint32_t bin = piece.first; bin <= piece.last; bin++) {
        const ps_track *owner = m->tracks.owner[bin];
        if (owner != track && (!owner || (born && owner->breadth > breadth))) {
            m->tracks.owner[bin] = track;
            m->tracks.energy[bin] = 0;
        }
    }
    track->span.first = piece.first < track->span.first ? piece.first : track->span.first;
    track->span.last = piece.last > track->span.last ? piece.last : track->span.last;
    track->breadth = ps_larger(track->breadth, breadth);
    if (!track->fed) {
        track->fed = true;
        track->fed_level = level / width;
        track->fed_since = (int32_t)(since / found);
    }
}

/* Its far skirts are left to whatever else may be under them. */
static void take_hill(ps_monitor *m, ps_band hill, float gain_before) {
    float total = 0;
    for (uint32_t bin = hill.first; bin <= hill.last; bin++)
        total += power_at(m, bin);
    for (float cut = 0;
         hill.first < hill.last && (cut += power_at(m, hill.first)) <= TRIMMED * total;)
        hill.first++;
    for (float cut = 0;
         hill.first < hill.last && (cut += power_at(m, hill.last)) <= TRIMMED * total;)
        hill.last--;
    assign(m, hill, gain_before);
}

void ps_assign_pieces(ps_monitor *m, float gain_before) {
    const float *height = m->tracks.height;
    const uint8_t *in_run = m->tracks.in_run;
    survey(m);
    for (uint32_t bin = 0; (bin = ps_next_bin(m, in_run, bin, 1)) < m->size;) {
        uint32_t first = bin, valley = bin;
        float peak = height[bin];
        for (; bin < m->size && in_run[bin]; bin++) {
            float low = height[valley];
            if (m->floor.hidden[bin] && height[bin] < peak)
                continue;
            /* Where a strong signal's skirts have sunk into the noise, a low hill is enough. */
            float rise = peak > SKIRTS * low && low < 3 ? 2 : PROMINENCE;
            bool parted = peak > PROMINENCE * low && height[bin] > rise * low;
            if (parted) {
                take_hill(m, (ps_band){first, valley}, gain_before);
                first = valley + 1;
            }
            if (parted || height[bin] > peak)
                peak = height[valley = bin];
            else if (height[bin] < low)
                valley = bin;
        }
        take_hill(m, (ps_band){first, bin - 1}, gain_before);
    }
}
