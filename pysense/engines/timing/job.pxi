# What both bindings of the timing harness share.

cdef extern from "timing.h" nogil:
    ctypedef enum timing_stage:
        TIMING_NOTHING, TIMING_FFT, TIMING_PUSH

    ctypedef struct timing_job:
        timing_stage stage
        const unsigned char *samples
        size_t symbol_bytes, symbols, calls
        int64_t *nanoseconds


cdef cnp.ndarray fill_job(timing_job *job, str stage, cnp.ndarray samples, size_t symbol_length, size_t calls):
    """Return the array that the job will fill."""
    cdef cnp.ndarray nanoseconds = empty(cnp.NPY_INT64, calls)
    nanoseconds.fill(0)  # so that no page is first touched between two calls
    job.stage = {"nothing": TIMING_NOTHING, "fft": TIMING_FFT, "push": TIMING_PUSH}[stage]
    job.samples, job.symbols = <const unsigned char *>samples.data, samples.shape[0] // symbol_length
    job.symbol_bytes = 2 * cnp.PyArray_ITEMSIZE(samples) * symbol_length
    job.calls, job.nanoseconds = calls, <int64_t *>nanoseconds.data
    if not job.symbols:
        raise ValueError("timing needs at least one symbol")
    return nanoseconds
