/* What the monitor's stages call of each other.
 *
 * The rows, the floor and the search know of the tracks only through PSQ_BUSY and psq_tracked. */
#ifndef PSQ_MONITOR_STAGES_H
#define PSQ_MONITOR_STAGES_H

#include "levels.h"

#define PSQ_SHORT_DURATIONS 3u
#define PSQ_RESTLESS PSQ_TIMES_4 /* how far a receiver's level flickers without a signal */
#define PSQ_MOST_GAIN PSQ_OCTAVES(60)
#define PSQ_MOST_SHAPE PSQ_OCTAVES(100)
#define PSQ_SATURATED (UINT32_C(1) << 26) /* the most that psq_fall gives */
#define PSQ_LONG_SINCE (-32)              /* less the level, as a bin's `since` */

/* A block's work can stop at any PSQ_AWAIT, and go on there in a later call. A function that does
 * returns false, and is called again with the same arguments. Its locals are lost. Each `depth` is
 * for one function at a time. */
#define PSQ_RESUME(depth)                                                                          \
    uint16_t *const resume = &m->resume[depth];                                                    \
    switch (*resume) {                                                                             \
    default:
#define PSQ_AWAIT(done)                                                                            \
    do {                                                                                           \
        *resume = __LINE__;                                                                        \
        if (0) {                                                                                   \
        case __LINE__:;                                                                            \
        }                                                                                          \
        if (!(done))                                                                               \
            return false;                                                                          \
    } while (0)
#define PSQ_DONE                                                                                   \
    }                                                                                              \
    *resume = 0;                                                                                   \
    return true

/* Take credit for the next step. Costs only pace the work, and never change a result. */
bool psq_afford(psq_monitor *m, uint32_t cost);

/* Visit the bins, from `first` to `end` - 1 at a time. `cost` is a bin's usual one; `visit` takes
 * more credit for the others. */
typedef void (*psq_visit)(psq_monitor *m, uint32_t first, uint32_t end);
bool psq_pass_over(psq_monitor *m, psq_span span, psq_visit visit, uint32_t cost);
bool psq_pass(psq_monitor *m, psq_visit visit, uint32_t cost);

enum {
    PSQ_FOUND = 1, /* by the search, in this block */
    PSQ_BUSY = 2,  /* found, or a track was on in it */
    PSQ_KEPT = 4,  /* goes on into the long windows, or is learned from */
    PSQ_IGNORED = 8,
    PSQ_FROM_START = 16, /* a strong steady signal was in it when the record began */
    PSQ_SCREENED = 32,   /* counts in the short windows' screens */
    PSQ_RESTARTED = 64   /* its shape is about to fall to `excess`, as 256 * log2 */
};

enum { PSQ_TRACK_FREE = 0, PSQ_TRACK_OPEN, PSQ_TRACK_ENDED };

#define PSQ_EACH(bin, first, end)                                                                  \
    for (psq_monitor_bin *bin = m->bins + (first), *const stop = m->bins + (end); bin < stop; bin++)

PSQ_INLINE void psq_lower(psq_monitor_bin *bin, unsigned flags) { bin->flags &= (uint8_t)~flags; }

PSQ_INLINE psq_level psq_baseline(const psq_monitor_bin *bin) {
    return bin->shape - 64 * (int32_t)bin->depth;
}

/* A cell under this by `under` has a ratio of psq_fall(under). */
PSQ_INLINE int32_t psq_ceiling(const psq_monitor *m, const psq_monitor_bin *bin) {
    return psq_coarse(bin->shape + m->floor.gain) + 4096;
}

PSQ_INLINE uint32_t psq_seen(const psq_monitor *m, const psq_monitor_bin *bin) {
    return bin->seen == 255 && m->floor.given ? m->floor.given : bin->seen + UINT32_C(1);
}

PSQ_INLINE bool psq_tracked(const psq_monitor *m, const psq_monitor_bin *bin) {
    return bin->owner && m->tracks[bin->owner - 1].on;
}

PSQ_INLINE uint8_t psq_number(const psq_monitor *m, const psq_track *track) {
    uint8_t number = 1; /* counted, since a difference of pointers may divide */
    for (const psq_track *other = m->tracks; other != track; other++)
        number++;
    return number;
}

/* A bin under twice the size, taken around the band. */
PSQ_INLINE uint32_t psq_wrapped(const psq_monitor *m, uint32_t bin) {
    return bin < m->size ? bin : bin - m->size;
}

static inline psq_level psq_floor_level(const psq_monitor *m) {
    return m->floor.gain + m->floor.mean_baseline;
}

/* Whether a window that began `since` rows after this block did is longer than a block. */
static inline bool psq_is_long(const psq_monitor *m, int32_t since) {
    return 2 * since < -(int32_t)m->rows;
}

static inline const uint16_t *psq_limits_of(const psq_monitor *m, uint32_t duration) {
    return m->sensitivity->limits + 3 * duration * m->plan->width_count;
}

static inline uint32_t psq_span_width(psq_span span) {
    return UINT32_C(1) + span.last - span.first;
}

/* The C library's, which the core does not link. */
void psq_clear(void *bytes, size_t count);
void psq_copy(void *to, const void *from, size_t count);

/* monitor_rows.c */
psq_status psq_check_row_plan(const psq_row_plan *plan);
psq_status psq_start_rows(psq_row_state *row, const psq_row_plan *plan, int32_t *symbol,
                          uint64_t *sums);
void psq_drop_row(psq_row_state *row);
size_t psq_take_samples(psq_row_state *row, const void *samples, size_t count);
uint8_t psq_end_row(psq_row_state *row, int16_t *cells);

/* monitor_columns.c */
uint64_t psq_large_ratio(psq_monitor *m, int32_t under);
void psq_select(psq_monitor *m, uint32_t rows);
uint64_t psq_column(psq_monitor *m, uint32_t bin);
bool psq_weigh_rows(psq_monitor *m);
psq_level psq_mean_level(psq_monitor *m, uint64_t sum, uint32_t first, uint32_t count);
bool psq_sum_rows(psq_monitor *m, psq_span span, uint8_t owner);
psq_level psq_ranked(const psq_level *levels, uint32_t among, uint32_t quarters);
psq_level psq_row_variance(const psq_monitor *m, uint32_t width);

/* monitor_floor.c */
void psq_fold_earlier_gains(psq_monitor *m, int32_t fold);
bool psq_floor_measure(psq_monitor *m);

/* monitor_learning.c */
void psq_forget(psq_monitor_bin *bin);
bool psq_learn_free_bins(psq_monitor *m);
bool psq_floor_update(psq_monitor *m);
bool psq_floor_catch_up(psq_monitor *m);

/* monitor_steady.c */
uint32_t psq_confidence(psq_monitor *m, uint32_t seen, uint32_t doubt);
psq_level psq_steadiness(const psq_monitor_bin *bin);
int64_t psq_line_share(const psq_monitor_bin *bin, int64_t whole);
psq_level psq_baseline_sum(const psq_monitor *m, psq_span span, unsigned without);
bool psq_find_baseline(psq_monitor *m);
bool psq_report_lost_lines(psq_monitor *m);
void psq_report_steady(psq_monitor *m);

/* monitor_windows.c */
int32_t psq_most_for(uint32_t width, psq_level limit);
void psq_find_slopes(psq_monitor *m);
int32_t psq_since(const psq_monitor *m, const psq_monitor_bin *bin);
void psq_count_block(psq_monitor *m);
void psq_begin_search(psq_monitor *m);
void psq_keep_away_from_busy(psq_monitor *m);
void psq_keep_away_from_found(psq_monitor *m);
void psq_forget_long_finds(psq_monitor *m);

/* monitor_ratios.c and monitor_search.c */
bool psq_sum_ratios(psq_monitor *m);
void psq_update_screens(psq_monitor *m, uint32_t first, uint32_t end);
void psq_prepare_search(psq_monitor *m);
bool psq_search_block(psq_monitor *m);

/* monitor_pieces.c */
psq_track *psq_new_track(psq_monitor *m);
void psq_open_track(psq_track *track, psq_span span, psq_level gain);
bool psq_assign_pieces(psq_monitor *m);

/* monitor_tracks.c */
bool psq_follow_tracks(psq_monitor *m);
void psq_end_tracks_at_skip(psq_monitor *m);

/* monitor_bands.c */
void psq_release(psq_monitor *m, const psq_track *track, uint32_t first, uint32_t end);
bool psq_find_band(psq_monitor *m);
bool psq_add_rows(psq_monitor *m);

/* monitor_marks.c */
void psq_announce(psq_monitor *m, psq_track *track);
void psq_report(psq_monitor *m, psq_track *track);
void psq_end_all_tracks(psq_monitor *m);
bool psq_judge_tracks(psq_monitor *m);

/* monitor_block.c */
void psq_note_impulse(psq_monitor *m, uint32_t row, psq_level total);
void psq_mark_busy(psq_monitor *m);
void psq_close_block(psq_monitor *m);
bool psq_decide_block(psq_monitor *m);
void psq_end_whole_band_tracks(psq_monitor *m);
void psq_complete(psq_monitor *m, bool (*work)(psq_monitor *m));

/* monitor_stream.c */
void psq_show_row(const psq_monitor *m, const int16_t *cells, uint8_t flags);
void psq_begin_record(psq_monitor *m);

#endif
