/* The float core's calls, on int16 samples. */
#include "../../../csrc/tests.h"
#include "timing.h"

static void float_fft(void *context, const unsigned char *symbol) {
    const ps_detector *detector = context;
    const ps_fft *fft = detector->fft;
    symbol += detector->plan.frame.guard * 2 * sizeof(int16_t);
    fft->kernels->transform(&fft->tables, symbol, PS_CS16, detector->work.spectrum);
}

static void float_push(void *context, const unsigned char *symbol) {
    ps_detector *detector = context;
    const ps_frame *frame = &detector->plan.frame;
    ps_decision decision;
    size_t made;
    ps_detector_push(detector, symbol, frame->guard + frame->fft_size, &decision, 1, &made);
}

static void time_float_core(const timing_job *job, ps_detector *detector) {
    timing_run(job, float_fft, float_push, detector);
}
