# Points a psq_plan at the tables of an IntegerPlan.

cdef const psq_test *test_named(str name) except NULL:
    if name == "scan":
        return &psq_test_scan
    if name == "scan_and_fit":
        return &psq_test_scan_and_fit
    if name == "search":
        return &psq_test_search
    if name == "energy":
        return &psq_test_energy
    if name == "lmp":
        return &psq_test_lmp
    if name == "subspace":
        return &psq_test_subspace
    raise ValueError(f"the integer core has no test {name!r}")


cdef const psq_vector_kernels *vector_kernels(str path) noexcept:
    if path in ("best", "avx512") and psq_vector_avx512():
        return psq_vector_avx512()
    return psq_vector_avx2() if path in ("best", "avx512", "avx2") else NULL


cdef bint takes_int32(const psq_fft *fft) noexcept nogil:
    return fft.input_bits > 16 or fft.data_bits > 16 or fft.twiddle_bits > 16


cdef int fill_fft(psq_fft *fft, object frame, object format, str path, list keep_alive) except -1:
    cdef uint32_t size = frame.fft_size
    cdef bint wide = is_wide(format)
    fft.size = size
    fft.input_bits, fft.data_bits, fft.twiddle_bits = format.input_bits, format.data_bits, format.twiddle_bits
    if size % 3 == 0 and frame.window:
        fft.kernels = &psq_kernels_32_thirds_windowed if wide else &psq_kernels_16_thirds_windowed
    elif size % 3 == 0:
        fft.kernels = &psq_kernels_32_thirds if wide else &psq_kernels_16_thirds
    elif frame.window:
        fft.kernels = &psq_kernels_32_windowed if wide else &psq_kernels_16_windowed
    else:
        fft.kernels = &psq_kernels_32 if wide else &psq_kernels_16
    fft.vector = vector_kernels("portable" if wide else path)
    parts = twiddles_and_window(frame, format)
    fft.twiddles = table(parts, cnp.NPY_INT32 if wide else cnp.NPY_INT16, len(parts), keep_alive)
    fft.positions = <const uint16_t *>table(positions(size), cnp.NPY_UINT16, size, keep_alive)
    return 0


cdef const uint32_t *factors(object values, Py_ssize_t size, list keep_alive) except? NULL:
    return <const uint32_t *>table(values, cnp.NPY_UINT32, size, keep_alive)


cdef const int32_t *words(object values, Py_ssize_t size, list keep_alive) except? NULL:
    return <const int32_t *>table(values, cnp.NPY_INT32, size, keep_alive)


cdef int fill_plan(psq_plan *native, object plan, str path, list keep_alive) except -1:
    fill_fft(&native.fft, plan.frame, plan.format, path, keep_alive)
    native.symbols, native.guard = plan.frame.symbols, plan.frame.guard
    native.coefficient_bits = plan.format.coefficient_bits
    native.test = test_named(plan.test)
    native.band = psq_band(plan.band[0], plan.band[1])
    native.floor_memory, native.margin, native.order = plan.floor_memory, plan.margin, plan.order
    native.gain_shift, native.basis_shift = plan.gain_shift, plan.basis_shift
    native.vectors = 0 if plan.basis is None else len(plan.basis)

    cdef Py_ssize_t width = plan.band[1] - plan.band[0] + 1, rows = len(plan.gains)
    cdef Py_ssize_t gains = 1 if plan.test == "energy" else native.vectors if plan.test == "subspace" else width
    native.weights = factors(plan.weights, width, keep_alive)
    native.gains = factors(plan.gains, rows * gains, keep_alive)
    native.rotations = words(plan.rotations, 2 * width * (native.order + 1), keep_alive)
    native.columns = <const psq_complex *>words(plan.columns, 2 * width * native.symbols, keep_alive)
    native.basis = words(plan.basis, native.vectors * width, keep_alive)
    native.basis_sums = words(plan.basis_sums, native.vectors, keep_alive)
    native.penalties = factors(plan.penalties, native.vectors, keep_alive)
    native.offsets = factors(plan.offsets, rows * width, keep_alive)
    native.trust = factors(plan.trust, rows * width, keep_alive)
    return 0


cdef void next_row(psq_plan *native) noexcept nogil:
    """Move on to the next block's tables, in a plan that has a row for each."""
    native.gains += native.vectors or 1
    if native.offsets:
        native.offsets += native.band.last - native.band.first + 1
        native.trust += native.band.last - native.band.first + 1
