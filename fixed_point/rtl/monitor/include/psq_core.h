/* The driver of psq_monitor.v, and its registers. The core follows the floor, searches and gives
 * the mask without it. The driver joins what the core finds into transmissions.
 *
 * Call psq_monitor_init, psq_core_start, and then psq_core_service whenever `irq` is high. */
#ifndef PSQ_CORE_H
#define PSQ_CORE_H

#include "psq_monitor.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Define PSQ_CORE_BASE as the core's address, or else supply these two. Offsets are in words. */
#ifdef PSQ_CORE_BASE
#define psq_core_read(word) (((volatile uint32_t *)(PSQ_CORE_BASE))[word])
#define psq_core_write(word, value) ((void)(psq_core_read(word) = (value)))
#else
uint32_t psq_core_read(uint32_t word);
void psq_core_write(uint32_t word, uint32_t value);
#endif

/* Join the core, give it the monitor's state, and enable `irq`. The oldest row that waits is at the
 * monitor's time. Returns PSQ_ERROR_PLAN unless the core answers with its ID. The plan must be the
 * one that was exported with the Verilog. */
psq_status psq_core_start(psq_monitor *monitor);

/* Start the core on a whole block that waits, or finish one that it has searched, with the
 * monitor's callbacks. Returns whether it finished one. */
bool psq_core_service(psq_monitor *monitor);

/* The next three return PSQ_ERROR_PHASE unless psq_core_start came after the core's last reset. */

/* Finish the block in progress, and bring the core's state to the monitor. Until psq_core_resume
 * takes it back, all of psq_monitor.h works except the pushes and psq_monitor_warm_up, and nothing
 * else of this header does, so mask `irq`. A sensitivity stays in the core through a reset. */
psq_status psq_core_pause(psq_monitor *monitor);
psq_status psq_core_resume(psq_monitor *monitor);

/* Decide every whole row that is waiting, and then do psq_monitor_finish. A row that has begun is
 * the next record's first. To drop it, as after tuning, reset the core and call psq_core_start. */
psq_status psq_core_finish(psq_monitor *monitor);

#define PSQ_CORE_ID_VALUE UINT32_C(0x5053514D) /* "PSQM" */

/* A write of fewer than 4 bytes, or an access to no register or table, gets SLVERR. So does one to
 * PSQ_CORE_GO or a table while PSQ_CORE_HALT is 0. Row 0 is the oldest that waits. */
enum {
    PSQ_CORE_ID,        /* read */
    PSQ_CORE_CONTROL,   /* read, write. Bit 0: a CPU has joined, so the core halts for it */
    PSQ_CORE_HALT,      /* read: 0, PSQ_CORE_IDLE or PSQ_CORE_SEARCHED */
    PSQ_CORE_WAITING,   /* read: whole rows */
    PSQ_CORE_GO,        /* write: end the halt. A block has the rows that wait, up to a whole one */
    PSQ_CORE_STALLS,    /* read: clocks in which a sample was offered and not taken */
    PSQ_CORE_REALIGNED, /* read: symbols that `tlast` cut short */
    PSQ_CORE_FLAGS = 32, /* read [row] */
    PSQ_CORE_LIMITS =
        0x400, /* write [duration][32][2]: the first two limits 15 bits apart; the third */
    PSQ_CORE_CELLS = 0x4000 /* read [row][512]: two cells a word, the lower bin low */
    /* From 0x8000: the sequencer's memory. Write only the words of psq_core_words.h. */
};
enum { PSQ_CORE_IDLE = 1, PSQ_CORE_SEARCHED };

#ifdef __cplusplus
}
#endif
#endif
