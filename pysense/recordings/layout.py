"""What every file format's parser returns: where the samples lie, and what is known about them."""

import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from pysense.recordings.encoding import Encoding
from pysense.recordings.sources import Extent, Source

MAX_HERTZ = 1e12  # the largest rate or frequency that SigMF can hold
MAX_CHANNELS = 1024

_EARLIEST, _LATEST = 365 * 86_400 * 10, 2.0**33  # Unix times; a clock that nobody set counts from 0


class Capture(NamedTuple):
    """A stretch with one tuning. `sample_start` counts from the file's first sample; the centre is in Hz or None."""

    sample_start: int
    center_frequency: float | None


class Segment(NamedTuple):
    """A stretch with one centre, one rate and no gap. `lost` samples, at its own rate, are missing before it."""

    sample_start: int = 0
    center_frequency: float | None = None
    sample_rate: float | None = None
    lost: int = 0


@dataclass(frozen=True)
class Layout:
    """A parsed container. Its `extents`, joined, hold one sample of each channel in turn."""

    container: str
    origin: str  # where the facts below were read, in words
    source: Source
    extents: Iterable[Extent]  # lazy for a stream, whose later headers have not arrived
    encoding: Encoding
    channels: int = 1
    segments: tuple[Segment, ...] = (Segment(),)
    offset: int = 0
    metadata: dict[str, Any] = field(default_factory=dict)  # the SigMF document, as found
    files: tuple[Path, ...] = ()  # input files besides the source's own
    start_time: datetime | None = None  # of the first sample, in UTC, if a header gives it

    @property
    def stride(self) -> int:
        """Bytes from one sample of a channel to its next."""
        return self.encoding.size * self.channels


def joined(segments: Iterable[Segment]) -> tuple[Segment, ...]:
    """Return segments, given in order, without those that are empty or that only continue the one before."""
    by_start = {0: Segment()}
    for segment in segments:
        lost = segment.lost + by_start.get(segment.sample_start, Segment()).lost
        by_start[segment.sample_start] = segment._replace(lost=lost if segment.sample_start else 0)
    kept: list[Segment] = []
    for segment in by_start.values():
        if not kept or segment.lost or segment[1:3] != kept[-1][1:3]:
            kept.append(segment)
    return tuple(kept)


def stated_tuning(center: float | None, rate: float | None) -> Segment:
    """Return what a header says. A rate of zero means unknown; an impossible value is left out, with a warning."""
    if center is not None and not abs(center) <= MAX_HERTZ:
        warnings.warn(f"ignoring the impossible centre frequency {center:g} Hz", stacklevel=2)
        center = None
    if rate and not 1 / MAX_HERTZ <= rate <= MAX_HERTZ:
        warnings.warn(f"ignoring the impossible sample rate {rate:g} Hz", stacklevel=2)
        rate = None
    return Segment(0, None if center is None else float(center), float(rate) if rate else None)


def rate_of(interval: float) -> float:
    """Return the rate for a sample interval in seconds, without the rounding of 1 / (1 / rate)."""
    return float(f"{1 / interval:.14g}") if interval else math.inf


def unix_time(seconds: float, fraction: float = 0.0) -> datetime | None:
    """Return the time, unless it comes from a clock that was never set."""
    if not (_EARLIEST < seconds < _LATEST and abs(fraction) < _EARLIEST):
        return None
    return datetime.fromtimestamp(seconds, UTC) + timedelta(seconds=fraction)
