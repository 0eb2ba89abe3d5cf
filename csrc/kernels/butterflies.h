/* One stage of the FFT on `radix` complex vectors: x[k] = sum over n of x[n] (w u^k)^n, where
 * u = exp(-2 pi j / radix). The twiddles are w, w^2, ... w^(radix - 1), but see radix_8. */

typedef struct {
    vec re, im;
} cvec;

INLINE cvec plus(cvec a, cvec b) { return (cvec){a.re + b.re, a.im + b.im}; }
INLINE cvec minus(cvec a, cvec b) { return (cvec){a.re - b.re, a.im - b.im}; }

INLINE cvec times(cvec a, cvec w) {
    return (cvec){nmadd(w.im, a.im, w.re * a.re), madd(w.im, a.re, w.re * a.im)};
}

INLINE cvec plus_scaled(cvec a, float scale, cvec b) {
    return (cvec){madd(splat(scale), b.re, a.re), madd(splat(scale), b.im, a.im)};
}

/* (a, b) = (a - j scale b, a + j scale b) */
INLINE void cross(cvec *a, cvec *b, float scale) {
    cvec x = *a, y = *b;
    vec s = splat(scale);
    *a = scale == 1 ? (cvec){x.re + y.im, x.im - y.re}
                    : (cvec){madd(s, y.im, x.re), nmadd(s, y.re, x.im)};
    *b = scale == 1 ? (cvec){x.re - y.im, x.im + y.re}
                    : (cvec){nmadd(s, y.im, x.re), madd(s, y.re, x.im)};
}

/* (a, b) = (a + w b, a - w b). `quarter_turn` uses -j w for w. */
INLINE void butterfly(cvec *a, cvec *b, cvec w, bool quarter_turn) {
#if FUSED_BUTTERFLY /* six operations for eight, but a longer wait */
    cvec sum;
    if (quarter_turn) {
        sum.re = madd(w.re, b->im, madd(w.im, b->re, a->re));
        sum.im = nmadd(w.re, b->re, madd(w.im, b->im, a->im));
    } else {
        sum.re = nmadd(w.im, b->im, madd(w.re, b->re, a->re));
        sum.im = madd(w.im, b->re, madd(w.re, b->im, a->im));
    }
    *b = (cvec){msub(splat(2), a->re, sum.re), msub(splat(2), a->im, sum.im)};
    *a = sum;
#else
    cvec x = *a, turned = *b = times(*b, w);
    if (quarter_turn) {
        cross(a, b, 1);
    } else {
        *a = plus(x, turned);
        *b = minus(x, turned);
    }
#endif
}

INLINE void exchange(cvec *a, cvec *b) {
    cvec x = *a;
    *a = *b;
    *b = x;
}

INLINE void radix_3(cvec *x, const cvec *w) {
    cvec sum = times(x[1], w[0]);
    butterfly(&sum, &x[2], w[1], false);
    x[1] = plus_scaled(x[0], -0.5f, sum);
    x[0] = plus(x[0], sum);
    cross(&x[1], &x[2], 0.86602540378f);
}

/* Left to itself, GCC loads each part of a twiddle twice, and AVX2 then runs out of load ports. */
INLINE cvec loaded_once(cvec w) {
#if LANES == 8
    __asm__("" : "+x"(w.re), "+x"(w.im));
#endif
    return w;
}

/* `hurried` spends two more operations to shorten the longest wait by a third. */
INLINE void radix_4(cvec *x, cvec w1, cvec w2, cvec w3, bool hurried) {
    cvec even = x[0], odd = times(x[1], w1);
    if (hurried) {
        cvec turned = times(x[3], w3);
        x[3] = minus(odd, turned);
        odd = plus(odd, turned);
    } else {
        butterfly(&odd, &x[3], w3, false);
    }
    butterfly(&even, &x[2], w2, false);
    x[1] = x[2];
    x[0] = plus(even, odd);
    x[2] = minus(even, odd);
    cross(&x[1], &x[3], 1);
}

INLINE void radix_5(cvec *x, const cvec *w) {
    const float cos_1 = 0.30901699437f, cos_2 = -0.80901699437f, sin_1 = 0.95105651630f;
    const float sin_2_over_sin_1 = 0.61803398875f;
    cvec outer = times(x[1], w[0]), inner = times(x[2], w[1]), outer_gap = x[4], inner_gap = x[3];
    butterfly(&outer, &outer_gap, w[3], false);
    butterfly(&inner, &inner_gap, w[2], false);
    x[1] = plus_scaled(plus_scaled(x[0], cos_1, outer), cos_2, inner);
    x[2] = plus_scaled(plus_scaled(x[0], cos_2, outer), cos_1, inner);
    x[0] = plus(x[0], plus(outer, inner));
    x[4] = plus_scaled(outer_gap, sin_2_over_sin_1, inner_gap);
    x[3] = plus_scaled(inner_gap, -sin_2_over_sin_1, outer_gap);
    cross(&x[1], &x[4], sin_1);
    cross(&x[2], &x[3], -sin_1);
}

/* Three radix-2 stages, which need only four twiddles: w, w^2, w u and w^4. */
INLINE void radix_8(cvec *x, const cvec *w) {
    UNROLLED for (unsigned i = 0; i < 4; i++) { butterfly(&x[i], &x[i + 4], w[3], false); }
    UNROLLED for (unsigned i = 0; i < 4; i++) {
        butterfly(&x[i + (i & 2)], &x[i + (i & 2) + 2], w[1], i & 2);
    }
    UNROLLED for (unsigned i = 0; i < 4; i++) {
        butterfly(&x[2 * i], &x[2 * i + 1], w[i & 2], i & 1);
    }
    exchange(&x[1], &x[4]);
    exchange(&x[3], &x[6]);
}

INLINE void run_stage(cvec *x, unsigned radix, const cvec *w) {
    if (radix == 2)
        butterfly(&x[0], &x[1], w[0], false);
    else if (radix == 3)
        radix_3(x, w);
    else if (radix == 4)
        radix_4(x, loaded_once(w[0]), loaded_once(w[1]), loaded_once(w[2]), false);
    else if (radix == 5)
        radix_5(x, w);
    else if (radix == 8)
        radix_8(x, w);
}
