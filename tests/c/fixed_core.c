/* The integer core on extreme inputs, in any chunks, on every kernel. */
#include "fixed_support.h"

#include <setjmp.h>

#ifdef PSQ_CHECKED
static jmp_buf *expected_failure;

void psq_range_failure(const char *file, int line) {
    check(expected_failure != NULL, "a value fits its format", file, line);
    longjmp(*expected_failure, 1);
}

/* Twiddles of length 1.41 break the proof that no stage overflows. */
static void check_a_range_failure_is_caught(void) {
    static jmp_buf caught;
    psq_plan plan = new_plan(&psq_test_energy, 1024, 1, 16);
    plan.fft.twiddles = repeated(0x7FFF7FFFu, 1024 / 4 * 3);
    int32_t *parts = new_input(SILENCE, 1024, 16);
    for (size_t i = 0; i < 2048; i++)
        parts[i] = i / 512 % 2 ? 11260 : -11260;
    expected_failure = &caught;
    if (!setjmp(caught)) {
        push(new_rig(plan, 0, false), parts, 1024, 1024);
        CHECK(!"the overflow was noticed");
    }
    expected_failure = NULL;
}
#endif

/* Returns a rig that has taken the samples whole, once every other way has agreed with it. */
static rig *run_every_way(psq_plan plan, const int32_t *parts, size_t count) {
    const psq_vector_kernels *vectors[] = {NULL, psq_vector_avx2(), psq_vector_avx512()};
    rig *whole = new_rig(plan, BLOCK_STAGES, false);
    push(whole, parts, count, count);
    for (size_t way = 0; way < (plan.fft.data_bits <= 16 ? COUNT(vectors) : 1); way++) {
        plan.fft.vector = vectors[way];
        rig *other = new_rig(plan, BLOCK_STAGES, uniform() < 0);
        push(other, parts, count, 1 + (size_t)(fabs(uniform()) * (way ? (double)count : 40)));
        CHECK(psq_finish(&other->detector) == PSQ_OK && same_results(whole, other));
    }
    return whole;
}

static void check_extremes(const psq_test *test, uint32_t bits, input kind) {
    const uint32_t shifts[] = {0, 45, 95}; /* of weights: the weakest floor to the strongest */
    for (size_t floor = 0; floor < COUNT(shifts) + 2; floor++) {
        uint32_t size = (floor + bits / 2 + kind) % 4 ? 16u << floor % 3 : 24u << floor % 2;
        psq_plan plan = new_plan(test, size, floor % 2 ? 17 : 4, bits);
        uint32_t width = plan.band.last - plan.band.first + 1;
        bool given = floor < COUNT(shifts), flat = floor == 4 && width == plan.fft.size;
        plan.guard = (uint32_t)floor;
        if (floor == 1)
            add_window(&plan);
        plan.weights = given ? repeated(shifts[floor] << 24 | 0xFFFFFF, width) : NULL;
        plan.floor_memory = flat ? 0 : 2;
        plan.margin = kind % 2 ? ONE : 0xFFFFFF;
        size_t count = 7 * (size_t)plan.symbols * (plan.guard + plan.fft.size);
        rig *run = run_every_way(plan, new_input(kind, count, bits), count);
        CHECK(run->decided == (given || flat ? 7 : 3));
        if (kind == LOWEST || kind == HIGHEST || kind == SQUARE)
            CHECK(run->decisions[0].clipped == 2 * plan.symbols * plan.fft.size);
        if (kind == SILENCE)
            CHECK(run->decisions[0].silent && !run->decisions[0].detected);
        release_all();
    }
}

/* A constant at full scale has a power of 2, all in the centre bin. */
static void check_the_largest_sums(uint32_t size, uint32_t symbols, uint32_t bits, int fraction) {
    psq_plan plan = new_plan(&psq_test_energy, size, symbols, bits);
    plan.band = (psq_band){size / 2, size / 2};
    plan.weights = repeated(ONE + (20u << 24), 1);
    size_t count = (size_t)size * symbols;
    rig *run = run_every_way(plan, new_input(LOWEST, count, bits), count);
    CHECK_CLOSE(ldexp((double)run->latest[PSQ_STAGE_RATIOS], 20 - fraction) / symbols, 2, 0.02);
    release_all();
}

static void check_samples_out_of_range_are_clipped(uint32_t bits, uint32_t type_bits) {
    psq_plan plan = new_plan(&psq_test_scan, 32, 20, bits);
    rig *beyond = run_every_way(plan, new_input(SQUARE, 640, type_bits), 640);
    CHECK(same_results(beyond, run_every_way(plan, new_input(SQUARE, 640, bits), 640)));
    CHECK(beyond->decisions[0].clipped == 1280);
}

static void check_spare_memory_is_untouched(const psq_test *test,
                                            const psq_vector_kernels *vector) {
    psq_plan plan = new_plan(test, 32, 19, 16);
    plan.fft.vector = vector;
    plan.floor_memory = 2;
    rig *run = new_rig(plan, 0, true);
    size_t longs = run->memory.long_count, words = run->memory.word_count;
    run->memory.longs = (uint64_t *)exact(longs + 128, sizeof(uint64_t)) + 64;
    run->memory.words = (int32_t *)exact(words + 128, sizeof(int32_t)) + 64;
    CHECK(psq_init(&run->detector, &run->plan, &run->memory, &run->options) == PSQ_OK);
    push(run, new_input(NOISE, 2000, 16), 2000, 2000);
    for (size_t i = 0; i < 64; i++) {
        CHECK(*(run->memory.longs - 1 - i) == UINT64_MAX && *(run->memory.words - 1 - i) == -1);
        CHECK(run->memory.longs[longs + i] == UINT64_MAX && run->memory.words[words + i] == -1);
    }
}

/* Each step shows one score, and the loud input makes scan and fit take all of its steps. */
static void check_spread_work_is_bounded(const psq_test *test, uint32_t steps, uint32_t symbols) {
    rig *run = new_rig(new_plan(test, 64, symbols, 16), 1u << PSQ_STAGE_SCORES, true);
    for (uint32_t symbol = 1; symbol <= 3 * symbols; symbol++) {
        size_t before = run->shown[PSQ_STAGE_SCORES];
        push(run, new_input(CORNERS, 64, 16), 64, 64);
        CHECK(run->shown[PSQ_STAGE_SCORES] - before <= (steps + symbols - 1) / symbols);
        CHECK(run->decided + 1 >= symbol / symbols);
    }
    CHECK(run->decided == 2 && psq_finish(&run->detector) == PSQ_OK && run->decided == 3);
    CHECK(run->shown[PSQ_STAGE_SCORES] == 3 * steps);
    release_all();
}

static void check_adc(void) {
    const double from[] = {0.5 / 128, 1.5 / 128, -1, 1, -1e300, NAN, INFINITY};
    const int16_t expected[] = {0, 2, -128, 127, -128, 0, 0};
    int16_t *to = exact(COUNT(from), sizeof *to);
    psq_adc_report report = {0, 0, 0, false};
    psq_adc(from, PSQ_FROM_F64, COUNT(from), 8, false, to, &report);
    CHECK(!memcmp(to, expected, sizeof expected) && report.clipped == 1 && report.not_finite);
}

int main(void) {
    const uint32_t lengths[] = {8, 12, 16, 18, 24}, block_lengths[] = {1, 3, 64, 70, 200};
    for (size_t test = 0; test < COUNT(all_tests); test++) {
        for (size_t length = 0; length < COUNT(lengths); length++)
            for (input kind = NOISE; kind < INPUTS; kind++)
                check_extremes(all_tests[test], lengths[length], kind);
        check_spare_memory_is_untouched(all_tests[test], NULL);
        check_spare_memory_is_untouched(all_tests[test], psq_vector_avx2());
        check_spare_memory_is_untouched(all_tests[test], psq_vector_avx512());
    }
    for (size_t i = 0; i < COUNT(block_lengths); i++) {
        check_spread_work_is_bounded(&psq_test_scan, 64, block_lengths[i]);
        check_spread_work_is_bounded(&psq_test_search, 64, block_lengths[i]);
        check_spread_work_is_bounded(&psq_test_scan_and_fit, 128, block_lengths[i]);
    }
    check_the_largest_sums(65536, 2, 12, 50);
    check_the_largest_sums(65536, 2, 24, 58);
    check_the_largest_sums(49152, 2, 16, 58);
    check_the_largest_sums(16, 1u << 17, 16, 42);
    check_samples_out_of_range_are_clipped(12, 16);
    check_samples_out_of_range_are_clipped(18, 32);
    check_adc();
    check_errors();
    check_floor();
    check_sensitivity();
    check_schedule();
    check_monitor();
#ifdef PSQ_CHECKED
    check_a_range_failure_is_caught();
#endif
    release_all();
    printf("integer core: %lu checks passed\n", checks_passed());
    return 0;
}
