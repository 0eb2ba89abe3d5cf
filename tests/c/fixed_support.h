/* What the integer core's checks share. tests/fixed holds its bits to the documented arithmetic. */
#ifndef FIXED_SUPPORT_H
#define FIXED_SUPPORT_H

#include <psq_host.h>

#include "checks.h"

#define ONE (23u << 24 | 1u << 23) /* as a factor */
#define STAGES (PSQ_STAGE_WEIGHTS + 1)
#define BLOCK_STAGES (~0u << PSQ_STAGE_POWERS) /* watching symbols turns vector kernels off */
#define MOST_BLOCKS 32

extern const psq_test *const all_tests[6];

/* A plan of this test with every word `bits` long, whose floor is a power sum of 2^40 a bin. Case A
 * and B and energy test bins 3 to 10. The scan and energy fire at twice the floor. */
psq_plan new_plan(const psq_test *test, uint32_t size, uint32_t symbols, uint32_t bits);
/* Gives the plan a Hann window. */
void add_window(psq_plan *plan);
uint32_t *repeated(uint32_t word, size_t count);
uint64_t *flat_powers(uint64_t power, size_t count);

/* A detector in exactly the memory that it asks for, and what it has reported. */
typedef struct {
    psq_plan plan;
    psq_detector detector;
    psq_memory memory;
    psq_options options;
    psq_decision decisions[MOST_BLOCKS];
    size_t decided, shown[STAGES];
    uint64_t digests[STAGES];
    int64_t latest[STAGES];
} rig;

rig *new_rig(psq_plan plan, uint32_t stages, bool spread);

/* Pushes I and Q in the plan's type of sample, `chunk` samples at a time. */
void push(rig *to, const int32_t *parts, size_t count, size_t chunk);
bool same_results(const rig *a, const rig *b);

typedef enum { NOISE, LOWEST, HIGHEST, SQUARE, CORNERS, IMPULSE, FAINT, SILENCE, INPUTS } input;
int32_t *new_input(input kind, size_t count, uint32_t bits);

void check_errors(void);
void check_floor(void);
void check_monitor(void);
void check_schedule(void);
void check_sensitivity(void);

#endif
