/* The FFT on its own. */
#include "kernels.h"

static bool allowed(uint32_t bits, const psq_kernels *kernels) {
    return bits >= PSQ_MIN_BITS && bits <= PSQ_MAX_BITS && bits <= 4 * kernels->sample_bytes;
}

psq_status psq_check_fft(const psq_fft *fft) {
    if (!fft || !fft->kernels || !fft->twiddles || !fft->positions)
        return PSQ_ERROR_NULL;
    if (fft->size < 16 || fft->size > 65536 ||
        fft->size != psq_even_part(fft->size) * (fft->kernels->thirds ? 3u : 1u))
        return PSQ_BAD_FFT_SIZE;
    if (!allowed(fft->input_bits, fft->kernels) || !allowed(fft->data_bits, fft->kernels) ||
        !allowed(fft->twiddle_bits, fft->kernels) ||
        (fft->vector && fft->kernels->sample_bytes != 2 * sizeof(int16_t)))
        return PSQ_ERROR_FORMAT;
    /* With shorter words, rounding errors could use up the headroom. */
    uint32_t needed = 4 + (uint32_t)(psq_log2_ceiling(fft->size) + 1) / 2;
    if (fft->data_bits < needed || fft->twiddle_bits < needed)
        return PSQ_ERROR_OVERFLOW;
    uint16_t highest = 0;
    for (uint32_t bin = 0; bin < fft->size; bin++)
        highest = fft->positions[bin] > highest ? fft->positions[bin] : highest;
    return highest < fft->size ? PSQ_OK : PSQ_BAD_POSITIONS;
}

psq_status psq_fft_bins(const psq_fft *fft, const void *samples, int32_t *work, psq_complex *bins,
                        int32_t *scale) {
    psq_status status = samples && work && bins && scale ? psq_check_fft(fft) : PSQ_ERROR_NULL;
    if (status != PSQ_OK)
        return psq_without_cause(status);
    uint32_t clipped = 0, peak = fft->kernels->gather(samples, fft->size, work, 0);
    *scale = fft->kernels->transform(fft, work, peak, &clipped);
    for (uint32_t bin = 0; bin < fft->size; bin++)
        bins[bin] = fft->kernels->read(work, fft->positions[bin]);
    return PSQ_OK;
}
