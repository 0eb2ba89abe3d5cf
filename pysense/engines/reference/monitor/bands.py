"""Stage 4, last part: the spectrum of each track, and the band that holds its power."""

import math

import numpy as np

from pysense.engines.reference.monitor.common import ALLOWANCE, Block, Mask, band_of, row_variance, within
from pysense.engines.reference.monitor.state import Stream, Track
from pysense.plan import Table

SPARE_BINS = 2  # that a track owns beside its signal
SKIRT_BINS = 6  # and its width again; the click of switching on reaches further
BESIDE = 3  # bins on each side that a band is compared with
DC_DRIFT = 150  # how far a DC offset's power moves


def add_rows(stream: Stream, block: Block, track: Track, on: Mask) -> None:
    """Add the rows in which the track was on."""
    if not (count := int(on.sum())):
        return
    rise, bins = np.sum(stream.floor.ratios(block.powers[on]) - 1, axis=0), stream.bins_of(track)
    excess = rise * stream.floor.trust / count
    stream.energy[bins] += rise[bins]
    stream.busy |= bins
    track.on, track.clipped = True, track.clipped or bool(block.clipped[on].any())
    track.rows, track.total = track.rows + count, track.total + count * excess[bins].sum()

    least = max(stream.plan.margin - 1, math.sqrt(row_variance(stream.plan, 1) / count), 0.002 * excess[bins].sum())
    free = stream.bins_of(None) & ~stream.search.found
    below, above = np.arange(track.span[0])[::-1], np.arange(track.span[1] + 1, stream.size)
    below, above = (side[: _reach(excess[side] - least, free[side], 4 * least)] for side in (below, above))
    for side in below, above:
        stream.owner[side], stream.energy[side] = track, rise[side]
    track.span = track.span[0] - len(below), track.span[1] + len(above)
    _describe(stream, track)

    # A signal stands over the bins beside it, or at least has one sharp edge. Skirts do neither.
    (first, last), noise = track.band, math.sqrt(row_variance(stream.plan, BESIDE) / count)
    half = (last - first) // 2 + 1
    parts = (first - BESIDE, BESIDE), (first, half), (last + 1 - half, half), (last + 1, BESIDE)
    under, low, high, over = (excess.take(start + np.arange(width), mode="wrap").mean() for start, width in parts)
    if not (low + high > 2.4 * (under + over) or low > 6 * (under + noise) or high > 6 * (over + noise)):
        track.level_rows += count


def _reach(gains: Table, free: Mask, patience: float) -> int:
    """Return how many free bins in a row add most, looking no further than a fall of `patience`."""
    sums = np.append(0, gains.cumsum())
    goes_on = np.append(free, False) & (sums > np.maximum.accumulate(sums) - patience)
    return int(sums[: goes_on.argmin() + 1].argmax())


def _describe(stream: Stream, track: Track) -> None:
    """Bring a track's band, power and DC mark up to date, and give up the bins far from its signal."""
    floor, bins, centre = stream.floor, stream.bins_of(track), stream.size // 2
    ratio = (bins & ~stream.plan.ignored) * stream.energy / track.rows
    more = ratio * floor.shape
    power = np.maximum(ratio * floor.baseline * floor.steadiness, more - ALLOWANCE * floor.line)
    errors = math.sqrt(row_variance(stream.plan, 1) / track.rows) * floor.baseline
    if not (bands := band_of(power, errors, track.span, stream.plan.leakage)):
        return
    (first, last), track.band = bands
    total, peak, at_centre = float(power.sum()), int(power.argmax()), more[centre - 1 : centre + 2].sum()
    track.described, track.power = True, max(total, 0) * floor.gain
    track.snr = total / float(floor.baseline[within(track.band)].sum())
    track.carrier = power[max(peak - 1, 0) : peak + 2].sum() > 0.9 * total and track.snr > 30
    drifted = 0.75 * np.maximum(more, 0).sum() < at_centre < DC_DRIFT * floor.shape[centre]
    track.artifact = "dc" if drifted and floor.line[centre - 1 : centre + 2].any() else None
    reach = track.band[1] - track.band[0] + SKIRT_BINS
    first, last = max(first, track.band[0] - reach), min(last, track.band[1] + reach)
    track.span = max(track.span[0], first - SPARE_BINS), min(track.span[1], last + SPARE_BINS)
    bins[within(track.span)] = False
    stream.owner[bins] = None
