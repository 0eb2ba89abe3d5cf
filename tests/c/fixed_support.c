#include "fixed_support.h"

const psq_test *const all_tests[6] = {&psq_test_scan,   &psq_test_scan_and_fit, &psq_test_search,
                                      &psq_test_energy, &psq_test_subspace,     &psq_test_lmp};

uint32_t *repeated(uint32_t word, size_t count) {
    uint32_t *words = exact(count, sizeof *words);
    for (size_t i = 0; i < count; i++)
        words[i] = word;
    return words;
}

uint64_t *flat_powers(uint64_t power, size_t count) {
    uint64_t *powers = exact(count, sizeof *powers);
    for (size_t i = 0; i < count; i++)
        powers[i] = power;
    return powers;
}

static uint32_t reversed(uint32_t value, uint32_t size) {
    uint32_t result = 0;
    for (; size > 1; size /= 2, value /= 2)
        result = 2 * result + value % 2;
    return result;
}

static const void *stored(const int32_t *values, size_t count, bool wide) {
    if (wide)
        return memcpy(exact(count, sizeof *values), values, count * sizeof *values);
    int16_t *narrow = exact(count, sizeof *narrow);
    for (size_t i = 0; i < count; i++)
        narrow[i] = (int16_t)values[i];
    return narrow;
}

static uint32_t power_of_two_in(uint32_t size) { return size % 3 ? size : size / 3; }

static const psq_kernels *kernels_for(const psq_fft *fft, bool windowed) {
    const psq_kernels *all[2][2][2] = {
        {{&psq_kernels_16, &psq_kernels_16_windowed}, {&psq_kernels_32, &psq_kernels_32_windowed}},
        {{&psq_kernels_16_thirds, &psq_kernels_16_thirds_windowed},
         {&psq_kernels_32_thirds, &psq_kernels_32_thirds_windowed}}};
    return all[fft->size % 3 == 0][fft->data_bits > 16][windowed];
}

static psq_fft new_fft(uint32_t bins, uint32_t bits) {
    bool wide = bits > 16;
    uint32_t size = power_of_two_in(bins);
    uint16_t *positions = exact(bins, sizeof *positions);
    for (uint32_t at = 0; at < bins; at++)
        positions[(at / size * size + bins / size * reversed(at % size, size) + bins / 2) % bins] =
            (uint16_t)at;
    int32_t *parts = exact(size / 4 * 6, sizeof *parts);
    double one = ldexp(1, (int)bits - 1);
    for (uint32_t i = 0; i < size / 4 * 6; i++) {
        double angle = -TURN * (i / 2 % 3 + 1) * reversed(i / 6, size / 4) / size;
        double part = fmax(1 - one, fmin(one - 1, rint(one * (i % 2 ? sin(angle) : cos(angle)))));
        parts[i] = (int32_t)ldexp(part, (wide ? 24 : 16) - (int)bits);
    }
    psq_fft fft = {.size = bins, .input_bits = bits, .data_bits = bits, .twiddle_bits = bits};
    fft.kernels = kernels_for(&fft, false);
    fft.twiddles = stored(parts, size / 4 * 6, wide);
    fft.positions = positions;
    return fft;
}

void add_window(psq_plan *plan) {
    psq_fft *fft = &plan->fft;
    bool wide = fft->data_bits > 16;
    uint32_t twiddles = power_of_two_in(fft->size) / 4 * 6;
    int32_t *parts = exact(twiddles + fft->size, sizeof *parts);
    for (uint32_t i = 0; i < twiddles; i++)
        parts[i] = wide ? ((const int32_t *)fft->twiddles)[i] : ((const int16_t *)fft->twiddles)[i];
    for (uint32_t i = 0; i < fft->size; i++)
        parts[twiddles + i] =
            (int32_t)rint((wide ? 0x7FFFFF : 0x7FFF) * pow(sin(TURN / 2 * i / fft->size), 2));
    fft->twiddles = stored(parts, twiddles + fft->size, wide);
    fft->kernels = kernels_for(fft, true);
}

static const int32_t *new_rotations(uint32_t size, uint32_t order) {
    int32_t *table = exact(2 * size * (order + 1), sizeof *table), *next = table;
    for (uint32_t width = 1; width <= size; width++) {
        for (uint32_t k = 0; k <= order; k++) {
            double squared = width > k ? (2.0 * k + 1) / (width + k) : 1;
            *next++ = (int32_t)rint(ldexp(sqrt(1 - squared), 30));
            *next++ = (int32_t)rint(ldexp(sqrt(squared), 30));
        }
    }
    return table;
}

/* Coefficients are as large as their words allow. */
psq_plan new_plan(const psq_test *test, uint32_t size, uint32_t symbols, uint32_t bits) {
    bool scan = test == &psq_test_scan || test == &psq_test_scan_and_fit;
    psq_plan plan = {.fft = new_fft(size, bits), .symbols = symbols, .test = test, .margin = ONE};
    plan.band = scan || test == &psq_test_search ? (psq_band){0, size - 1} : (psq_band){3, 10};
    uint32_t width = plan.band.last - plan.band.first + 1, top = (1u << (bits - 1)) - 1;
    uint32_t *gains = repeated(ONE, test == &psq_test_subspace ? 2 : width);
    for (uint32_t i = 0; scan && i < size; i++)
        gains[i] = (2 * top + 1) / (i + 1);
    plan.gains = test == &psq_test_energy ? repeated(ONE + (4u << 24), 1) : gains;
    plan.gain_shift = (int32_t)bits;
    plan.coefficient_bits = bits;
    plan.weights = repeated(ONE + (22u << 24), width);
    plan.order = PSQ_MAX_ORDER;
    plan.rotations = new_rotations(size, plan.order);
    if (test == &psq_test_lmp)
        plan.columns = (const psq_complex *)repeated(top, 2 * width * symbols);
    plan.vectors = 2;
    plan.basis = (const int32_t *)repeated(top, 2 * width);
    plan.basis_shift = bits + 1;
    plan.basis_sums = (const int32_t *)repeated(top, 2);
    plan.penalties = repeated(ONE, 2);
    plan.offsets = plan.trust = repeated(ONE, width);
    return plan;
}

static void keep_decision(void *context, const psq_decision *decision) {
    rig *to = context;
    CHECK(to->decided < MOST_BLOCKS);
    CHECK(decision->detected == (decision->statistic > decision->threshold));
    CHECK(decision->band.first <= decision->band.last && decision->band.last < to->plan.fft.size);
    to->decisions[to->decided++] = *decision;
}

static void keep_value(void *context, psq_stage stage, uint32_t index, int64_t value) {
    rig *to = context;
    to->shown[stage]++;
    to->latest[stage] = value;
    to->digests[stage] = (to->digests[stage] * 1000003 + index) * 1000003 + (uint64_t)value;
}

rig *new_rig(psq_plan plan, uint32_t stages, bool spread) {
    rig *made = memset(exact(1, sizeof *made), 0, sizeof *made);
    memset(&made->detector, 0xFF, sizeof made->detector);
    made->plan = plan;
    made->options = (psq_options){keep_decision, keep_value, stages, made, spread};
    CHECK(psq_measure(&plan, &made->memory) == PSQ_OK);
    made->memory.longs = exact(made->memory.long_count, sizeof(uint64_t));
    made->memory.words = exact(made->memory.word_count, sizeof(int32_t));
    CHECK(psq_init(&made->detector, &made->plan, &made->memory, &made->options) == PSQ_OK);
    return made;
}

void push(rig *to, const int32_t *parts, size_t count, size_t chunk) {
    bool wide = to->plan.fft.data_bits > 16;
    const void *samples = stored(parts, 2 * count, wide);
    for (size_t done = 0; done < count; done += chunk) {
        size_t now = count - done < chunk ? count - done : chunk;
        CHECK((wide ? psq_push_wide(&to->detector, (const int32_t *)samples + 2 * done, now)
                    : psq_push(&to->detector, (const int16_t *)samples + 2 * done, now)) == PSQ_OK);
    }
}

bool same_results(const rig *a, const rig *b) {
    bool same = a->decided == b->decided && !memcmp(a->digests, b->digests, sizeof a->digests);
    for (size_t i = 0; same && i < a->decided; i++) {
        psq_decision x = a->decisions[i], y = b->decisions[i];
        same = x.statistic == y.statistic && x.threshold == y.threshold &&
               x.band.first == y.band.first && x.band.last == y.band.last &&
               x.gain_index == y.gain_index && x.clipped == y.clipped &&
               x.saturated == y.saturated && x.silent == y.silent && x.block == y.block;
    }
    return same;
}

static int32_t input_part(input kind, size_t index, int32_t top) {
    switch (kind) {
    case NOISE:
        return (int32_t)(uniform() * top / 4);
    case LOWEST:
        return -top - 1;
    case HIGHEST:
        return top;
    case SQUARE: /* at an eighth of the rate, where a turn puts both parts on one axis */
        return (index / 2 + index % 2 * 2) % 8 < 4 ? top : -top - 1;
    case CORNERS: /* the largest peak that the scaling leaves alone */
        return (uniform() < 0 ? -1 : 1) * ((top + 1) / 32 * 11 - 4);
    case IMPULSE:
        return index % 101 ? 0 : -top - 1;
    default:
        return kind == FAINT ? (int32_t)(2 * uniform()) : 0;
    }
}

int32_t *new_input(input kind, size_t count, uint32_t bits) {
    int32_t *parts = exact(2 * count, sizeof *parts);
    for (size_t i = 0; i < 2 * count; i++)
        parts[i] = input_part(kind, i, (int32_t)((1u << (bits - 1)) - 1));
    return parts;
}
