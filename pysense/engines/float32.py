"""The `float` engine: the C library in csrc/."""

import functools
import os
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pysense import arguments
from pysense.engines import _float, scaling
from pysense.engines.engine import Bands, Complexes, Engine, MonitorCore, Reals
from pysense.frame import MIN_FFT_SIZE, Frame
from pysense.plan import MonitorPlan, Plan
from pysense.result import Result, Rows
from pysense.samples import Samples

_PATH_NUMBERS = {"best": 0, "portable": 1, "neon": 2, "avx2": 3, "avx512": 4}


def available_paths() -> list[str]:
    """Return the kernel paths that this processor can run, narrowest first."""
    return [name for name, number in _PATH_NUMBERS.items() if number and _float.path_available(number)]


@functools.cache
def path_name(path: str | None) -> str:
    """Return a path that this processor can run. None takes the one in PYSENSE_KERNELS, or else "best"."""
    source, name = ("path", path) if path else ("PYSENSE_KERNELS", os.environ.get("PYSENSE_KERNELS") or "best")
    return arguments.choice(f"{source} on this processor", name, ["best", *available_paths()])


def path_number(path: str | None) -> int:
    """Return the C's number for a path."""
    return _PATH_NUMBERS[path_name(path)]


@functools.cache
def _fft(size: int, path: str | None, window: str | None = None) -> _float.Fft:
    return _float.Fft(size, path_number(path), window)


@dataclass(frozen=True)
class FloatEngine(Engine):
    """Float32 C. `path` forces one set of kernels."""

    path: str | None = None

    def fft_bins(self, samples: Samples, frame: Frame, bins: NDArray[np.uint32]) -> Complexes:
        narrow = scaling.narrowed(samples)
        found = _fft(frame.fft_size, self.path, frame.window).bins(narrow, frame, bins)
        if narrow is not samples:
            scaling.mark_faint_blocks(samples, frame, found)
        return found

    def periodogram(self, samples: Samples, frame: Frame) -> Reals:
        return _fft(frame.fft_size, self.path, frame.window).periodogram(scaling.narrowed(samples), frame)

    def quadratic_form(self, y: Complexes, column: Complexes) -> Reals:
        size = max(MIN_FFT_SIZE, 1 << (2 * len(column) - 2).bit_length())
        return scaling.forms_at_any_scale(_fft(size, self.path).quadratic_form, y, column)

    def search_band(self, z: Reals, order: int) -> Bands:
        return _float.search_band(scaling.narrowed_rows(z), order, path_number(self.path))

    def run(self, plan: Plan, samples: Samples) -> Result:
        run = _fft(plan.frame.fft_size, self.path, plan.frame.window).run
        result = run(plan, scaling.narrowed(samples))
        if 0 in result.valid.tobytes():  # far quicker than all() on a block or two
            scaling.redo_out_of_range(run, plan, samples, result)
        return result

    def decide(self, plan: Plan, powers: Reals) -> Result:
        return _fft(plan.frame.fft_size, self.path, plan.frame.window).decide(plan, powers)

    def measure_rows(self, samples: Samples, row: Frame) -> Rows:
        return _fft(row.fft_size, self.path, row.window).measure_rows(scaling.narrowed(samples), row)

    def start_monitor(self, plan: MonitorPlan) -> MonitorCore:
        return _float.start_monitor(_fft(plan.frame.fft_size, self.path, plan.frame.window), plan)
