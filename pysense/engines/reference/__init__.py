"""The `reference` engine: float64 NumPy, to be read beside the equations. It shares no arithmetic with the C."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pysense.engines.engine import Bands, Complexes, Engine, MonitorCore, Reals
from pysense.engines.reference import search, statistics
from pysense.engines.reference.monitor.pipeline import ReferenceMonitor
from pysense.engines.reference.monitor.rows import measure_rows
from pysense.engines.scaling import unit_rows
from pysense.frame import Frame
from pysense.plan import LmpPlan, MonitorPlan, Plan
from pysense.result import Result, Rows
from pysense.samples import Samples, as_complex
from pysense.window import weights

_FAINTEST = 1e-145  # below this, a bin's power would underflow


def _faint(bins: Complexes) -> NDArray[np.bool_]:
    peaks = np.abs(bins).max(axis=(1, 2))
    return np.asarray((peaks > 0) & (peaks < _FAINTEST))


def _result(outcome: statistics.Outcome, valid: NDArray[np.bool_]) -> Result:
    band, statistic, threshold = outcome
    values, limits = np.where(valid, (statistic, threshold), np.nan).astype(np.float64)
    return Result(values > limits, band * valid[:, None], valid, values, limits)


@dataclass(frozen=True)
class ReferenceEngine(Engine):
    """Float64 NumPy."""

    def fft_bins(self, samples: Samples, frame: Frame, bins: NDArray[np.uint32]) -> Complexes:
        blocks = len(samples) // frame.block_length
        whole = as_complex(samples[: blocks * frame.block_length]).astype(np.complex128, copy=False)
        symbols = whole.reshape(blocks, frame.symbols, frame.symbol_length)[..., frame.guard :]
        with np.errstate(invalid="ignore", over="ignore"):
            weighted = symbols * weights(frame) if frame.window else symbols
            return np.fft.fftshift(np.fft.fft(weighted, norm="ortho"), axes=-1).take(bins, axis=-1)

    def periodogram(self, samples: Samples, frame: Frame) -> Reals:
        bins = self.fft_bins(samples, frame, np.arange(frame.fft_size, dtype=np.uint32))
        with np.errstate(over="ignore"):
            powers: Reals = np.mean(bins.real**2 + bins.imag**2, axis=1)
        powers[_faint(bins)] = np.nan
        return powers

    def quadratic_form(self, y: Complexes, column: Complexes) -> Reals:
        return statistics.quadratic_form(y.astype(np.complex128), column.astype(np.complex128))

    def search_band(self, z: Reals, order: int) -> Bands:
        if not np.isfinite(z).all():
            raise ValueError("z must be finite")
        return search.least_squares_band(unit_rows(z), order, order + 1)[0]

    def run(self, plan: Plan, samples: Samples) -> Result:
        if len(samples) < plan.frame.block_length:  # as in most pushes, which must not pay for a search
            return _result((np.zeros((0, 2), np.int64), np.zeros(0), np.zeros(0)), np.zeros(0, bool))
        if not isinstance(plan, LmpPlan):
            return self.decide(plan, self.periodogram(samples, plan.frame))
        bins = self.fft_bins(samples, plan.frame, np.arange(plan.frame.fft_size, dtype=np.uint32)[plan.bins])
        valid = np.all(np.abs(bins) < 1 / _FAINTEST, axis=(1, 2)) & ~_faint(bins)
        return _result(statistics.lmp(plan, np.where(valid[:, None, None], bins, 0)), valid)

    def decide(self, plan: Plan, powers: Reals) -> Result:
        valid = np.all(np.isfinite(powers), axis=1)
        ratios = np.where(valid[:, None], powers, 0).astype(np.float64)
        if plan.noise is not None:
            ratios /= plan.noise
        else:
            level = ratios.mean(axis=1, keepdims=True)
            ratios /= np.where(level > 0, level, 1)
        band, statistic, threshold = statistics.of_powers(plan, ratios)
        silent = ~ratios.any(axis=1)
        return _result((band, np.where(silent, 0, statistic), np.where(silent, np.abs(threshold), threshold)), valid)

    def measure_rows(self, samples: Samples, row: Frame) -> Rows:
        return measure_rows(samples, row, self.periodogram(samples, row))

    def start_monitor(self, plan: MonitorPlan) -> MonitorCore:
        return ReferenceMonitor(plan)
