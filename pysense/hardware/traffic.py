"""Made-up input for the monitor: a busy band from power-on, through a receiver with its usual faults."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pysense.frame import Frame
from pysense.hardware.stimulus import MAX_SAMPLES, Stimulus, from_codes, to_codes
from pysense.samples import Samples

BLOCKS = 40
_NOISE_DB = -42  # under full scale
_GAIN_STEP_BLOCK, _GAIN_STEP_DB = 30, 6

# What it is, its first and last block, its centre and its width in cycles per sample, and its SNR in that band.
_SIGNALS = (
    ("a wide burst", 2.3, 9.6, -0.22, 0.3, 15),
    ("a tone", 4.7, 16.2, 0.31, 0, 30),
    ("a narrow burst", 7.1, 13.8, 0.12, 0.06, 10),
    ("a brief burst", 11.4, 11.65, -0.3, 0.12, 12),
    ("a faint signal", 12, 28, -0.14, 0.1, -2),
    ("a strong burst", 15.5, 20.3, 0.16, 0.14, 30),
    ("a brief burst", 21.8, 22.4, 0.36, 0.08, 20),
    ("a wide burst", 23.2, 27.7, 0.2, 0.25, 8),
    ("a narrow burst", 24.5, 33.5, -0.36, 0.05, 20),
    ("a tone that clips", 35.3, 36.6, 0.1, 0, 62),
)
_IMPULSE_BLOCK, _SILENT_BLOCK = 34, 38


def vector_samples(frame: Frame, blocks: int) -> int:
    """Return the samples of so many blocks, or refuse more than vectors can hold."""
    if (count := blocks * frame.block_length) > MAX_SAMPLES:
        raise ValueError(
            f"the vectors would hold {count:,} samples, and the most is {MAX_SAMPLES:,}: "
            "use fewer or shorter blocks (export also takes --no-vectors)"
        )
    return count


def recorded(frame: Frame, bits: int, iq: Samples, source: str) -> Stimulus:
    """Return the whole blocks of `iq`."""
    if not (blocks := len(iq) // frame.block_length):
        raise ValueError(f"{source} gives {len(iq):,} samples, and a block needs {frame.block_length:,}")
    return Stimulus(to_codes(iq[: blocks * frame.block_length], bits), source, ["recorded"] * blocks)


def made_up_traffic(frame: Frame, bits: int, noise: float | None = None, seed: int = 0) -> Stimulus:
    """Return up to three signals at once, with a DC offset, a gain step, an impulse, clipping and silence."""
    rng, length, count = np.random.default_rng(seed), frame.block_length, vector_samples(frame, BLOCKS)
    labels: list[list[str]] = [[] for _ in range(BLOCKS)]

    def white(samples: int) -> NDArray[np.complex128]:
        return np.asarray(rng.normal(scale=np.sqrt(0.5), size=2 * samples).view(np.complex128))

    iq = white(count) + np.sqrt(30 / frame.fft_size)
    for label, first, last, centre, width, snr_db in _SIGNALS:
        span = np.arange(round(first * length), round(last * length))
        signal = np.full(len(span), frame.fft_size**-0.5, np.complex128)
        if width:
            signal = np.fft.ifft(np.fft.fft(white(len(span))) * (np.abs(np.fft.fftfreq(len(span))) <= width / 2))
        iq[span] += 10 ** (snr_db / 20) * signal * np.exp(2j * np.pi * centre * span)
        for block in range(int(first), int(np.ceil(last))):
            labels[block].append(label)
    iq[_GAIN_STEP_BLOCK * length :] *= 10 ** (_GAIN_STEP_DB / 20)
    iq[_IMPULSE_BLOCK * length + frame.guard + frame.fft_size // 2] = 100
    iq[_SILENT_BLOCK * length : (_SILENT_BLOCK + 1) * length] = 0
    for block, label in (_GAIN_STEP_BLOCK, "a gain step"), (_IMPULSE_BLOCK, "an impulse"), (_SILENT_BLOCK, "silence"):
        labels[block].append(label)
    codes = to_codes(iq * np.sqrt(noise or 10 ** (_NOISE_DB / 10)), bits)
    return Stimulus(codes, "made-up traffic", [", ".join(each) or "noise" for each in labels])


def pieces(frame: Frame, bits: int, blocks: int) -> Iterator[Samples]:
    """Yield so many blocks of that traffic, with other random values each time round."""
    for first in range(0, blocks, BLOCKS):
        codes = made_up_traffic(frame, bits, seed=first).codes
        yield from_codes(codes[: (blocks - first) * frame.block_length], bits)
