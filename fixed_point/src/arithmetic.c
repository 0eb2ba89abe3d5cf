#include "arithmetic.h"

int32_t psq_bit_length(uint64_t value) {
    int32_t length = value >> 32 ? 32 : 0;
    uint32_t rest = (uint32_t)(length ? value >> 32 : value);
#if defined(__GNUC__) && defined(__ARM_FEATURE_CLZ)
    return rest ? length + 32 - __builtin_clz(rest) : 0;
#else
    for (int32_t step = 16; step > 0; step >>= 1) {
        if (rest >> step) {
            rest >>= step;
            length += step;
        }
    }
    return length + (int32_t)rest;
#endif
}

/* 1/3 is 1/4 + 1/16 + ... The shifts leave a remainder of at most 96. */
uint64_t psq_divide(uint64_t value, uint32_t count) {
    value >>= psq_log2_ceiling(psq_even_part(count));
    if (count == psq_even_part(count))
        return value;
    uint64_t third = 0;
    for (uint64_t rest = value >> 2; rest; rest >>= 2)
        third += rest;
    return third + (((uint32_t)value - 3 * (uint32_t)third) * 43 >> 7);
}

/* The mantissa is (2^47 - 1) over the top 24 bits of the power, found one bit at a time. */
psq_factor psq_reciprocal(uint64_t power) {
    power = power < 32 ? 32 : power; /* keeps the shift positive */
    uint32_t length = (uint32_t)psq_bit_length(power);
    uint32_t top = (uint32_t)(power << (64 - length) >> (64 - PSQ_MANTISSA_BITS));
    uint32_t mantissa = 0, remainder = (UINT32_C(1) << (PSQ_MANTISSA_BITS - 1)) - 1;
    for (uint32_t bit = 0; bit < PSQ_MANTISSA_BITS; bit++) {
        remainder = 2 * remainder + 1;
        mantissa *= 2;
        if (remainder >= top) {
            remainder -= top;
            mantissa++;
        }
    }
    return psq_make_factor(mantissa, length + PSQ_MANTISSA_BITS - 1 - PSQ_RATIO_BITS);
}
