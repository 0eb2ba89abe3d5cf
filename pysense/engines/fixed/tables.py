"""Rounds numbers to the integer core's tables. docs/arithmetic.md defines each."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pysense.engines.fixed.format import FixedFormat, is_wide, stored_bits, window_gain
from pysense.frame import Frame
from pysense.window import weights

Factors = NDArray[np.uint32]
Words = NDArray[np.int32]

MANTISSA_BITS = 24
RATIO_BITS = 18
FIT_BITS = 22
_ROTATION_BITS = 30
_LARGEST_SHIFT = 95


def _frozen(table: NDArray[Any]) -> NDArray[Any]:
    table.flags.writeable = False
    return table


def _bit_reversed(size: int) -> NDArray[np.int64]:
    order = np.zeros(1, np.int64)
    while len(order) < size:
        order = np.concatenate([2 * order, 2 * order + 1])
    return order


@functools.cache
def positions(size: int) -> NDArray[np.uint16]:
    """Return where the FFT leaves each bin."""
    length = size & -size
    frequencies = np.arange(0, size, length)[:, None] + size // length * _bit_reversed(length)
    return _frozen(np.argsort((frequencies.ravel() + size // 2) % size).astype(np.uint16))


@functools.lru_cache(maxsize=64)
def twiddles(size: int, format: FixedFormat) -> NDArray[np.signedinteger[Any]]:
    """Return (size / 4, 3, 2) parts of each group's twiddles, at the top of 16 or 24 bits."""
    angles = -2 * np.pi / size * np.outer(_bit_reversed(size // 4), [1, 2, 3])
    one = 1 << (format.twiddle_bits - 1)
    parts = np.clip(np.rint(np.stack([np.cos(angles), np.sin(angles)], axis=-1) * one), 1 - one, one - 1)
    dtype = np.int32 if is_wide(format) else np.int16
    return _frozen((parts * (1 << (stored_bits(format) - format.twiddle_bits))).astype(dtype))


def twiddles_and_window(frame: Frame, format: FixedFormat) -> NDArray[np.signedinteger[Any]]:
    """Return psq_fft's flat table: the twiddles, then the coefficients of any window in the same format."""
    parts = twiddles(frame.fft_size & -frame.fft_size, format).ravel()  # a radix-3 stage needs none
    if not frame.window:
        return parts
    # The nudge settles Hann's two exact halves upwards, whichever way the cosine was rounded.
    window = np.rint(weights(frame) * window_gain(format, frame) * (1 << (format.twiddle_bits - 1)) + 1e-8)
    return np.append(parts, window.astype(parts.dtype) << (stored_bits(format) - format.twiddle_bits))


@functools.lru_cache(maxsize=16)
def rotations(length: int, order: int) -> Words:
    """Return (length, order + 1, 2): the cosine and sine that add a band's next bin to each term of a fit."""
    width, term = np.arange(1, length + 1)[:, None], np.arange(order + 1)
    sine_squared = np.where(width > term, (2 * term + 1) / (width + term), 1)
    pairs = np.sqrt(np.stack([1 - sine_squared, sine_squared], axis=-1))
    return _frozen(np.rint(pairs * (1 << _ROTATION_BITS)).astype(np.int32))


def factors(values: ArrayLike, bits: int = MANTISSA_BITS) -> Factors:
    """Return the nearest factors with mantissas of `bits` bits. Those below 2^-72 are 0; none reaches 2^24."""
    fraction, exponent = np.frexp(np.clip(np.asarray(values, np.float64), 0, 2.0**MANTISSA_BITS))
    rounded = np.minimum(np.ldexp(np.rint(np.ldexp(fraction, bits)), exponent - bits), 2.0**24 - 2.0 ** (24 - bits))
    fraction, exponent = np.frexp(rounded)
    shift = MANTISSA_BITS - exponent.astype(np.int64)
    words = shift << MANTISSA_BITS | np.ldexp(fraction, MANTISSA_BITS).astype(np.int64)
    return np.where((rounded > 0) & (shift <= _LARGEST_SHIFT), words, 0).astype(np.uint32)


def values_of(words: ArrayLike) -> NDArray[np.float64]:
    """Return the numbers that factors stand for, exactly."""
    shifts, mantissas = np.divmod(np.asarray(words, np.int64), 1 << MANTISSA_BITS)
    return np.asarray(np.ldexp(mantissas, -shifts))


def fill(values: NDArray[np.float64], bits: int, largest_shift: int = 1000) -> tuple[Words, int]:
    """Return `values` times 2^shift, rounded, for the largest shift that keeps their magnitudes below 2^bits."""
    peak = float(np.abs(values).max())
    shift = min(bits - math.frexp(peak)[1], largest_shift)
    shift -= round(math.ldexp(peak, shift)) >> bits
    return np.rint(np.ldexp(values, shift)).astype(np.int32), shift


def fill_rows(values: NDArray[np.float64], bits: int) -> tuple[Words, NDArray[np.float64]]:
    """Scale each finite row to a peak of 2^bits - 1, and round it. Returns the rows, and what a step of each is."""
    peaks = np.abs(values).max(axis=1, keepdims=True)
    top = (1 << bits) - 1
    return np.rint(values / np.where(peaks > 0, peaks, 1) * top).astype(np.int32), peaks[:, 0] / top


def as_parts(values: ArrayLike) -> NDArray[np.float64]:
    """Return complex values with their real and imaginary parts side by side on the last axis."""
    return np.ascontiguousarray(values, np.complex128).view(np.float64)
