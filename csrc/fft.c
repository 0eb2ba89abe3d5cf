/* The FFT's tables: twiddles, the window, and where each bin ends up. kernels/fft.h explains the
 * layout. */
#include "fft.h"

#include <math.h>

#define PI 3.14159265358979323846

static uint32_t floor_log2(uint32_t value) {
    uint32_t bits = 0;
    while (value >>= 1)
        bits++;
    return bits;
}

/* The frequency bits found on the way to a heap node: its path from the root, first step lowest. */
static uint32_t path_to(uint32_t node) {
    uint32_t path = 0;
    for (; node > 1; node >>= 1)
        path = path << 1 | (node & 1);
    return path;
}

static void set_twiddle(float *heap, uint32_t lanes, uint32_t node, uint32_t lane,
                        uint32_t frequency, uint32_t stage) {
    double angle = -PI * frequency / (double)(1u << stage);
    heap[2 * node * lanes + lane] = (float)cos(angle);
    heap[(2 * node + 1) * lanes + lane] = (float)sin(angle);
}

typedef struct {
    ps_fft *fft;
    float *twiddles, *lane_twiddles, *window;
    uint32_t *power_slots, *spectrum_slots;
} fft_parts;

static fft_parts lay_out(ps_arena *arena, uint32_t size) {
    fft_parts parts;
    parts.fft = ps_arena_take(arena, 1, sizeof(ps_fft));
    parts.twiddles = ps_arena_take(arena, 2 * size, sizeof(float));
    parts.lane_twiddles = ps_arena_take(arena, size < 128 ? 4 * size : 2 * size, sizeof(float));
    parts.window = ps_arena_take(arena, size, sizeof(float));
    parts.power_slots = ps_arena_take(arena, size, sizeof(uint32_t));
    parts.spectrum_slots = ps_arena_take(arena, size, sizeof(uint32_t));
    return parts;
}

/* A leaf is lanes / 2 vectors. If there are only half as many, one stage is left after it. */
static void fill_tables(const fft_parts *parts, uint32_t size, uint32_t lanes) {
    uint32_t vectors = size / lanes, load_stages = lanes > 1;
    uint32_t late_stages = vectors < lanes / 2, leaf_size = lanes >> load_stages >> late_stages;
    uint32_t stages_before_swap = load_stages + floor_log2(vectors);
    for (uint32_t vector = 0; vector < vectors; vector++) {
        uint32_t in_leaf = vector % leaf_size, leaf_start = vector - in_leaf;
        for (uint32_t lane = 0; lane < lanes; lane++) {
            set_twiddle(parts->twiddles, lanes, vector, lane,
                        (lane & 1) | path_to(vector) << load_stages,
                        load_stages + floor_log2(vector));

            /* After the swap, a lane's high bits say which vector of its leaf it came from. */
            uint32_t source = vectors + leaf_start + (lane / 2 >> late_stages);
            uint32_t found = (lane & 1) | path_to(source) << load_stages;
            set_twiddle(parts->lane_twiddles, lanes, vector, lane,
                        found | path_to(in_leaf) << stages_before_swap,
                        stages_before_swap + floor_log2(in_leaf));

            uint32_t end = late_stages ? (in_leaf & ~1u) | (lane / 2 & 1) : in_leaf;
            uint32_t frequency = found | path_to(leaf_size + end) << stages_before_swap;
            if (late_stages) {
                set_twiddle(parts->lane_twiddles, lanes, leaf_size + vector, lane, frequency,
                            floor_log2(size) - 1);
                frequency |= (vector & 1) * size / 2;
            }
            uint32_t bin = frequency ^ size / 2;
            parts->power_slots[bin] = vector * lanes + lane;
            parts->spectrum_slots[bin] = 2 * vector * lanes + lane;
        }
    }
}

static void fill_window(float *weights, ps_window window, uint32_t size, uint32_t lanes) {
    static const double cosine_terms[][4] = {
        [PS_WINDOW_HANN] = {0.5, -0.5},
        [PS_WINDOW_BLACKMAN_HARRIS] = {0.35875, -0.48829, 0.14128, -0.01168},
    };
    const double *a = cosine_terms[window];
    double rms = sqrt(a[0] * a[0] + (a[1] * a[1] + a[2] * a[2] + a[3] * a[3]) / 2);
    for (uint32_t slot = 0; slot < size; slot++) {
        uint32_t sample = lanes == 1 ? slot : slot / 2 + slot % 2 * size / 2;
        double weight = a[0];
        for (uint32_t k = 1; k < 4; k++)
            weight += a[k] * cos(2 * PI * k * sample / size);
        weights[slot] = (float)(weight / rms);
    }
}

bool ps_fft_size_valid(uint32_t size) {
    return size >= PS_MIN_FFT_SIZE && size <= PS_MAX_FFT_SIZE && (size & (size - 1)) == 0;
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
    while (fft_size < kernels->smallest)
        kernels = kernels->narrower;
    ps_arena arena = ps_arena_over(memory, bytes);
    fft_parts parts = lay_out(&arena, fft_size);
    if (!ps_arena_fits(&arena))
        return PS_ERROR_MEMORY;

    fill_tables(&parts, fft_size, kernels->lanes);
    if (window != PS_WINDOW_NONE)
        fill_window(parts.window, window, fft_size, kernels->lanes);
    *parts.fft = (ps_fft){
        .size = fft_size,
        .path = path,
        .kernels = kernels,
        .tables = {floor_log2(fft_size / kernels->lanes), parts.twiddles, parts.lane_twiddles,
                   window != PS_WINDOW_NONE ? parts.window : NULL},
        .power_slots = parts.power_slots,
        .spectrum_slots = parts.spectrum_slots,
    };
    *fft = parts.fft;
    return PS_OK;
}
