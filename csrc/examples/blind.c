/* Finds a tone that starts half way through a stream of noise.
 *
 *     make -C csrc
 *     cc -Icsrc/include csrc/examples/blind.c csrc/build/libpysense.a -lm -o blind && ./blind */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include <pysense/detector.h>

#define FFT_SIZE 32
#define SYMBOLS 64
#define CHUNK 1000 /* any length will do */
#define CHUNKS 13
#define TURN 6.283185307179586

/* pysense.BlindDetector(pysense.Frame(32, 64), noise=1.0, pfa=1e-4).thresholds */
static const double thresholds[FFT_SIZE] = {
    1.72999, 1.49041, 1.39120, 1.33406, 1.29591, 1.26820, 1.24692, 1.22992,
    1.21596, 1.20422, 1.19419, 1.18547, 1.17782, 1.17102, 1.16494, 1.15946,
    1.15448, 1.14994, 1.14576, 1.14192, 1.13836, 1.13505, 1.13196, 1.12908,
    1.12637, 1.12382, 1.12142, 1.11916, 1.11701, 1.11498, 1.11304, 1.11120};

static void require(ps_status status) {
    if (status != PS_OK) {
        fprintf(stderr, "%s\n", ps_status_message(status));
        exit(EXIT_FAILURE);
    }
}

static double uniform(void) { return (rand() + 1.0) / (RAND_MAX + 1.0); }

/* Stands in for a receiver: Gaussian noise of power 1, and a tone at a quarter of the rate. */
static void receive(float *iq, double tone) {
    for (int n = 0; n < CHUNK; n++) {
        double radius = sqrt(-log(uniform())), angle = TURN * uniform();
        iq[2 * n] = (float)(radius * cos(angle) + tone * cos(TURN * n / 4));
        iq[2 * n + 1] = (float)(radius * sin(angle) + tone * sin(TURN * n / 4));
    }
}

int main(void) {
    double noise[FFT_SIZE];
    for (int bin = 0; bin < FFT_SIZE; bin++)
        noise[bin] = 1;
    ps_plan plan = {.frame = {.fft_size = FFT_SIZE, .symbols = SYMBOLS},
                    .test = PS_TEST_BLIND,
                    .noise = noise,
                    .thresholds = thresholds};

    size_t fft_bytes = ps_fft_memory(FFT_SIZE), detector_bytes = ps_detector_memory(&plan);
    void *fft_memory = malloc(fft_bytes), *detector_memory = malloc(detector_bytes);
    ps_fft *fft;
    ps_detector *detector;
    require(ps_fft_init(&fft, FFT_SIZE, PS_PATH_BEST, fft_memory, fft_bytes));
    require(ps_detector_init(&detector, &plan, fft, PS_CF32, detector_memory, detector_bytes));

    for (int chunk = 0; chunk < CHUNKS; chunk++) {
        enum { ROOM = CHUNK / (FFT_SIZE * SYMBOLS) + 1 };
        float iq[2 * CHUNK];
        ps_decision decisions[ROOM];
        size_t made;
        receive(iq, chunk < CHUNKS / 2 ? 0 : 0.3);
        require(ps_detector_push(detector, iq, CHUNK, decisions, ROOM, &made));
        for (const ps_decision *each = decisions; each < decisions + made; each++) {
            if (each->detected)
                printf("bins %u to %u are occupied, at %.1f times the noise\n",
                       (unsigned)each->band.first, (unsigned)each->band.last, each->statistic);
            else
                puts(each->valid ? "free" : "invalid samples");
        }
    }
    free(detector_memory);
    free(fft_memory);
    return EXIT_SUCCESS;
}
