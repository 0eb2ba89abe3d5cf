/* Runs one periodogram, pysense's or FFTW's, for bench/neon.py to count its instructions:
 * count ours|peer SIZE SYMBOLS */
#include "periodogram.c"
#include "pysense/spectrum.h"

int main(int argc, char **argv) {
    static _Alignas(64) float samples[1 << 18], powers[4096];
    static unsigned char tables[1 << 18], work[1 << 17];
    if (argc != 4)
        return 2;
    ps_frame frame = {(uint32_t)atoi(argv[2]), (uint32_t)atoi(argv[3]), 0};
    samples[0] = 1;
    if (strcmp(argv[1], "ours") == 0) {
        ps_fft *fft;
        return ps_fft_init(&fft, frame.fft_size, PS_PATH_NEON, tables, sizeof tables) ||
               ps_periodogram(fft, &frame, samples, PS_CF32, 1, powers, work, sizeof work);
    }
    peer_periodogram(peer_create(frame.fft_size), samples, 1, frame.symbols, powers);
    return 0;
}
