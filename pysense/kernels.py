"""The public kernels: the stages of a detector, one at a time."""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pysense import arguments
from pysense.engines import EngineChoice, select_engine
from pysense.engines.engine import Bands, Complexes, Reals
from pysense.engines.threads import in_slices, search_cost
from pysense.frame import MAX_FFT_SIZE, Frame, checked_frame
from pysense.plan import MAX_ORDER, MAX_QUADRATIC_LENGTH
from pysense.samples import as_samples
from pysense.waiting import LONG, interruptibly


def _checked_bins(bins: ArrayLike | None, frame: Frame) -> NDArray[np.uint32]:
    if bins is None:
        return np.arange(frame.fft_size, dtype=np.uint32)
    chosen = np.atleast_1d(bins)
    if chosen.ndim != 1 or (chosen.size and chosen.dtype.kind not in "iu"):
        raise TypeError(f"bins must be a sequence of bin numbers, not {chosen.dtype} of shape {chosen.shape}")
    outside = chosen[(chosen < 0) | (chosen >= frame.fft_size)]
    if outside.size:
        raise ValueError(f"bins must be from 0 to {frame.fft_size - 1}, not {outside[0]}")
    return chosen.astype(np.uint32)


def fft_bins(
    iq: ArrayLike, frame: Frame, bins: ArrayLike | None = None, *, engine: EngineChoice = "float"
) -> Complexes:
    """Return the unitary FFT of every symbol of every whole block, as (blocks, symbols, bins).

    On "float", a block of complex128 that complex64 cannot hold has bins that are not finite.

    Args:
        iq: complex samples, or int8, uint8 or int16 of shape (n, 2). Full scale is 1.0.
        bins: the bin numbers to keep, in any order; all by default. Bin 0 is -rate/2, and fft_size/2 the centre.

    Raises:
        ValueError: an argument is out of range. The message names it, and what is allowed.
        TypeError: an argument has the wrong type.

    Examples:
        >>> fft_bins(np.ones(16, complex), Frame(16, 1), bins=[8]).real
        array([[[4.]]], dtype=float32)
    """
    run, samples, chosen = select_engine(engine).fft_bins, as_samples(iq), _checked_bins(bins, checked_frame(frame))
    return interruptibly(lambda: run(samples, frame, chosen), len(samples))


def periodogram(iq: ArrayLike, frame: Frame, *, engine: EngineChoice = "float") -> Reals:
    """Return the mean power of each bin over each whole block, as (blocks, fft_size).

    White noise of variance v has power v in every bin. A block has powers that are not finite if it holds NaN or
    infinity, or if the engine's numbers cannot hold them: for "float", with samples outside about 1e-16 to 1e15.

    `iq` is as for `fft_bins`.

    Raises:
        ValueError: an argument is out of range. The message names it, and what is allowed.
        TypeError: an argument has the wrong type.

    Examples:
        >>> float(periodogram(np.ones(64, complex), Frame(16, 4))[0, 8])
        16.0
    """
    chosen, samples = select_engine(engine), as_samples(iq)
    if len(samples) < LONG:
        return chosen.periodogram(samples, checked_frame(frame))
    return interruptibly(partial(chosen.periodogram, samples, checked_frame(frame)))


def _numbers(name: str, values: ArrayLike, kinds: str) -> NDArray[Any]:
    array = np.asarray(values)
    if array.dtype.kind not in kinds:
        raise TypeError(f"{name} must hold {'numbers' if 'c' in kinds else 'real numbers'}, not {array.dtype}")
    if array.ndim == 0:
        raise ValueError(f"{name} must have at least one axis")
    return array


def quadratic_form(y: ArrayLike, column: ArrayLike, *, engine: EngineChoice = "float") -> Reals:
    """Return y^H C y over the last axis of `y`, where C is Hermitian Toeplitz with this first column.

    On "float", a form that float32 cannot hold, outside about 1e-38 to 1e38, is not finite.

    `y` is (..., n), `column` is (n,), and the result is (...).

    Raises:
        ValueError: the lengths differ, `column` is not finite, or `column[0]` is not real.
        TypeError: an argument has the wrong type.

    Examples:
        >>> float(quadratic_form([1, 1j], [2, 0.5j], engine="reference"))
        5.0
    """
    vectors, first_column = _numbers("y", y, "cfiu"), _numbers("column", column, "cfiu")
    length = arguments.integer("the length of y's last axis", vectors.shape[-1], 1, MAX_QUADRATIC_LENGTH)
    if first_column.shape != (length,):
        raise ValueError(f"column must have shape ({length},), like y's last axis, not {first_column.shape}")
    sizes = np.abs(first_column)
    peak = sizes.item(sizes.argmax())  # quicker than max() on a few
    if not math.isfinite(peak) or abs(first_column[0].imag) > 1e-6 * peak:
        raise ValueError("column must be finite, and column[0] real, for the matrix to be Hermitian")
    run, rows = select_engine(engine).quadratic_form, vectors.reshape(-1, length)
    forms = interruptibly(lambda: run(rows, first_column), rows.size * length // 8)
    return forms.reshape(vectors.shape[:-1])


def checked_search(z: ArrayLike, order: int, spare: int = 0) -> tuple[Reals, int]:
    """Return the arguments of a band search whose narrowest band has `spare` more bins than the fit has terms."""
    values, order = _numbers("z", z, "fiu"), arguments.integer("order", order, 0, MAX_ORDER)
    if values.shape[-1] <= order + spare:
        raise ValueError(f"order {order} is too high for z: it needs {order + spare + 1} bins, not {values.shape[-1]}")
    arguments.integer("the length of z's last axis", values.shape[-1], 1, MAX_FFT_SIZE)
    return values, order


def search_band(z: ArrayLike, order: int = 0, *, engine: EngineChoice = "float") -> Bands:
    """Return the least-squares band (first, last) over the last axis of `z`, as (..., 2).

    The model is a polynomial of this order, 0 to 4, inside the band and zero outside, so `z` is bin power less the
    noise. The band is at least `order + 1` bins wide, and its fit may be negative.

    Raises:
        ValueError: `order` is out of range, or too high for the length of `z`.
        TypeError: an argument has the wrong type.

    Examples:
        >>> search_band([0.1, -0.2, 3.0, 2.9, 3.2, 0.0]).tolist()
        [2, 4]
    """
    values, order = checked_search(z, order)
    run, rows = select_engine(engine).search_band, values.reshape(-1, values.shape[-1])
    cost = search_cost(rows.shape[1], order)
    if len(rows) * cost < LONG:
        bands = run(rows, order)
    else:
        bands = np.concatenate(in_slices(lambda these: run(rows[these], order), len(rows), cost))
    return bands.reshape(*values.shape[:-1], 2)
