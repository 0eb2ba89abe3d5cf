"""Case C: nothing is known about the signal."""

from numpy.typing import ArrayLike

from pysense import arguments
from pysense.design.noise import checked_noise
from pysense.detectors.detector import Detector
from pysense.engines import EngineChoice
from pysense.frame import Frame, checked_frame


class BlindDetector(Detector):
    """Finds a signal of unknown band by testing every window of neighbouring bins."""

    def __init__(
        self,
        frame: Frame,
        *,
        noise: ArrayLike | None = None,
        noise_symbols: int | None = None,
        pfa: float = 0.01,
        margin_db: float = 0.0,
        engine: EngineChoice = "float",
    ) -> None:
        from pysense.design.blind import blind_plan

        checked_frame(frame)
        pfa = arguments.probability("pfa", pfa)
        known = None if noise is None else checked_noise(noise, frame, margin_db, noise_symbols)
        super().__init__(blind_plan(frame, known, pfa, margin_db), pfa, engine)
