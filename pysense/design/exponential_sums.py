"""The distribution of a weighted sum of independent exponentials, which is that of a Gaussian quadratic form.

The moment generating function is inverted along a hyperbola through its saddle point. Nothing cancels there, so the
error is relative however small the tail, and equal or clustered weights are no special case.
"""

import numpy as np
from scipy import special

from pysense.design.distribution import Distribution
from pysense.plan import Table

_SCORE_SPACING = 0.5
_MOST_WEIGHTS = 1024
_STEP = 0.1
_ALONG = _STEP * (np.arange(60) + 0.5)
_BEND = 0.4  # towards the side where exp(-s x) decays; below 1, no cluster of poles can outgrow the saddle
_PATH = _BEND * (np.cosh(_ALONG) - 1) + 1j * np.sinh(_ALONG)
_PATH_STEPS = _STEP * (_BEND * np.sinh(_ALONG) + 1j * np.cosh(_ALONG))
_TILTS = 1e-3 * np.sinh(np.linspace(-10.5, 9.6, 96))  # -log(1 - saddle * largest weight), from -18 to 7


def exponential_sum(weights: Table, counts: Table, lowest: float = -8.0, highest: float = 9.0) -> Distribution:
    """Return the distribution of sum(weights * Gamma(counts)), accurate between these normal scores."""
    if len(weights) > _MOST_WEIGHTS:
        weights, counts = _merged(weights, counts)
    scale = weights.max()
    weights = weights / scale
    saddles = _saddles(weights, counts, np.arange(lowest - 1, highest + 1.1, _SCORE_SPACING))
    values = (weights / (1 - saddles[:, None] * weights)) @ counts
    return Distribution(np.log(values * scale), _scores(weights, counts, saddles, values))


def _merged(weights: Table, counts: Table) -> tuple[Table, Table]:
    """Share each count between its two neighbours on a geometric grid, which keeps the mean."""
    grid = np.geomspace(weights.min() * (1 - 1e-6), weights.max(), _MOST_WEIGHTS)
    place = np.interp(weights, grid, np.arange(_MOST_WEIGHTS))
    below = np.minimum(place.astype(int), _MOST_WEIGHTS - 2)
    upper = counts * (place - below)
    merged = np.bincount(below, counts - upper, _MOST_WEIGHTS) + np.bincount(below + 1, upper, _MOST_WEIGHTS)
    return grid, merged.astype(np.float64)


def _saddles(weights: Table, counts: Table, scores: Table) -> Table:
    """Return the saddle points of the values whose normal scores are roughly these."""
    pulls = -np.expm1(-_TILTS)[:, None] * weights
    exponents = (pulls / (1 - pulls) + np.log1p(-pulls)) @ counts
    rough = np.maximum.accumulate(np.sign(_TILTS) * np.sqrt(2 * np.abs(exponents)))
    return np.asarray(-np.expm1(-np.unique(np.interp(scores, rough, _TILTS))))


def _scores(weights: Table, counts: Table, saddles: Table, values: Table) -> Table:
    """Return the normal score of each value, from its upper tail if its saddle is positive and else its lower."""
    side = np.where(saddles < 0, -1, 1)
    crossing = side * np.maximum(np.abs(saddles), 0.5 / np.sqrt(weights**2 @ counts))  # clear of the pole at 0
    tilted = weights / (1 - crossing[:, None] * weights)
    width = np.minimum((tilted**2 @ counts) ** -0.5, np.abs(crossing))
    offsets = width[:, None] * _PATH
    real, imaginary = 1 - offsets.real[..., None] * tilted[:, None], offsets.imag[..., None] * tilted[:, None]
    exponents = (np.log(real**2 + imaginary**2) @ counts) / -2 + 1j * (np.arctan2(imaginary, real) @ counts)
    integrand = np.exp(exponents - offsets * values[:, None]) / (crossing[:, None] + offsets)
    integral = side * width * (integrand @ _PATH_STEPS).imag / np.pi
    peak = -np.log1p(-crossing[:, None] * weights) @ counts - crossing * values
    return np.asarray(-side * special.ndtri_exp(peak + np.log(integral)))
