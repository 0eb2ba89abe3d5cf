/* The operations of stages.h and symbol.h with Helium (Cortex-M55 and up). A point is four
 * neighbouring values, each a word with the real part in its low half. */
#include <arm_mve.h>

#define VALUES_A_POINT 4u
#ifndef POWERS_AT_ONCE
#define POWERS_AT_ONCE 16u
#endif

typedef int16x8_t point __attribute__((aligned(4), may_alias));
typedef int16x8_t twiddle;

PSQ_INLINE int32x4_t as_words(int16x8_t x) { return vreinterpretq_s32_s16(x); }
PSQ_INLINE int16x8_t as_halves(int32x4_t x) { return vreinterpretq_s16_s32(x); }

PSQ_INLINE point make_point(int32x4_t re, int32x4_t im, uint32_t bits) {
    return (void)bits, vmovntq_s32(as_halves(re), im);
}

PSQ_INLINE twiddle fetch_twiddle(const int16_t *table, size_t index) {
    int32_t pair;
    __builtin_memcpy(&pair, table + 2 * index, sizeof pair);
    return as_halves(vdupq_n_s32(pair));
}

PSQ_INLINE point plus(point a, point b, uint32_t bits) { return (void)bits, vaddq_s16(a, b); }
PSQ_INLINE point minus(point a, point b, uint32_t bits) { return (void)bits, vsubq_s16(a, b); }
PSQ_INLINE point halve(point x, uint32_t bits) { return (void)bits, vrshrq_n_s16(x, 1); }

PSQ_INLINE point scale_up(point x, uint32_t shift, uint32_t bits) {
    return (void)bits, vshlq_r_s16(x, (int32_t)shift);
}

PSQ_INLINE point scale_down(point x, uint32_t shift, uint32_t bits) {
    return (void)bits, vrshlq_n_s16(x, -(int32_t)shift);
}

/* x * w, rounded down. Halving that rounds as the exact product would. The intrinsics would first
 * copy a value into the lanes that each instruction leaves alone. */
PSQ_INLINE point turn(point x, twiddle w) {
    int16x8_t turned;
    __asm__("vqdmlsdh.s16 %q0, %q1, %q2\n vqdmladhx.s16 %q0, %q1, %q2"
            : "=&w"(turned)
            : "w"(x), "w"(w));
    return turned;
}

PSQ_INLINE point rotate(point x, twiddle w, uint32_t bits) { return halve(turn(x, w), bits); }

PSQ_INLINE point weigh(point x, const int16_t *weights, uint32_t shift, uint32_t bits) {
    int32x4_t w = vldrhq_s32(weights);
    int32x4_t re = vmullbq_int_s16(x, as_halves(w));
    int32x4_t im = vmulq_s32(vmovltq_s16(x), w);
    return make_point(vrshlq_n_s32(re, -(int32_t)shift), vrshlq_n_s32(im, -(int32_t)shift), bits);
}

PSQ_INLINE void combine(point *x, size_t stride, point t0, point t1, point t2, point t3,
                        uint32_t bits) {
    point a = plus(t0, t2, bits), b = minus(t0, t2, bits);
    point c = plus(t1, t3, bits), d = minus(t1, t3, bits);
    x[0] = vhaddq_s16(a, c);
    x[stride] = vhsubq_s16(a, c);
    x[2 * stride] = vhcaddq_rot270_s16(b, d);
    x[3 * stride] = vhcaddq_rot90_s16(b, d);
}

/* Group 0 has no twiddles, so its lane is not turned. */
PSQ_INLINE point term(int32x4_t values, int32x4_t twiddles, bool has_group_0) {
    point turned = turn(as_halves(values), as_halves(twiddles));
    if (has_group_0) /* not by vpselq, whose constant mask GCC 12 gets wrong */
        turned = as_halves(vsetq_lane_s32(vgetq_lane_s32(values, 0), as_words(turned), 0));
    return halve(turned, 16);
}

/* The last stage of four groups, one in each lane. `values` and `twiddles` hold their addresses. */
PSQ_INLINE void split_groups(uint32x4_t values, uint32x4_t twiddles, bool has_group_0) {
    point t1 =
        term(vldrwq_gather_base_s32(values, 4), vldrwq_gather_base_s32(twiddles, 0), has_group_0);
    point t3 =
        term(vldrwq_gather_base_s32(values, 12), vldrwq_gather_base_s32(twiddles, 8), has_group_0);
    point t2 =
        term(vldrwq_gather_base_s32(values, 8), vldrwq_gather_base_s32(twiddles, 4), has_group_0);
    point out[4];
    combine(out, 1, halve(as_halves(vldrwq_gather_base_s32(values, 0)), 16), t1, t2, t3, 16);
    vstrwq_scatter_base_s32(values, 0, as_words(out[0]));
    vstrwq_scatter_base_s32(values, 4, as_words(out[1]));
    vstrwq_scatter_base_s32(values, 8, as_words(out[2]));
    vstrwq_scatter_base_s32(values, 12, as_words(out[3]));
}

/* The stages between points leave each point a group of its own. */
PSQ_INLINE void split_points(point *x, uint32_t points, const int16_t *table) {
    uint32x4_t lanes = vidupq_n_u32(0, 4);
    uint32x4_t values = vaddq_n_u32(vmulq_n_u32(lanes, 4), (uintptr_t)x);
    uint32x4_t twiddles = vaddq_n_u32(vmulq_n_u32(lanes, 3), (uintptr_t)table);
    __asm__ volatile("" : : : "memory"); /* compilers do not see what these addresses reach */
    split_groups(values, twiddles, true);
    for (uint32_t left = points / 4 - 1; left; left--) {
        values = vaddq_n_u32(values, 64);
        twiddles = vaddq_n_u32(twiddles, 48);
        split_groups(values, twiddles, false);
    }
    __asm__ volatile("" : : : "memory");
}

/* The same for two points. The lanes that are left over repeat the second. */
PSQ_INLINE void split_two_points(point *x, const int16_t *table) {
    uint32x4_t lanes = vminq_u32(vidupq_n_u32(0, 4), vdupq_n_u32(4));
    __asm__ volatile("" : : : "memory");
    split_groups(vaddq_n_u32(vmulq_n_u32(lanes, 4), (uintptr_t)x),
                 vaddq_n_u32(vmulq_n_u32(lanes, 3), (uintptr_t)table), true);
    __asm__ volatile("" : : : "memory");
}

/* No sum carries out of its 64 bits, so one addition of 128 bits serves two. */
PSQ_INLINE void add_pair(uint64_t *sums, uint64x2_t more) {
    point *pair = (point *)sums;
    int16x8_t total = *pair;
    __asm__("vadci.i32 %q0, %q0, %q1" : "+w"(total) : "w"(more));
    *pair = total;
}

static void add_powers(const int32_t *symbol, uint32_t size, int32_t exponent, uint64_t *sums) {
    static const uint32_t order[4] = {0, 2, 1, 3}; /* long products take every other lane */
    uint32x4_t offsets = vldrwq_u32(order);
    uint32x4_t unit = vdupq_n_u32(UINT32_C(1) << (exponent > 0 ? exponent : 0));
    int32_t shift = exponent > 0 ? 0 : exponent < -31 ? -31 : exponent;
    for (const int32_t *end = symbol + size; symbol < end;
         symbol += POWERS_AT_ONCE, sums += POWERS_AT_ONCE) {
        PSQ_UNROLLED for (size_t i = 0; i < POWERS_AT_ONCE; i += 4) {
            point x = as_halves(vldrwq_gather_shifted_offset_s32(symbol + i, offsets));
            int32x4_t exact = vaddq_s32(vmullbq_int_s16(x, x), vmulltq_int_s16(x, x));
            uint32x4_t powers = vreinterpretq_u32_s32(vrshlq_n_s32(exact, shift));
            add_pair(sums + i, vmullbq_int_u32(powers, unit));
            add_pair(sums + i + 2, vmulltq_int_u32(powers, unit));
        }
    }
}

static psq_complex read_bin(const int32_t *symbol, uint32_t position) {
    psq_complex value = {((symbol[position] & 0xFFFF) ^ 0x8000) - 0x8000, symbol[position] >> 16};
    return value;
}

/* Limit each part to -top - 1 .. top. Returns how many are then at either end, which are those that
 * equal top once the negative ones are inverted. */
PSQ_INLINE uint32_t clip(point *x, uint32_t points, int32_t top) {
    int16x8_t tops = vdupq_n_s16((int16_t)top), bottoms = vmvnq_s16(tops);
    uint16x8_t below = vreinterpretq_u16_s16(vsubq_n_s16(tops, 1));
    uint32_t count = 0;
    for (point *end = x + points; x < end; x++) {
        point limited = *x = vmaxq_s16(vminq_s16(*x, tops), bottoms);
        int16x8_t folded = veorq_s16(limited, vshrq_n_s16(limited, 15));
        count = vaddvaq_u16(count, vqsubq_u16(vreinterpretq_u16_s16(folded), below));
    }
    return count;
}

static uint32_t gather(const void *samples, uint32_t count, int32_t *symbol, uint32_t at) {
    const int16_t *from = samples;
    int16_t *to = (int16_t *)(symbol + at);
    uint16x8_t peaks = vdupq_n_u16(0);
    for (const int16_t *end = from + count / 16 * 32; from < end; from += 32, to += 32) {
        PSQ_UNROLLED for (size_t i = 0; i < 32; i += 8) {
            int16x8_t x = vldrhq_s16(from + i);
            vstrhq_s16(to + i, x);
            peaks = vmaxaq_s16(peaks, x);
        }
    }
    for (int32_t left = (int32_t)(count % 16 * 2); left > 0; left -= 8, from += 8, to += 8) {
        mve_pred16_t used = vctp16q((uint32_t)left);
        int16x8_t x = vldrhq_z_s16(from, used);
        vstrhq_p_s16(to, x, used);
        peaks = vmaxaq_s16(peaks, x);
    }
    return vmaxvq_u16(0, peaks);
}
