/* A window is a point (first bin, last bin) in a triangle, which is split into squares down to
 * tiles. No window in a square beats (highest prefix sum at an end - lowest at a start) * highest
 * gain, so nearly all squares are skipped, and the cost is about linear. Narrow windows, of up to
 * PS_TILE bins, have gains that would spoil the bound. They are tried first, by their first bin's
 * tile, and the squares' bounds leave them out.
 *
 * That bound is loose on smooth input, where many windows nearly tie. So a large square is tried
 * again with 1 / gain replaced by a line under it, which separates starts from ends. */
#include "windows.h"

#include <math.h>
#include <string.h>

#define PAST_THE_END (-1e30f) /* a prefix sum at which no window wants to end */

#define FEWEST_TILTED 4u /* tiles along a square's edge for the second bound to pay */

static float larger(float a, float b) { return a > b ? a : b; }
static float smaller(float a, float b) { return a < b ? a : b; }

void ps_windows_lay_out(ps_windows *windows, ps_arena *arena, uint32_t length) {
    uint32_t tiles = 1;
    while (tiles * PS_TILE < length)
        tiles *= 2;
    windows->length = length;
    windows->tiles = tiles;
    windows->gains = ps_arena_take(arena, tiles * PS_TILE, sizeof(float));
    windows->prefix = ps_arena_take(arena, (tiles + 1) * PS_TILE, sizeof(float));
    windows->lowest_start = ps_arena_take(arena, 2 * tiles, sizeof(float));
    windows->highest_end = ps_arena_take(arena, 2 * tiles, sizeof(float));
    windows->highest_gain = ps_arena_take(arena, 2 * tiles, sizeof(float));
    windows->chords = ps_arena_take(arena, 2 * tiles / FEWEST_TILTED + 1, sizeof(ps_chord));
}

static float highest_of(const float *gains, uint32_t from, uint32_t to) {
    float top = 0;
    for (uint32_t i = from; i < to; i++)
        top = larger(top, gains[i]);
    return top;
}

void ps_windows_init(ps_windows *windows, const ps_kernels *kernels) {
    uint32_t tiles = windows->tiles;
    windows->kernels = kernels;
    for (uint32_t i = windows->length; i < tiles * PS_TILE; i++)
        windows->gains[i] = 0;
    for (uint32_t i = windows->length + 1; i < (tiles + 1) * PS_TILE; i++)
        windows->prefix[i] = PAST_THE_END;
    memset(windows->chords, 0, 2 * tiles / FEWEST_TILTED * sizeof(ps_chord));
    float *highest = windows->highest_gain;
    windows->narrow_gain = highest_of(windows->gains, 0, PS_TILE);
    for (uint32_t distance = 0; distance < tiles; distance++) {
        uint32_t from = distance < 2 ? PS_TILE : (distance - 1) * PS_TILE + 1;
        highest[tiles + distance] = highest_of(windows->gains, from, (distance + 1) * PS_TILE);
    }
    for (uint32_t node = tiles - 1; node > 0; node--) {
        bool on_diagonal = (node & (node - 1)) == 0;
        highest[node] = larger(larger(highest[2 * node], highest[2 * node + 1]),
                               on_diagonal ? 0 : highest[2 * node - 1]);
    }
}

void ps_windows_fill(const ps_windows *windows, const double *values, double offset, double scale) {
    float *prefix = windows->prefix;
    double sum = 0;
    size_t i = 0;
    prefix[0] = 0;
    for (; i + 2 <= windows->length; i += 2) { /* in pairs, to halve the chain of additions */
        double early = (values[i] - offset) * scale, late = (values[i + 1] - offset) * scale;
        prefix[i + 1] = (float)(sum + early);
        sum += early + late;
        prefix[i + 2] = (float)sum;
    }
    if (i < windows->length)
        prefix[i + 1] = (float)(sum + (values[i] - offset) * scale);
}

void ps_windows_negate(const ps_windows *windows) {
    for (uint32_t i = 1; i <= windows->length; i++)
        windows->prefix[i] = -windows->prefix[i];
}

static void find_extremes(const ps_windows *windows) {
    float *lowest = windows->lowest_start, *highest = windows->highest_end;
    for (uint32_t tile = 0; tile < windows->tiles; tile++) {
        const float *prefix = windows->prefix + tile * PS_TILE;
        lowest[windows->tiles + tile] = windows->kernels->tile_lowest(prefix);
        highest[windows->tiles + tile] = windows->kernels->tile_highest(prefix + 1);
    }
    for (uint32_t node = windows->tiles - 1; node > 0; node--) {
        lowest[node] = smaller(lowest[2 * node], lowest[2 * node + 1]);
        highest[node] = larger(highest[2 * node], highest[2 * node + 1]);
    }
}

typedef struct {
    uint32_t start, end; /* heap nodes */
    float bound;
} square;

typedef struct {
    const ps_windows *windows;
    float score;
    bool improved;
    ps_band corner;        /* of the best tile; one on the diagonal stands for narrow windows */
    float scores[PS_TILE]; /* its best, by last bin, or by width if they are narrow */
} search;

static void visit_tile(search *state, uint32_t first, uint32_t last) {
    const ps_windows *windows = state->windows;
    if (last >= windows->length)
        return;
    float scores[PS_TILE];
    const float *starts = windows->prefix + first, *gains = windows->gains + (last - first);
    float score = first == last ? windows->kernels->search_narrow(starts, gains, scores)
                                : windows->kernels->search_tile(starts, windows->prefix + last + 1,
                                                                gains, scores);
    if (score > state->score) {
        state->score = score;
        state->improved = true;
        state->corner = (ps_band){first, last};
        memcpy(state->scores, scores, sizeof scores);
    }
}

/* For the widths from distance * side + 1 - side to distance * side + side - 1 that have a gain. */
static ps_chord chord_under(const ps_windows *windows, uint32_t side, uint32_t distance) {
    const float *gains = windows->gains;
    uint32_t middle = distance * side, low = middle + 1 - side, high = middle + side - 1;
    while (low < high && gains[low] == 0)
        low++;
    while (low < high && gains[high] == 0)
        high--;
    ps_chord chord = {
        INFINITY, low < high ? (1 / gains[high] - 1 / gains[low]) / (float)(high - low) : 0, true};
    for (uint32_t i = low; i <= high; i++)
        if (gains[i] > 0)
            chord.offset =
                smaller(chord.offset, 1 / gains[i] - chord.slope * ((float)i - (float)middle));
    return chord;
}

static bool tilted_bound_allows(const search *state, square candidate, uint32_t across) {
    const ps_windows *windows = state->windows;
    uint32_t distance = candidate.end - candidate.start, side = windows->tiles / across * PS_TILE;
    if (side < FEWEST_TILTED * PS_TILE || distance < 2 || state->score == 0)
        return true;
    ps_chord *chord = &windows->chords[across + distance];
    if (!chord->known)
        *chord = chord_under(windows, side, distance);
    const float *starts = windows->prefix + (candidate.start - across) * side;
    float rise = windows->kernels->tilted_rise(starts, starts + distance * side + 1, side,
                                               state->score * chord->slope);
    return rise > state->score * chord->offset;
}

/* `across` is the number of squares of this size along an edge, and the first node of the level. */
static void visit(search *state, square parent, uint32_t across) {
    const ps_windows *windows = state->windows;
    if (across == windows->tiles) {
        visit_tile(state, (parent.start - across) * PS_TILE, (parent.end - across) * PS_TILE);
        return;
    }
    square children[4];
    uint32_t count = 0, likeliest = 0;
    for (uint32_t start = 2 * parent.start; start < 2 * parent.start + 2; start++) {
        for (uint32_t end = start > 2 * parent.end ? start : 2 * parent.end;
             end < 2 * parent.end + 2; end++) {
            float bound = (windows->highest_end[end] - windows->lowest_start[start]) *
                          windows->highest_gain[2 * across + end - start];
            children[count] = (square){start, end, bound};
            likeliest = bound > children[likeliest].bound ? count : likeliest;
            count++;
        }
    }
    square first = children[likeliest]; /* a good early score prunes the rest */
    children[likeliest] = children[0];
    children[0] = first;
    for (uint32_t i = 0; i < count; i++)
        if (children[i].bound > state->score && tilted_bound_allows(state, children[i], 2 * across))
            visit(state, children[i], 2 * across);
}

/* The kernel keeps scores but not places, so look through the best tile's best column again. */
static ps_band locate(const search *state) {
    const ps_windows *windows = state->windows;
    uint32_t column = 0;
    while (column < PS_TILE - 1 && state->scores[column] < state->score)
        column++;
    ps_band band = {state->corner.first, state->corner.last + column};
    bool narrow = state->corner.first == state->corner.last;
    float top = 0;
    for (uint32_t first = band.first, last = band.last; first < state->corner.first + PS_TILE;
         first++, last += narrow) {
        float score =
            (windows->prefix[last + 1] - windows->prefix[first]) * windows->gains[last - first];
        if (score >= state->score) /* one does, unless the kernel kept more digits */
            return (ps_band){first, last};
        band = score > top ? (ps_band){first, last} : band;
        top = larger(score, top);
    }
    return band;
}

void ps_windows_search(const ps_windows *windows, ps_best_window *best) {
    search state = {.windows = windows, .score = best->score};
    find_extremes(windows);
    const float *lowest = windows->lowest_start + windows->tiles;
    const float *highest = windows->highest_end + windows->tiles;
    for (uint32_t tile = 0; tile < windows->tiles; tile++) {
        float end = larger(highest[tile], highest[tile + (tile + 1 < windows->tiles)]);
        if ((end - lowest[tile]) * windows->narrow_gain > state.score)
            visit_tile(&state, tile * PS_TILE, tile * PS_TILE);
    }
    if (windows->tiles > 1)
        visit(&state, (square){1, 1, 0}, 1);
    if (state.improved)
        *best = (ps_best_window){state.score, locate(&state)};
}
