/* The operations of stages.h and symbol.h with Arm's dual 16-bit instructions (Cortex-M4 and up).
 * A point is one word, with the real part in its low half. */
#include <arm_acle.h>

#define VALUES_A_POINT 1u

typedef int32_t point;
typedef int32_t twiddle;

PSQ_INLINE psq_complex parts(point x) {
    psq_complex value = {((x & 0xFFFF) ^ 0x8000) - 0x8000, x >> 16};
    return value;
}

PSQ_INLINE point make_point(int32_t re, int32_t im, uint32_t bits) {
    point x;
    __asm__("pkhbt %0, %1, %2, lsl #16" : "=r"(x) : "r"(re), "r"(im));
    return (void)bits, x;
}

PSQ_INLINE point load_pair(const int16_t *pair) {
    point x;
    __builtin_memcpy(&x, pair, sizeof x);
    return x;
}

PSQ_INLINE twiddle fetch_twiddle(const int16_t *table, size_t index) {
    return load_pair(table + 2 * index);
}

PSQ_INLINE point plus(point a, point b, uint32_t bits) { return (void)bits, __qadd16(a, b); }
PSQ_INLINE point minus(point a, point b, uint32_t bits) { return (void)bits, __qsub16(a, b); }
PSQ_INLINE point halve(point x, uint32_t bits) { return (void)bits, __shadd16(x, 0x10001); }

PSQ_INLINE point scale_up(point x, uint32_t shift, uint32_t bits) {
    (void)bits;
    return (point)((uint32_t)x << shift & ~(((UINT32_C(1) << shift) - 1) << 16));
}

/* The high halves of two words. Compilers do not find this instruction by themselves. */
PSQ_INLINE point high_halves(int32_t re, int32_t im) {
    point x;
    __asm__("pkhtb %0, %1, %2, asr #16" : "=r"(x) : "r"(im), "r"(re));
    return x;
}

PSQ_INLINE point rotate(point x, twiddle w, uint32_t bits) {
    (void)bits;
    return high_halves(__smlsd(x, w, 0x8000), __smladx(x, w, 0x8000));
}

/* Subtracts products with -2^(16 - shift), which fits a half where +2^15 would not. */
PSQ_INLINE point scale_down(point x, uint32_t shift, uint32_t bits) {
    (void)bits;
    point factor = INT32_MIN >> (shift - 1);
    return high_halves(__smlsdx(factor, x, 0x8000), __smlsd(factor, x, 0x8000));
}

PSQ_INLINE point weigh(point x, const int16_t *weight, uint32_t shift, uint32_t bits) {
    int32_t half = INT32_C(1) << (shift - 1);
    int32_t re = __smlabb(x, *weight, half) >> shift, im = __smlatb(x, *weight, half) >> shift;
    return make_point(re, im, bits);
}

PSQ_INLINE void combine(point *x, size_t stride, point t0, point t1, point t2, point t3,
                        uint32_t bits) {
    point a = plus(t0, t2, bits), b = minus(t0, t2, bits);
    point c = plus(t1, t3, bits), d = minus(t1, t3, bits);
    x[0] = __shadd16(a, c);
    x[stride] = __shsub16(a, c);
    x[2 * stride] = __shsax(b, d);
    x[3 * stride] = __shasx(b, d);
}

PSQ_INLINE product power(point x) { return __smuad(x, x); }

/* Limit each part to -top - 1 .. top. Returns how many are then at either end.
 * A subtraction says which halves __sel takes from its first argument. */
PSQ_INLINE uint32_t clip(point *x, uint32_t size, int32_t top) {
    point tops = top * 0x10001, bottoms = ~tops;
    uint32_t count = 0;
    for (point *end = x + size; x < end; x++) {
        (void)__ssub16(*x, tops);
        uint32_t limited = __sel((uint32_t)tops, (uint32_t)*x), at_limit = __sel(0x10001, 0);
        (void)__ssub16(bottoms, *x);
        *x = (point)__sel((uint32_t)bottoms, limited);
        count = __usada8(__sel(0x10001, at_limit), 0, count);
    }
    return count;
}

/* Copies a sample, and returns the largest |I| and |Q| so far. */
PSQ_INLINE uint32_t gather_one(const int16_t *from, point *to, uint32_t peaks) {
    point x = *to = load_pair(from);
    uint32_t negated = (uint32_t)__ssub16(0, x);
    return peaks + __uqsub16(__sel(negated, (uint32_t)x), peaks);
}

static uint32_t gather(const void *samples, uint32_t count, int32_t *symbol, uint32_t at) {
    const int16_t *from = samples;
    point *to = symbol + at, *end = to + count;
    uint32_t peaks = 0;
    for (point *last = end - count % 4; to < last; to += 4, from += 8) {
        PSQ_UNROLLED for (size_t i = 0; i < 4; i++) {
            peaks = gather_one(from + 2 * i, to + i, peaks);
        }
    }
    for (; to < end; to++, from += 2)
        peaks = gather_one(from, to, peaks);
    return peaks >> 16 > (peaks & 0xFFFF) ? peaks >> 16 : peaks & 0xFFFF;
}
