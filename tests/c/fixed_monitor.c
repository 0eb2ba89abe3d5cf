/* The monitor on hostile input, in exactly the memory that it asks for. */
#include <psq_monitor.h>

#include "fixed_support.h"

#define BLOCKS 30u

typedef struct {
    psq_monitor_plan plan;
    psq_monitor_memory memory;
    psq_monitor monitor;
    uint64_t digest, next_sample;
    uint32_t began, ended, blocks;
} station;

static void mix(station *into, uint64_t value) { into->digest = into->digest * 1000003 + value; }

static void began(void *context, const psq_detection *found) {
    ((station *)context)->began++;
    mix(context, found->sample_start);
}

static void ended(void *context, const psq_detection *found) {
    station *it = context;
    CHECK(++it->ended <= it->began && found->sample_count > 0);
    CHECK(found->band.first <= found->band.last && found->band.last < it->plan.row.fft.size);
    mix(it, found->sample_start + found->sample_count * found->band.last + (uint32_t)found->snr);
}

static void decided(void *context, const psq_occupancy *block) {
    station *it = context;
    CHECK(block->sample_start >= it->next_sample &&
          block->mask == psq_monitor_occupied(&it->monitor));
    it->next_sample = block->sample_start + block->sample_count;
    it->blocks++;
    for (uint32_t byte = 0; byte < it->plan.row.fft.size / 8; byte++)
        mix(it, block->mask[byte]);
}

/* Its limits are six standard errors over the noise. */
static psq_monitor_plan new_monitor_plan(uint32_t size, uint32_t rows, uint32_t symbols,
                                         uint32_t bits) {
    psq_plan base = new_plan(&psq_test_scan, size, 1, bits);
    add_window(&base);
    uint32_t *widths = exact(17, sizeof *widths), count = 0;
    for (uint32_t width = 1; width < size; width *= 2)
        widths[count++] = width;
    widths[count++] = size;
    uint16_t *limits = exact(3 * PSQ_MONITOR_DURATIONS * count, sizeof *limits);
    for (uint32_t i = 0; i < 3 * PSQ_MONITOR_DURATIONS * count; i++) {
        uint32_t duration = i / 3 / count,
                 length = duration < 3 ? 2u << duration : rows << (duration - 3);
        double limit = 1.2 + 6 * sqrt(2.0 / length / symbols / widths[i / 3 % count]);
        limits[i] = (uint16_t)fmin(2048 * log2(limit * (i % 3 == 2 ? 4 : 1)),
                                   2048 * fmin(12, 21 - ceil(log2(size))));
    }
    return (psq_monitor_plan){
        .row = {base.fft, symbols, 3, (int32_t)(65536 * log2(symbols / 16.0 / size))},
        .rows = rows,
        .width_count = count,
        .widths = widths,
        .sensitivity = {limits, (int32_t *)repeated(9000, count), 21771},
        .dips = (int32_t *)repeated((uint32_t)-600000, rows),
        .bandwidth = 127431,
        .leakage = -131072,
        .min_gap = 3 * size,
        .carrier_gap = 90 * size,
        .tracks = 5,
        .spare_rows = rows / 2,
        .pace = 50 * size};
}

static station *new_station(psq_monitor_plan plan, bool spread) {
    station *it = memset(exact(1, sizeof *it), 0, sizeof *it);
    size_t size = plan.row.fft.size;
    bool summed = plan.row.symbols > 1 || plan.row.fft.data_bits > 16;
    it->plan = plan;
    it->memory = (psq_monitor_memory){exact(size, sizeof(psq_monitor_bin)),
                                      exact(plan.tracks, sizeof(psq_track)),
                                      exact((plan.rows + plan.spare_rows) * size, 2),
                                      exact(2 * size, 4),
                                      summed ? exact(size, 8) : NULL,
                                      exact(size / 8, 1)};
    psq_monitor_options options = {began, ended, decided, NULL, it, spread};
    CHECK(psq_monitor_init(&it->monitor, &it->plan, &it->memory, &options) == PSQ_OK);
    return it;
}

static void feed(station *it, const int32_t *parts, size_t count, size_t chunk) {
    int16_t *narrow = exact(2 * count, sizeof *narrow);
    for (size_t i = 0; i < 2 * count; i++)
        narrow[i] = (int16_t)parts[i];
    for (size_t at = 0; at < count; at += chunk) {
        size_t taken = count - at < chunk ? count - at : chunk;
        CHECK((it->plan.row.fft.data_bits > 16
                   ? psq_monitor_push_wide(&it->monitor, parts + 2 * at, taken)
                   : psq_monitor_push(&it->monitor, narrow + 2 * at, taken)) == PSQ_OK);
    }
}

/* Every extreme input after every other, with calls between them that fall inside a symbol. */
static void check_hostile_samples(uint32_t size, uint32_t rows, uint32_t symbols, uint32_t bits) {
    psq_monitor_plan plan = new_monitor_plan(size, rows, symbols, bits);
    station *pair[2] = {new_station(plan, false), new_station(plan, true)};
    size_t count = 3 * rows * symbols * (size + 3) / 2 + 5;
    int32_t *floor = exact(PSQ_FLOOR_WORDS(size), sizeof *floor);
    for (uint32_t turn = 0; turn < INPUTS * INPUTS; turn++) {
        int32_t *parts =
            new_input((input)(turn % 2 ? turn / 2 % INPUTS : turn / INPUTS), count, bits);
        for (size_t i = 0; i < 2; i++) {
            psq_monitor *monitor = &pair[i]->monitor;
            feed(pair[i], parts, count, i ? 7 : count);
            if (turn % 9 == 3)
                CHECK(psq_monitor_gain_changed(monitor, (turn % 2 ? 20 : -20) * PSQ_LEVEL_PER_DB) ==
                      PSQ_OK);
            if (turn % 13 == 5)
                CHECK(psq_monitor_skipped(monitor, turn * turn * turn) == PSQ_OK);
            if (turn % 17 == 8 && psq_monitor_get_floor(monitor, floor) == PSQ_OK)
                CHECK(psq_monitor_set_floor(monitor, floor, turn == 25) == PSQ_OK);
            if (turn == 45)
                CHECK(psq_monitor_retuned(monitor) == PSQ_OK);
        }
    }
    CHECK(psq_monitor_finish(&pair[0]->monitor) == PSQ_OK &&
          psq_monitor_finish(&pair[1]->monitor) == PSQ_OK);
    CHECK(pair[0]->ended > 3 && pair[0]->blocks > 90 && pair[0]->digest == pair[1]->digest);
    release_all();
}

/* An FPGA may hand over any cells, and a floor may lie at either end of its range. */
static void check_hostile_cells(uint32_t size, uint32_t rows, double spread, int32_t level) {
    station *it = new_station(new_monitor_plan(size, rows, 1, 16), false);
    int16_t *cells = exact(rows * size, sizeof *cells);
    uint8_t *flags = exact(rows, 1);
    int32_t *floor = (int32_t *)repeated((uint32_t)level, PSQ_FLOOR_WORDS(size));
    floor[size / 2] = -level;
    floor[size] = INT32_MAX;
    CHECK(!level || psq_monitor_set_floor(&it->monitor, floor, level < 0) == PSQ_OK);
    for (uint32_t block = 0; block < BLOCKS; block++) {
        double common = uniform(), reach = block % 3 ? 400 : spread;
        for (uint32_t i = 0; i < rows * size; i++)
            cells[i] = (int16_t)fmax(
                fmin(block / 2 % 2 * common * spread + reach * uniform() + (i % size < 3) * spread,
                     32767),
                -32768);
        for (uint32_t row = 0; row < rows; row++)
            flags[row] = (uint8_t)(uniform() > 0.8 ? 1u << (block + row) % 4 : 0);
        CHECK(psq_monitor_push_rows(&it->monitor, cells, flags, rows) == PSQ_OK);
    }
    CHECK(psq_monitor_finish(&it->monitor) == PSQ_OK && it->blocks == BLOCKS);
    release_all();
}

static void check_refusals(void) {
    const psq_monitor_plan good = new_monitor_plan(32, 4, 1, 16);
    station *it = new_station(good, true);
    psq_monitor *monitor = &it->monitor;
    psq_monitor_options none = {0};
    psq_monitor_plan bad[11] = {good, good, good, good, good, good, good, good, good, good, good};
    const uint8_t all[4] = {255, 255, 255, 255};
    bad[0].rows = 33, bad[1].tracks = 255, bad[2].spare_rows = 4, bad[3].width_count--,
    bad[4].ignored = all;
    bad[5].sensitivity.limits = NULL, bad[6].pace = 0;
    bad[7].row.rounding = 0, bad[8].min_gap = UINT64_MAX, bad[9].sensitivity.margin = -1;
    bad[10].floor = (const int32_t *)repeated(0, PSQ_FLOOR_WORDS(32));
    const psq_status causes[] = {PSQ_BAD_ROWS,    PSQ_BAD_TRACKS,     PSQ_BAD_ROWS, PSQ_BAD_WIDTHS,
                                 PSQ_BAD_IGNORED, PSQ_BAD_THRESHOLDS, PSQ_BAD_PACE, PSQ_BAD_LEVELS,
                                 PSQ_BAD_GAP,     PSQ_BAD_MARGIN,     PSQ_BAD_FLOOR};
    for (size_t i = 0; i < COUNT(bad); i++) {
        CHECK(psq_monitor_init(monitor, &bad[i], &it->memory, &none) == PSQ_ERROR_PLAN);
        CHECK(psq_monitor_diagnose(&bad[i]) == causes[i]);
    }
    bad[0] = good, bad[0].row.symbols = 2;
    CHECK(psq_monitor_init(monitor, &bad[0], &it->memory, &none) == PSQ_ERROR_NULL);
    int32_t floor[PSQ_FLOOR_WORDS(32)];
    CHECK(psq_monitor_get_floor(monitor, floor) == PSQ_OK && floor[32] == 0);
    CHECK(psq_monitor_set_floor(monitor, floor, false) == PSQ_ERROR_PLAN);
    CHECK(psq_monitor_hold_floor(monitor, true) == PSQ_ERROR_PHASE);
    CHECK(psq_monitor_push_wide(monitor, floor, 1) == PSQ_ERROR_FORMAT);
    CHECK(psq_monitor_push(monitor, NULL, 1) == PSQ_ERROR_NULL &&
          psq_monitor_finish(NULL) == PSQ_ERROR_NULL);
    CHECK(psq_monitor_skipped(monitor, UINT64_MAX) == PSQ_ERROR_OVERFLOW);
    CHECK(psq_monitor_gain_changed(monitor, INT32_MIN) == PSQ_ERROR_OVERFLOW);
    CHECK(psq_monitor_ignore(monitor, (psq_band){0, 31}, true) == PSQ_ERROR_PLAN);
    CHECK(psq_monitor_ignore(monitor, (psq_band){5, 32}, false) == PSQ_ERROR_PLAN);
    CHECK(psq_monitor_set_sensitivity(monitor, &bad[5].sensitivity) == PSQ_ERROR_PLAN);
    feed(it, new_input(NOISE, 9, 16), 9, 9);
    CHECK(psq_monitor_push_rows(monitor, NULL, NULL, 0) == PSQ_ERROR_PHASE);
    CHECK(sizeof(psq_monitor_bin) == 48 && sizeof(psq_track) == 72); /* as a manifest counts them */
}

void check_monitor(void) {
    check_refusals();
    check_hostile_samples(128, 16, 1, 16);
    check_hostile_samples(16, 32, 1, 24);
    check_hostile_samples(32, 7, 3, 12);
    check_hostile_samples(64, 1, 2, 18);
    check_hostile_samples(24, 16, 1, 16);
    check_hostile_samples(48, 5, 2, 24);
    for (int32_t level = -100; level <= 100; level += 100) {
        for (double spread = 1000; spread < 70000; spread *= 4) {
            check_hostile_cells(16, 32, spread, level * 65536);
            check_hostile_cells(128, 14, spread, level * 65536);
        }
    }
    check_hostile_cells(96, 16, 64000, -100 * 65536);
    check_hostile_cells(8192, 4, 9000, 0);
}
