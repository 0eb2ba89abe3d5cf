/* Case A: y^H C y for each of the band's bins. C is Toeplitz, so each symbol adds
 * Re(y[n]* (c[0] y[n] + 2 c[1] y[n - 1] + ...)), and a block's end has nothing left to do. */
#include "detector.h"

#define NOISE_BITS 8 /* bins are scaled so that the noise's amplitude is 2^8 to 2^9.5 */

/* The parts of y lie within +-2^this, which keeps a filter's output in 32 bits and a form in 62. */
static uint32_t value_bits(uint32_t length) {
    int32_t room = 30 - psq_log2_ceiling(length);
    return room < 24 ? (uint32_t)room : 24;
}

static int64_t form_growth(const psq_complex *y, uint32_t newest, const psq_complex *column,
                           uint32_t bits) {
    const psq_complex *now = y + newest;
    int64_t re = 0, im = 0;
    for (uint32_t lag = 1; lag <= newest; lag++) {
        psq_complex c = column[lag], earlier = y[newest - lag];
        re += (int64_t)c.re * earlier.re - (int64_t)c.im * earlier.im;
        im += (int64_t)c.re * earlier.im + (int64_t)c.im * earlier.re;
    }
    int32_t filtered_re = PSQ_WORD(psq_round(2 * re + (int64_t)column->re * now->re, bits), 32);
    int32_t filtered_im = PSQ_WORD(psq_round(2 * im + (int64_t)column->re * now->im, bits), 32);
    return (int64_t)now->re * filtered_re + (int64_t)now->im * filtered_im;
}

static bool columns_fit(const psq_complex *columns, uint32_t count, uint32_t bits) {
    for (uint32_t i = 0; columns && i < count; i++)
        if ((psq_magnitude(columns[i].re) | psq_magnitude(columns[i].im)) >> (bits - 1))
            return false;
    return columns != NULL;
}

psq_status psq_quadratic_form(const psq_complex *y, const psq_complex *column, uint32_t length,
                              uint32_t coefficient_bits, int64_t *form) {
    if (!y || !column || !form)
        return PSQ_ERROR_NULL;
    if (coefficient_bits < PSQ_MIN_BITS || coefficient_bits > PSQ_MAX_BITS)
        return PSQ_ERROR_FORMAT;
    if (length < 1 || length > PSQ_MAX_FORM_LENGTH)
        return PSQ_ERROR_FRAME;
    if (!columns_fit(column, length, coefficient_bits) ||
        !columns_fit(y, length, value_bits(length) + 1))
        return PSQ_ERROR_OVERFLOW;
    *form = 0;
    for (uint32_t newest = 0; newest < length; newest++)
        *form = PSQ_FITS(*form + form_growth(y, newest, column, coefficient_bits), 63);
    return PSQ_OK;
}

static bool accepts(const psq_plan *plan) {
    return plan->symbols <= PSQ_MAX_FORM_LENGTH &&
           columns_fit(plan->columns, psq_width(plan->band) * plan->symbols,
                       plan->coefficient_bits);
}

/* How many bits to drop from an amplitude in the units of the power sums. */
static int32_t dropped_bits(psq_factor weight, int32_t symbol_bits) {
    int32_t noise_bits = (int32_t)(psq_shift(weight) + PSQ_RATIO_BITS) - (int32_t)PSQ_MANTISSA_BITS;
    return ((noise_bits - symbol_bits) >> 1) - NOISE_BITS;
}

static int32_t limited(psq_detector *detector, int32_t part, int32_t exponent, int64_t top) {
    int64_t value = psq_rescale(part, exponent < 32 ? exponent : 32);
    psq_count(&detector->saturated, value > top || value < -top);
    return (int32_t)psq_clamp(value, -top, top);
}

/* The test's words are the weights with which this block began, then each bin's history. */
static void add_symbol(psq_detector *detector, int32_t scale) {
    const psq_plan *plan = detector->plan;
    uint32_t width = psq_width(plan->band), newest = detector->symbols_done;
    psq_factor *weights = (psq_factor *)detector->test_words;
    int64_t *forms = (int64_t *)detector->test_longs;
    int64_t top = (INT64_C(1) << value_bits(plan->symbols)) - 1;
    int32_t symbol_bits = psq_log2_ceiling(plan->symbols);
    for (uint32_t i = 0; i < width; i++) {
        uint32_t row = i * plan->symbols;
        psq_complex *y = (psq_complex *)(detector->test_words + width) + row;
        if (newest == 0) {
            weights[i] = psq_shorten(detector->weights[i], plan->coefficient_bits);
            forms[i] = 0;
        }
        int32_t exponent =
            (detector->power_bits >> 1) - scale - dropped_bits(weights[i], symbol_bits);
        psq_complex bin =
            plan->fft.kernels->read(detector->symbol, plan->fft.positions[plan->band.first + i]);
        y[newest].re = limited(detector, bin.re, exponent, top);
        y[newest].im = limited(detector, bin.im, exponent, top);
        forms[i] = PSQ_FITS(
            forms[i] + form_growth(y, newest, plan->columns + row, plan->coefficient_bits), 63);
    }
}

static void test_forms(psq_detector *detector) {
    const psq_plan *plan = detector->plan;
    const psq_factor *weights = (const psq_factor *)detector->test_words;
    const int64_t *forms = (const int64_t *)detector->test_longs;
    int32_t symbol_bits = psq_log2_ceiling(plan->symbols);
    detector->decision.statistic = 0;
    detector->decision.threshold = (int64_t)detector->floor;
    for (uint32_t i = 0; i < psq_width(plan->band); i++) {
        int32_t shift =
            (int32_t)psq_shift(weights[i]) - 2 * dropped_bits(weights[i], symbol_bits) - 1;
        psq_factor weight = psq_make_factor(psq_mantissa(weights[i]), (uint32_t)shift);
        int64_t ratio = psq_apply_gain(forms[i] > 0 ? (uint64_t)forms[i] : 0, weight);
        int64_t score = psq_apply_gain((uint64_t)ratio, detector->sensitivity.gains[i]);
        psq_show(detector, PSQ_STAGE_SCORES, i, forms[i]);
        if (score > detector->decision.statistic) {
            detector->decision.statistic = score;
            detector->decision.gain_index = i;
        }
    }
}

const psq_test psq_test_lmp = {.known_band = true,
                               .words_per_bin = 1,
                               .longs_per_bin = 1,
                               .accepts = accepts,
                               .add_symbol = add_symbol,
                               .begin = test_forms};
