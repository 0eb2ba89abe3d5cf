"""What a detector says about each block, and what the monitor's stages hand on."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

ROW_SILENT, ROW_INVALID, ROW_IMPULSE, ROW_CLIPPED = 1, 2, 4, 8
ARTIFACTS = (None, "dc", "image", "harmonic", "gain", "impulse")  # in the order of ps_artifact


@dataclass(eq=False, slots=True)
class Result:
    """One row a block: each field is an array of shape (blocks,), but for `band`.

    Attributes:
        detected: whether the band is occupied; the same as `statistic > threshold`.
        band: (blocks, 2), the first and last bin of the strongest band, or of the band that the detector was given.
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


class Rows(NamedTuple):
    """The (rows, fft_size) bin powers of consecutive rows, and each row's ROW_ flags."""

    powers: NDArray[np.floating[Any]]
    flags: NDArray[np.uint8]


class Box(NamedTuple):
    """A transmission as an engine reports it. `snr` is a ratio, and `artifact` one of ARTIFACTS."""

    sample_start: int
    sample_count: int
    bin_first: int
    bin_last: int
    snr: float
    artifact: Any
    steady: bool
