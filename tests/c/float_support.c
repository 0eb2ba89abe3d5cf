#include "float_support.h"

float *random_floats(size_t count) {
    float *values = exact(count, sizeof *values);
    for (size_t i = 0; i < count; i++)
        values[i] = (float)uniform();
    return values;
}

const ps_fft *new_fft(uint32_t size, ps_path path) {
    ps_fft *fft = NULL;
    size_t bytes = ps_fft_memory(size);
    CHECK(ps_fft_init(&fft, size, path, misaligned(bytes), bytes) == PS_OK);
    return fft;
}

const ps_fft *new_windowed_fft(uint32_t size, ps_window window, ps_path path) {
    ps_fft *fft = NULL;
    size_t bytes = ps_fft_memory(size);
    CHECK(ps_fft_init_windowed(&fft, size, window, path, misaligned(bytes), bytes) == PS_OK);
    return fft;
}

/* Returns the value as it was rounded. */
static double store(unsigned char *to, double value, ps_format format) {
    if (format == PS_CF32) {
        float single = (float)value;
        memcpy(to, &single, sizeof single);
        return single;
    }
    double scale = format == PS_CS16 ? 32768 : 128;
    int16_t level = (int16_t)floor(value * scale);
    if (format == PS_CS16)
        memcpy(to, &level, sizeof level);
    else
        *to = (unsigned char)(format == PS_CU8 ? level + 128 : level);
    return level / scale;
}

test_signal new_signal(size_t count, ps_format format, double noise, double tone) {
    size_t part = format == PS_CF32 ? 4 : format == PS_CS16 ? 2 : 1;
    test_signal signal = {misaligned(2 * part * count), 2 * part,
                          exact(count, sizeof(double complex))};
    for (size_t n = 0; n < count; n++) {
        double phase = TURN * 0.2 * (double)n;
        unsigned char *to = signal.stored + 2 * part * n;
        double re = store(to, noise * uniform() + tone * cos(phase), format);
        double im = store(to + part, noise * uniform() + tone * sin(phase), format);
        signal.values[n] = re + im * (double complex)I;
    }
    return signal;
}

void apply_window(test_signal *signal, const ps_frame *frame, size_t symbols, ps_window window) {
    uint32_t size = frame->fft_size;
    double *shape = exact(size, sizeof *shape);
    for (uint32_t n = 0; n < size; n++) {
        double x = TURN * n / size;
        shape[n] = window == PS_WINDOW_HANN ? pow(sin(x / 2), 2) : 1;
        if (window == PS_WINDOW_BLACKMAN_HARRIS)
            shape[n] = 0.35875 - 0.48829 * cos(x) + 0.14128 * cos(2 * x) - 0.01168 * cos(3 * x);
    }
    double rms = sqrt(dot(shape, shape, size) / size);
    for (size_t i = 0; i < symbols * size; i++)
        signal->values[i + (i / size + 1) * frame->guard] *= shape[i % size] / rms;
}

double complex direct_bin(const test_signal *signal, const ps_frame *frame, size_t symbol,
                          uint32_t bin) {
    uint32_t size = frame->fft_size;
    const double complex *x = signal->values + symbol * (size + frame->guard) + frame->guard;
    double complex step = cexp(-TURN * ((double)bin / size - 0.5) * (double complex)I), sum = 0;
    for (uint32_t n = size; n--;)
        sum = sum * step + x[n];
    return sum / sqrt(size);
}

double direct_power(const test_signal *signal, const ps_frame *frame, size_t block, uint32_t bin) {
    double sum = 0;
    for (size_t n = 0; n < frame->symbols; n++)
        sum += pow(cabs(direct_bin(signal, frame, block * frame->symbols + n, bin)), 2);
    return sum / frame->symbols;
}

double direct_form(const float *column, const double complex *y, size_t length) {
    double complex sum = 0;
    for (size_t n = 0; n < length; n++) {
        for (size_t m = 0; m < length; m++) {
            const float *parts = column + 2 * (n > m ? n - m : m - n);
            double complex entry = (double)parts[0] + (double)parts[1] * (double complex)I;
            sum += conj(y[n]) * (n > m ? entry : conj(entry)) * y[m];
        }
    }
    return creal(sum);
}

double dot(const double *a, const double *b, size_t length) {
    double sum = 0;
    for (size_t i = 0; i < length; i++)
        sum += a[i] * b[i];
    return sum;
}

/* Gram-Schmidt on the powers of n. */
double *polynomials(uint32_t order, uint32_t width) {
    double *basis = exact((order + 1) * width, sizeof *basis);
    for (double *vector = basis; vector <= basis + order * width; vector += width) {
        for (uint32_t n = 0; n < width; n++)
            vector[n] = vector == basis ? 1 : (vector - width)[n] * (n - width / 2.0);
        for (const double *earlier = basis; earlier < vector; earlier += width) {
            double shared = dot(vector, earlier, width);
            for (uint32_t n = 0; n < width; n++)
                vector[n] -= shared * earlier[n];
        }
        double norm = sqrt(dot(vector, vector, width));
        for (uint32_t n = 0; n < width; n++)
            vector[n] /= norm;
    }
    return basis;
}

static double projected(const double *z, const double *basis, uint32_t order, uint32_t width) {
    double energy = 0;
    for (uint32_t term = 0; term <= order; term++)
        energy += pow(dot(z, basis + term * width, width), 2);
    return energy;
}

double direct_fit(const double *z, ps_band band, uint32_t order) {
    uint32_t width = band.last - band.first + 1;
    return projected(z + band.first, polynomials(order, width), order, width);
}

double best_fit(const double *z, uint32_t length, uint32_t order, uint32_t narrowest) {
    double best = 0;
    for (uint32_t width = narrowest; width <= length; width++) {
        const double *basis = polynomials(order, width);
        for (uint32_t first = 0; first + width <= length; first++)
            best = fmax(best, projected(z + first, basis, order, width));
    }
    return best;
}
