"""What the simulator needs of anything that sends."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pysense.frame import Band, Frame
from pysense.simulation import channels
from pysense.simulation.draws import Complex, Real


class Transmitter(ABC):
    """Sending is apart from propagation, so that one transmission can reach several receivers."""

    @abstractmethod
    def _band(self, frame: Frame) -> Band:
        """Return the first and last bin occupied."""

    @abstractmethod
    def _send(self, frame: Frame, rows: int, symbols: int, rng: np.random.Generator) -> Iterator[Complex]:
        """Yield, for ever, the next `symbols` symbols of `rows` independent transmissions: (rows, symbols, any)."""

    @abstractmethod
    def _propagate(self, sent: Complex, taps: Complex, frame: Frame, first_symbol: int) -> Complex:
        """Return the (rows, symbols, symbol_length) samples that arrive after the channel's lead-in.

        `first_symbol` is the number that the receiver gives to the first of them.
        """

    @abstractmethod
    def _bin_power(self, taps: Complex, frame: Frame) -> Real:
        """Return the expected power that arrives in each bin through each row of taps."""


class StationaryTransmitter(Transmitter):
    """A signal that knows nothing of the receiver's symbols, and so leaks into the bins around it."""

    @abstractmethod
    def _autocorrelation(self, lags: int) -> NDArray[np.complex128]:
        """Return E{x(n + d) x*(n)} for d from 0 to `lags` - 1."""

    def _propagate(self, sent: Complex, taps: Complex, frame: Frame, first_symbol: int) -> Complex:
        return channels.convolve(sent, taps, frame)

    def _bin_power(self, taps: Complex, frame: Frame) -> Real:
        # Filter the autocorrelation, then apply the FFT's triangular lag window. Unlike the signal's spectrum
        # times the gain at the bin's centre, this is exact in a notch too.
        size = frame.fft_size
        lags = size + taps.shape[1]
        grid = 1 << (2 * lags).bit_length()
        spectrum = np.fft.hfft(self._autocorrelation(lags), grid)
        arriving = np.fft.ihfft(spectrum * np.abs(np.fft.fft(taps, grid)) ** 2)[:, :size]
        windowed = arriving * (1 - np.arange(size) / size)
        power = 2 * np.fft.fft(windowed).real - windowed[:, :1].real
        return np.asarray(np.fft.fftshift(np.maximum(power, 0), axes=1), np.float64)


def scaled_band(band_of_128: Band, frame: Frame) -> Band:
    """Return the frame's bins that cover the same share of the spectrum as a band of a 128-bin frame."""
    first = band_of_128[0] * frame.fft_size // 128
    return first, max(first, (band_of_128[1] + 1) * frame.fft_size // 128 - 1)
