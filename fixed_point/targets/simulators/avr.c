/* Runs a program on simavr's ATmega1284P, which has 16 KiB of RAM. */
#include <simavr/sim_avr.h>
#include <simavr/sim_io.h>

#include "host.h"

static void ring(avr_t *avr, avr_io_addr_t address, uint8_t high, void *unused) {
    (void)address, (void)unused;
    uint32_t words = (uint32_t)high << 8 | avr->data[AVR_DOORBELL];
    uint32_t result = answer(avr->data, avr->ramend + 1u, words, avr->cycle);
    memcpy(avr->data + words, &result, sizeof result);
}

int main(int count, char **arguments) {
    avr_t *avr = avr_make_mcu_by_name("atmega1284p");
    require(count == 2 && avr && !avr_init(avr), "simavr did not start");
    load_program(arguments[1], avr->flash, avr->flashend + 1u);
    avr_register_io_write(avr, AVR_DOORBELL + 1, ring, NULL);
    for (;;)
        require(avr_run(avr) == cpu_Running, "the processor faulted");
}
