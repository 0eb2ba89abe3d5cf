"""The statistic of each test. The classes in plan.py state them in words."""

import numpy as np

from pysense.engines.engine import Bands, Complexes, Reals
from pysense.engines.reference.search import least_squares_band
from pysense.plan import BlindPlan, EnergyPlan, LmpPlan, Plan, SearchPlan, SubspacePlan

Outcome = tuple[Bands, Reals, Reals]  # band, statistic, threshold

_LEAST_RESIDUAL = 1e-12  # of the energy: a perfect fit gives a large F, not a division by zero
_MATRIX_ENTRIES = 1 << 16  # of C that are held at once, so that they stay in cache


def quadratic_form(y: Complexes, column: Complexes) -> Reals:
    """Return y^H C y for each row of y, where C[n, m] = column[n - m], conjugated above the diagonal."""
    length = len(column)
    diagonals = np.concatenate([column[:0:-1].conj(), column])
    matrix = np.lib.stride_tricks.sliding_window_view(diagonals, length)[:, ::-1]
    forms = np.zeros(len(y))
    step = max(1, _MATRIX_ENTRIES // length)
    vectors = np.ascontiguousarray(y)[..., None]  # a product for each, so that no row's rounding depends on the others
    with np.errstate(invalid="ignore", over="ignore"):
        for row in range(0, length, step):
            rows = slice(row, row + step)
            forms += np.sum(vectors[:, rows].conj() * (matrix[rows].copy() @ vectors), axis=(1, 2)).real
    return forms


def lmp(plan: LmpPlan, bins: Complexes) -> Outcome:
    """Case A, from (blocks, symbols, width) bins."""
    assert plan.noise is not None
    forms = np.stack([quadratic_form(bins[..., i], column) for i, column in enumerate(plan.columns)], axis=1)
    forms /= plan.noise[plan.bins]
    strongest = np.argmax(forms / plan.thresholds, axis=1)
    statistic = forms[np.arange(len(bins)), strongest]
    return np.tile(plan.band, (len(bins), 1)), statistic, plan.margin * plan.thresholds[strongest]


def _energy(plan: EnergyPlan, ratios: Reals) -> Outcome:
    threshold = np.broadcast_to(plan.margin * plan.thresholds[:, 0], len(ratios))
    return np.tile(plan.band, (len(ratios), 1)), ratios[:, plan.bins].mean(axis=1), threshold


def _residual(energy: Reals, fit: Reals) -> Reals:
    return np.asarray(np.maximum(energy - fit, _LEAST_RESIDUAL * energy + np.finfo(float).tiny))


def _subspace(plan: SubspacePlan, ratios: Reals) -> Outcome:
    z = (ratios[:, plan.bins] / plan.margin - plan.offsets) * plan.weights
    gains = np.einsum("ij,kj->ik", z, plan.basis)  # unlike @, it rounds the same for any number of blocks
    fits = np.cumsum(gains**2, axis=1)
    residuals = _residual(np.sum(z**2, axis=1, keepdims=True), fits)
    chosen = np.arange(len(z)), np.argmin(residuals * plan.penalties, axis=1)
    vectors = chosen[1] + 1
    statistic = fits[chosen] / vectors * (plan.width - vectors) / residuals[chosen]
    if plan.one_sided:
        statistic *= np.where(np.cumsum(gains * plan.basis.sum(axis=1), axis=1)[chosen] > 0, 1, -1)
    return np.tile(plan.band, (len(z), 1)), statistic, np.broadcast_to(plan.thresholds, fits.shape)[chosen]


def _inside(band: Bands, size: int) -> Reals:
    return np.asarray((np.arange(size) >= band[:, :1]) & (np.arange(size) <= band[:, 1:]), np.float64)


def _search_then_test(plan: SearchPlan, ratios: Reals) -> Outcome:
    z = ratios / plan.margin - 1
    vectors = plan.order + 1
    band, fit = least_squares_band(z, plan.order, vectors + 1)
    width = band[:, 1] - band[:, 0] + 1
    residual = _residual(np.sum(z**2 * _inside(band, z.shape[1]), axis=1), fit)
    return band, fit / vectors * (width - vectors) / residual, plan.thresholds[width - 1]


def _blind(plan: BlindPlan, ratios: Reals) -> Outcome:
    blocks, size = ratios.shape
    prefix = np.cumsum(np.pad(ratios, ((0, 0), (1, 0))), axis=1)
    band = np.zeros((blocks, 2), np.int64)
    statistic = ratios[:, 0].copy()
    best_score = np.zeros(blocks)
    for width in range(1, size + 1):
        sums = prefix[:, width:] - prefix[:, :-width]
        mean = sums.max(axis=1) / width
        score = (mean - plan.margin) / (plan.thresholds[width - 1] - 1)
        better = score > best_score
        best_score[better], statistic[better] = score[better], mean[better]
        band[better] = sums[better].argmax(axis=1)[:, None] + [0, width - 1]
    threshold = plan.margin * plan.thresholds[band[:, 1] - band[:, 0]]

    fired = statistic > threshold
    if plan.order and fired.any():
        floor: Reals | float = plan.margin
        if plan.noise is None:
            floor = np.average(ratios[fired], axis=1, weights=1 - _inside(band[fired], size), keepdims=True)
        band[fired] = least_squares_band(ratios[fired] - floor, plan.order, plan.order + 1)[0]
    return band, statistic, threshold


def of_powers(plan: Plan, ratios: Reals) -> Outcome:
    """Any test that needs only (blocks, fft_size) values of power / noise."""
    if isinstance(plan, BlindPlan):
        return _blind(plan, ratios)
    if isinstance(plan, SearchPlan):
        return _search_then_test(plan, ratios)
    if isinstance(plan, EnergyPlan):
        return _energy(plan, ratios)
    if isinstance(plan, SubspacePlan):
        return _subspace(plan, ratios)
    raise ValueError("this test needs the samples themselves, not only their bin powers")
