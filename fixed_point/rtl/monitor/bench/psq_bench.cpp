// Runs a C program's monitor on the simulated core. The Makefile sends its psq_monitor_init, _push
// and _finish here. The C takes no simulated time, apart from its reads and writes.
//
// A program's first run offers a sample every clock. Later runs start from a reset in mid-block,
// and have gaps, pauses on the bus and on the mask, and symbols that are cut short. Before each,
// the core runs alone on the last run's samples, beside a C monitor that has no tracks.
// build/profile.txt gets the clocks that were spent in each instruction of the core's program.
#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <deque>
#include <fstream>
#include <random>
#include <vector>

#include "Vpsq_bench.h"
#include "psq_core.h"

namespace {

constexpr size_t BACKLOG = 1 << 20;    // samples, so that the input does not run dry during a block
constexpr uint64_t PATIENCE = 1 << 26; // clocks without a block or a sample

struct Beat {
    int32_t in_phase, quadrature;
    bool last;
};

struct Run {
    psq_monitor *monitor;
    std::deque<Beat> beats;
    std::deque<uint16_t> masks;
    uint32_t words_sent;
    uint64_t pushed, cut, blocks, stalls, busy, began, held, longest, clocks, progress;
    bool rough, was_full;
} run;

Vpsq_bench *core;
std::minstd_rand dice;
std::vector<int32_t> heard;
std::vector<uint64_t> profile(1 << 16); // clocks in each instruction
uint32_t mask_words;

void require(bool holds, const char *problem) {
    if (!holds) {
        std::printf("FAILED: %s\n", problem);
        std::exit(1);
    }
}

bool pauses() { return run.rough && dice() % 4 == 0; }

void show(psq_monitor_stage stage, uint32_t value) {
    if (run.monitor && run.monitor->options.observe)
        run.monitor->options.observe(run.monitor->options.context, stage, int32_t(value));
}

// No output follows an input within a clock, so they can be read before the edge.
void tick() {
    if (!core->valid && !run.beats.empty() && !pauses()) {
        core->in_phase = run.beats.front().in_phase;
        core->quadrature = run.beats.front().quadrature;
        core->last = run.beats.front().last;
        core->valid = true;
    }
    if (core->bin_valid) {
        show(PSQ_MONITOR_BINS, core->re);
        show(PSQ_MONITOR_BINS, core->im);
        if (core->bin_last)
            show(PSQ_MONITOR_SCALE, core->scale);
    }
    core->take_mask = !pauses();
    if (core->resetn && core->mask_valid && core->take_mask) {
        require(core->mask_last == (++run.words_sent % mask_words == 0), "a mask's tlast is wrong");
        run.masks.push_back(core->mask);
    }
    bool taken = core->valid && core->ready;
    run.stalls += core->valid && !taken;
    run.busy += core->busy;
    profile[core->instruction % profile.size()] += core->busy;
    run.was_full |= !core->has_room;
    require(!run.stalls || run.was_full, "the input stalled, with room for its rows");
    require(++run.clocks - run.progress < PATIENCE, "the core hangs");
    for (int level : {0, 1}) {
        core->clk = level;
        core->eval();
    }
    if (taken) {
        run.beats.pop_front();
        run.progress = run.clocks;
        core->valid = false;
    }
}

void offer(uint8_t &valid, const uint8_t &ready) {
    for (valid = true; !ready;)
        tick();
    tick();
    valid = false;
}

void await(const uint8_t &valid) {
    while (!valid || pauses())
        tick();
}

void accept(uint8_t &ready) {
    ready = true;
    tick();
    ready = false;
}

void reset() {
    run = Run{};
    core->valid = core->write = core->read = core->take_data = core->take_response = false;
    core->resetn = false;
    tick();
    core->resetn = true;
    tick();
    run = Run{};
}

void add_junk(size_t count, bool last) {
    while (count--)
        run.beats.push_back({int8_t(dice()), int8_t(dice()), last && !count});
}

void compare_mask(void *, const psq_occupancy *block) {
    for (uint32_t word = 0; word < mask_words; word++, run.masks.pop_front()) {
        while (run.masks.empty())
            tick();
        require(run.masks.front() == (block->mask[2 * word + 1] << 8 | block->mask[2 * word]),
                "the stream of masks differs from the C's");
    }
}

void serve() {
    if (!core->irq)
        return tick();
    uint64_t start = run.clocks;
    if (!psq_core_service(run.monitor)) {
        run.began = start;
        return;
    }
    run.blocks++;
    run.held += run.clocks - run.began;
    run.longest = std::max(run.longest, run.clocks - run.began);
    psq_occupancy block = {0, 0, psq_monitor_occupied(run.monitor)};
    compare_mask(nullptr, &block);
}

void run_alone(psq_monitor *monitor, psq_monitor_plan plan, const psq_monitor_memory *memory) {
    psq_monitor_options options{};
    options.decided = compare_mask;
    plan.tracks = 0;
    require(psq_monitor_init(monitor, &plan, memory, &options) == PSQ_OK, "no tracks are refused");
    reset();
    for (size_t at = 0; at < heard.size(); at += 2) {
        int16_t narrow[] = {int16_t(heard[at]), int16_t(heard[at + 1])};
        run.beats.push_back({heard[at], heard[at + 1], false});
        if (psq_monitor_push(monitor, narrow, 1) == PSQ_ERROR_FORMAT)
            psq_monitor_push_wide(monitor, &heard[at], 1);
    }
    require(run.masks.empty(), "the core sent too many masks");
}

template <typename Part> psq_status push(const Part *parts, size_t count) {
    if (run.monitor->options.observe)
        heard.insert(heard.end(), parts, parts + 2 * count);
    uint64_t length = run.monitor->size + run.monitor->plan->row.guard;
    for (; count--; parts += 2) {
        if (run.pushed % length == 0 && pauses()) {
            add_junk(1 + dice() % (length - 1), true);
            run.cut++;
        }
        run.beats.push_back({parts[0], parts[1], ++run.pushed % length == 0 && pauses()});
    }
    while (run.beats.size() > BACKLOG)
        serve();
    return PSQ_OK;
}

} // namespace

extern "C" {

uint32_t psq_core_read(uint32_t word) {
    core->word = word;
    offer(core->read, core->read_taken);
    await(core->answered);
    require(!core->read_response, "a read was refused");
    uint32_t data = core->data;
    accept(core->take_data);
    return data;
}

void psq_core_write(uint32_t word, uint32_t value) {
    core->word = word;
    core->written = value;
    offer(core->write, core->write_taken);
    await(core->responded);
    require(!core->write_response, "a write was refused");
    accept(core->take_response);
}

psq_status bench_init(psq_monitor *monitor, const psq_monitor_plan *plan,
                      const psq_monitor_memory *memory, const psq_monitor_options *options) {
    bool rough = core;
    mask_words = plan->row.fft.size / 16;
    if (rough) {
        run_alone(monitor, *plan, memory);
        add_junk(BACKLOG, false);
        while (!core->busy)
            tick();
        for (uint32_t clock = 0; clock < 10 * plan->row.fft.size; clock++)
            tick();
    } else {
        require(std::ifstream("twiddles.hex").good(),
                "run this in the folder that has the .hex files");
        Verilated::randReset(2); // so that a register that needs a reset and has none shows
        Verilated::randSeed(1);
        core = new Vpsq_bench;
        core->eval();
    }
    reset();
    psq_status status = psq_monitor_init(monitor, plan, memory, options);
    run.monitor = monitor;
    run.rough = rough;
    heard.clear();
    status = status == PSQ_OK ? psq_core_start(monitor) : status;
    run.busy = 0;
    return status;
}

psq_status bench_push(psq_monitor *, const int16_t *parts, size_t count) {
    return push(parts, count);
}
psq_status bench_push_wide(psq_monitor *, const int32_t *parts, size_t count) {
    return push(parts, count);
}

// Decide every whole block that has been pushed. Call it before psq_core_pause.
void bench_catch_up(psq_monitor *monitor) {
    while (!run.beats.empty() || run.blocks < run.pushed / monitor->row_length / monitor->rows)
        serve();
}

psq_status bench_finish(psq_monitor *monitor) {
    bench_catch_up(monitor);
    while (psq_core_read(PSQ_CORE_WAITING) < run.pushed / monitor->row_length % monitor->rows) {
    }
    require(psq_core_read(PSQ_CORE_STALLS) == uint32_t(run.stalls), "the count of stalls is wrong");
    require(psq_core_read(PSQ_CORE_REALIGNED) == run.cut, "the count of cut symbols is wrong");
    if (!run.rough && run.blocks)
        std::fprintf(stderr,
                     "%llu blocks; clocks a block: %llu in the core, %llu with the bus, %llu at "
                     "worst; %llu stalled\n",
                     0ull + run.blocks, 0ull + run.busy / run.blocks, 0ull + run.held / run.blocks,
                     0ull + run.longest, 0ull + run.stalls);
    std::ofstream file("build/profile.txt");
    for (size_t at = 0; at < profile.size(); at++)
        if (profile[at])
            file << at << ' ' << profile[at] << '\n';
    return psq_core_finish(monitor);
}
}
