#include "toeplitz.h"

#include <string.h>

void ps_toeplitz_lay_out(ps_toeplitz *toeplitz, ps_arena *arena, uint32_t fft_size, size_t length) {
    toeplitz->length = length;
    toeplitz->padded = ps_arena_take(arena, 2 * fft_size, sizeof(float));
    toeplitz->spectrum = ps_arena_take(arena, 2 * fft_size, sizeof(float));
}

void ps_toeplitz_eigenvalues(const ps_toeplitz *toeplitz, const float *column, float *eigenvalues) {
    const ps_fft *fft = toeplitz->fft;
    float *padded = toeplitz->padded;
    /* Only the real part of the spectrum is used, and the row above the diagonal doubles it. */
    memset(padded, 0, 2 * fft->size * sizeof(float));
    padded[0] = column[0] / (float)fft->size;
    for (size_t i = 2; i < 2 * toeplitz->length; i++)
        padded[i] = column[i] * (2 / (float)fft->size);
    ps_fft_tables unwindowed = fft->tables;
    unwindowed.window = NULL;
    fft->kernels->transform(&unwindowed, padded, PS_CF32, eigenvalues);
}

void ps_toeplitz_forms(const ps_toeplitz *toeplitz, const float *eigenvalues, const float *y,
                       size_t count, float *forms) {
    ps_forms job = {y, count, toeplitz->length, eigenvalues, toeplitz->padded, toeplitz->spectrum};
    toeplitz->fft->kernels->weighted_powers(&toeplitz->fft->tables, &job, forms);
}

/* Returns the room for the eigenvalues. */
static float *lay_out(ps_toeplitz *toeplitz, ps_arena *arena, uint32_t fft_size, size_t length) {
    ps_toeplitz_lay_out(toeplitz, arena, fft_size, length);
    return ps_arena_take(arena, 2 * fft_size, sizeof(float));
}

size_t ps_quadratic_work_memory(uint32_t fft_size) {
    if (!ps_fft_size_valid(fft_size))
        return 0;
    ps_toeplitz toeplitz;
    ps_arena measure = ps_arena_over(NULL, 0);
    lay_out(&toeplitz, &measure, fft_size, 0);
    return ps_arena_need(&measure);
}

ps_status ps_quadratic_form(const ps_fft *fft, const float *column, size_t length, const float *y,
                            size_t count, float *forms, void *work, size_t work_bytes) {
    if (!fft || !column || !work || (count && (!y || !forms)))
        return PS_ERROR_NULL;
    if (length < 1 || length > fft->size / 2)
        return PS_ERROR_LENGTH;
    ps_toeplitz toeplitz = {.fft = fft};
    ps_arena arena = ps_arena_over(work, work_bytes);
    float *eigenvalues = lay_out(&toeplitz, &arena, fft->size, length);
    if (!eigenvalues)
        return PS_ERROR_MEMORY;

    ps_toeplitz_eigenvalues(&toeplitz, column, eigenvalues);
    ps_toeplitz_forms(&toeplitz, eigenvalues, y, count, forms);
    return PS_OK;
}
