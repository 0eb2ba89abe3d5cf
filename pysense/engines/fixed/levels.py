"""Warnings for samples that do not suit the integer core's words."""

import warnings

import numpy as np

from pysense.engines.fixed.format import FixedFormat
from pysense.frame import Frame
from pysense.samples import Samples, as_complex

_TOLERATED_SHARE = 1e-3  # of a float input's values that clip, or of its power that rounding adds
_NOISE_BINS, _NOISE_SYMBOLS = 64, 16
_WINDOW = np.kaiser(_NOISE_BINS, 16)  # leaks less than a step of 16 bits
_NO_NOISE = 0.02  # steps; below this the samples were computed, or are silence


def check_level(samples: Samples, report: tuple[int, float, float], format: FixedFormat, frame: Frame) -> None:
    """Judge a run by its `report`: the values clipped, their energy, and the energy that rounding added."""
    clipped, energy, rounding_energy = report
    floats = samples.dtype.kind == "c"  # integers come from a real ADC, so the counts of clipping speak for them
    if floats and clipped > _TOLERATED_SHARE * 2 * len(samples):
        _advise_scaling("many are clipped", "down")
    elif floats and rounding_energy > _TOLERATED_SHARE * energy:
        _advise_scaling("rounding them adds noticeable noise", "up")
    elif rounding_energy:
        check_noise(samples, format.input_bits)
    if frame.fft_size >= 1 << (format.data_bits - 2):
        _check_crest(samples, format, frame)


def check_noise(samples: Samples, bits: int) -> None:
    """Warn if rounding to `bits` leaves the noise under one step. It is the median bin, which signals do not move."""
    if (count := len(samples) // _NOISE_BINS) < _NOISE_SYMBOLS:
        return
    symbols = samples[: count * _NOISE_BINS].reshape(count, -1)[:: count // _NOISE_SYMBOLS]
    with np.errstate(all="ignore"):
        steps = as_complex(symbols.reshape(-1, *samples.shape[1:])).reshape(-1, _NOISE_BINS) * 2.0 ** (bits - 1)
        powers = np.abs(np.fft.fft(steps * _WINDOW)) ** 2 / (_WINDOW @ _WINDOW)
        noise = np.sqrt(np.median(powers.mean(axis=0)) / 2)
    if (samples.dtype.kind != "c" or noise > _NO_NOISE) and noise < 1 and (steps != np.rint(steps)).any():
        _advise_scaling(f"rounding them to {bits} bits leaves their noise under one step", "up")


def _check_crest(samples: Samples, format: FixedFormat, frame: Frame) -> None:
    """A symbol is scaled by its peak, and each stage halves it. So an impulse's bins shrink with the FFT's size."""
    length = frame.symbol_length
    symbols = as_complex(samples[: len(samples) // length * length]).reshape(-1, length)[:, frame.guard :]
    with np.errstate(all="ignore"):
        powers = np.abs(symbols) ** 2
        steps = np.sqrt(powers.sum(axis=1) / powers.max(axis=1)) * 2.0 ** (format.data_bits - 2) / frame.fft_size
    if (steps <= 1).any():
        warnings.warn(
            f"the bins of an impulse round to zero or one step in a fixed FFT of {frame.fft_size} points with "
            f"{format.data_bits} bits; use more data_bits (--data-bits), or a smaller FFT",
            stacklevel=5,
        )


def _advise_scaling(problem: str, direction: str) -> None:
    warnings.warn(
        f"the samples need scaling, because {problem}: the fixed engine's full scale is 1.0, so scale them {direction}"
        " (for a converter's codes, give --sample-bits)",
        stacklevel=5,
    )
