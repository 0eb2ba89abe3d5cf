"""Merging the bands found in single blocks into bursts."""

import sys
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from pysense.detectors.scan.spectra import MAIN_LOBE, Floats, Indices, Mask, occupied_band, runs
from pysense.frame import Band

BRIDGED_BLOCKS = 1
BRIDGED_BINS = 2
_REACH = BRIDGED_BLOCKS + 1
_LONGEST_SPLATTER = 10  # blocks
_SPLATTER_SHARE = 0.05  # of all the power that is on the air with it
_RINGING_SHARE = 0.02  # of the power of the burst that set the centre ringing
_RINGING_PAUSE = 4  # blocks


@dataclass(frozen=True)
class Burst:
    """Blocks `start` up to `stop`; `snr` is the band's mean power over the floor's, in the blocks that fired."""

    start: int
    stop: int
    band: Band
    snr: float


class _Track:
    """A burst that has not ended, with sums over the cells in which it was found."""

    def __init__(self, fft_size: int) -> None:
        self.start, self.latest = sys.maxsize, -1
        # Power over the floor, noise, cells, cells that may be splatter, and shares of the blocks' occupied power.
        self.sums = np.zeros((5, fft_size))

    def extend(self, start: int, latest: int, bins: slice, sums: Floats) -> None:
        self.start, self.latest = min(self.start, start), max(self.latest, latest)
        self.sums[:, bins] += sums

    def is_splatter(self) -> bool:
        """Tell whether it came and went under a much stronger signal's skirts, never standing clear of them."""
        cells, doubtful, share = self.sums[2:].sum(axis=1)
        blocks = self.sums[2].max()
        return bool(doubtful > 0.75 * cells and blocks < _LONGEST_SPLATTER and share < _SPLATTER_SHARE * blocks)

    def burst(self, band: Band | None) -> Burst:
        excess, floor, cells = self.sums[:3]
        excess = np.maximum(excess, 1e-6 * floor)
        if band is None:
            # A weak signal's edges fray from block to block: bins seldom in it, and with little in them, are not its.
            band = occupied_band(excess * ((cells >= 0.3 * cells.max()) | (excess >= 0.2 * excess.max())))
        inside = slice(band[0], band[1] + 1)
        noise = floor[inside].sum() / cells[inside].mean() * cells[inside].max()  # as if every bin were always in it
        return Burst(self.start, self.latest + 1, band, float(excess[inside].sum() / noise))


class Tracker:
    """Joins bands that touch in time and frequency. `band` fixes the edges, for a detector that is told them."""

    def __init__(self, fft_size: int, band: Band | None) -> None:
        self._fft_size = fft_size
        self._band = band
        self._open: dict[int, _Track] = {}
        # The last blocks that fired, and in each cell of theirs the key of its track, or 0.
        self._recent_blocks = np.empty(0, np.intp)
        self._recent_keys = np.empty((0, fft_size), np.intp)
        self._last_key = 0
        self._ringing_power = 0.0
        self._ringing_block = 0

    def push(self, blocks: Indices, occupied: Mask, doubtful: Mask, excess: Floats, noise: Floats) -> list[Burst]:
        """Add the `occupied` cells of the numbered `blocks`, and return the bursts that ended before the last.

        `excess` is each cell's power over the floor, and `noise` the floor without its steady signals.
        """
        totals = np.einsum("ij,ij->i", np.abs(excess), occupied) + np.finfo(np.float32).tiny
        occupied = self._spans(blocks, occupied, totals)
        recent = len(self._recent_blocks)
        known_blocks = np.concatenate([self._recent_blocks, blocks])
        labels = _connect(known_blocks, np.concatenate([self._recent_keys > 0, occupied]))
        keys = self._keys(labels)
        values = np.stack([excess, noise, occupied, doubtful, excess / totals[:, np.newaxis]])
        for label, box in enumerate(ndimage.find_objects(labels[recent:]), 1):
            if box is not None:
                rows, bins = box
                sums = np.einsum("kij,ij->kj", values[:, rows, bins], labels[recent:][box] == label, dtype=float)
                self._open[keys[label]].extend(int(blocks[rows.start]), int(blocks[rows.stop - 1]), bins, sums)
        self._recent_blocks = known_blocks[-_REACH:]
        self._recent_keys = np.array(keys)[labels[-_REACH:]]
        return self.close(int(blocks[-1]))

    def _keys(self, labels: Indices) -> list[int]:
        """Return the key of each label's track, joining the open tracks that a label links, and opening new ones."""
        pairs = np.stack([labels[: len(self._recent_keys)], self._recent_keys])[:, self._recent_keys > 0]
        keys = [0] * (int(labels.max()) + 1)
        joined: dict[int, int] = {}

        def survivor(key: int) -> int:
            while key in joined:
                key = joined[key]
            return key

        for label, key in sorted(set(zip(*pairs.tolist(), strict=True))):
            old, new = survivor(keys[label]), survivor(key)
            if old and old != new:
                other, joined[old] = self._open.pop(old), new
                self._open[new].extend(other.start, other.latest, slice(None), other.sums)
            keys[label] = new
        for label in range(1, len(keys)):
            if not keys[label]:
                keys[label] = self._last_key = self._last_key + 1
                self._open[keys[label]] = _Track(self._fft_size)
        return [survivor(key) for key in keys]

    def close(self, block: float) -> list[Burst]:
        """Return the bursts that nothing from `block` on can join, in the order in which they ended."""
        ended = [self._open.pop(key) for key, track in list(self._open.items()) if block - track.latest > _REACH]
        self._recent_keys[block - self._recent_blocks > _REACH] = 0
        bursts = [track.burst(self._band) for track in ended if not track.is_splatter()]
        return sorted(bursts, key=lambda burst: (burst.stop, burst.start, burst.band))

    def _spans(self, blocks: Indices, occupied: Mask, totals: Floats) -> Mask:
        """Return the bands of each block with their small gaps filled, less those that are only the centre ringing."""
        rows, firsts, lasts = runs(occupied, BRIDGED_BINS)
        centre, most = self._fft_size // 2, 2 * MAIN_LOBE
        off_centre = (firsts < centre - most) | (firsts > centre + 1) | (lasts < centre - 1) | (lasts > centre + most)
        at_centre = np.bincount(rows, off_centre, len(blocks)) < np.bincount(rows, minlength=len(blocks))
        ringing = list(map(self._is_ringing, blocks.tolist(), at_centre.tolist(), totals.tolist()))
        kept = off_centre | ~np.array(ringing)[rows]
        edges = np.zeros((len(blocks), self._fft_size + 1), bool)
        edges[rows[kept], firsts[kept]] = edges[rows[kept], lasts[kept] + 1] = True
        return np.logical_xor.accumulate(edges, axis=1)[:, :-1]

    def _is_ringing(self, block: int, at_centre: bool, power: float) -> bool:
        """Tell whether a block shows the receiver's offset correction settling after a much stronger burst."""
        if block - self._ringing_block > _RINGING_PAUSE:
            self._ringing_power = 0.0
        if power >= self._ringing_power:
            self._ringing_block, self._ringing_power = block, max(self._ringing_power, power * _RINGING_SHARE)
            return False
        if at_centre:
            self._ringing_block = block
        return at_centre


def _connect(blocks: Indices, cells: Mask) -> Indices:
    """Number the groups of `cells` that touch, across the gaps that are bridged. `blocks` numbers the rows."""
    rows = np.concatenate([[0], np.minimum(np.diff(blocks), _REACH + 1).cumsum()])
    widened = cells.copy()
    for shift in range(1, BRIDGED_BINS + 1):
        widened[:, shift:] |= cells[:, :-shift]
    canvas = np.zeros((rows[-1] + _REACH, cells.shape[1]), bool)
    for shift in range(_REACH):
        canvas[rows + shift] |= widened
    return np.asarray(ndimage.label(canvas, np.ones((3, 3)))[0][rows] * cells)
