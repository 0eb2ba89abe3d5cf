/* The order in which the stages see a block, and the pacing of their work. */
#include "monitor.h"

#define LONGEST_RISE 24u  /* blocks; a longer rise of the whole band is put down to gain */
#define STRONG_LINE 3542u /* a depth of 11 times */
#define BINS_AT_ONCE 32u  /* so many ratios fit a 32-bit sum */
#define MOST_ROWS_BEHIND 4096

/* Each call does a first step, whatever that costs. */
bool psq_afford(psq_monitor *m, uint32_t cost) {
    if (m->credit < (int32_t)cost && m->stepped)
        return false;
    m->stepped = true;
    m->credit -= (int32_t)cost;
    return true;
}

bool psq_pass_over(psq_monitor *m, psq_span span, psq_visit visit, uint32_t cost) {
    for (uint32_t at = span.first + m->done, end = span.last + UINT32_C(1); at < end;) {
        uint32_t count = end - at < BINS_AT_ONCE ? end - at : BINS_AT_ONCE;
        while (count > 4 && (int32_t)(count * cost) > m->credit >> 1)
            count /= 2;
        if (!psq_afford(m, count * cost + 70)) {
            m->done = at - span.first;
            return false;
        }
        visit(m, at, at + count);
        at += count;
    }
    m->done = 0;
    return true;
}

bool psq_pass(psq_monitor *m, psq_visit visit, uint32_t cost) {
    psq_span all = {0, (uint16_t)(m->size - 1)};
    return psq_pass_over(m, all, visit, cost);
}

void psq_complete(psq_monitor *m, bool (*work)(psq_monitor *m)) {
    do
        m->credit = INT32_C(1) << 30;
    while (!work(m));
}

void psq_clear(void *bytes, size_t count) {
    for (volatile unsigned char *byte = bytes; count--;) /* volatile, or it would call memset */
        *byte++ = 0;
}

void psq_copy(void *to, const void *from, size_t count) {
    const unsigned char *source = from;
    for (volatile unsigned char *byte = to; count--;)
        *byte++ = *source++;
}

/* Start or prolong a track of the whole band, whose level is `ratio` over the usual. */
static void prolong(psq_monitor *m, psq_track *track, psq_artifact artifact, uint32_t first,
                    uint32_t rows, psq_level ratio) {
    int64_t start = m->origin + (int64_t)first * m->row_length,
            end = start + (int64_t)rows * m->row_length;
    if (track->state == PSQ_TRACK_FREE) {
        psq_span all = {0, (uint16_t)(m->size - 1)};
        while (m->bins[all.first].flags & PSQ_IGNORED)
            all.first++;
        while (m->bins[all.last].flags & PSQ_IGNORED)
            all.last--;
        psq_open_track(track, all, 0);
        track->start = start;
        track->slack = (uint16_t)rows;
        track->band = all;
        track->artifact = (uint8_t)artifact;
        track->described = true;
    }
    track->end = end < m->heard ? end : m->heard;
    track->snr =
        psq_max(track->snr, psq_log((uint64_t)psq_times(65536, ratio) - 65536) - PSQ_OCTAVES(16));
    track->power = track->snr + psq_log(m->size) + m->floor.base;
    psq_announce(m, track);
    m->credit -= 250;
}

void psq_end_whole_band_tracks(psq_monitor *m) {
    psq_track *raised = &m->raised, *clicks = &m->clicks;
    int64_t past = m->origin - (int64_t)(m->plan->min_gap ? m->plan->min_gap : 1);
    if (clicks->state == PSQ_TRACK_OPEN && clicks->end <= past) {
        psq_report(m, clicks);
        clicks->state = PSQ_TRACK_FREE;
    }
    if (raised->state == PSQ_TRACK_OPEN && raised->end <= past) {
        if (raised->end - raised->start < LONGEST_RISE * (int64_t)m->rows * m->row_length &&
            raised->snr > PSQ_RESTLESS)
            raised->artifact = PSQ_ARTIFACT_NONE;
        raised->state = PSQ_TRACK_ENDED;
        psq_track *ended = psq_new_track(m);
        if (ended)
            psq_copy(ended, raised, sizeof *ended);
        else
            psq_report(m, raised);
        raised->state = PSQ_TRACK_FREE;
    }
}

/* Until there is a floor, ratios are taken against the mean cell of the first live row. */
static void guess_floor(psq_monitor *m) {
    const int16_t *cells = m->cells;
    uint32_t sum = 0; /* of cells raised by 2^15, so that it is never negative */
    for (uint32_t rows = m->live; !(rows & 1); rows >>= 1)
        cells += m->size;
    for (uint32_t at = 0; at < m->size; at++)
        sum += (uint32_t)(cells[at] + INT32_C(32768));
    int32_t mean = (int32_t)psq_divide(sum, m->size) - 32768;
    PSQ_EACH(bin, 0, m->size)
    bin->shape = psq_within(256 * mean, PSQ_MOST_SHAPE);
    m->credit -= (int32_t)(8 * m->size);
}

void psq_note_impulse(psq_monitor *m, uint32_t row, psq_level total) {
    if (total > PSQ_RESTLESS)
        prolong(m, &m->clicks, PSQ_ARTIFACT_IMPULSE, row, 1, total);
}

static void leave_out_impulses(psq_monitor *m) {
    uint32_t suspects = m->floor.known ? m->live & m->masks.impulse : 0;
    for (uint32_t row = 0; suspects; row++, suspects >>= 1) {
        if (suspects & 1 && m->totals[row] > PSQ_TIMES_2) {
            m->live &= ~(UINT32_C(1) << row);
            psq_note_impulse(m, row, m->totals[row]);
        }
    }
}

static void show_search(psq_monitor *m) {
    PSQ_EACH(bin, 0, m->size) {
        uint32_t found = 0;
        if (bin->flags & PSQ_FOUND)
            found = UINT32_C(1) << 28 | ((uint32_t)psq_since(m, bin) & 0xFFF) << 16 |
                    (uint16_t)bin->excess;
        m->options.observe(m->options.context, PSQ_MONITOR_FLOOR,
                           m->floor.known ? bin->shape + m->floor.gain : 0);
        m->options.observe(m->options.context, PSQ_MONITOR_FOUND, (int32_t)found);
    }
}

void psq_mark_busy(psq_monitor *m) {
    if (m->options.observe && !m->muted)
        show_search(m);
    PSQ_EACH(bin, 0, m->size)
    bin->flags = (uint8_t)((bin->flags & ~PSQ_BUSY) | (bin->flags & PSQ_FOUND) * PSQ_BUSY);
    if (m->live && m->search.blocks == 1)
        PSQ_EACH(bin, 0, m->size)
    bin->flags =
        (uint8_t)((bin->flags & ~PSQ_FROM_START) | (bin->depth > STRONG_LINE ? PSQ_FROM_START : 0));
}

static bool is_raised(const psq_monitor *m) {
    return m->live && psq_floor_level(m) - m->floor.base > PSQ_TIMES_2;
}

static void set_mask(psq_monitor *m) {
    bool all = is_raised(m);
    const psq_monitor_bin *bin = m->bins;
    for (uint32_t byte = 0; byte < m->size / 8; byte++) {
        unsigned bits = 0;
        for (unsigned bit = 1; bit < 256; bit *= 2, bin++)
            if ((all || bin->depth || bin->flags & PSQ_BUSY) && !(bin->flags & PSQ_IGNORED))
                bits |= bit;
        m->mask[byte] = (uint8_t)(m->live ? bits : 0);
    }
}

void psq_close_block(psq_monitor *m) {
    if (is_raised(m))
        prolong(m, &m->raised, PSQ_ARTIFACT_GAIN, 0, m->rows, psq_floor_level(m) - m->floor.base);
    psq_occupancy block = {(uint64_t)m->origin, (uint64_t)(m->heard - m->origin), m->mask};
    if (m->options.decided && !m->muted)
        m->options.decided(m->options.context, &block);
    m->origin = m->heard;
    m->search.rows_behind =
        (uint32_t)psq_min((int32_t)m->search.rows_behind + m->rows_heard, MOST_ROWS_BEHIND);
    psq_end_whole_band_tracks(m);
}

/* In a block that was cut short, the rows from `rows_heard` on are dead. */
bool psq_decide_block(psq_monitor *m) {
    PSQ_RESUME(0);
    m->gain_before = m->floor.gain;
    m->heard = m->origin + (int64_t)m->rows_heard * m->row_length;
    m->live = UINT32_MAX >> (32 - m->rows_heard) & ~m->masks.dead;
    if (m->live) {
        if (!m->floor.known)
            guess_floor(m);
        PSQ_AWAIT(psq_weigh_rows(m));
        leave_out_impulses(m);
    }
    if (m->live) {
        PSQ_AWAIT(m->floor.held || psq_floor_measure(m));
        PSQ_AWAIT(psq_search_block(m));
    } else {
        m->floor.after_silence = true;
        PSQ_EACH(bin, 0, m->size) {
            bin->late = 0;
            psq_lower(bin, PSQ_FOUND);
        }
    }
    PSQ_AWAIT(psq_afford(m, 10 * m->size));
    psq_mark_busy(m);
    PSQ_AWAIT(!m->live || !m->search.taken || psq_assign_pieces(m));
    PSQ_AWAIT(psq_follow_tracks(m));
    if (m->live && !m->floor.held) {
        PSQ_AWAIT(psq_learn_free_bins(m));
        PSQ_AWAIT(psq_floor_update(m));
    }
    m->rows_needed = false;
    PSQ_AWAIT(psq_afford(m, 16 * m->size + 300));
    set_mask(m);
    psq_close_block(m);
    PSQ_AWAIT(psq_judge_tracks(m));
    m->deciding = false;
    PSQ_DONE;
}
