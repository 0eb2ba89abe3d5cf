/* The schedule's refusals, and its arithmetic at the ends of every range. */
#include <psq_schedule.h>

#include "fixed_support.h"

#define SIZE 32
#define SYMBOLS 4
#define BLOCK (SIZE * SYMBOLS)

typedef struct {
    psq_plan plans[2];
    psq_schedule_band bands[2];
    psq_schedule_plan plan;
    psq_schedule schedule;
    psq_memory memory;
    uint64_t decided;
} radio;

static void count_decision(void *context, const psq_decision *decision) {
    radio *to = context;
    CHECK(decision->band.last == to->plans[to->decided % 2].band.last);
    CHECK(decision->block == to->decided++ / 2);
}

static psq_status start(radio *made) {
    return psq_schedule_init(&made->schedule, &made->plan, &made->memory, count_decision, made);
}

/* It watches bins 3 to 10, and bin 3 alone. Every factor of the link's tables is `factor`. */
static radio *new_radio(psq_factor factor) {
    radio *made = memset(exact(1, sizeof *made), 0, sizeof *made);
    for (int i = 0; i < 2; i++) {
        made->plans[i] = new_plan(i ? &psq_test_energy : &psq_test_subspace, SIZE, SYMBOLS, 24);
        made->bands[i] = (psq_schedule_band){
            &made->plans[i],    factor, 5, repeated(factor, i ? 6 : 12), repeated(1u << 30, 8),
            repeated(factor, 2)};
    }
    made->plans[1].band.last = 3;
    made->plan = (psq_schedule_plan){made->bands, 2, 1, 0, 1};
    CHECK(psq_schedule_measure(&made->plan, &made->memory) == PSQ_OK);
    made->memory.longs = exact(made->memory.long_count, sizeof(uint64_t));
    made->memory.words = exact(made->memory.word_count, sizeof(int32_t));
    CHECK(start(made) == PSQ_OK);
    return made;
}

static void check_extreme_channels(psq_factor factor) {
    psq_schedule *schedule = &new_radio(factor)->schedule;
    const int32_t *silence = new_input(SILENCE, BLOCK, 24);
    const uint32_t parts[] = {1, 12345, INT32_MAX, 1u << 31};
    for (input kind = NOISE; kind < INPUTS; kind++) {
        const int32_t *heard = new_input(kind, BLOCK, 24);
        for (int32_t i = 0; i < 4 * 9; i++) {
            const psq_complex *gains = (const psq_complex *)repeated(parts[i % 4], 2 * SIZE);
            for (int turn = 0; turn < 2; turn++) {
                if (psq_schedule_phase(schedule) == PSQ_PHASE_ESTIMATE)
                    CHECK(psq_schedule_set_channel(schedule, gains, i / 4 * 8) == PSQ_OK);
                CHECK(psq_schedule_listen_wide(schedule, turn ? heard : silence, BLOCK) == PSQ_OK);
                CHECK(turn || psq_schedule_usable(schedule, 3));
            }
        }
    }
}

static void check_wrong_calls_change_nothing(void) {
    psq_schedule *schedule = &new_radio(ONE)->schedule;
    const int32_t *zeros = new_input(SILENCE, BLOCK + 1, 24);
    const psq_complex *gains = (const psq_complex *)zeros;
    CHECK(psq_schedule_set_channel(schedule, gains, 0) == PSQ_ERROR_PHASE);
    CHECK(psq_schedule_listen_wide(schedule, zeros, BLOCK + 1) == PSQ_ERROR_FRAME);
    CHECK(psq_schedule_listen_wide(schedule, NULL, 1) == PSQ_ERROR_NULL);
    CHECK(psq_schedule_listen(schedule, (const int16_t *)zeros, 1) == PSQ_ERROR_FORMAT);
    CHECK(psq_schedule_listen_wide(schedule, zeros, BLOCK) == PSQ_OK);
    CHECK(psq_schedule_listen_wide(schedule, zeros, 1) == PSQ_ERROR_PHASE);
    CHECK(psq_schedule_lost(schedule) == PSQ_ERROR_PHASE);
    CHECK(psq_schedule_set_channel(schedule, gains, 65) == PSQ_ERROR_FORMAT);
    CHECK(psq_schedule_set_channel(schedule, NULL, 0) == PSQ_ERROR_NULL);
    CHECK(psq_schedule_phase(schedule) == PSQ_PHASE_ESTIMATE);
    CHECK(psq_schedule_usable(schedule, SIZE - 1) && !psq_schedule_usable(schedule, SIZE));
}

#define REFUSES(change, status)                                                                    \
    do {                                                                                           \
        radio *bad = new_radio(ONE);                                                               \
        bad->change;                                                                               \
        CHECK(start(bad) == status && psq_schedule_lost(&bad->schedule) == PSQ_ERROR_NULL);        \
        CHECK(!psq_schedule_usable(&bad->schedule, 0) &&                                           \
              !psq_schedule_occupied(&bad->schedule, 3));                                          \
    } while (0)

#define BLAMES(change, cause)                                                                      \
    do {                                                                                           \
        REFUSES(change, PSQ_ERROR_PLAN);                                                           \
        radio *blamed = new_radio(ONE);                                                            \
        blamed->change;                                                                            \
        CHECK(psq_schedule_diagnose(&blamed->plan) == cause);                                      \
    } while (0)

void check_schedule(void) {
    const psq_factor factors[] = {0, ONE, 0xFFFFFFu, 95u << 24 | 1u << 23};
    for (size_t i = 0; i < COUNT(factors); i++)
        check_extreme_channels(factors[i]);
    check_wrong_calls_change_nothing();
    BLAMES(plan.band_count = 0, PSQ_BAD_SCHEDULE_COUNTS);
    BLAMES(plan.clear_after = 0, PSQ_BAD_SCHEDULE_COUNTS);
    REFUSES(bands[1].plan = NULL, PSQ_ERROR_NULL);
    REFUSES(bands[1].levels = NULL, PSQ_ERROR_NULL);
    BLAMES(bands[1].steps = 65, PSQ_BAD_LINK_STEPS);
    REFUSES(plans[1].symbols = 5, PSQ_ERROR_FRAME);
    BLAMES(plans[1].band.last = 4, PSQ_BAD_SCHEDULE_TEST);
    BLAMES(plans[0].floor_memory = 2, PSQ_BAD_FLOOR_MEMORY);
    REFUSES(memory.word_count--, PSQ_ERROR_MEMORY);
    release_all();
}
