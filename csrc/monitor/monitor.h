/* The monitor's state, and what its stages call of each other.
 *
 * A bin's ratio is its power over the floor. Its excess is the ratio less 1, times its trust. */
#ifndef PYSENSE_MONITOR_STATE_H
#define PYSENSE_MONITOR_STATE_H

#include <string.h>

#include "../fft.h"
#include "pysense/monitor.h"

#define PS_SHORT_DURATIONS 3u
#define PS_LONG_DURATIONS (PS_MONITOR_DURATIONS - PS_SHORT_DURATIONS - 1)
#define PS_MOST_WIDTHS 48u
#define PS_ALLOWANCE 3   /* a steady signal may grow by this many times its power, unreported */
#define PS_RESTLESS 4.0f /* how far a receiver's level flickers without that being a signal */

typedef struct {
    float *sum, *blocks; /* of each bin's power at a gain of 1, where it was free */
} ps_lesson;

typedef struct {
    float *shape;         /* the noise at a gain of 1, steady signals included */
    float *baseline;      /* the shape without them */
    float *line;          /* the steady signals themselves */
    float *seen;          /* blocks that each bin is the mean of */
    float *weights;       /* 1 / (gain * shape) */
    float *trust;         /* 1, or less where the floor is young, on a steady signal, or ignored */
    float *steadiness;    /* the part of `trust` that does not change with `seen` */
    float *free;          /* 1 where `steadiness` is, and 0 elsewhere */
    uint8_t *watched;     /* 0 if ignored, 3 on a steady signal, and 1 elsewhere */
    uint8_t *hidden;      /* under a strong steady signal, or ignored: a signal goes on unseen */
    uint8_t *from_start;  /* a strong steady signal was in it when the record began */
    float *quiet;         /* this block's mean over the rows that no brief signal raised */
    ps_lesson lessons[2]; /* the newest blocks, and those before them; not yet in the shape */
    float *spare[2];
    uint32_t quiet_rows, age;
    uint32_t period, waited; /* blocks between updates of the shape, and since the last */
    float gain, swing;
    float mean_baseline; /* over the bins that are not ignored */
    float base;          /* what gain * mean_baseline has usually been */
    bool known, held, after_silence, restarted;
} ps_floor_stage;

typedef struct {
    float offset, bound;   /* no window fires unless the squares of excess - offset exceed this */
    float *squares, *sums; /* [width_count] the same for each width; and the least sum that fires */
} ps_screen;

typedef struct {
    uint8_t *found;
    int32_t *since; /* the first row of the window that found a bin, from the block's first */
    float *level;   /* the bin's excess in that window */
    float *open;    /* trust, or 0 once a bin is found */
    float *kept;    /* 1 in the bins that go on into the longer windows, 0 in the others */
    float *excess, *prefix, *whole_block, *late_half;
    float *history;         /* [PS_LONG_DURATIONS][size] the earlier half of each long window */
    uint32_t blocks, taken; /* in the record, and take-outs of a bin in this block */
    bool any_long, all_kept;
    bool distorted; /* a burst clips: that presses the noise down, and adds faint lines */
    ps_screen screens[PS_MONITOR_DURATIONS];
} ps_search_stage;

typedef enum { PS_TRACK_FREE = 0, PS_TRACK_OPEN, PS_TRACK_ENDED } ps_track_state;

typedef struct {
    ps_track_state state;
    int64_t start, end; /* samples; `end` is 0 until the track is confirmed */
    int64_t slack;      /* how far off either may be */
    double rows, total; /* while it was on: their number, and the sum of its bins' excess */
    float deficit;      /* of the CUSUM test: 0 where the track was last surely on */
    float breadth;      /* effective width of its widest piece, in bins */
    double level_rows;  /* those in which it did not stand out from the bins beside it */
    float gain_before;
    ps_band span;   /* of the bins that it owns */
    ps_band band;   /* 99% of its power */
    ps_band joined; /* the bands of the tracks that became part of it */
    float power, snr;
    ps_artifact artifact;
    bool described, on, clipped, carrier, steady;
    /* What the search found for it in this block. */
    bool fed;
    float fed_level;
    int32_t fed_since;
} ps_track;

typedef struct {
    ps_track *all;
    uint32_t capacity, used; /* no track from `used` on is in use */
    ps_track **owner;        /* of each bin, or NULL */
    double *energy;          /* each owned bin's sum of ratio - 1, over the rows that were on */
    uint8_t *in_run;         /* found, beside a found bin, or hidden */
    float *height, *spectrum, *spare;
    ps_track raised, clicks; /* of the whole band; they own no bins */
} ps_track_stage;

typedef struct {
    uint32_t symbols;
    float step; /* the converter's, if the row's noise is under it */
    uint8_t flags;
} ps_partial_row;

struct ps_monitor {
    ps_monitor_plan plan;
    const ps_fft *fft;
    uint32_t size;
    int64_t row_length, began, origin; /* samples; where the record and this block start */
    int64_t resumed, heard;            /* where the latest skip ended, and the latest row */
    ps_detected detected;
    void *context;
    bool muted;

    ps_format format;
    ps_fft_work work;
    unsigned char *partial_symbol;
    uint32_t samples_done, rows_done;
    ps_partial_row partial_row;
    float *partial_block;
    uint8_t partial_flags[PS_MONITOR_MAX_ROWS];

    const float *powers; /* this block: [rows][size] */
    const uint8_t *flags;
    uint8_t any_flags;                 /* that one of its rows has */
    float live[PS_MONITOR_MAX_ROWS];   /* 1, or 0 for a row that is left out */
    float totals[PS_MONITOR_MAX_ROWS]; /* each row's mean ratio */
    float lowest, highest;             /* of the live rows' totals */
    float *eights, *peaks;             /* what the kernel fold_rows makes of the block */

    uint8_t *occupied, *busy; /* `busy` leaves out steady signals and a raised level */

    ps_floor_stage floor;
    ps_search_stage search;
    ps_track_stage tracks;
};

static inline float ps_larger(float a, float b) { return a > b ? a : b; }
static inline float ps_smaller(float a, float b) { return a < b ? a : b; }

static inline ps_rows ps_rows_of(const ps_monitor *m, uint32_t first, uint32_t count) {
    return (ps_rows){m->powers + (size_t)first * m->size, count, m->size, m->size};
}

static inline bool ps_all_alike(const float *weights, uint32_t count) {
    return !memcmp(weights, weights + 1, (count - 1) * sizeof(float));
}

/* The first bin from `first` on that has this value, or else the size. */
static inline uint32_t ps_next_bin(const ps_monitor *m, const uint8_t *bins, size_t first,
                                   uint8_t value) {
    const uint8_t *found = memchr(bins + first, value, m->size - first);
    return found ? (uint32_t)(found - bins) : m->size;
}

/* The variance of one row's mean ratio over `width` bins of noise. */
static inline float ps_row_variance(const ps_monitor *m, float width) {
    float as_one = m->plan.bandwidth, symbols = (float)(m->plan.frame.symbols / m->plan.rows);
    return as_one / ((width + as_one - 1) * symbols);
}

static inline float ps_level_of(const ps_floor_stage *floor) {
    return floor->gain * floor->mean_baseline;
}

static inline bool ps_ignored(const ps_monitor *m, uint32_t bin) {
    return m->plan.ignored && m->plan.ignored[bin];
}

/* Whether a window that began `since` rows after this block did is longer than a block. */
static inline bool ps_is_long(const ps_monitor *m, int32_t since) {
    return 2 * since < -(int32_t)m->plan.rows;
}

/* samples.c */
void ps_add_to_row(const ps_fft *fft, ps_symbols symbols, ps_partial_row *row,
                   const ps_fft_work *work);
uint8_t ps_end_row(const ps_fft *fft, ps_format format, ps_partial_row *row,
                   const ps_fft_work *work, float *powers);
void ps_measure_whole_rows(const ps_fft *fft, const ps_frame *row, const void *samples,
                           ps_format format, size_t count, const ps_fft_work *work, float *powers,
                           uint8_t *flags);

/* block.c */
void ps_monitor_block(ps_monitor *m, const float *powers, const uint8_t *flags, uint32_t rows);
void ps_monitor_resume(ps_monitor *m);
void ps_monitor_begin(ps_monitor *m);

/* rows.c */
float ps_ranked(const float *values, uint32_t count, uint32_t rank);
void ps_weigh_rows(ps_monitor *m);
void ps_range_rows(ps_monitor *m);
float ps_ranked_total(const ps_monitor *m, uint32_t quarters);
float ps_share_rows(const ps_monitor *m, const float *weights, float each, uint32_t first,
                    uint32_t count, ps_rows *rows, float *shares);
void ps_mix_rows(const ps_monitor *m, const float *weights, float each, float *mixed);

/* floor.c */
void ps_floor_fold_gain(ps_monitor *m);
void ps_floor_measure(ps_monitor *m);
void ps_floor_learn(ps_monitor *m);
void ps_floor_refresh(ps_monitor *m);
void ps_floor_forget(ps_floor_stage *floor, uint32_t bin);
void ps_floor_catch_up(ps_monitor *m, float most_seen);

/* steady.c */
void ps_find_baseline(ps_monitor *m);
void ps_report_lines(ps_monitor *m, bool at_end);

/* search.c */
void ps_search_prepare_screens(ps_monitor *m);
void ps_search_block(ps_monitor *m);
void ps_keep_away_from(ps_monitor *m, const uint8_t *bins);

/* pieces.c */
void ps_assign_pieces(ps_monitor *m, float gain_before);
ps_track *ps_new_track(ps_monitor *m);

/* tracks.c */
void ps_follow_tracks(ps_monitor *m);
void ps_end_tracks_at_skip(ps_monitor *m);

/* bands.c */
void ps_add_rows(ps_monitor *m, ps_track *track, const float *on);
void ps_release(ps_monitor *m, const ps_track *track, uint32_t first, uint32_t end);
bool ps_band_of(const ps_monitor *m, const float *power, float error, ps_band within, ps_band *kept,
                ps_band *band);

/* marks.c */
void ps_judge_tracks(ps_monitor *m, bool at_end);
void ps_report(ps_monitor *m, const ps_track *track);

#endif
