"""What every file format's parser returns: where the samples lie, and what is known about them."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from pysense.recordings.encoding import Encoding
from pysense.recordings.sources import Extent, Source

MAX_HERTZ = 1e12  # the largest rate or frequency that SigMF can hold
MAX_CHANNELS = 1024


class Capture(NamedTuple):
    """A stretch with one tuning. `sample_start` counts from the file's first sample; the centre is in Hz or None."""

    sample_start: int
    center_frequency: float | None


@dataclass(frozen=True)
class Layout:
    """A parsed container. Its `extents`, joined, hold one sample of each channel in turn."""

    container: str
    origin: str  # where the facts below were read, in words
    source: Source
    extents: Iterable[Extent]  # lazy for a stream, whose later headers have not arrived
    encoding: Encoding
    channels: int = 1
    sample_rate: float | None = None
    captures: tuple[Capture, ...] = (Capture(0, None),)
    offset: int = 0
    metadata: dict[str, Any] = field(default_factory=dict)  # the SigMF document, as found
    files: tuple[Path, ...] = ()  # input files besides the source's own
    start_time: datetime | None = None  # of the first sample, in UTC, if a header gives it

    @property
    def stride(self) -> int:
        """Bytes from one sample of a channel to its next."""
        return 2 * self.encoding.width * self.channels
