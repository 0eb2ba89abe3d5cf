/* A stopwatch. With QEMU's -icount, SysTick advances by the same amount for each instruction. */
#ifndef TICKS_H
#define TICKS_H

#include <stdint.h>

#if defined(__ARM_ARCH_PROFILE) && __ARM_ARCH_PROFILE == 'M'
void ticks_start(void);
uint32_t ticks_stop(void);
/* Runs 2 * turns instructions, and a few that do not depend on `turns`. */
void ticks_spin(uint32_t turns);
#else /* the other emulators do not count */
static inline void ticks_start(void) {}
static inline uint32_t ticks_stop(void) { return 0; }
static inline void ticks_spin(uint32_t turns) { (void)turns; }
#endif

#endif
