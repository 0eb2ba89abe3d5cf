#include "psq_host.h"

#include "../src/arithmetic.h"

#define TO_WHOLE 6755399441055744.0 /* 1.5 * 2^52: adding it leaves no fraction */

PSQ_INLINE void put(void *to, bool wide, size_t index, int32_t value) {
    if (wide)
        ((int32_t *)to)[index] = value;
    else
        ((int16_t *)to)[index] = (int16_t)value;
}

PSQ_INLINE double value_at(const void *from, psq_source source, size_t index) {
    if (source == PSQ_FROM_S16)
        return ((const int16_t *)from)[index] / 32768.0;
    return source == PSQ_FROM_F32 ? ((const float *)from)[index] : ((const double *)from)[index];
}

PSQ_INLINE void round_values(const void *from, psq_source source, size_t count, uint32_t bits,
                             bool wide, void *to, psq_adc_report *report) {
    double scale = 1 << (bits - 1), top = scale - 1, energy = 0, error = 0, poison = 0;
    uint64_t clipped = 0;
    for (size_t i = 0; i < count; i++) {
        double value = value_at(from, source, i);
        poison += value - value; /* 0 unless it is NaN or infinite */
        value = value - value == 0 ? value * scale : 0;
        clipped += value > scale || value < -scale;
        value = value > top ? top : value < -scale ? -scale : value;
        double whole = (value + TO_WHOLE) - TO_WHOLE;
        put(to, wide, i, (int32_t)whole);
        energy += value * value;
        error += (value - whole) * (value - whole);
    }
    report->clipped += clipped;
    report->energy += energy;
    report->error += error;
    report->not_finite |= poison != 0;
}

PSQ_INLINE void convert(const void *from, psq_source source, size_t count, uint32_t bits, bool wide,
                        void *to, psq_adc_report *report) {
    if (source == PSQ_FROM_F32) {
        round_values(from, PSQ_FROM_F32, count, bits, wide, to, report);
    } else if (source == PSQ_FROM_F64) {
        round_values(from, PSQ_FROM_F64, count, bits, wide, to, report);
    } else if (source == PSQ_FROM_S16) {
        round_values(from, PSQ_FROM_S16, count, bits, wide, to, report);
    } else {
        int32_t flip = source == PSQ_FROM_S8 ? 128 : 0;
        for (size_t i = 0; i < count; i++)
            put(to, wide, i, (((const uint8_t *)from)[i] ^ flip) - 128);
    }
}

void psq_adc(const void *from, psq_source source, size_t count, uint32_t bits, bool wide, void *to,
             psq_adc_report *report) {
    if (wide)
        convert(from, source, count, bits, true, to, report);
    else
        convert(from, source, count, bits, false, to, report);
}
