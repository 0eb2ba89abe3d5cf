/* The paper's sensing schedule: says what the radio does next, and in which bins.
 *
 * It watches known bands with Case B's test, and subtracts our own link while that sends. All bands
 * share one FFT. As in psq.h, the caller owns the state and the memory. The plan and the memory
 * must outlive the schedule, which must not be moved. Use it from one thread.
 *
 * Samples, bins and statuses are as in psq.h, and so is PSQ_ERROR_NULL. */
#ifndef PSQ_SCHEDULE_H
#define PSQ_SCHEDULE_H

#include "psq.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef enum {
    PSQ_PHASE_TEST = 0, /* stay silent for a block, and listen */
    PSQ_PHASE_ESTIMATE, /* send pilots in the usable bins, and set the channel */
    PSQ_PHASE_SEND      /* send a block in the usable bins, and listen */
} psq_phase;

/* A band where a primary user may appear. docs/arithmetic.md defines the tables. */
typedef struct {
    const psq_plan *plan; /* for a silent link: subspace, or energy for one bin; no floor_memory */
    psq_factor link_variance;
    uint32_t steps;           /* at most 64 */
    const psq_factor *levels; /* [steps + 1][gains] the thresholds at rising powers of the link */
    const uint32_t *shares;   /* [width] each bin's part in them, in Q30 */
    const psq_factor *scales; /* [gains] a gain times its threshold */
} psq_schedule_band;

typedef struct {
    const psq_schedule_band *bands; /* all of one frame and format */
    uint32_t band_count;
    uint32_t estimate_every; /* blocks sent on one channel estimate */
    uint32_t silent_every;   /* blocks sent between silent tests; 0 enforces none */
    uint32_t clear_after;    /* empty tests in a row that free a band */
} psq_schedule_plan;

/* The fields are private. */
typedef struct {
    const psq_schedule_plan *plan;
    void (*decided)(void *context, const psq_decision *decision);
    void *context;
    psq_detector detector;
    psq_memory memory;
    psq_plan with_link;
    uint64_t *powers, samples_left, blocks_done;
    uint32_t *channel, *tests_owed, *left, *tables;
    uint32_t since_estimate, since_silence;
    psq_phase phase;
} psq_schedule;

/* Check a plan, and set long_count and word_count to the array lengths that it needs.
 *
 * Statuses: those of psq_measure for each band; PSQ_ERROR_FRAME if their frames or formats differ;
 *           PSQ_ERROR_PLAN for any other field, which psq_schedule_diagnose names. */
psq_status psq_schedule_measure(const psq_schedule_plan *plan, psq_memory *memory);

/* Say what is wrong with a plan, for psq_status_message.
 *
 * Statuses: those of psq_schedule_measure, but a PSQ_BAD_ cause in place of PSQ_ERROR_PLAN. */
psq_status psq_schedule_diagnose(const psq_schedule_plan *plan);

/* Start with a test. `decided` may be NULL. It is shown each band's decision as a block ends, and
 * must not call the schedule.
 *
 * Ownership: `memory` is read now. The plan, its tables, the two arrays and the context are kept.
 * Statuses:  those of psq_schedule_measure, and PSQ_ERROR_MEMORY for shorter arrays. */
psq_status psq_schedule_init(psq_schedule *schedule, const psq_schedule_plan *plan,
                             const psq_memory *memory,
                             void (*decided)(void *context, const psq_decision *decision),
                             void *context);

/* What the radio must do now. A schedule that is NULL, or failed to start, gives PSQ_PHASE_TEST. */
psq_phase psq_schedule_phase(const psq_schedule *schedule);

/* Whether the radio may transmit in a bin during this phase. False outside the FFT. */
bool psq_schedule_usable(const psq_schedule *schedule, uint32_t bin);

/* Whether a bin is in a band that is held to have a primary user. False outside the bands. */
bool psq_schedule_occupied(const psq_schedule *schedule, uint32_t bin);

/* Take `count` samples that were heard while testing or sending, in any chunks. The one that
 * completes the block ends the phase. The first takes psq_push's samples, and the second
 * psq_push_wide's.
 *
 * Statuses: PSQ_ERROR_PHASE during an estimate, and PSQ_ERROR_FRAME for more samples than the block
 * still lacks. PSQ_ERROR_FORMAT if the plan needs the other function. None changes anything. */
psq_status psq_schedule_listen(psq_schedule *schedule, const int16_t *samples, size_t count);
psq_status psq_schedule_listen_wide(psq_schedule *schedule, const int32_t *samples, size_t count);

/* End a test or a sending whose samples were lost. Every band counts as occupied.
 *
 * Statuses: PSQ_ERROR_PHASE during an estimate. */
psq_status psq_schedule_lost(psq_schedule *schedule);

/* End an estimate with the link's gain in each of the FFT's bins. Only the usable ones are read.
 *
 * Formats:  gains: [size]. gains[bin] / 2^scale is what psq_fft_bins gives when a symbol of
 *           modulus 1 is sent.
 * Overflow: none; a link more than 72 dB over the floor counts as 72 dB.
 * Statuses: PSQ_ERROR_PHASE outside an estimate, and PSQ_ERROR_FORMAT unless scale is 0 to 64. */
psq_status psq_schedule_set_channel(psq_schedule *schedule, const psq_complex *gains,
                                    int32_t scale);

#ifdef __cplusplus
}
#endif
#endif
