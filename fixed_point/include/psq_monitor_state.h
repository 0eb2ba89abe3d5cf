/* The monitor's state, which psq_monitor.h includes so that a caller can declare it. Every field is
 * private. A bin's ratio is its power over the floor; its excess is the ratio less 1, times its
 * trust. Ratios are Q10, excesses Q9 and trust Q12. */
#ifndef PSQ_MONITOR_STATE_H
#define PSQ_MONITOR_STATE_H

#define PSQ_LONG_DURATIONS 6u

typedef struct {
    psq_level shape; /* the noise at a gain of 1, steady signals included */
    int32_t sum;     /* of its ratios over the block's rows, packed */
    int32_t work;    /* belongs to the step in progress */
    int32_t energy;  /* its owner's sum of ratio - 1, in that track's unit */
    uint16_t depth; /* of the baseline under the shape, as 1024 * log2; 0 without a steady signal */
    uint16_t trust;
    uint16_t lessons[2]; /* sums of power over shape that wait to be learned, Q9; newest first */
    int16_t history[PSQ_LONG_DURATIONS]; /* the earlier half of each long window */
    int16_t late, early; /* the second half of the last block, and the first of this */
    int16_t excess;      /* over the block; once found, in the window that did */
    uint8_t lesson_blocks[2];
    uint8_t seen;  /* blocks that the shape is the mean of, less 1 */
    int8_t since;  /* which window found it */
    uint8_t owner; /* a track's index plus 1, or 0 */
    uint8_t flags;
} psq_monitor_bin;

typedef struct {
    uint16_t first, last;
} psq_span;

typedef struct {
    int64_t start, end;  /* samples; `end` is 0 until the track is confirmed */
    int64_t total;       /* of its bins' excess while it was on, Q10 over 2^shift */
    uint32_t rows;       /* in which it was on */
    uint32_t level_rows; /* those in which it did not stand out from the bins beside it */
    int32_t deficit;     /* of the CUSUM test, Q16 */
    int32_t fed_level;   /* the excess that the search found for it in this block, Q16 */
    psq_level power, snr;
    int16_t fed_since;            /* the row at which that began */
    uint16_t slack;               /* rows by which its times may be off */
    int16_t breadth, gain_before; /* as 256 * log2 */
    psq_span span;                /* of the bins that it owns */
    psq_span band, joined;        /* 99% of its power, and the tracks that became part of it */
    uint8_t state, artifact, shift;
    bool described : 1, on : 1, clipped : 1, carrier : 1, steady : 1, fed : 1, announced : 1;
} psq_track;

typedef struct {
    const psq_row_plan *plan;
    int32_t *symbol;
    uint64_t *sums; /* NULL if the symbol's own powers are the row's */
    uint64_t energy;
    uint32_t samples_done, symbols_done, peak, step;
    int32_t scale;
    uint8_t flags;
} psq_row_state;

typedef struct {
    uint32_t dead, impulse, clipped; /* a bit for each row */
} psq_row_masks;

typedef struct {
    psq_level gain, mean_baseline;
    psq_level base;                    /* what gain + mean_baseline has usually been */
    psq_level top_shape, top_baseline; /* the highest of each */
    psq_level lowest, step, most;      /* of the block in progress */
    int32_t swing;                     /* Q20 */
    uint32_t age, given;   /* blocks: in all, and of a floor that was set, if over 256 */
    uint32_t quiet, pause; /* rows without a brief signal, and the lowest rows */
    uint32_t memo_key, memo;
    uint8_t period, waited; /* blocks between updates of the shape, and since the last */
    bool known, held, after_silence, restarted;
} psq_floor_state;

typedef struct {
    int32_t slopes[PSQ_MONITOR_DURATIONS], rooms[PSQ_MONITOR_DURATIONS];
    uint32_t short_bars[3], short_limits[3];
    uint32_t screens[PSQ_MONITOR_MAX_ROWS]; /* of the short windows */
    uint16_t weights[PSQ_MONITOR_MAX_ROWS]; /* of each row, Q10 */
    uint32_t reduced;                       /* the rows whose weight is under 1 */
    uint32_t blocks, taken, screened_at, rows_behind;
    int32_t rise, peak, best_sum, best_most;
    psq_level level;
    uint32_t best_first, best_width;
    uint32_t first_hot, last_hot; /* a window that fires holds one of these bins */
    int32_t alone;
    uint8_t duration, first_row, round, width, reduced_count;
    int8_t since;
    bool distorted; /* a burst clips: that presses the noise down, and adds faint lines */
} psq_search_state;

/* What a step of the floor, the pieces or a track carries from one call to the next. */
typedef struct {
    int64_t sums[4];
    psq_level unit, error;
    uint32_t bin, first, valley, count, on;
    psq_span span, kept, band;
    psq_track *track;
    uint8_t row, index;
} psq_work_state;

typedef struct {
    const psq_monitor_plan *plan;
    psq_monitor_bin *bins;
    int16_t *cells;
    psq_track *tracks;
    uint32_t size, rows;
    int32_t credit;     /* work that this call may still do */
    uint32_t done;      /* bins of the pass in progress */
    uint16_t resume[4]; /* where each depth of the block's work goes on */
    uint8_t size_bits, used, rows_done, rows_heard, selected_count;
    bool deciding, rows_needed, muted, stepped;
    bool waiting; /* new rows go to the spare ones */
    uint32_t live, selected, column_cost;
    uint8_t order[PSQ_MONITOR_MAX_ROWS]; /* the selected rows, then the others */
    psq_work_state work;
    psq_floor_state floor;
    psq_row_masks masks, next_masks;
    int64_t row_length, began, origin,
        heard; /* samples: the record's start; the block's; its end */
    psq_level gain_before;
    const psq_monitor_sensitivity *sensitivity;
    uint8_t *mask;
    psq_monitor_options options;
    psq_row_state row;
    psq_search_state search;
    int64_t row_sums[PSQ_MONITOR_MAX_ROWS];
    int32_t totals[PSQ_MONITOR_MAX_ROWS]; /* each row's level; later, a track's excess in it */
    psq_track raised, clicks;             /* of the whole band; they own no bins */
} psq_monitor;

#endif
