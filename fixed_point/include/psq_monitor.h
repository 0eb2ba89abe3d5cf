/* The monitor in integers: samples in, transmissions out, with the same bits on every target.
 *
 * It is freestanding C99, and never allocates or divides. The caller owns the state and the memory.
 * They and the plan must outlive the monitor. Use a monitor from one thread, or one interrupt
 * level. docs/monitor-arithmetic.md defines every bit.
 *
 * A sample is I then Q, signed, in the low input_bits bits. Bin b is at (b / size - 1/2) times the
 * sample rate. Times are in samples since psq_monitor_init, skipped ones included.
 *
 * Statuses: each function returns PSQ_OK, one that it names, or PSQ_ERROR_NULL for a pointer that
 * it needs and lacks. It changes nothing if it fails, so do not use a monitor that never started.
 * A pointer is not kept after the call unless that is said. */
#ifndef PSQ_MONITOR_H
#define PSQ_MONITOR_H

#include "psq_plan.h"

#ifdef __cplusplus
extern "C" {
#endif

#define PSQ_MONITOR_MAX_ROWS 32u
#define PSQ_MONITOR_MAX_TRACKS 254u
#define PSQ_MONITOR_DURATIONS 10u /* 2, 4 and 8 rows, then 1, 2, 4 ... 64 blocks */

/* A power, or a ratio of powers, as 65536 * log2. */
typedef int32_t psq_level;
#define PSQ_LEVEL_PER_DB INT32_C(21771)

/* A floor is an array of size + 2 words: each bin's level in the unit of the cells, the blocks that
 * they are the mean of, and the level by which the whole band jumps up between blocks. */
#define PSQ_FLOOR_WORDS(size) ((size) + 2)

/* A row is `symbols` symbols. It gives a cell for each bin: 256 * log2 of the bin's summed power.
 */
typedef struct {
    psq_fft fft;
    uint32_t symbols, guard;
    psq_level rounding; /* a row's rounding noise, for a converter's step of full scale */
} psq_row_plan;

/* The tables that depend on the false-alarm rate and the margin. */
typedef struct {
    const uint16_t *limits; /* [PSQ_MONITOR_DURATIONS][width_count][3] as 2048 * log2 */
    const int32_t *holds;   /* [width_count] the least excess that keeps a transmission on, Q16 */
    psq_level margin;
} psq_monitor_sensitivity;

/* `pysense export --monitor` writes one. */
typedef struct {
    psq_row_plan row;
    uint32_t rows;          /* in a block, at most PSQ_MONITOR_MAX_ROWS */
    uint32_t width_count;   /* of the search's windows */
    const uint32_t *widths; /* [width_count] in bins, rising from 1 to size */
    psq_monitor_sensitivity sensitivity;
    const psq_level *dips;  /* [rows] noise in n + 1 rows never falls to dips[n] */
    uint32_t bandwidth;     /* bins that count as one when powers are averaged, Q16 */
    psq_level leakage;      /* of a tone on a bin's centre into the next bin */
    uint64_t min_gap;       /* shorter pauses, in samples, are part of a transmission */
    uint64_t carrier_gap;   /* the same, for an unmodulated carrier that is keyed on and off */
    const uint8_t *ignored; /* [size / 8] a mask of bins that are never reported, or NULL */
    const int32_t *floor;   /* to be held from the start, or NULL to learn one */
    uint32_t tracks;        /* transmissions that are followed at once; with 0, none are joined */
    uint32_t spare_rows;    /* under `rows`: they arrive while a block's own are still needed */
    uint32_t pace;          /* work for each symbol, in about one Cortex-M4 instruction */
} psq_monitor_plan;

typedef enum {
    PSQ_ARTIFACT_NONE = 0,
    PSQ_ARTIFACT_DC,
    PSQ_ARTIFACT_IMAGE,
    PSQ_ARTIFACT_HARMONIC,
    PSQ_ARTIFACT_GAIN,
    PSQ_ARTIFACT_IMPULSE
} psq_artifact;

typedef struct {
    uint64_t sample_start, sample_count;
    psq_band band;         /* holds 99% of the power */
    psq_level snr;         /* power over the noise in that band */
    psq_artifact artifact; /* what in the receiver probably made it */
    bool steady;           /* it was on from the start, and without a pause */
} psq_detection;

typedef struct {
    uint64_t sample_start, sample_count;
    const uint8_t *mask; /* [size / 8] bin b is occupied if mask[b / 8] >> b % 8 & 1 */
} psq_occupancy;

enum {
    PSQ_ROW_SILENT = 1,  /* digital silence reaches into the row */
    PSQ_ROW_INVALID = 2, /* the caller wants it left out */
    PSQ_ROW_IMPULSE = 4, /* one value holds an eighth of a symbol's energy */
    PSQ_ROW_CLIPPED = 8  /* the converter flattened its peaks */
};

/* What `observe` is shown, each stage in order of time and then of bin. */
typedef enum {
    PSQ_MONITOR_SCALE = 0, /* each symbol: its bins are to be divided by 2^value */
    PSQ_MONITOR_BINS,      /* each symbol: real and imaginary parts */
    PSQ_MONITOR_CELLS,     /* each row */
    PSQ_MONITOR_FLAGS,     /* each row: one value */
    PSQ_MONITOR_FLOOR,     /* each block: the levels that it is searched against */
    PSQ_MONITOR_FOUND      /* each block: 0, or what the search found in the bin */
} psq_monitor_stage;

/* Any callback may be NULL. They run inside the monitor's calls and must not call it, and what they
 * are given lasts until they return. */
typedef struct {
    /* A transmission is on; the record is what is known so far. Every one that ends has begun. One
     * that later proves to be a part of another, such as the second tone of FSK, ends with that. */
    void (*began)(void *context, const psq_detection *detection);
    void (*ended)(void *context, const psq_detection *detection);
    void (*decided)(void *context, const psq_occupancy *block); /* after each block */
    void (*observe)(void *context, psq_monitor_stage stage, int32_t value);
    void *context;
    /* Do `pace` of a block's work after each symbol, not all of it in the call that ends the block.
     * The results are the same, and come at most a block later. */
    bool spread;
} psq_monitor_options;

#include "psq_monitor_state.h"

/* One array for each type, so that nothing is read through a pointer of another. An export's
 * PLAN_MONITOR_MEMORY declares them. */
typedef struct {
    psq_monitor_bin *bins; /* [size] */
    psq_track *tracks;     /* [tracks], and not NULL even for 0 */
    int16_t *cells;        /* [(rows + spare_rows) * size] */
    int32_t *symbol;       /* [2 * size] */
    uint64_t *sums;        /* [size]; unused, and may be NULL, with int16 rows of one symbol */
    uint8_t *mask;         /* [size / 8] */
} psq_monitor_memory;

/* Say what is wrong with a plan, for psq_status_message.
 *
 * Statuses: those of psq_monitor_init, but a PSQ_BAD_ cause in place of PSQ_ERROR_PLAN. */
psq_status psq_monitor_diagnose(const psq_monitor_plan *plan);

/* Start a stream at sample 0. There is nothing to release afterwards.
 *
 * Ownership: `memory` and `options` are copied. The plan, its tables, the arrays and the context
 *            are kept. The arrays need no clearing, and their lengths cannot be checked.
 * Statuses:  PSQ_ERROR_FRAME for the size, symbols or guard; PSQ_ERROR_FORMAT for a word length;
 *            PSQ_ERROR_OVERFLOW for words too short for the size; PSQ_ERROR_PLAN for any other
 *            field, which psq_monitor_diagnose names. */
psq_status psq_monitor_init(psq_monitor *monitor, const psq_monitor_plan *plan,
                            const psq_monitor_memory *memory, const psq_monitor_options *options);

/* Take `count` samples, as interleaved I and Q of input_bits bits. Any chunking gives the same
 * results. Returns PSQ_ERROR_FORMAT unless the plan's kernels take that type. */
psq_status psq_monitor_push(psq_monitor *monitor, const int16_t *samples, size_t count);
psq_status psq_monitor_push_wide(psq_monitor *monitor, const int32_t *samples, size_t count);

/* [size / 8] The mask of the latest block that was decided. It points into the memory, and changes
 * with each block. NULL for a NULL monitor. */
const uint8_t *psq_monitor_occupied(const psq_monitor *monitor);

/* Every call below first completes a block that is being spread, so it may take a block's work. */

/* Complete that block, and do nothing else. */
psq_status psq_monitor_flush(psq_monitor *monitor);

/* Report everything that is still on, and the steady signals. The floor is kept, and further
 * samples start a new record. */
psq_status psq_monitor_finish(psq_monitor *monitor);

/* Call `each` for what is still on, as it stands: the open transmissions, and the steady signals.
 * It changes no later result. */
psq_status psq_monitor_ongoing(psq_monitor *monitor,
                               void (*each)(void *context, const psq_detection *detection),
                               void *context);

/* The radio was tuned elsewhere: finish, and learn a new floor from the next samples. */
psq_status psq_monitor_retuned(psq_monitor *monitor);

/* `count` samples were lost, or are not to be looked at. That ends the transmissions which a pause
 * of this length would. Returns PSQ_ERROR_OVERFLOW if the stream would reach 2^62 samples. */
psq_status psq_monitor_skipped(psq_monitor *monitor, uint64_t count);

/* The receiver's gain rose by `change`, such as -6 * PSQ_LEVEL_PER_DB, from the next sample on.
 * Returns PSQ_ERROR_OVERFLOW if that leaves it more than 180 dB from where the floor began. */
psq_status psq_monitor_gain_changed(psq_monitor *monitor, psq_level change);

/* Freeze the floor as it is, or follow the noise again. Returns PSQ_ERROR_PHASE while there is
 * none, which is until the first block that is not silent. */
psq_status psq_monitor_hold_floor(psq_monitor *monitor, bool hold);

/* Write the floor to PSQ_FLOOR_WORDS(size) words. While there is none, its blocks are 0. */
psq_status psq_monitor_get_floor(psq_monitor *monitor, int32_t *floor);

/* Go on from a floor, which is copied. With `hold` it is frozen. Returns PSQ_ERROR_PLAN unless its
 * blocks are above 0 and every level is within +-100 * 65536. */
psq_status psq_monitor_set_floor(psq_monitor *monitor, const int32_t *floor, bool hold);

/* Stop reporting the bins of `band`, or start again. Returns PSQ_ERROR_PLAN if the band is not
 * within the FFT, or no bin would be left. */
psq_status psq_monitor_ignore(psq_monitor *monitor, psq_band band, bool ignore);

/* Choose another false-alarm rate and margin, from the block in progress on. `sensitivity` must
 * have been exported with the plan, and outlive the monitor. NULL returns to the plan's own.
 * Returns PSQ_ERROR_PLAN for a table that is out of range. */
psq_status psq_monitor_set_sensitivity(psq_monitor *monitor,
                                       const psq_monitor_sensitivity *sensitivity);

/* A push in two steps, for FFTs that other threads or an FPGA compute. */

/* Measure one row of symbols * (guard + size) samples, of the type that the plan's kernels take.
 * `symbol` and `sums` are as in psq_monitor_memory. It writes cells: [size], as 256 * log2 of each
 * bin's summed power, and one byte of PSQ_ROW_ bits to *flags. Statuses as psq_monitor_init. */
psq_status psq_measure_row(const psq_row_plan *plan, const void *samples, int32_t *symbol,
                           uint64_t *sums, int16_t *cells, uint8_t *flags);

/* Take `count` rows of psq_measure_row. cells: [count][size]; flags: [count]. Nothing is spread.
 * Returns PSQ_ERROR_PHASE if a row has been partly pushed as samples. */
psq_status psq_monitor_push_rows(psq_monitor *monitor, const int16_t *cells, const uint8_t *flags,
                                 size_t count);

/* Learn the floor from the first rows of a recording, backwards, with no callbacks. Then push those
 * same rows, whose format psq_monitor_push_rows gives. Returns PSQ_ERROR_PHASE if a block has been
 * partly pushed. */
psq_status psq_monitor_warm_up(psq_monitor *monitor, const int16_t *cells, const uint8_t *flags,
                               size_t count);

#ifdef __cplusplus
}
#endif
#endif
