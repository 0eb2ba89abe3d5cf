/* Pushes input.bin a symbol at a time, and prints lines of a name and a number: the ticks of each
 * call, and the deepest stack in bytes. */
#include "plan.h"
#include "port.h"
#include "ticks.h"

#define SPIN_TURNS 62500u /* whose instructions last a whole number of ticks on every board */
#define PAINTED_BYTES 1792u
#define PAINT 0xA5u

#if defined(__riscv)
#define COPY_STACK_POINTER "mv %0, sp"
#elif defined(__hexagon__)
#define COPY_STACK_POINTER "%0 = r29"
#elif defined(__powerpc__)
#define COPY_STACK_POINTER "mr %0, 1"
#else
#define COPY_STACK_POINTER "mov %0, sp"
#endif

static uint64_t longs[PLAN_LONGS];
static int32_t words[PLAN_WORDS];
static plan_sample symbol[2 * PLAN_SYMBOL_SAMPLES];
static psq_detector detector;
static uint32_t deepest;

static void print(const char *name, uint32_t value) {
    port_print(name);
    port_print_count(value);
    port_print("\n");
}

static void decided(void *context, const psq_decision *decision) { (void)context, (void)decision; }

static psq_options options = {.decided = decided};

static void start(void) {
    const psq_memory memory = {longs, PLAN_LONGS, words, PLAN_WORDS};
    psq_init(&detector, &exported_plan, &memory, &options);
}

static void push(void) { plan_push(&detector, symbol, PLAN_SYMBOL_SAMPLES); }
static void nothing(void) {}

/* Returns the ticks of `work`, and notes how far below this frame it disturbed the stack. */
static __attribute__((noinline)) uint32_t measure(void (*volatile work)(void)) {
    volatile unsigned char *top, *byte;
    __asm__ volatile(COPY_STACK_POINTER : "=r"(top));
    for (byte = top - PAINTED_BYTES; byte < top; byte++)
        *byte = PAINT;
    ticks_start();
    work();
    uint32_t ticks = ticks_stop();
    for (byte = top - PAINTED_BYTES; byte < top && *byte == PAINT;)
        byte++;
    deepest = (uint32_t)(top - byte) > deepest ? (uint32_t)(top - byte) : deepest;
    return ticks;
}

static void push_all(const char *name, bool spread) {
    options.spread = spread;
    measure(start);
    int input = port_open("input.bin");
    while (port_read(input, (char *)symbol, sizeof symbol) == sizeof symbol)
        print(name, measure(push));
    port_close(input);
}

static uint32_t spin(uint32_t turns) {
    ticks_start();
    ticks_spin(turns);
    return ticks_stop();
}

int main(void) {
    print("million ", (spin(1 + SPIN_TURNS) - spin(1)) * (1000000 / (2 * SPIN_TURNS)));
    print("nothing ", measure(nothing));
    push_all("whole ", false);
    push_all("spread ", true);
    print("stack ", deepest);
    if (deepest < PAINTED_BYTES)
        return 0;
    port_print("FAILED: the stack went deeper than was painted\n");
    return 1;
}
