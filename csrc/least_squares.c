/* The paper's dynamic programme minimises, over both edges, the energy of z outside the band plus
 * the residual inside it. That is |z|^2 less the energy of the fit, so this finds the largest fit.
 */
#include "least_squares.h"

#include <math.h>

#include "sums.h"

#define PAST_THE_END (-1e30f)
#define NEAR_TIE 1e-4f /* far above float32's error in a fit of the greatest length */

void ps_search_lay_out(ps_search *search, ps_arena *arena, uint32_t length, uint32_t order) {
    search->length = length;
    search->order = order;
    search->z = ps_arena_take(arena, length, sizeof(double));
    if (order == 0) {
        ps_windows_lay_out(&search->windows, arena, length);
        return;
    }
    search->values = ps_arena_take(arena, length + PS_TILE, sizeof(float));
    search->penalties = ps_arena_take(arena, length + PS_TILE, sizeof(float));
    search->best_by_first_bin = ps_arena_take(arena, length + PS_TILE, sizeof(float));
    search->rotations = ps_arena_take(arena, 2 * length * (order + 1), sizeof(float));
    search->exact_rotations = ps_arena_take(arena, 2 * length * (order + 1), sizeof(double));
}

/* The squared norm of the i-th monic orthogonal polynomial on `width` points is proportional to
 * (width - i) ... (width + i). A rotation's cosine is the ratio of the norms before and after. */
static void fill_rotations(const ps_search *search) {
    size_t at = 0;
    for (uint32_t width = 1; width <= search->length; width++) {
        for (uint32_t term = 0; term <= search->order; term++) {
            double sine_squared = width > term ? (2.0 * term + 1) / (width + term) : 1;
            search->exact_rotations[at++] = sqrt(1 - sine_squared);
            search->exact_rotations[at++] = sqrt(sine_squared);
        }
    }
    while (at--)
        search->rotations[at] = (float)search->exact_rotations[at];
}

void ps_search_prepare(ps_search *search, const ps_kernels *kernels, uint32_t narrowest) {
    search->kernels = kernels;
    search->narrowest = narrowest;
    if (search->order == 0) {
        for (uint32_t width = 1; width <= search->length; width++)
            search->windows.gains[width - 1] = width < narrowest ? 0 : 1 / sqrtf((float)width);
        ps_windows_init(&search->windows, kernels);
        return;
    }
    fill_rotations(search);
    for (uint32_t i = 0; i < search->length + PS_TILE; i++) {
        search->values[i] = 0;
        search->penalties[i] = i < search->length ? 0 : PAST_THE_END;
    }
}

/* A constant fit's energy is sum^2 / width, so the best is the extreme sum / sqrt(width). */
static void search_constants(const ps_search *search, double scale, ps_fit *fit) {
    ps_best_window best = {0, fit->band};
    ps_windows_fill(&search->windows, search->z, 0, scale);
    ps_windows_search(&search->windows, &best);
    ps_windows_negate(&search->windows);
    ps_windows_search(&search->windows, &best);
    double sum = ps_sum(search->z + best.band.first, ps_band_width(best.band));
    *fit = (ps_fit){best.band, sum * sum / ps_band_width(best.band)};
}

/* The kernel's recursion again, in double, for one first bin. */
static void refit(const ps_search *search, uint32_t first, ps_fit *best) {
    double gains[PS_MAX_ORDER + 1] = {0};
    const double *rotation = search->exact_rotations;
    for (uint32_t last = first; last < search->length; last++) {
        double rest = search->z[last], energy = 0;
        for (uint32_t term = 0; term <= search->order; term++, rotation += 2) {
            double before = gains[term];
            gains[term] = rotation[0] * before + rotation[1] * rest;
            rest = rotation[0] * rest - rotation[1] * before;
            energy += gains[term] * gains[term];
        }
        if (last - first + 1 >= search->narrowest && energy > best->energy)
            *best = (ps_fit){{first, last}, energy};
    }
}

/* Float32 finds the promising first bins. Under a strong signal it cannot tell them apart, so
 * double settles both edges. */
static void search_polynomials(const ps_search *search, double scale, ps_fit *fit) {
    for (uint32_t i = 0; i < search->length; i++)
        search->values[i] = (float)(search->z[i] * scale);
    float top = 0;
    for (uint32_t first = 0; first < search->length; first += PS_TILE) {
        ps_fit_job job = {search->values + first, search->penalties + first,
                          search->rotations,      search->order,
                          search->narrowest,      search->length - first};
        search->kernels->fit_tile(&job, search->best_by_first_bin + first);
        top = fmaxf(top, search->kernels->tile_highest(search->best_by_first_bin + first));
    }
    for (uint32_t first = 0; first < search->length; first++)
        if (search->best_by_first_bin[first] >= top * (1 - NEAR_TIE))
            refit(search, first, fit);
}

ps_fit ps_search_run(const ps_search *search) {
    double energy = ps_dot(search->z, search->z, search->length);
    ps_fit fit = {{0, search->narrowest - 1}, isfinite(energy) ? 0 : NAN};
    if (energy > 0 && isfinite(energy))
        (search->order ? search_polynomials : search_constants)(search, 1 / sqrt(energy), &fit);
    return fit;
}

size_t ps_search_memory(uint32_t length, uint32_t order) {
    if (order > PS_MAX_ORDER || length <= order || length > PS_MAX_FFT_SIZE)
        return 0;
    ps_search search;
    ps_arena measure = ps_arena_over(NULL, 0);
    ps_arena_take(&measure, 1, sizeof(ps_search));
    ps_search_lay_out(&search, &measure, length, order);
    return ps_arena_need(&measure);
}

ps_status ps_search_init(ps_search **search, uint32_t length, uint32_t order, ps_path path,
                         void *memory, size_t bytes) {
    size_t needed = ps_search_memory(length, order);
    if (!needed)
        return PS_ERROR_LENGTH;
    if (!search || !memory)
        return PS_ERROR_NULL;
    if (bytes < needed)
        return PS_ERROR_MEMORY;
    if (!ps_path_available(path))
        return PS_ERROR_PATH;
    ps_arena arena = ps_arena_over(memory, bytes);
    *search = ps_arena_take(&arena, 1, sizeof(ps_search));
    ps_search_lay_out(*search, &arena, length, order);
    ps_search_prepare(*search, ps_kernels_for(path), order + 1);
    return PS_OK;
}

ps_status ps_search_band(ps_search *search, const float *z, ps_band *band) {
    if (!search || !z || !band)
        return PS_ERROR_NULL;
    for (uint32_t i = 0; i < search->length; i++)
        search->z[i] = z[i];
    ps_fit fit = ps_search_run(search);
    *band = fit.band;
    return isnan(fit.energy) ? PS_ERROR_NOT_FINITE : PS_OK;
}
