/* psq_set_floor and psq_decide. */
#include "fixed_support.h"

#define SIZE 32
#define SYMBOLS 4
#define BLOCK (SIZE * SYMBOLS)
#define FLOOR (UINT64_C(1) << 40)

static psq_decision decide(rig *run, const uint64_t *powers) {
    size_t before = run->decided;
    CHECK(psq_decide(&run->detector, powers) == PSQ_OK && run->decided == before + 1);
    return run->decisions[before];
}

static void check_the_band_is_found(const psq_test *test) {
    rig *run = new_rig(new_plan(test, SIZE, SYMBOLS, 16), 0, true);
    uint64_t *powers = flat_powers(FLOOR, SIZE);
    CHECK(!decide(run, powers).detected);
    powers[7] = 9 * FLOOR;
    psq_decision found = decide(run, powers);
    CHECK(found.detected && found.band.first <= 7 && found.band.last >= 7 && !found.saturated);
    powers[7] = FLOOR << 21;
    CHECK(psq_set_floor(&run->detector, flat_powers(FLOOR >> 10, SIZE)) == PSQ_OK);
    found = decide(run, powers);
    CHECK(found.detected && found.saturated == 1);
}

static void check_any_floor_gives_a_ratio_of_one(void) {
    psq_plan plan = new_plan(&psq_test_energy, SIZE, SYMBOLS, 24);
    rig *run = new_rig(plan, 1u << PSQ_STAGE_RATIOS, false);
    for (uint64_t power = 32; power < UINT64_C(1) << 57; power += power / 3) {
        uint64_t *powers = flat_powers(power, SIZE);
        run->decided = 0;
        CHECK(psq_set_floor(&run->detector, powers) == PSQ_OK && !decide(run, powers).detected);
        CHECK_CLOSE((double)run->latest[PSQ_STAGE_RATIOS], 1 << 18, 1);
    }
    CHECK(psq_set_floor(&run->detector, flat_powers(0, SIZE)) == PSQ_OK);
    CHECK(decide(run, flat_powers(FLOOR, SIZE)).saturated == 8);
    CHECK(psq_set_floor(&run->detector, flat_powers(UINT64_MAX, SIZE)) == PSQ_OK);
    CHECK(!decide(run, flat_powers(FLOOR, SIZE)).detected);
}

static void check_learning_can_be_cut_short(void) {
    psq_plan plan = new_plan(&psq_test_energy, SIZE, SYMBOLS, 16);
    plan.weights = NULL;
    plan.floor_memory = 4;
    rig *told = new_rig(plan, 0, false), *shown = new_rig(plan, 0, false);
    push(told, new_input(NOISE, 5 * BLOCK, 16), 5 * BLOCK, BLOCK);
    CHECK(psq_set_floor(&told->detector, flat_powers(FLOOR, SIZE)) == PSQ_OK && !told->decided);
    CHECK(psq_decide(&shown->detector, flat_powers(FLOOR, SIZE)) == PSQ_OK && !shown->decided);
    int32_t *block = new_input(NOISE, BLOCK, 16);
    push(told, block, BLOCK, BLOCK);
    push(shown, block, BLOCK, BLOCK);
    CHECK(told->decisions[0].block == 0 && shown->decisions[0].block == 16);
    shown->decisions[0].block = 0;
    CHECK(told->decided == 1 && same_results(told, shown));
}

static void check_a_new_floor_is_the_same_when_spread(void) {
    psq_plan plan = new_plan(&psq_test_scan, SIZE, SYMBOLS, 16);
    plan.floor_memory = 2;
    int32_t *block = new_input(NOISE, BLOCK, 16);
    rig *runs[] = {new_rig(plan, BLOCK_STAGES, false), new_rig(plan, BLOCK_STAGES, true)};
    for (size_t i = 0; i < COUNT(runs); i++) {
        push(runs[i], block, BLOCK, BLOCK);
        CHECK(psq_set_floor(&runs[i]->detector, flat_powers(FLOOR << 9, SIZE)) == PSQ_OK);
        push(runs[i], block, BLOCK, BLOCK);
        CHECK(psq_finish(&runs[i]->detector) == PSQ_OK);
    }
    CHECK(runs[0]->decided == 2 && same_results(runs[0], runs[1]));
}

static void check_deciding_drops_a_partial_block(void) {
    psq_plan plan = new_plan(&psq_test_scan, SIZE, SYMBOLS, 16);
    int32_t *block = new_input(NOISE, BLOCK, 16);
    rig *runs[] = {new_rig(plan, BLOCK_STAGES, false), new_rig(plan, BLOCK_STAGES, false)};
    push(runs[0], new_input(LOWEST, SIZE + 5, 16), SIZE + 5, BLOCK);
    for (size_t i = 0; i < COUNT(runs); i++) {
        decide(runs[i], flat_powers(FLOOR, SIZE));
        push(runs[i], block, BLOCK, BLOCK);
    }
    CHECK(runs[0]->decided == 2 && same_results(runs[0], runs[1]));
}

static void check_the_largest_powers(const psq_test *test) {
    psq_plan plan = new_plan(test, SIZE, SYMBOLS, 24);
    plan.weights = plan.band.first ? repeated(0xFFFFFF, 8) : NULL;
    rig *run = new_rig(plan, 0, false);
    uint64_t *powers = flat_powers(0, SIZE);
    powers[4] = (UINT64_C(1) << 62) - 1;
    psq_decision found = decide(run, powers);
    CHECK(found.band.first <= 4 && found.band.last >= 4 && found.statistic > 0);
    powers[SIZE - 1] = 1;
    CHECK(psq_decide(&run->detector, powers) == PSQ_ERROR_OVERFLOW);
    CHECK(psq_decide(&run->detector, flat_powers(UINT64_C(1) << 63, SIZE)) == PSQ_ERROR_OVERFLOW);
    CHECK(run->decided == 1);
}

void check_floor(void) {
    check_the_band_is_found(&psq_test_scan);
    check_the_band_is_found(&psq_test_scan_and_fit);
    check_any_floor_gives_a_ratio_of_one();
    check_learning_can_be_cut_short();
    check_a_new_floor_is_the_same_when_spread();
    check_deciding_drops_a_partial_block();
    for (size_t test = 0; all_tests[test] != &psq_test_lmp; test++)
        check_the_largest_powers(all_tests[test]);
    release_all();
}
