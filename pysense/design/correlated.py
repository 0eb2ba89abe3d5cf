"""The mean of power / noise over neighbouring bins, when the frame's window has correlated them.

Each symbol's sum over a band is then a weighted sum of exponentials. The weights are the eigenvalues of the band's
correlation matrix. The noise is taken to be flat across the few bins that the window mixes.
"""

import math

import numpy as np
from scipy import optimize, special

from pysense.design.leakage import band_eigenvalues, correlations
from pysense.design.window_sums import WindowNull
from pysense.plan import Table

_WIDTHS_AN_OCTAVE = 3  # that are worked out; the others are interpolated
_AS_GOOD_AS_EXACT = 10**12  # symbols that a level was measured from
_WIDEST_LOG_RATIO = 20
_SERIES_TERMS = 40
_CERTAIN = 40.0  # a normal score


def _score_of_zero(values: Table, counts: Table) -> float:
    """Return the normal score of 0 under sum(values * Gamma(counts)), by Barndorff-Nielsen's saddle-point formula."""
    if values.min() > 0 or values.max() < 0:
        return -math.copysign(_CERTAIN, values[0])
    low, high = (1 - 1e-15) / values.min(), (1 - 1e-15) / values.max()
    saddle = optimize.brentq(lambda s: counts @ (values / (1 - s * values)), low, high, xtol=1e-14, maxiter=500)
    tilted = values / (1 - saddle * values)
    spread = math.sqrt(counts @ tilted**2)
    if abs(saddle * spread) < 1e-3:  # the formula's limit, where it would be 0 / 0
        return float(saddle * spread + counts @ tilted**3 / spread**3 / 3)
    root = math.copysign(math.sqrt(2 * counts @ np.log1p(-saddle * values)), saddle)
    return float(root + math.log(saddle * spread / root) / root)


def band_quantile(null: WindowNull, window: str, width: int, tail: float) -> float:
    """Return what the mean over `width` bins exceeds with probability `tail`."""
    size, symbols = null.size, null.symbols
    values, counts = band_eigenvalues(size, window, width)
    if null.level == "measured by bin":
        skew = float(values**3 @ counts) * width / float(values**2 @ counts) ** 2
        return _by_bin_quantile(null, window, width, skew, tail)
    level_values, level_counts = band_eigenvalues(size, window, size)
    measured = null.measured or _AS_GOOD_AS_EXACT

    def surplus(log_ratio: float) -> float:
        """The band's mean is over `ratio` times the level, which for "own" is that of the other bins."""
        ratio = math.exp(log_ratio)
        if null.level == "own":
            both, repeats = band_eigenvalues(size, window, width, -ratio * width / (size - width))
            score = _score_of_zero(both, repeats * symbols)
        else:
            both = np.append(values / (symbols * width), -ratio * level_values / (measured * size))
            score = _score_of_zero(both, np.append(counts * symbols, level_counts * measured))
        return float(score + special.ndtri(tail))

    low, high = -0.1, 0.1
    while surplus(low) > 0 and low > -_WIDEST_LOG_RATIO:
        low, high = 2 * low, low
    while surplus(high) < 0 and high < _WIDEST_LOG_RATIO:
        low, high = high, 2 * high
    ratio = math.exp(optimize.brentq(surplus, low, high, xtol=1e-7) if surplus(low) * surplus(high) <= 0 else high)
    return size * ratio / (size - width + width * ratio) if null.level == "own" else ratio


def _by_bin_quantile(null: WindowNull, window: str, width: int, skew: float, tail: float) -> float:
    """Find as many independent bins as give the same variance, and correct their skewness to first order."""
    symbols, measured = null.symbols, null.measured
    shared = correlations(null.size, window)[:width] ** 2
    # Under Kibble's bivariate gamma distribution, the reciprocals of two levels have a relative covariance of
    # 2F1(1, 1; measured; shared) - 1. SciPy's 2F1 overflows after a long measurement.
    steps = np.arange(1, _SERIES_TERMS)
    reciprocals = shared * np.polynomial.polynomial.polyval(shared, np.cumprod(steps / (measured - 1.0 + steps)))
    reciprocals[0] = 1 / (measured - 2)
    covariances = reciprocals + shared / symbols * (1 + reciprocals)
    independent = width**2 / (2 * (width - np.arange(width)) @ covariances / covariances[0] - width)
    skew = (skew * (measured - symbols) + 3 * symbols) / (measured + 2 * symbols)
    return float(null.sum_of_ratios_quantiles(np.array([independent]), tail, skew)[0])


def band_quantiles(null: WindowNull, window: str, tail: float) -> Table:
    """Return `band_quantile` for each width from 1 to `null.size`."""
    size, widths = null.size, np.arange(1, null.size + 1)
    half = np.geomspace(1, size // 2, _WIDTHS_AN_OCTAVE * size.bit_length()).round().astype(int)
    known = np.union1d(half, size - half if null.level == "own" else [3 * size // 4, size])
    quantiles = np.array([band_quantile(null, window, width, tail) for width in known.tolist()])
    plain = null.quantiles(widths, tail) - 1
    # Both excesses fall alike with the width, so their ratio is smooth.
    return np.asarray(1 + plain * np.interp(np.log(widths), np.log(known), (quantiles - 1) / plain[known - 1]))
