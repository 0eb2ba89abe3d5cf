from libc.stdint cimport int16_t, int32_t, int64_t, uint16_t, uint32_t, uint64_t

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
