/* One symbol of 3 M samples, where M is a power of two, by the prime-factor (Good-Thomas) FFT: a
 * radix-3 stage, then the FFT of stages.h on each third. No twiddles come between them. */
#include "symbol.h"

#if VALUES_A_POINT == 1
typedef int32_t part;
typedef product wide_part;
typedef psq_complex unpacked;
typedef uint32_t place;

PSQ_INLINE place first_place(uint32_t own, uint32_t next, uint32_t previous) {
    return (void)next, (void)previous, own;
}

PSQ_INLINE unpacked fetch(const point *x, place at) { return parts(x[at]); }
#else
typedef int32x4_t part;
typedef int32x4_t wide_part;
typedef struct {
    part re, im;
} unpacked;
typedef uint32x4_t place;

/* Each lane is one turn of the loop in radix_3 further on. */
PSQ_INLINE place first_place(uint32_t own, uint32_t next, uint32_t previous) {
    const uint32_t lanes[4] = {own, previous + 1, next + 2, own + 3};
    return vldrwq_u32(lanes);
}

PSQ_INLINE unpacked fetch(const point *x, place at) {
    point packed = as_halves(vldrwq_gather_shifted_offset_s32((const int32_t *)x, at));
    unpacked value = {vmovlbq_s16(packed), vmovltq_s16(packed)};
    return value;
}
#endif

/* 2^bits times a fraction that is given in Q32, to nearest. */
PSQ_INLINE int32_t constant(uint32_t fraction, uint32_t bits) {
    return (int32_t)(((fraction >> (31 - bits)) + 1) >> 1);
}

PSQ_INLINE point narrowed(wide_part re, wide_part im, uint32_t bits) {
    return make_point((part)(re >> (bits + 1)), (part)(im >> (bits + 1)), bits - 1);
}

/* A third of the 3-point DFT of the samples that lie `length` apart. They are taken in the order of
 * their indices modulo 3, which is what leaves no twiddles.
 *
 * Formats:  bits - 1 in and out; the products are exact, and are rounded once, to nearest.
 * Overflow: none. A part grows by at most 1.25 times, and a magnitude only by its rounding. */
PSQ_INLINE void radix_3(point *x, uint32_t length, uint32_t bits) {
    int32_t third = constant(0x55555555u, bits);
    int32_t root = constant(0x93CD3A2Cu, bits); /* of a third */
    product half = (product)1 << bits;
    uint32_t one = length & 0xAAAAAAAAu ? 2 * length : length, two = 3 * length - one;
    place at_a = first_place(0, one, two), at_b = first_place(one, two, 0);
    place at_c = first_place(two, 0, one);
    size_t stride = (size_t)(length / VALUES_A_POINT);
    for (point *to = x, *end = x + stride; to < end; to++) {
        unpacked a = fetch(x, at_a), b = fetch(x, at_b), c = fetch(x, at_c);
        part sum_re = b.re + c.re, sum_im = b.im + c.im;
        wide_part re = (wide_part)(a.re + a.re - sum_re) * third + half;
        wide_part im = (wide_part)(a.im + a.im - sum_im) * third + half;
        wide_part across_re = (wide_part)(b.im - c.im) * root;
        wide_part across_im = (wide_part)(c.re - b.re) * root;
        to[0] = narrowed((wide_part)(a.re + sum_re) * (2 * third) + half,
                         (wide_part)(a.im + sum_im) * (2 * third) + half, bits);
        to[stride] = narrowed(re + across_re, im + across_im, bits);
        to[2 * stride] = narrowed(re - across_re, im - across_im, bits);
        place wrapped = at_c + VALUES_A_POINT; /* 1 and 4 both add 1 modulo 3 */
        at_c = at_b + VALUES_A_POINT;
        at_b = at_a + VALUES_A_POINT;
        at_a = wrapped;
    }
}

static void transform_third(point *x, uint32_t size, const stored_twiddle *table, uint32_t bits) {
#if VALUES_A_POINT > 1
    if (size == 2) { /* the stages take at least four points */
        point early = x[0], late = x[1];
        x[0] = plus(early, late, bits);
        x[1] = minus(early, late, bits);
        split_two_points(x, table);
        return;
    }
#endif
    finish_stages(x, size, first_stage(x, size, (scaling){true, 0}, bits), table, bits);
}

static int32_t transform_thirds(const psq_fft *fft, int32_t *symbol, uint32_t peak,
                                uint32_t *clipped) {
    point *x = (point *)symbol, *end = x + fft->size / VALUES_A_POINT;
    uint32_t length = psq_even_part(fft->size), bits = fft->data_bits;
    int32_t shift = clip_symbol(fft, x, peak, clipped);
    if (fft->kernels->windowed) {
        const stored_twiddle *window = (const stored_twiddle *)fft->twiddles + length / 4 * 6;
        for (point *at = x; at < end; at++, window += VALUES_A_POINT)
            *at = weigh(*at, window, (uint32_t)(TWIDDLE_FRACTION - shift), bits - 1);
    } else if (shift >= 0) {
        for (point *at = x; at < end; at++)
            *at = scale_up(*at, (uint32_t)shift, bits - 1);
    } else {
        for (point *at = x; at < end; at++)
            *at = scale_down(*at, (uint32_t)-shift, bits - 1);
    }
    radix_3(x, length, bits);
    for (; x < end; x += length / VALUES_A_POINT)
        transform_third(x, length / VALUES_A_POINT, fft->twiddles, bits);
    return shift + (int32_t)fft->input_bits;
}
