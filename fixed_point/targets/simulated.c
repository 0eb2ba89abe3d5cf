/* Start-up, port.h and ticks.h for VexRiscv and AVR, by requests to their simulators. */
#include "port.h"
#include "requests.h"
#include "ticks.h"

int main(void);

static uint32_t request(uint32_t what, uintptr_t first, uintptr_t second, uintptr_t third) {
    volatile uint32_t words[4] = {what, first, second, third};
    __asm__ volatile("" : : : "memory");
#ifdef __AVR__
    ((volatile uint8_t *)AVR_DOORBELL)[0] = (uint8_t)(uintptr_t)words;
    ((volatile uint8_t *)AVR_DOORBELL)[1] = (uint8_t)((uintptr_t)words >> 8);
    uint32_t answer = words[0];
#else
    *(volatile uintptr_t *)VEXRISCV_DOORBELL = (uintptr_t)words;
    uint32_t answer = *(volatile uint32_t *)VEXRISCV_DOORBELL;
#endif
    __asm__ volatile("" : : : "memory");
    return answer;
}

int port_open(const char *path) { return (int)request(REQUEST_OPEN, (uintptr_t)path, 0, 0); }
void port_close(int handle) { request(REQUEST_CLOSE, (uintptr_t)handle, 0, 0); }
void port_print(const char *text) { request(REQUEST_PRINT, (uintptr_t)text, 0, 0); }

size_t port_read(int handle, char *bytes, size_t most) {
    size_t count = (size_t)request(REQUEST_READ, (uintptr_t)handle, (uintptr_t)bytes, most);
#ifdef __riscv
    /* As after a DMA, the buffer's lines must leave the cache. It has one way, so reading the same
     * lines of the RAM's next image evicts them. */
    for (uintptr_t line = (uintptr_t)bytes & ~31u; line < (uintptr_t)bytes + count; line += 32)
        (void)*(volatile uint32_t *)(line + VEXRISCV_RAM_BYTES);
    __asm__ volatile("" : : : "memory");
#endif
    return count;
}

static uint32_t started;

void ticks_start(void) { started = request(REQUEST_CYCLES, 0, 0, 0); }
uint32_t ticks_stop(void) { return request(REQUEST_CYCLES, 0, 0, 0) - started; }

#ifdef __AVR__
void exit(int status); /* avr-libc's start-up code calls it with what main returns */

void exit(int status) {
    for (;;)
        request(REQUEST_EXIT, (uintptr_t)status, 0, 0);
}
#else
static __attribute__((used)) void run(void) { request(REQUEST_EXIT, (uintptr_t)main(), 0, 0); }

static __attribute__((used, aligned(4))) void on_trap(void) {
    port_print("FAILED: the processor faulted\n");
    request(REQUEST_EXIT, 1, 0, 0);
}

/* The simulator has loaded the data, and cleared the rest. */
__asm__(".pushsection .text._start, \"ax\"\n .globl _start\n .option push\n .option arch, +zicsr\n"
        "_start: li sp, 0x1000000\n la t0, on_trap\n csrw mtvec, t0\n j run\n"
        ".option pop\n .popsection");
#endif
