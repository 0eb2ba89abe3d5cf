"""The plan of the energy test."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from pysense.design.correlated import band_quantile
from pysense.design.distribution import Distribution
from pysense.design.exponential_sums import exponential_sum
from pysense.design.noise import Noise
from pysense.design.window_sums import WindowNull
from pysense.frame import Band, Frame
from pysense.plan import EnergyPlan


def _threshold(null: WindowNull, window: str | None, width: int, pfa: float) -> float:
    if window:
        return band_quantile(null, window, width, pfa)
    if null.level != "measured by bin" or width == 1:
        return float(null.quantiles([width], pfa)[0])
    # A sum of F variates has no closed form, and one width can afford to convolve them.
    highest = max(-float(special.ndtri(pfa / width)), 0) + 3
    power = exponential_sum(np.array([1 / null.symbols]), np.array([float(null.symbols)]), highest=highest + 2)
    return Distribution.of_sum([power.over_level(null.measured, highest)] * width).quantile(pfa) / width


@dataclass(frozen=True, eq=False)
class EnergyDesign:
    """Everything that an energy test is made from."""

    frame: Frame
    band: Band
    noise: Noise
    pfa: float

    def plan(self) -> EnergyPlan:
        """Return the plan."""
        frame, band, noise = self.frame, self.band, self.noise
        thresholds = np.array(
            [[_threshold(WindowNull.of(frame, noise), frame.window, band[1] - band[0] + 1, self.pfa)]]
        )
        return EnergyPlan(frame=frame, band=band, noise=noise.powers, margin=noise.margin, thresholds=thresholds)
