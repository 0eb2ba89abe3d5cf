"""A radio as a scan's source. A thread of its own reads the device, and never waits for the scan."""

import math
import queue
import threading
import time
import warnings
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np

from pysense.recordings import Capture, Segment
from pysense.recordings.times import Clock
from pysense.samples import Samples
from pysense.scan import soapy

BUFFER_BYTES = 256 << 20  # may wait for the scan; what comes after that is dropped
_PIECE_SECONDS = 0.05
_MOST_PIECE_SAMPLES = 1 << 20
_READ_SECONDS = 0.1
_SILENT_SECONDS = 3.0  # without a sample; some drivers give no other sign of being unplugged
_CATCH_UP_SECONDS = 0.3  # after an overflow, to empty the driver's buffers
_DRIFT = 2e-4  # the most by which the radio's clock may be slower than the computer's
_LISTED_OVERFLOWS = 5


class _Piece(NamedTuple):
    start: int  # lost samples count
    parts: Samples
    overflows: int  # just before it


class Radio:
    """A SoapySDR device, with as much of `Recording` as a scan uses.

    Attributes:
        overflows, lost: how often samples were lost, and how many.
        failure: why the samples ended, unless `stop` ended them.
    """

    samples = None
    seekable = False
    files = ()

    def __init__(
        self,
        device: str,
        sample_rate: float | None = None,
        center_frequency: float | None = None,
        gain_db: float | None = None,
        channel: int = 0,
        swap_iq: bool = False,
    ) -> None:
        if sample_rate is not None and sample_rate <= 0:
            raise ValueError(f"the sample rate must be above 0, not {sample_rate:g}")
        self._stream = soapy.SoapyStream(device, sample_rate, center_frequency, gain_db, channel)
        self.name, self.sample_rate, self.center_frequency = device, self._stream.sample_rate, self._stream.center
        self.captures = (Capture(0, self.center_frequency),)
        self.segments, self.real = (Segment(0, self.center_frequency, self.sample_rate),), False
        self.clock = Clock(self.sample_rate)
        self.overflows = self.lost = 0
        self.failure: str | None = None
        self._swap_iq, self._stopping = swap_iq, False
        self._pieces = queue.SimpleQueue[_Piece | None]()
        self._bytes_in = self._bytes_out = 0  # each is written by one thread only
        self._reader = threading.Thread(target=self._read, daemon=True)
        settings = {"rate": (sample_rate, self.sample_rate), "centre": (center_frequency, self.center_frequency)}
        for what, (asked, taken) in settings.items():
            if asked is not None and abs(taken - asked) > 1e-3 * self.sample_rate:
                warnings.warn(f"{device}: its {what} is {taken:,.0f} Hz, not {asked:,.0f}", stacklevel=2)

    def stop(self) -> None:
        """End `chunks` after what has been read. A signal handler may call it."""
        self._stopping = True

    def close(self) -> None:
        """Release the device."""
        self.stop()
        if self._reader.is_alive():
            self._reader.join(_SILENT_SECONDS)
        if not self._reader.is_alive():  # or else the driver hangs, and still uses the stream
            self._stream.close()

    def chunks(self, length: int, start: int = 0, stop: int | None = None) -> Iterator[Samples | int]:
        """Start the radio, once. Yield samples `start` to `stop`, and where some were lost, their number."""
        self._stream.start()
        self._reader.start()
        position, end = start, (1 << 62 if stop is None else stop)
        while position < end and (piece := self._pieces.get()):
            self._bytes_out += piece.parts.nbytes
            if (lost := min(piece.start, end) - position) > 0:
                self._count_loss(piece.overflows, position, lost)
                position += lost
                yield lost
            parts = piece.parts[position - piece.start : end - piece.start] if position < end else piece.parts[:0]
            samples = self._stream.decoded(np.ascontiguousarray(parts[:, ::-1] if self._swap_iq else parts))
            yield from (samples[first : first + length] for first in range(0, len(samples), length))
            position += len(samples)
        if position >= end:
            self.close()
            self.failure = None  # whatever came after the end does not matter

    def _count_loss(self, overflows: int, position: int, lost: int) -> None:
        if self.overflows < _LISTED_OVERFLOWS:
            rate = self.sample_rate
            message = f"overflow at {position / rate:.3f} s: {lost:,} samples ({lost / rate:.3g} s) were lost"
            warnings.warn(f"{self.name}: {message}", stacklevel=2)
        self.overflows += max(overflows, 1)
        self.lost += lost

    def _read(self) -> None:
        dropped = 0  # the overflows of the pieces that found no room
        last = None
        try:
            for last in self._timed_pieces():
                if self._bytes_in - self._bytes_out + last.parts.nbytes > BUFFER_BYTES:
                    dropped += last.overflows or not dropped
                else:
                    self._bytes_in += last.parts.nbytes
                    self._pieces.put(last._replace(overflows=last.overflows + dropped))
                    dropped = 0
            if last and dropped:
                self._pieces.put(_Piece(last.start + len(last.parts), last.parts[:0], dropped))
        except Exception as error:  # the scan must not take it for a normal end
            self.failure = f"reading failed ({error!r})"
        finally:
            self._pieces.put(None)

    def _timed_pieces(self) -> Iterator[_Piece]:
        """Place the pieces in time. An overflow's length comes from the device's clock, or else the computer's.

        A piece's lag is its time of arrival less its place in the stream. The least lag is the delay of the link, and
        it grows by the time that was lost.
        """
        rate, position, usual_lag, due_ns = self.sample_rate, 0, math.inf, None
        held: list[Samples] = []  # since an overflow whose length is not known yet
        overflows, held_since, least_lag = 0, 0.0, math.inf

        def release(lost: float) -> Iterator[_Piece]:
            nonlocal position, overflows, least_lag
            position += max(round(lost * rate), 1) if overflows else 0
            while held:
                yield _Piece(position, parts := held.pop(0), overflows)
                position, overflows, least_lag = position + len(parts), 0, math.inf

        for parts, overflowed, time_ns, arrival in self._arrivals():
            if usual_lag == math.inf:
                began = datetime.now(UTC) - timedelta(seconds=time.monotonic() - arrival + len(parts) / rate)
                self.clock, overflowed = Clock(rate, [(0, began)]), 0
            if overflowed and held:
                yield from release(least_lag - usual_lag)
            held.append(parts)
            stamped_gap = 0 if time_ns is None or due_ns is None else (time_ns - due_ns) * 1e-9
            due_ns = None if time_ns is None else time_ns + round(len(parts) / rate * 1e9)
            if overflowed:
                overflows, held_since = overflowed, arrival
                if stamped_gap * rate > 0.5:
                    yield from release(stamped_gap)
                    continue
            lag = arrival - (position + sum(map(len, held))) / rate
            if overflows:
                least_lag = min(least_lag, lag)
            else:
                usual_lag = min(usual_lag + _DRIFT * len(parts) / rate, lag)
            if not overflows or arrival - held_since >= _CATCH_UP_SECONDS:
                yield from release(least_lag - usual_lag)
        if held:
            yield from release(least_lag - usual_lag)

    def _arrivals(self) -> Iterator[tuple[Samples, int, int | None, float]]:
        """Yield unbroken pieces, each with the overflows before it, the device's time at its start, and its arrival."""
        length = min(math.ceil(_PIECE_SECONDS * self.sample_rate), _MOST_PIECE_SAMPLES)
        overflows, arrival = 0, time.monotonic()
        while not (self._stopping or self.failure):
            buffer, filled, count, first_ns = np.empty((length, 2), self._stream.dtype), 0, 0, None
            while filled < length:
                count, time_ns = self._stream.read(buffer[filled:], _READ_SECONDS)
                if count <= 0:
                    break
                first_ns, filled, arrival = first_ns if filled else time_ns, filled + count, time.monotonic()
            if filled:
                yield buffer if filled == length else buffer[:filled].copy(), overflows, first_ns, arrival
                overflows = 0
            if count in (soapy.OVERFLOW, soapy.CORRUPTION):
                overflows += 1
            elif count < soapy.TIMEOUT:
                self.failure = f"the stream failed (SoapySDR error {count}); was the radio unplugged?"
            elif count <= 0 and time.monotonic() - arrival > _SILENT_SECONDS:
                self.failure = f"no samples came for {_SILENT_SECONDS:g} s; was the radio unplugged?"
