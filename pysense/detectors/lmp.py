"""Case A: the signal's band and its model are known."""

import copy

from numpy.typing import ArrayLike

from pysense import arguments
from pysense.design.covariance import HasCovariance, Model
from pysense.design.noise import checked_noise
from pysense.detectors.detector import Detector
from pysense.engines import EngineChoice
from pysense.frame import Band, Frame, checked_band, unwindowed
from pysense.plan import Table


class LmpDetector(Detector):
    """The locally most powerful test of each bin of a band; it fires if any bin's test does.

    A bin's statistic is y^H C y / noise, where y is the bin over the block and C the model's covariance. The result
    holds that of the bin which is highest relative to its threshold. It beats the energy detector only where C is far
    from the identity: on narrow signals, and at band edges.

    Args:
        band: (first, last) bin, both included.
        model: a TonalModel, an ArModel, or any object with `covariance(frame, bin)`. Or the covariance itself, at any
            scale: a first column or a Toeplitz matrix for all bins, or (bins of the band, symbols), a column each.
        noise: its power in a bin, with full scale 1.0: one value, or (fft_size,).
        noise_symbols: how many symbols `noise` was measured from, at least 4; calibrated thresholds allow for it.
        pfa: the false-alarm rate per block, of all bins together.
        margin_db: the noise may be this much stronger than stated.
        method: "paper" takes the statistic as Gaussian, and so fires above `pfa`.
        engine: "float", "fixed", "reference" or a `FixedFormat`.

    Raises:
        ValueError: an argument is out of range, the covariance is not positive semi-definite, or the frame has a
            window.
        TypeError: an argument has the wrong type.

    Examples:
        >>> from pysense import TonalModel
        >>> model = TonalModel(0.134765625, 43, 10895.36)
        >>> LmpDetector(Frame(128, 80), (81, 81), model, noise=1.0).thresholds.round(2)
        array([116.15])
    """

    def __init__(
        self,
        frame: Frame,
        band: Band,
        model: Model,
        *,
        noise: ArrayLike,
        noise_symbols: int | None = None,
        pfa: float = 0.01,
        margin_db: float = 0.0,
        method: str = "calibrated",
        engine: EngineChoice = "float",
    ) -> None:
        from pysense.design.lmp import LmpDesign

        self._design = LmpDesign(
            frame,
            checked_band(band, unwindowed(frame, "the LMP detector")),
            model if isinstance(model, HasCovariance) else copy.deepcopy(model),  # the caller may reuse an array
            checked_noise(noise, frame, margin_db, noise_symbols),
            arguments.false_alarm_rate(pfa),
            calibrated=arguments.choice("method", method, arguments.METHODS) == "calibrated",
        )
        super().__init__(self._design.plan(), self._design.pfa, engine)

    @property
    def band(self) -> Band:
        """The first and last bin that are tested."""
        return self._design.band

    @property
    def thresholds(self) -> Table:
        """The threshold of the statistic in each bin of the band, before any margin."""
        return self._plan.thresholds.copy()
