"""The weights of a frame's window."""

import numpy as np
from numpy.typing import NDArray

from pysense.frame import Frame

# Weight n is the sum over k of term k times cos(2 pi k n / fft_size).
_COSINE_TERMS = {None: (1.0,), "hann": (0.5, -0.5), "blackman-harris": (0.35875, -0.48829, 0.14128, -0.01168)}


def weights(frame: Frame) -> NDArray[np.float64]:
    """Return the (fft_size,) periodic window. Its mean square is 1, so white noise keeps its power in each bin."""
    angles = 2 * np.pi * np.arange(frame.fft_size) / frame.fft_size
    shape = np.sum([term * np.cos(k * angles) for k, term in enumerate(_COSINE_TERMS[frame.window])], axis=0)
    return np.asarray(shape / np.sqrt(np.mean(shape**2)))
