/* Stage 1: turns samples into rows, each with its bin powers and its flags. */
#include <math.h>

#include "../kernels/compiler.h"
#include "monitor.h"

#define CREST 8.0f        /* noise never puts an eighth of a symbol's energy into one value */
#define FLAT_CREST 5      /* a value's peak over mean power; unclipped noise has about 9 */
#define RAIL 0.98f        /* of full scale, squared */
#define RUN_SAMPLES 1024u /* are transformed and then inspected, while they are in cache */
#define LONGEST_RUN (RUN_SAMPLES / PS_MIN_FFT_SIZE)

INLINE float value_at(const unsigned char *symbol, size_t index, ps_format format) {
    if (format == PS_CU8 || format == PS_CS8)
        return (float)(format == PS_CU8 ? symbol[index] - 128 : (signed char)symbol[index]);
    int16_t code;
    float value;
    if (format == PS_CS16)
        return memcpy(&code, symbol + 2 * index, sizeof code), code;
    return memcpy(&value, symbol + 4 * index, sizeof value), value;
}

/* Looks at both ends of a symbol for silence, and for noise that is under the converter's step. */
static uint8_t inspect_ends(const unsigned char *symbol, uint32_t size, ps_format format,
                            float *step) {
    size_t values = size < 64 ? 16 : size / 4, zeros[2] = {0, 0};
    float smallest = INFINITY;
    for (size_t end = 0; end < 2; end++) {
        for (size_t i = 0; i < values; i++) {
            float value = fabsf(value_at(symbol, end ? 2 * size - 1 - i : i, format));
            zeros[end] += value == 0;
            smallest = value == 0 ? smallest : ps_smaller(smallest, value);
        }
    }
    size_t bytes = ps_sample_bytes(format);
    if (zeros[0] == values || zeros[1] == values ||
        !memcmp(symbol, symbol + bytes, (size - 1) * bytes))
        return PS_ROW_SILENT;
    if (5 * (zeros[0] + zeros[1]) > 6 * values)
        *step = ps_larger(*step, smallest);
    return 0;
}

/* Its first and last samples differ from each other and from zero, so it is not inspected. */
INLINE bool is_ordinary(const unsigned char *symbol, uint32_t size, ps_format format) {
    uint64_t first = 0, last = 0, zero = format == PS_CU8 ? 0x8080 : 0;
    size_t bytes = ps_sample_bytes(format);
    if (format == PS_CF32) { /* adding zero takes the sign off a zero */
        float ends[] = {value_at(symbol, 0, format) + 0.0f, value_at(symbol, 1, format) + 0.0f,
                        value_at(symbol, 2 * size - 2, format) + 0.0f,
                        value_at(symbol, 2 * size - 1, format) + 0.0f};
        memcpy(&first, ends, bytes);
        memcpy(&last, ends + 2, bytes);
    } else {
        memcpy(&first, symbol, bytes);
        memcpy(&last, symbol + (size - 1) * bytes, bytes);
    }
    return first != zero && last != zero && first != last;
}

INLINE void inspect_as(const ps_fft *fft, ps_symbols run, ps_format format, uint8_t *flags,
                       float *steps) {
    const uint32_t size = fft->size;
    const float unit = ps_sample_unit(format), crest = ps_smaller(CREST, (float)size / 16);
    float peaks[LONGEST_RUN], energies[LONGEST_RUN];
    fft->kernels->peaks_and_energies(&run, 2 * (size_t)size, peaks, energies);
    for (size_t n = 0; n < run.count; n++) {
        const unsigned char *symbol = run.first + n * run.stride;
        float peak = peaks[n] * (unit * unit);
        steps[n] = 0;
        if (format == PS_CF32 &&
            (!(energies[n] * (float)size < 1e37f) ||
             (peak < PS_FAINTEST * PS_FAINTEST &&
              ps_raise_level(PS_SILENT, &(ps_symbols){symbol, 1, 0, format, false}, size) ==
                  PS_FAINT))) {
            flags[n] = PS_ROW_INVALID;
            continue;
        }
        uint8_t found =
            is_ordinary(symbol, size, format) ? 0 : inspect_ends(symbol, size, format, steps + n);
        if (peaks[n] * crest > energies[n])
            found |= PS_ROW_IMPULSE;
        /* A peak that only happens to reach full scale stands far over the other values. */
        if (peak > RAIL && peak <= 1 && 2 * (float)size * peaks[n] < FLAT_CREST * energies[n])
            found |= PS_ROW_CLIPPED;
        flags[n] = found;
    }
}

/* Gives each symbol its flags, and the converter's step if its noise is under that, or else 0. */
static void inspect(const ps_fft *fft, ps_symbols run, uint8_t *flags, float *steps) {
    if (run.format == PS_CU8)
        inspect_as(fft, run, PS_CU8, flags, steps);
    else if (run.format == PS_CS8)
        inspect_as(fft, run, PS_CS8, flags, steps);
    else if (run.format == PS_CS16)
        inspect_as(fft, run, PS_CS16, flags, steps);
    else
        inspect_as(fft, run, PS_CF32, flags, steps);
}

static ps_symbols run_from(const ps_fft *fft, ps_symbols symbols, size_t first) {
    size_t most = fft->size < RUN_SAMPLES ? RUN_SAMPLES / fft->size : 1;
    symbols.first += first * symbols.stride;
    symbols.count = symbols.count - first < most ? symbols.count - first : most;
    return symbols;
}

/* Under one step, noise comes as rare clicks. The rounding noise that it lacks evens them out. */
static void add_rounding_noise(const ps_fft *fft, ps_format format, float step, float *powers) {
    step *= ps_sample_unit(format);
    for (uint32_t bin = 0; bin < fft->size; bin++)
        powers[bin] += step * step / 6;
}

void ps_add_to_row(const ps_fft *fft, ps_symbols symbols, ps_partial_row *row,
                   const ps_fft_work *work) {
    for (size_t added = 0; added < symbols.count;) {
        uint8_t flags[LONGEST_RUN];
        float steps[LONGEST_RUN];
        ps_symbols run = run_from(fft, symbols, added);
        ps_add_powers(fft, run, row->symbols, work);
        inspect(fft, run, flags, steps);
        for (size_t n = 0; n < run.count; n++) {
            row->flags |= flags[n];
            row->step = ps_larger(row->step, steps[n]);
        }
        added += run.count;
        row->symbols += (uint32_t)run.count;
    }
}

uint8_t ps_end_row(const ps_fft *fft, ps_format format, ps_partial_row *row,
                   const ps_fft_work *work, float *powers) {
    uint8_t flags = row->flags;
    ps_take_powers(fft, row->symbols, format, work, powers);
    if (row->step > 0)
        add_rounding_noise(fft, format, row->step, powers);
    *row = (ps_partial_row){0};
    return flags;
}

/* Each symbol is a row. */
static void measure_each(const ps_fft *fft, ps_symbols symbols, const ps_fft_work *work,
                         float *powers, uint8_t *flags) {
    float unit = ps_sample_unit(symbols.format), scale = unit * unit / (float)fft->size;
    for (size_t at = 0; at < symbols.count;) {
        float steps[LONGEST_RUN];
        ps_symbols run = run_from(fft, symbols, at);
        fft->kernels->powers_of_each(&fft->tables, &run, fft->power_slots, scale,
                                     powers + at * fft->size, work->sums, work->spectrum);
        inspect(fft, run, flags + at, steps);
        for (size_t n = 0; n < run.count; n++, at++)
            if (steps[n] > 0)
                add_rounding_noise(fft, run.format, steps[n], powers + at * fft->size);
    }
}

/* The sums in `work` are zero, before and after. */
void ps_measure_whole_rows(const ps_fft *fft, const ps_frame *row, const void *samples,
                           ps_format format, size_t count, const ps_fft_work *work, float *powers,
                           uint8_t *flags) {
    if (row->symbols == 1) {
        ps_symbols symbols = ps_block_at(row, samples, format, 0, count);
        symbols.count = count;
        measure_each(fft, symbols, work, powers, flags);
        return;
    }
    for (size_t at = 0; at < count; at++) {
        ps_partial_row partial = {0};
        ps_add_to_row(fft, ps_block_at(row, samples, format, at, count), &partial, work);
        flags[at] = ps_end_row(fft, format, &partial, work, powers + at * fft->size);
    }
}

ps_status ps_measure_rows(const ps_fft *fft, const ps_frame *row, const void *samples,
                          ps_format format, size_t count, float *powers, uint8_t *flags,
                          void *memory, size_t bytes) {
    ps_fft_work work;
    ps_status status = ps_prepare_work(fft, row, format, memory, bytes, &work);
    if (status != PS_OK || !count)
        return status;
    if (!samples || !powers || !flags)
        return PS_ERROR_NULL;
    memset(work.sums, 0, fft->size * sizeof(float));
    ps_measure_whole_rows(fft, row, samples, format, count, &work, powers, flags);
    return PS_OK;
}
