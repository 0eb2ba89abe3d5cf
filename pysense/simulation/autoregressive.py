"""The paper's autoregressive primary user."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pysense.frame import Band, Frame, band_edges, checked_band, checked_frame
from pysense.signals import Autoregression
from pysense.simulation.draws import Complex, gaussian
from pysense.simulation.transmitter import StationaryTransmitter

_BAND_DEPTH = 0.1  # bins within 10 dB of the strongest count as occupied
_FIT_ORDER = 24
_FIT_FLOOR = 1e-4  # the spectrum outside a filled band, which keeps the fit well conditioned


@dataclass(frozen=True)
class ArUser(Autoregression, StationaryTransmitter):
    """The Gaussian process x(n) = e(n) - sum_j coefficients[j - 1] x(n - j), stationary from its first sample.

    `coefficients` are phi_1 .. phi_r, as in `pysense.ArModel`.

    Its band runs from the first to the last bin within 10 dB of the peak.

    Raises:
        ValueError: the process is not stable.
    """

    @classmethod
    def filling(cls, band: Band, frame: Frame) -> "ArUser":
        """Return the Yule-Walker fit to a spectrum that is flat over `band` and 40 dB lower elsewhere.

        It has 24 poles, so its edges are soft, and it cannot follow a band of a few bins exactly.
        """
        from scipy.linalg import solve_toeplitz

        low, high = band_edges(checked_band(band, checked_frame(frame)), frame)
        lag = np.arange(_FIT_ORDER + 1)
        target = (high - low) * np.sinc((high - low) * lag) * np.exp(1j * np.pi * (low + high) * lag)
        target[0] += _FIT_FLOOR
        return cls(solve_toeplitz(target[:-1], -target[1:]).tolist())

    def _band(self, frame: Frame) -> Band:
        power = self._bin_power(np.ones((1, 1), np.complex64), frame)[0]
        strong = np.flatnonzero(power >= _BAND_DEPTH * power.max())
        return int(strong[0]), int(strong[-1])

    def _send(self, frame: Frame, rows: int, symbols: int, rng: np.random.Generator) -> Iterator[Complex]:
        from scipy.signal import lfilter

        variances, axes = np.linalg.eigh(self._state_covariance())
        state = (gaussian(rng, (rows, variances.size)) * np.sqrt(np.maximum(variances, 0))) @ axes.T
        while True:
            innovation = gaussian(rng, (rows, symbols * frame.symbol_length))
            samples, state = lfilter([1], self._denominator, innovation, zi=state)
            yield samples.astype(np.complex64).reshape(rows, symbols, -1)
