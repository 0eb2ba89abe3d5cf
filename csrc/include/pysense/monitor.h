/* The streaming monitor: samples in, transmissions out. docs/monitor.md describes each stage.
 *
 * A block is cut into `rows` equal rows, which are single symbols by default. Times are refined to
 * a row. Use a monitor from one thread at a time. */
#ifndef PYSENSE_MONITOR_H
#define PYSENSE_MONITOR_H

#include "spectrum.h"

#ifdef __cplusplus
extern "C" {
#endif

#define PS_MONITOR_MAX_ROWS 32u
#define PS_MONITOR_DURATIONS 10u /* 2, 4 and 8 rows, then 1, 2, 4 ... 64 blocks */

/* A window fires if its mean of power / floor exceeds `share` times the mean over all bins, which
 * is first limited to between `least` and `most`. */
typedef struct {
    float least, share, most;
} ps_limits;

/* In Python, pysense.Monitor(...).c_plan() writes one. The tables must outlive the monitor. */
typedef struct {
    ps_frame frame;
    uint32_t rows;           /* in a block; it divides frame.symbols */
    uint32_t width_count;    /* of windows */
    const uint32_t *widths;  /* [width_count] in bins, rising from 1 to fft_size */
    const ps_limits *limits; /* [PS_MONITOR_DURATIONS][width_count], all above 1 */
    const float *holds;      /* [width_count] the least excess that keeps a transmission on */
    const float *dips;       /* [rows] noise in n + 1 rows never falls to dips[n] of its mean */
    float margin;            /* the noise may be this many times stronger than the floor */
    float bandwidth;         /* bins that count as one, when powers are averaged; 1 if no window */
    float leakage;           /* share of a tone on a bin's centre that shows in the next bin */
    uint64_t min_gap;        /* shorter pauses, in samples, are part of a transmission */
    uint64_t carrier_gap;    /* the same, for an unmodulated carrier that is keyed on and off */
    const uint8_t *ignored;  /* [fft_size] not 0 in bins that are never reported; or NULL */
} ps_monitor_plan;

typedef enum {
    PS_ARTIFACT_NONE = 0,
    PS_ARTIFACT_DC,
    PS_ARTIFACT_IMAGE,
    PS_ARTIFACT_HARMONIC,
    PS_ARTIFACT_GAIN,
    PS_ARTIFACT_IMPULSE
} ps_artifact;

typedef struct {
    uint64_t sample_start, sample_count; /* counted from the first sample, skipped ones included */
    ps_band band;                        /* holds 99% of the power */
    float snr;                           /* power over the noise in that band, as a ratio */
    ps_artifact artifact;                /* what in the receiver probably made it */
    bool steady;                         /* it was on from the start, and without a pause */
} ps_detection;

/* Runs inside the call that ends a transmission, and must not call the monitor. The detection
 * lasts until it returns. */
typedef void (*ps_detected)(void *context, const ps_detection *detection);

typedef struct ps_monitor ps_monitor;

/* The bytes that a monitor needs, or 0 for a bad plan; ps_monitor_init then says why. */
size_t ps_monitor_memory(const ps_monitor_plan *plan);

/* Start a stream of samples in `format`, and point *monitor into `memory`. `fft` has the window
 * that the plan was designed for.
 *
 * Ownership: the plan is copied. Its tables, `fft` and the context are kept.
 * Statuses:  PS_ERROR_FFT_SIZE, _FRAME, _FORMAT and _MEMORY as ps_detector_init; PS_ERROR_PLAN if
 *            the plan lacks a table or holds a value out of range. */
ps_status ps_monitor_init(ps_monitor **monitor, const ps_monitor_plan *plan, const ps_fft *fft,
                          ps_format format, ps_detected detected, void *context, void *memory,
                          size_t bytes);

/* Take `count` more samples in the monitor's format, and call `detected` for each transmission that
 * ends. Any chunking gives the same detections.
 *
 * Statuses: only PS_ERROR_NULL. Samples that are not finite are left out. */
ps_status ps_monitor_push(ps_monitor *monitor, const void *samples, size_t count);

/* Report everything that is still on, and the steady signals. The floor is kept, and further
 * samples start a new record.
 *
 * Statuses: only PS_ERROR_NULL. */
ps_status ps_monitor_finish(ps_monitor *monitor);

/* `count` samples were lost, or are not to be looked at. That ends the transmissions which a pause
 * of this length would.
 *
 * Statuses: PS_ERROR_LENGTH if the stream would reach 2^62 samples. */
ps_status ps_monitor_skipped(ps_monitor *monitor, uint64_t count);

/* The receiver's power gain was multiplied by `factor`, such as 0.25 for -6 dB.
 *
 * Statuses: PS_ERROR_PLAN unless that is above 0, and leaves the floor's gain within float32. */
ps_status ps_monitor_gain_changed(ps_monitor *monitor, float factor);

/* [fft_size] 1 in the bins that were occupied in the latest block, and 0 in the others. It points
 * into the monitor's memory, and changes with each block. NULL for a NULL monitor. */
const uint8_t *ps_monitor_occupied(const ps_monitor *monitor);

/* Call `each` for what is still on, as it stands: the open transmissions, and the steady signals.
 * It changes nothing, and they are reported again when they end, perhaps joined into one.
 *
 * Statuses: only PS_ERROR_NULL. */
ps_status ps_monitor_ongoing(const ps_monitor *monitor, ps_detected each, void *context);

typedef struct {
    float *power;    /* [fft_size] of the noise in each bin, with full scale 1.0 */
    uint32_t blocks; /* that it is the mean of; 0 while there has been nothing but silence */
    float swing;     /* how many times the level of the whole band jumps up between blocks */
} ps_floor;

/* Fill in `floor`, and the caller's array that it points to.
 *
 * Statuses: only PS_ERROR_NULL. */
ps_status ps_monitor_get_floor(const ps_monitor *monitor, ps_floor *floor);

/* Go on from this floor, which is copied. With `hold` it is kept as it is, and otherwise followed.
 *
 * Statuses: PS_ERROR_PLAN unless `blocks` and every power are above 0, and finite. */
ps_status ps_monitor_set_floor(ps_monitor *monitor, const ps_floor *floor, bool hold);

/* ps_monitor_push in two steps, so that other threads can compute the FFTs. */

enum {
    PS_ROW_SILENT = 1,  /* digital silence reaches into the row */
    PS_ROW_INVALID = 2, /* NaN, infinity, or too loud or too faint for float32 */
    PS_ROW_IMPULSE = 4, /* one value holds an eighth of a symbol's energy */
    PS_ROW_CLIPPED = 8  /* a value is at full scale */
};

/* Measure `count` rows of row->symbols symbols each. `row` is the plan's frame, with its symbols
 * divided by `rows`.
 *
 * Formats:  powers: [count][fft_size] mean bin powers. flags: [count] of PS_ROW_ bits.
 *           work: ps_fft_work_memory bytes.
 * Statuses: those of ps_periodogram. */
ps_status ps_measure_rows(const ps_fft *fft, const ps_frame *row, const void *samples,
                          ps_format format, size_t count, float *powers, uint8_t *flags, void *work,
                          size_t work_bytes);

/* Take `count` rows, as ps_measure_rows wrote them, in order of time. Do not call it while a row is
 * partly pushed as samples.
 *
 * Statuses: only PS_ERROR_NULL. */
ps_status ps_monitor_push_rows(ps_monitor *monitor, const float *powers, const uint8_t *flags,
                               size_t count);

/* Learn the floor from the first rows of a recording, by running over them backwards. Call it
 * before the first push, which starts from those same rows. It reports nothing.
 *
 * Formats:  as ps_monitor_push_rows. Rows after the last whole block are not used.
 * Statuses: only PS_ERROR_NULL. */
ps_status ps_monitor_warm_up(ps_monitor *monitor, const float *powers, const uint8_t *flags,
                             size_t count);

#ifdef __cplusplus
}
#endif
#endif
