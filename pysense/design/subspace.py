"""Plans for Case B, with our own link silent or transmitting."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pysense.design.bases import Subspace
from pysense.design.noise import Noise
from pysense.design.subspace_null import f_thresholds, link_variance, noise_mean, one_bin_threshold
from pysense.design.window_sums import WindowNull, f_quantile
from pysense.frame import Band, Frame
from pysense.plan import EnergyPlan, SubspacePlan, Table

# A channel may change with every block, so thresholds are worked out at a few link powers and interpolated.
_F_STEPS = 5
_ONE_BIN_STEPS = 64
_LEAST_WEIGHT = 0.01  # a link 37 dB over the noise, whose bin powers are as good as Gaussian


@dataclass(frozen=True, eq=False)
class LinkTables:
    """What firmware needs to work out a plan for any channel. A bin's weight is 1 / sqrt(1 + variance * link).

    Attributes:
        levels: (steps + 1, values), the tabulated form of the thresholds at weights from 1 down to 0.01.
        shares: (width,), each bin's part in the levels.
    """

    variance: float
    levels: Table
    shares: Table


def _weight_at(step: int, steps: int) -> float:
    return 1 - step * ((1 - _LEAST_WEIGHT) / steps)


def _interpolated(at_weight: Callable[[float], Table], weights: Table, shares: Table, steps: int) -> Table:
    """Return (rows, values): `at_weight` for each of (rows, width) weights in (0, 1], averaged by `shares`."""
    position = np.minimum((1 - weights) / ((1 - _LEAST_WEIGHT) / steps), steps)
    total = np.zeros((len(weights), 1))
    for step in range(math.floor(position.min()), math.ceil(position.max()) + 1):
        part = np.sum(np.maximum(1 - np.abs(position - step), 0) * shares, axis=1, keepdims=True)
        total = total + part * at_weight(_weight_at(step, steps))
    return total


@dataclass(frozen=True, eq=False)
class SubspaceDesign:
    """Everything about a known-band test but our own channel. Without a `subspace` it is one bin's energy test."""

    frame: Frame
    band: Band
    noise: Noise
    subspace: Subspace | None
    pfa: float
    calibrated: bool

    def plan(self, link_power: Table | None = None) -> SubspacePlan | EnergyPlan:
        """Return the plan for (rows, width) powers of our own link in the band: one row, or one for each block."""
        noise = self.noise.margin * self.noise.powers[self.band[0] : self.band[1] + 1]
        link = np.zeros((1, len(noise))) if link_power is None else link_power / noise
        null = self._null
        shared: dict[str, Any] = {
            "frame": self.frame,
            "band": self.band,
            "noise": self.noise.powers,
            "margin": self.noise.margin,
        }
        if self.subspace is None:
            return EnergyPlan(thresholds=self._one_bin_thresholds(link), **shared)
        shared |= {"basis": self.subspace.basis, "penalties": self.subspace.penalties, "one_sided": self.calibrated}
        if not self.calibrated:
            vectors = np.arange(1, len(self.subspace.basis) + 1)
            printed = f_quantile(vectors, len(noise) - vectors, self.pfa)
            return SubspacePlan(thresholds=printed[None], offsets=1 + link, weights=np.ones_like(link), **shared)
        weights = 1 / np.sqrt(1 + link_variance(null) * link)
        thresholds = np.sinh(_interpolated(self._level, weights, self._shares(), _F_STEPS))
        return SubspacePlan(thresholds=thresholds, offsets=noise_mean(null) + link, weights=weights, **shared)

    def link_tables(self) -> LinkTables:
        """Return every level that `plan` interpolates between."""
        if self.subspace is not None and not self.calibrated:
            return LinkTables(0.0, np.arcsinh(self.plan().thresholds), self._shares())
        variance, steps = (2.0, _ONE_BIN_STEPS) if self.subspace is None else (link_variance(self._null), _F_STEPS)
        levels = [self._level(_weight_at(step, steps)) for step in range(steps + 1)]
        return LinkTables(variance, np.array(levels), self._shares())

    @property
    def _null(self) -> WindowNull:
        return WindowNull.of(self.frame, self.noise)

    def _shares(self) -> Table:
        return np.ones(1) if self.subspace is None else np.mean(self.subspace.basis**2, axis=0)

    def _level(self, weight: float) -> Table:
        """Return the thresholds where every bin has this weight, in a form that interpolates well."""
        null = self._null
        if self.subspace is not None:
            return np.arcsinh(f_thresholds(self.subspace, null, (weight**-2 - 1) / link_variance(null), self.pfa))
        if weight == 1:
            return null.quantiles([1], self.pfa) - 1
        power = (weight**-2 - 1) / 2
        return np.array([(one_bin_threshold(null, power, self.pfa) - 1 - power) * weight])

    def _one_bin_thresholds(self, link: Table) -> Table:
        weights = 1 / np.sqrt(1 + 2 * link)
        return 1 + link + _interpolated(self._level, weights, self._shares(), _ONE_BIN_STEPS) / weights
