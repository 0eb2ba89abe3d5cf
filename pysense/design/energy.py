"""The plan of the energy test."""

from dataclasses import dataclass

from pysense.design.noise import Noise
from pysense.design.window_sums import WindowNull
from pysense.frame import Band, Frame
from pysense.plan import EnergyPlan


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
        thresholds = WindowNull.of(frame, noise).quantiles([[band[1] - band[0] + 1]], self.pfa)
        return EnergyPlan(frame=frame, band=band, noise=noise.powers, margin=noise.margin, thresholds=thresholds)
