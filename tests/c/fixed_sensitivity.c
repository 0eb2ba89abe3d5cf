/* psq_set_sensitivity, and the numbers of the blocks. */
#include "fixed_support.h"

#define SIZE 32
#define SYMBOLS 4
#define BLOCK (SIZE * SYMBOLS)

/* A detector that changes during blocks 1 and 2 decides block 1 as the other plan does. */
static void check_a_choice_is_the_other_plan(const psq_test *test, bool spread) {
    psq_plan plan = new_plan(test, SIZE, SYMBOLS, 16), other = plan;
    bool scan = test == &psq_test_scan || test == &psq_test_scan_and_fit;
    other.gains = repeated(scan ? 999 : ONE + (7u << 24), SIZE);
    other.gain_shift--;
    other.margin += 1u << 22;
    const psq_sensitivity choice = {other.gains, other.gain_shift, other.margin};
    rig *own = new_rig(plan, 0, false), *second = new_rig(other, 0, false);
    rig *changed = new_rig(plan, 0, spread);
    int32_t *parts = new_input(NOISE, 3 * BLOCK, 16);
    push(own, parts, 3 * BLOCK, BLOCK);
    push(second, parts, 3 * BLOCK, BLOCK);
    push(changed, parts, BLOCK + 5, BLOCK);
    CHECK(psq_set_sensitivity(&changed->detector, &choice) == PSQ_OK);
    push(changed, parts + 2 * (BLOCK + 5), BLOCK, BLOCK);
    CHECK(psq_set_sensitivity(&changed->detector, NULL) == PSQ_OK);
    push(changed, parts + 2 * (2 * BLOCK + 5), BLOCK - 5, BLOCK);
    CHECK(psq_finish(&changed->detector) == PSQ_OK && !same_results(changed, own));
    own->decisions[1] = second->decisions[1];
    CHECK(changed->decided == 3 && same_results(changed, own));
}

static void check_bad_choices_are_refused(void) {
    rig *run = new_rig(new_plan(&psq_test_scan, SIZE, SYMBOLS, 16), 0, false);
    const uint32_t *gains = run->plan.gains;
    const psq_sensitivity bad[] = {
        {gains, 16, 0}, {gains, 37, ONE}, {repeated(1u << 16, SIZE), 16, ONE}};
    const psq_sensitivity empty = {NULL, 16, ONE};
    for (size_t i = 0; i < COUNT(bad); i++)
        CHECK(psq_set_sensitivity(&run->detector, &bad[i]) == PSQ_ERROR_PLAN);
    CHECK(psq_set_sensitivity(&run->detector, &empty) == PSQ_ERROR_NULL);
    CHECK(psq_set_sensitivity(NULL, NULL) == PSQ_ERROR_NULL);
}

static void check_blocks_are_numbered_as_they_arrive(uint32_t floor_memory, bool spread) {
    psq_plan plan = new_plan(&psq_test_scan, SIZE, SYMBOLS, 16);
    plan.weights = NULL;
    plan.floor_memory = floor_memory;
    rig *run = new_rig(plan, 0, spread);
    for (int start = 0; start < 2; start++) {
        run->decided = 0;
        CHECK(psq_init(&run->detector, &run->plan, &run->memory, &run->options) == PSQ_OK);
        push(run, new_input(NOISE, 11 * BLOCK, 16), 11 * BLOCK, 77);
        CHECK(psq_finish(&run->detector) == PSQ_OK && run->decided == (floor_memory ? 3u : 11u));
        for (size_t i = 0; i < run->decided; i++)
            CHECK(run->decisions[i].block == 11 - run->decided + i);
    }
}

void check_sensitivity(void) {
    for (int spread = 0; spread < 2; spread++) {
        for (size_t test = 0; test < COUNT(all_tests); test++)
            check_a_choice_is_the_other_plan(all_tests[test], spread);
        check_blocks_are_numbered_as_they_arrive(0, spread);
        check_blocks_are_numbered_as_they_arrive(3, spread);
    }
    check_bad_choices_are_refused();
    release_all();
}
