"""Bindings of csrc/: check the arguments, then call without the GIL."""

from libc.stdint cimport int64_t, uint32_t
from libc.string cimport memset

from pysense.engines.csrc cimport *

from pysense.result import Result

include "arrays.pxi"


cdef int check(ps_status status) except -1:
    if status != PS_OK:
        raise ValueError(ps_status_message(status).decode())
    return 0


def path_available(int path):
    return ps_path_available(<ps_path>path)


cdef cnp.ndarray native_samples(cnp.ndarray samples, ps_format *format):
    cdef int dtype = cnp.PyArray_TYPE(samples)
    if samples.ndim == 1 and cnp.PyArray_ISCOMPLEX(samples):
        format[0] = PS_CF32
        return contiguous(samples, cnp.NPY_COMPLEX64)
    if dtype not in (cnp.NPY_INT16, cnp.NPY_INT8, cnp.NPY_UINT8):
        raise TypeError(f"samples must be complex, int16, int8 or uint8, not {samples.dtype}")
    format[0] = PS_CS16 if dtype == cnp.NPY_INT16 else PS_CS8 if dtype == cnp.NPY_INT8 else PS_CU8
    return rows_of(samples, dtype, 2)


cdef ps_frame native_frame(object frame) except *:
    return ps_frame(frame.fft_size, frame.symbols, frame.guard)


cdef size_t block_length(const ps_frame *frame) noexcept:
    return <size_t>frame.symbols * (frame.fft_size + frame.guard)


cdef int fill_plan(ps_plan *native, object plan, list keep_alive) except -1:
    memset(native, 0, sizeof(ps_plan))
    native.frame = native_frame(plan.frame)
    native.margin = plan.margin
    native.noise = <const double *>table(plan.noise, cnp.NPY_FLOAT64, native.frame.fft_size, keep_alive)
    native.thresholds = <const double *>table(plan.thresholds, cnp.NPY_FLOAT64, native.frame.fft_size, keep_alive)
    return 0


cdef object to_result(const ps_decision *decisions, size_t blocks):
    cdef cnp.ndarray detected = empty(cnp.NPY_BOOL, blocks), valid = empty(cnp.NPY_BOOL, blocks)
    cdef cnp.ndarray statistic = empty(cnp.NPY_FLOAT64, blocks), threshold = empty(cnp.NPY_FLOAT64, blocks)
    cdef cnp.ndarray band = empty(cnp.NPY_INT64, blocks, 2)
    cdef size_t block
    for block in range(blocks):
        detected.data[block] = decisions[block].detected
        valid.data[block] = decisions[block].valid
        (<double *>statistic.data)[block] = decisions[block].statistic
        (<double *>threshold.data)[block] = decisions[block].threshold
        (<int64_t *>band.data)[2 * block] = decisions[block].band.first
        (<int64_t *>band.data)[2 * block + 1] = decisions[block].band.last
    return Result(detected, band, valid, statistic, threshold)


cdef class Fft:
    """The tables for one size. Every call brings its own working memory, so threads can share them."""

    cdef Memory memory
    cdef ps_fft *fft
    cdef uint32_t size

    def __cinit__(self, uint32_t size, int path):
        self.size = size
        self.memory = allocate(ps_fft_memory(size))
        check(ps_fft_init(&self.fft, size, <ps_path>path, self.memory.data, self.memory.size))

    def bins(self, cnp.ndarray samples not None, frame, bins):
        cdef ps_format format
        cdef ps_frame cut = native_frame(frame)
        samples = native_samples(samples, &format)
        cdef cnp.ndarray chosen = contiguous(bins, cnp.NPY_UINT32)
        cdef size_t blocks = samples.shape[0] // block_length(&cut), count = cnp.PyArray_SIZE(chosen)
        cdef cnp.ndarray out = empty(cnp.NPY_COMPLEX64, blocks * cut.symbols, count)
        cdef Memory work = allocate(ps_fft_work_memory(self.size))
        with nogil:
            status = ps_fft_bins(self.fft, &cut, samples.data, format, blocks, <uint32_t *>chosen.data, count,
                                 <float *>out.data, work.data, work.size)
        check(status)
        return out.reshape(blocks, cut.symbols, count)

    def periodogram(self, cnp.ndarray samples not None, frame):
        cdef ps_format format
        cdef ps_frame cut = native_frame(frame)
        samples = native_samples(samples, &format)
        cdef size_t blocks = samples.shape[0] // block_length(&cut)
        cdef cnp.ndarray out = empty(cnp.NPY_FLOAT32, blocks, self.size)
        cdef Memory work = allocate(ps_fft_work_memory(self.size))
        with nogil:
            status = ps_periodogram(self.fft, &cut, samples.data, format, blocks, <float *>out.data,
                                    work.data, work.size)
        check(status)
        return out

    cdef ps_detector *start(self, ps_plan *native, plan, ps_format format, list keep_alive) except NULL:
        cdef ps_detector *detector = NULL
        fill_plan(native, plan, keep_alive)
        cdef Memory memory = allocate(ps_detector_memory(native))
        keep_alive.append(memory)
        check(ps_detector_init(&detector, native, self.fft, format, memory.data, memory.size))
        return detector

    def run(self, plan, cnp.ndarray samples not None):
        cdef ps_format format
        cdef ps_plan native
        cdef list keep_alive = []
        samples = native_samples(samples, &format)
        cdef ps_detector *detector = self.start(&native, plan, format, keep_alive)
        cdef size_t blocks = samples.shape[0] // block_length(&native.frame), made = 0
        cdef size_t count = blocks * block_length(&native.frame)
        cdef Memory decisions = allocate(blocks * sizeof(ps_decision))
        with nogil:
            status = ps_detector_push(detector, samples.data, count, <ps_decision *>decisions.data, blocks, &made)
        check(status)
        return to_result(<ps_decision *>decisions.data, made)

    def decide(self, plan, powers):
        cdef ps_plan native
        cdef list keep_alive = []
        cdef cnp.ndarray rows = rows_of(powers, cnp.NPY_FLOAT32, self.size)
        cdef ps_detector *detector = self.start(&native, plan, PS_CF32, keep_alive)
        cdef size_t block = 0, blocks = rows.shape[0]
        cdef Memory decisions = allocate(blocks * sizeof(ps_decision))
        cdef ps_status status = PS_OK
        with nogil:
            while block < blocks and status == PS_OK:
                status = ps_detector_decide(detector, <float *>rows.data + block * self.size,
                                            <ps_decision *>decisions.data + block)
                block += 1
        check(status)
        return to_result(<ps_decision *>decisions.data, blocks)
