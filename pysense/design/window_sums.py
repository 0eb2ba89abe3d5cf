"""The distribution under noise of the mean of power / noise over some bins, for each way of knowing the noise."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pysense.design.noise import Noise
from pysense.frame import Frame
from pysense.plan import Table

_BISECTIONS = 24
_RARE = 0.2  # a larger tail is never that of one bin alone


def beta_exceeds(a: ArrayLike, b: ArrayLike, tail: Table | float) -> Table:
    """Return what Beta(a, b) exceeds with probability `tail`."""
    shapes = np.asarray(a, np.float64), np.asarray(b, np.float64)
    if hasattr(special, "betainccinv"):  # from SciPy 1.12; it saves the slow import below
        return np.asarray(special.betainccinv(*shapes, tail))
    from scipy import stats

    return np.asarray(stats.beta.isf(tail, *shapes))


def _ratio_quantile(above: ArrayLike, below: ArrayLike, tail: Table | float) -> Table:
    """Return what Gamma(above) / Gamma(below) exceeds with probability `tail`."""
    a, b = np.asarray(above, np.float64), np.asarray(below, np.float64)
    return np.asarray(np.divide(beta_exceeds(a, b, tail), special.betaincinv(b, a, tail)))


def _ratio_shape(above: Table | float, below: Table | float) -> tuple[Table, Table]:
    """Return the standard deviation / mean, and the skewness, of Gamma(above) / Gamma(below)."""
    spread = np.sqrt((above + below - 1) / (above * (below - 2)))
    return spread, 2 * (2 * above + below - 1) / (above * (below - 3)) / spread


def gamma_at(shape: float, deviates: ArrayLike) -> Table:
    """Return the quantiles of Gamma(shape) / shape that match these standard normal deviates."""
    tail = special.ndtr(-np.abs(deviates))
    return np.where(np.less(deviates, 0), special.gammaincinv(shape, tail), special.gammainccinv(shape, tail)) / shape


def f_quantile(above: ArrayLike, below: ArrayLike, tail: float) -> Table:
    """Return what an F variate with these degrees of freedom exceeds with probability `tail`."""
    return np.asarray(_ratio_quantile(np.divide(above, 2), np.divide(below, 2), tail) * np.divide(below, above))


@dataclass(frozen=True)
class WindowNull:
    """A bin's mean power is Gamma(symbols) / symbols times its noise. `level` says what it is divided by.

    exact: the true noise.
    own: the mean of the same block's `size` bins.
    measured flat: one mean over `size` bins of `measured` other symbols.
    measured by bin: that bin's mean over `measured` other symbols.
    """

    size: int
    symbols: int
    level: Literal["exact", "own", "measured flat", "measured by bin"]
    measured: int = 0

    @staticmethod
    def of(frame: Frame, noise: Noise | None) -> "WindowNull":
        """Return the distribution that a detector with these arguments sees."""
        if noise is None or noise.symbols is None:
            return WindowNull(frame.fft_size, frame.symbols, "own" if noise is None else "exact")
        return WindowNull(
            frame.fft_size, frame.symbols, "measured flat" if noise.flat else "measured by bin", noise.symbols
        )

    @property
    def averaged(self) -> int:
        """How many bin powers went into a measured level."""
        return self.measured * self.size if self.level == "measured flat" else self.measured

    def quantiles(self, widths: ArrayLike, tail: float) -> Table:
        """Return what the mean over each of `widths` bins exceeds with probability `tail`."""
        width = np.asarray(widths, np.float64)
        shape = self.symbols * width
        if self.level == "exact":
            return np.asarray(special.gammainccinv(shape, tail) / shape)
        if self.level == "own":
            rest = self.symbols * np.maximum(self.size - width, 1)
            return np.where(width < self.size, beta_exceeds(shape, rest, tail) * self.size / width, np.inf)
        if self.level == "measured flat":
            return f_quantile(2 * shape, 2 * self.averaged, tail)
        return self.sum_of_ratios_quantiles(width, tail)

    def sum_of_ratios_quantiles(self, width: Table, tail: float, skew: float = 1.0) -> Table:
        """A sum of F variates has no closed form: match a shifted F to three moments, which is exact for one bin.

        After a short measurement the tail is instead that of one bin whose noise came out far too low.
        `skew` multiplies the skewness that independent bins have.
        """
        mean = self.measured / (self.measured - 1)
        spread, skewness = _ratio_shape(self.symbols, self.measured)
        above = self.symbols * width / skew**2
        low, high = np.full_like(width, self.measured), self.measured * width / skew**2
        for _ in range(_BISECTIONS):
            below = np.sqrt(low * high)
            too_skewed = _ratio_shape(above, below)[1] > skew * skewness / np.sqrt(width)
            low, high = np.where(too_skewed, below, low), np.where(too_skewed, high, below)
        deviations = (_ratio_quantile(above, low, tail) * (low - 1) / above - 1) / _ratio_shape(above, low)[0]
        one_bin = _ratio_quantile(self.symbols, self.measured, tail / width) * self.measured / self.symbols
        excess = mean * deviations * spread / np.sqrt(width)
        return np.asarray(mean + (excess if tail > _RARE else np.maximum(excess, (one_bin - mean) / width)))

    @property
    def coupling(self) -> float:
        """A sum of L bins has L (1 + coupling L) times one bin's variance, because the bins share their divisor."""
        if self.level == "own":
            return -1 / self.size
        return self.symbols / self.averaged if self.level == "measured flat" else 0.0
