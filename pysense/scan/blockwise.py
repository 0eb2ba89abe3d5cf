"""A scan by one of the paper's detectors. The monitor gives it the floor, and its decisions are joined into boxes."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pysense.detectors.blind import BlindDetector
from pysense.detectors.detector import Detector
from pysense.kernels import periodogram
from pysense.monitor.detection import Detection
from pysense.monitor.monitor import Monitor
from pysense.plan import BlindPlan, Table
from pysense.result import FixedResult, Rows
from pysense.samples import Samples, as_complex

BLOCKS_A_FLOOR = 16
_MOST_BANDS = 4  # in a block
_NEAR_BINS = 2


def runs_in_monitor(detector: Detector) -> bool:
    """Return whether the monitor's own search is this detector."""
    return isinstance(detector._plan, BlindPlan) and detector._plan.order == 0


@dataclass
class _Burst:
    start: int
    end: int
    first: int
    last: int
    excess: float  # of its blocks' power over the floor, summed
    blocks: int = 1

    def detection(self) -> Detection:
        snr_db = round(10 * math.log10(self.excess / self.blocks), 2)
        return Detection("burst", self.start, self.end - self.start, self.first, self.last, None, None, snr_db)


class Blockwise:
    """Stands in for a monitor whose first sample is `start`. `saturated` counts what the fixed engine had to limit."""

    def __init__(self, detector: Detector, monitor: Monitor, start: int) -> None:
        self._detector, self._monitor, self._position = detector, monitor, start
        self._open: list[_Burst] = []
        self._start, self.saturated = start, 0

    def push(self, samples: Samples, rows: Rows) -> list[Detection]:
        """Take a multiple of BLOCKS_A_FLOOR blocks, or the last samples, and return what has ended."""
        step, row_step = BLOCKS_A_FLOOR * self._monitor.frame.block_length, BLOCKS_A_FLOOR * self._monitor.plan.rows
        found = []
        for index, first in enumerate(range(0, len(samples), step)):
            floors, piece = [self._monitor.floor], samples[first : first + step]
            these = slice(index * row_step, (index + 1) * row_step)
            self._monitor.push_rows(rows._replace(**{name: table[these] for name, table in rows._asdict().items()}))
            if known := [floor.power for floor in (*floors, self._monitor.floor) if floor]:
                self._decide(piece, np.max(known, axis=0))  # the higher, in case the gain stepped
            self._position += len(piece) - len(piece) % self._monitor.plan.row.block_length
            found += self._close(self._position - max(self._monitor.plan.min_gap, 1))
        return found

    def skipped(self, samples: int) -> None:
        """Pass over lost samples."""
        self._monitor.skipped(samples)
        self._position += samples

    @property
    def ongoing(self) -> list[Detection]:
        """The bursts that are still on, and what the monitor has seen from the start."""
        bursts = [replace(burst.detection(), kind="ongoing") for burst in self._open]
        return bursts + [one for one in self._monitor.ongoing if one.sample_start == self._start]

    def finish(self) -> list[Detection]:
        """Return the bursts that are still on, and the monitor's steady signals."""
        return self._close(math.inf) + [one for one in self._monitor.finish() if one.kind == "steady"]

    def _decide(self, samples: Samples, floor: Table) -> None:
        frame, end = self._monitor.frame, self._position + len(samples)
        if len(samples) % frame.block_length:  # zeros never make noise more likely to fire
            symbols = as_complex(samples[: len(samples) - len(samples) % frame.symbol_length])
            samples = np.pad(symbols, (0, -len(symbols) % frame.block_length))
        powers, noise = periodogram(samples, frame, engine="reference"), floor.copy()
        fired: list[_Burst] = []
        for _ in range(_MOST_BANDS if isinstance(self._detector, BlindDetector) else 1):
            result, count = self._detector.with_noise(noise).detect(samples), len(fired)
            self.saturated += int(result.saturated.sum()) if isinstance(result, FixedResult) else 0
            for block in np.flatnonzero(result.detected).tolist():
                first, last = result.band[block].tolist()
                bins, start = slice(first, last + 1), self._position + block * frame.block_length
                ratio = float(powers[block, bins].sum() / noise[bins].sum())
                # The paper's F tests also fire on too little power.
                if ratio > self._monitor.plan.margin and not self._monitor.plan.ignored[bins].all():
                    fired.append(_Burst(start, min(start + frame.block_length, end), first, last, ratio - 1))
            for burst in fired[count:]:  # take out what was found, and search again
                bins = slice(max(burst.first - _NEAR_BINS, 0), burst.last + _NEAR_BINS + 1)
                noise[bins] = np.fmax(noise[bins], np.fmax.reduce(powers[:, bins]))
            if len(fired) == count:
                break
        for burst in sorted(fired, key=lambda burst: burst.start):
            self._join(burst)

    def _join(self, burst: _Burst) -> None:
        for other in list(self._open):
            near = other.first - _NEAR_BINS <= burst.last and burst.first <= other.last + _NEAR_BINS
            if near and burst.start - other.end < max(self._monitor.plan.min_gap, 1):
                self._open.remove(other)
                times = min(burst.start, other.start), max(burst.end, other.end)
                band = min(burst.first, other.first), max(burst.last, other.last)
                burst = _Burst(*times, *band, burst.excess + other.excess, burst.blocks + other.blocks)
        self._open.append(burst)

    def _close(self, until: float) -> list[Detection]:
        ended = [burst for burst in self._open if burst.end <= until]
        self._open = [burst for burst in self._open if burst.end > until]
        return [burst.detection() for burst in ended]
