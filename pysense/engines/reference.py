"""The `reference` engine: float64 NumPy, to be read beside the equations. It shares no arithmetic with the C."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pysense.engines.engine import Complexes, Engine, Reals
from pysense.frame import Frame
from pysense.plan import Plan
from pysense.result import Result
from pysense.samples import Samples, as_complex

Outcome = tuple[NDArray[np.int64], Reals, Reals]  # band, statistic, threshold


def _blind(plan: Plan, ratios: Reals) -> Outcome:
    blocks, size = ratios.shape
    if plan.noise is None:
        level = ratios.mean(axis=1, keepdims=True)
        ratios = np.divide(ratios, level, out=np.zeros_like(ratios), where=level > 0)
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
    return band, statistic, plan.margin * plan.thresholds[band[:, 1] - band[:, 0]]


def _result(outcome: Outcome, valid: NDArray[np.bool_]) -> Result:
    band, statistic, threshold = outcome
    statistic, threshold = np.where(valid, statistic, np.nan), np.where(valid, threshold, np.nan)
    return Result(statistic > threshold, band * valid[:, None], valid, statistic, threshold)


@dataclass(frozen=True)
class ReferenceEngine(Engine):
    """Float64 NumPy."""

    def fft_bins(self, samples: Samples, frame: Frame, bins: NDArray[np.uint32]) -> Complexes:
        blocks = len(samples) // frame.block_length
        whole = as_complex(samples[: blocks * frame.block_length]).astype(np.complex128, copy=False)
        symbols = whole.reshape(blocks, frame.symbols, frame.symbol_length)[..., frame.guard :]
        with np.errstate(invalid="ignore", over="ignore"):
            return np.fft.fftshift(np.fft.fft(symbols, norm="ortho"), axes=-1)[..., bins]

    def periodogram(self, samples: Samples, frame: Frame) -> Reals:
        bins = self.fft_bins(samples, frame, np.arange(frame.fft_size, dtype=np.uint32))
        with np.errstate(over="ignore"):
            powers: Reals = np.mean(bins.real**2 + bins.imag**2, axis=1)
        return powers

    def run(self, plan: Plan, samples: Samples) -> Result:
        return self.decide(plan, self.periodogram(samples, plan.frame))

    def decide(self, plan: Plan, powers: Reals) -> Result:
        valid = np.all(np.isfinite(powers), axis=1)
        ratios = np.where(valid[:, None], powers, 0).astype(np.float64)
        if plan.noise is not None:
            ratios /= plan.noise
        return _result(_blind(plan, ratios), valid)
