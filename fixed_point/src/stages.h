/* The FFT's flow, written once over `point`: one complex value, a few neighbours, or one value
 * from each of many symbols.
 *
 * It works in place, from natural to bit-reversed order. A stage splits each group of points into
 * four. All of a group's butterflies share three twiddles, and group 0 needs none.
 *
 * The including file supplies `point`, `scaling`, `twiddle` and `stored_twiddle`, and these, whose
 * results fit `bits` bits:
 *   fetch_twiddle(table, index)
 *   scale(x, scaling, bits)               x * 2^shift, rounded to nearest
 *   plus(a, b, bits), minus(a, b, bits)   exact
 *   halve(x, bits)                        x / 2, rounded to nearest
 *   rotate(x, twiddle, bits)              x * twiddle / 2, rounded once, to nearest
 *   combine(x, stride, t0, t1, t2, t3, bits)
 *       half the 4-point DFT of t, rounded down, to x[0], x[2 * stride], x[stride], x[3 * stride]
 */

/* Scales the samples, to leave them a spare bit, and does the first halving of an odd number, or
 * else the first two. Returns the size of a group. */
PSQ_INLINE uint32_t first_stage(point *x, uint32_t size, scaling by, uint32_t bits) {
    if (size & 0xAAAAAAAAu) {
        for (point *late = x + size / 2, *end = late; x < end; x += 2, late += 2) {
            point a = scale(x[0], by, bits - 1), b = scale(late[0], by, bits - 1);
            point c = scale(x[1], by, bits - 1), d = scale(late[1], by, bits - 1);
            x[0] = plus(a, b, bits);
            late[0] = minus(a, b, bits);
            x[1] = plus(c, d, bits);
            late[1] = minus(c, d, bits);
        }
        return size / 2;
    }
    size_t stride = (size_t)(size / 4);
    for (point *end = x + stride; x < end; x++)
        combine(x, stride, scale(x[0], by, bits - 1), scale(x[stride], by, bits - 1),
                scale(x[2 * stride], by, bits - 1), scale(x[3 * stride], by, bits - 1), bits);
    return size / 4;
}

/* Where registers are plenty, two butterflies a turn share the steps of their four pointers. */
#ifndef IN_PAIRS
#define IN_PAIRS false
#endif

PSQ_INLINE void butterfly(point *x, size_t stride, twiddle w1, twiddle w2, twiddle w3,
                          uint32_t bits) {
    point t0 = x[0], t1 = x[stride], t2 = x[2 * stride], t3 = x[3 * stride];
    t0 = halve(t0, bits);
    t2 = rotate(t2, w2, bits);
    t1 = rotate(t1, w1, bits);
    combine(x, stride, t0, t1, t2, rotate(t3, w3, bits), bits);
}

PSQ_INLINE void later_stage(point *x, uint32_t size, size_t stride, const stored_twiddle *table,
                            uint32_t bits) {
    const point *last = x + size;
    for (point *end = x + stride; x < end; x++)
        combine(x, stride, halve(x[0], bits), halve(x[stride], bits), halve(x[2 * stride], bits),
                halve(x[3 * stride], bits), bits);
    x += 3 * stride;
    for (size_t index = 3; x < last; index += 3, x += 3 * stride) {
        twiddle w1 = fetch_twiddle(table, index), w2 = fetch_twiddle(table, index + 1);
        twiddle w3 = fetch_twiddle(table, index + 2);
        for (point *end = x + stride; x < end; x++) {
            if (IN_PAIRS && stride > 1)
                butterfly(x++, stride, w1, w2, w3, bits);
            butterfly(x, stride, w1, w2, w3, bits);
        }
    }
}

PSQ_INLINE void later_stages(point *x, uint32_t size, uint32_t group, const stored_twiddle *table,
                             uint32_t bits) {
    for (size_t stride = (size_t)(group / 4); stride > 1; stride /= 4)
        later_stage(x, size, stride, table, bits);
    later_stage(x, size, 1, table, bits); /* apart, so that its inner loops disappear */
}
