/* Every argument that the integer core refuses. */
#include "fixed_support.h"

#define REFUSES(kind, change, status)                                                              \
    do {                                                                                           \
        psq_plan plan = new_plan(&psq_test_##kind, 32, 4, 16);                                     \
        psq_memory needs;                                                                          \
        plan.change;                                                                               \
        CHECK(psq_measure(&plan, &needs) == PSQ_ERROR_##status);                                   \
        CHECK(psq_diagnose(&plan) == PSQ_ERROR_##status);                                          \
    } while (0)

#define BLAMES(kind, change, cause)                                                                \
    do {                                                                                           \
        psq_plan plan = new_plan(&psq_test_##kind, 32, 4, 16);                                     \
        psq_memory needs;                                                                          \
        CHECK(psq_diagnose(&plan) == PSQ_OK);                                                      \
        plan.change;                                                                               \
        CHECK(psq_measure(&plan, &needs) == PSQ_ERROR_PLAN);                                       \
        CHECK(psq_diagnose(&plan) == PSQ_BAD_##cause);                                             \
    } while (0)

/* The kernels are those of `planned`. */
static void check_size_is_refused(uint32_t planned, uint32_t size) {
    psq_plan plan = new_plan(&psq_test_scan, planned, 4, 16);
    psq_memory needs;
    plan.fft.size = size;
    CHECK(psq_measure(&plan, &needs) == PSQ_ERROR_FRAME);
    CHECK(psq_diagnose(&plan) == PSQ_BAD_FFT_SIZE);
}

static void check_frames_and_formats(void) {
    const uint32_t sizes[] = {0, 8, 12, 20, 72, 98304, 131072};
    for (size_t i = 0; i < COUNT(sizes); i++) {
        check_size_is_refused(32, sizes[i]);
        check_size_is_refused(24, sizes[i]);
    }
    check_size_is_refused(32, 24);
    check_size_is_refused(48, 32);
    REFUSES(scan, test = NULL, NULL);
    REFUSES(scan, gains = NULL, NULL);
    REFUSES(scan, fft.kernels = NULL, NULL);
    REFUSES(scan, fft.twiddles = NULL, NULL);
    REFUSES(scan, fft.positions = NULL, NULL);
    REFUSES(scan, symbols = 0, FRAME);
    REFUSES(scan, symbols = PSQ_MAX_SYMBOLS + 1, FRAME);
    REFUSES(scan, guard = PSQ_MAX_GUARD + 1, FRAME);
    REFUSES(scan, fft.input_bits = 7, FORMAT);
    REFUSES(scan, fft.data_bits = 17, FORMAT);
    REFUSES(scan, fft.twiddle_bits = 25, FORMAT);
    REFUSES(scan, coefficient_bits = 7, FORMAT);
    REFUSES(scan, coefficient_bits = 25, FORMAT);
    REFUSES(energy, fft = new_plan(plan.test, 512, 4, 8).fft, OVERFLOW);
}

static void check_tables(void) {
    BLAMES(scan, fft.positions = (const uint16_t *)repeated(32, 16), POSITIONS);
    BLAMES(scan, band.last = 30, BAND);
    BLAMES(energy, band.first = 11, BAND);
    BLAMES(energy, band.last = 32, BAND);
    BLAMES(energy, weights = NULL, FLOOR);
    BLAMES(energy, weights = repeated(1, 8), WEIGHTS);
    BLAMES(energy, weights = repeated(96u << 24 | 1u << 23, 8), WEIGHTS);
    BLAMES(energy, margin = 0, MARGIN);
    BLAMES(energy, floor_memory = 1, FLOOR_MEMORY);
    BLAMES(energy, floor_memory = 99, FLOOR_MEMORY);
    BLAMES(scan, gains = repeated(65536, 32), THRESHOLDS);
    BLAMES(scan, gain_shift = 37, THRESHOLDS);
    BLAMES(search, order = PSQ_MAX_ORDER + 1, ORDER);
    BLAMES(search, rotations = NULL, ROTATIONS);
    BLAMES(scan_and_fit, rotations = (const int32_t *)repeated(1u << 30, 320), ROTATIONS);
    BLAMES(lmp, columns = NULL, COLUMNS);
    BLAMES(lmp, columns = (const psq_complex *)repeated(32768, 64), COLUMNS);
    BLAMES(lmp, symbols = PSQ_MAX_FORM_LENGTH + 1, LMP_SYMBOLS);
    BLAMES(subspace, vectors = 0, VECTORS);
    BLAMES(subspace, vectors = 8, VECTORS);
    BLAMES(subspace, basis = NULL, BASIS);
    BLAMES(subspace, basis_shift = 15, BASIS);
    BLAMES(subspace, basis_shift = 32, BASIS);
    BLAMES(subspace, penalties = NULL, SUBSPACE_TABLES);
    BLAMES(subspace, offsets = NULL, SUBSPACE_TABLES);
    BLAMES(subspace, trust = NULL, SUBSPACE_TABLES);
}

static void check_starting(void) {
    rig *run = new_rig(new_plan(&psq_test_scan, 32, 4, 16), 0, false);
    psq_detector *detector = &run->detector;
    psq_options deaf = {NULL, NULL, 0, NULL, false}, blind = {run->options.decided, NULL, 1, 0, 0};
    CHECK(psq_measure(NULL, &run->memory) == PSQ_ERROR_NULL);
    CHECK(psq_measure(&run->plan, NULL) == PSQ_ERROR_NULL);
    CHECK(psq_init(NULL, &run->plan, &run->memory, &run->options) == PSQ_ERROR_NULL);
    CHECK(psq_init(detector, NULL, &run->memory, &run->options) == PSQ_ERROR_NULL);
    const psq_options *bad_options[] = {NULL, &deaf, &blind};
    for (size_t i = 0; i < COUNT(bad_options); i++) {
        memset(detector, 0xFF, sizeof *detector);
        CHECK(psq_init(detector, &run->plan, &run->memory, bad_options[i]) == PSQ_ERROR_NULL);
        CHECK(psq_finish(detector) == PSQ_ERROR_NULL);
    }
    CHECK(psq_init(detector, &run->plan, NULL, &run->options) == PSQ_ERROR_NULL);
    psq_memory few_longs = run->memory, few_words = run->memory;
    few_longs.long_count--;
    few_words.word_count--;
    CHECK(psq_init(detector, &run->plan, &few_longs, &run->options) == PSQ_ERROR_MEMORY);
    CHECK(psq_init(detector, &run->plan, &few_words, &run->options) == PSQ_ERROR_MEMORY);
    CHECK(psq_push(detector, (const int16_t[]){0, 0}, 1) == PSQ_ERROR_NULL);
    CHECK(psq_decide(detector, flat_powers(1, 32)) == PSQ_ERROR_NULL);
    CHECK(psq_set_floor(detector, flat_powers(1, 32)) == PSQ_ERROR_NULL);
}

static void check_running(void) {
    psq_plan flat = new_plan(&psq_test_scan, 32, 4, 16);
    flat.weights = NULL;
    psq_detector *narrow = &new_rig(flat, 0, false)->detector;
    psq_detector *wide = &new_rig(new_plan(&psq_test_lmp, 32, 4, 18), 0, false)->detector;
    CHECK(psq_push(NULL, NULL, 0) == PSQ_ERROR_NULL && psq_finish(NULL) == PSQ_ERROR_NULL);
    CHECK(psq_push(narrow, NULL, 1) == PSQ_ERROR_NULL && psq_push(narrow, NULL, 0) == PSQ_OK);
    CHECK(psq_push(wide, (const int16_t[]){0, 0}, 1) == PSQ_ERROR_FORMAT);
    CHECK(psq_push_wide(narrow, (const int32_t[]){0, 0}, 1) == PSQ_ERROR_FORMAT);
    CHECK(psq_set_floor(narrow, flat_powers(1, 32)) == PSQ_ERROR_PLAN);
    CHECK(psq_decide(wide, flat_powers(1, 32)) == PSQ_ERROR_PLAN);
    CHECK(psq_set_floor(wide, NULL) == PSQ_ERROR_NULL &&
          psq_decide(narrow, NULL) == PSQ_ERROR_NULL);
}

static void check_stages_alone(void) {
    psq_plan plan = new_plan(&psq_test_search, 16, 1, 16);
    psq_complex *bins = exact(16, sizeof *bins);
    int32_t *work = exact(32, sizeof *work), scale;
    const uint32_t *lowest = repeated(0x80008000u, 16);
    CHECK(psq_fft_bins(NULL, lowest, work, bins, &scale) == PSQ_ERROR_NULL);
    CHECK(psq_fft_bins(&plan.fft, lowest, work, bins, NULL) == PSQ_ERROR_NULL);
    CHECK(psq_fft_bins(&plan.fft, lowest, work, bins, &scale) == PSQ_OK);
    CHECK(bins[8].re == -(1 << scale) && bins[8].im == bins[8].re && bins[7].re == 0);
    plan.fft.positions = (const uint16_t *)repeated(16, 8);
    CHECK(psq_fft_bins(&plan.fft, lowest, work, bins, &scale) == PSQ_ERROR_PLAN);

    const psq_complex y = {3 << 8, 4 << 8}, huge = {1 << 24, 0}, half = {1 << 7, 0};
    int64_t form;
    CHECK(psq_quadratic_form(&y, &half, 1, 9, &form) == PSQ_OK && form == 25 << 14);
    CHECK(psq_quadratic_form(&y, NULL, 1, 9, &form) == PSQ_ERROR_NULL);
    CHECK(psq_quadratic_form(&y, &half, 0, 9, &form) == PSQ_ERROR_FRAME);
    CHECK(psq_quadratic_form(&y, &half, 1, 25, &form) == PSQ_ERROR_FORMAT);
    CHECK(psq_quadratic_form(&y, &half, 1, 8, &form) == PSQ_ERROR_OVERFLOW);
    CHECK(psq_quadratic_form(&huge, &half, 1, 9, &form) == PSQ_ERROR_OVERFLOW);

    const int32_t *z = (const int32_t *)repeated(1u << 22, 16);
    psq_fit fit;
    CHECK(psq_search_band(z, 16, 4, plan.rotations, &fit) == PSQ_OK && fit.band.last == 15);
    CHECK(psq_search_band(z, 16, 4, NULL, &fit) == PSQ_ERROR_NULL);
    CHECK(psq_search_band(z, 4, 4, plan.rotations, &fit) == PSQ_ERROR_PLAN);
    z = (const int32_t *)repeated((1u << 22) + 1, 16);
    CHECK(psq_search_band(z, 16, 4, plan.rotations, &fit) == PSQ_ERROR_OVERFLOW);
}

static void check_messages(void) {
    const char *unknown = psq_status_message((psq_status)(PSQ_BAD_FFT_SIZE + 1));
    for (int status = 0; status <= PSQ_BAD_FFT_SIZE; status++) {
        const char *message = psq_status_message((psq_status)status);
        bool known = status <= PSQ_ERROR_PHASE || status >= PSQ_BAD_POSITIONS;
        CHECK(known == (strcmp(message, unknown) != 0));
        for (int other = 0; known && other < status; other++)
            CHECK(strcmp(message, psq_status_message((psq_status)other)) != 0);
    }
}

void check_errors(void) {
    check_messages();
    check_frames_and_formats();
    check_tables();
    check_starting();
    check_running();
    check_stages_alone();
    release_all();
}
