"""The probability that the known-band test of Case B fires, for a Gaussian signal and with our own link silent.

`snr` is signal power over noise power, as a ratio: one value, or one for each bin of the band. The signal is taken as
independent from bin to bin and from symbol to symbol.
"""

import functools
import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from pysense.design.subspace import SubspaceDesign
from pysense.design.window_sums import WindowNull
from pysense.engines.reference.statistics import of_powers
from pysense.plan import SubspacePlan, Table

_VARIATES = 1_000_000
_DRAWS = (4_000, 100_000)  # fewest and most


def detection_probability(design: SubspaceDesign, snr: ArrayLike) -> float:
    """Return the probability for bin powers as they are, gamma.

    It is exact for one bin. For a polynomial, a flat signal and exact noise it is exact in the band's total power and
    averaged over seeded draws of how that is shared, so small miss rates are resolved. Otherwise it counts seeded
    draws, with a standard error of at most 0.002 up to 10 bins and 0.008 beyond.
    """
    plan, null = design.plan(), WindowNull.of(design.frame, design.noise)
    means = 1 + np.broadcast_to(np.asarray(snr, np.float64), plan.width)
    if not isinstance(plan, SubspacePlan):
        threshold = plan.margin * plan.thresholds[0, 0] / means[0]
        if null.measured:
            return float(special.fdtrc(2 * null.symbols, 2 * null.averaged, threshold))
        return float(special.gammaincc(null.symbols, null.symbols * threshold))
    ratios = _empty_ratios(null, plan.width)
    one_order = np.isfinite(plan.penalties[:-1]).sum() == 0
    holds_flat = math.isclose(np.sum(plan.basis.sum(axis=1) ** 2), plan.width)
    if one_order and holds_flat and not null.measured and np.ptp(means) == 0 and plan.thresholds[0, -1] > 0:
        return _given_shares(plan, ratios / ratios.mean(axis=1, keepdims=True), means[0] / plan.margin)
    _, statistic, thresholds = of_powers(replace(plan, band=(0, plan.width - 1)), ratios * means)
    return float(np.mean(statistic > thresholds))


def paper_detection_probability(design: SubspaceDesign, snr: ArrayLike) -> float:
    """Return the paper's non-central F approximation, with its missing square. It takes bin powers as Gaussian.

    Where a criterion chooses the order, it is for the lowest. The paper has none for one bin, which is exact here.
    """
    plan = design.plan()
    if not isinstance(plan, SubspacePlan):
        return detection_probability(design, snr)
    means = (1 + np.broadcast_to(np.asarray(snr, np.float64), plan.width)) / plan.margin
    excess = means - plan.offsets[0]
    centrality = float(np.sum(excess**2) / np.mean(means**2)) * plan.frame.symbols
    vectors = int(np.argmin(plan.penalties)) + 1
    threshold, freedom = plan.thresholds[0, vectors - 1], (vectors, plan.width - vectors)
    central = float(stats.f.sf(abs(threshold), *freedom))
    either_sign = float(stats.ncf.sf(abs(threshold), *freedom, centrality)) if centrality else central
    if not plan.one_sided:
        return either_sign
    against = central / 2 * math.exp(-centrality / 2)  # about how often the fit's sign is not the mean's
    positive = either_sign - against if excess.sum() > 0 else against
    return positive if threshold > 0 else 1 - (either_sign - positive)


@functools.lru_cache(maxsize=2)
def _empty_ratios(null: WindowNull, width: int) -> Table:
    """The same draws serve every SNR, so that a search over SNR sees a steady curve."""
    rng = np.random.RandomState(0)
    draws = int(np.clip(_VARIATES // width, *_DRAWS))
    ratios = rng.standard_gamma(null.symbols, (draws, width)) / null.symbols
    if null.measured:
        levels = (draws, 1 if null.level == "measured flat" else width)
        ratios /= rng.standard_gamma(null.averaged, levels) / null.averaged
    return ratios


def _given_shares(plan: SubspacePlan, shares: Table, mean: float) -> float:
    """With z = level * shares - 1, the test fires if |1 - 1 / level| > reach, and the level is independent of that."""
    vectors, width = plan.basis.shape
    fit = np.sum(((shares - 1) @ plan.basis.T) ** 2, axis=1)
    residual = np.sum((shares - 1) ** 2, axis=1) - fit
    reach = np.sqrt(np.maximum(plan.thresholds[0, -1] * vectors / (width - vectors) * residual - fit, 0) / width)
    shape = plan.frame.symbols * width
    with np.errstate(divide="ignore"):
        fires = special.gammaincc(shape, shape / mean / np.maximum(1 - reach, 0))
    if not plan.one_sided:
        fires += special.gammainc(shape, shape / mean / (1 + reach))
    return float(np.mean(fires))
