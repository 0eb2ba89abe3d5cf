/* Works out Case B's offsets, trust and gains for a channel, which Python does at design time for a
 * silent link. It runs once a block, and neither divides nor sees a sample. */
#include "link.h"

#define ONE (UINT64_C(1) << PSQ_RATIO_BITS)
#define MAX_LINK ((UINT64_C(1) << 42) - 1)
#define LEVEL_BITS 30
#define PART_BITS 24
#define WHOLE (UINT32_C(1) << PART_BITS)
#define OVER_SPAN psq_make_factor(8473341, 23) /* 1 / 0.99: trust falls from 1 to 0.01 */

/* value / 2^bits, rounded down. It is 0 below 2^-72, and stops short of 2^24. */
static psq_factor factor_of(uint64_t value, int32_t bits) {
    int32_t length = psq_bit_length(value), shift = bits + (int32_t)PSQ_MANTISSA_BITS - length;
    if (!value || shift > 95)
        return 0;
    if (shift < 0)
        return psq_make_factor(0xFFFFFFu, 0);
    return psq_make_factor((uint32_t)(value << (64 - length) >> (64 - PSQ_MANTISSA_BITS)),
                           (uint32_t)shift);
}

static uint64_t times(uint64_t value, psq_factor factor) {
    return psq_multiply(value, factor, PSQ_MAX_PRODUCT);
}

/* Rounded down, for a value above 0. */
static uint64_t square_root(uint64_t value) {
    uint64_t root = 0;
    for (uint64_t bit = UINT64_C(1) << ((psq_bit_length(value) - 1) & ~1); bit; bit >>= 2) {
        uint64_t trial = root + bit;
        root >>= 1;
        if (value >= trial) {
            value -= trial;
            root += bit;
        }
    }
    return root;
}

/* 2^fraction, both in Q30, by its Taylor series: the terms are ln(2)^k / k!, from k = 8 down. */
static uint64_t power_of_two(uint64_t fraction) {
    static const uint32_t terms[] = {1419,     16377,     165394,    1431680,   10327387,
                                     59597083, 257941248, 744261118, 1073741824};
    uint64_t sum = 0;
    for (size_t i = 0; i < sizeof terms / sizeof *terms; i++)
        sum = (sum * fraction >> LEVEL_BITS) + terms[i];
    return sum;
}

/* scale / t for the threshold t = (2^level - 2^-level) / 2, with the level in Q30. */
static psq_factor gain_at(uint64_t level, psq_factor scale) {
    uint32_t whole = level >> LEVEL_BITS < 127 ? (uint32_t)(level >> LEVEL_BITS) : 127;
    uint64_t up = power_of_two(level & ((UINT64_C(1) << LEVEL_BITS) - 1));
    uint64_t down = whole < 16 ? times(UINT64_C(1) << 42, psq_reciprocal(up)) >> 2 * whole : 0;
    uint64_t inverse = times(UINT64_C(1) << 40, psq_reciprocal(up > down ? up - down : 0));
    return factor_of(times(inverse, scale), 27 + (int32_t)whole);
}

/* Add a bin's share of the levels, interpolated at its trust. */
static void add_levels(const psq_schedule_band *band, uint32_t count, uint32_t share,
                       psq_factor trust, uint64_t *sums) {
    uint64_t place = psq_multiply((WHOLE - times(WHOLE, trust)) * band->steps, OVER_SPAN,
                                  (uint64_t)band->steps << PART_BITS);
    const psq_factor *levels = band->levels + (uint32_t)(place >> PART_BITS) * count;
    uint64_t upper = share * (place & (WHOLE - 1)) >> PART_BITS;
    for (uint32_t i = 0; i < count; i++)
        sums[i] += times(share - upper, levels[i]) + (upper ? times(upper, levels[count + i]) : 0);
}

psq_factor psq_link_power(psq_complex gain, int32_t scale) {
    uint64_t re = psq_magnitude(gain.re), im = psq_magnitude(gain.im);
    return factor_of(re * re + im * im, 2 * scale);
}

/* A link's power over a bin's floor and the margin, in Q18. */
static uint64_t link_ratio(const psq_plan *plan, uint32_t offset, psq_factor power, int32_t bits) {
    uint64_t sum = times((uint64_t)plan->symbols << bits, power);
    uint64_t ratio = times(sum, psq_shorten(plan->weights[offset], plan->coefficient_bits));
    return psq_multiply(ratio, psq_reciprocal(times(ONE, plan->margin)), MAX_LINK);
}

/* Byte by byte, because compilers call memcpy to assign a struct. */
static void copy_plan(psq_plan *to, const psq_plan *from) {
    for (size_t i = 0; i < sizeof *to; i++)
        ((unsigned char *)to)[i] = ((const unsigned char *)from)[i];
}

void psq_subtract_link(const psq_schedule_band *band, const psq_factor *powers, int32_t power_bits,
                       uint32_t *tables, psq_plan *plan) {
    const psq_plan *silent = band->plan;
    bool one_bin = silent->test == &psq_test_energy;
    uint32_t width = psq_width(silent->band), count = one_bin ? 1 : silent->vectors;
    psq_factor *offsets = tables, *trust = offsets + width, *gains = trust + width;
    uint64_t levels[PSQ_MAX_VECTORS], link = 0, spread = 0, any = 0;
    copy_plan(plan, silent);
    for (uint32_t bin = silent->band.first; bin <= silent->band.last; bin++)
        any |= powers[bin];
    if (!any)
        return;
    for (uint32_t i = 0; i < count; i++)
        levels[i] = 0;
    for (uint32_t i = 0; i < width; i++) {
        link = link_ratio(silent, i, powers[silent->band.first + i], power_bits);
        uint64_t variance = ONE + psq_multiply(link, band->link_variance, 2 * MAX_LINK);
        spread = square_root(variance << PSQ_RATIO_BITS);
        trust[i] = psq_reciprocal(spread);
        if (!one_bin)
            offsets[i] = factor_of(times(ONE, silent->offsets[i]) + link, PSQ_RATIO_BITS);
        add_levels(band, count, band->shares[i], trust[i], levels);
    }
    plan->offsets = offsets;
    plan->trust = trust;
    plan->gains = gains;
    if (one_bin)
        gains[0] = psq_reciprocal(ONE + link + times(levels[0], factor_of(spread, LEVEL_BITS)));
    for (uint32_t i = 0; !one_bin && i < count; i++)
        gains[i] = gain_at(levels[i], band->scales[i]);
}
