/* The operations of stages.h and symbol.h in plain C. A point is two words.
 * The including file supplies `sample_part`, `stored_twiddle`, `product` and TWIDDLE_FRACTION. */

#define VALUES_A_POINT 1u

/* A small RISC-V core stalls if a product is used at once, or a store follows a store, and GCC's
 * schedule does both. This keeps the order of the source: `value` is ready here, and nothing
 * crosses. */
#if defined(__riscv) && defined(__GNUC__)
#define IN_PAIRS true /* see stages.h */
#define READY(value) __asm__ volatile("" : : "r"(value))
#define ONE_COPY(value) __asm__("" : "+r"(value)) /* not a signed and an unsigned one */
#else
#define READY(value) (void)(value)
#define ONE_COPY(value) (void)(value)
#endif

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

PSQ_INLINE product times(int32_t a, int32_t b) {
    product exact = (product)a * b;
    READY(exact);
    return exact;
}

PSQ_INLINE point rotate(point x, twiddle w, uint32_t bits) {
    product half = (product)1 << TWIDDLE_FRACTION;
    product re = times(x.re, w.re), im = times(x.re, w.im);
    product less = times(x.im, w.im), more = times(x.im, w.re);
    re += half;
    im += half;
    READY(re);
    READY(im);
    return make_point((int32_t)((re - less) >> (TWIDDLE_FRACTION + 1)),
                      (int32_t)((im + more) >> (TWIDDLE_FRACTION + 1)), bits);
}

/* x * *weight / 2^shift, rounded to nearest. The shift is at least 1. */
PSQ_INLINE point weigh(point x, const stored_twiddle *weight, uint32_t shift, uint32_t bits) {
    product half = (product)1 << (shift - 1);
    return make_point((int32_t)(((product)x.re * *weight + half) >> shift),
                      (int32_t)(((product)x.im * *weight + half) >> shift), bits);
}

/* (u - v) >> 1 is ((u + v) >> 1) - v, which saves a shift. */
PSQ_INLINE void store_pair(int32_t *sum, int32_t *difference, int32_t half_sum, int32_t v,
                           uint32_t bits) {
    *sum = PSQ_WORD(half_sum, bits);
    *difference = PSQ_WORD(half_sum - v, bits);
}

PSQ_INLINE void combine(point *x, size_t stride, point t0, point t1, point t2, point t3,
                        uint32_t bits) {
    point a = plus(t0, t2, bits), b = minus(t0, t2, bits);
    READY(b.im);
    point c = plus(t1, t3, bits), d = minus(t1, t3, bits);
    int32_t even_re = (a.re + c.re) >> 1, even_im = (a.im + c.im) >> 1;
    READY(even_im);
    store_pair(&x[0].re, &x[stride].re, even_re, c.re, bits);
    int32_t odd_re = (b.re + d.im) >> 1;
    READY(odd_re);
    store_pair(&x[0].im, &x[stride].im, even_im, c.im, bits);
    int32_t odd_im = (b.im + d.re) >> 1;
    READY(odd_im);
    store_pair(&x[2 * stride].re, &x[3 * stride].re, odd_re, d.im, bits);
    store_pair(&x[3 * stride].im, &x[2 * stride].im, odd_im, d.re, bits);
}

PSQ_INLINE product power(point x) { return times(x.re, x.re) + times(x.im, x.im); }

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

#if (defined(__SSE2__) || defined(__ARM_NEON)) && !defined(PSQ_CHECKED)
/* Compilers turn this into vector instructions. */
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
#else
/* Few parts raise the peak, so each costs one branch that is seldom taken. */
PSQ_INLINE uint32_t gather_part(uint32_t part, int32_t *to, uint32_t peak) {
    ONE_COPY(part);
    *to = (int32_t)part;
    if (PSQ_SELDOM(part + peak > 2 * peak)) {
        uint32_t size = part >> 31 ? 0 - part : part;
        peak = size > peak ? size : peak; /* twice a peak of 2^31 wraps */
    }
    return peak;
}

PSQ_INLINE uint32_t gather_two(const sample_part *from, int32_t *to, uint32_t peak) {
    uint32_t a = (uint32_t)from[0], b = (uint32_t)from[1], c = (uint32_t)from[2],
             d = (uint32_t)from[3];
    peak = gather_part(b, to + 1, gather_part(a, to, peak));
    return gather_part(d, to + 3, gather_part(c, to + 2, peak));
}

static uint32_t gather(const void *samples, uint32_t count, int32_t *symbol, uint32_t at) {
    const sample_part *from = samples, *end = from + 2 * (size_t)count;
    int32_t *to = symbol + 2 * (size_t)at;
    uint32_t peak = 0;
    for (const sample_part *last = end - count % 4 * 2; from < last; from += 8, to += 8)
        peak = gather_two(from + 4, to + 4, gather_two(from, to, peak));
    while (from < end)
        peak = gather_part((uint32_t)*from++, to++, peak);
    return peak;
}
#endif
