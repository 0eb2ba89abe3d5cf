/* Guard removal, bin selection and the power average. */
#include <math.h>
#include <string.h>

#include "fft.h"

#define RUN 256u /* symbols in one float32 sum; one of a million would lose 0.2% to rounding */

ps_status ps_check_frame(const ps_frame *frame) {
    if (!ps_fft_size_valid(frame->fft_size))
        return PS_ERROR_FFT_SIZE;
    if (frame->symbols < 1 || frame->symbols > PS_MAX_SYMBOLS || frame->guard > PS_MAX_GUARD)
        return PS_ERROR_FRAME;
    return PS_OK;
}

ps_status ps_check_input(const ps_fft *fft, const ps_frame *frame, ps_format format) {
    if (!fft || !frame)
        return PS_ERROR_NULL;
    if (frame->fft_size != fft->size)
        return PS_ERROR_FFT_SIZE;
    return (unsigned)format > PS_CU8 ? PS_ERROR_FORMAT : ps_check_frame(frame);
}

ps_fft_work ps_fft_work_take(ps_arena *arena, uint32_t fft_size) {
    ps_fft_work work;
    work.spectrum = ps_arena_take(arena, 2 * fft_size, sizeof(float));
    work.sums = ps_arena_take(arena, fft_size, sizeof(float));
    work.earlier_sums = ps_arena_take(arena, fft_size, sizeof(float));
    return work;
}

size_t ps_fft_work_memory(uint32_t fft_size) {
    if (!ps_fft_size_valid(fft_size))
        return 0;
    ps_arena measure = ps_arena_over(NULL, 0);
    ps_fft_work_take(&measure, fft_size);
    return ps_arena_need(&measure);
}

ps_level ps_raise_level(ps_level level, const ps_symbols *symbols, uint32_t fft_size) {
    if (symbols->format != PS_CF32)
        return PS_AUDIBLE;
    for (size_t n = 0; n < symbols->count && level != PS_AUDIBLE; n++) {
        for (size_t i = 0; i < 2 * fft_size && level != PS_AUDIBLE; i++) {
            float part;
            memcpy(&part, symbols->first + n * symbols->stride + i * sizeof part, sizeof part);
            if (part != 0)
                level = fabsf(part) < PS_FAINTEST ? PS_FAINT : PS_AUDIBLE;
        }
    }
    return level;
}

float ps_bin_scale(const ps_fft *fft, ps_format format) {
    return ps_sample_unit(format) / sqrtf((float)fft->size);
}

/* Runs end at fixed places in a block, so that any chunking rounds alike. */
void ps_add_powers(const ps_fft *fft, ps_symbols symbols, uint32_t done, const ps_fft_work *work) {
    for (size_t added = 0; added < symbols.count;) {
        size_t position = done + added, room = RUN - position % RUN;
        if (position && room == RUN) {
            for (uint32_t i = 0; i < fft->size; i++)
                work->earlier_sums[i] =
                    work->sums[i] + (position > RUN ? work->earlier_sums[i] : 0);
            memset(work->sums, 0, fft->size * sizeof(float));
        }
        ps_symbols run = symbols;
        run.first += added * symbols.stride;
        run.count = symbols.count - added < room ? symbols.count - added : room;
        fft->kernels->add_powers(&fft->tables, &run, work->sums, work->spectrum);
        added += run.count;
    }
}

void ps_take_powers(const ps_fft *fft, uint32_t symbols, ps_format format, const ps_fft_work *work,
                    float *powers) {
    float *sums = work->sums;
    if (symbols > RUN)
        for (uint32_t i = 0; i < fft->size; i++)
            sums[i] += work->earlier_sums[i];
    float scale =
        ps_sample_unit(format) * ps_sample_unit(format) / ((float)fft->size * (float)symbols);
    fft->kernels->take_powers(sums, fft->power_slots, fft->size, scale, powers);
}

ps_symbols ps_block_at(const ps_frame *frame, const void *samples, ps_format format, size_t block,
                       size_t blocks) {
    size_t bytes = ps_sample_bytes(format), stride = (frame->guard + frame->fft_size) * bytes;
    const unsigned char *start = (const unsigned char *)samples + block * frame->symbols * stride;
    return (ps_symbols){start + frame->guard * bytes, frame->symbols, stride, format,
                        blocks * frame->symbols * stride >= PS_CACHED_BYTES};
}

ps_status ps_prepare_work(const ps_fft *fft, const ps_frame *frame, ps_format format, void *memory,
                          size_t bytes, ps_fft_work *work) {
    ps_status status = memory ? ps_check_input(fft, frame, format) : PS_ERROR_NULL;
    if (status != PS_OK)
        return status;
    ps_arena arena = ps_arena_over(memory, bytes);
    *work = ps_fft_work_take(&arena, fft->size);
    return ps_arena_fits(&arena) ? PS_OK : PS_ERROR_MEMORY;
}

ps_status ps_fft_bins(const ps_fft *fft, const ps_frame *frame, const void *samples,
                      ps_format format, size_t blocks, const uint32_t *bins, size_t bin_count,
                      float *out, void *memory, size_t bytes) {
    ps_fft_work work;
    ps_status status = ps_prepare_work(fft, frame, format, memory, bytes, &work);
    if (status != PS_OK)
        return status;
    if (blocks && (!samples || !out))
        return PS_ERROR_NULL;
    for (size_t i = 0; i < bin_count; i++)
        if ((bins ? bins[i] : i) >= fft->size)
            return PS_ERROR_BIN;

    float scale = ps_bin_scale(fft, format);
    const float *re = work.spectrum, *im = re + fft->kernels->lanes;
    for (size_t block = 0; block < blocks; block++) {
        ps_symbols symbols = ps_block_at(frame, samples, format, block, blocks);
        for (size_t n = 0; n < symbols.count; n++) {
            fft->kernels->transform(&fft->tables, symbols.first + n * symbols.stride, format,
                                    work.spectrum);
            for (size_t i = 0; i < bin_count; i++) {
                uint32_t slot = fft->spectrum_slots[bins ? bins[i] : i];
                *out++ = re[slot] * scale;
                *out++ = im[slot] * scale;
            }
        }
    }
    return PS_OK;
}

ps_status ps_periodogram(const ps_fft *fft, const ps_frame *frame, const void *samples,
                         ps_format format, size_t blocks, float *powers, void *memory,
                         size_t bytes) {
    ps_fft_work work;
    ps_status status = ps_prepare_work(fft, frame, format, memory, bytes, &work);
    if (status != PS_OK)
        return status;
    if (blocks && (!samples || !powers))
        return PS_ERROR_NULL;

    memset(work.sums, 0, fft->size * sizeof(float));
    for (size_t block = 0; block < blocks; block++) {
        ps_symbols symbols = ps_block_at(frame, samples, format, block, blocks);
        if (ps_raise_level(PS_SILENT, &symbols, fft->size) == PS_FAINT) {
            for (uint32_t bin = 0; bin < fft->size; bin++)
                powers[block * fft->size + bin] = NAN;
            continue;
        }
        ps_add_powers(fft, symbols, 0, &work);
        ps_take_powers(fft, frame->symbols, format, &work, powers + block * fft->size);
    }
    return PS_OK;
}
