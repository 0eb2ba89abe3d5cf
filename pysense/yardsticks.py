"""Tests to measure the detectors against. They run in NumPy only, and have no thresholds: compare them by ROC curves.

For Case A, `y` holds one bin over a block on its last axis, as in `fft_bins(iq, frame, [bin])[..., 0]`, and `column`
is the first column of the signal's covariance, as from a model. Both decompose the whole N x N matrix.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pysense import arguments
from pysense.design.covariance import checked_columns
from pysense.engines.engine import Bands
from pysense.engines.reference.search import maximum_likelihood_band
from pysense.engines.scaling import unit_rows
from pysense.kernels import checked_search
from pysense.plan import Table

__all__ = ["estimator_correlator", "glrt", "ml_band", "ml_power"]

_WEAKEST_SNR = 1e-3  # in the strongest component; the first step of the search above zero
_GRID_RATIO = 1.25
_BISECTIONS = 36
_ROWS_AT_ONCE = 1024


def estimator_correlator(y: ArrayLike, column: ArrayLike, *, power: float, noise: float) -> Table:
    """Return y^H P C (P C + noise I)^-1 y / noise: the best statistic there is, if the signal's `power` P is known.

    `y` is (..., N), `column` is (N,), and the result is (...). Powers are linear, in the units of |y|^2.

    Raises:
        ValueError: `y` is not finite, `column` is not as long as its last axis, or a power is not positive.

    Examples:
        >>> estimator_correlator([[1, 1], [1, -1]], [1, 1], power=1.5, noise=1.0).round(3)
        array([1.5, 0. ])
    """
    values, energies = _components(y, column, noise)
    gains = values * _positive("power", power) / noise
    return np.asarray(energies @ (gains / (1 + gains)))


def glrt(y: ArrayLike, column: ArrayLike, *, noise: float) -> Table:
    """Return the log-likelihood ratio at the maximum-likelihood power. It is 0 where that power is.

    `y` is (..., N), `column` is (N,), and the result is (...). Powers are linear, in the units of |y|^2.

    Raises:
        ValueError: `y` is not finite, `column` is not as long as its last axis, or a power is not positive.

    Examples:
        >>> glrt([[2, 2], [2, -2]], [1, 1], noise=1.0).round(3)
        array([4.921, 0.   ])
    """
    values, energies = _components(y, column, noise)
    gains = _ml_snr(values, energies)[..., None] * values
    return np.asarray(np.maximum(np.sum(energies * gains / (1 + gains) - np.log1p(gains), axis=-1), 0))


def ml_power(y: ArrayLike, column: ArrayLike, *, noise: float) -> Table:
    """Return the maximum-likelihood power of the signal, which is never negative.

    `y` is (..., N), `column` is (N,), and the result is (...). Powers are linear, in the units of |y|^2.

    Raises:
        ValueError: `y` is not finite, `column` is not as long as its last axis, or a power is not positive.

    Examples:
        >>> ml_power([[2, 2], [2, -2]], [1, 1], noise=1.0).round(3)
        array([3.5, 0. ])
    """
    return _ml_snr(*_components(y, column, noise)) * noise


def ml_band(z: ArrayLike, order: int = 0) -> Bands:
    """Return Case C's maximum-likelihood band over the last axis of `z`, for which `search_band` stands in.

    The model is that of `search_band`, with one unknown variance inside the band and another outside. The band is at
    least `order + 2` bins wide, so that its fit leaves a residual.

    Raises:
        ValueError: `z` is not finite, or too short for `order`.

    Examples:
        >>> ml_band([0.1, -0.2, 3.0, 2.9, 3.2, 0.1]).tolist()
        [2, 4]
    """
    values, order = checked_search(z, order, spare=1)
    if not np.isfinite(values).all():
        raise ValueError("z must be finite")
    bands = maximum_likelihood_band(unit_rows(values.reshape(-1, values.shape[-1])), order, order + 2)
    return bands.reshape(*values.shape[:-1], 2)


def _positive(name: str, value: float) -> float:
    if arguments.real(name, value) <= 0:
        raise ValueError(f"{name} must be positive, not {value}")
    return float(value)


def _components(y: ArrayLike, column: ArrayLike, noise: float) -> tuple[Table, Table]:
    """Return the positive eigenvalues of C, and the energy over the noise that y has along each eigenvector."""
    from scipy.linalg import toeplitz

    vectors: NDArray[Any] = np.asarray(y)
    if vectors.dtype.kind not in "cfiu":
        raise TypeError(f"y must hold numbers, not {vectors.dtype}")
    if vectors.ndim == 0 or vectors.shape[-1] == 0 or np.shape(column) != vectors.shape[-1:]:
        raise ValueError(f"column must be as long as y's last axis, not {np.shape(column)} for a y of {vectors.shape}")
    if not np.isfinite(vectors).all():
        raise ValueError("y must be finite")
    values, axes = np.linalg.eigh(toeplitz(checked_columns(column, vectors.shape[-1])[0]))
    kept = values > 1e-12 * values[-1]
    return values[kept], np.abs(vectors @ axes[:, kept].conj()) ** 2 / _positive("noise", noise)


def _ml_snr(values: Table, energies: Table) -> Table:
    rows = energies.reshape(-1, len(values))
    pieces = np.array_split(rows, 1 + len(rows) // _ROWS_AT_ONCE)
    return np.concatenate([_highest_peak(values, piece) for piece in pieces]).reshape(energies.shape[:-1])


def _highest_peak(values: Table, energies: Table) -> Table:
    """The likelihood can have several peaks, so take the best of a grid before bisecting its slope."""
    lowest = _WEAKEST_SNR / values[-1]
    highest = np.max((energies - 1) / values, initial=lowest)  # beyond it every component's likelihood falls
    grid = np.append(0, lowest * _GRID_RATIO ** np.arange(math.log(highest / lowest, _GRID_RATIO) + 2))
    gains = values[:, None] * grid
    best = np.argmax(energies @ (gains / (1 + gains)) - np.log1p(gains).sum(axis=0), axis=1)
    low, high = grid[np.maximum(best - 1, 0)], grid[np.minimum(best + 1, len(grid) - 1)]
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        inverse = 1 / (1 + middle[:, None] * values)
        rising = ((energies * inverse - 1) * inverse) @ values > 0
        low, high = np.where(rising, middle, low), np.where(rising, high, middle)
    return np.asarray(low)
