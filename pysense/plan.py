"""Plans: the tables that design works out once, and that an engine runs with multiply, add and compare.

Thresholds are relative to the noise, so `dataclasses.replace(plan, noise=...)` follows a moving floor.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pysense.frame import Band, Frame

Table = NDArray[np.float64]

MAX_ORDER = 4
MAX_QUADRATIC_LENGTH = 32_768


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """What every test needs.

    Attributes:
        noise: (fft_size,) noise power of each bin, or None for a flat floor at each block's own mean power.
        margin: the noise may be this many times stronger than stated.
    """

    frame: Frame
    noise: Table | None
    margin: float = 1.0
    thresholds: Table


@dataclass(frozen=True, eq=False, kw_only=True)
class BlindPlan(Plan):
    """Fires if the mean of power / noise over any window of bins exceeds `margin * thresholds[width - 1]`.

    The strongest window has the largest excess over `margin`, as a fraction of the excess that fires. If no window
    has any excess, it is bin 0.
    """

    order: int = 0  # above 0, a detected block's band is the least-squares band of this order


@dataclass(frozen=True, eq=False, kw_only=True)
class SearchPlan(Plan):
    """The paper's Case C: the least-squares band of z = power / (margin * noise) - 1, at least `order + 2` bins wide.

    Fires if the F statistic of that band exceeds `thresholds[width - 1]`.
    """

    order: int


@dataclass(frozen=True, eq=False, kw_only=True)
class BandPlan(Plan):
    """A test of a known band. Tables with a leading `rows` axis have one row for all blocks, or one for each."""

    band: Band

    @property
    def bins(self) -> slice:
        """The band, as an index."""
        return slice(self.band[0], self.band[1] + 1)

    @property
    def width(self) -> int:
        """Bins in the band."""
        return self.band[1] - self.band[0] + 1


@dataclass(frozen=True, eq=False, kw_only=True)
class EnergyPlan(BandPlan):
    """Fires if the band's mean of power / noise exceeds `margin * thresholds`, whose shape is (rows, 1)."""


@dataclass(frozen=True, eq=False, kw_only=True)
class LmpPlan(BandPlan):
    """Fires if any bin's y^H C y / noise exceeds `margin * thresholds[bin - first]`.

    Attributes:
        columns: (width, symbols), the first column of each bin's Hermitian Toeplitz C.
    """

    columns: NDArray[np.complex128]


@dataclass(frozen=True, eq=False, kw_only=True)
class SubspacePlan(BandPlan):
    """The matched subspace test of z = (power / (margin * noise) - offsets) * weights.

    The fit uses the first d vectors of `basis`, for the d with the smallest residual energy times `penalties[d - 1]`.
    It fires if F = (fit energy / d) / (residual energy / (width - d)) exceeds `thresholds[row, d - 1]`.

    Attributes:
        offsets, weights: (rows, width).
        basis: (vectors, width), with orthonormal rows.
        penalties: (vectors,); infinite for a d that may not be chosen.
        one_sided: F takes the sign of the fit's sum over the band.
    """

    offsets: Table
    weights: Table
    basis: Table
    penalties: Table
    one_sided: bool

    @property
    def rows(self) -> int:
        """1, or the number of blocks that the tables are for."""
        return int(np.broadcast_shapes(self.offsets.shape[:1], self.weights.shape[:1], self.thresholds.shape[:1])[0])


@dataclass(frozen=True, eq=False, kw_only=True)
class MonitorPlan:
    """The monitor's tables. `ps_monitor_plan` in csrc/include/pysense/monitor.h explains each."""

    frame: Frame
    rows: int
    widths: NDArray[np.int64]
    limits: Table  # (durations, widths, 3)
    holds: Table
    dips: Table
    margin: float
    bandwidth: float
    leakage: float
    min_gap: int
    carrier_gap: int
    ignored: NDArray[np.bool_]

    @property
    def row(self) -> Frame:
        """The frame whose block is one row."""
        return replace(self.frame, symbols=self.frame.symbols // self.rows)
