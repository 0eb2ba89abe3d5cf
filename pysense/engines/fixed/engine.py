"""The `fixed` engine: the integer C library in fixed_point/."""

import functools
import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from pysense.engines import _fixed
from pysense.engines.engine import Bands, Complexes, Engine, MonitorCore, Reals
from pysense.engines.fixed import tables
from pysense.engines.fixed.format import FixedFormat, power_unit, window_gain
from pysense.engines.fixed.levels import check_level
from pysense.engines.fixed.monitor import FixedMonitor, RowPlan, integer_monitor_plan, rows_of
from pysense.engines.fixed.plans import integer_plan, spectrum_plan
from pysense.engines.float32 import path_name
from pysense.frame import Frame
from pysense.plan import LmpPlan, MonitorPlan, Plan
from pysense.result import Result, Rows
from pysense.samples import Samples, as_complex

_TOTAL_BITS = 61  # of a block's power sums
_SATURATION_BITS = 28  # of a power over its floor
_NEVER_CLIPPED = 0.98  # of full scale, even with 8 bits


@functools.lru_cache(maxsize=8)
def _bound_plan(plan: Plan, format: FixedFormat, path: str | None) -> _fixed.Core:
    return _fixed.Core(integer_plan(plan, format), path_name(path))


@functools.lru_cache(maxsize=8)
def _bound_spectrum(frame: Frame, format: FixedFormat, path: str | None) -> _fixed.Core:
    return _fixed.Core(spectrum_plan(frame, format), path_name(path))


def _sum_bits(frame: Frame) -> int:
    return _TOTAL_BITS - (frame.fft_size - 1).bit_length()


@functools.lru_cache(maxsize=8)
def _bound_powers(plan: Plan, format: FixedFormat, path: str | None) -> tuple[_fixed.Core, tables.Words | None]:
    """Return a core for bin powers of any scale, and the power of two that turns each bin's into its sum.

    Powers have no full scale, so each floor is moved to where its largest sum just saturates.
    """
    if plan.noise is None:
        return _bound_plan(plan, format, path), None
    exponents = _sum_bits(plan.frame) - _SATURATION_BITS - np.frexp(plan.noise)[1]
    moved = replace(plan, noise=np.ldexp(plan.noise, exponents) * power_unit(format, plan.frame))
    return _fixed.Core(integer_plan(moved, format), path_name(path)), exponents


@dataclass(frozen=True)
class FixedEngine(Engine):
    """Integer C. `path` forces one set of kernels; all give the same bits."""

    format: FixedFormat = field(default_factory=FixedFormat)
    path: str | None = None

    def check(self, plan: Plan) -> None:
        _bound_plan(plan, self.format, self.path)

    def count_clipped(self, samples: Samples, frame: Frame) -> int:
        parts = samples.view(samples.real.dtype)
        ends = np.array([[parts.min(), parts.max()]]) if parts.size else np.zeros((1, 2))
        if np.abs(ends if ends.dtype.kind == "f" else as_complex(ends).view(np.float32)).max() < _NEVER_CLIPPED:
            return 0
        return int(_bound_spectrum(frame, self.format, self.path).run(samples)[0]["clipped"].sum(dtype=np.int64))

    def fft_bins(self, samples: Samples, frame: Frame, bins: NDArray[np.uint32]) -> Complexes:
        parts, scales, valid, report = _bound_spectrum(frame, self.format, self.path).bins(samples, bins)
        check_level(samples, report, self.format, frame)
        steps = np.where(valid, np.ldexp(math.sqrt(frame.fft_size) / window_gain(self.format, frame), -scales), np.nan)
        return np.asarray((parts * steps[..., None, None]).view(np.complex128)[..., 0])

    def periodogram(self, samples: Samples, frame: Frame) -> Reals:
        sums, valid, report = _bound_spectrum(frame, self.format, self.path).power_sums(samples)
        check_level(samples, report, self.format, frame)
        return np.asarray(sums * np.where(valid, power_unit(self.format, frame), np.nan)[:, None])

    def quadratic_form(self, y: Complexes, column: Complexes) -> Reals:
        bits = self.format.coefficient_bits
        value_bits = min(self.format.data_bits - 1, 30 - (len(column) - 1).bit_length())
        finite = np.all(np.isfinite(y), axis=1)
        values, steps = tables.fill_rows(tables.as_parts(np.where(finite[:, None], y, 0)), value_bits)
        coefficients, step = tables.fill_rows(tables.as_parts(column[None]), bits - 1)
        forms = _fixed.quadratic_form(values, coefficients, bits)
        return np.where(finite, forms * steps * steps * step * (1 << bits), np.nan)

    def search_band(self, z: Reals, order: int) -> Bands:
        if not np.isfinite(z).all():
            raise ValueError("z must be finite")
        values, _ = tables.fill_rows(z.astype(np.float64), tables.FIT_BITS)
        return _fixed.search_band(values, order, tables.rotations(z.shape[1], order))

    def run(self, plan: Plan, samples: Samples) -> Result:
        decisions, report = _bound_plan(plan, self.format, self.path).run(samples)
        check_level(samples, report, self.format, plan.frame)
        return _fixed.to_result(plan, decisions)

    def decide(self, plan: Plan, powers: Reals) -> Result:
        if isinstance(plan, LmpPlan):
            raise ValueError("this test needs the samples themselves, not only their bin powers")
        valid = np.all(np.isfinite(powers), axis=1)
        core, exponents = _bound_powers(plan, self.format, self.path)
        finite = np.where(valid[:, None], np.maximum(powers, 0, dtype=np.float64), 0)
        top = _sum_bits(plan.frame)
        if exponents is None:
            sums = np.ldexp(finite, top - np.frexp(finite.max(axis=1, keepdims=True))[1])
        else:
            with np.errstate(over="ignore"):
                sums = np.minimum(np.ldexp(finite, exponents), 2.0**top)
        decisions = core.decide(np.rint(sums).astype(np.uint64))
        decisions["valid"] = valid
        return _fixed.to_result(plan, decisions)

    def measure_rows(self, samples: Samples, row: Frame) -> Rows:
        cells, flags, report = _fixed.measure_rows(plan := RowPlan(row, self.format), samples)
        check_level(samples, report, self.format, row)
        return rows_of(plan, cells, flags)

    def start_monitor(self, plan: MonitorPlan) -> MonitorCore:
        return FixedMonitor(integer_monitor_plan(plan, self.format))
