/* Stage 2, after the search: the gain and the shape learn from the bins that were free. */
#include "monitor.h"

#define MEMORY 256u    /* blocks in the shape's running mean */
#define GAIN_MEMORY 8u /* and in the gain's */
#define LONGEST_PERIOD 16u
#define MOST_COLUMN (UINT32_C(1) << 20)
#define ONE (INT32_C(1) << 24)

void psq_forget(psq_monitor_bin *bin) {
    bin->lessons[0] = bin->lessons[1] = bin->lesson_blocks[0] = bin->lesson_blocks[1] = 0;
}

/* The level of 1 + change / count, for a change in Q24. A series takes the small ones, because the
 * least bias in them would build up over days between the free bins and those under a signal. */
static psq_level towards(int64_t change, uint32_t count) {
    int64_t part = psq_times(change, -psq_log(count));
    if (psq_magnitude(part) >= ONE / 16)
        return psq_log((uint64_t)(ONE + part)) - PSQ_OCTAVES(24);
    int32_t x = (int32_t)part, third = (int32_t)(x * INT64_C(5592405) >> 24);
    int32_t factor = ONE + (int32_t)((int64_t)x * (third - ONE / 2) >> 24);
    return (psq_level)psq_round(((int64_t)x * factor >> 16) * 94548, 32);
}

/* A running mean over `count`, of which the newest value is `over` the mean. */
static psq_level follow(psq_level over, uint32_t count, uint32_t memory) {
    return towards(psq_times(ONE, psq_max(over, -PSQ_OCTAVES(20))) - ONE,
                   count < memory ? count : memory);
}

/* The free bins keep their sum, so that those under a signal never drift against them. */
static void weigh_free_bins(psq_monitor *m, uint32_t first, uint32_t end) {
    uint64_t measured = 0, expected = 0;
    bool all = m->selected_count == m->rows;
    for (uint32_t at = first; at < end; at++) {
        psq_monitor_bin *bin = &m->bins[at];
        if (!(bin->flags & PSQ_KEPT))
            continue;
        uint32_t column = (uint32_t)(all ? bin->sum : psq_pack(psq_column(m, at)));
        column = column < MOST_COLUMN ? column : MOST_COLUMN;
        bin->work = (int32_t)column;
        if (bin->depth || bin->flags & PSQ_IGNORED)
            continue;
        uint32_t weight = (psq_fall(psq_coarse(m->floor.top_baseline - bin->shape)) >> 8) + 1;
        weight *= bin->seen + UINT32_C(1);
        measured += (uint64_t)weight * column;
        expected += weight;
        m->work.count++;
    }
    m->work.sums[0] += (int64_t)measured;
    m->work.sums[1] += (int64_t)expected;
}

static void add_lessons(psq_monitor *m, psq_level mean) {
    uint32_t inverse = (uint32_t)psq_narrow(psq_times(1, PSQ_OCTAVES(39) - mean), INT32_MAX);
    PSQ_EACH(bin, 0, m->size) {
        if (bin->flags & PSQ_KEPT) {
            uint64_t lesson = (uint64_t)(uint32_t)bin->work * inverse + (UINT32_C(1) << 29);
            bin->lessons[0] = (uint16_t)psq_min(bin->lessons[0] + (int32_t)(lesson >> 30), 65535);
            bin->lesson_blocks[0]++;
        }
    }
}

bool psq_learn_free_bins(psq_monitor *m) {
    psq_floor_state *floor = &m->floor;
    PSQ_RESUME(1);
    PSQ_AWAIT(psq_afford(m, 14 * m->size + 200));
    floor->age = floor->age + 1 < UINT32_C(1) << 30 ? floor->age + 1 : UINT32_C(1) << 29;
    psq_keep_away_from_busy(m);
    psq_select(m, floor->quiet);
    m->work.sums[0] = m->work.sums[1] = m->work.count = 0;
    if (2u * m->selected_count >= m->rows && !m->search.distorted)
        PSQ_AWAIT(psq_pass(m, weigh_free_bins, 38 + m->column_cost));
    m->rows_needed = false;
    if (16 * m->work.count >= m->size && m->work.sums[0]) {
        PSQ_AWAIT(psq_afford(m, 18 * m->size + 600));
        psq_level mean = psq_log((uint64_t)m->work.sums[0]) - psq_log((uint64_t)m->work.sums[1]);
        psq_level over = mean - psq_log(1024 * (uint32_t)m->selected_count);
        add_lessons(m, mean);
        floor->swing = psq_max(floor->swing + ((ONE / 16 - floor->swing) >> 8),
                               (int32_t)psq_times(ONE / 16, psq_min(over, PSQ_RESTLESS)));
        floor->gain =
            psq_within(floor->gain + follow(over, floor->age + 1, GAIN_MEMORY), PSQ_MOST_GAIN);
    }
    PSQ_DONE;
}

/* Blocks wait for one to two updates, so that the long windows can find a faint signal in them. */
static void update_shape(psq_monitor *m, uint32_t first, uint32_t end) {
    PSQ_EACH(bin, first, end) {
        int32_t blocks = bin->lesson_blocks[1], newer = bin->lessons[0];
        if (blocks) {
            bin->seen = (uint8_t)psq_min(bin->seen + blocks, MEMORY - 1);
            psq_level change =
                towards((bin->lessons[1] - 512 * blocks) * INT64_C(32768), bin->seen + UINT32_C(1));
            bin->shape = psq_within(bin->shape + change, PSQ_MOST_SHAPE);
            newer = psq_narrow(psq_times(newer, -change), 65535);
        }
        bin->lessons[1] = (uint16_t)newer;
        bin->lesson_blocks[1] = bin->lesson_blocks[0];
        bin->lessons[0] = bin->lesson_blocks[0] = 0;
    }
    m->floor.given = 0;
}

bool psq_floor_update(psq_monitor *m) {
    psq_floor_state *floor = &m->floor;
    PSQ_RESUME(1);
    if (psq_floor_level(m) < floor->base + PSQ_TIMES_2)
        floor->base += follow(psq_floor_level(m) - floor->base, floor->age, MEMORY);
    if (++floor->waited >= floor->period) {
        floor->waited = 0;
        if (floor->period < LONGEST_PERIOD)
            floor->period = (uint8_t)(floor->period + floor->period / 4u + 1);
        PSQ_AWAIT(psq_pass(m, update_shape, 250));
        PSQ_AWAIT(psq_find_baseline(m));
    }
    PSQ_DONE;
}

/* Take in the blocks that wait. The caller finds the baseline. */
bool psq_floor_catch_up(psq_monitor *m) {
    psq_level usual = m->floor.base - psq_floor_level(m);
    if (m->floor.held || !m->floor.known)
        return false;
    if (usual > -9962 && usual < 9011) /* within 10%, the long mean is the better estimate */
        m->floor.gain += usual;
    update_shape(m, 0, m->size);
    update_shape(m, 0, m->size);
    m->floor.period = LONGEST_PERIOD / 2;
    return true;
}
