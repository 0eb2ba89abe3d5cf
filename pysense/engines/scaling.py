"""Numbers far from full scale. Powers of two bring them into float32's range without changing a digit."""

import math
import threading
from collections.abc import Callable
from dataclasses import fields, replace

import numpy as np

from pysense.engines.engine import Complexes, Reals
from pysense.frame import Frame
from pysense.plan import Plan
from pysense.result import Result
from pysense.samples import Samples, as_complex

_STEP_OCTAVES = 48  # blocks of similar size share a gain, so an array is run again only a few times
_USABLE_OCTAVES = 20  # further from full scale, a stream is rescaled, or its powers could leave float32
_HEADROOM_OCTAVES = 6  # between rescaled samples and full scale, where integer arithmetic clips
_MOST_OCTAVES = 480  # the square of this gain still fits a float64
_NOISE_RANGE = 1e-300, 1e300
_TINY = float(np.finfo(np.float32).tiny)
_SURE_FORM = 1e-30  # a smaller one may have lost terms to underflow


def narrowed(samples: Samples) -> Samples:
    """Return complex128 as complex64 in which nothing has become zero, so that the C can tell faint from silent."""
    if samples.itemsize <= 8:
        return samples
    try:
        with np.errstate(over="ignore", under="raise"):
            return samples.astype(np.complex64)
    except FloatingPointError:
        with np.errstate(over="ignore", under="ignore"):
            narrow = samples.astype(np.complex64)
        narrow[(narrow == 0) & (samples != 0)] = _TINY
        return narrow


def mark_faint_blocks(samples: Samples, frame: Frame, bins: Complexes) -> None:
    """Set to NaN the bins of the blocks that are not silent, yet too faint for complex64."""
    symbols = samples[: len(bins) * frame.block_length].reshape(-1, frame.symbols, frame.symbol_length)
    for block in np.flatnonzero(np.abs(symbols[:, 0, frame.guard]) < _TINY):
        if 0 < np.abs(symbols[block, :, frame.guard :]).max() < _TINY:
            bins[block] = np.nan


def forms_at_any_scale(run: Callable[[Complexes, Complexes], Reals], y: Complexes, column: Complexes) -> Reals:
    """Return `run(y, column)`, with rows that left float32's range redone. A form that is too faint for it is NaN."""
    forms = run(y, column)
    sizes = np.abs(forms)
    if not len(forms) or sizes.item(sizes.argmin()) >= _SURE_FORM:  # quicker than min() on a few
        return forms
    doubtful = ~(sizes >= _SURE_FORM)
    with np.errstate(all="ignore"):
        rows, first_column = y[doubtful].astype(np.complex128), column.astype(np.complex128)
        peaks, column_peak = np.abs(rows).max(axis=1), np.abs(first_column).max() or 1.0
        unit = run(rows / np.where(peaks > 0, peaks, 1)[:, None], first_column / column_peak)
        wide = unit * peaks * column_peak * peaks
        forms[doubtful] = np.where((unit != 0) & (np.abs(wide) < _TINY), np.nan, wide)
    return forms


def unit_rows(z: Reals) -> Reals:
    """Return `z` as float64, each row scaled so that its largest size is from 0.5 to 1."""
    wide = z.astype(np.promote_types(z.dtype, np.float64))
    return np.asarray(np.ldexp(wide, -np.frexp(np.abs(wide).max(axis=1, keepdims=True))[1]), np.float64)


def narrowed_rows(z: Reals) -> Reals:
    """Return rows, whose scale does not matter, in a form that float32 can hold."""
    if z.itemsize <= 4:
        return z
    try:
        with np.errstate(over="raise", under="raise"):
            return z.astype(np.float32)
    except FloatingPointError:
        return unit_rows(z)


def redo_out_of_range(run: Callable[[Plan, Samples], Result], plan: Plan, samples: Samples, result: Result) -> None:
    """Mend in `result` the blocks that were invalid only for their size, by running them with a gain."""
    if samples.dtype.kind != "c":
        return
    frame, invalid = plan.frame, np.flatnonzero(~result.valid)
    parts = samples[: len(result.valid) * frame.block_length].view(samples.real.dtype)
    symbols = parts.reshape(-1, frame.symbols, 2 * frame.symbol_length)[invalid, :, 2 * frame.guard :]
    peaks = np.abs(symbols).max(axis=(1, 2))
    exponents = np.frexp(np.where(np.isfinite(peaks), peaks, 1))[1]
    gains = -np.round(exponents / _STEP_OCTAVES).astype(int) * _STEP_OCTAVES
    for octaves in np.unique(gains[(gains != 0) & (np.abs(gains) <= _MOST_OCTAVES)]).tolist():
        with np.errstate(over="ignore", under="ignore"):
            noise = None if plan.noise is None else np.clip(np.ldexp(plan.noise, 2 * octaves), *_NOISE_RANGE)
            scaled = np.ldexp(parts, octaves).view(samples.dtype)
        again = run(replace(plan, noise=noise), narrowed(scaled))  # every block, as a plan may have a row for each
        rows = invalid[gains == octaves]
        for field in fields(Result):
            getattr(result, field.name)[rows] = getattr(again, field.name)[rows]


class Rescaler:
    """Gives a whole stream one gain. It suits a `floor`, or else the first `span` samples that hold a number."""

    def __init__(self, span: int, floor: Reals | None) -> None:
        self._span = span
        self._octaves = None if floor is None else _octaves_for(np.sqrt(floor))
        self._choosing = threading.Lock()

    @property
    def power_unit(self) -> float:
        """What a rescaled power of 1 was."""
        return 4.0 ** -(self._octaves or 0)

    def __call__(self, samples: Samples) -> Samples:
        """Return the samples times the gain."""
        with self._choosing:
            if self._octaves is None and samples.dtype.kind != "c":
                self._octaves = 0
            if self._octaves is None:
                parts = samples[: len(samples) - len(samples) % self._span].view(samples.real.dtype)
                spans = np.abs(parts).reshape(-1, 2 * self._span)
                self._octaves = _octaves_for(spans[((spans > 0) & np.isfinite(spans)).any(axis=1)][:1])
        if not self._octaves:
            return samples
        samples = as_complex(samples)
        with np.errstate(over="ignore"):
            return np.asarray(np.ldexp(samples.view(samples.real.dtype), self._octaves).view(samples.dtype))


def _octaves_for(sizes: Reals) -> int | None:
    sizes = sizes[np.isfinite(sizes) & (sizes != 0)]
    if not sizes.size:
        return None
    octaves = -math.frexp(np.partition(sizes, sizes.size // 2)[sizes.size // 2])[1]
    wanted = min(max(octaves - _HEADROOM_OCTAVES, -_MOST_OCTAVES), _MOST_OCTAVES)
    return wanted if abs(octaves) > _USABLE_OCTAVES else 0
