# The binding of psq_monitor.h.

_MONITOR_STAGES = (
    "scale", "bins", "cells", "flags", "floor", "found", "occupied", "blocks", "began", "ended", "ongoing"
)
_RECORD_WORDS = {"blocks": 2, "began": 7, "ended": 7, "ongoing": 7}

cdef enum:
    OCCUPIED = 6  # the stages before it are psq_monitor_stage's
    BLOCKS, BEGAN, ENDED, ONGOING, LOGS


cdef struct Log:
    int64_t *words
    size_t count, room


cdef struct Logs:
    Log all[LOGS]
    uint32_t size
    bint lost


cdef void log_word(Logs *logs, int stage, int64_t word) noexcept nogil:
    cdef Log *log = &logs.all[stage]
    cdef void *grown
    if log.count == log.room:
        grown = realloc(log.words, (2 * log.room + 1024) * sizeof(int64_t))
        if grown == NULL:
            logs.lost = True
            return
        log.words, log.room = <int64_t *>grown, 2 * log.room + 1024
    log.words[log.count] = word
    log.count += 1


cdef void log_detection(Logs *logs, int stage, const psq_detection *one) noexcept nogil:
    cdef int64_t[7] fields = [
        one.sample_start, one.sample_count, one.band.first, one.band.last, one.snr, one.artifact, one.steady
    ]
    cdef int i
    for i in range(7):
        log_word(logs, stage, fields[i])


cdef void log_began(void *context, const psq_detection *one) noexcept nogil:
    log_detection(<Logs *>context, BEGAN, one)


cdef void log_ended(void *context, const psq_detection *one) noexcept nogil:
    log_detection(<Logs *>context, ENDED, one)


cdef void log_ongoing(void *context, const psq_detection *one) noexcept nogil:
    log_detection(<Logs *>context, ONGOING, one)


cdef void log_block(void *context, const psq_occupancy *block) noexcept nogil:
    cdef uint32_t bin
    log_word(<Logs *>context, BLOCKS, block.sample_start)
    log_word(<Logs *>context, BLOCKS, block.sample_count)
    for bin in range((<Logs *>context).size):
        log_word(<Logs *>context, OCCUPIED, block.mask[bin >> 3] >> (bin & 7) & 1)


cdef void log_stage(void *context, psq_monitor_stage stage, int32_t value) noexcept nogil:
    log_word(<Logs *>context, stage, value)


cdef int fill_row(psq_row_plan *native, object row, list keep_alive) except -1:
    native.symbols, native.guard, native.rounding = row.frame.symbols, row.frame.guard, row.rounding
    return fill_fft(&native.fft, row.frame, row.format, "portable", keep_alive)


def measure_rows(row, samples):
    cdef psq_row_plan native
    cdef list keep_alive = []
    fill_row(&native, row, keep_alive)
    cdef Input source = Input(samples, native.fft.input_bits, takes_int32(&native.fft))
    cdef size_t size = native.fft.size, stride = size + native.guard, length = native.symbols * stride
    cdef size_t count = source.count // length, at, symbol
    cdef cnp.ndarray cells = empty(cnp.NPY_INT16, count, size), flags = empty(cnp.NPY_UINT8, count)
    cdef Memory work = allocate(8 * size), sums = allocate(8 * size)
    cdef psq_status status = PSQ_OK
    if count and length > PIECE and not source.as_they_are:
        source.converted = allocate(2 * sizeof(int32_t) * length)
    native.fft.input_bits = source.bits
    with nogil:
        for at in range(count):
            source.report.not_finite = False
            status = psq_measure_row(&native, source.take(at * length, length), <int32_t *>work.data,
                                     <uint64_t *>sums.data, <int16_t *>cells.data + at * size,
                                     <uint8_t *>flags.data + at)
            if source.report.not_finite and native.guard:  # the guards do not count
                source.report.not_finite = False
                for symbol in range(native.symbols):
                    source.take(at * length + symbol * stride + native.guard, size)
            if source.report.not_finite:
                flags.data[at] = PSQ_ROW_INVALID
    check(status)
    return cells, flags, source.summary()


cdef class Monitor:
    """One stream of an IntegerMonitorPlan."""

    cdef psq_monitor monitor
    cdef psq_monitor_plan plan
    cdef psq_monitor_sensitivity chosen
    cdef Logs logs
    cdef list keep_alive

    def __cinit__(self, plan, bint traced=False, bint spread=False):
        cdef psq_monitor_plan *native = &self.plan
        cdef psq_monitor_memory memory
        cdef size_t size = plan.frame.fft_size
        keep = self.keep_alive = []
        fill_row(&native.row, plan.row, keep)
        native.rows, native.width_count = plan.rows, len(plan.widths)
        native.widths = factors(plan.widths, native.width_count, keep)
        self.fill_sensitivity(&native.sensitivity, plan)
        native.dips, native.floor = words(plan.dips, plan.rows, keep), words(plan.floor, size + 2, keep)
        native.bandwidth, native.leakage = plan.bandwidth, plan.leakage
        native.min_gap, native.carrier_gap = plan.min_gap, plan.carrier_gap
        native.ignored = <const uint8_t *>table(plan.ignored, cnp.NPY_UINT8, size // 8, keep)
        native.tracks, native.spare_rows, native.pace = plan.tracks, plan.spare_rows, plan.pace
        memory.bins = <psq_monitor_bin *>self.reserve(size * sizeof(psq_monitor_bin))
        memory.tracks = <psq_track *>self.reserve(native.tracks * sizeof(psq_track))
        memory.cells = <int16_t *>self.reserve(2 * size * (native.rows + native.spare_rows))
        memory.symbol, memory.sums = <int32_t *>self.reserve(8 * size), <uint64_t *>self.reserve(8 * size)
        memory.mask = <uint8_t *>self.reserve(size // 8)
        self.logs.size = size
        cdef psq_monitor_options options = psq_monitor_options(NULL, log_ended, NULL, NULL, &self.logs, spread)
        if traced:
            options.began, options.decided, options.observe = log_began, log_block, log_stage
        check(psq_monitor_diagnose(native))
        check(psq_monitor_init(&self.monitor, native, &memory, &options))

    def __dealloc__(self):
        for stage in range(<int>LOGS):
            free(self.logs.all[stage].words)

    cdef void *reserve(self, size_t size) except NULL:
        cdef Memory memory = allocate(size)
        self.keep_alive.append(memory)
        return memory.data

    cdef int fill_sensitivity(self, psq_monitor_sensitivity *native, object plan) except -1:
        cdef Py_ssize_t widths = self.plan.width_count
        native.limits = <const uint16_t *>table(
            plan.limits, cnp.NPY_UINT16, 3 * PSQ_MONITOR_DURATIONS * widths, self.keep_alive
        )
        native.holds, native.margin = words(plan.holds, widths, self.keep_alive), plan.margin
        return 0

    def take(self, str stage):
        cdef Log *log = &self.logs.all[<int>_MONITOR_STAGES.index(stage)]
        if self.logs.lost:
            raise MemoryError("no memory for the monitor's results")
        cdef cnp.ndarray values = empty(cnp.NPY_INT64, log.count)
        if log.count:
            memcpy(values.data, log.words, log.count * sizeof(int64_t))
        log.count = 0
        return values.reshape(-1, _RECORD_WORDS[stage]) if stage in _RECORD_WORDS else values

    def push(self, codes):
        cdef bint wide = takes_int32(&self.plan.row.fft)
        cdef cnp.ndarray parts = rows_of(codes, cnp.NPY_INT32 if wide else cnp.NPY_INT16, 2)
        with nogil:
            if wide:
                psq_monitor_push_wide(&self.monitor, <int32_t *>parts.data, parts.shape[0])
            else:
                psq_monitor_push(&self.monitor, <int16_t *>parts.data, parts.shape[0])

    def push_rows(self, cells, flags, bint backwards):
        cdef cnp.ndarray rows = rows_of(cells, cnp.NPY_INT16, self.logs.size)
        cdef list keep_alive = []
        cdef size_t count = rows.shape[0]
        cdef const uint8_t *marks = <const uint8_t *>table(flags, cnp.NPY_UINT8, count, keep_alive)
        with nogil:
            if backwards:
                status = psq_monitor_warm_up(&self.monitor, <int16_t *>rows.data, marks, count)
            else:
                status = psq_monitor_push_rows(&self.monitor, <int16_t *>rows.data, marks, count)
        check(status)

    def finish(self):
        check(psq_monitor_finish(&self.monitor))

    def ongoing(self):
        check(psq_monitor_ongoing(&self.monitor, log_ongoing, &self.logs))
        return self.take("ongoing")

    def retuned(self):
        check(psq_monitor_retuned(&self.monitor))

    def skipped(self, uint64_t samples):
        if psq_monitor_skipped(&self.monitor, samples) != PSQ_OK:
            raise ValueError("the stream would reach 2^62 samples")

    def gain_changed(self, int32_t level):
        if psq_monitor_gain_changed(&self.monitor, level) != PSQ_OK:
            raise ValueError("the fixed engine follows the gain to 180 dB from where it began, and no further")

    def occupied(self):
        cdef cnp.ndarray mask = empty(cnp.NPY_UINT8, self.logs.size // 8)
        memcpy(mask.data, psq_monitor_occupied(&self.monitor), self.logs.size // 8)
        return mask

    def hold_floor(self, bint hold):
        check(psq_monitor_hold_floor(&self.monitor, hold))

    def get_floor(self):
        cdef cnp.ndarray floor = empty(cnp.NPY_INT32, self.logs.size + 2)
        check(psq_monitor_get_floor(&self.monitor, <int32_t *>floor.data))
        return floor

    def set_floor(self, floor, bint hold):
        cdef list keep_alive = []
        check(psq_monitor_set_floor(&self.monitor, words(floor, self.logs.size + 2, keep_alive), hold))

    def ignore(self, uint32_t first, uint32_t last, bint ignore):
        check(psq_monitor_ignore(&self.monitor, psq_band(first, last), ignore))

    def set_sensitivity(self, plan):
        check(psq_monitor_set_sensitivity(&self.monitor, NULL))
        self.fill_sensitivity(&self.chosen, plan)
        check(psq_monitor_set_sensitivity(&self.monitor, &self.chosen))
