# The binding of pysense/monitor.h.

from libc.stdlib cimport free, realloc

from pysense.result import ARTIFACTS


cdef cnp.ndarray aligned_rows(size_t rows, size_t size):
    """An empty float32 array that starts on a cache line, so that no vector straddles two."""
    cdef cnp.ndarray room = empty(cnp.NPY_FLOAT32, rows * size + 15)
    cdef size_t first = -<size_t>room.data % 64 // sizeof(float)
    return room[first : first + rows * size].reshape(rows, size)


cdef struct Reported:
    ps_detection *all
    size_t count, capacity
    bint lost


cdef void collect(void *context, const ps_detection *detection) noexcept nogil:
    cdef Reported *reported = <Reported *>context
    cdef void *grown
    if reported.count == reported.capacity:
        grown = realloc(reported.all, (2 * reported.capacity + 64) * sizeof(ps_detection))
        if grown == NULL:
            reported.lost = True
            return
        reported.all = <ps_detection *>grown
        reported.capacity = 2 * reported.capacity + 64
    reported.all[reported.count] = detection[0]
    reported.count += 1


cdef class start_monitor:
    """A MonitorCore."""

    cdef list keep_alive
    cdef ps_monitor *monitor
    cdef Reported reported
    cdef uint32_t size

    def __cinit__(self, Fft fft not None, plan):
        cdef ps_monitor_plan native
        cdef Py_ssize_t widths = len(plan.widths)
        keep = self.keep_alive = [fft]
        self.size = fft.size
        native.frame = native_frame(plan.frame)
        native.rows, native.width_count = plan.rows, widths
        native.widths = <const uint32_t *>table(plan.widths, cnp.NPY_UINT32, widths, keep)
        native.limits = <const ps_limits *>table(plan.limits, cnp.NPY_FLOAT32, PS_MONITOR_DURATIONS * widths * 3, keep)
        native.holds = <const float *>table(plan.holds, cnp.NPY_FLOAT32, widths, keep)
        native.dips = <const float *>table(plan.dips, cnp.NPY_FLOAT32, plan.rows, keep)
        native.margin, native.bandwidth, native.leakage = plan.margin, plan.bandwidth, plan.leakage
        native.min_gap, native.carrier_gap = plan.min_gap, plan.carrier_gap
        native.ignored = <const uint8_t *>table(plan.ignored, cnp.NPY_UINT8, self.size, keep)
        cdef Memory memory = allocate(ps_monitor_memory(&native))
        keep.append(memory)
        check(ps_monitor_init(&self.monitor, &native, fft.fft, PS_CF32, collect, &self.reported, memory.data,
                              memory.size))

    def __dealloc__(self):
        free(self.reported.all)

    cdef list boxes(self, ps_status status, size_t first=0):
        check(status)
        if self.reported.lost:
            raise MemoryError("no memory for the monitor's detections")
        boxes = [
            Box(one.sample_start, one.sample_count, one.band.first, one.band.last, one.snr, ARTIFACTS[one.artifact],
                one.steady)
            for one in self.reported.all[first : self.reported.count]
        ]
        self.reported.count = first
        return boxes

    cdef list take(self, rows, bint backwards):
        cdef cnp.ndarray powers = rows_of(rows.powers, cnp.NPY_FLOAT32, self.size)
        cdef list keep_alive = []
        cdef size_t count = powers.shape[0]
        cdef const uint8_t *flags = <const uint8_t *>table(rows.flags, cnp.NPY_UINT8, count, keep_alive)
        with nogil:
            if backwards:
                status = ps_monitor_warm_up(self.monitor, <float *>powers.data, flags, count)
            else:
                status = ps_monitor_push_rows(self.monitor, <float *>powers.data, flags, count)
        return self.boxes(status)

    def push(self, rows):
        return self.take(rows, False)

    def warm_up(self, rows):
        self.take(rows, True)

    def finish(self):
        return self.boxes(ps_monitor_finish(self.monitor))

    def skipped(self, uint64_t samples):
        check(ps_monitor_skipped(self.monitor, samples))

    def gain_changed(self, float factor):
        check(ps_monitor_gain_changed(self.monitor, factor))

    def occupied(self):
        cdef cnp.ndarray mask = empty(cnp.NPY_BOOL, self.size)
        memcpy(mask.data, ps_monitor_occupied(self.monitor), self.size)
        return mask

    def ongoing(self):
        cdef size_t ended = self.reported.count  # by a skip; they wait for the next push
        return self.boxes(ps_monitor_ongoing(self.monitor, collect, &self.reported), ended)

    def get_floor(self):
        cdef cnp.ndarray power = empty(cnp.NPY_FLOAT32, self.size)
        cdef ps_floor floor = ps_floor(<float *>power.data, 0, 1)
        check(ps_monitor_get_floor(self.monitor, &floor))
        return power.astype(float), floor.blocks, floor.swing

    def set_floor(self, power, uint32_t blocks, float swing, bint hold):
        cdef list keep_alive = []
        cdef ps_floor floor = ps_floor(<float *>table(power, cnp.NPY_FLOAT32, self.size, keep_alive), blocks, swing)
        check(ps_monitor_set_floor(self.monitor, &floor, hold))
