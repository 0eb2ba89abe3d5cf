"""The public kernels: the stages of a detector, one at a time."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pysense.engines import EngineChoice, select_engine
from pysense.engines.engine import Complexes, Reals
from pysense.frame import Frame, checked_frame
from pysense.samples import as_samples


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

    Args:
        iq: complex samples, or int8, uint8 or int16 of shape (n, 2). Full scale is 1.0.
        bins: the bin numbers to keep, in any order; all by default. Bin 0 is -rate/2, and fft_size/2 the centre.

    >>> fft_bins(np.ones(16, complex), Frame(16, 1), bins=[8]).real
    array([[[4.]]], dtype=float32)
    """
    return select_engine(engine).fft_bins(as_samples(iq), checked_frame(frame), _checked_bins(bins, frame))


def periodogram(iq: ArrayLike, frame: Frame, *, engine: EngineChoice = "float") -> Reals:
    """Return the mean power of each bin over each whole block, as (blocks, fft_size).

    White noise of variance v has power v in every bin.

    >>> float(periodogram(np.ones(64, complex), Frame(16, 4))[0, 8])
    16.0
    """
    return select_engine(engine).periodogram(as_samples(iq), checked_frame(frame))
