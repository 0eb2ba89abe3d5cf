include "job.pxi"

cdef extern from "float_core.h" nogil:
    void time_float_core(const timing_job *, ps_detector *)


def time_symbols(Fft fft not None, plan, samples, str stage, size_t calls):
    cdef ps_plan native
    cdef list keep_alive = []
    fill_plan(&native, plan, keep_alive)
    cdef Memory memory = allocate(ps_detector_memory(&native))
    cdef ps_detector *detector = NULL
    check(ps_detector_init(&detector, &native, fft.fft, PS_CS16, memory.data, memory.size))
    cdef timing_job job
    samples = rows_of(samples, cnp.NPY_INT16, 2)
    nanoseconds = fill_job(&job, stage, samples, native.frame.guard + native.frame.fft_size, calls)
    with nogil:
        time_float_core(&job, detector)
    return nanoseconds
