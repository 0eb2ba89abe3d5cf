"""Plans: the tables that design works out once, and that an engine runs with multiply, add and compare.

Thresholds are relative to the noise, so `dataclasses.replace(plan, noise=...)` follows a moving floor.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pysense.frame import Frame

Table = NDArray[np.float64]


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
