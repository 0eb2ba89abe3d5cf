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


def _interpolated(at_weight: Callable[[float], Table], weights: Table, shares: Table, steps: int) -> Table:
    """Return (rows, values): `at_weight` for each of (rows, width) weights in (0, 1], averaged by `shares`."""
    spacing = (1 - _LEAST_WEIGHT) / steps
    position = np.minimum((1 - weights) / spacing, steps)
    total = np.zeros((len(weights), 1))
    for step in range(math.floor(position.min()), math.ceil(position.max()) + 1):
        part = np.sum(np.maximum(1 - np.abs(position - step), 0) * shares, axis=1, keepdims=True)
        total = total + part * at_weight(1 - step * spacing)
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
        null = WindowNull.of(self.frame, self.noise)
        shared: dict[str, Any] = {
            "frame": self.frame,
            "band": self.band,
            "noise": self.noise.powers,
            "margin": self.noise.margin,
        }
        if self.subspace is None:
            return EnergyPlan(thresholds=self._one_bin_thresholds(null, link), **shared)
        shared |= {"basis": self.subspace.basis, "penalties": self.subspace.penalties, "one_sided": self.calibrated}
        if not self.calibrated:
            vectors = np.arange(1, len(self.subspace.basis) + 1)
            printed = f_quantile(vectors, len(noise) - vectors, self.pfa)
            return SubspacePlan(thresholds=printed[None], offsets=1 + link, weights=np.ones_like(link), **shared)
        weights = 1 / np.sqrt(1 + link_variance(null) * link)
        thresholds = self._f_thresholds(self.subspace, null, weights)
        return SubspacePlan(thresholds=thresholds, offsets=noise_mean(null) + link, weights=weights, **shared)

    def _f_thresholds(self, subspace: Subspace, null: WindowNull, weights: Table) -> Table:
        def at_weight(weight: float) -> Table:
            return np.arcsinh(f_thresholds(subspace, null, (weight**-2 - 1) / link_variance(null), self.pfa))

        leverage = np.mean(subspace.basis**2, axis=0)
        return np.sinh(_interpolated(at_weight, weights, leverage, _F_STEPS))

    def _one_bin_thresholds(self, null: WindowNull, link: Table) -> Table:
        def at_weight(weight: float) -> Table:
            if weight == 1:
                return null.quantiles([1], self.pfa) - 1
            power = (weight**-2 - 1) / 2
            return np.array([(one_bin_threshold(null, power, self.pfa) - 1 - power) * weight])

        weights = 1 / np.sqrt(1 + 2 * link)
        return 1 + link + _interpolated(at_weight, weights, np.ones(1), _ONE_BIN_STEPS) / weights
