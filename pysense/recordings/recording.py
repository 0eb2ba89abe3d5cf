"""An open recording, whatever its format."""

import warnings
from collections.abc import Iterator, Mapping
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pysense import arguments
from pysense.recordings import health
from pysense.recordings.encoding import Bytes, decode
from pysense.recordings.layout import Capture, Layout, Segment
from pysense.recordings.sources import PIECE_BYTES, FileSource, JoinedFile, JoinedStream
from pysense.recordings.times import clock_of
from pysense.samples import Samples

_EXCERPTS = 64
_EXCERPT_BYTES = 4096


class Recording:
    """One channel of a file or a stream, made by `open_recording`.

    Attributes:
        name: The path as given, or "standard input".
        container: "raw", "WAV", "NumPy", "SigMF", "SigMF archive", "SDRangel", "BLUE", "GNU Radio", "MATLAB" or "text".
        format: How samples are stored, such as "cu8".
        real: Whether the samples are real. They are read as I, with a Q of zero.
        sample_bits: The converter's bits, if its codes are scaled up to full scale as they are read; else None.
        samples: The number of samples; None for a stream.
        seekable: Whether `read` works, and `chunks` can go back.
        sample_rate: That of the first sample, in Hz; None if unknown.
        center_frequency: That of the first capture, in Hz; None if unknown.
        captures: One for each tuning. The first starts at sample 0.
        segments: The captures, cut again wherever the rate changes or samples were lost.
        offset: The index that SigMF gives the file's first sample.
        channels: How many channels the file has; `channel` is the one that is read.
        origins: Where "format", "sample_rate" and "center_frequency" came from, in words; None if unknown.
        files: The files that make up the input.
        clock: `clock.at(sample)` is that sample's time as a UTC datetime, and `clock.seconds(sample)` its time from
            the first sample; None if unknown.
    """

    def __init__(
        self,
        name: str,
        layout: Layout,
        origins: Mapping[str, str | None],
        channel: int,
        swap_iq: bool,
        stored: tuple[Segment, ...],
    ) -> None:
        if swap_iq and layout.encoding.real:
            raise ValueError("its samples are real, so there is no I and Q to swap")
        source = layout.source
        self._layout = layout
        self._stored_segments = stored  # before any option or name
        self._bytes = (
            JoinedFile(source, layout.extents)
            if isinstance(source, FileSource)
            else JoinedStream(source, layout.extents)
        )
        self._position = 0  # of a stream
        self._excerpt: list[Bytes] | None = []  # a stream's first bytes, until there are enough to judge

        self.name = name
        self.container = layout.container
        self.format = layout.encoding.name
        self.samples = self._bytes.size // layout.stride if isinstance(self._bytes, JoinedFile) else None
        self.seekable = self.samples is not None
        self.real = layout.encoding.real
        self.sample_bits = layout.encoding.bits
        self.segments: tuple[Segment, ...] = tuple(
            each for each in layout.segments if self.samples is None or each.sample_start < max(self.samples, 1)
        )
        self.captures: tuple[Capture, ...] = tuple(
            Capture(next(run).sample_start, center)
            for center, run in groupby(self.segments, lambda each: each.center_frequency)
        )
        self.sample_rate = self.segments[0].sample_rate
        self.center_frequency = self.captures[0].center_frequency
        self.offset = layout.offset
        self.channels = layout.channels
        self.channel = arguments.integer("channel", channel, 0, layout.channels - 1)
        self.swap_iq = swap_iq
        self.origins = dict(origins)
        self.files: tuple[Path, ...] = layout.files + ((source.path,) if source.path else ())
        self.clock = clock_of(layout, Path(name).name)
        if isinstance(self._bytes, JoinedFile):
            self._inspect(self._bytes)

    def __repr__(self) -> str:
        return f"<Recording {self.name!r}: {self.format}, {self.samples} samples at {self.sample_rate} Hz>"

    def __enter__(self) -> "Recording":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Release the file now, instead of when the recording is dropped."""
        self._layout.source.close()

    def read(self, start: int = 0, count: int | None = None) -> Samples:
        """Return `count` samples from `start`: fewer at the end, and all the rest for None. Thread-safe.

        Samples of 8 and 16 bits stay integers, of shape (n, 2). Wider ones are complex (n,), with full scale 1.0.

        Raises:
            ValueError: the recording is a stream, or an argument is out of range.
        """
        if not isinstance(self._bytes, JoinedFile):
            raise ValueError(f"{self.name} is a stream, which can only be read in order, with chunks()")
        stride = self._layout.stride
        total = self._bytes.size // stride
        start = min(arguments.integer("start", start, 0), total)
        count = total - start if count is None else min(arguments.integer("count", count, 0), total - start)
        step = PIECE_BYTES // stride
        if self.channels > 1 and count > step:  # never hold the other channels whole
            return np.concatenate(list(self.chunks(step, start, start + count)))
        return decode(self._parts(self._bytes.read(start * stride, count * stride)))

    def chunks(self, length: int, start: int = 0, stop: int | None = None) -> Iterator[Samples]:
        """Yield samples `start` to `stop` in chunks of `length`, of which the last may be shorter.

        A stream yields what has arrived, so any chunk may be shorter, and it cannot start before where it has got to.
        """
        length = arguments.integer("length", length, 1)
        start = arguments.integer("start", start, 0)
        stop = None if stop is None else arguments.integer("stop", stop, start)
        if isinstance(self._bytes, JoinedStream):
            if start < self._position:
                raise ValueError(
                    f"{self.name} is a stream that is at sample {self._position}; it cannot go back to {start}"
                )
            return self._live_chunks(self._bytes, length, start, stop)
        total = self._bytes.size // self._layout.stride
        end = total if stop is None else min(stop, total)
        return (self.read(first, min(length, end - first)) for first in range(start, end, length))

    def _parts(self, raw: Bytes) -> NDArray[Any]:
        if self.channels > 1:
            raw = (
                raw.view(f"V{self._layout.stride // self.channels}")[self.channel :: self.channels]
                .copy()
                .view(np.uint8)
            )
        return self._layout.encoding.aligned(self._layout.encoding.parts(raw, self.swap_iq))

    def _live_chunks(self, stream: JoinedStream, length: int, start: int, stop: int | None) -> Iterator[Samples]:
        stride = self._layout.stride
        while stop is None or self._position < stop:
            skipping = self._position < start
            most = (
                start - self._position if skipping else length if stop is None else min(length, stop - self._position)
            )
            raw = stream.take(most, stride)
            self._position += len(raw) // stride
            self._inspect_live(raw)
            if len(raw) == 0:
                self._check_end(self._position, len(stream.partial), prefix=f"{self.name}: ")
                stream.partial.clear()
                return
            if not skipping:
                yield decode(self._parts(raw))

    def _inspect_live(self, raw: Bytes) -> None:
        if self._excerpt is not None:
            self._excerpt.append(raw[: 16 * health.MIN_SAMPLES * self._layout.stride].copy())
            if len(raw) == 0 or self._position >= 16 * health.MIN_SAMPLES:
                excerpt, self._excerpt = self._excerpt, None
                self._judge(excerpt)

    def _inspect(self, file: JoinedFile) -> None:
        stride = self._layout.stride
        samples, spare_bytes = divmod(file.size, stride)
        self._check_end(samples, spare_bytes)
        length = max(_EXCERPT_BYTES // stride // 2 * 2, 8)
        step = max(samples // _EXCERPTS // 2 * 2, length)  # even, so that misread floats stay aligned
        self._judge(
            [file.read(start * stride, min(length, samples - start) * stride) for start in range(0, samples, step)]
        )

    def _check_end(self, samples: int, spare_bytes: int, prefix: str = "") -> None:
        if samples == 0:
            raise ValueError(
                f"{prefix}{'too short to hold one sample' if spare_bytes else 'empty: it holds no samples'}"
            )
        if spare_bytes:
            message = f"dropped a partial sample at the end ({spare_bytes} of {self._layout.stride} bytes)"
            warnings.warn(f"{self.name}: {message}", stacklevel=2)

    def _judge(self, excerpts: list[Bytes]) -> None:
        raw, encoding = np.concatenate(excerpts), self._layout.encoding
        damage = None if self.container in ("text", "MATLAB") else health.text_damage(raw.tobytes(), encoding)
        if complaint := damage or health.complaint(self._parts(raw), encoding):
            warnings.warn(f"{self.name}: {complaint}", stacklevel=2)
