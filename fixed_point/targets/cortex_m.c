/* Start-up, port.h by semihosting, and ticks.h, for any Cortex-M. */
#include <string.h>

#include "port.h"
#include "ticks.h"

enum { SYS_OPEN = 1, SYS_CLOSE = 2, SYS_WRITE0 = 4, SYS_READ = 6, SYS_EXIT_EXTENDED = 0x20 };
#define APPLICATION_EXIT 0x20026u
#define READ_BINARY 1u

#define CPACR (*(volatile uint32_t *)0xE000ED88u)
#define SYSTICK_CONTROL (*(volatile uint32_t *)0xE000E010u)
#define SYSTICK_RELOAD (*(volatile uint32_t *)0xE000E014u)
#define SYSTICK_VALUE (*(volatile uint32_t *)0xE000E018u)
#define SYSTICK_PERIOD (UINT32_C(1) << 24)
#define RUN_AND_INTERRUPT 7u

extern char data_start[], data_end[], data_image[], bss_start[], bss_end[], stack_top[];
int main(void);
void reset(void);

static int semihost(int operation, const void *arguments) {
    register int r0 __asm__("r0") = operation;
    register const void *r1 __asm__("r1") = arguments;
    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
    return r0;
}

int port_open(const char *path) {
    const uintptr_t arguments[] = {(uintptr_t)path, READ_BINARY, strlen(path)};
    return semihost(SYS_OPEN, arguments);
}

size_t port_read(int handle, char *bytes, size_t most) {
    const uintptr_t arguments[] = {(uintptr_t)handle, (uintptr_t)bytes, most};
    size_t unread = (size_t)semihost(SYS_READ, arguments);
    return unread < most ? most - unread : 0;
}

void port_close(int handle) { semihost(SYS_CLOSE, &handle); }
void port_print(const char *text) { semihost(SYS_WRITE0, text); }

static void leave(int status) {
    const uintptr_t arguments[] = {APPLICATION_EXIT, (uintptr_t)status};
    for (;;)
        semihost(SYS_EXIT_EXTENDED, arguments);
}

static volatile uint32_t wraps;

static void on_wrap(void) { wraps++; }

void ticks_start(void) {
    wraps = SYSTICK_CONTROL = SYSTICK_VALUE = 0;
    SYSTICK_RELOAD = SYSTICK_PERIOD - 1;
    SYSTICK_CONTROL = RUN_AND_INTERRUPT;
}

uint32_t ticks_stop(void) {
    uint32_t whole, value;
    do {
        whole = wraps;
        value = SYSTICK_VALUE;
    } while (whole != wraps);
    SYSTICK_CONTROL = 0;
    return whole * SYSTICK_PERIOD + (0 - value) % SYSTICK_PERIOD;
}

void ticks_spin(uint32_t turns) {
    __asm__ volatile(".syntax unified\n1: subs %0, #1\n bne 1b" : "+l"(turns) : : "cc");
}

void reset(void) {
#ifdef __ARM_FP
    CPACR |=
        UINT32_C(0xF) << 20; /* compilers also keep integers in the FPU's and Helium's registers */
    __asm__ volatile("dsb\n isb" : : : "memory");
#endif
    memcpy(data_start, data_image, (uintptr_t)data_end - (uintptr_t)data_start);
    memset(bss_start, 0, (uintptr_t)bss_end - (uintptr_t)bss_start);
    leave(main());
}

static void on_fault(void) {
    port_print("FAILED: the processor faulted\n");
    leave(1);
}

static const struct {
    void *stack;
    void (*reset)(void), (*faults[13])(void), (*systick)(void);
} vectors __attribute__((section(".vectors"), used)) = {
    stack_top, reset, {on_fault, on_fault}, on_wrap}; /* the rest escalate to the hard fault */
