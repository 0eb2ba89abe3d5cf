"""Bindings of csrc/: check the arguments, then call without the GIL."""

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from pysense.engines.csrc cimport *

from numpy import broadcast_to

from pysense.plan import BandPlan, BlindPlan, EnergyPlan, LmpPlan
from pysense.result import Box, Result, Rows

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


cdef ps_window native_window(object name) except *:
    return {None: PS_WINDOW_NONE, "hann": PS_WINDOW_HANN, "blackman-harris": PS_WINDOW_BLACKMAN_HARRIS}[name]


cdef size_t block_length(const ps_frame *frame) noexcept:
    return <size_t>frame.symbols * (frame.fft_size + frame.guard)


cdef const double *doubles(object values, Py_ssize_t size, list keep_alive) except? NULL:
    return <const double *>table(values, cnp.NPY_FLOAT64, size, keep_alive)


cdef Py_ssize_t fill_plan(ps_plan *native, object plan, list keep_alive) except -1:
    """Point `native` at the plan's tables, and return how many rows they have."""
    memset(native, 0, sizeof(ps_plan))
    native.frame = native_frame(plan.frame)
    native.margin = plan.margin
    native.noise = doubles(plan.noise, native.frame.fft_size, keep_alive)
    if not isinstance(plan, BandPlan):
        native.test = PS_TEST_BLIND if isinstance(plan, BlindPlan) else PS_TEST_SEARCH
        native.order = plan.order
        native.thresholds = doubles(plan.thresholds, native.frame.fft_size, keep_alive)
        return 1
    native.band = ps_band(plan.band[0], plan.band[1])
    cdef Py_ssize_t width = plan.width, rows = len(plan.thresholds)
    if isinstance(plan, LmpPlan):
        native.test = PS_TEST_LMP
        native.thresholds = doubles(plan.thresholds, width, keep_alive)
        native.columns = <const float *>table(plan.columns, cnp.NPY_COMPLEX64, width * native.frame.symbols, keep_alive)
        return 1
    if isinstance(plan, EnergyPlan):
        native.test = PS_TEST_ENERGY
        native.thresholds = doubles(plan.thresholds, rows, keep_alive)
        return rows
    native.test = PS_TEST_SUBSPACE
    native.vectors = len(plan.basis)
    native.one_sided = plan.one_sided
    native.basis = doubles(plan.basis, native.vectors * width, keep_alive)
    native.penalties = doubles(plan.penalties, native.vectors, keep_alive)
    rows = plan.rows
    native.thresholds = doubles(broadcast_to(plan.thresholds, (rows, native.vectors)), rows * native.vectors, keep_alive)
    native.offsets = doubles(broadcast_to(plan.offsets, (rows, width)), rows * width, keep_alive)
    native.weights = doubles(broadcast_to(plan.weights, (rows, width)), rows * width, keep_alive)
    return rows


cdef void next_row(ps_plan *native) noexcept nogil:
    cdef uint32_t width = native.band.last - native.band.first + 1
    if native.test == PS_TEST_ENERGY:
        native.thresholds += 1
    else:
        native.thresholds += native.vectors
        native.offsets += width
        native.weights += width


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
    """The tables for one size and window. Every call brings its own working memory, so threads can share them."""

    cdef Memory memory
    cdef ps_fft *fft
    cdef uint32_t size

    def __cinit__(self, uint32_t size, int path, window=None):
        self.size = size
        self.memory = allocate(ps_fft_memory(size))
        check(ps_fft_init_windowed(&self.fft, size, native_window(window), <ps_path>path, self.memory.data,
                                   self.memory.size))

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

    def measure_rows(self, cnp.ndarray samples not None, row):
        cdef ps_format format
        cdef ps_frame cut = native_frame(row)
        samples = native_samples(samples, &format)
        cdef size_t rows = samples.shape[0] // block_length(&cut)
        cdef cnp.ndarray powers = aligned_rows(rows, self.size), flags = empty(cnp.NPY_UINT8, rows)
        cdef Memory work = allocate(ps_fft_work_memory(self.size))
        with nogil:
            status = ps_measure_rows(self.fft, &cut, samples.data, format, rows, <float *>powers.data,
                                     <uint8_t *>flags.data, work.data, work.size)
        check(status)
        return Rows(powers, flags)

    def quadratic_form(self, y, column):
        cdef cnp.ndarray first_column = contiguous(column, cnp.NPY_COMPLEX64)
        cdef size_t length = cnp.PyArray_SIZE(first_column)
        cdef cnp.ndarray rows = rows_of(y, cnp.NPY_COMPLEX64, length)
        cdef cnp.ndarray out = empty(cnp.NPY_FLOAT32, rows.shape[0])
        cdef Memory work = allocate(ps_quadratic_work_memory(self.size))
        with nogil:
            status = ps_quadratic_form(self.fft, <float *>first_column.data, length, <float *>rows.data, rows.shape[0],
                                       <float *>out.data, work.data, work.size)
        check(status)
        return out

    def run(self, plan, cnp.ndarray samples not None):
        cdef ps_format format
        cdef ps_frame cut = native_frame(plan.frame)
        samples = native_samples(samples, &format)
        return self.each_block(plan, samples, samples.shape[0] // block_length(&cut), format, False)

    def decide(self, plan, powers):
        cdef cnp.ndarray rows = rows_of(powers, cnp.NPY_FLOAT32, self.size)
        return self.each_block(plan, rows, rows.shape[0], PS_CF32, True)

    cdef object each_block(self, plan, cnp.ndarray values, size_t blocks, ps_format format, bint are_powers):
        cdef ps_plan native
        cdef list keep_alive = []
        cdef size_t rows = fill_plan(&native, plan, keep_alive)
        if rows not in (1, blocks):
            raise ValueError(f"the plan has tables for {rows} blocks, not {blocks}")
        cdef Memory memory = allocate(ps_detector_memory(&native)), made = allocate(blocks * sizeof(ps_decision))
        cdef ps_decision *decisions = <ps_decision *>made.data
        cdef size_t length = block_length(&native.frame), block = 0, count
        cdef size_t step = 1 if are_powers or rows > 1 else blocks
        cdef size_t stride = cnp.PyArray_ITEMSIZE(values) * (self.size if are_powers else length * values.ndim)
        cdef ps_detector *detector = NULL
        cdef ps_status status = PS_OK
        with nogil:
            while block < blocks and status == PS_OK:
                if block < rows:
                    if block:
                        next_row(&native)
                    status = ps_detector_init(&detector, &native, self.fft, format, memory.data, memory.size)
                if status == PS_OK and are_powers:
                    status = ps_detector_decide(detector, <float *>(values.data + block * stride), decisions + block)
                elif status == PS_OK:
                    status = ps_detector_push(detector, values.data + block * stride, step * length, decisions + block,
                                              step, &count)
                block += step
        check(status)
        return to_result(decisions, blocks)


def search_band(cnp.ndarray z not None, uint32_t order, int path):
    cdef uint32_t length = z.shape[z.ndim - 1]
    z = rows_of(z, cnp.NPY_FLOAT32, length)
    cdef cnp.ndarray bands = empty(cnp.NPY_INT64, z.shape[0], 2)
    cdef Memory memory = allocate(ps_search_memory(length, order))
    cdef ps_search *search = NULL
    cdef ps_band band = ps_band(0, 0)
    cdef Py_ssize_t row = 0
    with nogil:
        status = ps_search_init(&search, length, order, <ps_path>path, memory.data, memory.size)
        while row < z.shape[0] and status == PS_OK:
            status = ps_search_band(search, <float *>z.data + row * length, &band)
            (<int64_t *>bands.data)[2 * row] = band.first
            (<int64_t *>bands.data)[2 * row + 1] = band.last
            row += 1
    check(status)
    return bands


include "monitor.pxi"
include "timing/float_core.pxi"
