"""Deciding blocks with the detector, and finding every occupied band in those that fire."""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from pysense.detectors.blind import BlindDetector
from pysense.detectors.detector import Detector
from pysense.detectors.scan.limits import Limits
from pysense.detectors.scan.spectra import Floats, Indices, Mask, leakage, noise_quantile, weighted_sums
from pysense.frame import Band
from pysense.plan import BandPlan, BlindPlan, LmpPlan
from pysense.samples import Samples

_MOST_WEAK_BANDS = 16  # in one block; strong ones are not counted
_SKIRT_ALLOWANCE = 3.0
_SPURIOUS = 1e-3  # a receiver shows up to this much of a signal at its mirror frequency and at the centre
_SPLATTER_ALLOWANCE = 5.0  # over the skirts, for a transmitter's own side lobes and key clicks
_SPLATTER_SHARE = 0.01  # of the strong cells' power, at most
_ROUNDING = 0.98  # an engine may fire this close under its threshold
_HIGHEST_RATIO = 1e30  # leaves room to sum in float32


class BandFinder:
    """Runs a detector on bin powers that have been divided by the floor.

    band: the band that the detector was told, or None if it searches.
    needs_iq: bin powers are not enough for it, so blocks are decided by their `highest_levels`.
    """

    def __init__(self, detector: Detector) -> None:
        plan = detector._plan
        if plan.noise is None:  # its thresholds are for shares of the total, and the scan knows the floor
            margin_db = 10 * math.log10(plan.margin)
            plan = BlindDetector(plan.frame, noise=1.0, pfa=detector.pfa, margin_db=margin_db)._plan
        self._plan = plan = replace(plan, noise=np.ones(plan.frame.fft_size))
        self._fit_plan = None
        if isinstance(plan, BlindPlan) and plan.order:
            # Under a margin the noise itself is a dip, which a least-squares fit may prefer to a weak signal.
            self._plan, self._fit_plan = replace(plan, order=0), replace(plan, margin=1.0)
        self._engine = detector._engine
        self.limits = Limits(detector)
        self.margin = plan.margin
        self.band: Band | None = plan.band if isinstance(plan, BandPlan) else None
        # A cell at twice what fires alone needs no search. The search then only has to find the weak signals.
        alone = noise_quantile(plan.frame.symbols, 1 - max(detector.pfa / (2 * plan.frame.fft_size), 1e-15))
        self._strong_ratio = 2 * plan.margin * alone
        self._bins = plan.bins if isinstance(plan, BandPlan) else slice(None)
        self.needs_iq = isinstance(plan, LmpPlan)
        # A window's excess is at most sqrt(width) times the norm of the whole block's (Cauchy-Schwarz).
        self._least_norm = None
        if isinstance(plan, BlindPlan):
            widths = np.arange(1, plan.frame.fft_size + 1)
            self._least_norm = _ROUNDING * float(np.min(np.sqrt(widths) * (plan.thresholds - 1)))

    def candidates(self, powers: Floats, noise: Floats, levels: Floats) -> Indices:
        """Return the blocks that may fire on `noise` times their `levels`. This is far cheaper than deciding them."""
        if self._least_norm is None:
            return np.arange(len(powers))
        floors = self.margin * levels
        _, squares = weighted_sums(powers, 1 / noise, floors)
        return np.flatnonzero(np.sqrt(squares) > self._least_norm * floors)

    def highest_levels(self, iq: Samples, noise: Floats) -> Floats:
        """Return how many times stronger `noise` would have to be for each block of samples not to fire."""
        result = self.limits.add_result(self._engine.run(replace(self._plan, noise=noise.astype(np.float64)), iq))
        return result.statistic / result.threshold

    def _fired(self, ratios: Floats) -> tuple[Indices, Indices]:
        """Give blocks their decision: return those that fire, and the strongest band of each."""
        rows = self.candidates(ratios, np.ones(ratios.shape[1]), np.ones(len(ratios)))
        powers = ratios[rows]
        result = self.limits.add_result(self._engine.decide(self._plan, powers))
        fired, bands = result.detected, result.band
        if self._least_norm is None:  # the paper's F tests also fire on too little power
            fired &= self._is_raised(powers, bands)
        rows, bands = rows[fired], bands[fired]
        if self._fit_plan is not None:
            fitted = self._engine.decide(self._fit_plan, powers[fired]).band
            overlap = (fitted[:, 0] <= bands[:, 1]) & (bands[:, 0] <= fitted[:, 1])
            bands = np.where((overlap & self._is_raised(ratios[rows], fitted))[:, np.newaxis], fitted, bands)
        return rows, bands

    def _is_raised(self, ratios: Floats, bands: Indices) -> Mask:
        return np.asarray(np.einsum("ij,ij->i", ratios - self.margin, _inside(bands, ratios.shape[1])) > 0)

    def occupied(self, powers: Floats, noise: Floats) -> tuple[Mask, Mask]:
        """Return the occupied cells of some blocks, and those that may be only a much stronger signal's splatter."""
        with np.errstate(over="ignore"):
            ratios = np.minimum(powers / noise, _HIGHEST_RATIO)
        doubtful = np.zeros(ratios.shape, bool)
        if self.band is not None:
            cells = np.zeros_like(doubtful)
            cells[self._fired(ratios)[0], self._bins] = True
            return cells, doubtful
        loud = np.flatnonzero(ratios.max(axis=1) > self._strong_ratio)
        if len(loud):
            ratios[loud], doubtful[loud] = _without_skirts(ratios[loud], noise[loud], self._strong_ratio)
        cells = ratios > self._strong_ratio
        ratios[cells] = 1
        rows = np.arange(len(ratios))
        for _ in range(_MOST_WEAK_BANDS):
            again, bands = self._fired(ratios)
            if not len(again):
                break
            rows, ratios, windows = rows[again], ratios[again], _inside(bands, ratios.shape[1])
            cells[rows] |= _without_gaps(ratios, windows)
            ratios[windows] = 1
        return cells, doubtful

    def occupied_by_level(self, highest_levels: Floats, levels: Floats) -> tuple[Mask, Mask]:
        """Return what `occupied` does, from the blocks' `highest_levels` and the actual `levels` of their cells."""
        cells = np.zeros(levels.shape, bool)
        cells[highest_levels > levels[:, self._bins].max(axis=1), self._bins] = True
        return cells, np.zeros_like(cells)


def _inside(bands: Indices, size: int) -> Mask:
    bins = np.arange(size)
    return (bins >= bands[:, :1]) & (bins <= bands[:, 1:])


def _without_skirts(ratios: Floats, noise: Floats, strong_ratio: float) -> tuple[Floats, Mask]:
    """Take from `ratios` what the strong cells have leaked into the others, and mark what may be their splatter."""
    powers = ratios * (noise / noise.max(axis=1, keepdims=True, initial=0))
    powers /= powers.max(axis=1, keepdims=True, initial=0)
    strong = powers * (ratios > strong_ratio)
    total = strong.sum(axis=1, keepdims=True)
    skirts = _SKIRT_ALLOWANCE * leakage(strong, powers, rank=1 / 2)
    skirts[:, 1:] += _SPURIOUS * strong[:, :0:-1]
    skirts[:, ratios.shape[1] // 2] += _SPURIOUS * total[:, 0]
    doubtful = powers < np.minimum(_SPLATTER_ALLOWANCE * skirts, _SPLATTER_SHARE * total)
    own_share = 1 - skirts / np.maximum(powers, skirts + np.finfo(np.float32).tiny)
    return np.maximum(ratios * own_share, np.minimum(ratios, 1)), doubtful


def _without_gaps(ratios: Floats, windows: Mask) -> Mask:
    """Return the cells of each window, less any empty stretch between two signals that it happens to span."""
    inside = np.where(windows, ratios, 0)
    mean = (inside.sum(axis=1) / windows.sum(axis=1))[:, np.newaxis]
    local = ndimage.uniform_filter1d(ratios, 5, axis=1)
    return np.asarray(windows & ((inside >= mean) | (local >= 1 + (mean - 1) / 3)))
