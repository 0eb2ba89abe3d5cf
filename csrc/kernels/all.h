/* The kernels, written once over `vec`. The including file supplies:
 *
 *   LANES, vec       a vector of floats, on which + - * work
 *   LANE_BITS        log2(LANES / 2), or 0 for scalars
 *   WIDEST_RADIX     4 or 8: how many complex vectors the registers hold comfortably
 *   FUSED_BUTTERFLY  1 where fused multiply-adds shorten a butterfly
 *   splat, madd (a * b + c), nmadd (c - a * b), msub (a * b - c), larger, largest_lane, lane_sum
 *   load_f32, load_s16, load_s8, load_u8, store_f32      at any alignment
 *   swap_lane_bit, PARITY_BIT        see fft.h
 *   evens_twice, odds_twice, plus_and_minus (w a + b in even lanes, w a - b in odd)
 *                                    with several lanes, if PARITY_BIT is 0
 *   plus_j, minus_j, transpose_pairs (of four vectors)      if LANES is 8
 *   KERNELS, SMALLEST, NARROWER      the table's name, and its `smallest` and `narrower` */
#include "butterflies.h"
#include "fft.h"
#include "fits.h"
#include "rows.h"
#include "tile.h"

#include "bins.h"
#include "symbols.h"

const ps_kernels KERNELS = {
    .lanes = LANES,
    .smallest = SMALLEST,
    .widest_radix = WIDEST_RADIX,
    .parity_bit = PARITY_BIT,
    .narrower = NARROWER,
    .transform = transform,
    .add_powers = add_powers,
    .take_powers = take_powers,
    .search_tile = search_tile,
    .search_narrow = search_narrow,
    .tile_lowest = tile_lowest,
    .tile_highest = tile_highest,
    .tilted_rise = tilted_rise,
    .weighted_powers = weighted_powers,
    .fit_tile = fit_tile,
    .peaks_and_energies = peaks_and_energies,
    .powers_of_each = powers_of_each,
    .weigh_rows = weigh_rows,
    .mix_rows = mix_rows,
    .excess_of_rows = excess_of_rows,
    .largest_sums = largest_sums,
    .fold_rows = fold_rows,
    .excess_of_pair = excess_of_pair,
    .positive_sum = positive_sum,
    .invert = invert,
    .learn_bins = learn_bins,
};
