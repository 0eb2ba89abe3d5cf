/* The intrinsics of csrc/kernels/avx512.c, from their definitions, for a processor without them. */
#include <math.h>
#include <string.h>

typedef float __m512 __attribute__((vector_size(64), may_alias));
typedef struct {
    unsigned char bytes[32];
} packed;

#define EACH_LANE(value)                                                                           \
    __m512 result = {0};                                                                           \
    for (unsigned i = 0; i < 16; i++)                                                              \
        result[i] = value;                                                                         \
    return result

static __m512 _mm512_set1_ps(float a) { EACH_LANE(a); }
static __m512 _mm512_fmadd_ps(__m512 a, __m512 b, __m512 c) { EACH_LANE(fmaf(a[i], b[i], c[i])); }
static __m512 _mm512_fnmadd_ps(__m512 a, __m512 b, __m512 c) { return _mm512_fmadd_ps(-a, b, c); }
static __m512 _mm512_fmsub_ps(__m512 a, __m512 b, __m512 c) { return _mm512_fmadd_ps(a, b, -c); }
static __m512 _mm512_fmsubadd_ps(__m512 a, __m512 b, __m512 c) {
    EACH_LANE(fmaf(a[i], b[i], i % 2 ? -c[i] : c[i]));
}
static __m512 _mm512_max_ps(__m512 a, __m512 b) { EACH_LANE(a[i] > b[i] ? a[i] : b[i]); }
static __m512 _mm512_moveldup_ps(__m512 a) { EACH_LANE(a[i & ~1u]); }
static __m512 _mm512_movehdup_ps(__m512 a) { EACH_LANE(a[i | 1]); }
static __m512 _mm512_mask_moveldup_ps(__m512 kept, unsigned mask, __m512 a) {
    EACH_LANE(mask >> i & 1 ? a[i & ~1u] : kept[i]);
}
static __m512 _mm512_mask_movehdup_ps(__m512 kept, unsigned mask, __m512 a) {
    EACH_LANE(mask >> i & 1 ? a[i | 1] : kept[i]);
}
static __m512 _mm512_shuffle_ps(__m512 a, __m512 b, unsigned picks) {
    EACH_LANE((i % 4 < 2 ? a : b)[i / 4 * 4 + (picks >> i % 4 * 2 & 3)]);
}
static __m512 _mm512_shuffle_f32x4(__m512 a, __m512 b, unsigned picks) {
    EACH_LANE((i < 8 ? a : b)[(picks >> i / 4 * 2 & 3) * 4 + i % 4]);
}

static float _mm512_reduce_max_ps(__m512 a) {
    for (unsigned i = 15; i; i--)
        a[i / 2] = a[i] > a[i / 2] ? a[i] : a[i / 2];
    return a[0];
}

static float _mm512_reduce_add_ps(__m512 a) {
    for (unsigned i = 15; i; i--)
        a[i / 2] += a[i];
    return a[0];
}

static void _mm512_storeu_ps(float *to, __m512 a) { memcpy(to, &a, sizeof a); }
static __m512 _mm512_loadu_ps(const void *from) {
    __m512 a;
    return memcpy(&a, from, sizeof a), a;
}
static packed _mm256_loadu_si256(const void *from) {
    packed a;
    return memcpy(&a, from, 32), a;
}
static packed _mm_loadu_si128(const void *from) {
    packed a = {{0}};
    return memcpy(&a, from, 16), a;
}

/* Widened integers are held as floats already. */
static __m512 _mm512_cvtepi16_epi32(packed a) {
    EACH_LANE((float)((signed char)a.bytes[2 * i + 1] * 256 + a.bytes[2 * i]));
}
static __m512 _mm512_cvtepi8_epi32(packed a) { EACH_LANE((signed char)a.bytes[i]); }
static __m512 _mm512_cvtepu8_epi32(packed a) { EACH_LANE(a.bytes[i]); }
static __m512 _mm512_cvtepi32_ps(__m512 a) { return a; }
