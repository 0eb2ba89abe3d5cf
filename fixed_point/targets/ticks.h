/* A stopwatch. A simulator counts cycles. With QEMU's -icount, a Cortex-M's SysTick advances by the
 * same amount for each instruction. */
#ifndef TICKS_H
#define TICKS_H

#include <stdint.h>

#if defined(__ARM_ARCH_PROFILE) && __ARM_ARCH_PROFILE == 'M'
#define TICKS_COUNT_INSTRUCTIONS
/* Runs 2 * turns instructions, and a few that do not depend on `turns`. */
void ticks_spin(uint32_t turns);
#endif

#if defined(TICKS_COUNT_INSTRUCTIONS) || defined(TICKS_COUNT_CYCLES)
void ticks_start(void);
uint32_t ticks_stop(void);
#else /* the other emulators do not count */
static inline void ticks_start(void) {}
static inline uint32_t ticks_stop(void) { return 0; }
#endif

#endif
