/* Checks a plan, starts a monitor, and changes its floor and its settings while it runs. */
#include "monitor.h"

#define MOST_WIDTHS 48u
#define MOST_SEEN INT32_C(1000000) /* blocks; a floor from more is as good as exact */
#define MOST_GAP (UINT64_C(1) << 61)
#define UNIT_SWING (INT32_C(1) << 20)

static bool between(int32_t value, int32_t least, int32_t most) {
    return value >= least && value <= most;
}

/* The highest limit keeps a sum of excess over all bins within 30 bits. */
static psq_status check_sensitivity(const psq_monitor_plan *plan,
                                    const psq_monitor_sensitivity *given) {
    int32_t highest = 2048 * psq_min(12, 21 - psq_log2_ceiling(plan->row.fft.size));
    if (!between(given->margin, 0, PSQ_OCTAVES(34)))
        return PSQ_BAD_MARGIN;
    if (!given->limits || !given->holds)
        return PSQ_BAD_THRESHOLDS;
    for (uint32_t i = 0; i < PSQ_MONITOR_DURATIONS * plan->width_count; i++)
        if (!between(given->limits[3 * i], 1, given->limits[3 * i + 2]) ||
            given->limits[3 * i + 2] > highest)
            return PSQ_BAD_THRESHOLDS;
    for (uint32_t i = 0; i < plan->width_count; i++)
        if (!between(given->holds[i], 1, PSQ_OCTAVES(256)))
            return PSQ_BAD_THRESHOLDS;
    return PSQ_OK;
}

static bool is_floor(const int32_t *floor, uint32_t size) {
    for (uint32_t bin = 0; bin < size; bin++)
        if (!between(floor[bin], -PSQ_MOST_SHAPE, PSQ_MOST_SHAPE))
            return false;
    return floor[size] > 0;
}

static bool widths_rise(const psq_monitor_plan *plan) {
    if (!plan->widths || plan->width_count - 1 >= MOST_WIDTHS)
        return false;
    for (uint32_t i = 1; i < plan->width_count; i++)
        if (plan->widths[i] <= plan->widths[i - 1])
            return false;
    return plan->widths[0] == 1 && plan->widths[plan->width_count - 1] == plan->row.fft.size;
}

static bool levels_fit(const psq_monitor_plan *plan) {
    for (uint32_t row = 0; plan->dips && row < plan->rows; row++)
        if (!between(plan->dips[row], -PSQ_MOST_SHAPE, 0))
            return false;
    return plan->dips && plan->bandwidth - 65536 < UINT32_C(1) << 20 &&
           between(plan->leakage, -PSQ_MOST_SHAPE, 0);
}

static bool watches_a_bin(const psq_monitor_plan *plan) {
    for (uint32_t byte = 0; plan->ignored && byte < plan->row.fft.size / 8; byte++)
        if (plan->ignored[byte] != 255u)
            return true;
    return !plan->ignored;
}

psq_status psq_monitor_diagnose(const psq_monitor_plan *plan) {
    psq_status status = plan ? psq_check_row_plan(&plan->row) : PSQ_ERROR_NULL;
    if (status != PSQ_OK)
        return status;
    if (plan->rows - 1 >= PSQ_MONITOR_MAX_ROWS || plan->spare_rows >= plan->rows)
        return PSQ_BAD_ROWS;
    if (!widths_rise(plan))
        return PSQ_BAD_WIDTHS;
    if (plan->tracks > PSQ_MONITOR_MAX_TRACKS)
        return PSQ_BAD_TRACKS;
    if (plan->pace - 1 >= UINT32_C(1) << 28)
        return PSQ_BAD_PACE;
    if (!levels_fit(plan))
        return PSQ_BAD_LEVELS;
    if (plan->min_gap > MOST_GAP || plan->carrier_gap > MOST_GAP)
        return PSQ_BAD_GAP;
    if (!watches_a_bin(plan))
        return PSQ_BAD_IGNORED;
    if (plan->floor && !is_floor(plan->floor, plan->row.fft.size))
        return PSQ_BAD_FLOOR;
    return check_sensitivity(plan, &plan->sensitivity);
}

static void forget_floor(psq_monitor *m) {
    psq_clear(&m->floor, sizeof m->floor);
    psq_clear(m->mask, (size_t)(m->size / 8));
    m->floor.swing = UNIT_SWING;
    PSQ_EACH(bin, 0, m->size) {
        uint8_t ignored = bin->flags & PSQ_IGNORED;
        psq_clear(bin, sizeof *bin);
        bin->flags = ignored;
    }
    psq_begin_record(m);
}

psq_status psq_monitor_init(psq_monitor *m, const psq_monitor_plan *plan,
                            const psq_monitor_memory *memory, const psq_monitor_options *options) {
    if (!m || !plan || !memory || !options || !memory->bins || !memory->tracks || !memory->cells ||
        !memory->mask)
        return PSQ_ERROR_NULL;
    psq_row_state row;
    psq_status status = psq_monitor_diagnose(plan);
    if (status == PSQ_OK)
        status = psq_start_rows(&row, &plan->row, memory->symbol, memory->sums);
    if (status != PSQ_OK)
        return psq_without_cause(status);
    psq_clear(m, sizeof *m);
    psq_copy(&m->row, &row, sizeof row);
    psq_copy(&m->options, options, sizeof *options);
    m->plan = plan;
    m->bins = memory->bins;
    m->tracks = memory->tracks;
    m->cells = memory->cells;
    m->mask = memory->mask;
    m->size = plan->row.fft.size;
    m->size_bits = (uint8_t)psq_log2_ceiling(m->size);
    m->rows = plan->rows;
    m->row_length = (int64_t)plan->row.symbols * (m->size + plan->row.guard);
    psq_clear(m->cells, (size_t)(m->rows * m->size) * sizeof *m->cells);
    for (uint32_t at = 0; at < m->size; at++)
        m->bins[at].flags = plan->ignored && plan->ignored[at / 8] >> at % 8 & 1 ? PSQ_IGNORED : 0;
    forget_floor(m);
    (void)psq_monitor_set_sensitivity(m, NULL);
    return plan->floor ? psq_monitor_set_floor(m, plan->floor, true) : PSQ_OK;
}

psq_status psq_monitor_retuned(psq_monitor *m) {
    psq_status status = psq_monitor_finish(m);
    if (status == PSQ_OK)
        forget_floor(m);
    return status;
}

psq_status psq_monitor_gain_changed(psq_monitor *m, psq_level change) {
    if (psq_monitor_flush(m) != PSQ_OK)
        return PSQ_ERROR_NULL;
    if (!between(change, -PSQ_MOST_GAIN - m->floor.gain, PSQ_MOST_GAIN - m->floor.gain))
        return PSQ_ERROR_OVERFLOW;
    for (uint32_t i = 0; i < m->rows_done * m->size; i++)
        m->cells[i] = (int16_t)psq_within(m->cells[i] + psq_coarse(change), 32767);
    if (m->floor.known) {
        m->floor.gain += change;
        m->floor.base += change;
    }
    return PSQ_OK;
}

psq_status psq_monitor_hold_floor(psq_monitor *m, bool hold) {
    if (psq_monitor_flush(m) != PSQ_OK)
        return PSQ_ERROR_NULL;
    if (!m->floor.known)
        return PSQ_ERROR_PHASE;
    m->floor.held = hold;
    return PSQ_OK;
}

psq_status psq_monitor_get_floor(psq_monitor *m, int32_t *floor) {
    if (!floor || psq_monitor_flush(m) != PSQ_OK)
        return PSQ_ERROR_NULL;
    uint64_t seen = 0;
    PSQ_EACH(bin, 0, m->size) {
        *floor++ = psq_within(bin->shape + m->floor.gain, PSQ_MOST_SHAPE);
        seen += psq_seen(m, bin);
    }
    floor[0] = m->floor.known ? (int32_t)psq_divide(seen, m->size) : 0;
    floor[1] = psq_log((uint32_t)m->floor.swing) - PSQ_OCTAVES(20);
    return PSQ_OK;
}

psq_status psq_monitor_set_floor(psq_monitor *m, const int32_t *floor, bool hold) {
    if (!floor || psq_monitor_flush(m) != PSQ_OK)
        return PSQ_ERROR_NULL;
    if (!is_floor(floor, m->size))
        return PSQ_ERROR_PLAN;
    int32_t blocks = psq_min(floor[m->size], MOST_SEEN);
    PSQ_EACH(bin, 0, m->size) {
        bin->shape = *floor++;
        bin->seen = (uint8_t)psq_min(blocks - 1, 255);
        psq_forget(bin);
    }
    m->floor.age = (uint32_t)blocks;
    m->floor.given = blocks > 256 ? (uint32_t)blocks : 0;
    m->floor.gain = 0;
    m->floor.swing = (int32_t)psq_times(UNIT_SWING, psq_max(psq_min(floor[1], PSQ_OCTAVES(10)), 0));
    m->floor.known = true;
    m->floor.held = hold;
    psq_complete(m, psq_find_baseline);
    m->floor.base = psq_floor_level(m);
    return PSQ_OK;
}

psq_status psq_monitor_ignore(psq_monitor *m, psq_band band, bool ignore) {
    if (psq_monitor_flush(m) != PSQ_OK)
        return PSQ_ERROR_NULL;
    bool left = !ignore;
    for (uint32_t at = 0; at < m->size; at++)
        left |= (at < band.first || at > band.last) && !(m->bins[at].flags & PSQ_IGNORED);
    if (band.first > band.last || band.last >= m->size || !left)
        return PSQ_ERROR_PLAN;
    PSQ_EACH(bin, band.first, band.last + 1)
    bin->flags = (uint8_t)(ignore ? bin->flags | PSQ_IGNORED : bin->flags & ~PSQ_IGNORED);
    if (m->floor.known) { /* the mean over other bins is no rise of the level */
        m->floor.base -= m->floor.mean_baseline;
        psq_complete(m, psq_find_baseline);
        m->floor.base += m->floor.mean_baseline;
    }
    return PSQ_OK;
}

psq_status psq_monitor_set_sensitivity(psq_monitor *m, const psq_monitor_sensitivity *sensitivity) {
    if (psq_monitor_flush(m) != PSQ_OK)
        return PSQ_ERROR_NULL;
    if (sensitivity && check_sensitivity(m->plan, sensitivity) != PSQ_OK)
        return PSQ_ERROR_PLAN;
    m->sensitivity = sensitivity ? sensitivity : &m->plan->sensitivity;
    psq_prepare_search(m);
    return PSQ_OK;
}
