"""Merging the bands found in single blocks into bursts."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pysense.detectors.scan.spectra import MAIN_LOBE, Floats, Mask, occupied_band, runs
from pysense.frame import Band

BRIDGED_BLOCKS = 1
BRIDGED_BINS = 2
_LONGEST_SPLATTER = 10  # blocks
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

    def __init__(self, block: int, fft_size: int) -> None:
        self.start = block
        self.recent: list[tuple[int, int, int]] = []  # (block, first, last) of the bands that a new one can join
        self.sums = np.zeros((4, fft_size))  # power over the floor, the floor, cells, and cells that may be splatter
        self.latest = block

    def touches(self, block: int, first: int, last: int) -> bool:
        return any(
            block - when <= BRIDGED_BLOCKS + 1 and first <= high + BRIDGED_BINS + 1 and low <= last + BRIDGED_BINS + 1
            for when, low, high in self.recent
        )

    def add(self, block: int, first: int, last: int, cells: Floats) -> None:
        if block > self.latest:
            self.recent = [band for band in self.recent if block - band[0] <= BRIDGED_BLOCKS + 1]
            self.latest = block
        self.recent.append((block, first, last))
        self.sums[:, first : last + 1] += cells

    def absorb(self, other: "_Track") -> None:
        self.start = min(self.start, other.start)
        self.latest = max(self.latest, other.latest)
        self.recent += other.recent
        self.sums += other.sums

    def is_splatter(self) -> bool:
        """Tell whether it came and went under a much stronger signal's skirts, never standing clear of them."""
        cells, doubtful = self.sums[2:].sum(axis=1)
        return bool(doubtful > 0.75 * cells and self.sums[2].max() < _LONGEST_SPLATTER)

    def burst(self, band: Band | None) -> Burst:
        excess, floor, cells, _ = self.sums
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
        self._open: list[_Track] = []
        self._ringing_power = 0.0
        self._ringing_block = 0

    def push(self, blocks: list[int], occupied: Mask, doubtful: Mask, powers: Floats, floor: Floats) -> Iterator[Burst]:
        """Add the `occupied` cells of the numbered `blocks`, and yield the bursts that ended before the last of them."""
        excess = powers - floor
        cells = np.stack([excess, floor, np.ones_like(excess), doubtful], axis=1)
        totals = np.einsum("ij->i", excess * occupied).tolist()
        for row, first, last in zip(*(part.tolist() for part in runs(occupied, BRIDGED_BINS)), strict=True):
            block = blocks[row]
            yield from self.close(block)
            if self._is_ringing(block, first, last, totals[row]):
                continue
            touched = [track for track in self._open if track.touches(block, first, last)]
            if not touched:
                touched.append(_Track(block, self._fft_size))
                self._open += touched
            for other in touched[1:]:
                touched[0].absorb(other)
                self._open.remove(other)
            touched[0].add(block, first, last, cells[row, :, first : last + 1])

    def close(self, block: float) -> list[Burst]:
        """Return the bursts that nothing from `block` on can join, in the order in which they ended."""
        ended = [track for track in self._open if block - track.latest > BRIDGED_BLOCKS + 1]
        if not ended:
            return []
        self._open = [track for track in self._open if track not in ended]
        bursts = [track.burst(self._band) for track in ended if not track.is_splatter()]
        return sorted(bursts, key=lambda burst: (burst.stop, burst.start, burst.band))

    def _is_ringing(self, block: int, first: int, last: int, power: float) -> bool:
        """Tell whether a band is only the receiver's offset correction settling after a much stronger burst."""
        if block - self._ringing_block > _RINGING_PAUSE:
            self._ringing_power = 0.0
        centre = self._fft_size // 2
        at_centre = centre - 2 * MAIN_LOBE <= first <= centre + 1 and centre - 1 <= last <= centre + 2 * MAIN_LOBE
        ringing = at_centre and power < self._ringing_power
        if ringing or power >= self._ringing_power:
            self._ringing_block = block
            self._ringing_power = max(self._ringing_power, power * _RINGING_SHARE)
        return ringing
