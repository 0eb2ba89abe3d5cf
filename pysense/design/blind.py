"""Thresholds for the blind scan: one tail probability for every window, such that their union has the asked rate.

The union is found by importance sampling on at most SIMULATED_BINS bins. A larger frame scales that by an
approximation for the maxima of scan statistics, so the cost does not grow with the frame. A frame's window
correlates the bins, so that they fire together: subset simulation of a small frame finds what tail that allows.
"""

import functools
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

from pysense.design.correlated import band_quantiles
from pysense.design.noise import Noise, margin_ratio
from pysense.design.splitting import upper_quantile
from pysense.design.window_sums import WindowNull, f_quantile
from pysense.engines.engine import Reals
from pysense.frame import Frame, unwindowed
from pysense.plan import BlindPlan, SearchPlan, Table
from pysense.window import weights

SIMULATED_BINS = 256
DRAWS = 16_384  # the rate comes out within about 3% (one standard deviation)
_BATCH = 512  # draws that fit in cache
_PLAIN_SHARE = 0.05  # of draws left as plain noise, which bounds every weight
_HIGHEST_TAIL = 0.2  # keeps every threshold above the floor itself
_LEAST_OUTSIDE = 1e-3  # of one bin's mean power; the engines cannot tell less from their own rounding
_SMALL_BINS, _SMALL_SYMBOLS, _SMALL_MEASURED = 32, 8, 24  # more change the effect of a frame's window little
_SMALL_RATES = 1e-6, 0.5
_WALKS = 6_000

Draws = NDArray[np.float32]  # (bins, draws)


def _clumps(null: WindowNull, tail: float) -> Table:
    """Return about how many windows of each width exceed and also beat their neighbours (Siegmund's method)."""
    width = np.arange(1, null.size + 1)
    drift = -special.ndtri(tail) / np.sqrt(np.maximum(width * (1 + null.coupling * width), 0.5))
    half = special.ndtr(drift / 2)
    overshoot = (2 / drift) * (half - 0.5) / (drift / 2 * half + np.exp(-(drift**2) / 8) / math.sqrt(2 * math.pi))
    edge_is_best = np.minimum(drift**2 / 2 * overshoot, 1)
    return np.asarray(tail * ((null.size - width) * edge_is_best**2 + edge_is_best))


def _bisect_tail(rate_at: Callable[[float], float], pfa: float, low: float, high: float) -> float:
    while high > 1.002 * low:
        middle = math.sqrt(low) * math.sqrt(high)
        low, high = (middle, high) if rate_at(middle) < pfa else (low, middle)
    return low


def _resolvable_quantiles(null: WindowNull, tail: float, window: str | None = None) -> Table:
    """Return each width's quantile, or infinity if a window would need all but a trace of its own block's power."""
    widths = np.arange(1, null.size + 1)
    quantiles = band_quantiles(null, window, tail) if window else null.quantiles(widths, tail)
    if null.level == "own":
        quantiles[null.size - widths * quantiles < _LEAST_OUTSIDE] = np.inf
    return quantiles


class _RaisedNoise:
    """Blocks of noise in which one window was raised to its threshold, weighted back to plain noise."""

    def __init__(self, null: WindowNull, tail: float) -> None:
        self._null, self._tail = null, tail
        self._rng = np.random.RandomState(0)  # unlike Generator's, its stream never changes between NumPy versions
        self._widths = np.unique(np.geomspace(1, null.size - 1, 14).round().astype(int))
        if null.level == "own":  # a nearly full window fires when the few bins outside it are low
            self._widths = np.union1d(self._widths, null.size - self._widths[::2])
        nearest = np.abs(np.log(np.arange(1, null.size + 1)[:, None] / self._widths)).argmin(axis=1)
        clumps = np.bincount(nearest, _clumps(null, tail))
        self._shares = (1 - _PLAIN_SHARE) * clumps / clumps.sum()
        self._gains = null.quantiles(self._widths, tail)
        if null.level == "own":
            outside = np.maximum(null.size - self._widths * self._gains, _LEAST_OUTSIDE)
            self._gains *= (null.size - self._widths) / outside
        with ThreadPoolExecutor(1) as pool:  # measures one batch while the next is drawn
            pending = [pool.submit(self._measure, *self._draw()) for _ in range(DRAWS // _BATCH)]
        self._highest_means = np.concatenate([batch.result()[0] for batch in pending], axis=1)
        self._weights = np.concatenate([batch.result()[1] for batch in pending])

    def _gamma(self, shape: int) -> Table:
        return self._rng.standard_gamma(shape, (self._null.size, _BATCH)) / shape

    def _draw(self) -> tuple[Draws, Draws]:
        """Return a batch of ratios, and the prefix sums of their excess over 1."""
        null = self._null
        ratios = self._gamma(null.symbols)
        if null.level == "measured by bin":
            ratios /= self._gamma(null.measured)
        kind = np.searchsorted(np.cumsum(self._shares), (np.arange(_BATCH) + self._rng.rand()) / _BATCH)
        width, gain = np.append(self._widths, 0)[kind], np.append(self._gains, 1)[kind]
        into_window = np.arange(null.size)[:, None] - self._rng.randint(null.size - width + 1)
        ratios *= np.where((into_window >= 0) & (into_window < width), gain, 1)

        if null.level == "own":
            ratios /= ratios.mean(axis=0)
        return ratios.astype(np.float32), _prefix_sums((ratios - 1).astype(np.float32))

    def _measure(self, ratios: Draws, prefix: Draws) -> tuple[Draws, Table]:
        """Return the draws' highest means, and their weights."""
        likelihood = np.full(_BATCH, _PLAIN_SHARE)
        for share, raised, times in zip(self._shares, self._widths.tolist(), self._gains.tolist(), strict=True):
            # Scaled by the tail, to stay within the range of float32.
            scaled = self._evidence(ratios, prefix, raised, times)
            scaled += math.log(self._tail)
            np.exp(np.clip(scaled, -60, 60, out=scaled), out=scaled)
            likelihood += share / self._tail * scaled.mean(axis=0).astype(np.float64)
        return _highest_means(prefix), 1 / likelihood

    def _evidence(self, ratios: Draws, prefix: Draws, width: int, gain: float) -> Draws:
        """Return the log of how much likelier each draw is with each window raised. `prefix` sums `ratios - 1`."""
        null = self._null
        slope, cost = null.symbols * (1 - 1 / gain), null.symbols * math.log(gain)
        if null.level == "measured by bin":
            by_bin = np.log1p(slope * ratios / (null.measured + null.symbols / gain * ratios))
            return _window_sums(_prefix_sums((null.symbols + null.measured) * by_bin - cost), width)
        excess = _window_sums(prefix, width)
        if null.level != "own":
            excess *= slope
            excess += width * (slope - cost)
            return excess
        total = null.symbols * null.size  # only the shares are seen, and they are Dirichlet
        rest = total - slope * width
        excess *= -slope / rest
        shrink = np.log1p(np.maximum(excess, -1 + 1e-7, out=excess), out=excess)
        shrink *= -total
        shrink -= total * math.log(rest / total) + width * cost
        return shrink

    def rate(self, tail: float) -> float:
        """Return the probability that any window exceeds its quantile for `tail`."""
        null = self._null
        thresholds = _resolvable_quantiles(null, tail).astype(np.float32)
        closest = (self._highest_means / thresholds[:, None]).max(axis=0).astype(np.float64)
        if null.level == "measured flat":  # it fires whenever the measured level came out below `closest`
            return float(np.mean(self._weights * special.gammainc(null.averaged, null.averaged * closest)))
        return float(np.mean(self._weights * (closest > 1)))


def _window_sums(prefix: Draws, width: int) -> Draws:
    return prefix[width:] - prefix[:-width]


def _highest_means(prefix: Draws) -> Draws:
    """Return (widths, draws): the highest mean ratio of any window."""
    size = len(prefix) - 1
    sums, highest = np.empty_like(prefix[1:]), np.empty_like(prefix[1:])
    for width in range(1, size + 1):
        np.subtract(prefix[width:], prefix[:-width], out=sums[width - 1 :]).max(axis=0, out=highest[width - 1])
    return 1 + highest / np.arange(1, size + 1, dtype=np.float32)[:, None]


def _prefix_sums(values: Draws) -> Draws:
    prefix = np.zeros((len(values) + 1, values.shape[1]), np.float32)
    for row, value in enumerate(values):  # several times faster than cumsum down the first axis
        np.add(prefix[row], value, out=prefix[row + 1])
    return prefix


def _rate(null: WindowNull, small: WindowNull, draws: _RaisedNoise | None, tail: float) -> float:
    clumps = float(_clumps(null, tail).sum())
    if draws is not None:
        clumps *= -math.log1p(-min(draws.rate(tail), 1 - 1e-9)) / float(_clumps(small, tail).sum())
    return -math.expm1(-clumps)


@functools.lru_cache(maxsize=64)
def _independent_tail(null: WindowNull, pfa: float) -> float:
    small = replace(null, size=min(null.size, SIMULATED_BINS))
    lowest, highest = pfa / null.size**2, min(pfa, _HIGHEST_TAIL)
    guess = _bisect_tail(functools.partial(_rate, null, small, None), pfa, lowest, highest)
    simulated = functools.partial(_rate, null, small, _RaisedNoise(small, guess))
    return _bisect_tail(simulated, pfa, max(lowest, guess / 30), min(highest, guess * 30))


def _correlated_gain(null: WindowNull, window: str, pfa: float) -> float:
    """Return how many times larger the tail may be for bins that this window correlates than for independent ones."""
    size, symbols = min(null.size, _SMALL_BINS), min(null.symbols, _SMALL_SYMBOLS)
    measured = math.ceil(null.measured * symbols / null.symbols) if null.level == "measured flat" else null.measured
    small = WindowNull(size, symbols, null.level, min(measured, _SMALL_MEASURED))
    rate = float(np.clip(pfa * size / null.size, *_SMALL_RATES))
    tail, taper = _independent_tail(small, rate), weights(Frame(size, window=window)).astype(np.float32)
    at_tail, at_double = (_resolvable_quantiles(small, times * tail, window)[:, None] for times in (1, 2))
    usable = np.isfinite(at_tail[:, 0])
    at_tail, step = at_tail[usable], at_tail[usable] - at_double[usable]

    def halvings(normals: Reals) -> Reals:
        """Return about how many times the tail can be halved before each block of noise stops firing."""
        bins = fft.fft(normals.view(np.complex64).reshape(len(normals), -1, size) * taper, overwrite_x=True)
        powers = (bins.real**2 + bins.imag**2) / (2 * size)
        ratios = powers[:, :symbols].mean(axis=1)
        if small.level != "exact":
            level = powers[:, symbols:].mean(axis=1) if small.measured else ratios
            ratios = ratios / (level if small.level == "measured by bin" else level.mean(axis=1, keepdims=True))
        return np.asarray(((_highest_means(_prefix_sums(ratios.T - 1))[usable] - at_tail) / step).max(axis=0))

    return float(2 ** -upper_quantile(halvings, 2 * size * (symbols + small.measured), rate, _WALKS, np.float32))


@functools.lru_cache(maxsize=64)
def window_thresholds(null: WindowNull, pfa: float, window: str | None = None) -> Table:
    """Return the threshold on the mean of each width, 1 to `null.size`, at which any window fires at rate `pfa`."""
    tail = _independent_tail(null, pfa)
    if window:
        tail = min(tail * _correlated_gain(null, window, pfa), pfa, _HIGHEST_TAIL)
    thresholds = _resolvable_quantiles(null, tail, window)
    thresholds.flags.writeable = False
    return thresholds


def blind_plan(frame: Frame, noise: Noise | None, pfa: float, margin_db: float, order: int) -> BlindPlan:
    """Return the plan of the calibrated blind scan."""
    thresholds = window_thresholds(WindowNull.of(frame, noise), pfa, frame.window)
    if noise is not None:
        return BlindPlan(frame=frame, noise=noise.powers, margin=noise.margin, thresholds=thresholds, order=order)
    # The block's mean includes the window, so the margin applies to the window's power over that of the other bins.
    margin = margin_ratio(margin_db)
    share = np.minimum(thresholds * np.arange(1, frame.fft_size + 1) / frame.fft_size, 1)
    widened = thresholds * margin / (1 + (margin - 1) * share)
    return BlindPlan(frame=frame, noise=None, thresholds=widened, order=order)


def search_plan(frame: Frame, noise: Noise | None, pfa: float, margin_db: float, order: int) -> SearchPlan:
    """Return the paper's plan: the F threshold of each width, as if the band had been known beforehand."""
    unwindowed(frame, "the paper's method")
    vectors = order + 1
    spare = np.arange(1, frame.fft_size - order)
    thresholds = np.concatenate([np.full(vectors, np.inf), f_quantile(vectors, spare, pfa)])
    powers = None if noise is None else noise.powers
    return SearchPlan(frame=frame, noise=powers, margin=margin_ratio(margin_db), thresholds=thresholds, order=order)
