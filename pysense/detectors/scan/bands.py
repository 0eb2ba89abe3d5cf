"""Deciding blocks with the detector, and finding every occupied band in those that fire."""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from pysense.detectors.blind import BlindDetector
from pysense.detectors.detector import Detector
from pysense.detectors.scan.spectra import Floats, Indices, Mask, leakage, noise_quantile
from pysense.frame import Band
from pysense.plan import BandPlan

_MOST_WEAK_BANDS = 16  # in one block; strong ones are not counted
_SKIRT_ALLOWANCE = 3.0
_SPURIOUS = 1e-3  # a receiver shows up to this much of a signal at its mirror frequency and at the centre
_SPLATTER_ALLOWANCE = 5.0  # over the skirts, for a transmitter's own side lobes and key clicks
_SPLATTER_SHARE = 0.01  # of the strong cells' power, at most
_HIGHEST_RATIO = 1e30  # leaves room to sum in float32


class BandFinder:
    """Runs a detector on bin powers that have been divided by the floor.

    band: the band that the detector was told, or None if it searches.
    """

    def __init__(self, detector: Detector) -> None:
        plan = detector._plan
        if plan.noise is None:  # its thresholds are for shares of the total, and the scan knows the floor
            margin_db = 10 * math.log10(plan.margin)
            plan = BlindDetector(plan.frame, noise=1.0, pfa=detector.pfa, margin_db=margin_db)._plan
        self._plan = replace(plan, noise=np.ones(plan.frame.fft_size))
        self._engine = detector._engine
        self.margin = plan.margin
        self.band: Band | None = plan.band if isinstance(plan, BandPlan) else None
        # A cell at twice what fires alone needs no search. The search then only has to find the weak signals.
        alone = noise_quantile(plan.frame.symbols, 1 - max(detector.pfa / (2 * plan.frame.fft_size), 1e-15))
        self._strong_ratio = 2 * plan.margin * alone

    def fired(self, ratios: Floats) -> tuple[Indices, Indices]:
        """Give blocks their decision: return those that fire, and the strongest band of each."""
        result = self._engine.decide(self._plan, ratios)
        rows = np.flatnonzero(result.detected | ~result.valid)  # finite powers over a floor can still overflow
        return rows, result.band[rows]

    def occupied(self, ratios: Floats, strongest: Indices, noise: Floats) -> tuple[Mask, Mask]:
        """Return the occupied cells of blocks that fired, given their `strongest` bands and each cell's `noise`.

        The second mask has the cells that may be only a much stronger signal's splatter.
        """
        doubtful = np.zeros(ratios.shape, bool)
        if self.band is not None:
            return _inside(np.tile(self.band, (len(ratios), 1)), ratios.shape[1]), doubtful
        ratios = np.minimum(ratios, _HIGHEST_RATIO)
        loud = np.flatnonzero(ratios.max(axis=1) > self._strong_ratio)
        ratios[loud], doubtful[loud] = _without_skirts(ratios[loud], noise[loud], self._strong_ratio)
        cells = ratios > self._strong_ratio
        ratios[cells] = 1
        rows, bands = np.setdiff1d(np.arange(len(ratios)), loud), np.delete(strongest, loud, axis=0)
        searching = loud
        for _ in range(_MOST_WEAK_BANDS):
            windows, weak = _inside(bands, ratios.shape[1]), ratios[rows]
            cells[rows] |= _without_gaps(weak, windows)
            ratios[rows] = np.where(windows, 1, weak)
            searching = np.concatenate([searching, rows])
            again, bands = self.fired(ratios[searching])
            rows, searching = searching[again], searching[:0]
            if not len(rows):
                break
        return cells, doubtful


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
