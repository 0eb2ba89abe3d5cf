"""The monitor's integer plan, which `export --monitor` also writes as a header, and the engine's side of its calls."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pysense.engines import _fixed
from pysense.engines.fixed.format import FixedFormat, check_headroom, window_gain
from pysense.engines.fixed.tables import Words
from pysense.frame import Frame
from pysense.plan import MonitorPlan, Table
from pysense.result import ARTIFACTS, Box, Rows

LEVEL_ONE, CELL_ONE, _LIMIT_ONE = 65536, 256, 2048  # a factor of 2
_MOST_LEVEL = 100 * LEVEL_ONE
_MOST_TRACKS, _FEWEST_TRACKS = 254, 16
_PACE = 160  # for each bin, at 16 rows of one symbol


@dataclass(frozen=True, eq=False)
class RowPlan:
    """psq_row_plan, in fixed_point/include/psq_monitor.h. A block of `frame` is one row."""

    frame: Frame
    format: FixedFormat

    def __post_init__(self) -> None:
        check_headroom(self.format, self.frame.fft_size)

    @property
    def _sum_unit(self) -> float:
        return self.frame.fft_size / self.frame.symbols / window_gain(self.format, self.frame) ** 2

    @property
    def unit(self) -> float:
        """The bin power, with full scale 1.0, of a level of 0. Cells are rounded down by half a step."""
        return self._sum_unit * math.exp2(0.5 / CELL_ONE)

    @property
    def rounding(self) -> int:
        """The level of a row's rounding noise, for a converter's step of full scale."""
        return int(levels(1 / 6 / self._sum_unit))


@dataclass(frozen=True, eq=False, kw_only=True)
class IntegerMonitorPlan:
    """The fields of psq_monitor_plan, and of its sensitivity."""

    frame: Frame
    row: RowPlan
    rows: int
    widths: NDArray[np.uint32]
    limits: NDArray[np.uint16]
    holds: Words
    margin: int
    dips: Words
    bandwidth: int
    leakage: int
    min_gap: int
    carrier_gap: int
    ignored: NDArray[np.uint8]
    floor: Words | None = None
    tracks: int
    spare_rows: int
    pace: int

    @property
    def format(self) -> FixedFormat:
        """The word lengths. The monitor has no use for `coefficient_bits`."""
        return self.row.format


def levels(ratios: ArrayLike) -> Words:
    """Return 65536 log2 of each, to nearest, within 100 factors of 2."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.clip(np.rint(LEVEL_ONE * np.log2(ratios)), -_MOST_LEVEL, _MOST_LEVEL), np.int32)


def floor_words(row: RowPlan, power: Table, blocks: int, swing: float) -> Words:
    """Return a floor as psq_monitor_set_floor takes it."""
    return np.append(levels(power / row.unit), [blocks, levels(swing)]).astype(np.int32)


def integer_monitor_plan(plan: MonitorPlan, format: FixedFormat) -> IntegerMonitorPlan:
    """Return `plan` in this format, or refuse a format that could overflow."""
    size, row = plan.frame.fft_size, RowPlan(plan.row, format)
    highest = _LIMIT_ONE * min(12, 21 - (size - 1).bit_length())  # keeps a sum over all bins within 30 bits
    return IntegerMonitorPlan(
        frame=plan.frame,
        row=row,
        rows=plan.rows,
        widths=plan.widths.astype(np.uint32),
        limits=np.clip(np.rint(_LIMIT_ONE * np.log2(plan.limits)), 1, highest).astype(np.uint16),
        holds=np.clip(np.rint(plan.holds * LEVEL_ONE), 1, 256 * LEVEL_ONE).astype(np.int32),
        margin=min(int(levels(plan.margin)), 34 * LEVEL_ONE),
        dips=levels(plan.dips),
        bandwidth=round(plan.bandwidth * LEVEL_ONE),
        leakage=int(levels(plan.leakage)),
        min_gap=plan.min_gap,
        carrier_gap=plan.carrier_gap,
        ignored=np.packbits(plan.ignored, bitorder="little"),
        tracks=min(max(size // 8, _FEWEST_TRACKS), _MOST_TRACKS),
        spare_rows=plan.rows // 2,
        pace=max(size, 64) * _PACE * (plan.rows + 16) // (2 * plan.frame.symbols) + 1,
    )


def rows_of(row: RowPlan, cells: NDArray[np.int16], flags: NDArray[np.uint8]) -> Rows:
    """Return cells as powers, from which `FixedMonitor` gets the same cells again."""
    return Rows(np.exp2(cells * np.float32(1 / CELL_ONE)) * np.float32(row.unit), flags)


def boxes_of(records: NDArray[np.int64]) -> list[Box]:
    """Return rows of the fields of psq_detection as boxes."""
    return [
        Box(start, count, first, last, 2 ** (snr / LEVEL_ONE), ARTIFACTS[artifact], bool(steady))
        for start, count, first, last, snr, artifact, steady in records.tolist()
    ]


class FixedMonitor:
    """A MonitorCore."""

    def __init__(self, plan: IntegerMonitorPlan) -> None:
        self._row, self._core = plan.row, _fixed.Monitor(plan)

    def _cells(self, rows: Rows) -> NDArray[np.int16]:
        powers = np.fmin(np.fmax(rows.powers * np.float32(1 / self._row.unit), 2.0**-126), 2.0**126)
        return np.asarray(np.rint(np.log2(powers) * CELL_ONE), np.int16)

    def push(self, rows: Rows) -> list[Box]:
        self._core.push_rows(self._cells(rows), rows.flags, False)
        return boxes_of(self._core.take("ended"))

    def warm_up(self, rows: Rows) -> None:
        self._core.push_rows(self._cells(rows), rows.flags, True)

    def finish(self) -> list[Box]:
        self._core.finish()
        return boxes_of(self._core.take("ended"))

    def skipped(self, samples: int) -> None:
        self._core.skipped(samples)

    def gain_changed(self, factor: float) -> None:
        self._core.gain_changed(int(levels(factor)))

    def occupied(self) -> NDArray[np.bool_]:
        return np.unpackbits(self._core.occupied(), bitorder="little").astype(bool)

    def ongoing(self) -> list[Box]:
        return boxes_of(self._core.ongoing())

    def get_floor(self) -> tuple[Table, int, float]:
        words = self._core.get_floor()
        powers = np.exp2(words[:-2] / LEVEL_ONE) * self._row.unit
        return powers, int(words[-2]), math.exp2(words[-1] / LEVEL_ONE)

    def set_floor(self, power: Table, blocks: int, swing: float, hold: bool) -> None:
        self._core.set_floor(floor_words(self._row, power, blocks, swing), hold)
