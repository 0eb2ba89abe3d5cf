/* The monitor through its C interface: a known burst, any chunking, wild input, bad arguments. */
#include <pysense/monitor.h>

#include "float_support.h"

#define MOST_WIDTHS 17u
#define MOST_KEPT 16u
#define BLOCKS 60u

typedef struct {
    ps_detection kept[MOST_KEPT];
    size_t count;
    uint32_t size;
} record;

static void keep(void *context, const ps_detection *found) {
    record *all = context;
    CHECK(found->sample_count > 0 && found->snr > 0 && found->artifact <= PS_ARTIFACT_IMPULSE);
    CHECK(found->band.first <= found->band.last && found->band.last < all->size);
    if (all->count < MOST_KEPT)
        all->kept[all->count] = *found;
    all->count++;
}

/* Its limits lie so far over noise that noise never fires. */
static ps_monitor_plan cautious_plan(ps_frame frame, uint32_t rows) {
    uint32_t *widths = exact(MOST_WIDTHS, sizeof *widths), count = 0;
    float *holds = exact(MOST_WIDTHS, sizeof *holds), *dips = exact(rows, sizeof *dips);
    for (uint32_t width = 1; width < 2 * frame.fft_size; width *= 2, count++) {
        widths[count] = width < frame.fft_size ? width : frame.fft_size;
        holds[count] = 0.5f;
    }
    ps_limits *limits = exact(PS_MONITOR_DURATIONS * count, sizeof *limits);
    for (uint32_t i = 0; i < PS_MONITOR_DURATIONS * count; i++)
        limits[i] = (ps_limits){20, 20, 20};
    for (uint32_t row = 0; row < rows; row++)
        dips[row] = 1e-9f;
    uint64_t gap = 2 * frame.symbols * (frame.fft_size + frame.guard);
    return (ps_monitor_plan){frame, rows,  count, widths, limits, holds, dips,
                             1.26f, 1.94f, 0.25f, gap,    gap,    NULL};
}

static ps_monitor *new_monitor(const ps_monitor_plan *plan, ps_path path, record *found) {
    ps_monitor *monitor = NULL;
    size_t bytes = ps_monitor_memory(plan);
    const ps_fft *fft = new_windowed_fft(plan->frame.fft_size, PS_WINDOW_HANN, path);
    *found = (record){.size = plan->frame.fft_size};
    CHECK(ps_monitor_init(&monitor, plan, fft, PS_CF32, keep, found, misaligned(bytes), bytes) ==
          PS_OK);
    return monitor;
}

static void check_burst(ps_path path, ps_frame frame, uint32_t rows) {
    ps_monitor_plan plan = cautious_plan(frame, rows);
    size_t block = frame.symbols * (frame.fft_size + frame.guard), count = BLOCKS * block;
    float *iq = random_floats(2 * count);
    for (size_t n = 30 * block; n < 40 * block; n++) /* at a quarter of the rate */
        iq[2 * n + n % 2] += n % 4 < 2 ? 4.0f : -4.0f;

    const size_t chunks[] = {count, 1, frame.fft_size + 1};
    float first_snr = 0;
    for (size_t i = 0; i < COUNT(chunks); i++) {
        record found;
        ps_monitor *monitor = new_monitor(&plan, path, &found);
        CHECK(ps_monitor_skipped(monitor, 1000) == PS_OK);
        for (size_t at = 0; at < count; at += chunks[i])
            CHECK(ps_monitor_push(monitor, iq + 2 * at,
                                  count - at < chunks[i] ? count - at : chunks[i]) == PS_OK);
        CHECK(found.count == 1 && ps_monitor_finish(monitor) == PS_OK && found.count == 1);
        ps_detection burst = found.kept[0];
        CHECK_CLOSE((double)burst.sample_start, 1000 + 30.0 * (double)block, (double)block / 4);
        CHECK_CLOSE((double)burst.sample_count, 10.0 * (double)block, (double)block / 2);
        CHECK(burst.band.first == 3 * frame.fft_size / 4 && burst.band.last == burst.band.first);
        CHECK(!burst.steady && burst.artifact == PS_ARTIFACT_NONE);
        CHECK(burst.snr == (first_snr = i ? first_snr : burst.snr));
    }
    release_all();
}

static size_t below(size_t end) { return (size_t)((uniform() + 1) / 2 * (double)end) % end; }

/* Combs, silence, NaN and levels all over float32's range, between every kind of call. */
static void check_wild_input(ps_path path, ps_frame frame, uint32_t rows) {
    ps_monitor_plan plan = cautious_plan(frame, rows);
    uint32_t size = frame.fft_size;
    record found, on = {.size = size};
    ps_monitor *monitor = new_monitor(&plan, path, &found);
    float *powers = exact(2 * rows * size, sizeof *powers), level = 1;
    uint8_t *flags = exact(2 * rows, 1);
    ps_floor floor = {.power = exact(size, sizeof(float))};
    for (int turn = 0; turn < 1500; turn++) {
        size_t count = 1 + below(2 * rows), spacing = 1 + below(12), event = below(100);
        float peak = event % 3 ? powf(10, (float)below(7)) : 1;
        level = event == 0 ? powf(10, (float)(28 * uniform())) : event < 10 ? 1 : level;
        for (size_t i = 0; i < count * size; i++)
            powers[i] = level * (float)(1.001 + uniform()) * (i % size % spacing ? 1 : peak);
        for (size_t row = 0; row < count; row++) {
            flags[row] = below(20) ? 0 : (uint8_t)below(16);
            powers[row * size] = flags[row] & PS_ROW_INVALID ? NAN : powers[row * size];
        }
        CHECK(ps_monitor_push_rows(monitor, powers, flags, count) == PS_OK);
        CHECK(ps_monitor_ongoing(monitor, keep, &on) == PS_OK);
        CHECK(ps_monitor_get_floor(monitor, &floor) == PS_OK);
        for (uint32_t bin = 0; floor.blocks && bin < size; bin++)
            CHECK(floor.power[bin] > 0 && isfinite(floor.power[bin]));
        if (event == 1)
            CHECK(ps_monitor_skipped(monitor, below(100000)) == PS_OK);
        if (event == 2)
            CHECK(ps_monitor_gain_changed(monitor, powf(10, (float)uniform())) == PS_OK);
        if (event == 3 && floor.blocks)
            CHECK(ps_monitor_set_floor(monitor, &floor, !below(4)) == PS_OK);
        if (event == 4)
            CHECK(ps_monitor_finish(monitor) == PS_OK);
        if (event == 4 && below(2))
            CHECK(ps_monitor_warm_up(monitor, powers, flags, count) == PS_OK);
    }
    CHECK(found.count > 0 && on.count > 0);
    release_all();
}

static void check_refusals(ps_path path) {
    ps_monitor_plan plan = cautious_plan((ps_frame){32, 16, 0}, 16), bad = plan;
    record found;
    ps_monitor *monitor = new_monitor(&plan, path, &found), *other;
    size_t bytes = ps_monitor_memory(&plan);
    const ps_fft *fft = new_fft(32, path);
    void *memory = misaligned(bytes);
    CHECK(ps_monitor_init(&other, &plan, fft, PS_CF32, keep, NULL, memory, bytes / 2) ==
          PS_ERROR_MEMORY);
    CHECK(ps_monitor_init(&other, &plan, fft, PS_CF32, NULL, NULL, memory, bytes) == PS_ERROR_NULL);
    bad.rows = 5;
    CHECK(ps_monitor_memory(&bad) == 0 && ps_monitor_memory(NULL) == 0);
    CHECK(ps_monitor_init(&other, &bad, fft, PS_CF32, keep, NULL, memory, bytes) == PS_ERROR_PLAN);
    CHECK(ps_monitor_push(monitor, NULL, 1) == PS_ERROR_NULL);
    CHECK(ps_monitor_skipped(monitor, UINT64_MAX) == PS_ERROR_LENGTH);
    CHECK(ps_monitor_gain_changed(monitor, 0) == PS_ERROR_PLAN);
    CHECK(ps_monitor_gain_changed(monitor, NAN) == PS_ERROR_PLAN);
    ps_floor unknown = {exact(32, sizeof(float)), 1, 1};
    CHECK(ps_monitor_set_floor(monitor, &unknown, false) == PS_ERROR_PLAN);
    release_all();
}

void check_monitor(ps_path path) {
    static const ps_frame frames[] = {{16, 16, 0}, {64, 64, 3}, {128, 16, 0}, {32, 37, 0},
                                      {36, 16, 0}, {96, 16, 1}, {120, 16, 0}};
    static const uint32_t rows[] = {16, 32, 16, 1, 16, 16, 8};
    for (size_t i = 0; i < COUNT(frames); i++) {
        check_burst(path, frames[i], rows[i]);
        check_wild_input(path, frames[i], rows[i]);
    }
    check_wild_input(path, (ps_frame){18, 16, 0}, 16);
    check_wild_input(path, (ps_frame){250, 4, 0}, 4);
    check_refusals(path);
}
