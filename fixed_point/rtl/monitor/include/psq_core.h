/* The driver of psq_monitor.v, and its registers.
 *
 * Call psq_monitor_init, psq_core_start, and then psq_core_service whenever `irq` is high. Between
 * those calls, all of psq_monitor.h works except the pushes and psq_monitor_warm_up. */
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

/* Load the core's tables, and enable `irq`. Returns PSQ_ERROR_PLAN if the core does not answer with
 * its ID. The plan must be the one that was exported with the Verilog. */
psq_status psq_core_start(psq_monitor *monitor);

/* Decide the oldest block, if it is whole, with the monitor's callbacks. Returns whether it was. */
bool psq_core_service(psq_monitor *monitor);

/* Decide every row that is waiting, and then do psq_monitor_finish. */
psq_status psq_core_finish(psq_monitor *monitor);

#define PSQ_CORE_ID_VALUE UINT32_C(0x5053514D) /* "PSQM" */

/* A write of fewer than 4 bytes, or an access to no register or table, gets SLVERR. Writes, and
 * reads from PSQ_CORE_FLAGS on, wait until a command has ended. Row 0 is the oldest that waits. */
enum {
    PSQ_CORE_ID,         /* read */
    PSQ_CORE_CONTROL,    /* read, write. Bit 0: `irq` is high while a whole block waits */
    PSQ_CORE_STATUS,     /* read. Bit 0: a command runs. Bit 1: the block's search took a bin out */
    PSQ_CORE_WAITING,    /* read: whole rows */
    PSQ_CORE_RELEASE,    /* write: drop this many rows, at most those that wait */
    PSQ_CORE_STALLS,     /* read: clocks in which a sample was offered and not taken */
    PSQ_CORE_REALIGNED,  /* read: symbols that `tlast` cut short */
    PSQ_CORE_COMMAND,    /* write: see below */
    PSQ_CORE_INVERSE,    /* write: 2^16 over the rows of the next commands' window */
    PSQ_CORE_ALONE,      /* write: their search's excess over which a bin fires alone */
    PSQ_CORE_SLOPE,      /* write: its `slopes` of psq_search_state */
    PSQ_CORE_ROOM,       /* write: and its `rooms` */
    PSQ_CORE_FLAGS = 32, /* read [row] */
    PSQ_CORE_WEIGHTS = 64,     /* write [row]: Q10 */
    PSQ_CORE_CEILINGS = 0x800, /* write [bin]: 4096 plus the floor, as a cell */
    PSQ_CORE_TRUSTS = 0x1000,  /* write [bin]: tracked << 21 | seen << 13 | trust */
    PSQ_CORE_LIMITS =
        0x1800, /* write [duration][32][2]: the 3 limits and the width, 15 bits apart */
    PSQ_CORE_CONFIDENCE = 0x2000, /* write [long duration][256]: Q12, by `seen` */
    PSQ_CORE_SUMS = 0x2800,       /* read [bin or row][2]: the low word first */
    PSQ_CORE_FOUND = 0x3000,      /* read [bin]: found << 24 | since << 16 | excess */
    PSQ_CORE_CELLS = 0x4000       /* read [row][512]: two cells a word, the lower bin low */
};

/* A command is one of these | duration << 4 | first row << 8 | last row << 13 | since << 22. */
enum {
    PSQ_CORE_SUM_BINS,    /* each bin's ratios, into PSQ_CORE_SUMS */
    PSQ_CORE_SUM_ROWS,    /* each row's */
    PSQ_CORE_BLOCK,       /* forget what was found, and search these rows */
    PSQ_CORE_EARLY,       /* keep these rows' excess as the first half's */
    PSQ_CORE_SHORT,       /* search these rows */
    PSQ_CORE_FIRST_HALF,  /* search the first half */
    PSQ_CORE_SECOND_HALF, /* and what the block has beside it */
    PSQ_CORE_ACROSS,      /* search the last block's second half with this one's first */
    PSQ_CORE_KEEP,        /* choose the bins that go on into the long windows */
    PSQ_CORE_LONG         /* search a long window */
};
#define PSQ_CORE_EVEN (UINT32_C(1) << 18)    /* rows count by their weights */
#define PSQ_CORE_NO_LATE (UINT32_C(1) << 19) /* BLOCK: forget the last block's second half */
#define PSQ_CORE_NO_HISTORY                                                                        \
    (UINT32_C(1) << 20)                        /* BLOCK: forget the long windows. LONG: of finds   \
                                                */
#define PSQ_CORE_DISTORTED (UINT32_C(1) << 21) /* KEEP: keep none */

#ifdef __cplusplus
}
#endif
#endif
