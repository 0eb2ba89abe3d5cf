/* Runs on the SoC's VexRiscv: lowers the detector's threshold, and reads a detection in its
 * interrupt. soc.py defines the addresses. */
#include "psq_registers.h"

#define CSR(address) (*(volatile uint32_t *)(address))
#define DETECTOR ((volatile uint32_t *)DETECTOR_BASE)

static const uint32_t gains[] = PSQ_EXPORTED_GAINS, weights[] = PSQ_EXPORTED_WEIGHTS;

static void print(const char *text) {
    for (; *text; text++) {
        while (CSR(UART_TXFULL)) {
        }
        CSR(UART_RXTX) = (uint32_t)*text;
    }
}

static void print_number(const char *before, uint32_t value, uint32_t base, int fewest_digits) {
    char text[11], *at = text + sizeof text;
    for (*--at = 0; value || fewest_digits > 0; value /= base, fewest_digits--)
        *--at = "0123456789abcdef"[value % base];
    print(before);
    print(at);
}

static void print_long(const char *before, int64_t value) {
    print_number(before, (uint32_t)((uint64_t)value >> 32), 16, 8);
    print_number("", (uint32_t)value, 16, 8);
}

__attribute__((interrupt)) static void on_interrupt(void) {
    psq_record record;
    if (!psq_read_record(DETECTOR, &record))
        return;
    print_number("interrupt: block ", record.block, 10, 1);
    print_number(", bins ", record.first, 10, 1);
    print_number(" to ", record.last, 10, 1);
    print_long(", statistic 0x", record.statistic);
    print_long(", threshold 0x", record.threshold);
    print("\n");
}

static void play(const char *name) {
    uint32_t blocks = PSQ_REGISTER(DETECTOR, BLOCKS) + 2;
    CSR(PLAYER_PLAY) = 1;
    while (PSQ_REGISTER(DETECTOR, BLOCKS) != blocks ||
           (PSQ_REGISTER(DETECTOR, STATUS) & PSQ_STATUS_RECORD_READY)) {
    }
    print_number(name, blocks, 10, 1);
    print_number(" blocks, ", PSQ_REGISTER(DETECTOR, DETECTIONS), 10, 1);
    print(" detections\n");
}

void run(void) {
    /* 0xBC0 is VexRiscv's mask of interrupt lines. */
    __asm__ volatile("csrw mtvec, %0; csrw 0xBC0, %1; csrs mie, %2; csrsi mstatus, 8"
                     :
                     : "r"(on_interrupt), "r"(1u << LINE), "r"(1u << 11));
    PSQ_REGISTER(DETECTOR, CONTROL) = PSQ_CONTROL_IRQ_ENABLE;
    play("strict threshold: ");
    psq_write_gains(DETECTOR, gains, PSQ_EXPORTED_GAIN_SHIFT);
    psq_write_weights(DETECTOR, weights, PSQ_EXPORTED_FLOOR);
    play("usual threshold: ");
    while (!CSR(UART_TXEMPTY)) {
    }
    CSR(PLAYER_FINISH) = 1;
    for (;;) {
    }
}

__asm__(".pushsection .start, \"ax\"; la sp, stack_top; j run; .popsection");
