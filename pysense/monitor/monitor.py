"""The monitor as a library class."""

import functools
import math
import warnings
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pysense import arguments
from pysense.design.monitor import monitor_plan
from pysense.design.noise import margin_ratio
from pysense.engines import EngineChoice, select_engine
from pysense.engines.scaling import Rescaler
from pysense.frame import Band, Frame, checked_band, checked_frame
from pysense.monitor.c_plan import c_plan
from pysense.monitor.detection import Detection
from pysense.monitor.floor import Floor
from pysense.plan import MonitorPlan
from pysense.result import ROW_INVALID, Box, Rows
from pysense.samples import Leftover, Samples, as_samples

DEFAULT_FRAME = Frame(fft_size=128, symbols=16, window="hann")
DEFAULT_MARGIN_DB = 1.0
PIECE_SAMPLES = 1 << 19  # measured at a time, so that their powers stay in the cache

_MOST_SAMPLES = 1 << 60
_EXACT_BLOCKS = 1 << 30
_LISTED_INVALID = 5
_WHY_INVALID = "NaN, infinity, or too large or too faint to measure"

Bins = Iterable[int | Band]


class Monitor:
    """Takes a stream of samples, and reports its transmissions. Use it from one thread at a time.

    Args:
        frame: by default 128 bins, 16 symbols and a Hann window.
        pfa: the share of noise-only blocks that a false burst touches, if there is no margin.
        margin_db: how much stronger than the floor the noise may be.
        min_gap: a pause of fewer samples is part of a transmission. By default two blocks, and four for a
            keyed carrier.
        floor: to start from. By default it is learned from the first blocks.
        engine: "float", "fixed", "reference" or a `FixedFormat`.
        hold: keep `floor` as it is, instead of following the noise.
        band: report only bins (first, last).
        ignore: never report these bins and (first, last) bands, such as known spurs.

    Raises:
        ValueError: an argument is out of range, `floor` has another FFT size, `hold` has no floor, or `band` and
            `ignore` leave no bin.
        TypeError: an argument has the wrong type.

    Examples:
        >>> iq = np.random.default_rng(0).normal(size=(200_000, 2)) @ [1, 1j]
        >>> iq[40_960:61_440] += 2 * np.exp(0.5j * np.pi * np.arange(20_480))
        >>> [(found.sample_start, found.sample_count, found.bin_first) for found in Monitor().push(iq)]
        [(40960, 20480, 96)]
    """

    def __init__(
        self,
        frame: Frame | None = None,
        pfa: float = 0.01,
        margin_db: float = DEFAULT_MARGIN_DB,
        min_gap: int | None = None,
        floor: Floor | None = None,
        engine: EngineChoice = "float",
        *,
        hold: bool = False,
        band: Band | None = None,
        ignore: Bins = (),
    ) -> None:
        frame = DEFAULT_FRAME if frame is None else checked_frame(frame)
        gap = None if min_gap is None else arguments.integer("min_gap", min_gap, 0, _MOST_SAMPLES)
        if floor is not None and not isinstance(floor, Floor):
            raise TypeError(f"floor must be a pysense.Floor, not {type(floor).__name__}")
        if floor and floor.fft_size != frame.fft_size:
            raise ValueError(f"the floor has {floor.fft_size} bins, but the FFT size is {frame.fft_size}")
        if hold and not floor:
            raise ValueError("hold=True needs a floor to hold")
        known = (10 ** (floor.swing_db / 10), floor.symbols or math.inf) if floor and hold else ()
        rate, ignored = arguments.false_alarm_rate(pfa), _ignored(frame, band, ignore)
        self._plan = _plan(frame, rate, margin_ratio(margin_db), gap, ignored.tobytes(), *known)
        self._row = self._plan.row
        self._engine = select_engine(engine)
        self._core = self._engine.start_monitor(self._plan)
        self._leftover = Leftover(self._row.block_length)
        self._rescaler = Rescaler(self._row.block_length, floor.power if floor else None)
        self._position = self._invalid_rows = self._invalid_runs = 0
        self._was_invalid = False
        if floor:
            highest = floor.power if floor.wander is None else np.maximum(floor.power, floor.wander)
            power = replace(floor, power=highest).for_window(frame.window).power / self.power_unit
            blocks = min(-(-floor.symbols // frame.symbols), _EXACT_BLOCKS) if floor.symbols else _EXACT_BLOCKS
            self._core.set_floor(power, blocks, 10 ** (floor.swing_db / 10), hold)

    @property
    def frame(self) -> Frame:
        """How samples are cut into symbols and blocks."""
        return self._plan.frame

    @property
    def plan(self) -> MonitorPlan:
        """The tables that the engine runs."""
        return self._plan

    @property
    def occupied(self) -> NDArray[np.bool_]:
        """(fft_size,) bool: whether the latest block had a burst, a steady signal or a raised level in each bin."""
        return self._core.occupied()

    @property
    def ongoing(self) -> list[Detection]:
        """What is still on, as it stands, with kind "ongoing". Each is reported again when it ends."""
        return [replace(found, kind="ongoing") for found in _detections(self._core.ongoing())]

    @property
    def floor(self) -> Floor | None:
        """The floor as it stands; None while there has been nothing but silence."""
        power, blocks, swing = self._core.get_floor()
        if not blocks:
            return None
        symbols = blocks * self.frame.symbols
        return Floor(power * self.power_unit, symbols, 10 * math.log10(swing), window=self.frame.window)

    def push(self, chunk: ArrayLike) -> list[Detection]:
        """Take more samples, and return the detections that have ended. Any chunking gives the same.

        `chunk` is complex (n,) with full scale 1.0, or int8, uint8 or int16 of shape (n, 2).

        Raises:
            ValueError: the samples have the wrong shape.
            TypeError: they are not complex, int8, uint8 or int16.
        """
        samples = as_samples(chunk, "chunk")
        whole, found = self._leftover.completed_by(samples), []
        step = max(PIECE_SAMPLES // self._row.block_length, 1) * self._row.block_length
        for first in range(0, len(whole) - self._row.block_length + 1, step):
            found += self.push_rows(self.measure(whole[first : first + step]))
        self._leftover.keep_rest(samples)
        return found

    def finish(self) -> list[Detection]:
        """Return what is still on, and the steady signals. The floor is kept, and more samples start a new record."""
        if self._invalid_runs > _LISTED_INVALID:
            count = self._invalid_rows * self._row.block_length
            warnings.warn(f"{count} samples in all were left out as invalid ({_WHY_INVALID})", stacklevel=2)
        self._invalid_rows = self._invalid_runs = 0
        found = _detections(self._core.finish())
        self._skip(0)
        return found

    def gain_changed(self, db: float) -> None:
        """Say that the radio's gain rose by `db` from the next sample on, so that the floor moves with it."""
        self._core.gain_changed(10 ** (arguments.real("db", db, -150, 150) / 10))

    def skipped(self, samples: int) -> None:
        """Say that samples were lost, or are not to be looked at. Later detections count them.

        They end the transmissions that a pause of that length would.
        """
        if samples := arguments.integer("samples", samples, 0, _MOST_SAMPLES):
            self._skip(samples)

    def c_plan(self, name: str = "plan") -> str:
        """Return a C header with these settings, as the `ps_monitor_plan` `name` and the `ps_window` `name`_window."""
        return c_plan(self._plan, name)

    # `push` in steps, for a reader that has threads, or a file whose start it can read twice.

    @property
    def power_unit(self) -> float:
        """What a power of 1 from `measure` is, with full scale 1.0."""
        return self._rescaler.power_unit

    def measure(self, samples: Samples) -> Rows:
        """Return the bin powers of each whole `plan.row`. Any thread may call it."""
        return self._engine.measure_rows(self._rescaler(samples), self._row)

    def warm_up(self, rows: Rows) -> None:
        """Learn the floor backwards from the rows that are about to be pushed."""
        self._core.warm_up(rows)

    def push_rows(self, rows: Rows) -> list[Detection]:
        """Take the next rows, and return the detections that have ended."""
        if np.count_nonzero(rows.flags):
            self._count_invalid((rows.flags & ROW_INVALID).astype(bool))
        elif len(rows.flags):
            self._was_invalid = False
        self._position += len(rows.flags) * self._row.block_length
        return _detections(self._core.push(rows))

    def _count_invalid(self, invalid: NDArray[np.bool_]) -> None:
        if count := int(np.count_nonzero(invalid)):
            starts = np.flatnonzero(invalid & ~np.append(self._was_invalid, invalid[:-1]))
            for row in starts[: max(_LISTED_INVALID - self._invalid_runs, 0)].tolist():
                sample = self._position + row * self._row.block_length
                warnings.warn(f"invalid samples ({_WHY_INVALID}) from sample {sample} are left out", stacklevel=4)
            self._invalid_rows += count
            self._invalid_runs += len(starts)
        self._was_invalid = bool(invalid[-1])

    def _skip(self, samples: int) -> None:
        samples += len(self._leftover.take())
        self._position += samples
        self._core.skipped(samples)


@functools.lru_cache(maxsize=4)  # a scan starts a monitor for each capture
def _plan(frame: Frame, pfa: float, margin: float, gap: int | None, ignored: bytes, *known: float) -> MonitorPlan:
    return monitor_plan(frame, pfa, margin, gap, np.frombuffer(ignored, bool).copy(), *known)


def _ignored(frame: Frame, band: Band | None, ignore: Bins) -> NDArray[np.bool_]:
    first, last = (0, frame.fft_size - 1) if band is None else checked_band(band, frame)
    ignored = np.ones(frame.fft_size, bool)
    ignored[first : last + 1] = False
    if not isinstance(ignore, Iterable):
        raise TypeError(f"ignore must be a list of bins and (first, last) bands, not {ignore!r}")
    for bins in ignore:
        first, last = checked_band(bins if isinstance(bins, Iterable) else (bins, bins), frame)
        ignored[first : last + 1] = True
    if ignored.all():
        raise ValueError("band and ignore leave no bin to report")
    return ignored


def _detections(boxes: list[Box]) -> list[Detection]:
    return [
        Detection(
            "steady" if box.steady else "burst",
            *box[:4],
            None,
            None,
            round(10 * math.log10(box.snr), 2),
            box.steady and box.artifact == "dc",
            box.artifact,
        )
        for box in boxes
    ]
