"""Stage 4, first part: cuts what the search found into pieces, and gives each to a track."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from pysense.engines.reference.monitor.common import ALLOWANCE, Block, Mask, around, near, runs, trimmed, within
from pysense.engines.reference.monitor.state import Stream, Track
from pysense.frame import Band
from pysense.plan import Table

PROMINENCE = 5  # of a hill over the valley beside it, to be a signal of its own
ALIKE = 4  # one transmission's width and power stay within this factor


def hills(height: Table, hidden: Mask, run: Band) -> Iterator[Band]:
    """Cut a run of bins at its deep valleys."""
    first = valley = run[0]
    peak = height[first]
    for at in range(run[0], run[1] + 1):
        if hidden[at] and height[at] < peak:
            continue
        low = height[valley]
        rise = 2 if peak > 100 * low and low < 3 else PROMINENCE  # a low hill is enough where skirts meet the noise
        if parted := peak > PROMINENCE * low and height[at] > rise * low:
            yield first, valley
            first = valley + 1
        if parted or height[at] > peak:
            peak, valley = height[at], at
        elif height[at] < low:
            valley = at
    yield first, run[1]


def assign_pieces(stream: Stream, block: Block, gain_before: float) -> None:
    """Feed a track with each hill of the block's excess."""
    floor, search = stream.floor, stream.search
    rises = floor.ratios(block.powers[block.live]) - 1
    rise = rises.sum(axis=0) / stream.plan.rows
    over_line = (floor.trust > 0) * (rise * floor.shape - ALLOWANCE * floor.line) / floor.baseline
    excess = np.maximum(np.where(search.slow, search.level, np.maximum(rise * floor.trust, over_line)), 0)
    smooth = around(excess, 1)
    for run in runs(near(search.found, 1) | floor.hidden):
        for hill in hills(1 + smooth, floor.hidden, run):
            piece = trimmed(smooth * floor.baseline, hill, 0.003)  # far skirts are left to what may be under them
            if search.found[bins := within(piece)].any() and excess[bins].any():
                _assign(stream, piece, excess[bins], max(np.max(rises[:, bins] @ floor.trust[bins]), 0), gain_before)


def _continues(track: Track, breadth: float, level: float, strongest_row: float) -> bool:
    """A far wider piece is something else. So is a far narrower one, unless it is as strong or a part of the band."""
    mass = track.total / track.rows if track.rows else 0
    part = track.on and level * (track.span[1] - track.span[0] + 1) < ALIKE * mass
    as_strong = strongest_row < ALIKE * mass and mass < ALIKE * strongest_row
    return breadth <= ALIKE * track.breadth and (ALIKE * breadth >= track.breadth or part or as_strong)


def _assign(stream: Stream, piece: Band, excess: Table, strongest_row: float, gain_before: float) -> None:
    breadth, search = float(excess.sum() ** 2 / (excess @ excess)), stream.search
    touched = [list(run) for owner, run in groupby(stream.owner[max(piece[0] - 1, 0) : piece[1] + 2]) if owner]
    heirs = [run for run in touched if _continues(run[0], breadth, float(excess.mean()), strongest_row)]
    track = max(heirs, key=len)[0] if heirs else Track(piece, gain_before=gain_before)
    if not heirs:
        if None not in stream.slots:  # there are fewer pieces than slots, so one is always idle
            idle = min((one for one in stream.tracks if not (one.open and one.fed)), key=lambda one: one.end)
            stream.report(idle)
            stream.remove(idle)
        stream.slots[stream.slots.index(None)] = track
    for at in range(piece[0], piece[1] + 1):
        if not (owner := stream.owner[at]) or (not heirs and owner.breadth > breadth):
            stream.owner[at], stream.energy[at] = track, 0
    track.span, track.breadth = (min(track.span + piece), max(track.span + piece)), max(track.breadth, breadth)
    found = piece[0] + np.flatnonzero(search.found[within(piece)])
    track.fed = track.fed or (float(search.level[found].sum()) / len(excess), int(search.since[found].mean()))
