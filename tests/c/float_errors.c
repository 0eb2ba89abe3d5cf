/* Every bad argument gets its own error code. */
#include "float_support.h"

#define SIZE 16u
#define NO_PATH ((ps_path)99)
#define NO_FORMAT ((ps_format)99)

static const ps_frame frame = {SIZE, 2, 0};
static const float samples[2 * 2 * SIZE];
static const struct {
    ps_frame frame;
    ps_status status;
} bad_frames[] = {{{0, 2, 0}, PS_ERROR_FFT_SIZE},
                  {{2 * SIZE, 1, 0}, PS_ERROR_FFT_SIZE},
                  {{SIZE, 0, 0}, PS_ERROR_FRAME},
                  {{SIZE, PS_MAX_SYMBOLS + 1, 0}, PS_ERROR_FRAME},
                  {{SIZE, 2, PS_MAX_GUARD + 1}, PS_ERROR_FRAME}};

static void check_messages(void) {
    for (ps_status status = PS_OK; status <= PS_ERROR_NOT_FINITE + 1; status++)
        for (ps_status earlier = PS_OK; earlier < status; earlier++)
            CHECK(strcmp(ps_status_message(status), ps_status_message(earlier)) != 0);
}

static void check_fft_init(void) {
    static const uint32_t sizes[] = {0, 8, 45, 56, 2 * PS_MAX_FFT_SIZE, UINT32_MAX};
    size_t bytes = ps_fft_memory(SIZE);
    void *memory = misaligned(bytes);
    ps_fft *fft = NULL;
    for (size_t i = 0; i < COUNT(sizes); i++) {
        CHECK(!ps_fft_memory(sizes[i]) && !ps_fft_work_memory(sizes[i]));
        CHECK(!ps_quadratic_work_memory(sizes[i]));
        CHECK(ps_fft_init(&fft, sizes[i], PS_PATH_BEST, memory, bytes) == PS_ERROR_FFT_SIZE);
    }
    CHECK(ps_fft_init(NULL, SIZE, PS_PATH_BEST, memory, bytes) == PS_ERROR_NULL);
    CHECK(ps_fft_init(&fft, SIZE, PS_PATH_BEST, NULL, bytes) == PS_ERROR_NULL);
    CHECK(ps_fft_init(&fft, SIZE, PS_PATH_BEST, memory, bytes - 1) == PS_ERROR_MEMORY);
    CHECK(ps_fft_init(&fft, SIZE, NO_PATH, memory, bytes) == PS_ERROR_PATH);
    CHECK(ps_fft_init_windowed(&fft, SIZE, (ps_window)3, PS_PATH_BEST, memory, bytes) ==
          PS_ERROR_FRAME);
    ps_path foreign = ps_path_available(PS_PATH_NEON) ? PS_PATH_AVX2 : PS_PATH_NEON;
    CHECK(ps_fft_init(&fft, SIZE, foreign, memory, bytes) == PS_ERROR_PATH);
    CHECK(!fft && !ps_path_available(NO_PATH));
}

static bool both_give(ps_status status, const ps_fft *fft, const ps_frame *cut, const void *in,
                      ps_format format, float *out, void *work, size_t bytes) {
    return ps_fft_bins(fft, cut, in, format, 1, NULL, 1, out, work, bytes) == status &&
           ps_periodogram(fft, cut, in, format, 1, out, work, bytes) == status;
}

static void check_spectrum(const ps_fft *fft) {
    size_t bytes = ps_fft_work_memory(SIZE);
    void *work = misaligned(bytes);
    float out[SIZE];
    CHECK(both_give(PS_OK, fft, &frame, samples, PS_CF32, out, work, bytes));
    CHECK(both_give(PS_ERROR_NULL, NULL, &frame, samples, PS_CF32, out, work, bytes));
    CHECK(both_give(PS_ERROR_NULL, fft, NULL, samples, PS_CF32, out, work, bytes));
    CHECK(both_give(PS_ERROR_NULL, fft, &frame, NULL, PS_CF32, out, work, bytes));
    CHECK(both_give(PS_ERROR_FORMAT, fft, &frame, samples, NO_FORMAT, out, work, bytes));
    CHECK(both_give(PS_ERROR_NULL, fft, &frame, samples, PS_CF32, NULL, work, bytes));
    CHECK(both_give(PS_ERROR_NULL, fft, &frame, samples, PS_CF32, out, NULL, bytes));
    CHECK(both_give(PS_ERROR_MEMORY, fft, &frame, samples, PS_CF32, out, work, bytes - 1));
    for (size_t i = 0; i < COUNT(bad_frames); i++)
        CHECK(both_give(bad_frames[i].status, fft, &bad_frames[i].frame, samples, PS_CF32, out,
                        work, bytes));
    const uint32_t bins[] = {0, SIZE};
    CHECK(ps_fft_bins(fft, &frame, samples, PS_CF32, 1, bins, 2, out, work, bytes) == PS_ERROR_BIN);
    CHECK(ps_fft_bins(fft, &frame, samples, PS_CF32, 1, NULL, SIZE + 1, out, work, bytes) ==
          PS_ERROR_BIN);
    CHECK(ps_fft_bins(fft, &frame, NULL, PS_CF32, 0, NULL, 0, NULL, work, bytes) == PS_OK);
    CHECK(ps_periodogram(fft, &frame, NULL, PS_CF32, 0, NULL, work, bytes) == PS_OK);
}

static void check_quadratic_form(const ps_fft *fft) {
    size_t bytes = ps_quadratic_work_memory(SIZE);
    void *work = misaligned(bytes);
    const float *in = samples;
    float form;
    CHECK(ps_quadratic_form(fft, in, 4, NULL, 0, NULL, work, bytes) == PS_OK);
    CHECK(ps_quadratic_form(NULL, in, 4, in, 1, &form, work, bytes) == PS_ERROR_NULL);
    CHECK(ps_quadratic_form(fft, NULL, 4, in, 1, &form, work, bytes) == PS_ERROR_NULL);
    CHECK(ps_quadratic_form(fft, in, 4, NULL, 1, &form, work, bytes) == PS_ERROR_NULL);
    CHECK(ps_quadratic_form(fft, in, 4, in, 1, NULL, work, bytes) == PS_ERROR_NULL);
    CHECK(ps_quadratic_form(fft, in, 4, in, 1, &form, NULL, bytes) == PS_ERROR_NULL);
    CHECK(ps_quadratic_form(fft, in, 4, in, 1, &form, work, bytes - 1) == PS_ERROR_MEMORY);
    CHECK(ps_quadratic_form(fft, in, 0, in, 1, &form, work, bytes) == PS_ERROR_LENGTH);
    CHECK(ps_quadratic_form(fft, in, SIZE / 2 + 1, in, 1, &form, work, bytes) == PS_ERROR_LENGTH);
}

static void check_search(uint32_t order) {
    size_t bytes = ps_search_memory(SIZE, order);
    void *memory = misaligned(bytes);
    ps_search *search = NULL;
    const uint32_t bad[][2] = {{order, order}, {PS_MAX_FFT_SIZE + 1, 0}, {SIZE, PS_MAX_ORDER + 1}};
    for (size_t i = 0; i < COUNT(bad); i++) {
        CHECK(!ps_search_memory(bad[i][0], bad[i][1]));
        CHECK(ps_search_init(&search, bad[i][0], bad[i][1], PS_PATH_BEST, memory, bytes) ==
              PS_ERROR_LENGTH);
    }
    CHECK(ps_search_init(NULL, SIZE, order, PS_PATH_BEST, memory, bytes) == PS_ERROR_NULL);
    CHECK(ps_search_init(&search, SIZE, order, PS_PATH_BEST, NULL, bytes) == PS_ERROR_NULL);
    CHECK(ps_search_init(&search, SIZE, order, PS_PATH_BEST, memory, bytes - 1) == PS_ERROR_MEMORY);
    CHECK(ps_search_init(&search, SIZE, order, NO_PATH, memory, bytes) == PS_ERROR_PATH);
    CHECK(ps_search_init(&search, SIZE, order, PS_PATH_BEST, memory, bytes) == PS_OK);

    ps_band band;
    CHECK(ps_search_band(NULL, samples, &band) == PS_ERROR_NULL);
    CHECK(ps_search_band(search, NULL, &band) == PS_ERROR_NULL);
    CHECK(ps_search_band(search, samples, NULL) == PS_ERROR_NULL);
    CHECK(ps_search_band(search, (float[SIZE]){1, NAN}, &band) == PS_ERROR_NOT_FINITE);
    CHECK(ps_search_band(search, (float[SIZE]){1, INFINITY}, &band) == PS_ERROR_NOT_FINITE);
}

static const double twos[SIZE] = {2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2};

static ps_plan good_plan(ps_test test) {
    ps_plan plan = {.frame = frame, .test = test, .band = {4, 7}, .columns = samples, .vectors = 2};
    plan.noise = plan.thresholds = plan.basis = plan.penalties = plan.offsets = plan.weights = twos;
    return plan;
}

static ps_status init_status(const ps_plan *plan, const ps_fft *fft) {
    ps_detector *detector = NULL;
    size_t bytes = ps_detector_memory(plan) + 1;
    ps_status status = ps_detector_init(&detector, plan, fft, PS_CF32, misaligned(bytes), bytes);
    CHECK((detector != NULL) == (status == PS_OK));
    return status;
}

#define CHECK_PLAN(kind, change, status)                                                           \
    do {                                                                                           \
        ps_plan plan = good_plan(kind);                                                            \
        plan.change;                                                                               \
        CHECK(init_status(&plan, fft) == (status));                                                \
    } while (0)

static void check_plans(const ps_fft *fft) {
    static const double zeros[SIZE], not_numbers[SIZE] = {NAN, 2, 2, 2};
    for (ps_test test = PS_TEST_BLIND; test <= PS_TEST_SUBSPACE; test++) {
        bool blind = test <= PS_TEST_SEARCH;
        CHECK_PLAN(test, margin = 1, PS_OK);
        CHECK_PLAN(test, margin = -1, PS_ERROR_PLAN);
        CHECK_PLAN(test, margin = NAN, PS_ERROR_PLAN);
        CHECK_PLAN(test, margin = INFINITY, PS_ERROR_PLAN);
        CHECK_PLAN(test, thresholds = NULL, PS_ERROR_PLAN);
        CHECK_PLAN(test, noise = zeros, PS_ERROR_PLAN);
        CHECK_PLAN(test, noise = not_numbers, PS_ERROR_PLAN);
        CHECK_PLAN(test, noise = NULL, blind ? PS_OK : PS_ERROR_PLAN);
        CHECK_PLAN(test, order = PS_MAX_ORDER + 1, blind ? PS_ERROR_LENGTH : PS_OK);
        CHECK_PLAN(test, band.first = 8, blind ? PS_OK : PS_ERROR_BIN);
        CHECK_PLAN(test, band.last = SIZE, blind ? PS_OK : PS_ERROR_BIN);
        for (size_t i = 0; i < COUNT(bad_frames); i++)
            CHECK_PLAN(test, frame = bad_frames[i].frame, bad_frames[i].status);
    }
    CHECK_PLAN(PS_TEST_BLIND, test = (ps_test)99, PS_ERROR_PLAN);
    CHECK_PLAN(PS_TEST_BLIND, thresholds = zeros, PS_ERROR_PLAN);
    CHECK_PLAN(PS_TEST_LMP, thresholds = not_numbers, PS_ERROR_PLAN);
    CHECK_PLAN(PS_TEST_LMP, columns = NULL, PS_ERROR_PLAN);
    CHECK_PLAN(PS_TEST_LMP, frame.symbols = PS_MAX_QUADRATIC_LENGTH + 1, PS_ERROR_PLAN);
    CHECK_PLAN(PS_TEST_SUBSPACE, vectors = 0, PS_ERROR_PLAN);
    CHECK_PLAN(PS_TEST_SUBSPACE, vectors = 4, PS_ERROR_PLAN);
    CHECK_PLAN(PS_TEST_SUBSPACE, basis = NULL, PS_ERROR_PLAN);
    CHECK_PLAN(PS_TEST_SUBSPACE, penalties = NULL, PS_ERROR_PLAN);
    CHECK_PLAN(PS_TEST_SUBSPACE, offsets = NULL, PS_ERROR_PLAN);
    CHECK_PLAN(PS_TEST_SUBSPACE, weights = NULL, PS_ERROR_PLAN);
}

static void check_detector(const ps_fft *fft) {
    ps_plan plan = good_plan(PS_TEST_BLIND);
    size_t bytes = ps_detector_memory(&plan), made = 9;
    void *memory = misaligned(bytes);
    ps_detector *detector = NULL;
    CHECK(!ps_detector_memory(NULL) && !ps_detector_memory(&(ps_plan){.frame = frame}));
    CHECK(init_status(NULL, fft) == PS_ERROR_NULL && init_status(&plan, NULL) == PS_ERROR_NULL);
    CHECK(ps_detector_init(NULL, &plan, fft, PS_CF32, memory, bytes) == PS_ERROR_NULL);
    CHECK(ps_detector_init(&detector, &plan, fft, NO_FORMAT, memory, bytes) == PS_ERROR_FORMAT);
    CHECK(ps_detector_init(&detector, &plan, fft, PS_CF32, NULL, bytes) == PS_ERROR_NULL);
    CHECK(ps_detector_init(&detector, &plan, fft, PS_CF32, memory, bytes - 1) == PS_ERROR_MEMORY);
    CHECK(ps_detector_init(&detector, &plan, fft, PS_CF32, memory, bytes) == PS_OK);

    ps_decision decision;
    CHECK(ps_detector_decide(NULL, samples, &decision) == PS_ERROR_NULL);
    CHECK(ps_detector_decide(detector, NULL, &decision) == PS_ERROR_NULL);
    CHECK(ps_detector_decide(detector, samples, NULL) == PS_ERROR_NULL);
    CHECK(ps_detector_push(NULL, samples, 1, &decision, 1, &made) == PS_ERROR_NULL);
    CHECK(ps_detector_push(detector, NULL, 1, &decision, 1, &made) == PS_ERROR_NULL);
    CHECK(ps_detector_push(detector, samples, 1, NULL, 1, &made) == PS_ERROR_NULL);
    CHECK(ps_detector_push(detector, samples, 1, &decision, 1, NULL) == PS_ERROR_NULL);
    CHECK(ps_detector_push(detector, NULL, 0, NULL, 0, &made) == PS_OK && made == 0);

    /* A refused push takes nothing, so the block still ends at its last sample. */
    CHECK(ps_detector_push(detector, samples, 2 * SIZE - 1, NULL, 0, &made) == PS_OK);
    CHECK(ps_detector_push(detector, samples, 2, NULL, 0, &made) == PS_ERROR_CAPACITY);
    CHECK(ps_detector_push(detector, samples, SIZE_MAX, &decision, 1, &made) == PS_ERROR_CAPACITY);
    CHECK(ps_detector_push(detector, samples, 1, &decision, 1, &made) == PS_OK && made == 1);
}

void check_errors(void) {
    const ps_fft *fft = new_fft(SIZE, PS_PATH_BEST);
    check_messages();
    check_fft_init();
    check_spectrum(fft);
    check_quadratic_form(fft);
    check_search(0);
    check_search(PS_MAX_ORDER);
    check_plans(fft);
    check_detector(fft);
    release_all();
}
