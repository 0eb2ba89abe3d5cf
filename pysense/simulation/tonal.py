"""The paper's tonal primary user: many PSK-modulated tones, as in WiMAX or WLAN."""

import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pysense.frame import Band, Frame, band_edges, checked_band, checked_frame
from pysense.signals import PAPER_SYMBOL_LENGTH, Tones, checked_symbol_length
from pysense.simulation.draws import Complex, checked_psk_order, gaussian, phasor, psk
from pysense.simulation.transmitter import StationaryTransmitter


@dataclass(frozen=True)
class TonalUser(Tones, StationaryTransmitter):
    """`tones` tones, 1 / `symbol_length` apart from `frequency` upwards, with new PSK data in every symbol.

    The first four fields are those of `pysense.TonalModel`: cycles per sample, a count, samples (not necessarily
    whole), and the extra cycles that the signal turns by at each of the receiver's symbols. With
    `tone_fading`, every tone of every symbol has its own Rayleigh gain, which makes even a few tones Gaussian.

    Its band runs between the bins nearest its lowest and highest tone.

    Raises:
        ValueError: an argument is out of range. The message names it, and what is allowed.
        TypeError: an argument has the wrong type.
    """

    psk_order: int = 4
    tone_fading: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "psk_order", checked_psk_order(self.psk_order))

    @classmethod
    def filling(cls, band: Band, frame: Frame, *, symbol_length: float = PAPER_SYMBOL_LENGTH) -> "TonalUser":
        """Return the user whose tones fill `band` from edge to edge."""
        low, high = band_edges(checked_band(band, checked_frame(frame)), frame)
        tones = max(1, round((high - low) * checked_symbol_length(symbol_length)))
        return cls((low + high - (tones - 1) / symbol_length) / 2, tones, symbol_length)

    def _band(self, frame: Frame) -> Band:
        size = frame.fft_size
        first, last = (min(math.floor((tone + 0.5) * size + 0.5), size - 1) for tone in (self.frequency, self._highest))
        return first, last

    def _data(self, rng: np.random.Generator, rows: int, symbols: int) -> Complex:
        shape = (rows, symbols, self.tones)
        return gaussian(rng, shape) if self.tone_fading else psk(rng, shape, self.psk_order)

    def _send(self, frame: Frame, rows: int, symbols: int, rng: np.random.Generator) -> Iterator[Complex]:
        length, period = symbols * frame.symbol_length, self.symbol_length
        spanned = math.ceil(length / period) + 1
        oscillator = _oscillator(self.frequency, length)
        carrier_phase = rng.random((rows, 1))
        began = -period * rng.random((rows, 1))  # when the symbol now on the air began, in samples from this piece
        current = self._data(rng, rows, 1)
        for piece in itertools.count():
            data = np.concatenate([current, self._data(rng, rows, spanned - 1)], axis=1)
            starts = began + period * np.arange(spanned)
            first_samples = np.clip(np.ceil(starts), 0, length).astype(np.intp)
            counts = np.diff(first_samples, append=length)
            heard = counts > 0
            late = (first_samples - starts)[heard][:, None] / period
            phase = np.broadcast_to(carrier_phase + self.frequency * length * piece, heard.shape)[heard][:, None]
            weights = data[heard] * phasor(late * np.arange(self.tones) + phase)
            samples = _sum_tones(weights, counts[heard], period).reshape(rows, length)
            samples *= oscillator
            yield samples.reshape(rows, symbols, -1)
            last = (np.arange(rows), (starts <= length).sum(axis=1) - 1)
            began, current = starts[last][:, None] - length, data[last][:, None]

    def _propagate(self, sent: Complex, taps: Complex, frame: Frame, first_symbol: int) -> Complex:
        arriving = super()._propagate(sent, taps, frame, first_symbol)
        if self.phase_step:
            arriving *= phasor(self.phase_step * (first_symbol + np.arange(arriving.shape[1], dtype=float)))[:, None]
        return arriving


@functools.lru_cache(maxsize=4)
def _oscillator(frequency: float, length: int) -> Complex:
    return phasor(frequency * np.arange(length, dtype=float))


def _sum_tones(weights: Complex, counts: NDArray[np.intp], period: float) -> Complex:
    """Return, row after row, the first `counts[row]` samples of sum_k weights[row, k] exp(2 pi j k n / period).

    This is a chirp-z transform. SciPy's works in double precision only, and on rows of one length.
    """
    from scipy import fft

    tones = weights.shape[1]
    samples = np.empty(counts.sum(), np.complex64)
    ends = np.cumsum(counts)
    # Most symbols are cut short by an end of the block, so each gets the smallest transform that holds it.
    quarter = 1 << max(0, int(counts.max() + tones - 1).bit_length() - 3)
    sizes = -(-(counts + tones - 1) // quarter) * quarter
    for size in np.unique(sizes).tolist():
        chosen = np.flatnonzero(sizes == size)
        chirp, kernel = _chirp(period, tones, size)
        spectrum = fft.fft(weights[chosen] * chirp[:tones], size)
        spectrum *= kernel
        sums = fft.ifft(spectrum, overwrite_x=True)
        for row, end, count in zip(sums, ends[chosen].tolist(), counts[chosen].tolist(), strict=True):
            np.multiply(row[:count], chirp[:count], out=samples[end - count : end])
    return samples


@functools.lru_cache(maxsize=16)
def _chirp(period: float, tones: int, size: int) -> tuple[Complex, Complex]:
    """Return Bluestein's chirp, and the spectrum of its conjugate over the lags 1 - tones to size - tones."""
    chirp = np.exp(1j * np.pi * np.arange(size) ** 2 / period)
    kernel = np.concatenate([chirp[: size - tones + 1], chirp[tones - 1 : 0 : -1]]).conj()
    return chirp.astype(np.complex64), np.fft.fft(kernel).astype(np.complex64)
