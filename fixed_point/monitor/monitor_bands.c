/* Stage 4, last part: the spectrum of each track, and the band that holds its power. */
#include "monitor.h"

#define OUTSIDE INT32_C(-500948) /* 0.005 of the power, on each side of a band */
#define SPARE_BINS 2u            /* that a track owns beside its signal */
#define SKIRT_BINS 6 /* and its width again; the click of switching on reaches further */
#define BESIDE 3u    /* bins on each side that a band is compared with */
#define DC_DRIFT INT32_C(473748)      /* 150: how far a DC offset's power moves */
#define MOST_ROWS (UINT32_C(1) << 24) /* then a track's sums are halved */

void psq_release(psq_monitor *m, const psq_track *track, uint32_t first, uint32_t end) {
    uint8_t number = psq_number(m, track);
    PSQ_EACH(bin, first, end)
    bin->owner = bin->owner == number ? 0 : bin->owner;
}

/* The standard error of the power in a bin's `work`. */
static int64_t error_of(const psq_monitor *m, const psq_monitor_bin *bin) {
    return psq_times(1, psq_min(psq_baseline(bin) + m->work.error, PSQ_OCTAVES(40)));
}

/* Keeps the stretch with the largest sum of power less error. sums[0] is the running one. */
static void find_stretch(psq_monitor *m, uint32_t first, uint32_t end) {
    psq_work_state *work = &m->work;
    for (uint32_t at = first; at < end; at++) {
        if ((work->sums[0] += m->bins[at].work - error_of(m, &m->bins[at])) <= 0) {
            work->sums[0] = 0;
            work->count = at + 1;
        } else if (work->sums[0] > work->sums[1]) {
            work->sums[1] = work->sums[0];
            work->kept.first = (uint16_t)work->count;
            work->kept.last = (uint16_t)at;
        }
    }
}

/* Whether a bin holds only the window's main lobe of the next one in `direction`. */
static bool is_lobe(const psq_monitor *m, uint32_t at, int32_t direction) {
    const psq_monitor_bin *bin = &m->bins[at];
    int32_t beyond =
        at == (direction > 0 ? m->work.kept.first : m->work.kept.last) ? 0 : bin[-direction].work;
    psq_level leakage = m->plan->leakage;
    int64_t lobe = psq_times(bin[direction].work, leakage), error = error_of(m, bin);
    return bin->work < 2 * lobe && 5 * (bin->work - 2 * error) < 6 * lobe &&
           beyond <= psq_times(bin->work, 2 * leakage - 42196) + 3 * error; /* 0.64 times */
}

static void find_edges(psq_monitor *m) {
    psq_span edges = m->work.kept;
    int64_t total = 0;
    PSQ_EACH(bin, edges.first, edges.last + UINT32_C(1))
    total += psq_max(bin->work, 0);
    int64_t most = psq_times(total, OUTSIDE);
    for (int64_t cut = 0;
         edges.first < edges.last && (cut += psq_max(m->bins[edges.first].work, 0)) <= most;)
        edges.first++;
    for (int64_t cut = 0;
         edges.first < edges.last && (cut += psq_max(m->bins[edges.last].work, 0)) <= most;)
        edges.last--;
    if (edges.first < edges.last && is_lobe(m, edges.first, 1))
        edges.first++;
    if (edges.first < edges.last && is_lobe(m, edges.last, -1))
        edges.last--;
    m->work.band = edges;
}

/* Of the powers in `work` over work.span, work.kept becomes the stretch that stands most over the
 * noise, and work.band holds 99% of that. sums[1] is 0 if there is none. */
bool psq_find_band(psq_monitor *m) {
    psq_work_state *work = &m->work;
    PSQ_RESUME(3);
    work->sums[0] = work->sums[1] = 0;
    work->count = work->span.first;
    PSQ_AWAIT(psq_pass_over(m, work->span, find_stretch, 90));
    PSQ_AWAIT(psq_afford(m, 550 + 14 * psq_span_width(work->span)));
    if (work->sums[1])
        find_edges(m);
    PSQ_DONE;
}

/* A bin's sum of ratio - 1 over the selected rows. */
static int64_t rise_at(psq_monitor *m, uint32_t at) {
    return (int64_t)psq_column(m, at) - 1024 * (int64_t)m->selected_count;
}

static int64_t trusted_rise(psq_monitor *m, uint32_t at) {
    return rise_at(m, at) * m->bins[at].trust >> 12;
}

static void divide_energies(psq_monitor *m, int32_t bits) {
    psq_track *track = m->work.track;
    PSQ_EACH(bin, track->span.first, track->span.last + UINT32_C(1))
    bin->energy = bin->owner == m->work.index ? bin->energy >> bits : bin->energy;
    track->total >>= bits;
    m->credit -= (int32_t)(10 * psq_span_width(track->span));
}

/* work.unit keeps a level that no bin's energy times its shape reaches. */
static void add_energy(psq_monitor *m, psq_monitor_bin *bin, int64_t rise) {
    psq_track *track = m->work.track;
    int64_t energy = bin->energy + (rise >> track->shift);
    int32_t length = psq_bit_length(psq_magnitude(energy));
    if (length > 30) {
        divide_energies(m, length - 26);
        energy >>= length - 26;
        track->shift = (uint8_t)(track->shift + length - 26);
        length = 26;
    }
    bin->energy = PSQ_WORD(energy, 31);
    if (bin->trust)
        m->work.unit = psq_max(m->work.unit, PSQ_OCTAVES(length + track->shift) + bin->shape);
}

static void add_energies(psq_monitor *m, uint32_t first, uint32_t end) {
    for (uint32_t at = first; at < end; at++) {
        psq_monitor_bin *bin = &m->bins[at];
        if (bin->owner == m->work.index) {
            int64_t rise = rise_at(m, at);
            add_energy(m, bin, rise);
            m->work.sums[0] += rise * bin->trust >> 12;
            bin->flags |= PSQ_BUSY;
        }
    }
}

/* Walk outwards over free bins, and take those that were raised by more than sums[3] in the track's
 * own rows. work.first is the next bin, and work.bin the farthest that pays. */
static bool grow(psq_monitor *m, uint16_t *edge, uint32_t step) {
    psq_work_state *work = &m->work;
    PSQ_RESUME(3);
    work->sums[0] = work->sums[1] = 0;
    work->bin = *edge;
    for (work->first = *edge + step; work->first < m->size && !m->bins[work->first].owner &&
                                     !(m->bins[work->first].flags & PSQ_FOUND) &&
                                     work->sums[0] > work->sums[1] - 4 * work->sums[3];
         work->first += step) {
        PSQ_AWAIT(psq_afford(m, 120 + m->column_cost));
        if ((work->sums[0] += trusted_rise(m, work->first) - work->sums[3]) > work->sums[1]) {
            work->sums[1] = work->sums[0];
            work->bin = work->first;
        }
    }
    while (*edge != work->bin) {
        PSQ_AWAIT(psq_afford(m, 150 + m->column_cost));
        *edge = (uint16_t)(*edge + step);
        m->bins[*edge].owner = work->index;
        m->bins[*edge].energy = 0;
        add_energy(m, &m->bins[*edge], rise_at(m, *edge));
    }
    PSQ_DONE;
}

/* Leaves each bin's power in `work`, under 2^29. Sums them in sums[2], the rise of the whole shape
 * in sums[0], and that at the centre in sums[1]. work.valley is the peak. */
static void take_powers(psq_monitor *m, uint32_t first, uint32_t end) {
    psq_work_state *work = &m->work;
    const psq_track *track = work->track;
    for (uint32_t at = first; at < end; at++) {
        psq_monitor_bin *bin = &m->bins[at];
        psq_level scale = bin->shape + PSQ_OCTAVES(29 + track->shift) - work->unit;
        int32_t energy = bin->owner == work->index && bin->trust ? bin->energy : 0;
        /* An energy of -1 stays so as `shift` rises, and may then pass work.unit. */
        int32_t more = psq_narrow(psq_times(energy, scale), INT32_C(1) << 30), power = more;
        if (bin->depth) {
            int64_t allowed = psq_line_share(
                bin, psq_times(3072 * (int64_t)track->rows, scale - PSQ_OCTAVES(track->shift)));
            power = (int32_t)psq_times(more, psq_steadiness(bin) - 64 * (int32_t)bin->depth);
            power = more - allowed > power ? (int32_t)(more - allowed) : power;
            m->credit -= 320;
        }
        bin->work = power;
        work->sums[2] += power;
        work->sums[0] += psq_max(more, 0);
        work->sums[1] += at + 1 - m->size / 2 <= 2 ? more : 0;
        work->valley = power > m->bins[work->valley].work ? at : work->valley;
    }
}

/* The level of a power of 1 in `work`, at a gain of 1. */
static psq_level power_unit(const psq_monitor *m) {
    return m->work.unit - PSQ_OCTAVES(39) - psq_log(m->work.track->rows);
}

static bool is_offset(const psq_monitor *m) {
    const psq_monitor_bin *centre = &m->bins[m->size / 2];
    int64_t at_centre = m->work.sums[1];
    return (centre[-1].depth | centre->depth | centre[1].depth) &&
           4 * at_centre > 3 * m->work.sums[0] &&
           psq_log((uint64_t)at_centre) + power_unit(m) < centre->shape + DC_DRIFT;
}

/* Bring a track's band, power and DC mark up to date, and give up the bins far from its signal. */
static void describe(psq_monitor *m) {
    psq_work_state *work = &m->work;
    psq_track *track = work->track;
    psq_span span = track->span, kept = work->kept;
    const psq_monitor_bin *peak = &m->bins[work->valley];
    int64_t total = work->sums[2], line = peak->work;
    line += (work->valley > span.first ? peak[-1].work : 0) +
            (work->valley < span.last ? peak[1].work : 0);
    psq_level power = psq_log(total > 0 ? (uint64_t)total : 0) + power_unit(m);
    track->described = true;
    track->band = work->band;
    track->power = power + m->floor.gain;
    track->snr = power - psq_baseline_sum(m, track->band, 0);
    track->carrier = 10 * line > 9 * total && track->snr > PSQ_TIMES_30;
    track->artifact = work->sums[3] ? PSQ_ARTIFACT_DC : PSQ_ARTIFACT_NONE;
    int32_t reach = (int32_t)psq_span_width(track->band) - 1 + SKIRT_BINS;
    kept.first = (uint16_t)psq_max(kept.first, (int32_t)track->band.first - reach);
    kept.last = (uint16_t)psq_min(kept.last, (int32_t)track->band.last + reach);
    if (kept.first > (uint32_t)span.first + SPARE_BINS)
        psq_release(m, track, span.first, track->span.first = (uint16_t)(kept.first - SPARE_BINS));
    if ((uint32_t)kept.last + SPARE_BINS < span.last) {
        track->span.last = (uint16_t)(kept.last + SPARE_BINS);
        psq_release(m, track, track->span.last + UINT32_C(1), span.last + UINT32_C(1));
    }
}

/* Sums the band's lower half in sums[0], and its upper half in sums[1]. They may share a bin. */
static void sum_halves(psq_monitor *m, uint32_t first, uint32_t end) {
    uint32_t twice_middle = (uint32_t)m->work.track->band.first + m->work.track->band.last;
    for (uint32_t at = first; at < end; at++) {
        int64_t rise = trusted_rise(m, at);
        m->work.sums[0] += 2 * at <= twice_middle ? rise : 0;
        m->work.sums[1] += 2 * at >= twice_middle ? rise : 0;
    }
}

/* A signal stands over the bins beside it, or at least has one sharp edge. Skirts do neither. */
static bool stands_out(psq_monitor *m) {
    psq_span band = m->work.track->band;
    int64_t under = 0, over = 0;
    for (uint32_t i = 1; i <= BESIDE; i++) {
        under += trusted_rise(m, psq_wrapped(m, m->size + band.first - i));
        over += trusted_rise(m, psq_wrapped(m, band.last + i));
    }
    psq_level to_beside = PSQ_TIMES_3 - psq_log((psq_span_width(band) + 1) / 2);
    int64_t low = psq_times(m->work.sums[0], to_beside),
            high = psq_times(m->work.sums[1], to_beside);
    int64_t noise =
        psq_times(3072, (psq_row_variance(m, BESIDE) + psq_log(m->selected_count)) >> 1);
    return 5 * (low + high) > 12 * (under + over) || low > 6 * (under + noise) ||
           high > 6 * (over + noise);
}

/* Counts the selected rows, whose excess is sums[0]. Returns what a bin beside must add to join. */
static int64_t count_rows(psq_monitor *m, psq_track *track) {
    int32_t count = m->selected_count;
    track->on = true;
    track->clipped |= (m->selected & m->masks.clipped) != 0;
    track->rows += (uint32_t)count;
    track->total += m->work.sums[0] >> track->shift;
    int64_t least = psq_times(1024 * count, m->sensitivity->margin) - 1024 * count;
    int64_t error = psq_times(1024, (psq_row_variance(m, 1) + psq_log((uint32_t)count)) >> 1);
    int64_t skirts = psq_times(m->work.sums[0], INT32_C(-587582)); /* 0.002 */
    least = error > least ? error : least;
    return skirts > least ? skirts : least;
}

/* Add the rows work.on to work.track. */
bool psq_add_rows(psq_monitor *m) {
    psq_work_state *work = &m->work;
    psq_track *track = work->track;
    PSQ_RESUME(2);
    psq_select(m, work->on);
    work->index = psq_number(m, track);
    work->unit = -PSQ_MOST_SHAPE;
    work->sums[0] = 0;
    if (track->rows >= MOST_ROWS) {
        divide_energies(m, 1);
        track->rows /= 2;
        track->level_rows /= 2;
    }
    PSQ_AWAIT(psq_pass_over(m, track->span, add_energies, 130 + m->column_cost));
    PSQ_AWAIT(psq_afford(m, 900));
    work->sums[3] = count_rows(m, track);
    PSQ_AWAIT(grow(m, &track->span.first, UINT32_MAX));
    PSQ_AWAIT(grow(m, &track->span.last, 1));

    work->span = track->span;
    work->valley = track->span.first;
    work->sums[0] = work->sums[1] = work->sums[2] = 0;
    PSQ_AWAIT(psq_pass_over(m, work->span, take_powers, 115));
    work->sums[3] = is_offset(m);
    work->error = ((psq_row_variance(m, 1) - psq_log(track->rows)) >> 1) - power_unit(m);
    PSQ_AWAIT(psq_find_band(m));
    PSQ_AWAIT(psq_afford(m, 700 + 32 * psq_span_width(work->span)));
    if (work->sums[1])
        describe(m);
    work->sums[0] = work->sums[1] = 0;
    PSQ_AWAIT(psq_pass_over(m, track->band, sum_halves, 65 + m->column_cost));
    PSQ_AWAIT(psq_afford(m, 1000 + 6 * m->column_cost));
    track->level_rows += stands_out(m) ? 0 : m->selected_count;
    PSQ_DONE;
}
