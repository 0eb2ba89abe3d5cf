"""The paper's two kinds of signal, as numbers. Detectors are designed for them, and the simulator sends them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pysense import arguments

PAPER_SYMBOL_LENGTH = 10895.36  # 26.6 us at 409.6 MS/s
_MAX_SYMBOL_LENGTH = 1 << 22


def checked_symbol_length(length: object) -> float:
    """Return the length of a tonal signal's symbols, in samples."""
    return arguments.real("symbol_length", length, 1, _MAX_SYMBOL_LENGTH)


@dataclass(frozen=True)
class Tones:
    """Equally strong tones, 1 / `symbol_length` apart from `frequency` upwards, that take new data together."""

    frequency: float
    tones: int
    symbol_length: float = PAPER_SYMBOL_LENGTH
    phase_step: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "frequency", arguments.real("frequency", self.frequency, -0.5, 0.5))
        object.__setattr__(self, "tones", arguments.integer("tones", self.tones, 1))
        object.__setattr__(self, "symbol_length", checked_symbol_length(self.symbol_length))
        object.__setattr__(self, "phase_step", arguments.real("phase_step", self.phase_step))
        if self._highest > 0.5:
            raise ValueError(f"tones must end at or below 0.5 cycles per sample, not at {self._highest:.4g}")

    @property
    def _highest(self) -> float:
        return self.frequency + (self.tones - 1) / self.symbol_length

    def _autocorrelation(self, lags: int) -> NDArray[np.complex128]:
        lag = np.arange(lags)
        apart = np.where(lag < self.symbol_length, lag / self.symbol_length, 0)
        same_symbol = np.maximum(1 - lag / self.symbol_length, 0)
        tone_sum = self.tones * np.sinc(self.tones * apart) / np.sinc(apart)
        centre = (self.frequency + self._highest) / 2
        return np.asarray(same_symbol * tone_sum * np.exp(2j * np.pi * centre * lag), np.complex128)


@dataclass(frozen=True)
class Autoregression:
    """The stable process x(n) = e(n) - sum_j coefficients[j - 1] x(n - j), with white e."""

    coefficients: Sequence[complex]

    def __post_init__(self) -> None:
        values = np.asarray(self.coefficients)
        if values.dtype.kind not in "iufc" or values.ndim != 1:
            raise TypeError(f"coefficients must be a sequence of numbers, not {self.coefficients!r}")
        if not values.size or not np.isfinite(values).all():
            raise ValueError(f"coefficients must be one or more finite numbers, not {self.coefficients!r}")
        object.__setattr__(self, "coefficients", tuple(map(complex, values)))
        radius = np.abs(np.roots(self._denominator)).max()
        if radius > 1 - 1e-9:
            raise ValueError(f"coefficients are unstable: a pole has radius {radius:.6g}, not inside the unit circle")

    @property
    def _denominator(self) -> NDArray[np.complex128]:
        return np.array([1, *self.coefficients], np.complex128)

    def _state_covariance(self) -> NDArray[np.complex128]:
        """Return the stationary covariance of lfilter's state, whose first element is x(n) - e(n)."""
        from scipy.linalg import solve_discrete_lyapunov

        feedback = -self._denominator[1:]
        transition = np.eye(feedback.size, k=1, dtype=np.complex128)
        transition[:, 0] = feedback
        return np.asarray(solve_discrete_lyapunov(transition, np.outer(feedback, feedback.conj())), np.complex128)

    def _autocorrelation(self, lags: int) -> NDArray[np.complex128]:
        from scipy.signal import lfilter

        # x(0) correlates with the state and with e(0), and with no later input.
        impulse = np.zeros(lags, np.complex128)
        impulse[0] = 1
        correlation, _ = lfilter([1], self._denominator, impulse, zi=self._state_covariance()[:, 0])
        return np.asarray(correlation, np.complex128)
