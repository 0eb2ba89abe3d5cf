/* Times a core one symbol at a time. The cores themselves never read a clock. */
#ifndef TIMING_H
#define TIMING_H

#include <stddef.h>
#include <stdint.h>

typedef enum {
    TIMING_NOTHING = 0, /* an empty call, which gives the timer's own cost */
    TIMING_FFT,         /* the transform alone, left in its own order */
    TIMING_PUSH
} timing_stage;

/* Whole blocks of samples, which are gone through again and again. */
typedef struct {
    timing_stage stage;
    const unsigned char *samples;
    size_t symbol_bytes, symbols; /* with the guard; in `samples` */
    size_t calls;
    int64_t *nanoseconds; /* [calls] */
} timing_job;

typedef void timing_call(void *context, const unsigned char *symbol);

void timing_run(const timing_job *job, timing_call *fft, timing_call *push, void *context);

#endif
