/* Stage 5: joins ended tracks that are one transmission, marks artifacts, and reports. */
#include "monitor.h"

#define COMPARABLE 30  /* FSK's tones, or a signal's parts, are within this factor in power */
#define NEGLIGIBLE 100 /* a part this far under the whole is outside its 99% */
#define TONE_BINS 3    /* a tone's effective width is less */
#define SPURIOUS 1e5f  /* a transmitter's own spurs lie within this factor under it */

typedef enum { UNRELATED, PART, IMAGE, HARMONIC } relation;

static int64_t length_of(const ps_track *track) { return track->end - track->start; }
static double energy_of(const ps_track *track) { return (double)length_of(track) * track->power; }
static bool is_level(const ps_track *track) { return 2 * track->level_rows > track->rows; }
static int64_t later(int64_t a, int64_t b) { return a > b ? a : b; }
static int64_t earlier(int64_t a, int64_t b) { return a < b ? a : b; }

static ps_band union_of(ps_band a, ps_band b) {
    return (ps_band){a.first < b.first ? a.first : b.first, a.last > b.last ? a.last : b.last};
}

void ps_report(ps_monitor *m, const ps_track *track) {
    ps_detection detection = {(uint64_t)track->start,
                              (uint64_t)length_of(track),
                              union_of(track->band, track->joined),
                              ps_larger(track->snr, 1e-3f),
                              track->artifact,
                              track->steady};
    if (!m->muted && length_of(track) > 0)
        m->detected(m->context, &detection);
}

/* What the weaker of two tracks is to the stronger. */
static relation relate(const ps_monitor *m, const ps_track *strong, const ps_track *weak) {
    if (!strong->described || !weak->described || strong->artifact != PS_ARTIFACT_NONE)
        return UNRELATED;
    int64_t slack = later(strong->slack, weak->slack) +
                    earlier((int64_t)m->plan.min_gap, length_of(strong) / 8);
    if (weak->start < strong->start - slack || weak->end > strong->end + slack ||
        weak->start > strong->end || weak->end < strong->start)
        return UNRELATED;
    bool together = weak->start <= strong->start + slack && weak->end >= strong->end - slack;
    ps_band band = union_of(strong->band, strong->joined);
    int64_t size = m->size, first = band.first, last = band.last;
    int64_t low = weak->band.first, high = weak->band.last;
    int64_t apart = later(first - high, low - last), width = last - first;
    bool faint = strong->power >= COMPARABLE * weak->power;

    bool lasting = 4 * length_of(weak) >= length_of(strong);
    if (apart > 0 && faint && lasting && low >= size - last - 1 && high <= size - first + 1)
        return IMAGE;
    if (apart > 2 && strong->clipped && strong->power > 3 * weak->power)
        return HARMONIC;
    bool spur = together && strong->power < SPURIOUS * weak->power;
    if (faint) /* skirts, key clicks and spurs */
        return is_level(weak) || spur ? PART : UNRELATED;
    bool tones = strong->breadth < TONE_BINS && weak->breadth < TONE_BINS &&
                 later(last, high) - earlier(first, low) <= size / 2 + 4;
    return together && (tones || apart <= later(width, high - low)) ? PART : UNRELATED;
}

/* Whether a weaker track that is still open may yet turn out to belong to this one. */
static bool must_wait(const ps_monitor *m, const ps_track *track) {
    for (uint32_t i = 0; i < m->tracks.used; i++) {
        const ps_track *other = &m->tracks.all[i];
        if (other->state == PS_TRACK_OPEN && energy_of(other) < energy_of(track) &&
            relate(m, track, other) != UNRELATED)
            return true;
    }
    return false;
}

/* Wide, faint, and no higher than the bins beside it: the receiver's own level moved. */
static bool is_flicker(const ps_monitor *m, const ps_track *track) {
    bool wide = 8 * (track->band.last - track->band.first) > 3 * m->size;
    return wide && track->snr < PS_RESTLESS && is_level(track) && !track->artifact &&
           !m->floor.held;
}

/* Returns the stronger track that this one is part of. If there is none, gives it its mark. */
static ps_track *whole_of(const ps_monitor *m, const ps_track *track, ps_artifact *mark) {
    ps_track *parent = NULL;
    relation found = UNRELATED;
    for (uint32_t i = 0; track->artifact != PS_ARTIFACT_DC && i < m->tracks.used; i++) {
        ps_track *other = &m->tracks.all[i];
        if (other == track || other->state == PS_TRACK_FREE ||
            energy_of(other) < energy_of(parent ? parent : track))
            continue;
        relation kind = relate(m, other, track);
        if (kind != UNRELATED) {
            parent = other;
            found = kind;
        }
    }
    if (found == PART)
        return parent;
    if (found != UNRELATED)
        *mark = found == IMAGE ? PS_ARTIFACT_IMAGE : PS_ARTIFACT_HARMONIC;
    else if (is_flicker(m, track))
        *mark = PS_ARTIFACT_GAIN;
    return NULL;
}

static void judge(ps_monitor *m, ps_track *track) {
    ps_track *parent = whole_of(m, track, &track->artifact);
    track->state = PS_TRACK_FREE;
    if (!parent) {
        ps_report(m, track);
    } else if (NEGLIGIBLE * energy_of(track) > energy_of(parent)) {
        parent->joined = union_of(parent->joined, union_of(track->band, track->joined));
        parent->start = earlier(parent->start, track->start);
        parent->end = later(parent->end, track->end);
    }
}

ps_status ps_monitor_ongoing(const ps_monitor *m, ps_detected each, void *context) {
    if (!m || !each)
        return PS_ERROR_NULL;
    ps_monitor view = *m;
    view.detected = each;
    view.context = context;
    for (const ps_track *track = m->tracks.all; track < m->tracks.all + m->tracks.used; track++) {
        if (track->state != PS_TRACK_OPEN || !track->described)
            continue;
        ps_track marked = *track;
        const ps_track *whole = whole_of(m, track, &marked.artifact);
        if (!whole || NEGLIGIBLE * energy_of(track) > energy_of(whole))
            ps_report(&view, &marked);
    }
    if (m->tracks.raised.state == PS_TRACK_OPEN)
        ps_report(&view, &m->tracks.raised);
    if (m->floor.known && m->heard > m->began)
        ps_report_lines(&view, true);
    return PS_OK;
}

static void end_all(ps_monitor *m) {
    for (uint32_t i = 0; i < m->tracks.used; i++) {
        ps_track *track = &m->tracks.all[i];
        if (track->state != PS_TRACK_OPEN)
            continue;
        int64_t slack = earlier(track->slack, (m->heard - m->began) / 8);
        track->steady = track->start <= m->began + slack && track->end >= m->heard - slack &&
                        track->rows * (double)m->row_length >= 0.98 * (double)length_of(track);
        track->state = track->described ? PS_TRACK_ENDED : PS_TRACK_FREE;
    }
    if (m->tracks.clicks.state == PS_TRACK_OPEN)
        ps_report(m, &m->tracks.clicks);
    if (m->tracks.raised.state == PS_TRACK_OPEN)
        ps_report(m, &m->tracks.raised);
}

/* Judges the weakest first, so that each finds what it belongs to still there. */
void ps_judge_tracks(ps_monitor *m, bool at_end) {
    ps_track_stage *tracks = &m->tracks;
    if (at_end)
        end_all(m);
    for (;;) {
        ps_track *weakest = NULL;
        for (uint32_t i = 0; i < tracks->used; i++) {
            ps_track *track = &tracks->all[i];
            if (track->state == PS_TRACK_ENDED &&
                (!weakest || energy_of(track) < energy_of(weakest)) && !must_wait(m, track))
                weakest = track;
        }
        if (!weakest)
            break;
        judge(m, weakest);
    }
    while (tracks->used && tracks->all[tracks->used - 1].state == PS_TRACK_FREE)
        tracks->used--;
}
