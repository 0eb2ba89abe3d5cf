"""Scanning one stretch with one tuning, from the moment that it has a floor."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pysense.detectors.scan.bands import BandFinder
from pysense.detectors.scan.floor import Floor
from pysense.detectors.scan.learning import follow, learn
from pysense.detectors.scan.level import LevelFollower
from pysense.detectors.scan.reference import Reference
from pysense.detectors.scan.spectra import Floats, Mask
from pysense.detectors.scan.steady import SteadySignal, steady_signals
from pysense.detectors.scan.tracks import Burst, Tracker

_LOOKED_AT = 128  # blocks of each period from which the floor's shape is checked
_LOST_BLOCKS = 8192  # after this many without a calm one, the receiver has changed and the floor is learned anew
_LOOKAHEAD_CELLS = 1 << 22


@dataclass(frozen=True)
class Steady:
    """A steady signal, from block `start` up to `stop`."""

    start: int
    stop: int
    signal: SteadySignal


@dataclass
class _Waiting:
    """Blocks whose level is measured, but not yet known to be the floor's or a burst's."""

    first: int
    powers: Floats
    levels: Floats
    reference: Reference
    ended: list[Steady]  # to report after these blocks


def _period(block: int) -> int:
    """Return how many blocks lie between two looks at the floor's shape; looking costs time, so it slows down."""
    return 256 if block < 4096 else 1024 if block < 16384 else 4096


class TuningScan:
    """Takes bin powers in any batches, and gives the same bursts and steady signals.

    `present` comes with a floor that the user gave, which is held as it is. It is the recording's own spectrum: a
    steady signal in that floor is reported only if it is there too.
    """

    def __init__(self, finder: BandFinder, floor: Floor, symbols: int, first: int, present: Floats | None) -> None:
        self._finder = finder
        self._held = present is not None
        self.reference = Reference(floor, symbols)
        self._follower = LevelFollower(_LOOKAHEAD_CELLS // floor.fft_size)
        self._tracker = Tracker(floor.fft_size, finder.band)
        self._waiting: deque[_Waiting] = deque()
        self._block = first
        self._seen: list[tuple[Floats, Floats, Mask]] = []  # powers, levels and calm of this period's sample
        self._last_calm = first
        self._steady = [(0, signal) for signal in self._steady_signals(present)]

    def push(self, powers: Floats, live: Mask, partial: bool = False) -> Iterator[Burst | Steady]:
        """Take the next blocks, and yield what has ended. Blocks that are not `live` count as empty."""
        if not live.all():
            powers = np.where(live[:, np.newaxis], powers, 0)
        measured, trusted = [], []
        while len(powers):
            period = _period(self._block)
            count = min(period - self._block % period, len(powers))
            levels, calm = self.reference.levels(powers[:count])
            calm &= live[:count] & (not partial)
            waiting = _Waiting(self._block, powers[:count], levels, self.reference, [])
            self._waiting.append(waiting)
            measured.append(levels)
            trusted.append(calm)
            step = period // _LOOKED_AT
            # One block from each `step`, at a place that varies, or a periodic burst could hide its gaps.
            numbers = np.arange(self._block, self._block + count)
            looked_at = (numbers % step == numbers // step * 7 // 3 % step) & live[:count]
            self._seen.append((powers[:count][looked_at], levels[looked_at], calm[looked_at]))
            self._block += count
            if self._block % period == 0:
                waiting.ended = self._look_at_floor()
            powers, live = powers[count:], live[count:]
        levels = np.concatenate(measured)
        yield from self._decide(np.ones(len(levels)) if self._held else self._follower.push(levels, np.hstack(trusted)))

    def finish(self) -> Iterator[Burst | Steady]:
        """Yield everything that is still open."""
        yield from self._decide(self._follower.finish())
        yield from self._tracker.close(math.inf)
        yield from (Steady(start, self._block, signal) for start, signal in self._steady)

    def _decide(self, base: Floats) -> Iterator[Burst | Steady]:
        """Decide as many of the waiting blocks as `base` gives the floor's level for."""
        while len(base):
            waiting = self._waiting[0]
            count = min(len(base), len(waiting.powers))
            yield from self._find_bursts(waiting, base[:count])
            base = base[count:]
            waiting.first += count
            waiting.powers, waiting.levels = waiting.powers[count:], waiting.levels[count:]
            yield from self._tracker.close(waiting.first)
            if not len(waiting.powers):
                yield from self._waiting.popleft().ended

    def _find_bursts(self, waiting: _Waiting, base: Floats) -> Iterator[Burst]:
        reference, margin = waiting.reference, self._finder.margin
        powers = waiting.powers[: len(base)]
        # Where the whole band is up a little in one block, the floor is taken to have risen with it.
        # A wide, weak signal also lifts the measured level, so a receiver that holds still is given less of it.
        swing = 10 ** (reference.floor.swing_db / 10)
        risen = waiting.levels[: len(base)] * (min(swing, margin) / math.sqrt(margin))
        levels = np.clip(risen, base, base * max(swing, margin**1.5)).astype(np.float32)
        noise = reference.limit * levels[:, np.newaxis]
        if levels.min() < 1:  # spurs and the centre spike need not fall with the noise
            noise[:, reference.steady] = reference.limit[reference.steady] * np.maximum(levels, 1)[:, np.newaxis]
        with np.errstate(over="ignore"):
            ratios = powers / noise
        rows, strongest = self._finder.fired(ratios)
        if len(rows):
            occupied, doubtful = self._finder.occupied(ratios[rows], strongest, noise[rows])
            # Over a steady signal only what clears the limit is the burst's, or a spike's drift would set the edges.
            floor = np.where(reference.steady, reference.limit, reference.floor.power * base[rows, np.newaxis])
            yield from self._tracker.push((rows + waiting.first).tolist(), occupied, doubtful, powers[rows], floor)

    def _look_at_floor(self) -> list[Steady]:
        """Move the floor to fit the period that has just ended, and return the steady signals that left it."""
        powers, levels, calm = (np.concatenate(parts) for parts in zip(*self._seen, strict=True))
        self._seen.clear()
        if self._held:
            return []
        if calm.any() or len(calm) < _LOOKED_AT:
            self._last_calm = self._block
        if self._block - self._last_calm >= _LOST_BLOCKS:
            floor: Floor | None = learn(powers, self.reference.symbols)
        else:
            floor = follow(self.reference, powers[calm] / levels[calm, np.newaxis])
        if floor is None:
            return []
        self.reference = Reference(floor, self.reference.symbols)
        now = self._steady_signals(None)
        ended = [entry for entry in self._steady if not self._remains(entry[1])]
        self._steady = [entry for entry in self._steady if entry not in ended]
        kept = [signal.band for _, signal in self._steady]
        self._steady += [(self._block, signal) for signal in now if not any(map(signal.overlaps, kept))]
        return [Steady(start, self._block, signal) for start, signal in ended]

    def _remains(self, signal: SteadySignal) -> bool:
        first, last = signal.band
        return bool(self.reference.steady[first : last + 1].any())

    def _steady_signals(self, present: Floats | None) -> list[SteadySignal]:
        signals = steady_signals(self.reference.floor.power, self.reference.baseline)
        if present is not None:
            over = present / self.reference.baseline - 1
            signals = [one for one in signals if over[one.band[0] : one.band[1] + 1].mean() > min(one.snr / 4, 1)]
        band = self._finder.band
        return [one for one in signals if band is None or one.overlaps(band)]
