"""The energy detector."""

from numpy.typing import ArrayLike

from pysense import arguments
from pysense.design.noise import checked_noise
from pysense.detectors.detector import Detector
from pysense.engines import EngineChoice
from pysense.frame import Band, Frame, checked_band, checked_frame


class EnergyDetector(Detector):
    """Tests whether a known band holds more power than the noise. The statistic is the band's mean of power / noise.

    Args:
        band: (first, last) bin, both included.
        noise: its power in a bin, with full scale 1.0: one value, or (fft_size,).
        noise_symbols: how many symbols `noise` was measured from, at least 4; the threshold allows for its error.
        pfa: the false-alarm rate per block, from 1e-30 to below 1.
        margin_db: the noise may be this much stronger than stated.
        engine: "float", "fixed", "reference" or a `FixedFormat`.

    Raises:
        ValueError: an argument is out of range. The message names it, and what is allowed.
        TypeError: an argument has the wrong type.

    Examples:
        >>> import numpy as np
        >>> noise = np.random.default_rng(1).standard_normal((8960, 2)) @ [1, 1j]
        >>> detector = EnergyDetector(Frame(128, 70), (81, 90), noise=2.0)
        >>> detector.detect(np.concatenate([noise, 1.2 * noise])).detected.tolist()
        [False, True]
    """

    def __init__(
        self,
        frame: Frame,
        band: Band,
        *,
        noise: ArrayLike,
        noise_symbols: int | None = None,
        pfa: float = 0.01,
        margin_db: float = 0.0,
        engine: EngineChoice = "float",
    ) -> None:
        from pysense.design.energy import EnergyDesign

        self._design = EnergyDesign(
            frame,
            checked_band(band, checked_frame(frame)),
            checked_noise(noise, frame, margin_db, noise_symbols),
            arguments.false_alarm_rate(pfa),
        )
        super().__init__(self._design.plan(), self._design.pfa, engine)

    @property
    def band(self) -> Band:
        """The first and last bin that are tested."""
        return self._design.band

    @property
    def threshold(self) -> float:
        """The threshold of the statistic, before any margin."""
        return float(self._plan.thresholds[0, 0])
