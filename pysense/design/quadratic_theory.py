"""The probability that the energy test or the LMP test fires, for a Gaussian signal that is independent between bins.

`snr` is signal power over noise power in each bin of the band. A signal with eigenvalues L gives components of power
1 + snr L, which the energy test weighs equally and the LMP test by L.
"""

import functools
import math

import numpy as np
from scipy import special

from pysense.design.covariance import Model, model_columns
from pysense.design.distribution import Distribution
from pysense.design.eigenvalues import eigenvalues
from pysense.design.energy import EnergyDesign
from pysense.design.exponential_sums import exponential_sum
from pysense.design.lmp import LmpDesign
from pysense.design.window_sums import WindowNull
from pysense.plan import Table

Terms = tuple[Table, Table]  # weights and counts of a sum of exponentials

_HIGHEST_SCORE = 8.0


def _gaussian_score(terms: Terms, threshold: float) -> float:
    weights, counts = terms
    return float((threshold - weights @ counts) / math.sqrt(weights**2 @ counts))


class LmpTheory:
    """Predictions for an LMP test whose model is right."""

    def __init__(self, design: LmpDesign) -> None:
        plan = design.plan()
        self._null = WindowNull.of(design.frame, design.noise)
        self._thresholds = plan.margin * plan.thresholds
        self._spectra = [eigenvalues(column) for column in plan.columns]

    def _terms(self, snr: Table) -> list[Terms]:
        by_bin = zip(self._spectra, snr, strict=True)
        return [(values * (1 + power * values), counts) for (values, counts), power in by_bin]

    def exact(self, snr: Table) -> float:
        """Return the probability from the distribution of each bin's form."""
        forms = [exponential_sum(*terms) for terms in self._terms(snr)]
        if self._null.level == "measured flat":
            return Distribution.of_maximum(forms, self._thresholds).tail(1, self._null.averaged)
        measured = self._null.measured or None
        fires = [form.tail(threshold, measured) for form, threshold in zip(forms, self._thresholds, strict=True)]
        with np.errstate(divide="ignore"):
            return -math.expm1(np.log1p(-np.minimum(fires, 1)).sum())

    def paper(self, snr: Table) -> float:
        """Return the probability if each form were Gaussian, and the noise exact."""
        scores = list(map(_gaussian_score, self._terms(snr), self._thresholds))
        return -math.expm1(special.log_ndtr(scores).sum())


class EnergyTheory:
    """Predictions for an energy test. Without a `model` the signal is independent from symbol to symbol."""

    def __init__(self, design: EnergyDesign, model: Model | None) -> None:
        frame, band, plan = design.frame, design.band, design.plan()
        width = plan.width
        self._null = WindowNull.of(frame, design.noise)
        self._threshold = plan.margin * float(plan.thresholds[0, 0]) * frame.symbols * width
        white = np.ones(1), np.array([float(frame.symbols)])
        spectra = [white] * width if model is None else map(eigenvalues, model_columns(model, frame, band))
        # The components that the signal leaves empty still hold noise.
        self._spectra = [(np.append(v, 0), np.append(counts, frame.symbols - counts.sum())) for v, counts in spectra]

    def _terms(self, snr: Table) -> list[Terms]:
        return [(1 + power * values, counts) for (values, counts), power in zip(self._spectra, snr, strict=True)]

    def _band_terms(self, snr: Table) -> Terms:
        weights, counts = np.concatenate(self._terms(snr), axis=1)
        distinct, places = np.unique(weights, return_inverse=True)
        return distinct, np.bincount(places, counts).astype(np.float64)

    def exact(self, snr: Table) -> float:
        """Return the probability from the distribution of the band's energy."""
        if self._null.level != "measured by bin":
            return exponential_sum(*self._band_terms(snr)).tail(self._threshold, self._null.averaged or None)

        @functools.cache
        def ratio(weights: tuple[float, ...], counts: tuple[float, ...]) -> Distribution:
            return exponential_sum(np.array(weights), np.array(counts)).over_level(self._null.measured, _HIGHEST_SCORE)

        bins = [ratio(tuple(weights), tuple(counts)) for weights, counts in self._terms(snr)]
        return Distribution.of_sum(bins).tail(self._threshold)

    def paper(self, snr: Table) -> float:
        """Return the probability if the energy were Gaussian, and the noise exact."""
        return float(special.ndtr(-_gaussian_score(self._band_terms(snr), self._threshold)))
