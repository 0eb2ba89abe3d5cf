"""Signals made bin by bin, in step with the receiver's symbols: the cognitive link and a flat primary user."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pysense import arguments
from pysense.frame import MAX_FFT_SIZE, Band, Frame, checked_band
from pysense.simulation import channels
from pysense.simulation.draws import Complex, Real, checked_psk_order, gaussian, psk
from pysense.simulation.transmitter import Transmitter

MAX_SNR_DB = 150.0


@dataclass(frozen=True)
class FlatUser(Transmitter):
    """Independent Gaussian values of equal power in the bins of `band`, and nothing outside it.

    This is the signal that the detectors' theory assumes. A channel multiplies each bin by its gain, however
    short the guard is.

    Raises:
        ValueError: an argument is out of range. The message names it, and what is allowed.
        TypeError: an argument has the wrong type.
    """

    band: Band

    def __post_init__(self) -> None:
        object.__setattr__(self, "band", checked_band(self.band, Frame(MAX_FFT_SIZE)))

    def _band(self, frame: Frame) -> Band:
        return checked_band(self.band, frame)

    def _send(self, frame: Frame, rows: int, symbols: int, rng: np.random.Generator) -> Iterator[Complex]:
        while True:
            yield gaussian(rng, (rows, symbols, self.band[1] - self.band[0] + 1))

    def _propagate(self, sent: Complex, taps: Complex, frame: Frame, first_symbol: int) -> Complex:
        settled = sent[:, channels.lead_in(taps.shape[1], frame) :]
        bins = np.zeros((*settled.shape[:2], frame.fft_size), np.complex64)
        bins[..., self.band[0] : self.band[1] + 1] = settled
        return _modulate(bins * self._gains(taps, frame)[:, None], frame)

    def _bin_power(self, taps: Complex, frame: Frame) -> Real:
        return np.square(np.abs(self._gains(taps, frame)), dtype=np.float64)

    def _gains(self, taps: Complex, frame: Frame) -> Complex:
        gains = channels.frequency_response(taps, frame)
        gains[:, : self.band[0]] = gains[:, self.band[1] + 1 :] = 0
        return gains


@dataclass(frozen=True, kw_only=True)
class Link(Transmitter):
    """The receiver's own PSK-OFDM link. Its cyclic prefix is the frame's guard.

    Attributes:
        snr_db: Mean power of a used bin over the noise.
        channel: As `Scenario.channel`. Echoes later than the guard spill into the next symbol.
        bins: The bins in use; None for all.
        pilots: Known symbols sent just before each block, for a least-squares estimate of each bin's gain.
            With 0, the receiver knows the gains exactly.
        user_during_pilots: Whether the primary user is already on during the pilots, and corrupts the estimate.
        psk_order: Points in the constellation.

    Raises:
        ValueError: an argument is out of range. The message names it, and what is allowed.
        TypeError: an argument has the wrong type.
    """

    snr_db: float = 8.0
    channel: str = "flat"
    bins: Sequence[int] | None = None
    pilots: int = 16
    user_during_pilots: bool = False
    psk_order: int = 4

    def __post_init__(self) -> None:
        object.__setattr__(self, "snr_db", arguments.real("the link's snr_db", self.snr_db, -MAX_SNR_DB, MAX_SNR_DB))
        arguments.choice("channel", self.channel, channels.CHANNELS)
        object.__setattr__(self, "pilots", arguments.integer("pilots", self.pilots, 0, 1 << 16))
        object.__setattr__(self, "psk_order", checked_psk_order(self.psk_order))
        if self.bins is not None:
            if np.ndim(self.bins) != 1 or not len(self.bins):
                raise ValueError(f"bins must list one or more bin numbers, or be None for all, not {self.bins!r}")
            object.__setattr__(self, "bins", tuple(sorted({arguments.integer("bins", q, 0) for q in self.bins})))

    def _band(self, frame: Frame) -> Band:
        if self.bins is None:
            return 0, frame.fft_size - 1
        arguments.integer("bins", self.bins[-1], 0, frame.fft_size - 1)
        return self.bins[0], self.bins[-1]

    def _used(self, frame: Frame) -> NDArray[np.bool_]:
        return np.ones(frame.fft_size, bool) if self.bins is None else np.isin(np.arange(frame.fft_size), self.bins)

    def _send(self, frame: Frame, rows: int, symbols: int, rng: np.random.Generator) -> Iterator[Complex]:
        while True:
            yield psk(rng, (rows, symbols, frame.fft_size), self.psk_order) * self._used(frame)

    def _propagate(self, sent: Complex, taps: Complex, frame: Frame, first_symbol: int) -> Complex:
        return channels.convolve(_modulate(sent, frame), taps, frame)

    def _bin_power(self, taps: Complex, frame: Frame) -> Real:
        gains = channels.frequency_response(taps, frame) * self._used(frame)
        return np.asarray(np.abs(gains) ** 2, np.float64)


def _modulate(bins: Complex, frame: Frame) -> Complex:
    """Turn the last axis from bins into a symbol's samples, cyclic prefix first."""
    from scipy import fft

    body = np.asarray(fft.ifft(np.fft.ifftshift(bins, axes=-1), norm="ortho", overwrite_x=True), np.complex64)
    return body.take(np.arange(-frame.guard, frame.fft_size), axis=-1, mode="wrap") if frame.guard else body


def estimate_channel(received: Complex, pilots: Complex, frame: Frame) -> Complex:
    """Return each bin's least-squares gain, from (rows, symbols, symbol_length) samples and the PSK bins sent."""
    from scipy import fft

    bins = np.fft.fftshift(fft.fft(received[..., frame.guard :], norm="ortho"), axes=-1)
    return np.asarray((bins * pilots.conj()).mean(axis=1), np.complex64)
