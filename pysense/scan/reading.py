"""Cutting a recording into pieces, in order and in bounded memory."""

import functools
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from pysense.engines.ahead import in_turns
from pysense.monitor.monitor import PIECE_SAMPLES
from pysense.recordings import Capture, Recording, Segment
from pysense.recordings.times import Clock
from pysense.samples import Leftover, Samples
from pysense.scan.radio import Radio

_Result = TypeVar("_Result")
_KEPT_BYTES = 30 << 20


class ArrayRecording:
    """Samples in memory, with as much of `Recording` as a scan uses."""

    name = "the array"
    files = ()
    real = False

    def __init__(self, iq: Samples, sample_rate: float | None, center_frequency: float | None) -> None:
        self._iq = iq
        self.samples = len(iq)
        self.sample_rate = sample_rate
        self.captures = (Capture(0, center_frequency),)
        self.segments = (Segment(0, center_frequency, sample_rate),)
        self.clock = Clock(sample_rate)

    def read(self, start: int, count: int) -> Samples:
        """Return `count` samples from `start`."""
        return self._iq[start : start + count]


Source = Recording | ArrayRecording | Radio


def steady_rate(source: Source) -> float | None:
    """Return the sample rate, unless it is unknown or changes."""
    return source.sample_rate if all(each.sample_rate == source.sample_rate for each in source.segments) else None


def map_pieces(
    work: Callable[[Samples], _Result],
    source: Source,
    start: int,
    stop: int | None,
    unit: int,
    threads: int = 1,
    then: Callable[[_Result], _Result] = lambda result: result,
) -> Iterator[_Result | int]:
    """Yield `then(work(piece))` for samples `start` to `stop`. Every piece but the last is a whole number of `unit`s.

    A stream gives what has arrived. Where a radio lost samples, their number is yielded, and the piece before it counts
    as a last one. A file's pieces are read and worked on by `threads`, which call `then` one at a time, in order.
    """
    step = max(PIECE_SAMPLES // unit, 1) * unit
    if isinstance(source, Radio) or (isinstance(source, Recording) and source.samples is None):
        leftover = Leftover(unit)
        for chunk in source.chunks(step, start, stop):
            if isinstance(chunk, int):
                if leftover.count:
                    yield then(work(leftover.take()))
                yield chunk
                continue
            if len(whole := leftover.completed_by(chunk)) >= unit:
                yield then(work(whole[: len(whole) - len(whole) % unit]))
            leftover.keep_rest(chunk)
        if leftover.count:
            yield then(work(leftover.take()))
        return
    assert stop is not None

    def read_and_work(first: int) -> _Result:
        return work(source.read(first, min(step, stop - first)))

    # glibc keeps as much free memory as twice the largest block that it has freed. Otherwise it would often hand the
    # pieces' memory back to the system, and fault it in again. No page of this one is touched.
    np.empty(_KEPT_BYTES, np.uint8)
    firsts = range(start, stop, step)
    tasks = (functools.partial(read_and_work, first) for first in firsts)
    yield from in_turns(tasks, then, threads if firsts[1:] else 1)


class _Stopped(BaseException):
    pass


class Stopper:
    """Lets a signal handler end a stream between two pieces, even while a pipe is silent."""

    def __init__(self) -> None:
        self.requested = self._waiting = False

    def request(self) -> None:
        """End the stream. Call it from the thread that reads, which is where Python runs a signal handler."""
        waiting, self._waiting, self.requested = self._waiting, False, True
        if waiting:
            raise _Stopped

    def until_requested(self, pieces: Iterator[_Result]) -> Iterator[_Result]:
        """Yield the pieces until then."""
        while True:
            try:
                self._waiting = True
                piece = None if self.requested else next(pieces, None)
                self._waiting = False
            except _Stopped:
                return
            if piece is None:
                return
            yield piece
