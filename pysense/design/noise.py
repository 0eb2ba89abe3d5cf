"""What the user knows about the noise."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pysense import arguments
from pysense.frame import Frame
from pysense.plan import Table

MAX_MARGIN_DB = 100.0
MIN_NOISE_SYMBOLS = 4


@dataclass(frozen=True, eq=False)
class Noise:
    """The noise power of each bin, and how well it is known.

    Attributes:
        margin: the true noise may be this many times stronger.
        symbols: how many symbols the powers were measured from; None if they are exact.
        flat: one level stands for all bins, so a measured one was also averaged over the bins.
    """

    powers: Table
    margin: float
    symbols: int | None
    flat: bool


def margin_ratio(margin_db: float) -> float:
    """Return a margin in dB as a ratio of powers."""
    return float(10 ** (arguments.real("margin_db", margin_db, 0, MAX_MARGIN_DB) / 10))


def checked_noise(noise: ArrayLike, frame: Frame, margin_db: float, noise_symbols: int | None) -> Noise:
    """Return a detector's `noise`, `margin_db` and `noise_symbols` arguments as one checked value."""
    given = np.asarray(noise)
    if given.dtype.kind not in "fiu":
        raise TypeError(f"noise must be a power, or one power for each bin, not {noise!r}")
    if given.shape not in ((), (frame.fft_size,)):
        raise ValueError(f"noise must be one power or {frame.fft_size}, one for each bin, not shape {given.shape}")
    powers = np.full(frame.fft_size, given, np.float64)
    bad = powers[~(np.isfinite(powers) & (powers > 0))]
    if bad.size:
        raise ValueError(f"noise must be positive and finite, not {bad[0]}")
    powers.flags.writeable = False
    symbols = None if noise_symbols is None else arguments.integer("noise_symbols", noise_symbols, MIN_NOISE_SYMBOLS)
    return Noise(powers, margin_ratio(margin_db), symbols, flat=given.ndim == 0)
