/* The operations of stages.h and symbol.h in plain C. A point is two words.
 * The including file supplies `sample_part`, `stored_twiddle`, `product` and TWIDDLE_FRACTION. */

#define POWERS_AT_ONCE 1u
#define UNROLLED

typedef psq_complex point;
typedef psq_complex twiddle;

PSQ_INLINE point make_point(int32_t re, int32_t im, uint32_t bits) {
    point x = {PSQ_WORD(re, bits), PSQ_WORD(im, bits)};
    return x;
}

PSQ_INLINE psq_complex parts(point x) { return x; }

PSQ_INLINE twiddle fetch_twiddle(const stored_twiddle *table, size_t index) {
    return make_point(table[2 * index], table[2 * index + 1], TWIDDLE_FRACTION + 1);
}

PSQ_INLINE point plus(point a, point b, uint32_t bits) {
    return make_point(a.re + b.re, a.im + b.im, bits);
}

PSQ_INLINE point minus(point a, point b, uint32_t bits) {
    return make_point(a.re - b.re, a.im - b.im, bits);
}

PSQ_INLINE point scale_up(point x, uint32_t shift, uint32_t bits) {
    return make_point(x.re * (INT32_C(1) << shift), x.im * (INT32_C(1) << shift), bits);
}

PSQ_INLINE point scale_down(point x, uint32_t shift, uint32_t bits) {
    int32_t half = INT32_C(1) << (shift - 1);
    return make_point((x.re + half) >> shift, (x.im + half) >> shift, bits);
}

PSQ_INLINE point halve(point x, uint32_t bits) { return scale_down(x, 1, bits); }

PSQ_INLINE point rotate(point x, twiddle w, uint32_t bits) {
    product half = (product)1 << TWIDDLE_FRACTION;
    product re = (product)x.re * w.re - (product)x.im * w.im + half;
    product im = (product)x.re * w.im + (product)x.im * w.re + half;
    return make_point((int32_t)(re >> (TWIDDLE_FRACTION + 1)),
                      (int32_t)(im >> (TWIDDLE_FRACTION + 1)), bits);
}

/* x * weight / 2^shift, rounded to nearest. The shift is at least 1. */
PSQ_INLINE point weigh(point x, int32_t weight, uint32_t shift, uint32_t bits) {
    product half = (product)1 << (shift - 1);
    return make_point((int32_t)(((product)x.re * weight + half) >> shift),
                      (int32_t)(((product)x.im * weight + half) >> shift), bits);
}

PSQ_INLINE void combine(point *x, size_t stride, point t0, point t1, point t2, point t3,
                        uint32_t bits) {
    point a = plus(t0, t2, bits), b = minus(t0, t2, bits);
    point c = plus(t1, t3, bits), d = minus(t1, t3, bits);
    x[0] = make_point((a.re + c.re) >> 1, (a.im + c.im) >> 1, bits);
    x[stride] = make_point((a.re - c.re) >> 1, (a.im - c.im) >> 1, bits);
    x[2 * stride] = make_point((b.re + d.im) >> 1, (b.im - d.re) >> 1, bits);
    x[3 * stride] = make_point((b.re - d.im) >> 1, (b.im + d.re) >> 1, bits);
}

PSQ_INLINE product power(point x) { return (product)x.re * x.re + (product)x.im * x.im; }

/* Limit each part to -top - 1 .. top. Returns how many are then at either end. */
PSQ_INLINE uint32_t clip(point *x, uint32_t size, int32_t top) {
    uint32_t count = 0;
    for (int32_t *part = (int32_t *)x, *end = part + 2 * (size_t)size; part < end; part++) {
        if (*part >= top || *part < -top) {
            *part = *part < 0 ? -top - 1 : top;
            count++;
        }
    }
    return count;
}

static uint32_t gather(const void *samples, uint32_t count, int32_t *symbol, uint32_t at) {
    const sample_part *from = samples;
    int32_t *to = symbol + 2 * (size_t)at, lowest = 0, highest = 0;
    for (uint32_t i = 0; i < 2 * count; i++) {
        to[i] = from[i];
        lowest = to[i] < lowest ? to[i] : lowest;
        highest = to[i] > highest ? to[i] : highest;
    }
    uint32_t below = 0u - (uint32_t)lowest;
    return below > (uint32_t)highest ? below : (uint32_t)highest;
}
