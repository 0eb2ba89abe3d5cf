"""Thresholds for Case A. Under noise, y^H C y / noise is a sum of exponentials weighted by C's eigenvalues."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from pysense import arguments
from pysense.design.covariance import Model, model_columns
from pysense.design.distribution import Distribution
from pysense.design.eigenvalues import eigenvalues
from pysense.design.exponential_sums import exponential_sum
from pysense.design.models import Columns
from pysense.design.noise import Noise
from pysense.frame import Band, Frame
from pysense.plan import MAX_QUADRATIC_LENGTH, LmpPlan, Table

_MAX_HISTORY = 1 << 26  # as in csrc/lmp.c
_SMALLEST_THRESHOLD = 1e-6  # the printed one goes negative at rates above a half, and the engines divide by it


def most_symbols(band: Band) -> int:
    """Return the longest block that the engines can hold for this band."""
    return min(MAX_QUADRATIC_LENGTH, _MAX_HISTORY // (band[1] - band[0] + 1))


def per_bin_pfa(pfa: float, bins: int) -> float:
    """Return the rate at which each of `bins` independent tests may fire for their OR to fire at `pfa`."""
    return -math.expm1(math.log1p(-pfa) / bins)  # 1 - (1 - pfa)**(1 / bins) loses tiny rates


def printed_thresholds(columns: Columns, pfa: float) -> Table:
    """Return the paper's thresholds, which take the form as Gaussian with mean N and variance tr(C^2)."""
    symbols = columns.shape[1]
    variances = 2 * np.abs(columns) ** 2 @ np.arange(symbols, 0, -1) - symbols
    thresholds = symbols - np.sqrt(variances) * special.ndtri(per_bin_pfa(pfa, len(columns)))
    return np.asarray(np.maximum(thresholds, _SMALLEST_THRESHOLD))


def exact_thresholds(columns: Columns, noise: Noise, pfa: float) -> Table:
    """Return the thresholds at which any of the bins fires at rate `pfa`."""
    tail = per_bin_pfa(pfa, len(columns))
    score = -float(special.ndtri(tail))
    scores = (score, score) if noise.symbols is None else (-6.0, max(score, 0) + 4)
    distinct = {column.tobytes(): column for column in columns}
    by_column = {key: exponential_sum(*eigenvalues(column), *scores) for key, column in distinct.items()}
    nulls = [by_column[column.tobytes()] for column in columns]
    if noise.symbols is None or not noise.flat:
        return np.array([null.quantile(tail, noise.symbols) for null in nulls])
    # One measured level errs the same way in every bin, so the bins are independent only before it divides them.
    thresholds = np.array([null.quantile(tail) for null in nulls])
    thresholds *= Distribution.of_maximum(nulls, thresholds).quantile(pfa, noise.symbols * len(noise.powers))
    return thresholds


@dataclass(frozen=True, eq=False)
class LmpDesign:
    """Everything that an LMP test is made from."""

    frame: Frame
    band: Band
    model: Model
    noise: Noise
    pfa: float
    calibrated: bool

    def plan(self) -> LmpPlan:
        """Return the plan."""
        frame, band, noise = self.frame, self.band, self.noise
        arguments.integer("symbols for an LMP test of this band", frame.symbols, 1, most_symbols(band))
        columns = model_columns(self.model, frame, band)
        thresholds = (
            exact_thresholds(columns, noise, self.pfa) if self.calibrated else printed_thresholds(columns, self.pfa)
        )
        return LmpPlan(
            frame=frame, band=band, columns=columns, noise=noise.powers, margin=noise.margin, thresholds=thresholds
        )
