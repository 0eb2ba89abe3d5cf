"""Case C: nothing is known about the signal."""

from typing import Self

from numpy.typing import ArrayLike

from pysense import arguments
from pysense.design.noise import checked_noise
from pysense.detectors.detector import Detector
from pysense.engines import EngineChoice
from pysense.frame import Frame, checked_frame
from pysense.plan import MAX_ORDER, Table


class BlindDetector(Detector):
    """Finds a signal of unknown band by testing every window of neighbouring bins.

    The statistic is the strongest window's mean of power / noise.

    Args:
        order: above 0, a detection's band is that of the best polynomial of this order, which follows sloped signals
            to their edges. The decision is the same for every order.
        noise: its power in a bin, with full scale 1.0: one value, or (fft_size,). None is a flat floor of unknown
            level, for which each block's own mean power stands in; a signal that fills every bin is then invisible.
        noise_symbols: how many symbols `noise` was measured from, at least 4; the thresholds allow for its error.
        pfa: the false-alarm rate per block, from 1e-30 to below 1.
        margin_db: the noise may be this much stronger than stated, or than the other bins.
        method: "paper" searches for the least-squares band and takes its F statistic. It fires far above `pfa`.
        engine: "float", "fixed", "reference" or a `FixedFormat`.

    Raises:
        ValueError: an argument is out of range. The message names it, and what is allowed.
        TypeError: an argument has the wrong type.

    Examples:
        >>> import numpy as np
        >>> noise = np.random.default_rng(1).standard_normal((2048, 2)) @ [1, 1j]
        >>> result = BlindDetector(Frame(128, 16)).detect(noise + 0.5 * 1j ** np.arange(2048))
        >>> result.detected.tolist(), result.band.tolist()
        ([True], [[96, 96]])
    """

    def __init__(
        self,
        frame: Frame,
        *,
        order: int = 0,
        noise: ArrayLike | None = None,
        noise_symbols: int | None = None,
        pfa: float = 0.01,
        margin_db: float = 0.0,
        method: str = "calibrated",
        engine: EngineChoice = "float",
    ) -> None:
        from pysense.design.blind import blind_plan, search_plan

        checked_frame(frame)
        order = arguments.integer("order", order, 0, MAX_ORDER)
        pfa = arguments.false_alarm_rate(pfa)
        if noise is None and noise_symbols is not None:
            raise ValueError("noise_symbols says how noise was measured, so it needs noise")
        known = None if noise is None else checked_noise(noise, frame, margin_db, noise_symbols)
        design = search_plan if arguments.choice("method", method, arguments.METHODS) == "paper" else blind_plan
        super().__init__(design(frame, known, pfa, margin_db, order), pfa, engine)
        self._margin_db, self._order, self._method = float(margin_db), order, method

    @property
    def margin_db(self) -> float:
        """How much stronger than stated, or than the other bins, the noise may be."""
        return self._margin_db

    @property
    def order(self) -> int:
        """Of the polynomial that gives a detection's band."""
        return self._order

    @property
    def method(self) -> str:
        """How the thresholds were set."""
        return self._method

    def with_noise(self, noise: ArrayLike) -> Self:
        """Return this detector for a noise power in each bin. If it had none, its thresholds are designed again."""
        if self._plan.noise is not None:
            return super().with_noise(noise)
        settings = {name: getattr(self, name) for name in ("order", "pfa", "margin_db", "method", "engine")}
        return type(self)(self.frame, noise=noise, **settings)

    @property
    def thresholds(self) -> Table:
        """The threshold of the statistic for a band of each width, 1 to fft_size, before any margin on known noise."""
        return self._plan.thresholds.copy()
