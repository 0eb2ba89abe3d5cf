"""Thresholds of the matched subspace test for bin powers as they are: skewed, and divided by an uncertain noise.

`link` is the power of our own signal in a bin, over the noise. Given its symbols, a bin's power is then non-central
chi-square, with mean 1 + link and variance (1 + 2 link) / symbols.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from pysense.design.bases import Subspace
from pysense.design.splitting import upper_quantile
from pysense.design.window_sums import WindowNull, f_quantile, gamma_at
from pysense.engines.engine import Reals
from pysense.plan import Table

SIMULATED_BINS = 256  # a wider band is simulated with neighbouring bins merged, if its basis is smooth
MAX_ROUGH_BINS = 2_048
_VARIATES = 2_000_000  # in one step of all walks
_WALKS = (8_000, 30_000)  # fewest and most; the rate comes out within about 3% (one standard deviation)
_SLICE = 32_768  # variates that fit in cache
_LEAST_SHARE = 1e-12  # of the energy that the engines leave as the residual
_LOWEST_RATE = 1e-12  # below it the correction to the F threshold is kept as it is there
_SETTLED_SHARE = 1e-4  # nor does it change once the test needs a residual this small, where walks mix badly
_SINGLE_PRECISION_SPARE = 8  # with fewer bins to spare, a rare residual is too small for float32


def noise_mean(null: WindowNull) -> float:
    """Return the mean of power / noise in an empty bin, which is above 1 if the noise was measured."""
    return 1 + 1 / (null.averaged - 1) if null.measured else 1.0


def link_variance(null: WindowNull) -> float:
    """Return c, such that our own link multiplies the variance of a bin's power / noise by 1 + c link."""
    return 2 / (1 + null.symbols / (null.measured - 1)) if null.level == "measured by bin" else 2.0


@functools.lru_cache(maxsize=32)
def _log_gamma_polynomial(shape: float) -> list[float]:
    deviates = np.linspace(-6, 6, 49)
    fit = np.polyfit(deviates, np.log(gamma_at(shape, deviates)), 5, w=np.exp(-(deviates**2) / 8))
    return [float(coefficient) for coefficient in fit]


def _gamma_excess(shape: float, normals: Reals) -> Reals:
    """Return `gamma_at(shape, normals) - 1`, a hundred times faster."""
    highest, *middle, constant = _log_gamma_polynomial(shape)
    logarithm = normals * highest
    for coefficient in middle:
        logarithm += coefficient
        logarithm *= normals
    logarithm += constant
    return np.asarray(np.exp(logarithm) - 1)


@dataclass(frozen=True)
class _EmptyBand:
    """Makes the z of a SubspacePlan from standard normals, for a band whose bins each stand for `merged` real ones."""

    null: WindowNull
    width: int
    merged: float
    link: float

    @property
    def variates(self) -> int:
        return self.width + {"measured by bin": self.width, "measured flat": 1}.get(self.null.level, 0)

    def __call__(self, normals: Reals) -> Reals:
        null, link = self.null, self.link
        scale = (1 + 3 * link) / (1 + 2 * link)  # of the shifted gamma with the same three moments
        shape = null.symbols * self.merged * (1 + 2 * link) / scale**2
        z = _gamma_excess(shape, normals[:, : self.width]) * ((1 + 2 * link) / scale)
        if not null.measured:
            return z
        averaged = null.averaged if null.level == "measured flat" else (null.measured - 3) * self.merged + 3
        level = 1 + _gamma_excess(averaged, normals[:, self.width :])
        z = (z + 1) / level - averaged / (averaged - 1)
        return np.asarray(z / np.sqrt(1 + link_variance(null) * link / level)) if link else z


def _deviates(z: Reals, subspace: Subspace) -> Reals:
    """Return each row's F as about a normal deviate, so that one level serves whichever order the row chose."""
    width = z.shape[1]
    gains = (z @ subspace.basis.T.astype(z.dtype)).astype(np.float64)
    fits = np.cumsum(gains**2, axis=1) / np.einsum("ij,ij->i", z, z)[:, None]
    shares = np.clip(1 - fits, _LEAST_SHARE, 1)
    chosen = np.arange(len(z)), np.argmin(shares * subspace.penalties, axis=1)
    sign = np.sign(np.cumsum(gains * subspace.basis.sum(axis=1), axis=1)[chosen])
    vectors = chosen[1] + 1
    return np.asarray(sign * np.sqrt((vectors / 2 + 1 - width) * np.log(shares[chosen])) - np.sqrt(vectors - 0.5))


def _f_at(deviate: float, vectors: Table, width: int) -> Table:
    """Invert `_deviates`."""
    root = deviate + np.sqrt(vectors - 0.5)
    return np.asarray(np.sign(root) * np.expm1(root**2 / (width - vectors / 2 - 1)) * (width - vectors) / vectors)


def _narrowed(subspace: Subspace) -> Subspace:
    width = subspace.basis.shape[1]
    if width <= SIMULATED_BINS:
        return subspace
    starts = np.arange(SIMULATED_BINS) * width // SIMULATED_BINS
    counts = np.diff(starts, append=width)
    means = np.add.reduceat(subspace.basis, starts, axis=1) / counts
    if (means**2 @ counts).min() > 0.98:
        return Subspace(np.linalg.qr(means.T)[0].T, subspace.penalties ** (width / SIMULATED_BINS))
    if width > MAX_ROUGH_BINS:
        raise ValueError(f"basis must change slowly from bin to bin in a band of more than {MAX_ROUGH_BINS} bins")
    return subspace


@functools.lru_cache(maxsize=256)
def _thresholds(basis: bytes, penalties: tuple[float, ...], null: WindowNull, link: float, pfa: float) -> Table:
    whole = Subspace(np.frombuffer(basis).reshape(len(penalties), -1), np.array(penalties))
    subspace = _narrowed(whole)
    full_width, (count, width) = whole.basis.shape[1], subspace.basis.shape
    band = _EmptyBand(null, width, full_width / width, link)

    def score(normals: Reals) -> Reals:
        slices = np.array_split(normals, 1 + normals.size // _SLICE)
        return np.concatenate([_deviates(band(part), subspace) for part in slices])

    fewest = int(np.argmin(subspace.penalties)) + 1
    rate = max(pfa, _LOWEST_RATE, float(special.betainc((width - fewest) / 2, fewest / 2, _SETTLED_SHARE)) / 2)
    walks = int(np.clip(_VARIATES // width, *_WALKS))
    dtype = np.float32 if width - count >= _SINGLE_PRECISION_SPARE else np.float64
    vectors = np.arange(1.0, count + 1)
    simulated = _f_at(upper_quantile(score, band.variates, rate, walks, dtype), vectors, width)
    gaussian = f_quantile(vectors, full_width - vectors, pfa) / f_quantile(vectors, width - vectors, rate)
    return np.asarray(simulated * gaussian)


def f_thresholds(subspace: Subspace, null: WindowNull, link: float, pfa: float) -> Table:
    """Return the threshold for each number of vectors, such that the one-sided test fires at rate `pfa` in all."""
    return _thresholds(subspace.basis.tobytes(), tuple(subspace.penalties), null, link, pfa).copy()


@functools.lru_cache(maxsize=256)
def one_bin_threshold(null: WindowNull, link: float, pfa: float) -> float:
    """Return what one bin's power / noise exceeds with probability `pfa` while our own link transmits."""
    from scipy import optimize, stats

    deviates = np.linspace(-8, 8, 161) if null.measured else np.zeros(1)
    levels = gamma_at(null.averaged, deviates) if null.measured else np.ones(1)
    weights = np.exp(-(deviates**2) / 2)
    freedom = 2 * null.symbols

    def surplus(threshold: float) -> float:
        rates = stats.ncx2.sf(freedom * threshold * levels, freedom, freedom * link * levels)
        return float(np.average(rates, weights=weights)) - pfa

    highest = (math.sqrt(link) + math.sqrt(1 - math.log(pfa))) ** 2
    while surplus(highest) > 0:
        highest *= 2
    return float(optimize.brentq(surplus, 0, highest))
