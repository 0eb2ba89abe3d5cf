/* Reads int16 I and Q on standard input, and prints each transmission as it ends.
 *
 *     python -c 'import pysense; print(pysense.Monitor().c_plan())' > plan.h
 *     make -C csrc
 *     cc -I. -Icsrc/include csrc/examples/monitor.c csrc/build/libpysense.a -lm -o monitor
 *     ./monitor < recording.cs16 */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#ifdef _WIN32
#include <fcntl.h>
#include <io.h>
#endif

#include "plan.h"

#define CHUNK 1000 /* any length will do */

static void require(ps_status status) {
    if (status != PS_OK) {
        fprintf(stderr, "%s\n", ps_status_message(status));
        exit(EXIT_FAILURE);
    }
}

static void print(void *file, const ps_detection *found) {
    static const char *const marks[] = {"", " dc", " image", " harmonic", " gain", " impulse"};
    fprintf(file, "%s at sample %" PRIu64 " for %" PRIu64 ", bins %" PRIu32 " to %" PRIu32 "%s\n",
            found->steady ? "steady" : "burst", found->sample_start, found->sample_count,
            found->band.first, found->band.last, marks[found->artifact]);
}

int main(void) {
#ifdef _WIN32
    _setmode(0, _O_BINARY); /* or standard input would end at the first byte 0x1A */
#endif
    size_t fft_bytes = ps_fft_memory(plan.frame.fft_size), bytes = ps_monitor_memory(&plan);
    void *fft_memory = malloc(fft_bytes), *memory = malloc(bytes);
    ps_fft *fft;
    ps_monitor *monitor;
    require(ps_fft_init_windowed(&fft, plan.frame.fft_size, plan_window, PS_PATH_BEST, fft_memory,
                                 fft_bytes));
    require(ps_monitor_init(&monitor, &plan, fft, PS_CS16, print, stdout, memory, bytes));

    int16_t iq[CHUNK][2];
    for (size_t count; (count = fread(iq, sizeof *iq, CHUNK, stdin)) > 0;)
        require(ps_monitor_push(monitor, iq, count));
    require(ps_monitor_finish(monitor));
    free(memory);
    free(fft_memory);
    return EXIT_SUCCESS;
}
