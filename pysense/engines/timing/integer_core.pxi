include "job.pxi"

cdef extern from "integer_core.h" nogil:
    void time_integer_core(const timing_job *, psq_detector *)
    void time_integer_monitor(const timing_job *, psq_monitor *)


def time_symbols(Core core not None, samples, str stage, size_t calls, bint spread):
    cdef Run run = Run.__new__(Run)
    cdef psq_options options = psq_options(NULL, NULL, 0, NULL, spread)
    run.plan = core.plan
    run.start(core, calls // core.plan.symbols, &options)
    cdef timing_job job
    samples = rows_of(samples, cnp.NPY_INT32 if takes_int32(&core.plan.fft) else cnp.NPY_INT16, 2)
    nanoseconds = fill_job(&job, stage, samples, core.plan.guard + core.plan.fft.size, calls)
    with nogil:
        time_integer_core(&job, &run.detector)
    return nanoseconds


def time_monitor(Monitor core not None, samples, str stage, size_t calls):
    cdef timing_job job
    samples = rows_of(samples, cnp.NPY_INT32 if takes_int32(&core.plan.row.fft) else cnp.NPY_INT16, 2)
    nanoseconds = fill_job(&job, stage, samples, core.plan.row.guard + core.plan.row.fft.size, calls)
    with nogil:
        time_integer_monitor(&job, &core.monitor)
    return nanoseconds
