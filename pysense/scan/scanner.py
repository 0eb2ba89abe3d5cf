"""A whole scan: a monitor for each capture of a recording, with a warm-up before it, and hertz after it."""

import collections
import functools
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from pysense import arguments
from pysense.detectors.detector import Detector
from pysense.engines import select_engine
from pysense.frame import Band, band_edges
from pysense.monitor.detection import Detection
from pysense.monitor.floor import Floor
from pysense.monitor.monitor import Bins, Monitor
from pysense.result import Rows
from pysense.samples import Samples
from pysense.scan.blockwise import BLOCKS_A_FLOOR, Blockwise, runs_in_monitor
from pysense.scan.reading import Source, map_pieces

MAX_THREADS = 256
_STREAM_BLOCKS = 1024  # that a floor is learned from, if a stream has no end
_WARM_UP_BLOCKS = 256
_WARM_UP_CELLS = 1 << 23  # limits the memory that it takes

Observer = Callable[[int, Rows, Monitor], object]  # takes the first sample of some rows, those rows, and their monitor


class Scanner:
    """Iterate over it, once, for a recording's detections, each as soon as it has ended.

    The options are those of `scan`. With `both_floors`, a scan with a Hann window also learns the floor without one,
    which is what the paper's detectors need.
    """

    def __init__(
        self,
        source: Source,
        detector: Detector | None = None,
        floor: Floor | None = None,
        threads: int = 1,
        min_gap: int | None = None,
        cold: bool = False,
        band: Band | None = None,
        ignore: Bins = (),
        settle: int = 0,
        both_floors: bool = False,
    ) -> None:
        if detector is not None and not isinstance(detector, Detector):
            raise TypeError(f"detector must be one of pysense's detectors, not {type(detector).__name__}")
        self._engine = detector.engine if detector else select_engine("float")
        self._new_monitor = functools.partial(
            Monitor, min_gap=min_gap, floor=floor, engine=self._engine, hold=floor is not None, band=band, ignore=ignore
        )
        if detector:
            self._new_monitor.keywords.update(frame=detector.frame, pfa=detector.pfa, margin_db=detector.margin_db)
        self._blockwise = None if detector is None or runs_in_monitor(detector) else detector
        self._threads = arguments.integer("threads", threads, 1, MAX_THREADS)
        self._settle = arguments.integer("settle", settle, 0, 1 << 60)
        self._warms_up = not cold and floor is None and source.samples is not None
        self._both_floors = both_floors and floor is None
        self._clipped = self._saturated = 0
        plan = self._new_monitor().plan
        self.source, self.frame, self.row_length = source, plan.frame, plan.row.block_length
        self.observers: list[Observer] = []
        self.position = 0  # samples read
        self.floor = self._given = floor  # the latest; None while there has been nothing but silence
        self._check_length(source.samples)

    def __iter__(self) -> Iterator[Detection]:
        captures, rate = self.source.captures, self.source.sample_rate
        stops = [*(capture.sample_start for capture in captures[1:]), self.source.samples]
        for capture, stop in zip(captures, stops, strict=True):
            for found in self.run(capture.sample_start + self._settle, stop):
                if rate:
                    edges = band_edges((found.bin_first, found.bin_last), self.frame)
                    lower, upper = ((capture.center_frequency or 0.0) + rate * edge for edge in edges)
                    found = replace(found, freq_lower_hz=lower, freq_upper_hz=upper)
                yield found
        self._check_length(self.position)
        if self.floor is None:
            self._warn("there is nothing to scan: every block is digital silence, or invalid")
        if self._clipped:
            self._warn(f"fixed engine: {self._clipped:,} of {2 * self.position:,} I and Q values were clipped")
        if self._saturated:
            self._warn(f"fixed engine: {self._saturated:,} values saturated, because they were too far above the floor")

    def run(self, start: int, stop: int | None) -> Iterator[Detection]:
        """Yield what a new monitor finds in samples `start` to `stop`."""
        monitor, length = self._new_monitor(), self.frame.block_length
        if stop is not None and stop - start < length:
            self._warn(f"the capture that ends at sample {stop} is shorter than a block of {length}, and is left out")
            self.position = stop
            return
        self._prepare(monitor, start, stop)
        unwindowed = None
        if self._both_floors and self.frame.window == "hann":
            self._prepare(unwindowed := self._new_monitor(frame=replace(self.frame, window=None)), start, stop)
        self.position = start
        blockwise = self._blockwise and Blockwise(self._blockwise, monitor, start)
        unit = BLOCKS_A_FLOOR * length if blockwise else length

        def measure(samples: Samples) -> tuple[Samples, Rows]:
            return samples, monitor.measure(samples)

        for samples, rows in map_pieces(measure, self.source, start, stop, unit, self._threads):
            self.position += len(samples)
            for observe in self.observers:
                observe(self.position - len(samples), rows, monitor)
            self._clipped += self._engine.count_clipped(samples, self.frame)
            if unwindowed:
                with warnings.catch_warnings(action="ignore"):  # the other monitor gives the same ones
                    unwindowed.push_rows(unwindowed.measure(samples))
            yield from blockwise.push(samples, rows) if blockwise else monitor.push_rows(rows)
        yield from (blockwise or monitor).finish()
        self._saturated += blockwise.saturated if blockwise else 0
        self.floor = self._given or monitor.floor or self.floor
        if unwindowed and monitor.floor:
            with warnings.catch_warnings(action="ignore"):
                unwindowed.finish()
            if plain := unwindowed.floor:
                self.floor = replace(monitor.floor, power=plain.power, window=None, hann=monitor.floor.power)

    def _prepare(self, monitor: Monitor, start: int, stop: int | None) -> None:
        if self._warms_up and stop is not None:
            length = self.frame.block_length
            blocks = max(min(_WARM_UP_BLOCKS, _WARM_UP_CELLS // (monitor.plan.rows * self.frame.fft_size)), 1)
            end = min(start + blocks * length, stop)
            pieces = zip(*map_pieces(monitor.measure, self.source, start, end, length, self._threads), strict=True)
            monitor.warm_up(Rows(*map(np.concatenate, pieces)))
        monitor.skipped(start)

    def _check_length(self, samples: int | None) -> None:
        frame = self.frame
        if samples is not None and samples - self._settle < frame.block_length:
            settled = f" after settling for {self._settle}" * bool(self._settle)
            raise ValueError(
                f"{self.source.name} is too short: {samples} samples, and one block takes {frame.block_length}{settled}"
                f" ({frame.symbols} symbols of {frame.symbol_length}); use fewer symbols or a smaller FFT"
            )

    def _warn(self, message: str) -> None:
        warnings.warn(f"{self.source.name}: {message}", stacklevel=2)


def measure_floor(source: Source, detector: Detector | None, start: int, stop: int | None, both_floors: bool) -> Floor:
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
