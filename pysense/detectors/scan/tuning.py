"""Scanning one stretch with one tuning, from the moment that it has a floor."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pysense.detectors.scan.bands import BandFinder
from pysense.detectors.scan.blocks import Batch
from pysense.detectors.scan.floor import Floor
from pysense.detectors.scan.learning import follow, learn
from pysense.detectors.scan.level import LevelFollower
from pysense.detectors.scan.reference import Reference
from pysense.detectors.scan.spectra import Floats, Indices, Mask
from pysense.detectors.scan.steady import SteadySignal, steady_signals
from pysense.detectors.scan.tracks import Burst, Tracker

_LOOKED_AT = 128  # blocks of each period from which the floor's shape is checked
_DECIDED_CELLS = 1 << 16  # at a time, to stay in cache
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
    highest_levels: Floats | None  # at which each fires, from a detector that needs samples
    reference: Reference
    ended: list[Steady]  # to report after these blocks

    def drop(self, count: int) -> None:
        self.first += count
        self.powers, self.levels = self.powers[count:], self.levels[count:]
        if self.highest_levels is not None:
            self.highest_levels = self.highest_levels[count:]


def _period(block: int) -> int:
    """Return how many blocks lie between two looks at the floor's shape; looking costs time, so it slows down."""
    return 256 if block < 4096 else 1024 if block < 16384 else 4096 if block < 65536 else 16384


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

    def push(self, batch: Batch) -> Iterator[Burst | Steady]:
        """Take the next blocks, and yield what has ended. Blocks that are not live count as empty."""
        done = 0
        while done < len(batch):
            period = _period(self._block)
            part = batch[done : done + period - self._block % period]
            waiting, calm = self._measure(part, period)
            self._waiting.append(waiting)
            done += len(part)
            self._block += len(part)
            if self._block % period == 0:
                waiting.ended = self._look_at_floor()
            base = np.ones(len(part), np.float32) if self._held else self._follower.push(waiting.levels, calm)
            yield from self._decide(base)

    def _measure(self, batch: Batch, period: int) -> tuple[_Waiting, Mask]:
        """Measure blocks that lie within one period, and return which of them are calm."""
        powers = batch.powers if batch.live.all() else np.where(batch.live[:, np.newaxis], batch.powers, 0)
        levels, calm = self.reference.levels(powers)
        calm &= batch.live & (not batch.partial)
        # One block from each `step`, at a place that varies, or a periodic burst could hide its gaps.
        step = period // _LOOKED_AT
        steps = np.arange(self._block // step, (self._block + len(batch)) // step + 1)
        rows = steps * step + steps * 7 // 3 % step - self._block
        rows = rows[(rows >= 0) & (rows < len(batch))]
        rows = rows[batch.live[rows]]
        self._seen.append((powers[rows], levels[rows], calm[rows]))
        highest = None
        if self._finder.needs_iq and batch.iq is not None:
            highest = np.where(batch.live, self._finder.highest_levels(batch.iq, self.reference.limit), 0)
        return _Waiting(self._block, powers, levels, highest, self.reference, []), calm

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
            waiting.drop(count)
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
        candidates = self._finder.candidates(powers, reference.limit, levels)
        step = max(_DECIDED_CELLS // powers.shape[1], 1)
        for rows in (candidates[first : first + step] for first in range(0, len(candidates), step)):
            occupied, doubtful = self._occupied(waiting, rows, reference.noise(levels[rows]))
            fired = occupied.any(axis=1)
            if len(rows := rows[fired]):
                noise = reference.baseline.astype(np.float32) * base[rows, np.newaxis]
                # Over a steady signal only what clears the limit is the burst's, or a spike's drift would set edges.
                excess = powers[rows] - np.where(reference.steady, reference.limit, noise)
                yield from self._tracker.push(rows + waiting.first, occupied[fired], doubtful[fired], excess, noise)

    def _occupied(self, waiting: _Waiting, rows: Indices, noise: Floats) -> tuple[Mask, Mask]:
        if waiting.highest_levels is None:
            return self._finder.occupied(waiting.powers[rows], noise)
        return self._finder.occupied_by_level(waiting.highest_levels[rows], noise / waiting.reference.limit)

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
