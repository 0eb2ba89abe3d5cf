/* Stage 1: samples to the cells and flags of a row. */
#include "monitor.h"

#define FLAT_CREST 5u /* a value's peak over mean power; unclipped noise has about 9 */
#define RAIL 32439u   /* Q15: the root of 98% of full scale's power */

static bool is_narrow(const psq_row_plan *plan) {
    return plan->fft.kernels->sample_bytes == 2 * sizeof(int16_t);
}

/* The fraction bits of the sums. Those of a single symbol are its own powers. */
static int32_t sum_bits(const psq_row_state *row) {
    const psq_row_plan *plan = row->plan;
    if (plan->symbols == 1)
        return 2 * row->scale;
    return psq_min(58 - (psq_log2_ceiling(plan->symbols) & ~1),
                   2 * (int32_t)plan->fft.data_bits + 26);
}

void psq_drop_row(psq_row_state *row) {
    row->energy = row->samples_done = row->symbols_done = row->peak = row->step = row->flags = 0;
    for (uint32_t i = 0; row->sums && i < row->plan->fft.size; i++)
        row->sums[i] = 0;
}

psq_status psq_check_row_plan(const psq_row_plan *plan) {
    psq_status status = psq_check_fft(&plan->fft);
    if (status != PSQ_OK)
        return status;
    if (plan->symbols - 1 >= PSQ_MAX_SYMBOLS || plan->guard > PSQ_MAX_GUARD)
        return PSQ_ERROR_FRAME;
    if (plan->rounding < -PSQ_OCTAVES(30) ||
        plan->rounding > psq_log(plan->symbols) - PSQ_OCTAVES(6))
        return PSQ_BAD_LEVELS;
    return PSQ_OK;
}

psq_status psq_start_rows(psq_row_state *row, const psq_row_plan *plan, int32_t *symbol,
                          uint64_t *sums) {
    psq_status status = plan && symbol ? psq_check_row_plan(plan) : PSQ_ERROR_NULL;
    if (status != PSQ_OK)
        return psq_without_cause(status);
    bool summed = plan->symbols > 1 || !is_narrow(plan);
    if (summed && !sums)
        return PSQ_ERROR_NULL;
    row->plan = plan;
    row->symbol = symbol;
    row->sums = summed ? sums : NULL;
    psq_drop_row(row);
    return PSQ_OK;
}

static bool at_rail(const psq_fft *fft, uint32_t peak) {
    return (uint64_t)peak << 16 > (uint64_t)RAIL << fft->input_bits;
}

/* Noise never puts an eighth of a symbol's energy into one value. */
static uint64_t impulse_energy(const psq_fft *fft, uint32_t peak) {
    uint64_t power = (uint64_t)peak * peak;
    if (fft->size >= 128)
        return 8 * power;
    return power * (fft->size / 16) + (fft->size % 16 ? (power + 1) / 2 : 0);
}

PSQ_INLINE int64_t square(int16_t value) { return (int64_t)value * value; }

/* Stops soon after it reaches `enough`. */
static uint64_t energy_of(const psq_row_plan *plan, const void *samples, uint32_t count,
                          uint64_t enough) {
    uint64_t energy = 0;
    if (is_narrow(plan)) {
        const int16_t *part = samples, *end = part + 2 * (size_t)count;
        for (; end - part >= 8 && energy < enough; part += 8)
            energy +=
                (uint64_t)(square(part[0]) + square(part[1]) + square(part[2]) + square(part[3]) +
                           square(part[4]) + square(part[5]) + square(part[6]) + square(part[7]));
        for (; part < end && energy < enough; part++)
            energy += (uint64_t)square(*part);
    } else {
        const int32_t *part = samples, *end = part + 2 * (size_t)count;
        for (; part < end && energy < enough; part++)
            energy += (uint64_t)((int64_t)*part * *part);
    }
    return energy;
}

static bool same(psq_complex a, psq_complex b) { return a.re == b.re && a.im == b.im; }

/* Looks at both ends of a symbol for silence, and for noise that is under the converter's step. */
static uint8_t inspect_ends(psq_row_state *row) {
    psq_complex (*read)(const int32_t *, uint32_t) = row->plan->fft.kernels->read;
    uint32_t size = row->plan->fft.size, count = size < 64 ? 8 : size / 8;
    psq_complex first = read(row->symbol, 0), last = read(row->symbol, size - 1);
    if ((first.re | first.im) && (last.re | last.im) && !same(first, last))
        return 0;
    uint32_t zeros[2] = {0, 0}, smallest = UINT32_MAX, equal = 1;
    for (uint32_t i = 0; i < 2 * count; i++) {
        psq_complex sample = read(row->symbol, i < count ? i : size - 2 * count + i);
        for (uint32_t part = 0; part < 2; part++) {
            uint32_t value = (uint32_t)psq_magnitude(part ? sample.im : sample.re);
            zeros[i >= count] += !value;
            smallest = value && value < smallest ? value : smallest;
        }
    }
    while (equal < size && same(read(row->symbol, equal), first))
        equal++;
    if (zeros[0] == 2 * count || zeros[1] == 2 * count || equal == size)
        return PSQ_ROW_SILENT;
    uint32_t full_scale = UINT32_C(1) << (row->plan->fft.input_bits - 1);
    if (5 * (zeros[0] + zeros[1]) > 12 * count && smallest > row->step)
        row->step = smallest < full_scale ? smallest : full_scale;
    return 0;
}

static void add_symbol(psq_row_state *row) {
    const psq_fft *fft = &row->plan->fft;
    uint32_t peak = row->peak, clipped = 0;
    row->flags |= inspect_ends(row);
    if (impulse_energy(fft, peak) > row->energy)
        row->flags |= PSQ_ROW_IMPULSE;
    /* A peak that only happens to reach full scale stands far over the other values. */
    if (at_rail(fft, peak) && (uint64_t)peak * peak * 2 * fft->size < FLAT_CREST * row->energy)
        row->flags |= PSQ_ROW_CLIPPED;
    row->scale = fft->kernels->transform(fft, row->symbol, peak, &clipped);
    if (row->sums)
        fft->kernels->add_powers(row->symbol, fft->size, sum_bits(row) - 2 * row->scale, row->sums);
    row->energy = row->samples_done = row->peak = 0;
    row->symbols_done++;
}

/* Take a piece of a guard or of a symbol, and return its length. At the end of a symbol
 * `samples_done` is 0, and `symbol` holds the bins. */
size_t psq_take_samples(psq_row_state *row, const void *samples, size_t count) {
    const psq_row_plan *plan = row->plan;
    const psq_fft *fft = &plan->fft;
    uint32_t done = row->samples_done, length = plan->guard + fft->size;
    uint32_t wanted = (done < plan->guard ? plan->guard : length) - done;
    uint32_t taken = count < wanted ? (uint32_t)count : wanted;
    if (done >= plan->guard) {
        uint32_t peak = fft->kernels->gather(samples, taken, row->symbol, done - plan->guard);
        bool decisive = taken == fft->size && !at_rail(fft, peak);
        row->energy +=
            energy_of(plan, samples, taken, decisive ? impulse_energy(fft, peak) : UINT64_MAX);
        row->peak = peak > row->peak ? peak : row->peak;
    }
    row->samples_done += taken;
    if (row->samples_done == length)
        add_symbol(row);
    return (size_t)taken;
}

/* Under one step, noise comes as rare clicks. The rounding noise that it lacks evens them out. */
uint8_t psq_end_row(psq_row_state *row, int16_t *cells) {
    const psq_fft *fft = &row->plan->fft;
    int32_t bits = sum_bits(row);
    uint64_t added = 0;
    if (row->step)
        added = (uint64_t)psq_times((int64_t)row->step * row->step,
                                    row->plan->rounding +
                                        PSQ_OCTAVES(bits + 2 - 2 * (int32_t)fft->input_bits));
    if (!row->sums)
        psq_cells_16(fft, row->symbol, (uint32_t)added, psq_cell_logs, -256 * bits, cells);
    for (uint32_t bin = 0; row->sums && bin < fft->size; bin++) {
        uint64_t sum = row->sums[fft->positions[bin]] + added;
        int32_t dropped = psq_bit_length(sum >> 32);
        cells[bin] = psq_cell((uint32_t)(sum >> dropped), psq_cell_logs, 256 * (dropped - bits));
    }
    uint8_t flags = row->flags;
    psq_drop_row(row);
    return flags;
}

psq_status psq_measure_row(const psq_row_plan *plan, const void *samples, int32_t *symbol,
                           uint64_t *sums, int16_t *cells, uint8_t *flags) {
    psq_row_state row;
    psq_status status =
        samples && cells && flags ? psq_start_rows(&row, plan, symbol, sums) : PSQ_ERROR_NULL;
    if (status != PSQ_OK)
        return status;
    for (const unsigned char *next = samples; row.symbols_done < plan->symbols;)
        next += psq_take_samples(&row, next, SIZE_MAX) * plan->fft.kernels->sample_bytes;
    *flags = psq_end_row(&row, cells);
    return PSQ_OK;
}
