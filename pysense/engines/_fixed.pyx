"""Bindings of fixed_point/: check the arguments, then call without the GIL."""

from libc.stdint cimport UINT32_MAX, int16_t, int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport free, realloc
from libc.string cimport memcpy, memset

from pysense.engines.fixed_point cimport *

import numpy as np

from pysense.engines.fixed.format import is_wide
from pysense.engines.fixed.tables import positions, twiddles_and_window

include "arrays.pxi"
include "integer_plan.pxi"

cdef enum:
    PIECE = 1 << 16  # samples that are converted at a time


cdef int check(psq_status status) except -1:
    if status != PSQ_OK:
        raise ValueError(f"the fixed engine refuses this plan: {psq_status_message(status).decode()}")
    return 0


cdef struct Record:
    int64_t statistic, threshold
    uint32_t band[2]
    uint32_t gain_index, clipped, saturated
    uint8_t detected, silent, valid


DECISION = np.dtype(
    [("statistic", "i8"), ("threshold", "i8"), ("band", "u4", 2), ("gain_index", "u4"), ("clipped", "u4"),
     ("saturated", "u4"), ("detected", "?"), ("silent", "?"), ("valid", "?")],
    align=True,
)

include "integer_results.pxi"


cdef struct Sink:
    Record *records
    size_t made
    uint64_t *powers  # the next sum goes here
    int64_t *events  # stage, index, value
    size_t events_made, events_room
    bint out_of_memory


cdef void keep_decision(void *context, const psq_decision *decision) noexcept nogil:
    cdef Sink *sink = <Sink *>context
    cdef Record *record = sink.records + sink.made
    record.statistic, record.threshold = decision.statistic, decision.threshold
    record.band[0], record.band[1] = decision.band.first, decision.band.last
    record.gain_index, record.clipped, record.saturated = decision.gain_index, decision.clipped, decision.saturated
    record.detected, record.silent = decision.detected, decision.silent
    sink.made += 1


cdef void keep_power(void *context, psq_stage stage, uint32_t index, int64_t value) noexcept nogil:
    (<Sink *>context).powers[0] = value
    (<Sink *>context).powers += 1


cdef void keep_event(void *context, psq_stage stage, uint32_t index, int64_t value) noexcept nogil:
    cdef Sink *sink = <Sink *>context
    cdef int64_t *events = sink.events
    if sink.events_made == sink.events_room:
        events = <int64_t *>realloc(events, 3 * sizeof(int64_t) * (2 * sink.events_room + 1024))
        if events == NULL:
            sink.out_of_memory = True
            return
        sink.events, sink.events_room = events, 2 * sink.events_room + 1024
    events += 3 * sink.events_made
    events[0], events[1], events[2] = stage, index, value
    sink.events_made += 1


cdef class Input:
    """Samples of any type, in the input word of a plan."""

    cdef cnp.ndarray samples
    cdef Memory converted
    cdef psq_source source
    cdef size_t count, sample_bytes, chunk
    cdef uint32_t bits
    cdef bint wide, as_they_are
    cdef psq_adc_report report

    def __cinit__(self, cnp.ndarray samples not None, uint32_t bits, bint wide):
        cdef int dtype = cnp.PyArray_TYPE(samples)
        if samples.ndim == 1 and dtype in (cnp.NPY_COMPLEX64, cnp.NPY_COMPLEX128):
            self.samples = contiguous(samples, dtype)
            self.source = PSQ_FROM_F32 if dtype == cnp.NPY_COMPLEX64 else PSQ_FROM_F64
        elif dtype in (cnp.NPY_INT16, cnp.NPY_INT8, cnp.NPY_UINT8):
            self.samples = rows_of(samples, dtype, 2)
            self.source = PSQ_FROM_S16 if dtype == cnp.NPY_INT16 else PSQ_FROM_S8 if dtype == cnp.NPY_INT8 else PSQ_FROM_U8
        else:
            raise TypeError(f"samples must be complex, int16, int8 or uint8, not {samples.dtype}")
        self.count, self.sample_bytes = samples.shape[0], cnp.PyArray_ITEMSIZE(samples) * samples.ndim
        # Each symbol is scaled up anyway, so 8-bit samples give the same bins as longer words would.
        self.bits, self.wide = 8 if self.sample_bytes == 2 else bits, wide
        self.as_they_are = self.source == PSQ_FROM_S16 and bits == 16 and not wide
        self.chunk = self.count if self.as_they_are else <size_t>PIECE
        self.converted = allocate(0 if self.as_they_are else 2 * sizeof(int32_t) * PIECE)

    cdef const void *take(self, size_t start, size_t count) noexcept nogil:
        cdef const char *first = self.samples.data + start * self.sample_bytes
        if self.as_they_are:
            return first
        psq_adc(first, self.source, 2 * count, self.bits, self.wide, self.converted.data, &self.report)
        return self.converted.data

    cdef void push(self, psq_detector *detector, size_t start, size_t count) noexcept nogil:
        cdef size_t piece
        while count:
            piece = min(count, self.chunk)
            if self.wide:
                psq_push_wide(detector, <const int32_t *>self.take(start, piece), piece)
            else:
                psq_push(detector, <const int16_t *>self.take(start, piece), piece)
            start += piece
            count -= piece

    cdef bint push_block(self, psq_detector *detector, const psq_plan *plan, size_t block) noexcept nogil:
        """Return whether the block was finite. Its guards do not count."""
        cdef size_t length = plan.guard + plan.fft.size, start = block * plan.symbols * length, done
        self.report.not_finite = False
        self.push(detector, start, plan.symbols * length)
        if self.report.not_finite and plan.guard:
            self.report.not_finite = False
            for done in range(plan.symbols):
                self.take(start + done * length + plan.guard, plan.fft.size)
        return not self.report.not_finite

    cdef tuple summary(self):
        return self.report.clipped, self.report.energy, self.report.error


cdef class Run:
    """One detector and its memory."""

    cdef psq_plan plan
    cdef psq_detector detector
    cdef Sink sink
    cdef Memory longs, words
    cdef cnp.ndarray decisions
    cdef bint by_rows

    cdef int start(self, Core core, size_t blocks, psq_options *options) except -1:
        if core.rows not in (1, blocks):
            raise ValueError(f"the plan has tables for {core.rows} blocks, not {blocks}")
        self.by_rows = core.rows > 1
        self.longs, self.words = allocate(core.needs.long_count * 8), allocate(core.needs.word_count * 4)
        self.decisions = np.empty(blocks, DECISION)  # np.zeros takes a microsecond for such a type
        memset(self.decisions.data, 0, blocks * sizeof(Record))
        self.sink.records = <Record *>self.decisions.data
        options.decided, options.context = keep_decision, &self.sink
        cdef psq_memory memory = psq_memory(
            <uint64_t *>self.longs.data, core.needs.long_count, <int32_t *>self.words.data, core.needs.word_count
        )
        return check(psq_init(&self.detector, &self.plan, &memory, options))

    def __dealloc__(self):
        free(self.sink.events)


cdef class Core:
    """An IntegerPlan, ready to run. Every call brings its own working memory, so threads can share it."""

    cdef psq_plan plan
    cdef psq_memory needs
    cdef size_t rows
    cdef list keep_alive

    def __cinit__(self, plan, str path):
        self.keep_alive = []
        fill_plan(&self.plan, plan, path, self.keep_alive)
        self.rows = len(plan.gains)
        check(psq_diagnose(&self.plan))
        check(psq_measure(&self.plan, &self.needs))

    @property
    def memory(self):
        return self.needs.long_count, self.needs.word_count

    cdef Input input(self, samples):
        return Input(samples, self.plan.fft.input_bits, takes_int32(&self.plan.fft))

    cdef size_t blocks_in(self, Input source) noexcept:
        return source.count // (<size_t>self.plan.symbols * (self.plan.guard + self.plan.fft.size))

    cdef tuple stream(self, Run run, Input source, psq_options options):
        cdef size_t blocks = self.blocks_in(source), block
        cdef size_t learning = 1 << self.plan.floor_memory if self.plan.floor_memory and not self.plan.weights else 0
        cdef bint valid
        run.plan = self.plan
        run.plan.fft.input_bits = source.bits
        run.start(self, blocks, &options)
        with nogil:
            for block in range(blocks):
                valid = source.push_block(&run.detector, &run.plan, block)
                if block >= learning:
                    run.sink.records[block - learning].valid = valid
                if run.by_rows:
                    next_row(&run.plan)
            psq_finish(&run.detector)
        run.decisions = run.decisions[: run.sink.made]
        return source.summary()

    def run(self, samples):
        cdef Run run = Run.__new__(Run)
        report = self.stream(run, self.input(samples), psq_options(NULL, NULL, 0, NULL, False))
        return run.decisions, report

    def power_sums(self, samples):
        cdef Run run = Run.__new__(Run)
        cdef Input source = self.input(samples)
        cdef cnp.ndarray sums = empty(cnp.NPY_INT64, self.blocks_in(source), self.plan.fft.size)
        run.sink.powers = <uint64_t *>sums.data
        report = self.stream(run, source, psq_options(NULL, keep_power, 1 << PSQ_STAGE_POWERS, NULL, False))
        return sums, run.decisions["valid"], report

    def trace(self, samples, uint32_t stages=UINT32_MAX, bint spread=False, size_t chunk=0):
        cdef Run run = Run.__new__(Run)
        cdef Input source = self.input(samples)
        source.chunk = min(chunk or source.chunk, source.chunk)
        self.stream(run, source, psq_options(NULL, keep_event, stages, NULL, spread))
        if run.sink.out_of_memory:
            raise MemoryError("no memory for the trace: pass fewer samples")
        cdef cnp.ndarray events = empty(cnp.NPY_INT64, run.sink.events_made, 3)
        if run.sink.events_made:
            memcpy(events.data, run.sink.events, cnp.PyArray_NBYTES(events))
        return run.decisions, events

    def decide(self, sums):
        cdef cnp.ndarray rows = rows_of(sums, cnp.NPY_UINT64, self.plan.fft.size)
        cdef Run run = Run.__new__(Run)
        cdef psq_options options = psq_options(NULL, NULL, 0, NULL, False)
        cdef psq_status status = PSQ_OK
        cdef Py_ssize_t row = 0
        run.plan = self.plan
        run.start(self, rows.shape[0], &options)
        with nogil:
            while row < rows.shape[0] and status == PSQ_OK:
                status = psq_decide(&run.detector, <uint64_t *>rows.data + row * run.plan.fft.size)
                if run.by_rows:
                    next_row(&run.plan)
                row += 1
        check(status)
        return run.decisions[: run.sink.made]

    def bins(self, samples, bins):
        cdef Input source = self.input(samples)
        cdef psq_fft fft = self.plan.fft
        cdef cnp.ndarray chosen = contiguous(bins, cnp.NPY_UINT32)
        cdef size_t count = cnp.PyArray_SIZE(chosen), symbols = self.blocks_in(source) * self.plan.symbols, symbol, i
        if count and chosen.max() >= fft.size:
            raise ValueError(f"bins must be below {fft.size}")
        cdef cnp.ndarray parts = empty(cnp.NPY_INT32, symbols, 2 * count)
        cdef cnp.ndarray scales = empty(cnp.NPY_INT32, symbols), valid = empty(cnp.NPY_BOOL, symbols)
        cdef Memory work = allocate(8 * fft.size), spectrum = allocate(8 * fft.size)
        fft.input_bits = source.bits
        with nogil:
            for symbol in range(symbols):
                source.report.not_finite = False
                psq_fft_bins(&fft, source.take(symbol * (self.plan.guard + fft.size) + self.plan.guard, fft.size),
                             <int32_t *>work.data, <psq_complex *>spectrum.data, <int32_t *>scales.data + symbol)
                valid.data[symbol] = not source.report.not_finite
                for i in range(count):
                    (<psq_complex *>parts.data)[symbol * count + i] = (
                        <psq_complex *>spectrum.data)[(<uint32_t *>chosen.data)[i]]
        shape = (symbols // self.plan.symbols, self.plan.symbols)
        return parts.reshape(*shape, count, 2), scales.reshape(shape), valid.reshape(shape), source.summary()


def quadratic_form(y, column, uint32_t coefficient_bits):
    cdef cnp.ndarray first_column = contiguous(column, cnp.NPY_INT32)
    cdef uint32_t length = cnp.PyArray_SIZE(first_column) // 2
    cdef cnp.ndarray rows = rows_of(y, cnp.NPY_INT32, 2 * length)
    cdef cnp.ndarray forms = empty(cnp.NPY_INT64, rows.shape[0])
    cdef psq_status status = PSQ_OK
    cdef Py_ssize_t row = 0
    with nogil:
        while row < rows.shape[0] and status == PSQ_OK:
            status = psq_quadratic_form(<psq_complex *>rows.data + row * length, <psq_complex *>first_column.data,
                                        length, coefficient_bits, <int64_t *>forms.data + row)
            row += 1
    check(status)
    return forms


def search_band(cnp.ndarray z not None, uint32_t order, rotations):
    cdef uint32_t length = z.shape[z.ndim - 1]
    z = rows_of(z, cnp.NPY_INT32, length)
    cdef list keep_alive = []
    cdef const int32_t *turns = words(rotations, 2 * <Py_ssize_t>length * (order + 1), keep_alive)
    cdef cnp.ndarray bands = empty(cnp.NPY_INT64, z.shape[0], 2)
    cdef psq_fit fit
    cdef psq_status status = PSQ_OK
    cdef Py_ssize_t row = 0
    memset(&fit, 0, sizeof(fit))
    with nogil:
        while row < z.shape[0] and status == PSQ_OK:
            status = psq_search_band(<int32_t *>z.data + row * length, length, order, turns, &fit)
            (<int64_t *>bands.data)[2 * row] = fit.band.first
            (<int64_t *>bands.data)[2 * row + 1] = fit.band.last
            row += 1
    check(status)
    return bands


include "integer_monitor.pxi"
include "timing/integer_core.pxi"
