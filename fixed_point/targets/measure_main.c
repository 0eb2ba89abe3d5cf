/* Runs an export's measure.c on input.bin, then prints the deepest stack in bytes. */
#include "measure.h"
#include "port.h"
#include "ticks.h"

#define SPIN_TURNS UINT32_C(62500) /* whose instructions last whole ticks on every board */
#define PAINTED_BYTES 1536u
#define PAINT 0xA5u

#ifdef __linux__
#define GAP_BYTES 16384u /* keeps the C library's frames above the paint */
#else
#define GAP_BYTES 1u
#endif

#if defined(__riscv)
#define COPY_STACK_POINTER "mv %0, sp"
#elif defined(__hexagon__)
#define COPY_STACK_POINTER "%0 = r29"
#elif defined(__powerpc__)
#define COPY_STACK_POINTER "mr %0, 1"
#elif defined(__AVR__)
#define COPY_STACK_POINTER "in %A0, __SP_L__\n in %B0, __SP_H__"
#else
#define COPY_STACK_POINTER "mov %0, sp"
#endif

static volatile unsigned char *top;

/* The stack is painted once and read once, so that no cache is disturbed between pushes. */
static uint32_t time_call(void (*work)(void)) {
    unsigned char gap[GAP_BYTES];
    __asm__ volatile("" : : "r"(gap) : "memory");
    if (!top) {
        __asm__ volatile(COPY_STACK_POINTER : "=r"(top));
        for (volatile unsigned char *byte = top - PAINTED_BYTES; byte < top; byte++)
            *byte = PAINT;
    }
    ticks_start();
    work();
    uint32_t ticks = ticks_stop();
    __asm__ volatile("" : : "r"(gap) : "memory");
    return ticks;
}

static bool read_symbol(uint32_t index, void *symbol, size_t bytes) {
    static int input;
    if (index == 0)
        input = port_open("input.bin");
    if (port_read(input, symbol, bytes) == bytes)
        return true;
    port_close(input);
    return false;
}

static void print(const char *name, uint32_t value) {
    port_print(name);
    port_print_count(value);
    port_print("\n");
}

#ifdef TICKS_COUNT_INSTRUCTIONS
static uint32_t spin(uint32_t turns) {
    ticks_start();
    ticks_spin(turns);
    return ticks_stop();
}
#endif

int main(void) {
    static const measure_board board = {time_call, port_print, read_symbol};
    if (!measure_plan(&board))
        return 1;
    uint32_t depth = PAINTED_BYTES;
    while (depth && *(top - depth) == PAINT)
        depth--;
    print("psq stack ", depth);
#ifdef TICKS_COUNT_INSTRUCTIONS
    print("psq million ", (spin(1 + SPIN_TURNS) - spin(1)) * (1000000 / (2 * SPIN_TURNS)));
#endif
    if (depth < PAINTED_BYTES)
        return 0;
    port_print("FAILED: the stack went deeper than was painted\n");
    return 1;
}
