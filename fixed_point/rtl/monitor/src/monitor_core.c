/* Stages 4 and 5 of the monitor, on the record that psq_monitor.v keeps of each block. The monitor
 * mirrors what they need of the core's state. psq_core_words.h says where its words are. */
#include "monitor.h"
#include "psq_core.h"
#include "psq_core_words.h"

#define MOST_SEEN 256

/* The low `bits` of a word, as a signed value. */
static int32_t signed_field(uint32_t word, uint32_t bits) {
    uint32_t sign = UINT32_C(1) << (bits - 1), size = word & (sign - 1);
    return word & sign ? (int32_t)size - (int32_t)(sign - 1) - 1 : (int32_t)size;
}

static int32_t read_word(uint32_t word) { return signed_field(psq_core_read(word), 32); }

/* Gives `value` to the core and returns it, or returns the core's. */
static int32_t trade(bool give, uint32_t word, int32_t value) {
    if (give)
        psq_core_write(word, (uint32_t)value);
    return give ? value : read_word(word);
}

static void set_flag(psq_monitor_bin *bin, unsigned flag, bool on) {
    bin->flags = (uint8_t)(on ? bin->flags | flag : bin->flags & ~flag);
}

/* What the tracks need of the floor. */
static void trade_floor(psq_monitor *m, bool give) {
    psq_floor_state *floor = &m->floor;
    floor->gain = trade(give, PSQ_CORE_GAIN, floor->gain);
    floor->base = trade(give, PSQ_CORE_BASE_LEVEL, floor->base);
    floor->known = trade(give, PSQ_CORE_KNOWN, floor->known);
    if (!give && !read_word(PSQ_CORE_CHANGED))
        return;
    psq_core_write(PSQ_CORE_CHANGED, 0);
    floor->mean_baseline = trade(give, PSQ_CORE_MEAN_BASELINE, floor->mean_baseline);
    floor->top_baseline = trade(give, PSQ_CORE_TOP_BASELINE, floor->top_baseline);
    int32_t most_seen = 0;
    for (uint32_t at = 0; at < m->size; at++) {
        psq_monitor_bin *bin = &m->bins[at];
        int32_t seen = trade(give, PSQ_CORE_SEEN + at, (int32_t)psq_seen(m, bin));
        most_seen = psq_max(most_seen, seen);
        bin->seen = (uint8_t)(psq_min(seen, MOST_SEEN) - 1);
        bin->shape = trade(give, PSQ_CORE_SHAPE + at, bin->shape);
        bin->depth = (uint16_t)trade(give, PSQ_CORE_DEPTH + at, bin->depth);
        bin->trust = (uint16_t)trade(give, PSQ_CORE_TRUST + at, bin->trust);
    }
    floor->given = most_seen > MOST_SEEN ? (uint32_t)most_seen : 0;
}

/* The core keeps every bin's `late` and `history`. Bin 0's are only marks here, which show when a
 * call has cleared them all. */
static void trade_the_rest(psq_monitor *m, bool give) {
    psq_floor_state *floor = &m->floor;
    floor->top_shape = trade(give, PSQ_CORE_TOP_SHAPE, floor->top_shape);
    floor->swing = trade(give, PSQ_CORE_SWING, floor->swing);
    floor->age = (uint32_t)trade(give, PSQ_CORE_AGE, (int32_t)floor->age);
    floor->period = (uint8_t)trade(give, PSQ_CORE_PERIOD, floor->period);
    floor->waited = (uint8_t)trade(give, PSQ_CORE_WAITED, floor->waited);
    floor->after_silence = trade(give, PSQ_CORE_AFTER_SILENCE, floor->after_silence);
    m->bins->late = (int16_t)trade(give, PSQ_CORE_HAS_LATE, m->bins->late != 0);
    m->bins->history[0] = (int16_t)trade(give, PSQ_CORE_HAS_HISTORY, m->bins->history[0] != 0);
    for (uint32_t at = 0; at < m->size; at++) {
        uint16_t *lessons = m->bins[at].lessons;
        uint8_t *blocks = m->bins[at].lesson_blocks;
        lessons[0] = (uint16_t)trade(give, PSQ_CORE_NEWER_LESSON + at, lessons[0]);
        lessons[1] = (uint16_t)trade(give, PSQ_CORE_OLDER_LESSON + at, lessons[1]);
        blocks[0] = (uint8_t)trade(give, PSQ_CORE_NEWER_BLOCKS + at, blocks[0]);
        blocks[1] = (uint8_t)trade(give, PSQ_CORE_OLDER_BLOCKS + at, blocks[1]);
    }
}

static void give_sensitivity(const psq_monitor *m) {
    for (uint32_t duration = 0; duration < PSQ_MONITOR_DURATIONS; duration++) {
        const uint16_t *limits = psq_limits_of(m, duration);
        uint32_t word = PSQ_CORE_LIMITS + 64 * duration;
        psq_core_write(PSQ_CORE_ALONE + duration,
                       (uint32_t)psq_most_for(1, 32 * (int32_t)limits[2]));
        for (uint32_t i = 0; i < m->plan->width_count; i++, limits += 3, word += 2) {
            psq_core_write(word, (uint32_t)limits[1] << 15 | limits[0]);
            psq_core_write(word + 1, limits[2]);
        }
    }
}

/* A core that no CPU has joined would never halt. */
static psq_status check_joined(const psq_monitor *m) {
    if (!m || !m->plan)
        return PSQ_ERROR_NULL;
    return psq_core_read(PSQ_CORE_CONTROL) ? PSQ_OK : PSQ_ERROR_PHASE;
}

psq_status psq_core_resume(psq_monitor *m) {
    psq_status status = check_joined(m);
    if (status != PSQ_OK)
        return status;
    trade_floor(m, true);
    trade_the_rest(m, true);
    give_sensitivity(m);
    psq_core_write(PSQ_CORE_HELD, m->floor.held);
    psq_core_write(PSQ_CORE_BLOCKS, m->search.blocks & ((UINT32_C(1) << PSQ_LONG_DURATIONS) - 1));
    psq_core_write(PSQ_CORE_ROWS_BEHIND, m->search.rows_behind);
    for (uint32_t at = 0; at < m->size; at++) {
        psq_core_write(PSQ_CORE_IGNORED + at, (m->bins[at].flags & PSQ_IGNORED) != 0);
        psq_core_write(PSQ_CORE_BUSY + at, (m->bins[at].flags & PSQ_BUSY) != 0);
    }
    return PSQ_OK;
}

static uint32_t next_halt(void) {
    uint32_t halt;
    do
        halt = psq_core_read(PSQ_CORE_HALT);
    while (!halt);
    return halt;
}

static void go(void) { psq_core_write(PSQ_CORE_GO, 0); }

psq_status psq_core_start(psq_monitor *m) {
    if (!m || !m->plan)
        return PSQ_ERROR_NULL;
    if (psq_core_read(PSQ_CORE_ID) != PSQ_CORE_ID_VALUE)
        return PSQ_ERROR_PLAN;
    psq_core_write(PSQ_CORE_CONTROL, 1);
    while (next_halt() != PSQ_CORE_IDLE)
        go();
    m->bins->late = m->bins->history[0] = 0;
    return psq_core_resume(m);
}

static void start_block(const psq_monitor *m) {
    for (uint32_t at = 0; m->used && at < m->size; at++)
        if (psq_tracked(m, &m->bins[at]))
            psq_core_write(PSQ_CORE_TRACKED + at, 1);
    go();
}

/* Reports the steady signals that the old shapes held, while the monitor still has those. */
static void take_restarts(psq_monitor *m) {
    for (uint32_t at = 0; at < m->size; at++) {
        int32_t shape = read_word(PSQ_CORE_RESTART + at);
        set_flag(&m->bins[at], PSQ_RESTARTED, shape <= PSQ_MOST_SHAPE);
        m->bins[at].excess = (int16_t)(psq_min(shape, PSQ_MOST_SHAPE) / 256);
    }
    psq_complete(m, psq_report_lost_lines);
    PSQ_EACH(bin, 0, m->size)
    psq_lower(bin, PSQ_RESTARTED);
    psq_fold_earlier_gains(m, read_word(PSQ_CORE_FOLD));
}

static void take_finds(psq_monitor *m) {
    bool any = read_word(PSQ_CORE_FOUND_ANY);
    m->search.taken = any;
    if (m->live)
        psq_count_block(m);
    for (uint32_t at = 0; at < m->size; at++) {
        psq_monitor_bin *bin = &m->bins[at];
        uint32_t word = any ? psq_core_read(PSQ_CORE_FINDS + at) : 0;
        set_flag(bin, PSQ_FOUND, word >> 24);
        bin->since = (int8_t)signed_field(word >> 16, 8);
        bin->excess = (int16_t)signed_field(word, 16);
    }
}

/* The core's columns leave out the rows that are not live, so their cells get a ratio of 0. */
static void take_rows(psq_monitor *m) {
    m->masks.clipped = 0;
    for (uint32_t row = 0; row < m->rows; row++) {
        int16_t *cells = m->cells + row * m->size;
        if (row < m->rows_heard) {
            uint8_t flags = (uint8_t)psq_core_read(PSQ_CORE_FLAGS + row);
            m->masks.clipped |= (uint32_t)((flags & PSQ_ROW_CLIPPED) != 0) << row;
            for (uint32_t pair = 0, pairs = m->size / 2; pair < pairs; pair++) {
                uint32_t word = psq_core_read(PSQ_CORE_CELLS + 512 * row + pair);
                cells[2 * pair] = (int16_t)signed_field(word, 16);
                cells[2 * pair + 1] = (int16_t)signed_field(word >> 16, 16);
            }
            psq_show_row(m, cells, flags);
        }
        for (uint32_t at = 0; !(m->live >> row & 1) && at < m->size; at++)
            cells[at] = INT16_MIN;
    }
}

/* One that does not fit the core's word is summed here. */
static void take_columns(psq_monitor *m) {
    for (uint32_t at = 0; at < m->size; at++) {
        psq_monitor_bin *bin = &m->bins[at];
        bin->sum = m->live ? read_word(PSQ_CORE_COLUMNS + at) : 0;
        if (bin->sum < INT32_MAX)
            continue;
        uint64_t sum = 0;
        for (uint32_t row = 0; row < m->rows; row++) {
            int32_t under = psq_ceiling(m, bin) - m->cells[row * m->size + at];
            sum += under < 0 ? psq_large_ratio(m, under) : psq_fall(under);
        }
        bin->sum = psq_pack(sum);
    }
}

static void join(psq_monitor *m) {
    m->gain_before = m->floor.gain;
    m->rows_heard = (uint8_t)read_word(PSQ_CORE_ROWS_HEARD);
    m->heard = m->origin + (int64_t)m->rows_heard * m->row_length;
    m->live = 0;
    for (uint32_t row = 0; row < m->rows_heard; row++) {
        if (read_word(PSQ_CORE_LIVE + row))
            m->live |= UINT32_C(1) << row;
        else
            psq_note_impulse(m, row, read_word(PSQ_CORE_IMPULSES + row));
    }
    if (read_word(PSQ_CORE_RESTARTED))
        take_restarts(m);
    trade_floor(m, false);
    take_finds(m);
    if (m->search.taken || m->used || m->options.observe) {
        take_rows(m);
        take_columns(m);
    }
    psq_mark_busy(m);
    if (m->search.taken)
        psq_complete(m, psq_assign_pieces);
    psq_complete(m, psq_follow_tracks);
    for (uint32_t at = 0; at < m->size; at++)
        if ((m->bins[at].flags & (PSQ_BUSY | PSQ_FOUND)) == PSQ_BUSY)
            psq_core_write(PSQ_CORE_BUSY + at, 1);
}

static void finish_block(psq_monitor *m) {
    join(m);
    go();
    (void)next_halt();
    trade_floor(m, false);
    for (uint32_t at = 0; at < m->size / 16; at++) {
        uint32_t word = psq_core_read(PSQ_CORE_MASK + at);
        m->mask[2 * at] = (uint8_t)word;
        m->mask[2 * at + 1] = (uint8_t)(word >> 8);
    }
    psq_close_block(m);
    psq_complete(m, psq_judge_tracks);
}

bool psq_core_service(psq_monitor *m) {
    uint32_t halt = m && m->plan ? psq_core_read(PSQ_CORE_HALT) : 0;
    if (halt == PSQ_CORE_SEARCHED)
        finish_block(m);
    else if (halt == PSQ_CORE_IDLE && psq_core_read(PSQ_CORE_WAITING) >= m->rows)
        start_block(m);
    return halt == PSQ_CORE_SEARCHED;
}

static void settle(psq_monitor *m) {
    if (next_halt() == PSQ_CORE_SEARCHED)
        finish_block(m);
}

psq_status psq_core_pause(psq_monitor *m) {
    psq_status status = check_joined(m);
    if (status == PSQ_OK) {
        settle(m);
        trade_the_rest(m, false);
    }
    return status;
}

psq_status psq_core_finish(psq_monitor *m) {
    psq_status status = check_joined(m);
    if (status != PSQ_OK)
        return status;
    settle(m);
    for (int32_t rows = read_word(PSQ_CORE_WAITING); rows > 0; rows -= m->rows_heard) {
        start_block(m);
        settle(m);
    }
    trade_the_rest(m, false);
    (void)psq_monitor_finish(m);
    return psq_core_resume(m);
}
