/* Stage 4, first part: cuts what the search found into pieces, and gives each to a track. */
#include "monitor.h"

#define PROMINENCE 5u /* of a hill over the valley beside it, to be a signal of its own */
#define SKIRTS 100u   /* a signal this far over a valley has skirts that reach it */
#define ALIKE 512     /* as 256 * log2: one transmission's width and power stay within 4 times */
#define TRIMMED INT32_C(-549246) /* 0.003 of a piece's power, at each side */
#define HIDING 2378u /* a depth of 5 times: a signal goes on unseen under such a steady one */
#define LEVEL_GROUND UINT32_C(3072) /* the height of noise */

psq_track *psq_new_track(psq_monitor *m) {
    for (uint32_t i = 0; i < m->used; i++)
        if (m->tracks[i].state == PSQ_TRACK_FREE)
            return &m->tracks[i];
    return m->used < m->plan->tracks ? &m->tracks[m->used++] : NULL;
}

void psq_open_track(psq_track *track, psq_span span, psq_level gain) {
    psq_clear(track, sizeof *track);
    track->state = PSQ_TRACK_OPEN;
    track->span = span;
    track->joined.first = UINT16_MAX;
    track->gain_before = (int16_t)psq_coarse(gain);
    track->power = track->snr = PSQ_NOTHING;
}

/* If none is free, report the one that was on longest ago, of those that this block has not fed. */
static psq_track *make_room(psq_monitor *m) {
    psq_track *idle = psq_new_track(m);
    if (idle)
        return idle;
    for (psq_track *track = m->tracks; track < m->tracks + m->used; track++)
        if (!(track->state == PSQ_TRACK_OPEN && track->fed) && (!idle || track->end < idle->end))
            idle = track;
    if (idle) {
        if (idle->described)
            psq_report(m, idle);
        psq_release(m, idle, idle->span.first, idle->span.last + UINT32_C(1));
    }
    return idle;
}

static bool is_hidden(const psq_monitor_bin *bin) {
    return bin->depth > HIDING || bin->flags & PSQ_IGNORED;
}

/* Whether a bin within `reach` is found. */
static bool near_found(const psq_monitor *m, uint32_t at, uint32_t reach) {
    unsigned flags = 0;
    PSQ_EACH(bin, at < reach ? 0 : at - reach, at + reach < m->size ? at + reach + 1 : m->size)
    flags |= bin->flags;
    return flags & PSQ_FOUND;
}

/* The block's rise in Q10. On a steady signal, its excess or what it has over 4 times that signal.
 */
static uint64_t block_excess(psq_monitor *m, uint32_t at) {
    const psq_monitor_bin *bin = &m->bins[at];
    if (bin->flags & PSQ_FOUND && bin->since < 0 && psq_is_long(m, psq_since(m, bin)))
        return 2 * (uint32_t)psq_max(bin->excess, 0);
    int64_t rise = (int64_t)psq_column(m, at) - 1024 * (int64_t)m->selected_count;
    if (rise <= 0 || !bin->trust)
        return 0;
    rise = psq_times(rise, m->work.error);
    if (bin->depth) {
        int64_t over_line = psq_times(rise - psq_line_share(bin, 3072), 64 * (int32_t)bin->depth);
        rise = psq_clamp(over_line, rise * bin->trust >> 12, INT64_C(1) << (49 - m->size_bits));
        m->credit -= 170;
    }
    return (uint64_t)rise;
}

/* Three times the ratio, smoothed over three bins. */
static uint64_t height_at(const psq_monitor *m, uint32_t at) {
    const psq_monitor_bin *bin = &m->bins[at];
    return LEVEL_GROUND + psq_unpack((bin - (at > 0))->work) + psq_unpack(bin->work) +
           psq_unpack((bin + (at + 1 < m->size))->work);
}

static int64_t power_at(const psq_monitor *m, uint32_t at) {
    psq_level baseline = psq_baseline(&m->bins[at]) - m->floor.top_baseline;
    return psq_times((int64_t)(height_at(m, at) - LEVEL_GROUND), baseline + PSQ_OCTAVES(8));
}

static void sum_powers(psq_monitor *m, uint32_t first, uint32_t end) {
    for (uint32_t at = first; at < end; at++)
        m->work.sums[0] += power_at(m, at);
}

/* Its far skirts are left to whatever else may be under them. */
static void trim(psq_monitor *m, psq_span *hill) {
    int64_t most = psq_times(m->work.sums[0], TRIMMED);
    uint32_t before = psq_span_width(*hill);
    for (int64_t cut = 0; hill->first < hill->last && (cut += power_at(m, hill->first)) <= most;)
        hill->first++;
    for (int64_t cut = 0; hill->first < hill->last && (cut += power_at(m, hill->last)) <= most;)
        hill->last--;
    m->credit -= (int32_t)(110 * (before - psq_span_width(*hill)));
}

typedef struct {
    int32_t breadth; /* the effective width, as 256 * log2 */
    psq_level mean,
        own; /* its excess: a bin's over the block, and all bins' in the strongest row */
    int32_t level, since; /* what the search found in it */
} piece;

/* Returns whether the search found anything in work.span. */
static bool measure_piece(const psq_monitor *m, piece *it) {
    psq_span span = m->work.span;
    uint64_t sum = 0, squares = 0;
    int32_t level = 0, since = 0, found = 0;
    PSQ_EACH(bin, span.first, span.last + UINT32_C(1)) {
        sum += psq_unpack(bin->work);
        if (bin->flags & PSQ_FOUND) {
            level += bin->excess;
            since += bin->since < 0 ? psq_since(m, bin) : bin->since;
            found++;
        }
    }
    if (!found || !sum)
        return false;
    int32_t shift = psq_max(psq_bit_length(sum) - 31, 0);
    PSQ_EACH(bin, span.first, span.last + UINT32_C(1)) {
        uint32_t excess = shift ? (uint32_t)(psq_unpack(bin->work) >> shift) : (uint32_t)bin->work;
        squares += (uint64_t)excess * excess;
    }
    psq_level width = psq_log(psq_span_width(span));
    it->breadth = psq_coarse(2 * (psq_log(sum) - PSQ_OCTAVES(shift)) - psq_log(squares));
    it->mean = psq_log(sum) - width;
    it->level = (int32_t)psq_times(level, PSQ_OCTAVES(7) - width);
    it->since = (int32_t)psq_times(since, -psq_log((uint32_t)found));
    if (psq_magnitude((int64_t)it->since * found) > psq_magnitude(since)) /* towards 0 */
        it->since += since < 0 ? 1 : -1;
    return true;
}

typedef enum { NO, YES, UNSURE } answer;

/* A piece far wider than a track is something else. So is a far narrower one, unless it has the
 * track's power or is a part of its band. That may take the piece's strongest row to tell. */
static answer continues(const psq_track *track, const piece *it) {
    if (it->breadth > track->breadth + ALIKE)
        return NO;
    if (it->breadth + ALIKE >= track->breadth)
        return YES;
    if (track->total <= 0)
        return NO;
    psq_level mass =
        psq_log((uint64_t)track->total) + PSQ_OCTAVES(track->shift) - psq_log(track->rows);
    if (track->on && it->mean + psq_log(psq_span_width(track->span)) < mass + PSQ_TIMES_4)
        return YES;
    if (it->own == INT32_MAX)
        return UNSURE;
    return it->own < mass + PSQ_TIMES_4 && mass < it->own + PSQ_TIMES_4 ? YES : NO;
}

static psq_level strongest_row(const psq_monitor *m) {
    int64_t best = 0;
    for (uint32_t row = 0; row < m->rows; row++)
        best = m->row_sums[row] > best ? m->row_sums[row] : best;
    return psq_log((uint64_t)best) - PSQ_OCTAVES(12);
}

static void feed(psq_monitor *m, psq_track *track, const piece *it, bool born) {
    psq_span span = m->work.span;
    uint8_t number = psq_number(m, track);
    PSQ_EACH(bin, span.first, span.last + UINT32_C(1)) {
        if (bin->owner != number &&
            (!bin->owner || (born && m->tracks[bin->owner - 1].breadth > it->breadth))) {
            bin->owner = number;
            bin->energy = 0;
        }
    }
    track->span.first = span.first < track->span.first ? span.first : track->span.first;
    track->span.last = span.last > track->span.last ? span.last : track->span.last;
    track->breadth = (int16_t)psq_max(track->breadth, it->breadth);
    if (!track->fed) {
        track->fed = true;
        track->fed_level = it->level;
        track->fed_since = (int16_t)it->since;
    }
}

/* Gives work.span to the track that it continues in most bins, or to a new one. Returns false if it
 * needs the piece's rows summed first. */
static bool assign(psq_monitor *m, bool summed) {
    psq_span span = m->work.span;
    piece it;
    if (!measure_piece(m, &it))
        return true;
    it.own = summed ? strongest_row(m) : INT32_MAX;
    psq_track *heir = NULL;
    uint32_t most = 0, end = span.last + UINT32_C(2) < m->size ? span.last + UINT32_C(2) : m->size;
    for (uint32_t at = span.first ? span.first - UINT32_C(1) : 0; at < end;) {
        uint32_t owner = m->bins[at].owner, shared = 0;
        for (; at < end && m->bins[at].owner == owner; at++)
            shared++;
        answer says = owner && shared > most ? continues(&m->tracks[owner - 1], &it) : NO;
        if (says == UNSURE)
            return false;
        if (says == YES) {
            most = shared;
            heir = &m->tracks[owner - 1];
        }
    }
    bool born = !heir;
    if (born && (heir = make_room(m)) != NULL)
        psq_open_track(heir, span, m->gain_before);
    if (heir)
        feed(m, heir, &it, born);
    return true;
}

static bool take_hill(psq_monitor *m, uint32_t last) {
    psq_work_state *work = &m->work;
    PSQ_RESUME(2);
    work->span.first = (uint16_t)work->first;
    work->span.last = (uint16_t)last;
    work->sums[0] = 0;
    PSQ_AWAIT(psq_pass_over(m, work->span, sum_powers, 110));
    PSQ_AWAIT(psq_afford(m, 300));
    trim(m, &work->span);
    PSQ_AWAIT(psq_afford(m, 900 + 60 * psq_span_width(work->span)));
    if (!assign(m, false)) {
        PSQ_AWAIT(psq_sum_rows(m, work->span, 0));
        PSQ_AWAIT(psq_afford(m, 1100 + 60 * psq_span_width(work->span)));
        (void)assign(m, true);
    }
    PSQ_DONE;
}

static bool in_run(const psq_monitor *m, uint32_t at) {
    return at < m->size && (near_found(m, at, 1) || is_hidden(&m->bins[at]));
}

/* Moves to the next run that has a found bin, and notes its end in work.on. */
static bool next_run(psq_monitor *m) {
    psq_work_state *work = &m->work;
    uint32_t at = work->bin;
    while (at < m->size && !(m->bins[at].flags & PSQ_FOUND))
        at++;
    if (at == m->size)
        return false;
    for (work->on = at; in_run(m, work->on);)
        work->on++;
    while (at && in_run(m, at - 1))
        at--;
    m->credit -= (int32_t)(6 * (at - work->bin) + 35 * (work->on - at));
    work->bin = work->first = work->valley = at;
    work->span.first = (uint16_t)(at - (at > 0));
    work->span.last = (uint16_t)(work->on - (work->on == m->size));
    return true;
}

static void take_excesses(psq_monitor *m, uint32_t first, uint32_t end) {
    for (uint32_t at = first; at < end; at++)
        m->bins[at].work = psq_pack(block_excess(m, at));
}

/* Takes work.bin into the hill, whose peak and valley are sums[1] and [2], or says that it parts.
 */
static bool parts(psq_monitor *m) {
    psq_work_state *work = &m->work;
    int64_t height = (int64_t)height_at(m, work->bin), peak = work->sums[1], low = work->sums[2];
    if (is_hidden(&m->bins[work->bin]) && height < peak)
        return false;
    /* Where a strong signal's skirts have sunk into the noise, a low hill is enough. */
    if (peak > PROMINENCE * low &&
        height > (peak > SKIRTS * low && low < 3 * (int64_t)LEVEL_GROUND ? 2 : PROMINENCE) * low)
        return true;
    if (height > peak || height < low) {
        work->sums[1] = height > peak ? height : peak;
        work->sums[2] = height;
        work->valley = work->bin;
    }
    return false;
}

bool psq_assign_pieces(psq_monitor *m) {
    psq_work_state *work = &m->work;
    PSQ_RESUME(1);
    psq_select(m, m->live);
    work->error = -psq_log(m->rows);
    for (work->bin = 0; next_run(m);) {
        PSQ_AWAIT(psq_pass_over(m, work->span, take_excesses, 110 + m->column_cost));
        for (work->sums[1] = work->sums[2] = 0; work->bin < work->on; work->bin++) {
            PSQ_AWAIT(psq_afford(m, 110));
            if (parts(m)) {
                PSQ_AWAIT(take_hill(m, work->valley));
                work->first = work->valley + 1;
                work->valley = work->bin;
                work->sums[1] = work->sums[2] = (int64_t)height_at(m, work->bin);
            }
        }
        PSQ_AWAIT(take_hill(m, work->on - 1));
    }
    PSQ_DONE;
}
