from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t

cdef extern from "psq_host.h" nogil:
    ctypedef bint flag "bool"

    ctypedef enum psq_status:
        PSQ_OK

    ctypedef enum psq_stage:
        PSQ_STAGE_POWERS

    ctypedef enum psq_source:
        PSQ_FROM_F32, PSQ_FROM_F64, PSQ_FROM_S16, PSQ_FROM_S8, PSQ_FROM_U8

    ctypedef struct psq_kernels:
        pass

    ctypedef struct psq_test:
        pass

    ctypedef struct psq_vector_kernels:
        pass

    const psq_kernels psq_kernels_16, psq_kernels_32, psq_kernels_16_windowed, psq_kernels_32_windowed
    const psq_kernels psq_kernels_16_thirds, psq_kernels_16_thirds_windowed
    const psq_kernels psq_kernels_32_thirds, psq_kernels_32_thirds_windowed
    const psq_test psq_test_scan, psq_test_scan_and_fit, psq_test_search, psq_test_energy, psq_test_lmp
    const psq_test psq_test_subspace

    ctypedef struct psq_band:
        uint32_t first, last

    ctypedef struct psq_complex:
        int32_t re, im

    ctypedef struct psq_fft:
        uint32_t size, input_bits, data_bits, twiddle_bits
        const psq_kernels *kernels
        const void *twiddles
        const uint16_t *positions
        const psq_vector_kernels *vector

    ctypedef struct psq_plan:
        psq_fft fft
        uint32_t symbols, guard, coefficient_bits, floor_memory, margin, order, vectors, basis_shift
        int32_t gain_shift
        const psq_test *test
        psq_band band
        const uint32_t *weights
        const uint32_t *gains
        const int32_t *rotations
        const psq_complex *columns
        const int32_t *basis
        const int32_t *basis_sums
        const uint32_t *penalties
        const uint32_t *offsets
        const uint32_t *trust

    ctypedef struct psq_decision:
        int64_t statistic, threshold
        psq_band band
        uint32_t gain_index, clipped, saturated
        flag detected, silent

    ctypedef struct psq_options:
        void (*decided)(void *, const psq_decision *) noexcept nogil
        void (*observe)(void *, psq_stage, uint32_t, int64_t) noexcept nogil
        uint32_t stages
        void *context
        flag spread

    ctypedef struct psq_memory:
        uint64_t *longs
        size_t long_count
        int32_t *words
        size_t word_count

    ctypedef struct psq_fit:
        psq_band band

    ctypedef struct psq_detector:
        pass

    ctypedef struct psq_adc_report:
        uint64_t clipped
        double energy, error
        flag not_finite

    const char *psq_status_message(psq_status)
    psq_status psq_diagnose(const psq_plan *)
    psq_status psq_measure(const psq_plan *, psq_memory *)
    psq_status psq_init(psq_detector *, const psq_plan *, const psq_memory *, const psq_options *)
    psq_status psq_push(psq_detector *, const int16_t *, size_t)
    psq_status psq_push_wide(psq_detector *, const int32_t *, size_t)
    psq_status psq_finish(psq_detector *)
    psq_status psq_decide(psq_detector *, const uint64_t *)
    psq_status psq_fft_bins(const psq_fft *, const void *, int32_t *, psq_complex *, int32_t *)
    psq_status psq_quadratic_form(const psq_complex *, const psq_complex *, uint32_t, uint32_t, int64_t *)
    psq_status psq_search_band(const int32_t *, uint32_t, uint32_t, const int32_t *, psq_fit *)
    const psq_vector_kernels *psq_vector_avx2()
    const psq_vector_kernels *psq_vector_avx512()
    void psq_adc(const void *, psq_source, size_t, uint32_t, flag, void *, psq_adc_report *)


cdef extern from "psq_monitor.h" nogil:
    enum:
        PSQ_MONITOR_DURATIONS, PSQ_ROW_INVALID

    ctypedef enum psq_monitor_stage:
        pass

    ctypedef struct psq_row_plan:
        psq_fft fft
        uint32_t symbols, guard
        int32_t rounding

    ctypedef struct psq_monitor_sensitivity:
        const uint16_t *limits
        const int32_t *holds
        int32_t margin

    ctypedef struct psq_monitor_plan:
        psq_row_plan row
        uint32_t rows, width_count, bandwidth, tracks, spare_rows, pace
        const uint32_t *widths
        psq_monitor_sensitivity sensitivity
        const int32_t *dips
        int32_t leakage
        uint64_t min_gap, carrier_gap
        const uint8_t *ignored
        const int32_t *floor

    ctypedef struct psq_detection:
        uint64_t sample_start, sample_count
        psq_band band
        int32_t snr
        int artifact
        flag steady

    ctypedef struct psq_occupancy:
        uint64_t sample_start, sample_count
        const uint8_t *mask

    ctypedef struct psq_monitor_options:
        void (*began)(void *, const psq_detection *) noexcept nogil
        void (*ended)(void *, const psq_detection *) noexcept nogil
        void (*decided)(void *, const psq_occupancy *) noexcept nogil
        void (*observe)(void *, psq_monitor_stage, int32_t) noexcept nogil
        void *context
        flag spread

    ctypedef struct psq_monitor_bin:
        pass

    ctypedef struct psq_track:
        pass

    ctypedef struct psq_monitor:
        pass

    ctypedef struct psq_monitor_memory:
        psq_monitor_bin *bins
        psq_track *tracks
        int16_t *cells
        int32_t *symbol
        uint64_t *sums
        uint8_t *mask

    psq_status psq_monitor_diagnose(const psq_monitor_plan *)
    psq_status psq_monitor_init(psq_monitor *, const psq_monitor_plan *, const psq_monitor_memory *,
                                const psq_monitor_options *)
    psq_status psq_monitor_push(psq_monitor *, const int16_t *, size_t)
    psq_status psq_monitor_push_wide(psq_monitor *, const int32_t *, size_t)
    const uint8_t *psq_monitor_occupied(const psq_monitor *)
    psq_status psq_monitor_finish(psq_monitor *)
    psq_status psq_monitor_ongoing(psq_monitor *, void (*)(void *, const psq_detection *) noexcept nogil, void *)
    psq_status psq_monitor_retuned(psq_monitor *)
    psq_status psq_monitor_skipped(psq_monitor *, uint64_t)
    psq_status psq_monitor_gain_changed(psq_monitor *, int32_t)
    psq_status psq_monitor_hold_floor(psq_monitor *, flag)
    psq_status psq_monitor_get_floor(psq_monitor *, int32_t *)
    psq_status psq_monitor_set_floor(psq_monitor *, const int32_t *, flag)
    psq_status psq_monitor_ignore(psq_monitor *, psq_band, flag)
    psq_status psq_monitor_set_sensitivity(psq_monitor *, const psq_monitor_sensitivity *)
    psq_status psq_measure_row(const psq_row_plan *, const void *, int32_t *, uint64_t *, int16_t *, uint8_t *)
    psq_status psq_monitor_push_rows(psq_monitor *, const int16_t *, const uint8_t *, size_t)
    psq_status psq_monitor_warm_up(psq_monitor *, const int16_t *, const uint8_t *, size_t)
