"""A whole scan: a monitor for each capture of a recording, with a warm-up before it, and hertz after it."""

import collections
import functools
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysense import arguments
from pysense.detectors.detector import Detector
from pysense.engines import Engine, select_engine
from pysense.frame import Band, Frame, check_length, checked_band
from pysense.monitor.detection import Detection
from pysense.monitor.floor import Floor
from pysense.monitor.monitor import DEFAULT_FRAME, Bins, Monitor
from pysense.recordings.times import format_utc
from pysense.result import ROW_INVALID, ROW_SILENT, Rows
from pysense.samples import Samples
from pysense.scan.blockwise import BLOCKS_A_FLOOR, Blockwise, runs_in_monitor
from pysense.scan.reading import Source, Stopper, map_pieces
from pysense.scan.reporting import Announcer, in_hertz

_LISTED_SHORT = 5
_STREAM_BLOCKS = 1024  # that a floor is learned from, if a stream has no end
_WARM_UP_BLOCKS = 256
_WARM_UP_CELLS = 1 << 23  # limits the memory that it takes


def picture_bins(fft_size: int, most: int) -> int:
    """Return into how many equal groups of bins, at `most`, a picture cuts the band."""
    return next(bins for bins in range(most, 0, -1) if fft_size % bins == 0)


class Settings(NamedTuple):
    """Stands in for a blind detector that the monitor runs, whose own thresholds are slow to design and never used."""

    frame: Frame
    pfa: float
    margin_db: float
    engine: Engine


class Piece(NamedTuple):
    """Samples that a monitor has taken, from sample `start` on, and their rows."""

    start: int
    samples: Samples
    rows: Rows
    monitor: Monitor

    def summed(self, span: int, bins: int) -> tuple[NDArray[np.int64], NDArray[np.float64], NDArray[np.int64]]:
        """For a picture: which spans of samples have rows here, the rows' powers summed into `bins`, and how many."""
        live, size = self.rows.flags & (ROW_SILENT | ROW_INVALID) == 0, self.monitor.frame.fft_size
        spans = (self.start + np.flatnonzero(live) * self.monitor.plan.row.block_length) // span
        powers = self.rows.powers[live].reshape(len(spans), bins, size // bins).mean(axis=2, dtype=np.float64)
        used, firsts, counts = np.unique(spans, return_index=True, return_counts=True)
        return used, np.add.reduceat(powers, firsts) * self.monitor.power_unit, counts


class _Step(NamedTuple):
    samples: Samples
    rows: Rows
    ended: list[Detection] | None = None  # until the monitor has taken the rows


class Scanner:
    """Iterate over it, once, for a recording's detections, each as soon as it has ended.

    The options are those of `scan`. With `both_floors`, a scan with a Hann window also learns the floor without one,
    which is what the paper's detectors need. It ends after `duration` samples. What has been on for `report_after`
    samples is also yielded then, as "ongoing".
    """

    def __init__(
        self,
        source: Source,
        detector: Detector | Settings | None = None,
        floor: Floor | None = None,
        threads: int = 1,
        min_gap: int | None = None,
        cold: bool = False,
        band: Band | None = None,
        ignore: Bins = (),
        settle: int = 0,
        both_floors: bool = False,
        duration: int | None = None,
        report_after: int | None = None,
    ) -> None:
        if detector is not None and not isinstance(detector, Detector | Settings):
            raise TypeError(f"detector must be one of pysense's detectors, not {type(detector).__name__}")
        frame = detector.frame if detector else DEFAULT_FRAME
        self._settle = arguments.integer("settle", settle, 0, 1 << 60)
        self._end = min((end for end in (source.samples, duration) if end is not None), default=None)
        check_length(source.name, self._end, frame, self._settle)
        if source.real:
            band = _above_zero(band or getattr(detector, "band", None), frame)
        self._engine = detector.engine if detector else select_engine("float")
        self._new_monitor = functools.partial(
            Monitor, min_gap=min_gap, floor=floor, engine=self._engine, hold=floor is not None, band=band, ignore=ignore
        )
        if detector:
            self._new_monitor.keywords.update(frame=detector.frame, pfa=detector.pfa, margin_db=detector.margin_db)
        self._blockwise = detector if isinstance(detector, Detector) and not runs_in_monitor(detector) else None
        self._threads = arguments.integer("threads", threads, 1, arguments.MAX_THREADS)
        self._warms_up = not cold and floor is None and source.samples is not None
        self._both_floors = both_floors and floor is None
        self._clipped = self._saturated = 0
        plan = self._new_monitor().plan
        self.source, self.frame, self.row_length = source, plan.frame, plan.row.block_length
        first, last = getattr(detector, "band", (0, self.frame.fft_size - 1))
        self.ignored = plan.ignored | ~np.isin(np.arange(self.frame.fft_size), range(first, last + 1))  # not searched
        self.stopper = Stopper()
        self._report_after = report_after
        self._running: Monitor | Blockwise | None = None
        self.samples = source.samples and self._end  # of a file, that will be read
        self.capture = source.segments[0]  # the one that is being read
        self.observers: list[Callable[[Piece], object]] = []
        self.in_step = False  # for an observer of the monitor's state; otherwise threads may run the monitor ahead
        self.position = 0  # samples read
        self.floor = self._given = floor  # the latest; None while there has been nothing but silence

    def __iter__(self) -> Iterator[Detection]:
        captures = [one for one in self.source.segments if self._end is None or one.sample_start < self._end]
        stops = [*(capture.sample_start for capture in captures[1:]), self._end]
        length, short = self.frame.block_length, list[int]()
        for self.capture, stop in zip(captures, stops, strict=True):
            start = self.capture.sample_start + self._settle
            if stop is None or stop - start >= length:
                yield from map(self._placed, self.run(start, stop))
                continue
            if len(short) < _LISTED_SHORT:
                self._warn(
                    f"the capture that ends at sample {stop} is shorter than a block of {length}, and is left out"
                )
            short.append(stop - self.capture.sample_start)
            self.position = stop
        check_length(self.source.name, self.position, self.frame, self._settle)
        if len(short) > _LISTED_SHORT:
            share = f"{len(short):,} captures in all, {sum(short) / self.position:.0%} of the samples,"
            self._warn(f"{share} are shorter than a block and were left out; use fewer symbols or a smaller FFT")
        if self.floor is None and len(short) < len(captures):
            self._warn("there is nothing to scan: every block is digital silence, or invalid")
        if self._clipped:
            self._warn(f"fixed engine: {self._clipped:,} of {2 * self.position:,} I and Q values were clipped")
        if self._saturated:
            self._warn(f"fixed engine: {self._saturated:,} values saturated, because they were too far above the floor")

    def ongoing(self) -> list[Detection]:
        """Return what is still on."""
        return [self._placed(found) for found in self._running.ongoing] if self._running else []

    def run(self, start: int, stop: int | None) -> Iterator[Detection]:
        """Yield what a new monitor finds in samples `start` to `stop`."""
        monitor, length = self._new_monitor(), self.frame.block_length
        self._prepare(monitor, start, stop)
        unwindowed = None
        if self._both_floors and self.frame.window == "hann":
            self._prepare(unwindowed := self._new_monitor(frame=replace(self.frame, window=None)), start, stop)
        self.position = start
        blockwise = self._blockwise and Blockwise(self._blockwise, monitor, start)
        unit = BLOCKS_A_FLOOR * length if blockwise else length

        self._running = running = blockwise or monitor
        announcer = None if self._report_after is None else Announcer(self.frame.fft_size, self._report_after)
        ahead = not (self.in_step or blockwise or unwindowed or announcer)

        def measure(samples: Samples) -> _Step:
            return _Step(samples, monitor.measure(samples))

        def decide(step: _Step) -> _Step:
            return _Step(step.samples, step.rows, monitor.push_rows(step.rows)) if ahead else step

        pieces = map_pieces(measure, self.source, start, stop, unit, self._threads, decide)
        unmeasured = 0
        for piece in self.stopper.until_requested(pieces):
            if isinstance(piece, int):
                for one in filter(None, (running, unwindowed)):
                    one.skipped(unmeasured + piece)
                self.position, unmeasured = self.position + piece, 0
                continue
            samples, rows, ended = piece
            self.position, unmeasured = self.position + len(samples), len(samples) % self.row_length
            self._clipped += self._engine.count_clipped(samples, self.frame)
            if unwindowed:
                with warnings.catch_warnings(action="ignore"):  # the other monitor gives the same ones
                    unwindowed.push_rows(unwindowed.measure(samples))
            if ended is None:
                ended = blockwise.push(samples, rows) if blockwise else monitor.push_rows(rows)
            for observe in self.observers:
                observe(Piece(self.position - len(samples), samples, rows, monitor))
            yield from ended
            if announcer:
                yield from announcer.pick(running.ongoing)
        yield from running.finish()
        self._saturated += blockwise.saturated if blockwise else 0
        self.floor = self._given or monitor.floor or self.floor
        if unwindowed and monitor.floor:
            with warnings.catch_warnings(action="ignore"):
                unwindowed.finish()
            if plain := unwindowed.floor:
                self.floor = replace(monitor.floor, power=plain.power, window=None, hann=monitor.floor.power)

    def _placed(self, found: Detection) -> Detection:
        found = in_hertz(found, self.frame, self.capture.sample_rate, self.capture.center_frequency)
        time = self.source.clock.at(found.sample_start)
        return replace(found, start_utc=format_utc(time)) if time else found

    def _prepare(self, monitor: Monitor, start: int, stop: int | None) -> None:
        if self._warms_up and stop is not None:
            length = self.frame.block_length
            blocks = max(min(_WARM_UP_BLOCKS, _WARM_UP_CELLS // (monitor.plan.rows * self.frame.fft_size)), 1)
            end = min(start + blocks * length, stop)
            pieces = map_pieces(monitor.measure, self.source, start, end, length, self._threads)
            tables = zip(*(rows for rows in pieces if isinstance(rows, Rows)), strict=True)
            monitor.warm_up(Rows(*map(np.concatenate, tables)))
        monitor.skipped(start)

    def _warn(self, message: str) -> None:
        warnings.warn(f"{self.source.name}: {message}", stacklevel=2)


def _above_zero(band: Band | None, frame: Frame) -> Band:
    """Return the part of a band that real samples are scanned in. The lower half of their spectrum only mirrors it."""
    first, last = checked_band(band, frame) if band else (0, frame.fft_size - 1)
    if last <= (middle := frame.fft_size // 2):
        raise ValueError(f"real samples lie in bins {middle + 1} to {frame.fft_size - 1}, not in {first} to {last}")
    return max(first, middle + 1), last


def measure_floor(
    source: Source, detector: Detector | Settings | None, start: int, stop: int | None, both_floors: bool
) -> Floor:
    """Return the floor at the end of a scan of samples `start` to `stop`."""
    scanner = Scanner(source, detector, both_floors=both_floors)
    length = scanner.frame.block_length
    arguments.integer("start", start, 0, source.samples)
    end = source.samples if stop is None else arguments.integer("stop", stop, start + 1, source.samples)
    end = start + _STREAM_BLOCKS * length if end is None else end
    if end - start >= length:
        collections.deque(scanner.run(start, end), maxlen=0)
    if scanner.floor is None:
        raise ValueError(
            f"{source.name}: a floor needs a block of noise, {length} samples, "
            "that is neither digital silence nor invalid"
        )
    return scanner.floor
