/* Pushes a symbol at a time, and prints lines of "psq", a name and a number. See measure.h. */
#include "measure.h"
#include "plan.h"
#include "port.h"
#include "src/monitor.h"

#define FORMAT_VERSION 1u
#define MADE_UP_BLOCKS 16u
#define TIMED_APART 8u /* symbols, whose stages are timed on their own */

enum { WHOLE, SPREAD, STAGES };

PLAN_MONITOR_MEMORY(memory);
static plan_sample symbol[2 * PLAN_SYMBOL_SAMPLES];
static psq_monitor monitor;
static psq_status status;
static bool made;
static uint32_t digest, peak, clipped;

/* The digest lets the desktop tell whether it made the same mask. */
static void decided(void *context, const psq_occupancy *block) {
    (void)context;
    digest = 0;
    for (size_t byte = 0; byte < PLAN_BINS / 8; byte++)
        digest = 31 * digest + block->mask[byte];
    made = true;
}

static void ignore(void *context, const psq_detection *detection) {
    (void)context, (void)detection;
}

static psq_monitor_options options = {.began = ignore, .ended = ignore, .decided = decided};
static const psq_fft *const fft = &exported_plan.row.fft;

static void nothing(void) {}
static void start(void) { status = psq_monitor_init(&monitor, &exported_plan, &memory, &options); }
static void push(void) { plan_push(&monitor, symbol, PLAN_SYMBOL_SAMPLES); }
static void finish(void) { psq_monitor_finish(&monitor); }

static void copy(void) {
    peak = fft->kernels->gather(symbol + 2 * exported_plan.row.guard, PLAN_BINS, memory.symbol, 0);
}
static void transform(void) {
    monitor.row.scale = fft->kernels->transform(fft, memory.symbol, peak, &clipped);
}
static void take_cells(void) { psq_end_row(&monitor.row, memory.cells); }

/* Noise, with a tone at a quarter of the rate in two blocks of each eight. */
static bool make_up(uint32_t block) {
    static uint32_t state;
    const int32_t size = INT32_C(1) << (PLAN_INPUT_BITS - 5);
    const int32_t tone[8] = {size, 0, 0, size, -size, 0, 0, -size};
    for (size_t i = 0; i < sizeof symbol / sizeof *symbol; i++) {
        state = state * UINT32_C(1664525) + UINT32_C(1013904223);
        int32_t noise = (int32_t)(state >> (36 - PLAN_INPUT_BITS)) - size;
        symbol[i] = (plan_sample)(noise + ((block & 6) == 2 ? tone[i & 7] : 0));
    }
    return block < MADE_UP_BLOCKS;
}

static void print(const measure_board *board, const char *name, uint32_t value) {
    char text[PORT_COUNT_CHARS];
    board->print("psq ");
    board->print(name);
    board->print(" ");
    board->print(port_format_count(value, text));
    board->print("\n");
}

/* Every call of `time` is made from this one frame, so that it can also measure the stack. */
static bool run_pass(const measure_board *board, int pass) {
    options.spread = pass == SPREAD;
    board->time(start);
    for (uint32_t index = 0, block = 0; status == PSQ_OK; block++) {
        for (uint32_t place = 0; place < PLAN_SYMBOLS; place++, index++) {
            if (!(board->read ? board->read(index, symbol, sizeof symbol) : make_up(block))) {
                if (pass != STAGES)
                    board->time(finish); /* for its stack */
                return true;
            }
            if (pass != STAGES) {
                made = false;
                print(board, pass == SPREAD ? "spread" : "whole", board->time(push));
                if (made)
                    print(board, pass == SPREAD ? "spread_decided" : "whole_decided", digest);
            } else if (index < TIMED_APART) {
                print(board, "nothing", board->time(nothing));
                print(board, "copy", board->time(copy));
                print(board, "fft", board->time(transform));
                print(board, "power", board->time(take_cells));
            }
        }
    }
    return false;
}

bool measure_plan(const measure_board *board) {
    print(board, "measure", FORMAT_VERSION);
    print(board, "bins", PLAN_BINS);
    print(board, "symbols", PLAN_SYMBOLS);
    print(board, "guard", exported_plan.row.guard);
    print(board, "learning", 0);
    for (int pass = WHOLE; pass <= STAGES; pass++) {
        if (!run_pass(board, pass)) {
            print(board, "refused", (uint32_t)status);
            return false;
        }
    }
    print(board, "end", 0);
    return true;
}
