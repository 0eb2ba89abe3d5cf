/* Stage 5: joins ended tracks that are one transmission, marks artifacts, and reports. */
#include "monitor.h"

#define COMPARABLE PSQ_TIMES_30     /* FSK's tones, or a signal's parts, are this near in power */
#define NEGLIGIBLE PSQ_TIMES_100    /* a part this far under the whole is outside its 99% */
#define TONE_BREADTH 406            /* as 256 * log2: a tone's effective width is under 3 bins */
#define SPURIOUS INT32_C(1088529)   /* 1e5: a transmitter's own spurs lie within this under it */
#define STEADY_ROWS PSQ_OCTAVES(23) /* a track's count of rows is exact up to twice this */

typedef enum { UNRELATED, PART, IMAGE, HARMONIC } relation;

static int64_t length_of(const psq_track *track) { return track->end - track->start; }
static bool is_level(const psq_track *track) { return 2 * track->level_rows > track->rows; }
static int64_t earlier(int64_t a, int64_t b) { return a < b ? a : b; }

static psq_level energy_of(const psq_track *track) {
    return track->power + psq_log(length_of(track) > 0 ? (uint64_t)length_of(track) : 0);
}

static psq_span union_of(psq_span a, psq_span b) {
    a.first = b.first < a.first ? b.first : a.first;
    a.last = b.last > a.last ? b.last : a.last;
    return a;
}

static void call(psq_monitor *m, const psq_track *track,
                 void (*callback)(void *, const psq_detection *)) {
    psq_span band = union_of(track->band, track->joined);
    psq_detection detection;
    detection.sample_start = (uint64_t)track->start;
    detection.sample_count = (uint64_t)length_of(track);
    detection.band.first = band.first;
    detection.band.last = band.last;
    detection.snr = psq_max(track->snr, -PSQ_TIMES_1000);
    detection.artifact = (psq_artifact)track->artifact;
    detection.steady = track->steady;
    if (callback && !m->muted && length_of(track) > 0)
        callback(m->options.context, &detection);
}

void psq_announce(psq_monitor *m, psq_track *track) {
    if (!track->announced)
        call(m, track, m->options.began);
    track->announced = true;
}

void psq_report(psq_monitor *m, psq_track *track) {
    psq_announce(m, track);
    call(m, track, m->options.ended);
}

/* What the weaker of two tracks is to the stronger. */
static relation relate(psq_monitor *m, const psq_track *strong, const psq_track *weak) {
    if (!strong->described || !weak->described || strong->artifact != PSQ_ARTIFACT_NONE ||
        weak->start > strong->end || weak->end < strong->start)
        return UNRELATED;
    int64_t slack = psq_max(strong->slack, weak->slack) * m->row_length +
                    earlier((int64_t)m->plan->min_gap, length_of(strong) >> 3);
    int64_t late_start = weak->start - strong->start, early_end = strong->end - weak->end;
    m->credit -= 140;
    if (late_start < -slack || early_end < -slack)
        return UNRELATED;
    bool together = late_start <= slack && early_end <= slack;
    psq_span band = union_of(strong->band, strong->joined);
    int32_t size = (int32_t)m->size, first = band.first, last = band.last;
    int32_t low = weak->band.first, high = weak->band.last,
            apart = psq_max(first - high, low - last);
    psq_level over = strong->power - weak->power;

    bool lasting = length_of(weak) >= (length_of(strong) + 3) >> 2;
    if (apart > 0 && over >= COMPARABLE && lasting && low >= size - last - 1 &&
        high <= size - first + 1)
        return IMAGE;
    if (apart > 2 && strong->clipped && over > PSQ_TIMES_3)
        return HARMONIC;
    if (over >= COMPARABLE) /* skirts, key clicks and spurs */
        return is_level(weak) || (together && over < SPURIOUS) ? PART : UNRELATED;
    bool tones = strong->breadth < TONE_BREADTH && weak->breadth < TONE_BREADTH &&
                 psq_max(last, high) - psq_min(first, low) <= (size >> 1) + 4;
    return together && (tones || apart <= psq_max(last - first, high - low)) ? PART : UNRELATED;
}

/* Whether a weaker track that is still open may yet turn out to belong to this one. */
static bool must_wait(psq_monitor *m, const psq_track *track) {
    for (const psq_track *other = m->tracks; other < m->tracks + m->used; other++)
        if (other->state == PSQ_TRACK_OPEN && relate(m, track, other) != UNRELATED &&
            energy_of(other) < energy_of(track))
            return true;
    return false;
}

/* Finds the strongest track that this one belongs to, and says how. */
static relation find_parent(psq_monitor *m, const psq_track *track, psq_track **parent) {
    relation found = UNRELATED;
    psq_level energy = energy_of(track);
    for (psq_track *other = m->tracks;
         track->artifact != PSQ_ARTIFACT_DC && other < m->tracks + m->used; other++) {
        relation kind =
            other->state == PSQ_TRACK_FREE || other == track ? UNRELATED : relate(m, other, track);
        if (kind != UNRELATED && energy_of(other) >= energy) {
            energy = energy_of(*parent = other);
            found = kind;
        }
    }
    return found;
}

/* Wide, faint, and no higher than the bins beside it: the receiver's own level moved. */
static bool is_flicker(const psq_monitor *m, const psq_track *track) {
    bool wide = 8 * (psq_span_width(track->band) - 1) > 3 * m->size;
    return wide && track->snr < PSQ_RESTLESS && is_level(track) && !track->artifact &&
           !m->floor.held;
}

/* Returns the stronger track that this one is part of. If there is none, gives it its mark. */
static psq_track *whole_of(psq_monitor *m, const psq_track *track, uint8_t *mark) {
    psq_track *parent = NULL;
    relation found = find_parent(m, track, &parent);
    if (found == PART)
        return parent;
    if (found != UNRELATED)
        *mark = found == IMAGE ? PSQ_ARTIFACT_IMAGE : PSQ_ARTIFACT_HARMONIC;
    else if (is_flicker(m, track))
        *mark = PSQ_ARTIFACT_GAIN;
    return NULL;
}

static void judge(psq_monitor *m, psq_track *track) {
    psq_track *parent = whole_of(m, track, &track->artifact);
    track->state = PSQ_TRACK_FREE;
    if (!parent) {
        psq_report(m, track);
    } else if (energy_of(track) + NEGLIGIBLE > energy_of(parent)) {
        parent->joined = union_of(parent->joined, union_of(track->band, track->joined));
        parent->start = earlier(parent->start, track->start);
        parent->end = track->end > parent->end ? track->end : parent->end;
    }
}

psq_status psq_monitor_ongoing(psq_monitor *m, void (*each)(void *, const psq_detection *),
                               void *context) {
    if (!each || psq_monitor_flush(m) != PSQ_OK)
        return PSQ_ERROR_NULL;
    psq_monitor_options usual;
    psq_copy(&usual, &m->options, sizeof usual);
    m->options.began = NULL;
    m->options.ended = each;
    m->options.context = context;
    m->credit = 0;
    for (psq_track *track = m->tracks; track < m->tracks + m->used; track++) {
        if (track->state != PSQ_TRACK_OPEN || !track->described)
            continue;
        psq_track marked;
        psq_copy(&marked, track, sizeof marked);
        const psq_track *whole = whole_of(m, track, &marked.artifact);
        if (!whole || energy_of(track) + NEGLIGIBLE > energy_of(whole))
            call(m, &marked, each);
    }
    if (m->raised.state == PSQ_TRACK_OPEN)
        call(m, &m->raised, each);
    psq_report_steady(m);
    psq_copy(&m->options, &usual, sizeof usual);
    return PSQ_OK;
}

void psq_end_all_tracks(psq_monitor *m) {
    for (psq_track *track = m->tracks; track < m->tracks + m->used; track++) {
        if (track->state != PSQ_TRACK_OPEN)
            continue;
        int64_t slack = earlier(track->slack * m->row_length, (m->heard - m->began) >> 3);
        int64_t length = earlier(length_of(track), psq_times(m->row_length, STEADY_ROWS));
        track->steady = track->start <= m->began + slack && track->end >= m->heard - slack &&
                        psq_log(track->rows) + psq_log((uint64_t)m->row_length) >=
                            psq_log((uint64_t)length) - 1910; /* 98% */
        track->state = track->described ? PSQ_TRACK_ENDED : PSQ_TRACK_FREE;
    }
    if (m->clicks.state == PSQ_TRACK_OPEN)
        psq_report(m, &m->clicks);
    if (m->raised.state == PSQ_TRACK_OPEN)
        psq_report(m, &m->raised);
}

/* Judges the weakest first, so that each finds what it belongs to still there. Then announces the
 * open tracks that belong to no other. */
bool psq_judge_tracks(psq_monitor *m) {
    psq_work_state *work = &m->work;
    PSQ_RESUME(1);
    do {
        work->track = NULL;
        for (work->index = 0; work->index < m->used; work->index++) {
            if (m->tracks[work->index].state != PSQ_TRACK_ENDED)
                continue;
            PSQ_AWAIT(psq_afford(m, 200 + 30u * m->used));
            psq_track *track = &m->tracks[work->index];
            if ((!work->track || energy_of(track) < energy_of(work->track)) && !must_wait(m, track))
                work->track = track;
        }
        PSQ_AWAIT(psq_afford(m, work->track ? 600 + 50u * m->used : 50));
        if (work->track)
            judge(m, work->track);
    } while (work->track);
    while (m->used && m->tracks[m->used - 1].state == PSQ_TRACK_FREE)
        m->used--;
    for (work->track = m->tracks; work->track < m->tracks + m->used; work->track++) {
        if (work->track->state != PSQ_TRACK_OPEN || !work->track->described ||
            work->track->announced)
            continue;
        PSQ_AWAIT(psq_afford(m, 300 + 50u * m->used));
        psq_track *parent;
        if (find_parent(m, work->track, &parent) == UNRELATED)
            psq_announce(m, work->track);
    }
    PSQ_DONE;
}
