"""What a detector says about each block."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(eq=False, slots=True)
class Result:
    """One row a block.

    Attributes:
        detected: whether the band is occupied; the same as `statistic > threshold`.
        band: (blocks, 2), the first and last bin of the strongest band.
        valid: False where the input held NaN or infinity, or sizes that the engine cannot scale. Such a block is no
            detection, and its statistic is NaN.
        statistic: the test statistic of the strongest band; each detector says what it is.
        threshold: what that statistic had to exceed.
    """

    detected: NDArray[np.bool_]
    band: NDArray[np.int64]
    valid: NDArray[np.bool_]
    statistic: NDArray[np.float64]
    threshold: NDArray[np.float64]


@dataclass(eq=False, slots=True)
class FixedResult(Result):
    """What the `fixed` engine says about each block.

    Attributes:
        clipped: how many I or Q values were at or beyond full scale.
        saturated: how many values were limited after the FFT, because they were too far above the floor.
    """

    clipped: NDArray[np.int64]
    saturated: NDArray[np.int64]
