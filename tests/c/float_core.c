/* Checks every public function of the float core on every path that the processor has.
 * An argument names the only path to check. */
#include "float_support.h"

#define BLOCKS 2u
#define MOST_BINS 64u /* the direct DFT of every bin of a long symbol would take too long */

static void check_spectrum(ps_path path, uint32_t size, ps_format format, ps_window window) {
    ps_frame frame = {size, size <= 1024 ? 3 : 1, format % 2 ? 5 : 0};
    size_t symbols = BLOCKS * frame.symbols, bytes = ps_fft_work_memory(size);
    test_signal signal = new_signal(symbols * (size + frame.guard), format, 1, 0);
    apply_window(&signal, &frame, symbols, window);
    const ps_fft *fft = new_windowed_fft(size, window, path);
    size_t count = size <= MOST_BINS ? size : size <= 1024 ? MOST_BINS : 4;
    uint32_t *bins = exact(count, sizeof *bins);
    for (uint32_t i = 0; i < count; i++)
        bins[i] = count == size ? i : (size - 1 + i * 40503) % size;

    float *out = exact(symbols * count * 2, sizeof *out);
    float *powers = exact(BLOCKS * size, sizeof *powers);
    CHECK(ps_fft_bins(fft, &frame, signal.stored, format, BLOCKS, count == size ? NULL : bins,
                      count, out, misaligned(bytes), bytes) == PS_OK);
    CHECK(ps_periodogram(fft, &frame, signal.stored, format, BLOCKS, powers, misaligned(bytes),
                         bytes) == PS_OK);
    for (size_t i = 0; i < count; i++) {
        for (size_t n = 0; n < symbols; n++) {
            double complex expected = direct_bin(&signal, &frame, n, bins[i]);
            CHECK_CLOSE(out[2 * (n * count + i)], creal(expected), 2e-6);
            CHECK_CLOSE(out[2 * (n * count + i) + 1], cimag(expected), 2e-6);
        }
        for (size_t block = 0; block < BLOCKS; block++)
            CHECK_CLOSE(powers[block * size + bins[i]],
                        direct_power(&signal, &frame, block, bins[i]), 1e-5);
    }
    release_all();
}

static void check_quadratic_form(ps_path path, size_t length, uint32_t size, ps_window unused) {
    float *column = random_floats(2 * length), *y = random_floats(BLOCKS * 2 * length);
    float *forms = exact(BLOCKS, sizeof *forms);
    size_t bytes = ps_quadratic_work_memory(size);
    column[1] = 0;
    CHECK(ps_quadratic_form(new_windowed_fft(size, unused, path), column, length, y, BLOCKS, forms,
                            misaligned(bytes), bytes) == PS_OK);
    double complex *wide = exact(BLOCKS * length, sizeof *wide);
    for (size_t i = 0; i < BLOCKS * length; i++)
        wide[i] = (double)y[2 * i] + (double)y[2 * i + 1] * (double complex)I;
    for (size_t row = 0; row < BLOCKS; row++)
        CHECK_CLOSE(forms[row], direct_form(column, wide + row * length, length),
                    4e-6 * (double)length);
    release_all();
}

static void check_search(ps_path path, uint32_t length, uint32_t order) {
    ps_search *search = NULL;
    size_t bytes = ps_search_memory(length, order);
    CHECK(ps_search_init(&search, length, order, path, misaligned(bytes), bytes) == PS_OK);
    for (int step = -1; step <= 1; step++) {
        float *z = random_floats(length);
        double *wide = exact(length, sizeof *wide);
        for (uint32_t i = 0; i < length; i++)
            wide[i] = z[i] += (float)(i >= length / 3 ? step : 0);
        ps_band band;
        CHECK(ps_search_band(search, z, &band) == PS_OK);
        CHECK(band.first + order <= band.last && band.last < length);
        CHECK(direct_fit(wide, band, order) >= best_fit(wide, length, order, order + 1) * 0.99999);
    }
    release_all();
}

static void check_path(ps_path path) {
    static const uint32_t lengths[] = {5, 15, 16, 17, 33, 100};
    static const uint32_t mixed_sizes[] = {18,  20,  24,  30,   40,   96,   250,
                                           288, 384, 640, 1536, 1920, 39366};
    for (uint32_t size = PS_MIN_FFT_SIZE; size <= PS_MAX_FFT_SIZE; size *= 2)
        for (ps_format format = PS_CF32; format <= PS_CU8; format++)
            for (ps_window window = PS_WINDOW_NONE; window <= PS_WINDOW_BLACKMAN_HARRIS; window++)
                check_spectrum(path, size, format, window);
    for (uint32_t i = 0; i < COUNT(mixed_sizes); i++) {
        check_spectrum(path, mixed_sizes[i], PS_CF32, PS_WINDOW_NONE);
        check_spectrum(path, mixed_sizes[i], (ps_format)(i % 4), PS_WINDOW_HANN);
        if (mixed_sizes[i] <= 512)
            check_quadratic_form(path, 9, mixed_sizes[i], PS_WINDOW_NONE);
    }
    for (uint32_t size = PS_MIN_FFT_SIZE; size <= 512; size *= 2) {
        check_quadratic_form(path, 1, size, PS_WINDOW_NONE);
        check_quadratic_form(path, size / 4 + 1, size, PS_WINDOW_HANN);
        check_quadratic_form(path, size / 2, size, PS_WINDOW_NONE);
    }
    for (uint32_t order = 0; order <= PS_MAX_ORDER; order++) {
        check_search(path, order + 1, order);
        for (size_t i = 0; i < COUNT(lengths); i++)
            check_search(path, lengths[i], order);
    }
    check_detectors(path);
    check_monitor(path);
}

int main(int argc, char **argv) {
    static const char *const names[] = {"best", "portable", "neon", "avx2", "avx512"};
    bool any_ran = false;
    CHECK(ps_path_available(PS_PATH_BEST) && ps_path_available(PS_PATH_PORTABLE));
    for (ps_path path = PS_PATH_PORTABLE; path <= PS_PATH_AVX512; path++) {
        if (!ps_path_available(path) || (argc > 1 && strcmp(argv[1], names[path])))
            continue;
        printf("checking %s\n", names[path]);
        fflush(stdout);
        check_path(path);
        any_ran = true;
    }
    CHECK(any_ran);
    check_errors();
    printf("%lu checks passed\n", checks_passed());
    return EXIT_SUCCESS;
}
