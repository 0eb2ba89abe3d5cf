/* Levels turn products, quotients and roots into sums. These convert to and from them. */
#ifndef PSQ_LEVELS_H
#define PSQ_LEVELS_H

#include "../src/cells.h"
#include "psq_monitor.h"

#ifdef __GNUC__
#define PSQ_APART __attribute__((noinline)) /* so that a loop has the registers to itself */
#else
#define PSQ_APART
#endif

#define PSQ_OCTAVES(count) ((int32_t)(count) * INT32_C(65536))
#define PSQ_NOTHING (-(INT32_C(1) << 29)) /* the level of 0 */
#define PSQ_LARGEST (INT64_C(1) << 60)

#define PSQ_TIMES_1_5 INT32_C(38336)
#define PSQ_TIMES_2 PSQ_OCTAVES(1)
#define PSQ_TIMES_3 INT32_C(103872)
#define PSQ_TIMES_4 PSQ_OCTAVES(2)
#define PSQ_TIMES_5 INT32_C(152170)
#define PSQ_TIMES_6 (PSQ_TIMES_2 + PSQ_TIMES_3)
#define PSQ_TIMES_30 INT32_C(321578)
#define PSQ_TIMES_100 INT32_C(435412)
#define PSQ_TIMES_1000 INT32_C(653118)

extern const uint32_t psq_falling[257];  /* 2^(26 - i / 256) */
extern const uint8_t psq_cell_logs[256]; /* 256 * log2(1 + i / 256) */

/* The level of `value`, within one step. */
psq_level psq_log(uint64_t value);

/* value * 2^(level / 65536), to 5 digits, rounded to nearest, and within +-PSQ_LARGEST. */
int64_t psq_times(int64_t value, psq_level level);

/* 2^(26 - under / 256), rounded down, and at most 2^26. */
PSQ_INLINE uint32_t psq_fall(int32_t under) {
#if defined(__GNUC__) && defined(__ARM_FEATURE_SAT)
    uint32_t limited = (uint32_t)__builtin_arm_usat(under, 13);
#else
    uint32_t limited = under < 0 ? 0 : under > 8191 ? 8191 : (uint32_t)under;
#endif
    return psq_falling[limited & 255] >> (limited >> 8);
}

/* A level as 256 * log2, like a cell. */
PSQ_INLINE int32_t psq_coarse(psq_level level) { return (level + 128) >> 8; }

/* What `level` adds to a sum of levels in which `top` counts as 2^26. */
uint32_t psq_share(psq_level level, psq_level top);

static inline psq_level psq_level_of_shares(uint64_t shares, psq_level top) {
    return psq_log(shares) - PSQ_OCTAVES(26) + top;
}

/* A word for a value under 2^62. From 2^31 on, only its first 25 bits are kept. */
int32_t psq_pack_large(uint64_t value);
uint64_t psq_unpack_large(int32_t word);

PSQ_INLINE int32_t psq_pack(uint64_t value) {
    return value >> 31 ? psq_pack_large(value) : (int32_t)value;
}

PSQ_INLINE uint64_t psq_unpack(int32_t word) {
    return word < 0 ? psq_unpack_large(word) : (uint32_t)word;
}

PSQ_INLINE int32_t psq_max(int32_t a, int32_t b) { return a > b ? a : b; }
PSQ_INLINE int32_t psq_min(int32_t a, int32_t b) { return a < b ? a : b; }
PSQ_INLINE int32_t psq_within(int32_t value, int32_t most) {
    return psq_max(psq_min(value, most), -most);
}

/* `value`, limited to +-most. */
int32_t psq_narrow(int64_t value, int32_t most);

#endif
