/* One symbol, from samples to powers, written once over `point`. See kernels.h for each function.
 */
#include "stages.h"

/* Returns the new peak. It runs only for a symbol that reaches full scale. */
static uint32_t clip(point *x, const psq_fft *fft, uint32_t peak, uint32_t *clipped) {
    int32_t top = (INT32_C(1) << (fft->input_bits - 1)) - 1;
    uint32_t count = 0;
    for (point *end = x + fft->size; x < end; x++) {
        psq_complex value = parts(*x);
        uint32_t at_limit = (uint32_t)(value.re >= top || value.re < -top) +
                            (uint32_t)(value.im >= top || value.im < -top);
        if (at_limit)
            *x = make_point((int32_t)psq_clamp(value.re, -top - 1, top),
                            (int32_t)psq_clamp(value.im, -top - 1, top), fft->input_bits);
        count += at_limit;
    }
    psq_count(clipped, count);
    return peak > (uint32_t)top ? (uint32_t)top : peak; /* top + 1 would give the same shift */
}

/* The largest shift with peak * 2^shift <= limit. */
static int32_t shift_to_fill(uint32_t peak, uint32_t limit) {
    int32_t shift = psq_bit_length(limit) - psq_bit_length(peak);
    return shift - (shift >= 0 ? peak << shift > limit : peak > limit << -shift);
}

static int32_t transform(const psq_fft *fft, int32_t *symbol, uint32_t peak, uint32_t *clipped) {
    point *x = (point *)symbol, *end = x + fft->size;
    uint32_t bits = fft->data_bits;
    if (peak >= (UINT32_C(1) << (fft->input_bits - 1)) - 1)
        peak = clip(x, fft, peak, clipped);
    int32_t shift = shift_to_fill(peak ? peak : 1, psq_headroom_limit(fft));
    if (shift > 0) {
        for (point *next = x; next < end; next++)
            *next = scale_up(*next, (uint32_t)shift, bits - 1);
    } else if (shift < 0) {
        for (point *next = x; next < end; next++)
            *next = scale_down(*next, (uint32_t)-shift, bits - 1);
    }
    run_stages(x, fft->size, fft->twiddles, bits);
    return shift + (int32_t)fft->input_bits;
}

static void add_powers(const int32_t *symbol, uint32_t size, int32_t exponent, uint64_t *sums) {
    const point *x = (const point *)symbol, *end = x + size;
    if (exponent >= 0) {
        product unit = (product)1 << exponent;
        for (; x < end; x++, sums++)
            *sums = (uint64_t)PSQ_FITS((int64_t)*sums + (int64_t)power(*x) * unit, 63);
    } else if (exponent > 1 - 8 * (int32_t)sizeof(product)) { /* beyond, every power rounds to 0 */
        product half = (product)1 << (-exponent - 1);
        for (; x < end; x++, sums++)
            *sums = (uint64_t)PSQ_FITS((int64_t)*sums + ((power(*x) + half) >> -exponent), 63);
    }
}

static psq_complex read_bin(const int32_t *symbol, uint32_t position) {
    return parts(((const point *)symbol)[position]);
}
