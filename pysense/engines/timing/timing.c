#define _POSIX_C_SOURCE 200809L
#include "timing.h"

#include <time.h>

static void nothing(void *context, const unsigned char *symbol) { (void)context, (void)symbol; }

void timing_run(const timing_job *job, timing_call *fft, timing_call *push, void *context) {
    /* Volatile, so that the empty call is made exactly like the others. */
    timing_call *volatile call = job->stage == TIMING_PUSH  ? push
                                 : job->stage == TIMING_FFT ? fft
                                                            : nothing;
    for (size_t i = 0; i < job->calls; i++) {
        const unsigned char *symbol = job->samples + i % job->symbols * job->symbol_bytes;
        struct timespec before, after;
        clock_gettime(CLOCK_MONOTONIC, &before);
        call(context, symbol);
        clock_gettime(CLOCK_MONOTONIC, &after);
        job->nanoseconds[i] =
            (after.tv_sec - before.tv_sec) * INT64_C(1000000000) + after.tv_nsec - before.tv_nsec;
    }
}
