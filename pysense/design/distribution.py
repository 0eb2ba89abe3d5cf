"""The distribution of a positive statistic, held so that both of its far tails keep their relative accuracy."""

import functools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import interpolate, optimize, special

from pysense.design.window_sums import gamma_at
from pysense.plan import Table

_SCORE_STEP = 0.05  # of the integral over a measured noise level
_MAXIMUM_POINTS = 400
_SUM_SPACING = 0.25  # of the scores at which a sum or a ratio is worked out
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(96)


class Distribution:
    """The logarithm of the statistic against its normal score, which is a smooth and nearly straight curve.

    A `measured` argument divides the statistic by an independent Gamma(measured) / measured: the error of a noise
    level that is the mean of that many powers.
    """

    def __init__(self, logs: Table, scores: Table) -> None:
        rising = np.isfinite(scores)
        for values in (logs, scores):
            rising[1:] &= values[1:] > np.fmax.accumulate(np.where(rising, values, -np.inf))[:-1]
        self._logs, self._scores = logs[rising], scores[rising]

    @staticmethod
    def of_maximum(parts: Sequence["Distribution"], divisors: Table) -> "Distribution":
        """Return the distribution of the largest of independent statistics, each over its divisor."""
        shifts = np.log(divisors)
        ends = np.max([part._logs[[0, -1]] - shift for part, shift in zip(parts, shifts, strict=True)], axis=0)
        logs = np.linspace(ends[0], ends[1], _MAXIMUM_POINTS)
        below = sum(special.log_ndtr(part._score(logs + shift)) for part, shift in zip(parts, shifts, strict=True))
        return Distribution(logs, np.asarray(special.ndtri_exp(below)))

    @staticmethod
    def of_sum(parts: Sequence["Distribution"]) -> "Distribution":
        """Return the distribution of the sum of independent statistics. Repeats of one part cost next to nothing."""

        @functools.cache
        def total(terms: tuple[Distribution, ...]) -> Distribution:
            half = len(terms) // 2
            return total(terms[:half])._plus(total(terms[half:])) if half else terms[0]

        return total(tuple(parts))

    def over_level(self, measured: float, highest: float) -> "Distribution":
        """Return the distribution of the statistic over a measured level, up to the normal score `highest`."""
        scores, ratio = np.arange(-5, highest + _SUM_SPACING, _SUM_SPACING), _Ratio(self, measured)
        logs = self._log(scores) - _level_logs(measured, scores)
        reached = -special.ndtri(np.array([ratio.tail(log) for log in logs]))
        return Distribution(logs[reached < highest + 1], reached[reached < highest + 1])

    def _plus(self, other: "Distribution") -> "Distribution":
        """Split each total where both parts have the same score, and integrate each part up to there."""
        highest = min(self._scores[-1], other._scores[-1])
        scores = np.arange(-6, highest, _SUM_SPACING)
        totals = np.exp(self._log(scores)) + np.exp(other._log(scores))
        half_span = (np.maximum(scores, 0)[:, None] + 8) / 2
        nodes = scores[:, None] + half_span * (_NODES - 1)
        weights = half_span * _NODE_WEIGHTS * np.exp(-(nodes**2) / 2) / math.sqrt(2 * math.pi)
        side = np.where(scores < 0, -1, 1)
        tails = side * special.ndtr(-side * scores) ** 2
        for first, second in ((self, other), (other, self)):
            rest = second._score(np.log(totals[:, None] - np.exp(first._log(nodes))))
            tails += np.sum(weights * special.ndtr(-side[:, None] * rest), axis=1)
        reached = -side * special.ndtri(tails)
        return Distribution(np.log(totals[reached < highest + 1]), reached[reached < highest + 1])

    def tail(self, threshold: float, measured: float | None = None) -> float:
        """Return the probability of exceeding `threshold`."""
        if measured is None:
            return float(special.ndtr(-self._score(math.log(threshold))))
        return _Ratio(self, measured).tail(math.log(threshold))

    def quantile(self, tail: float, measured: float | None = None) -> float:
        """Return what is exceeded with probability `tail`."""
        if measured is None:
            return math.exp(self._log(-special.ndtri(tail)))
        ratio = _Ratio(self, measured)
        low = self._logs[0] - math.log(special.gammainccinv(measured, (1 - tail) / 4) / measured)
        high = self._logs[-1] - math.log(special.gammaincinv(measured, tail / 4) / measured)
        return math.exp(optimize.brentq(lambda log: math.log(ratio.tail(log) / tail + 1e-300), low, high, xtol=1e-9))

    @functools.cached_property
    def _log(self) -> "_Curve":
        return _Curve(self._scores, self._logs)

    @functools.cached_property
    def _score(self) -> "_Curve":
        return _Curve(self._logs, self._scores)


class _Curve:
    """A spline that goes on straight beyond its points."""

    def __init__(self, x: Table, y: Table) -> None:
        degree = min(5, len(x) - 1)
        knots = np.pad(np.r_[x[0], x[3:-3], x[-1]], degree, "edge")  # before 1.15, SciPy has none for an even degree
        self._spline = interpolate.make_interp_spline(x, y, degree, knots, check_finite=False)
        self._ends = x[0], x[-1]
        self._slopes = (y[1] - y[0]) / (x[1] - x[0]), (y[-1] - y[-2]) / (x[-1] - x[-2])

    def __call__(self, x: ArrayLike) -> Table:
        inside = np.clip(x, *self._ends)
        beyond = x - inside
        return np.asarray(self._spline(inside) + beyond * np.where(beyond < 0, *self._slopes))


class _Ratio:
    """A statistic over a measured level. It integrates over the narrower of the two, so the integrand is smooth."""

    def __init__(self, statistic: Distribution, measured: float) -> None:
        self._statistic, self._measured = statistic, measured
        reach = math.ceil(min(statistic._scores[-1], 37))
        scores, self._weights = _normal_rule(reach)
        self._over_level = np.ptp(statistic._log([2.0, 3.0])) > measured**-0.5
        self._logs = _rule_levels(measured, reach) if self._over_level else statistic._log(scores)

    def tail(self, log_threshold: float) -> float:
        if self._over_level:
            return float(self._weights @ special.ndtr(-self._statistic._score(log_threshold + self._logs)))
        levels = np.exp(self._logs - log_threshold)
        return float(self._weights @ special.gammainc(self._measured, self._measured * levels))


def _normal_rule(reach: int) -> tuple[Table, Table]:
    scores = np.arange(-8, reach + _SCORE_STEP / 2, _SCORE_STEP)
    weights = np.exp(-(scores**2) / 2)
    return scores, weights / weights.sum()


@functools.lru_cache(maxsize=8)
def _rule_levels(measured: float, reach: int) -> Table:
    return _level_logs(measured, _normal_rule(reach)[0])


def _level_logs(measured: float, scores: Table) -> Table:
    """Return the level's logarithm at each score; a high score is a level that came out low."""
    return np.log(gamma_at(measured, -scores))
