"""The public headers of csrc/."""

from libc.stdint cimport uint8_t, uint32_t, uint64_t


cdef extern from "pysense/detector.h" nogil:
    ctypedef bint bool
    ctypedef enum ps_status:
        PS_OK
    ctypedef enum ps_format:
        PS_CF32, PS_CS16, PS_CS8, PS_CU8
    ctypedef enum ps_path:
        PS_PATH_BEST
    ctypedef enum ps_window:
        PS_WINDOW_NONE, PS_WINDOW_HANN, PS_WINDOW_BLACKMAN_HARRIS
    ctypedef enum ps_test:
        PS_TEST_BLIND, PS_TEST_SEARCH, PS_TEST_ENERGY, PS_TEST_LMP, PS_TEST_SUBSPACE
    ctypedef struct ps_frame:
        uint32_t fft_size, symbols, guard
    ctypedef struct ps_band:
        uint32_t first, last
    ctypedef struct ps_plan:
        ps_frame frame
        ps_test test
        const double *noise
        double margin
        const double *thresholds
        uint32_t order
        ps_band band
        const float *columns
        uint32_t vectors
        const double *basis
        const double *penalties
        const double *offsets
        const double *weights
        bool one_sided
    ctypedef struct ps_decision:
        double statistic, threshold
        ps_band band
        bool detected, valid
    ctypedef struct ps_fft
    ctypedef struct ps_detector

    const char *ps_status_message(ps_status)
    bool ps_path_available(ps_path)

    size_t ps_fft_memory(uint32_t)
    ps_status ps_fft_init_windowed(ps_fft **, uint32_t, ps_window, ps_path, void *, size_t)
    size_t ps_fft_work_memory(uint32_t)
    ps_status ps_fft_bins(const ps_fft *, const ps_frame *, const void *, ps_format, size_t, const uint32_t *, size_t,
                          float *, void *, size_t)
    ps_status ps_periodogram(const ps_fft *, const ps_frame *, const void *, ps_format, size_t, float *, void *, size_t)

    size_t ps_detector_memory(const ps_plan *)
    ps_status ps_detector_init(ps_detector **, const ps_plan *, const ps_fft *, ps_format, void *, size_t)
    ps_status ps_detector_push(ps_detector *, const void *, size_t, ps_decision *, size_t, size_t *)
    ps_status ps_detector_decide(ps_detector *, const float *, ps_decision *)


cdef extern from "pysense/quadratic.h" nogil:
    size_t ps_quadratic_work_memory(uint32_t)
    ps_status ps_quadratic_form(const ps_fft *, const float *, size_t, const float *, size_t, float *, void *, size_t)


cdef extern from "pysense/search.h" nogil:
    ctypedef struct ps_search
    size_t ps_search_memory(uint32_t, uint32_t)
    ps_status ps_search_init(ps_search **, uint32_t, uint32_t, ps_path, void *, size_t)
    ps_status ps_search_band(ps_search *, const float *, ps_band *)


cdef extern from "pysense/monitor.h" nogil:
    const uint32_t PS_MONITOR_DURATIONS
    ctypedef struct ps_limits
    ctypedef struct ps_monitor_plan:
        ps_frame frame
        uint32_t rows, width_count
        const uint32_t *widths
        const ps_limits *limits
        const float *holds
        const float *dips
        float margin, bandwidth, leakage
        uint64_t min_gap, carrier_gap
        const uint8_t *ignored
    ctypedef struct ps_detection:
        uint64_t sample_start, sample_count
        ps_band band
        float snr
        int artifact
        bool steady
    ctypedef struct ps_floor:
        float *power
        uint32_t blocks
        float swing
    ctypedef struct ps_monitor
    ctypedef void (*ps_detected)(void *, const ps_detection *) noexcept

    size_t ps_monitor_memory(const ps_monitor_plan *)
    ps_status ps_monitor_init(ps_monitor **, const ps_monitor_plan *, const ps_fft *, ps_format, ps_detected, void *,
                              void *, size_t)
    ps_status ps_measure_rows(const ps_fft *, const ps_frame *, const void *, ps_format, size_t, float *, uint8_t *,
                              void *, size_t)
    ps_status ps_monitor_push_rows(ps_monitor *, const float *, const uint8_t *, size_t)
    ps_status ps_monitor_warm_up(ps_monitor *, const float *, const uint8_t *, size_t)
    ps_status ps_monitor_finish(ps_monitor *)
    ps_status ps_monitor_skipped(ps_monitor *, uint64_t)
    ps_status ps_monitor_gain_changed(ps_monitor *, float)
    const uint8_t *ps_monitor_occupied(const ps_monitor *)
    ps_status ps_monitor_ongoing(const ps_monitor *, ps_detected, void *)
    ps_status ps_monitor_get_floor(const ps_monitor *, ps_floor *)
    ps_status ps_monitor_set_floor(ps_monitor *, const ps_floor *, bool)
