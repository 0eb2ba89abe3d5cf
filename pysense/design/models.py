"""Signal models for Case A: each gives the covariance of a bin from one symbol to the next."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pysense import arguments
from pysense.frame import Band, Frame, checked_frame
from pysense.samples import as_complex, as_samples
from pysense.signals import Autoregression, Tones

Columns = NDArray[np.complex128]

_MAX_FIT_ORDER = 256
_SAMPLES_AT_ONCE = 1 << 18
_CLOSED_FORM_ERROR = 0.01
_TIME_CONSTANTS = 80  # after which an AR autocorrelation is below rounding, even with repeated poles


class SignalModel(ABC):
    """A model that works out a whole band at once."""

    def covariance(self, frame: Frame, bin: int) -> Columns:
        """Return the first column of the bin's covariance: column[d] = E{Y(n + d) Y*(n)} / E{|Y|^2}.

        Its shape is (symbols,). It allows for the frame's guard.

        Raises:
            ValueError: an argument is out of range. The message names it, and what is allowed.
            TypeError: an argument has the wrong type.
        """
        bin = arguments.integer("bin", bin, 0, checked_frame(frame).fft_size - 1)
        column: Columns = self._columns(frame, (bin, bin))[0]
        return column

    @abstractmethod
    def _columns(self, frame: Frame, band: Band) -> Columns:
        """Return the column of each bin of the band, as (width, symbols)."""


@dataclass(frozen=True)
class TonalModel(SignalModel):
    """Equally strong tones, 1 / `symbol_length` apart, that take new data together: an OFDM or a PSK signal.

    Args:
        frequency: of the lowest tone, in cycles per sample from the centre.
        tones: how many there are.
        symbol_length: of the signal's own symbols, in samples; it need not be whole.
        phase_step: extra cycles that the signal turns by at each of the receiver's symbols; 0 for a real receiver.

    Raises:
        ValueError: an argument is out of range. The message names it, and what is allowed.
        TypeError: an argument has the wrong type.

    Examples:
        >>> TonalModel(0.134765625, 43, 10895.36).covariance(Frame(128, 80), 81)[:2].round(3)
        array([ 1.   +0.j   , -0.605+0.375j])
    """

    frequency: float
    tones: int
    symbol_length: float
    phase_step: float = 0.0

    def __post_init__(self) -> None:
        signal = self._signal()
        for name in ("frequency", "tones", "symbol_length", "phase_step"):
            object.__setattr__(self, name, getattr(signal, name))

    def _signal(self) -> Tones:
        return Tones(self.frequency, self.tones, self.symbol_length, self.phase_step)

    def _columns(self, frame: Frame, band: Band) -> Columns:
        correlation = self._signal()._autocorrelation(math.ceil(self.symbol_length))
        columns = _normalised(_bin_covariances(correlation, frame, band))
        spanned = int(self.symbol_length // frame.symbol_length)
        if spanned:
            # The paper's closed form ignores data that change during an FFT. It stands wherever that is harmless.
            unmodulated = correlation / (1 - np.arange(len(correlation)) / self.symbol_length)
            printed = _bin_covariances(unmodulated, frame, band)
            printed *= np.maximum(1 - np.arange(printed.shape[1]) / spanned, 0)
            power = printed[:, :1].real
            close = np.abs(printed - power * columns).max(axis=1) < _CLOSED_FORM_ERROR * power[:, 0]
            columns[close] = _normalised(printed[close])
        turns = np.exp(2j * np.pi * self.phase_step * np.arange(frame.symbols))
        return np.asarray(_resized(columns, frame.symbols) * turns)


@dataclass(frozen=True)
class ArModel(SignalModel):
    """The autoregressive process x(n) = e(n) - sum_j coefficients[j - 1] x(n - j), with white e. It must be stable.

    Raises:
        ValueError: the process is not stable.

    Examples:
        >>> model = ArModel([-0.99 * np.exp(2j * np.pi * 17.25 / 128)])
        >>> model.covariance(Frame(128, 80), 81)[:2].round(3)
        array([1.   +0.j   , 0.148+0.418j])
    """

    coefficients: Sequence[complex]

    def __post_init__(self) -> None:
        object.__setattr__(self, "coefficients", self._signal().coefficients)

    @classmethod
    def fit(cls, iq: ArrayLike, order: int) -> "ArModel":
        """Return the Yule-Walker fit of this order to samples of the signal. It is always stable.

        Noise in `iq` becomes part of the model, so take a stretch where the signal is strong.

        `order` is 1 to 256.

        Raises:
            ValueError: an argument is out of range. The message names it, and what is allowed.
            TypeError: an argument has the wrong type.
        """
        from scipy.linalg import solve_toeplitz

        order = arguments.integer("order", order, 1, _MAX_FIT_ORDER)
        samples = as_samples(iq)
        if len(samples) <= order:
            raise ValueError(f"order {order} is too high for iq: it needs {order + 1} samples, not {len(samples)}")
        correlation = np.zeros(order + 1, np.complex128)
        for start in range(0, len(samples), _SAMPLES_AT_ONCE):
            piece = as_complex(samples[start : start + _SAMPLES_AT_ONCE + order]).astype(np.complex128)
            later = [piece[lag : lag + _SAMPLES_AT_ONCE] for lag in range(order + 1)]
            correlation += [np.vdot(piece[: len(shifted)], shifted) for shifted in later]
        if not np.isfinite(correlation).all() or not correlation[0]:
            raise ValueError("iq must be finite and not all zero")
        correlation[0] *= 1 + 1e-9  # keeps rounding from pushing a pole of a noiseless signal outside
        return cls(solve_toeplitz(correlation[:-1], -correlation[1:]).tolist())

    def _signal(self) -> Autoregression:
        return Autoregression(self.coefficients)

    def _columns(self, frame: Frame, band: Band) -> Columns:
        radius = np.abs(np.roots([1, *self.coefficients])).max()
        memory = len(self.coefficients) + math.ceil(_TIME_CONSTANTS / (1 - radius))
        correlation = self._signal()._autocorrelation(min(memory, frame.block_length))
        return _resized(_normalised(_bin_covariances(correlation, frame, band)), frame.symbols)


def _bin_covariances(correlation: Columns, frame: Frame, band: Band) -> Columns:
    """Return E{Y(n + d) Y*(n)} as (width, d), for a signal whose autocorrelation is zero beyond the lags given.

    It is the transform of the autocorrelation around lag d * symbol_length, under the FFT's triangular window.
    """
    size = frame.fft_size
    padded = np.concatenate([np.zeros(size), correlation, np.zeros(2 * size)])
    early = correlation[1:size]
    padded[size - len(early) : size] = early[::-1].conj()
    around = np.lib.stride_tricks.sliding_window_view(padded, 2 * size)[:: frame.symbol_length]
    rising = np.arange(size) / size
    bins = np.arange(band[0], band[1] + 1) - size // 2
    pieces = np.array_split(around, math.ceil(len(around) * size / _SAMPLES_AT_ONCE))
    folded = (piece[:, :size] * rising + piece[:, size:] * (1 - rising) for piece in pieces)
    return np.concatenate([np.fft.fft(piece)[:, bins] for piece in folded]).T


def _normalised(covariances: Columns) -> Columns:
    columns: Columns = covariances / covariances[:, :1].real
    columns[:, 0] = 1
    return columns


def _resized(columns: Columns, symbols: int) -> Columns:
    return np.pad(columns[:, :symbols], ((0, 0), (0, max(symbols - columns.shape[1], 0))))
