"""The paper's autoregressive primary user."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pysense.frame import Band, Frame, checked_band, checked_frame
from pysense.simulation.draws import Complex, gaussian
from pysense.simulation.transmitter import StationaryTransmitter, band_edges

_BAND_DEPTH = 0.1  # bins within 10 dB of the strongest count as occupied
_FIT_ORDER = 24
_FIT_FLOOR = 1e-4  # the spectrum outside a filled band, which keeps the fit well conditioned


@dataclass(frozen=True)
class ArUser(StationaryTransmitter):
    """The Gaussian process x(n) = e(n) - sum_j coefficients[j - 1] x(n - j), stationary from its first sample.

    `coefficients` are phi_1 .. phi_r, as in `pysense.ArModel`.
    """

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

    @classmethod
    def filling(cls, band: Band, frame: Frame) -> "ArUser":
        """Return the Yule-Walker fit to a spectrum that is flat over `band` and 40 dB lower elsewhere."""
        from scipy.linalg import solve_toeplitz

        low, high = band_edges(checked_band(band, checked_frame(frame)), frame)
        lag = np.arange(_FIT_ORDER + 1)
        target = (high - low) * np.sinc((high - low) * lag) * np.exp(1j * np.pi * (low + high) * lag)
        target[0] += _FIT_FLOOR
        return cls(solve_toeplitz(target[:-1], -target[1:]).tolist())

    @property
    def _denominator(self) -> NDArray[np.complex128]:
        return np.array([1, *self.coefficients], np.complex128)

    def _band(self, frame: Frame) -> Band:
        power = self._bin_power(np.ones((1, 1), np.complex64), frame)[0]
        strong = np.flatnonzero(power >= _BAND_DEPTH * power.max())
        return int(strong[0]), int(strong[-1])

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

    def _send(self, frame: Frame, rows: int, symbols: int, rng: np.random.Generator) -> Iterator[Complex]:
        from scipy.signal import lfilter

        variances, axes = np.linalg.eigh(self._state_covariance())
        state = (gaussian(rng, (rows, variances.size)) * np.sqrt(np.maximum(variances, 0))) @ axes.T
        while True:
            innovation = gaussian(rng, (rows, symbols * frame.symbol_length))
            samples, state = lfilter([1], self._denominator, innovation, zi=state)
            yield samples.astype(np.complex64).reshape(rows, symbols, -1)
