// Runs a program on VexRiscv's own Verilog. Each of its two Wishbone buses has a port of one RAM,
// which answers after a wait state and then gives a word a cycle in a burst, as block RAM does.
#include "VVexRiscv.h"
#include "host.h"

static uint8_t ram[VEXRISCV_RAM_BYTES];
static uint64_t cycles;

struct Port {
    bool ready = false;
    uint32_t latest_answer = 0;

    // Takes what the processor drives in this cycle, and returns whether it is acknowledged.
    bool serve(bool asked, bool more, uint32_t word, uint8_t written, uint32_t in, uint32_t &out) {
        bool acknowledged = asked && ready;
        ready = asked && (!ready || more);
        if (!acknowledged)
            return false;
        if (word == VEXRISCV_DOORBELL / 4) {
            out = latest_answer = written ? answer(ram, sizeof ram, in, cycles) : latest_answer;
            return true;
        }
        uint8_t *bytes = ram + word * 4 % sizeof ram;
        for (int i = 0; written >> i; i++)
            if (written >> i & 1)
                bytes[i] = uint8_t(in >> 8 * i);
        memcpy(&out, bytes, sizeof out);
        return true;
    }
};

int main(int, char **arguments) {
    const uint8_t incrementing_burst = 2;
    VVexRiscv cpu;
    Port instructions, data;
    cpu.externalResetVector = load_program(arguments[1], ram, sizeof ram);
    for (;; cycles++) {
        cpu.reset = cycles < 8;
        cpu.iBusWishbone_ACK =
            instructions.serve(cpu.iBusWishbone_CYC && cpu.iBusWishbone_STB,
                               cpu.iBusWishbone_CTI == incrementing_burst, cpu.iBusWishbone_ADR, 0,
                               0, cpu.iBusWishbone_DAT_MISO);
        cpu.dBusWishbone_ACK =
            data.serve(cpu.dBusWishbone_CYC && cpu.dBusWishbone_STB,
                       cpu.dBusWishbone_CTI == incrementing_burst, cpu.dBusWishbone_ADR,
                       cpu.dBusWishbone_WE ? cpu.dBusWishbone_SEL : 0, cpu.dBusWishbone_DAT_MOSI,
                       cpu.dBusWishbone_DAT_MISO);
        cpu.clk = 0;
        cpu.eval();
        cpu.clk = 1;
        cpu.eval();
    }
}
