/* Each test of a plan, against its definition in detector.h. */
#include "float_support.h"

#define BLOCKS 3u
#define SYMBOLS 9u
#define CHECK_RELATIVE(value, expected) CHECK_CLOSE(value, expected, 1e-4 * (1 + fabs(expected)))

static uint32_t width_of(ps_band band) { return band.last - band.first + 1; }

static double *table(size_t count, double centre, double spread) {
    double *values = exact(count, sizeof *values);
    for (size_t i = 0; i < count; i++)
        values[i] = centre * (1 + spread * uniform());
    return values;
}

static double mean_of(const double *values, ps_band band) {
    double sum = 0;
    for (uint32_t bin = band.first; bin <= band.last; bin++)
        sum += values[bin];
    return sum / width_of(band);
}

/* Every table is exactly as long as its test may read. */
static ps_plan new_plan(ps_test test, uint32_t size, bool other_form) {
    ps_plan plan = {.frame = {size, SYMBOLS, 3}, .test = test, .band = {size / 2, size - 1}};
    uint32_t width = width_of(plan.band);
    if (test > PS_TEST_SEARCH || other_form) {
        plan.noise = table(size, 0.06, 0.1);
        plan.margin = other_form ? 1.1 : 0;
    }
    if (test <= PS_TEST_SEARCH) {
        double *thresholds = exact(size, sizeof *thresholds);
        for (uint32_t i = 0; i < size; i++)
            thresholds[i] = 1 + 1.5 / sqrt(i + 1);
        plan.thresholds = thresholds;
        plan.order = other_form ? 2 : 0;
    } else if (test == PS_TEST_ENERGY) {
        plan.thresholds = table(1, 1.4, 0);
    } else if (test == PS_TEST_LMP) {
        float *columns = random_floats(2 * width * SYMBOLS);
        for (uint32_t i = 0; i < width; i++)
            columns[2 * i * SYMBOLS] = 3, columns[2 * i * SYMBOLS + 1] = 0;
        plan.columns = columns;
        plan.thresholds = table(width, 100, 0.2);
    } else {
        plan.vectors = 3;
        plan.basis = polynomials(plan.vectors - 1, width);
        plan.penalties = table(plan.vectors, 1, 0.2);
        plan.thresholds = table(plan.vectors, 2, 0.2);
        plan.offsets = table(width, 1, 0.1);
        plan.weights = table(width, 1, 0.1);
        plan.one_sided = other_form;
    }
    return plan;
}

/* Below, `ratios` is power / (noise * margin). */

static void check_least_squares(const ps_plan *plan, double *ratios, uint32_t narrowest,
                                ps_band band) {
    uint32_t size = plan->frame.fft_size;
    for (uint32_t bin = 0; bin < size; bin++)
        ratios[bin] -= 1;
    CHECK(band.last < size && width_of(band) >= narrowest);
    CHECK_RELATIVE(direct_fit(ratios, band, plan->order),
                   best_fit(ratios, size, plan->order, narrowest));
}

static void check_blind(const ps_plan *plan, double *ratios, double margin, ps_decision found) {
    ps_band best = {0, 0};
    double best_score = 0;
    for (uint32_t first = 0; first < plan->frame.fft_size; first++) {
        for (ps_band band = {first, first}; band.last < plan->frame.fft_size; band.last++) {
            double score = (mean_of(ratios, band) - 1) / (plan->thresholds[band.last - first] - 1);
            if (score > best_score)
                best_score = score, best = band;
        }
    }
    CHECK_RELATIVE(found.statistic, margin * mean_of(ratios, best));
    CHECK_RELATIVE(found.threshold, margin * plan->thresholds[width_of(best) - 1]);
    CHECK(found.detected == (best_score > 1));
    if (plan->order && found.detected)
        check_least_squares(plan, ratios, plan->order + 1, found.band);
    else
        CHECK(found.band.first == best.first && found.band.last == best.last);
}

static double f_statistic(const double *z, uint32_t width, uint32_t vectors) {
    double fit = direct_fit(z, (ps_band){0, width - 1}, vectors - 1);
    return (fit / vectors) / ((dot(z, z, width) - fit) / (width - vectors));
}

static void check_search(const ps_plan *plan, double *ratios, ps_decision found) {
    uint32_t width = width_of(found.band);
    check_least_squares(plan, ratios, plan->order + 2, found.band);
    /* A narrow band's residual can be tiny, so compare 1 / F, which is in proportion to it. */
    CHECK_RELATIVE(1 / found.statistic,
                   1 / f_statistic(ratios + found.band.first, width, plan->order + 1));
    CHECK(found.threshold == plan->thresholds[width - 1]);
}

static void check_subspace(const ps_plan *plan, double *ratios, ps_decision found) {
    uint32_t width = width_of(plan->band), chosen = 0;
    ps_band all = {0, width - 1};
    double *z = ratios + plan->band.first, least = INFINITY;
    for (uint32_t i = 0; i < width; i++)
        z[i] = (z[i] - plan->offsets[i]) * plan->weights[i];
    for (uint32_t order = 0; order < plan->vectors; order++) {
        double cost = (dot(z, z, width) - direct_fit(z, all, order)) * plan->penalties[order];
        if (cost < least)
            least = cost, chosen = order;
    }
    double sign = plan->one_sided && mean_of(z, all) < 0 ? -1 : 1; /* a fit keeps z's mean */
    CHECK_RELATIVE(found.statistic, sign * f_statistic(z, width, chosen + 1));
    CHECK(found.threshold == plan->thresholds[chosen]);
}

static void check_lmp(const ps_plan *plan, const test_signal *signal, size_t block, double margin,
                      ps_decision found) {
    double statistic = -INFINITY, threshold = 1;
    for (uint32_t i = 0; i < width_of(plan->band); i++) {
        uint32_t bin = plan->band.first + i;
        double complex y[SYMBOLS];
        for (size_t n = 0; n < SYMBOLS; n++)
            y[n] = direct_bin(signal, &plan->frame, block * SYMBOLS + n, bin);
        double form = direct_form(plan->columns + 2 * i * SYMBOLS, y, SYMBOLS) / plan->noise[bin];
        if (form / plan->thresholds[i] > statistic / threshold)
            statistic = form, threshold = plan->thresholds[i];
    }
    CHECK_RELATIVE(found.statistic, statistic);
    CHECK_RELATIVE(found.threshold, margin * threshold);
}

static void check_decision(const ps_plan *plan, const test_signal *signal, size_t block,
                           ps_decision found) {
    uint32_t size = plan->frame.fft_size;
    double *ratios = exact(size, sizeof *ratios), margin = plan->margin > 0 ? plan->margin : 1;
    for (uint32_t bin = 0; bin < size; bin++)
        ratios[bin] = direct_power(signal, &plan->frame, block, bin);
    double own_level = mean_of(ratios, (ps_band){0, size - 1});
    for (uint32_t bin = 0; bin < size; bin++)
        ratios[bin] /= margin * (plan->noise ? plan->noise[bin] : own_level);

    CHECK(found.valid && found.detected == (found.statistic > found.threshold));
    if (plan->test > PS_TEST_SEARCH)
        CHECK(found.band.first == plan->band.first && found.band.last == plan->band.last);
    switch (plan->test) {
    case PS_TEST_BLIND:
        check_blind(plan, ratios, margin, found);
        break;
    case PS_TEST_SEARCH:
        check_search(plan, ratios, found);
        break;
    case PS_TEST_ENERGY:
        CHECK_RELATIVE(found.statistic, margin * mean_of(ratios, plan->band));
        CHECK_RELATIVE(found.threshold, margin * plan->thresholds[0]);
        break;
    case PS_TEST_LMP:
        check_lmp(plan, signal, block, margin, found);
        break;
    case PS_TEST_SUBSPACE:
        check_subspace(plan, ratios, found);
    }
}

static size_t length_of(const ps_plan *plan) {
    return BLOCKS * plan->frame.symbols * (plan->frame.fft_size + plan->frame.guard);
}

static ps_detector *new_detector(const ps_plan *plan, const ps_fft *fft, ps_format format) {
    ps_detector *detector = NULL;
    size_t bytes = ps_detector_memory(plan);
    CHECK(ps_detector_init(&detector, plan, fft, format, misaligned(bytes), bytes) == PS_OK);
    return detector;
}

static ps_decision *push_all(ps_detector *detector, const test_signal *signal, size_t length,
                             size_t chunk) {
    ps_decision *decisions = exact(BLOCKS, sizeof *decisions);
    size_t total = 0, made = 0;
    for (size_t at = 0; at < length; at += chunk, total += made)
        CHECK(ps_detector_push(detector, signal->stored + at * signal->sample_bytes,
                               chunk < length - at ? chunk : length - at, decisions + total,
                               BLOCKS - total, &made) == PS_OK);
    CHECK(total == BLOCKS);
    return decisions;
}

static bool same(ps_decision a, ps_decision b) {
    return a.statistic == b.statistic && a.threshold == b.threshold && a.detected == b.detected &&
           a.valid == b.valid && a.band.first == b.band.first && a.band.last == b.band.last;
}

static void check_stream(const ps_plan *plan, const ps_fft *fft, ps_format format, double tone) {
    static const size_t chunks[] = {1, 7, 200};
    uint32_t size = plan->frame.fft_size;
    size_t length = length_of(plan), bytes = ps_fft_work_memory(size);
    test_signal signal = new_signal(length, format, 0.3, tone);
    ps_detector *detector = new_detector(plan, fft, format);
    ps_decision *whole = push_all(detector, &signal, length, length);
    for (size_t block = 0; block < BLOCKS; block++)
        check_decision(plan, &signal, block, whole[block]);
    for (size_t i = 0; i < COUNT(chunks); i++) {
        ps_decision *chunked = push_all(detector, &signal, length, chunks[i]);
        for (size_t block = 0; block < BLOCKS; block++)
            CHECK(same(chunked[block], whole[block]));
    }

    float *powers = exact(size, sizeof *powers);
    ps_decision decided;
    CHECK(ps_periodogram(fft, &plan->frame, signal.stored, format, 1, powers, misaligned(bytes),
                         bytes) == PS_OK);
    ps_status status = ps_detector_decide(detector, powers, &decided);
    CHECK(plan->test == PS_TEST_LMP ? status == PS_ERROR_PLAN
                                    : status == PS_OK && same(decided, whole[0]));
}

/* A fault in the middle block spoils no other, and silence is a valid block without a detection. */
static void check_faults(const ps_plan *plan, const ps_fft *fft, float fault) {
    size_t length = length_of(plan);
    test_signal signal = new_signal(length, PS_CF32, 0.3, 0.2);
    ps_detector *detector = new_detector(plan, fft, PS_CF32);
    ps_decision *clean = push_all(detector, &signal, length, length);
    memset(signal.stored, 0, length / BLOCKS * signal.sample_bytes);
    memcpy(signal.stored + length / 2 * signal.sample_bytes, &fault, sizeof fault);
    ps_decision *found = push_all(detector, &signal, length, length);
    CHECK(found[0].valid && !found[0].detected && found[0].statistic == 0);
    CHECK(!found[1].valid && !found[1].detected && isnan(found[1].statistic));
    CHECK(same(found[2], clean[2]));
}

static void check_range(const ps_plan *plan, const ps_fft *fft, float gain) {
    size_t length = length_of(plan);
    test_signal signal = new_signal(length, PS_CF32, 0.3, 0.2);
    for (size_t i = 0; i < 2 * length / BLOCKS; i++) {
        float part;
        memcpy(&part, signal.stored + i * sizeof part, sizeof part);
        part *= gain;
        memcpy(signal.stored + i * sizeof part, &part, sizeof part);
    }
    ps_decision *found = push_all(new_detector(plan, fft, PS_CF32), &signal, length, 7);
    CHECK(!found[0].valid && !found[0].detected && found[1].valid);
}

void check_detectors(ps_path path) {
    for (ps_test test = PS_TEST_BLIND; test <= PS_TEST_SUBSPACE; test++) {
        for (ps_format format = PS_CF32; format <= PS_CU8; format++) {
            for (int other_form = 0; other_form <= 1; other_form++) {
                uint32_t size = PS_MIN_FFT_SIZE << format;
                ps_plan plan = new_plan(test, size, other_form);
                const ps_fft *fft = new_fft(size, path);
                check_stream(&plan, fft, format, 0);
                check_stream(&plan, fft, format, 0.2);
                check_faults(&plan, fft, format % 2 ? NAN : -INFINITY);
                check_range(&plan, fft, format % 2 ? 1e-25f : 1e25f);
                release_all();
            }
        }
    }
    ps_plan long_blocks = new_plan(PS_TEST_ENERGY, PS_MIN_FFT_SIZE, false);
    long_blocks.frame.symbols = 600; /* summed in several runs */
    check_stream(&long_blocks, new_fft(PS_MIN_FFT_SIZE, path), PS_CS16, 0.2);
    release_all();
}
