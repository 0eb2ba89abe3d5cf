"""The public headers of csrc/."""

from libc.stdint cimport uint32_t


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


cdef extern from "excess.h" nogil:
    ps_status ps_excess_sums(const float *, size_t, uint32_t, const float *, const float *, float *, float *)
