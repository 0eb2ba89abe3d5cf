/* What a program asks of the simulators. It stores four words, the request and its arguments, and
 * writes their address to the doorbell. */
#ifndef REQUESTS_H
#define REQUESTS_H

enum { REQUEST_OPEN, REQUEST_READ, REQUEST_CLOSE, REQUEST_PRINT, REQUEST_CYCLES, REQUEST_EXIT };

/* Reading it gives the answer. The addresses with bit 31 set are not cached. */
#define VEXRISCV_DOORBELL 0xF0000000u
#define VEXRISCV_RAM_BYTES 0x1000000u /* which repeat through the other addresses */

/* GPIOR1 takes the low byte, and GPIOR2 rings. The answer replaces the first word. */
#define AVR_DOORBELL 0x4Au

#endif
