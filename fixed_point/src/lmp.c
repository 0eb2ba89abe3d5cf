/* Case A: y^H C y for each of the band's bins. C is Toeplitz, so each symbol adds
 * Re(y[n]* (c[0] y[n] + 2 c[1] y[n - 1] + ...)), and a block's end has nothing left to do. */
#include "detector.h"

#define NOISE_BITS 8 /* bins are scaled so that the noise's amplitude is 2^8 to 2^9.5 */

/* The parts of y lie within +-2^this, which keeps a filter's output in 32 bits and a form in 62. */
static uint32_t value_bits(uint32_t length) {
    int32_t room = 30 - psq_log2_ceiling(length);
    return room < 24 ? (uint32_t)room : 24;
}

/* Left alone, GCC adds two products to each other first, and loads more than its registers hold. */
#ifdef PSQ_ARM_DSP
PSQ_INLINE int64_t add_product(int64_t sum, int32_t a, int32_t b) {
    __asm__ volatile("smlal %Q0, %R0, %1, %2" : "+r"(sum) : "r"(a), "r"(b));
    return sum;
}
#else
PSQ_INLINE int64_t add_product(int64_t sum, int32_t a, int32_t b) { return sum + (int64_t)a * b; }
#endif

/* The real part is re - less, so that no product is negated. */
typedef struct {
    int64_t re, less, im;
    const psq_complex *c, *y;
} filter;

PSQ_INLINE void add_lag(filter *sum) {
    psq_complex c, y;
#if defined(PSQ_ARM_DSP) && defined(__thumb2__)
    __asm__ volatile("ldrd %0, %1, [%4], #-8\n ldrd %2, %3, [%5], #8"
                     : "=&r"(c.re), "=&r"(c.im), "=&r"(y.re), "=&r"(y.im), "+r"(sum->c),
                       "+r"(sum->y)
                     :
                     : "memory");
#else
    c = *sum->c--;
    y = *sum->y++;
#endif
    sum->re = add_product(sum->re, c.re, y.re);
    sum->less = add_product(sum->less, c.im, y.im);
    sum->im = add_product(add_product(sum->im, c.re, y.im), c.im, y.re);
}

PSQ_INLINE void add_two_lags(filter *sum) {
    add_lag(sum);
    add_lag(sum);
}

/* psq_round, for a result of 32 bits and a shift of 1 to 31. */
PSQ_INLINE int32_t round_to_word(int64_t value, uint32_t shift) {
    uint64_t raised = (uint64_t)PSQ_FITS(value + (int64_t)(UINT32_C(1) << (shift - 1)), 32 + shift);
    return (int32_t)((uint32_t)raised >> shift | (uint32_t)(raised >> 32) << (32 - shift));
}

static int64_t form_growth(const psq_complex *y, uint32_t newest, const psq_complex *column,
                           uint32_t bits) {
    const psq_complex *now = y + newest;
    filter sum = {0, 0, 0, column + newest, y};
    if (newest & 1)
        add_lag(&sum);
    if (newest & 2)
        add_two_lags(&sum);
    while (sum.y != now) {
        add_two_lags(&sum);
        add_two_lags(&sum);
    }
    int32_t middle = sum.c->re;
    int32_t re = round_to_word(add_product(2 * (sum.re - sum.less), middle, now->re), bits);
    int32_t im = round_to_word(add_product(2 * sum.im, middle, now->im), bits);
    return add_product((int64_t)now->re * re, now->im, im);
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

static psq_status diagnose(const psq_plan *plan) {
    if (plan->symbols > PSQ_MAX_FORM_LENGTH)
        return PSQ_BAD_LMP_SYMBOLS;
    uint32_t count = psq_width(plan->band) * plan->symbols;
    return columns_fit(plan->columns, count, plan->coefficient_bits) ? PSQ_OK : PSQ_BAD_COLUMNS;
}

/* How many bits to drop from an amplitude in the units of the power sums. */
static int32_t dropped_bits(psq_factor weight, int32_t symbol_bits) {
    int32_t noise_bits = (int32_t)(psq_shift(weight) + PSQ_RATIO_BITS) - (int32_t)PSQ_MANTISSA_BITS;
    return ((noise_bits - symbol_bits) >> 1) - NOISE_BITS;
}

/* part * 2^exponent, rounded like psq_round, within +-top. A part and top have at most 24 bits. */
PSQ_INLINE int32_t limited(psq_detector *detector, int32_t part, int32_t exponent, int32_t top) {
    int32_t up = exponent < 0 ? 0 : exponent < 30 ? exponent : 30;
    if (exponent < 0)
        part = ((part >> (exponent < -31 ? 30 : -exponent - 1)) + 1) >> 1;
    if (PSQ_SELDOM(part > top >> up || part < -(top >> up))) {
        psq_count(&detector->saturated, 1);
        return part < 0 ? -top : top;
    }
    return part * (INT32_C(1) << up);
}

/* The test's words are the weights with which this block began, then each bin's history. */
static psq_complex *history(const psq_detector *detector, uint32_t width) {
    return (psq_complex *)(detector->test_words + width);
}

static void start_forms(psq_detector *detector, uint32_t width) {
    psq_factor *weights = (psq_factor *)detector->test_words;
    for (uint32_t i = 0; i < width; i++) {
        weights[i] = psq_shorten(detector->weights[i], detector->plan->coefficient_bits);
        detector->test_longs[i] = 0;
    }
}

static void keep_bins(psq_detector *detector, uint32_t width, int32_t scale) {
    const psq_plan *plan = detector->plan;
    const psq_factor *weight = (const psq_factor *)detector->test_words, *end = weight + width;
    const uint16_t *position = plan->fft.positions + plan->band.first;
    psq_complex *y = history(detector, width) + detector->symbols_done;
    int32_t top = (INT32_C(1) << value_bits(plan->symbols)) - 1;
    int32_t symbol_bits = psq_log2_ceiling(plan->symbols),
            common = (detector->power_bits >> 1) - scale;
    for (size_t row = 0; weight < end; weight++, row += (size_t)plan->symbols) {
        psq_complex bin = plan->fft.kernels->read(detector->symbol, *position++);
        int32_t exponent = common - dropped_bits(*weight, symbol_bits);
        y[row].re = limited(detector, bin.re, exponent, top);
        y[row].im = limited(detector, bin.im, exponent, top);
    }
}

static void add_symbol(psq_detector *detector, int32_t scale) {
    const psq_plan *plan = detector->plan;
    uint32_t width = psq_width(plan->band), newest = detector->symbols_done;
    if (newest == 0)
        start_forms(detector, width);
    keep_bins(detector, width, scale);
    const psq_complex *y = history(detector, width), *column = plan->columns;
    for (int64_t *form = (int64_t *)detector->test_longs, *end = form + width; form < end; form++) {
        int64_t growth = form_growth(y, newest, column, plan->coefficient_bits);
        *form = PSQ_FITS(*form + growth, 63);
        y += plan->symbols;
        column += plan->symbols;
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
                               .diagnose = diagnose,
                               .add_symbol = add_symbol,
                               .begin = test_forms};
