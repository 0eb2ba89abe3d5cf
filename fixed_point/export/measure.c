/* Pushes a symbol at a time, and prints lines of "psq", a name and a number. See measure.h. */
#include "measure.h"
#include "plan.h"
#include "port.h"
#include "src/detector.h"

#define FORMAT_VERSION 1u
#define MADE_UP_BLOCKS 8u
#define SYMBOLS_A_SAMPLE 8u /* the stages are timed on one symbol in this many */

enum { WHOLE, SPREAD, STAGES };

static uint64_t longs[PLAN_LONGS];
static int32_t words[PLAN_WORDS];
static plan_sample symbol[2 * PLAN_SYMBOL_SAMPLES];
static psq_detector detector;
static psq_status status;
static bool made;
static uint32_t digest, peak;
static int32_t scale;

/* The digest lets the desktop tell whether it made the same decision. */
static void decided(void *context, const psq_decision *decision) {
    uint64_t margin = (uint64_t)decision->statistic - (uint64_t)decision->threshold;
    (void)context;
    digest = (uint32_t)(margin ^ margin >> 32) ^ decision->band.first << 16 ^ decision->band.last;
    made = true;
}

static psq_options options = {.decided = decided};
static const psq_fft *const fft = &exported_plan.fft;

static void nothing(void) {}

static void start(void) {
    static const psq_memory memory = {longs, PLAN_LONGS, words, PLAN_WORDS};
    status = psq_init(&detector, &exported_plan, &memory, &options);
}

static void push(void) { plan_push(&detector, symbol, PLAN_SYMBOL_SAMPLES); }

/* The stages of a push, on their own. */

static void copy(void) {
    peak = fft->kernels->gather(symbol + 2 * exported_plan.guard, PLAN_BINS, detector.symbol, 0);
}

static void transform(void) {
    scale = fft->kernels->transform(fft, detector.symbol, peak, &detector.clipped);
}

static void add_powers(void) {
    fft->kernels->add_powers(detector.symbol, PLAN_BINS, detector.power_bits - 2 * scale,
                             detector.sums);
}

static void add_forms(void) { exported_plan.test->add_symbol(&detector, scale); }

static uint32_t learning_blocks(void) {
    uint32_t memory = exported_plan.floor_memory;
    return memory && !exported_plan.weights ? UINT32_C(1) << memory : 0;
}

/* In each four blocks, the second adds a tone at a quarter of the rate, and the fourth clips. */
static bool make_up(uint32_t block) {
    static uint32_t state;
    const int32_t top = (INT32_C(1) << (PLAN_INPUT_BITS - 1)) - 1;
    const int32_t tone[8] = {top >> 2, 0, 0, top >> 2, -(top >> 2), 0, 0, -(top >> 2)};
    uint32_t kind = block < learning_blocks() ? 0 : (block - learning_blocks()) & 3;
    for (size_t i = 0; i < sizeof symbol / sizeof *symbol; i++) {
        state = state * UINT32_C(1664525) + UINT32_C(1013904223);
        int32_t noise = (int32_t)(state >> (31 - PLAN_INPUT_BITS)) - 2 * (top + 1);
        int32_t value = kind == 3 ? noise : (noise >> 6) + (kind == 1 ? tone[i & 7] : 0);
        symbol[i] = (plan_sample)psq_clamp(value, -top - 1, top);
    }
    return block < learning_blocks() + MADE_UP_BLOCKS;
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
    uint32_t index = 0;
    options.spread = pass == SPREAD;
    for (uint32_t block = 0;; block++) {
        if (block == 0 || pass == STAGES)
            board->time(start);
        if (status != PSQ_OK)
            return false;
        for (uint32_t place = 0; place < PLAN_SYMBOLS; place++, index++) {
            if (!(board->read ? board->read(index, symbol, sizeof symbol) : make_up(block)))
                return true;
            if (pass != STAGES) {
                made = false;
                print(board, pass == SPREAD ? "spread" : "whole", board->time(push));
                if (made)
                    print(board, pass == SPREAD ? "spread_decided" : "whole_decided", digest);
            } else if (!(place & (SYMBOLS_A_SAMPLE - 1)) || place + 1 == PLAN_SYMBOLS) {
                detector.symbols_done = place;
                print(board, "nothing", board->time(nothing));
                print(board, "copy", board->time(copy));
                print(board, "fft", board->time(transform));
                print(board, "power", board->time(add_powers));
                if (exported_plan.test->add_symbol && exported_plan.weights)
                    print(board, "forms", board->time(add_forms));
            }
        }
    }
}

bool measure_plan(const measure_board *board) {
    print(board, "measure", FORMAT_VERSION);
    print(board, "bins", PLAN_BINS);
    print(board, "symbols", PLAN_SYMBOLS);
    print(board, "guard", exported_plan.guard);
    print(board, "learning", learning_blocks());
    for (int pass = WHOLE; pass <= STAGES; pass++) {
        if (!run_pass(board, pass)) {
            print(board, "refused", (uint32_t)status);
            return false;
        }
    }
    print(board, "end", 0);
    return true;
}
