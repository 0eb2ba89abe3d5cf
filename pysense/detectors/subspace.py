"""Case B: the signal's band is known."""

import functools
from dataclasses import replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from pysense import arguments
from pysense.design.bases import checked_subspace
from pysense.design.noise import checked_noise
from pysense.detectors.detector import Detector, Stream
from pysense.engines import EngineChoice
from pysense.frame import Band, Frame, checked_band, unwindowed
from pysense.plan import Table
from pysense.result import Result
from pysense.samples import as_samples


class SubspaceDetector(Detector):
    """Tests whether the power above the noise in a known band has a smooth shape: the matched subspace test.

    The statistic is the F ratio of the fit to what it leaves, negative if the fit is. A band of one bin has no shape,
    so it gets the energy test, whose statistic is power / noise.

    Args:
        band: (first, last) bin, both included.
        order: of the polynomial that is fitted, 0 to 4; or "aic", "aicc" or "mdl" to choose it for each block.
        basis: (bins of the band, vectors), shapes to fit instead of polynomials. A criterion as `order` chooses how
            many of the leading columns to use. They are real and independent, at any scale, and at most 16.
        noise: its power in a bin, with full scale 1.0: one value, or (fft_size,).
        noise_symbols: how many symbols `noise` was measured from, at least 4; the thresholds allow for its error.
        pfa: the false-alarm rate per block, from 1e-30 to below 1.
        margin_db: the noise may be this much stronger than stated.
        method: "paper" takes the threshold of the F distribution, and fires on too little power as on too much.
        engine: "float", "fixed", "reference" or a `FixedFormat`.

    Raises:
        ValueError: an argument is out of range, the band is too narrow for `order`, or the frame has a window.
        TypeError: an argument has the wrong type.

    Examples:
        >>> import numpy as np
        >>> noise = np.random.default_rng(1).standard_normal((8960, 2)) @ [1, 1j]
        >>> detector = SubspaceDetector(Frame(128, 70), (81, 90), noise=2.0)
        >>> detector.detect(np.concatenate([noise, 1.3 * noise])).detected.tolist()
        [False, True]
    """

    def __init__(
        self,
        frame: Frame,
        band: Band,
        *,
        order: int | str = 0,
        basis: ArrayLike | None = None,
        noise: ArrayLike,
        noise_symbols: int | None = None,
        pfa: float = 0.01,
        margin_db: float = 0.0,
        method: str = "calibrated",
        engine: EngineChoice = "float",
    ) -> None:
        from pysense.design.subspace import SubspaceDesign

        first, last = checked_band(band, unwindowed(frame, "the subspace detector"))
        self._design = SubspaceDesign(
            frame,
            (first, last),
            checked_noise(noise, frame, margin_db, noise_symbols),
            checked_subspace(last - first + 1, order, basis),
            arguments.false_alarm_rate(pfa),
            calibrated=arguments.choice("method", method, arguments.METHODS) == "calibrated",
        )
        super().__init__(self._design.plan(), self._design.pfa, engine)

    @property
    def band(self) -> Band:
        """The first and last bin that are tested."""
        return self._design.band

    def detect(self, iq: ArrayLike, *, channel: ArrayLike | None = None, threads: int = 1) -> Result:
        """Decide every whole block of `iq`: complex samples, or int8, uint8 or int16 of shape (n, 2).

        While our own link transmits symbols of modulus 1, `channel` is its gain in each bin, whose power is subtracted.
        Its shape is (bins,), (blocks, bins) or (blocks, symbols, bins), over the frame's bins or only the band's. For
        QAM, give the last shape, holding the gain times the symbol that was sent.

        Gains are in the units of `fft_bins`, and 0 in a bin that the link leaves empty.

        Raises:
            ValueError: `iq` or `channel` has the wrong shape, or `channel` is not finite in the band.
            TypeError: an argument has the wrong type.
        """
        if channel is None:
            return super().detect(iq, threads=threads)
        samples = as_samples(iq)
        link_power = self._link_power(channel, len(samples) // self.frame.block_length)
        return self._run(self._design.plan(link_power) if len(link_power) else self._plan, samples, threads)

    def with_noise(self, noise: ArrayLike) -> Self:
        """Return this detector for another noise power in each bin, without designing its thresholds again."""
        moved = super().with_noise(noise)
        moved._design = replace(self._design, noise=replace(self._design.noise, powers=np.asarray(moved._plan.noise)))
        return moved

    def stream(self) -> "SubspaceStream":
        """Start a stream, for samples that arrive in chunks."""
        return SubspaceStream(self)

    def _link_power(self, channel: ArrayLike, blocks: int) -> Table:
        gains = np.asarray(channel)
        if gains.dtype.kind not in "fiuc":
            raise TypeError(f"channel must hold complex gains, not {gains.dtype}")
        (first, last), frame = self.band, self.frame
        leading = ((), (1,), (blocks,), (1, frame.symbols), (blocks, frame.symbols))
        if gains.shape[:-1] not in leading or gains.shape[-1:] not in ((frame.fft_size,), (last - first + 1,)):
            raise ValueError(
                f"channel must have shape (bins,), ({blocks}, bins) or ({blocks}, {frame.symbols}, bins) for these "
                f"{blocks} block(s), with the frame's {frame.fft_size} bins or the band's {last - first + 1}, "
                f"not {gains.shape}"
            )
        in_band = gains[..., first : last + 1] if gains.shape[-1] == frame.fft_size else gains
        with np.errstate(over="ignore"):
            power = np.abs(in_band.astype(np.complex128, order="C")) ** 2
        if not np.isfinite(power).all():
            raise ValueError("channel must be finite in the band")
        return np.atleast_2d(power.mean(axis=1) if power.ndim == 3 else power)


class SubspaceStream(Stream):
    """A stream that also takes our own channel."""

    _detector: SubspaceDetector

    def push(self, chunk: ArrayLike, *, channel: ArrayLike | None = None) -> Result:
        """Decide the blocks that this chunk completes. `channel` is as in `detect`, and is for those whole blocks."""
        return self._push(chunk, functools.partial(self._detector.detect, channel=channel))
