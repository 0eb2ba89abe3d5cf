/* The integer core's calls, on samples of its plan's type. */
#include "../../../fixed_point/src/kernels.h"
#include "psq_monitor.h"
#include "timing.h"

static void integer_fft(void *context, const unsigned char *symbol) {
    const psq_detector *detector = context;
    const psq_fft *fft = &detector->plan->fft;
    symbol += (size_t)detector->plan->guard * fft->kernels->sample_bytes;
    uint32_t clipped = 0, peak = fft->kernels->gather(symbol, fft->size, detector->symbol, 0);
    fft->kernels->transform(fft, detector->symbol, peak, &clipped);
}

static void integer_push(void *context, const unsigned char *symbol) {
    psq_detector *detector = context;
    const psq_plan *plan = detector->plan;
    if (plan->fft.kernels->sample_bytes == 2 * sizeof(int16_t))
        psq_push(detector, (const int16_t *)symbol, plan->guard + plan->fft.size);
    else
        psq_push_wide(detector, (const int32_t *)symbol, plan->guard + plan->fft.size);
}

static void time_integer_core(const timing_job *job, psq_detector *detector) {
    timing_run(job, integer_fft, integer_push, detector);
}

static void integer_monitor_push(void *context, const unsigned char *symbol) {
    psq_monitor *monitor = context;
    const psq_row_plan *row = &monitor->plan->row;
    if (row->fft.kernels->sample_bytes == 2 * sizeof(int16_t))
        psq_monitor_push(monitor, (const int16_t *)symbol, row->guard + row->fft.size);
    else
        psq_monitor_push_wide(monitor, (const int32_t *)symbol, row->guard + row->fft.size);
}

static void time_integer_monitor(const timing_job *job, psq_monitor *monitor) {
    timing_run(job, integer_monitor_push, integer_monitor_push, monitor);
}
