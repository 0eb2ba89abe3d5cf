/* The FFT's tables: twiddles, the window, and where each bin ends up. kernels/fft.h explains the
 * layout. */
#include "fft.h"

#include <math.h>

#define PI 3.14159265358979323846
#define CACHED_POINTS 1024u /* a longer FFT is finished in parts */

typedef struct {
    ps_fft *fft;
    float *twiddles, *window;
    uint32_t *power_slots, *spectrum_slots;
} fft_parts;

static fft_parts lay_out(ps_arena *arena, uint32_t size) {
    fft_parts parts;
    parts.fft = ps_arena_take(arena, 1, sizeof(ps_fft));
    parts.twiddles = ps_arena_take(arena, 4 * size, sizeof(float));
    parts.window = ps_arena_take(arena, 2 * size, sizeof(float));
    parts.power_slots = ps_arena_take(arena, size, sizeof(uint32_t));
    parts.spectrum_slots = ps_arena_take(arena, size, sizeof(uint32_t));
    return parts;
}

/* One lane's twiddles for a stage whose input has this `frequency`, modulo `known`. */
static void set_twiddles(float *twiddles, uint32_t lanes, uint32_t radix, uint32_t frequency,
                         uint32_t known) {
    for (uint32_t i = 0; i < ps_twiddle_count(radix); i++) {
        uint32_t turns = radix == 8 && i == 2 ? frequency + known : frequency * (i + 1);
        double angle = -2 * PI * turns / (known * radix);
        twiddles[2 * i * lanes] = (float)cos(angle);
        twiddles[(2 * i + 1) * lanes] = (float)sin(angle);
    }
}

/* The frequency that `passes` passes have found for a group: its digits, reversed. */
static uint32_t frequency_of(const ps_fft *fft, uint32_t passes, uint32_t group, uint32_t parity) {
    uint32_t frequency = 0;
    while (passes--) {
        uint32_t radix = fft->tables.passes[passes].radix;
        frequency = frequency * radix + group % radix;
        group /= radix;
    }
    return fft->kernels->lanes > 1 ? 2 * frequency + parity : frequency;
}

/* A narrow stage goes first, where loading the samples fills the time that it leaves. */
static uint32_t next_radix(uint32_t leaves, uint32_t widest) {
    uint32_t rest = leaves;
    while (rest % widest == 0)
        rest /= widest;
    return rest % 4 == 0 ? 4 : rest % 2 == 0 ? 2 : rest % 3 == 0 ? 3 : rest % 5 == 0 ? 5 : widest;
}

/* Choose the passes that cut the vectors into leaves of `leaf` each. Returns how many they are. */
static uint32_t fill_passes(ps_fft *fft, uint32_t leaf, float *twiddles) {
    ps_fft_tables *tables = &fft->tables;
    uint32_t lanes = fft->kernels->lanes, leaves = tables->vectors / leaf, count = 0;
    for (uint32_t groups = 1; groups < leaves; count++) {
        uint32_t radix = next_radix(leaves / groups, fft->kernels->widest_radix);
        tables->passes[count] = (ps_fft_pass){radix, tables->vectors / (groups * radix),
                                              groups / tables->parts, twiddles};
        for (uint32_t group = 0; group < groups; group++) {
            for (uint32_t lane = 0; lane < lanes; lane++)
                set_twiddles(twiddles + lane, lanes, radix,
                             frequency_of(fft, count, group, lane >> fft->kernels->parity_bit & 1),
                             lanes > 1 ? 2 * groups : groups);
            twiddles += 2 * lanes * ps_twiddle_count(radix);
        }
        if (!count && fft->size > CACHED_POINTS)
            tables->parts = radix;
        groups *= radix;
    }
    tables->leaves = leaves / tables->parts;
    tables->leaf_twiddles = twiddles;
    return count;
}

/* A leaf is lanes / 2 vectors. If there are only half as many, one stage is left after it. */
static void fill_tables(ps_fft *fft, const fft_parts *parts) {
    uint32_t size = fft->size, lanes = fft->kernels->lanes, vectors = fft->tables.vectors;
    uint32_t late = vectors < lanes / 2, radix = lanes > 1 ? lanes / 2 >> late : 1;
    uint32_t passes = fill_passes(fft, radix, parts->twiddles);
    uint32_t known = size / (radix * radix) >> late, each = 2 * lanes * ps_twiddle_count(radix);
    float *first = parts->twiddles + (fft->tables.leaf_twiddles - parts->twiddles);
    for (uint32_t leaf = 0; leaf < vectors / radix; leaf++) {
        for (uint32_t lane = 0; lane < lanes; lane++) {
            float *twiddles = first + 2 * leaf * each + lane;
            uint32_t parity = lane >> fft->kernels->parity_bit & 1;
            set_twiddles(twiddles, lanes, radix, frequency_of(fft, passes, leaf, parity), known);

            /* After the trade, a lane's high bits say which vector of its leaf it came from. */
            uint32_t found = frequency_of(fft, passes, leaf, lane & 1) + (lane / 2 >> late) * known;
            set_twiddles(twiddles + each, lanes, radix, found, known * radix);
            for (uint32_t i = 0; i < radix; i++) {
                uint32_t digit = late ? (i & ~1u) | (lane / 2 & 1) : i, vector = leaf * radix + i;
                uint32_t frequency = found + digit * known * radix;
                if (late) {
                    set_twiddles(twiddles + 2 * each + i / 2 * 2 * lanes, lanes, 2, frequency,
                                 size / 2);
                    frequency += (i & 1) * size / 2;
                }
                uint32_t bin = (frequency + size / 2) % size;
                parts->power_slots[bin] = vector * lanes + lane;
                parts->spectrum_slots[bin] = 2 * vector * lanes + lane;
            }
        }
    }
}

static void fill_window(float *weights, ps_window window, uint32_t size) {
    static const double cosine_terms[][4] = {
        [PS_WINDOW_HANN] = {0.5, -0.5},
        [PS_WINDOW_BLACKMAN_HARRIS] = {0.35875, -0.48829, 0.14128, -0.01168},
    };
    const double *a = cosine_terms[window];
    double rms = sqrt(a[0] * a[0] + (a[1] * a[1] + a[2] * a[2] + a[3] * a[3]) / 2);
    for (uint32_t sample = 0; sample < size; sample++) {
        double weight = a[0];
        for (uint32_t k = 1; k < 4; k++)
            weight += a[k] * cos(2 * PI * k * sample / size);
        weights[2 * sample] = weights[2 * sample + 1] = (float)(weight / rms);
    }
}

bool ps_fft_size_valid(uint32_t size) {
    if (size < PS_MIN_FFT_SIZE || size > PS_MAX_FFT_SIZE || size % 2)
        return false;
    for (uint32_t factor = 2; factor <= 5; factor++)
        while (size % factor == 0)
            size /= factor;
    return size == 1;
}

size_t ps_fft_memory(uint32_t fft_size) {
    if (!ps_fft_size_valid(fft_size))
        return 0;
    ps_arena measure = ps_arena_over(NULL, 0);
    lay_out(&measure, fft_size);
    return ps_arena_need(&measure);
}

ps_status ps_fft_init(ps_fft **fft, uint32_t fft_size, ps_path path, void *memory, size_t bytes) {
    return ps_fft_init_windowed(fft, fft_size, PS_WINDOW_NONE, path, memory, bytes);
}

ps_status ps_fft_init_windowed(ps_fft **fft, uint32_t fft_size, ps_window window, ps_path path,
                               void *memory, size_t bytes) {
    if (!ps_fft_size_valid(fft_size))
        return PS_ERROR_FFT_SIZE;
    if ((unsigned)window > PS_WINDOW_BLACKMAN_HARRIS)
        return PS_ERROR_FRAME;
    if (!fft || !memory)
        return PS_ERROR_NULL;
    const ps_kernels *kernels = ps_kernels_for(path);
    if (!kernels)
        return PS_ERROR_PATH;
    while (kernels->narrower && fft_size != kernels->smallest &&
           fft_size % (kernels->lanes * kernels->lanes / 2))
        kernels = kernels->narrower;
    ps_arena arena = ps_arena_over(memory, bytes);
    fft_parts parts = lay_out(&arena, fft_size);
    if (!ps_arena_fits(&arena))
        return PS_ERROR_MEMORY;

    if (window != PS_WINDOW_NONE)
        fill_window(parts.window, window, fft_size);
    *parts.fft = (ps_fft){
        .size = fft_size,
        .path = path,
        .kernels = kernels,
        .tables = {.vectors = fft_size / kernels->lanes,
                   .parts = 1,
                   .window = window != PS_WINDOW_NONE ? parts.window : NULL},
        .power_slots = parts.power_slots,
        .spectrum_slots = parts.spectrum_slots,
    };
    fill_tables(parts.fft, &parts);
    *fft = parts.fft;
    return PS_OK;
}
