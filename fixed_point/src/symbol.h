/* One symbol, from samples to powers, written once over `point`. See kernels.h for each function.
 * A point of several values does the last stage, the powers and the reading in its own way. */

#define AT_ONCE 4u /* points in a turn of an unrolled loop */

typedef struct {
    bool up; /* always a constant, so that no loop tests it */
    uint32_t shift;
} scaling;

PSQ_INLINE point scale(point x, scaling by, uint32_t bits) {
    return by.up ? scale_up(x, by.shift, bits) : scale_down(x, by.shift, bits);
}

#include "stages.h"

/* The largest shift with peak * 2^shift within the headroom. */
PSQ_INLINE int32_t shift_to_fill(const psq_fft *fft, uint32_t peak) {
    uint32_t limit = psq_headroom_limit(fft); /* which has data_bits - 2 bits */
    int32_t shift = (int32_t)fft->data_bits - 2 - psq_bit_length(peak);
    return shift - (shift >= 0 ? peak << shift > limit : peak > limit << -shift);
}

/* Returns the shift that then fills the FFT's words. */
PSQ_INLINE int32_t clip_symbol(const psq_fft *fft, point *x, uint32_t peak, uint32_t *clipped) {
    uint32_t top = (UINT32_C(1) << (fft->input_bits - 1)) - 1;
    if (peak >= top) {
        psq_count(clipped, clip(x, fft->size / VALUES_A_POINT, (int32_t)top));
        peak = top; /* top + 1 would give the same shift */
    }
    return shift_to_fill(fft, peak ? peak : 1);
}

PSQ_INLINE void finish_stages(point *x, uint32_t size, uint32_t group, const stored_twiddle *table,
                              uint32_t bits) {
#if VALUES_A_POINT == 1
    later_stages(x, size, group, table, bits);
#else
    if (group > 1)
        later_stages(x, size, group, table, bits);
    split_points(x, size, table);
#endif
}

static inline int32_t transform(const psq_fft *fft, int32_t *symbol, uint32_t peak,
                                uint32_t *clipped) {
    point *x = (point *)symbol;
    uint32_t size = fft->size / VALUES_A_POINT, bits = fft->data_bits;
    int32_t shift = clip_symbol(fft, x, peak, clipped);
    uint32_t group = shift >= 0 ? first_stage(x, size, (scaling){true, (uint32_t)shift}, bits)
                                : first_stage(x, size, (scaling){false, (uint32_t)-shift}, bits);
    finish_stages(x, size, group, fft->twiddles, bits);
    return shift + (int32_t)fft->input_bits;
}

/* The window and the scaling share one rounding, so faint samples lose nothing. No coefficient
 * exceeds 1 in size, so the headroom is that of a symbol without a window. */
static inline int32_t transform_windowed(const psq_fft *fft, int32_t *symbol, uint32_t peak,
                                         uint32_t *clipped) {
    point *x = (point *)symbol;
    uint32_t size = fft->size / VALUES_A_POINT, bits = fft->data_bits;
    int32_t shift = clip_symbol(fft, x, peak, clipped);
    const stored_twiddle *window = (const stored_twiddle *)fft->twiddles + fft->size / 4 * 6;
    for (point *at = x, *end = x + size; at < end;
         at += AT_ONCE, window += AT_ONCE * VALUES_A_POINT) {
        PSQ_UNROLLED for (size_t i = 0; i < AT_ONCE; i++) {
            at[i] = weigh(at[i], window + i * VALUES_A_POINT, (uint32_t)(TWIDDLE_FRACTION - shift),
                          bits - 1);
        }
    }
    finish_stages(x, size, first_stage(x, size, (scaling){true, 0}, bits), fft->twiddles, bits);
    return shift + (int32_t)fft->input_bits;
}

#if VALUES_A_POINT == 1
static void add_powers(const int32_t *symbol, uint32_t size, int32_t exponent, uint64_t *sums) {
    const point *x = (const point *)symbol, *end = x + size;
    if (exponent >= 0) {
        product unit = (product)1 << exponent;
        for (; x < end; x += AT_ONCE, sums += AT_ONCE) {
            point a = x[0], b = x[1], c = x[2], d = x[3];
            product powers[AT_ONCE] = {power(a), power(b), power(c), power(d)};
            PSQ_UNROLLED for (size_t i = 0; i < AT_ONCE; i++) {
                sums[i] = (uint64_t)PSQ_FITS((int64_t)sums[i] + (int64_t)powers[i] * unit, 63);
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
#endif
