"""The share of time for which each bin or channel of a scan was busy."""

import collections
import csv
import itertools
import math
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysense.monitor.detection import Detection
from pysense.result import ROW_INVALID
from pysense.scan.reading import steady_rate
from pysense.scan.scanner import Piece, Scanner
from pysense.text import with_prefix

FREE_SHARE = 0.01  # a channel that is busy for no more of the time is free
_ROUNDING = 1e-6  # of a bin


class Raster(NamedTuple):
    """Channels `spacing` apart, of which one lies at `center`; by default at the first centre frequency."""

    spacing: float
    center: float | None = None


class Channel(NamedTuple):
    """Its edges are in Hz, or in cycles per sample if the rate is unknown. `watched` is in samples."""

    lower: float
    upper: float
    busy: float
    watched: int


@dataclass
class _Tuning:
    stretches: list[int] = field(default_factory=list)  # the start and end of each that was watched
    boxes: "array[int]" = field(default_factory=lambda: array("q"))  # the start, end, first and last bin of each


class Occupancy:
    """Watches a scan. A channel is busy while a detection that is no artifact lies in it."""

    def __init__(self, scanner: Scanner, raster: Raster | None = None) -> None:
        if steady_rate(scanner.source) != scanner.source.sample_rate:
            raise ValueError(f"{scanner.source.name} changes its sample rate, so its bins make no one set of channels")
        self._scanner, self._raster = scanner, raster
        self._rate = scanner.source.sample_rate or 1.0
        self._bin_width = self._rate / scanner.frame.fft_size
        self._tunings = collections.defaultdict[float, _Tuning](_Tuning)
        if raster:
            if not scanner.source.sample_rate:
                raise ValueError("a raster needs a sample rate; give --rate")
            if raster.spacing < self._bin_width * (1 - _ROUNDING):
                width = with_prefix(self._bin_width, 6, "Hz")
                raise ValueError(f"the raster's channels are narrower than a bin, {width}; raise --fft-size")
            if not any(any(self._channels_at(one.center_frequency or 0)) for one in scanner.source.captures):
                raise ValueError("no channel of the raster lies wholly in the band that is scanned")
        scanner.observers.append(self._observe)

    def add(self, found: Detection) -> None:
        """Count a detection that has just been reported."""
        if not found.artifact:
            end = found.sample_start + found.sample_count
            self._tuning.boxes.extend((found.sample_start, end, found.bin_first, found.bin_last))

    def channels(self) -> list[Channel]:
        """Return those that were watched, from the lowest."""
        totals = collections.defaultdict[tuple[float, float], NDArray[np.float64]](lambda: np.zeros(2))
        for center, tuning in self._tunings.items():
            if not tuning.stretches:
                continue
            # Times count only the samples that were watched.
            watched = np.cumsum(np.diff(tuning.stretches, prepend=0) * (np.arange(len(tuning.stretches)) % 2))
            boxes = np.array(tuning.boxes).reshape(-1, 4)
            boxes = boxes[np.argsort(boxes[:, 0])]
            starts, ends = np.interp(boxes[:, :2], tuning.stretches, watched).T
            lows, highs = boxes[:, 2], boxes[:, 3] + 1
            for edges, low, high in self._channels_at(center):
                # Edges are known to a bin, so a signal that reaches no further into a channel is its neighbour's.
                least = np.minimum(np.minimum(highs - lows, high - low) / 2 - _ROUNDING, 1 + _ROUNDING)
                inside = np.minimum(highs, high) - np.maximum(lows, low) > least
                covered = np.maximum.accumulate(np.append(0, ends[inside]))
                totals[edges] += np.sum(covered[1:] - np.maximum(starts[inside], covered[:-1])), watched[-1]
        return [Channel(*edges, float(busy / time), int(time)) for edges, (busy, time) in sorted(totals.items())]

    def write_csv(self, path: Path, channels: list[Channel]) -> None:
        """Write one row a channel."""
        frequency, time = ("hz", "s") if self._scanner.source.sample_rate else ("cycles", "samples")
        with path.open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file, lineterminator="\n")
            edges = (f"freq_{edge}_{frequency}" for edge in ("center", "lower", "upper"))
            writer.writerow([*edges, "occupancy", f"watched_{time}"])
            for lower, upper, busy, watched in channels:
                values = ((lower + upper) / 2, lower, upper, round(busy, 9), watched / self._rate)
                writer.writerow(f"{value:.15g}" for value in values)

    @property
    def _tuning(self) -> _Tuning:
        known = self._scanner.source.sample_rate and self._scanner.capture.center_frequency
        return self._tunings[known or 0.0]

    def _observe(self, piece: Piece) -> None:
        valid, stretches = piece.rows.flags & ROW_INVALID == 0, self._tuning.stretches
        edges = piece.start + np.flatnonzero(np.diff(valid, prepend=False, append=False)) * self._scanner.row_length
        for edge in edges.tolist():
            if stretches and stretches[-1] == edge:
                stretches.pop()
            else:
                stretches.append(edge)

    def _channels_at(self, center: float) -> Iterator[tuple[tuple[float, float], float, float]]:
        """Yield the edges of each channel that a tuning covers, and the same in bins, where bin 0 is 0 to 1."""
        ignored, width = self._scanner.ignored, self._bin_width
        lowest = center - (len(ignored) + 1) / 2 * width
        spacing, anchor = self._raster or (width, center)
        if anchor is None:
            anchor = self._scanner.source.captures[0].center_frequency or 0.0
        for index in itertools.count(math.floor((lowest - anchor) / spacing)):
            lower, upper = anchor + (index - 0.5) * spacing, anchor + (index + 0.5) * spacing
            low, high = (lower - lowest) / width, (upper - lowest) / width
            if high > len(ignored) + 0.5 + _ROUNDING:
                return
            if low > -_ROUNDING and not ignored[round(low) : max(round(high), round(low) + 1)].all():
                yield (lower, upper), low, high


def free_bands(channels: list[Channel]) -> list[tuple[float, float]]:
    """Return the edges of each run of free channels, the widest first. Where tunings overlap, all must find it free."""
    edges = np.unique([channel[:2] for channel in channels])
    free, busy = np.zeros((2, len(edges) + 1), bool)
    for channel in channels:
        low, high = np.searchsorted(edges, channel[:2])
        (free if channel.busy <= FREE_SHARE else busy)[low:high] = True
    runs = edges[np.flatnonzero(np.diff(free & ~busy, prepend=False))].reshape(-1, 2).tolist()
    return sorted(map(tuple, runs), key=lambda band: band[0] - band[1])
