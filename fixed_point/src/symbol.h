/* One symbol, from samples to powers, written once over `point`. See kernels.h for each function.
 */

typedef struct {
    bool up; /* always a constant, so that no loop tests it */
    uint32_t shift;
} scaling;

PSQ_INLINE point scale(point x, scaling by, uint32_t bits) {
    return by.up ? scale_up(x, by.shift, bits) : scale_down(x, by.shift, bits);
}

#include "stages.h"

/* The largest shift with peak * 2^shift <= limit. */
PSQ_INLINE int32_t shift_to_fill(uint32_t peak, uint32_t limit) {
    int32_t shift = psq_bit_length(limit) - psq_bit_length(peak);
    return shift - (shift >= 0 ? peak << shift > limit : peak > limit << -shift);
}

/* Returns the shift that then fills the FFT's words. */
PSQ_INLINE int32_t clip_symbol(const psq_fft *fft, point *x, uint32_t peak, uint32_t *clipped) {
    uint32_t top = (UINT32_C(1) << (fft->input_bits - 1)) - 1;
    if (peak >= top) {
        psq_count(clipped, clip(x, fft->size, (int32_t)top));
        peak = top; /* top + 1 would give the same shift */
    }
    return shift_to_fill(peak ? peak : 1, psq_headroom_limit(fft));
}

static int32_t transform(const psq_fft *fft, int32_t *symbol, uint32_t peak, uint32_t *clipped) {
    point *x = (point *)symbol;
    uint32_t size = fft->size, bits = fft->data_bits;
    int32_t shift = clip_symbol(fft, x, peak, clipped);
    uint32_t group = shift >= 0 ? first_stage(x, size, (scaling){true, (uint32_t)shift}, bits)
                                : first_stage(x, size, (scaling){false, (uint32_t)-shift}, bits);
    later_stages(x, size, group, fft->twiddles, bits);
    return shift + (int32_t)fft->input_bits;
}

/* The window and the scaling share one rounding, so faint samples lose nothing. No coefficient
 * exceeds 1 in size, so the headroom is that of a symbol without a window. */
static int32_t transform_windowed(const psq_fft *fft, int32_t *symbol, uint32_t peak,
                                  uint32_t *clipped) {
    point *x = (point *)symbol;
    uint32_t size = fft->size, bits = fft->data_bits;
    int32_t shift = clip_symbol(fft, x, peak, clipped);
    const stored_twiddle *window = (const stored_twiddle *)fft->twiddles + size / 4 * 6;
    for (point *at = x, *end = x + size; at < end; at += POWERS_AT_ONCE, window += POWERS_AT_ONCE) {
        UNROLLED for (size_t i = 0; i < POWERS_AT_ONCE; i++) {
            at[i] = weigh(at[i], window[i], (uint32_t)(TWIDDLE_FRACTION - shift), bits - 1);
        }
    }
    later_stages(x, size, first_stage(x, size, (scaling){true, 0}, bits), fft->twiddles, bits);
    return shift + (int32_t)fft->input_bits;
}

static void add_powers(const int32_t *symbol, uint32_t size, int32_t exponent, uint64_t *sums) {
    const point *x = (const point *)symbol, *end = x + size;
    if (exponent >= 0) {
        product unit = (product)1 << exponent;
        for (; x < end; x += POWERS_AT_ONCE, sums += POWERS_AT_ONCE) {
            UNROLLED for (size_t i = 0; i < POWERS_AT_ONCE; i++) {
                sums[i] = (uint64_t)PSQ_FITS((int64_t)sums[i] + (int64_t)power(x[i]) * unit, 63);
            }
        }
    } else if (exponent > 1 - 8 * (int32_t)sizeof(product)) { /* beyond, every power rounds to 0 */
        product half = (product)1 << (-exponent - 1);
        for (; x < end; x++, sums++)
            *sums = (uint64_t)PSQ_FITS((int64_t)*sums + ((power(*x) + half) >> -exponent), 63);
    }
}

static psq_complex read_bin(const int32_t *symbol, uint32_t position) {
    return parts(((const point *)symbol)[position]);
}
