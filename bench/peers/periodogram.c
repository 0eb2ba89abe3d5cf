/* The periodogram as a careful user of FFTW, or with -DWITH_IPP of Intel IPP, would write it:
 * each symbol goes to one buffer that stays in the first-level cache, and a loop that the compiler
 * vectorises adds its squares. */
#include <stdlib.h>
#include <string.h>

#ifdef WITH_IPP
#include <ipp.h>

typedef struct {
    IppsFFTSpec_C_32fc *spec;
    Ipp8u *work;
} transform;

static transform plan_transform(int size, float *out) {
    int order = __builtin_ctz((unsigned)size), spec_bytes, init_bytes, work_bytes;
    transform fft;
    (void)out;
    ippInit();
    ippsFFTGetSize_C_32fc(order, IPP_FFT_NODIV_BY_ANY, ippAlgHintFast, &spec_bytes, &init_bytes,
                          &work_bytes);
    ippsFFTInit_C_32fc(&fft.spec, order, IPP_FFT_NODIV_BY_ANY, ippAlgHintFast,
                       ippsMalloc_8u(spec_bytes), ippsMalloc_8u(init_bytes + 1));
    fft.work = ippsMalloc_8u(work_bytes + 1);
    return fft;
}

static void run_transform(transform fft, float *in, float *out) {
    ippsFFTFwd_CToC_32fc((const Ipp32fc *)in, (Ipp32fc *)out, fft.spec, fft.work);
}
#else
#include <fftw3.h>

#ifndef PLANNING
#define PLANNING FFTW_PATIENT
#endif

typedef fftwf_plan transform;

static transform plan_transform(int size, float *out) {
    return fftwf_plan_dft_1d(size, fftwf_alloc_complex((size_t)size), (fftwf_complex *)out,
                             FFTW_FORWARD, PLANNING);
}

static void run_transform(transform fft, float *in, float *out) {
    fftwf_execute_dft(fft, (fftwf_complex *)in, (fftwf_complex *)out);
}
#endif

typedef struct {
    transform fft;
    size_t size;
    float *spectrum, *squares;
} peer;

peer *peer_create(size_t size) {
    peer *self = malloc(sizeof *self);
    self->size = size;
    self->spectrum = aligned_alloc(64, 2 * size * sizeof(float));
    self->squares = aligned_alloc(64, 2 * size * sizeof(float));
    self->fft = plan_transform((int)size, self->spectrum);
    return self;
}

static void add_squares(const float *restrict values, float *restrict squares, size_t count) {
    for (size_t i = 0; i < count; i += 32)
        for (size_t j = 0; j < 32; j++)
            squares[i + j] += values[i + j] * values[i + j];
}

/* `samples` is aligned to 64 bytes. */
void peer_periodogram(const peer *self, float *samples, size_t blocks, size_t symbols,
                      float *powers) {
    size_t size = self->size, half = size / 2;
    float scale = 1 / (float)(size * symbols), *squares = self->squares;
    for (; blocks--; powers += size) {
        memset(squares, 0, 2 * size * sizeof(float));
        for (size_t n = 0; n < symbols; n++, samples += 2 * size) {
            run_transform(self->fft, samples, self->spectrum);
            add_squares(self->spectrum, squares, 2 * size);
        }
        for (size_t i = 0; i < half; i++) {
            powers[i] = (squares[size + 2 * i] + squares[size + 2 * i + 1]) * scale;
            powers[half + i] = (squares[2 * i] + squares[2 * i + 1]) * scale;
        }
    }
}

/* The least that any method must do. */
unsigned peer_read(const unsigned *words, size_t count) {
    unsigned seen[64] = {0}, all = 0;
    for (size_t i = 0; i < count; i += 64)
        for (size_t j = 0; j < 64; j++)
            seen[j] |= words[i + j];
    for (size_t j = 0; j < 64; j++)
        all |= seen[j];
    return all;
}
