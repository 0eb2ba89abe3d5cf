"""Stage 4, second part: follows each track from row to row with a CUSUM test."""

import math

import numpy as np

from pysense.engines.reference.monitor.bands import add_rows
from pysense.engines.reference.monitor.common import Block, row_variance
from pysense.engines.reference.monitor.state import Stream, Track

SURELY_ON = 4.0  # an excess over any flicker of the receiver's level
PATIENCE = 4  # half the log likelihood ratio that settles on or off


def gap_of(stream: Stream, track: Track) -> int:
    """Return the shortest pause that ends a track."""
    return stream.plan.carrier_gap if track.carrier else stream.plan.min_gap


def close(stream: Stream, track: Track) -> None:
    """End a track where it is. A wide, brief one beside a step of the gain is the part of a block at the other gain."""
    wide = 4 * (track.band[1] - track.band[0]) > 3 * stream.size
    brief = track.end - track.start <= 2 * stream.plan.frame.block_length
    if wide and brief and not 0.5 < stream.floor.gain / track.gain_before < 2:
        track.artifact = "gain"
    track.open, stream.owner[stream.bins_of(track)] = False, None
    if not track.described:
        stream.remove(track)


def follow(stream: Stream, block: Block, track: Track) -> None:
    """Take an open track through the block. If it ends there, its bins wait for another in the remaining rows."""
    track.on, row = False, 0
    while track.end or (track.fed and row < stream.plan.rows):
        if not stream.bins_of(track).any():
            return close(stream, track)
        if not (row := _run_test(stream, block, track, row)):
            break
        ended, slot, bins = track, stream.slots.index(track), stream.bins_of(track)
        track = Track(ended.span, breadth=ended.breadth, gain_before=stream.floor.gain, fed=ended.fed)
        close(stream, ended)
        stream.slots[slot], stream.owner[bins], stream.energy[bins] = track, track, 0
        if ended.described:
            stream.hand_on(ended)
    track.fed = None
    if not track.end:
        stream.remove(track)


def _run_test(stream: Stream, block: Block, track: Track, first: int) -> int:
    """Run the test from row `first` on. Return the row after the one in which the track ended, or 0."""
    plan, floor, bins = stream.plan, stream.floor, np.flatnonzero(stream.bins_of(track))
    track.span, width, variance = (int(bins[0]), int(bins[-1])), len(bins), row_variance(plan, len(bins))
    excess = block.live * ((floor.ratios(block.powers)[:, bins] - 1) @ floor.trust[bins]) / width
    level, since = track.fed if track.fed and not track.end else (track.total / track.rows / width, 0)
    floor_error = math.sqrt(variance / (plan.rows * floor.seen[bins].min()))
    least = max(math.sqrt(plan.margin) * (1 + 3 * floor_error) - 1, plan.holds[np.searchsorted(plan.widths, width)])
    threshold = max(min(level / 2, SURELY_ON), least)
    entry = patience = PATIENCE * variance * (1 + 1 / threshold)
    times = [stream.origin + row * stream.row_length for row in range(plan.rows + 1)]

    if not first and 2 * since < -plan.rows:  # a long window found it, so it has been on since that began
        track.start, track.end, track.rows = times[0] + since * stream.row_length, times[1], -since
        track.total, found = -since * level * width, bins[stream.search.found[bins]]
        stream.energy[found] = -since * stream.search.level[found]
    elif not track.end:
        if not first:  # the search has already vouched for the block's first transmission
            sums = np.append(0, np.cumsum(excess - threshold))
            if (entry := min(patience, 0.999 * np.max(sums - np.minimum.accumulate(sums)))) <= 0:
                return 0
        track.deficit = entry
    track.slack = int(min(2 + 2 * patience / threshold, 4096)) * stream.row_length

    on, rise, ended = np.zeros(plan.rows, bool), first, 0
    for row in range(first, (stream.heard - stream.origin) // stream.row_length):
        limit = patience if track.end else entry
        track.deficit = min(max(track.deficit - (excess[row] - threshold), 0), limit)
        if track.deficit == 0:
            if not track.end:
                track.start, on[rise:row] = times[rise], True
            track.end = times[row + 1]
        if track.deficit < limit:
            on[row] = track.end > 0
            continue
        rise = row + 1
        if track.end and times[rise] - track.end >= gap_of(stream, track):
            ended = rise
            break
    add_rows(stream, block, track, on & block.live)
    return ended
