"""The sensing schedule of the paper's first figure, as a state machine that a radio drives."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pysense import arguments
from pysense.detectors.subspace import SubspaceDetector
from pysense.frame import Frame
from pysense.samples import as_samples

Phase = Literal["test", "estimate", "send"]
Mask = NDArray[np.bool_]


class Schedule:
    """Says what the radio does next, and in which bins. Use each schedule from one thread at a time.

    In phase "test", stay silent for a block and give it to `listen`. In "estimate", send pilots in the `usable` bins
    and give the measured gains to `set_channel`. In "send", send a block in the `usable` bins and give what was heard
    meanwhile to `listen`. A band is left as soon as its detector fires, and is taken back at an estimate.

    Args:
        detectors: one for each band where a primary user may appear. Bins outside them all are never left.
        estimate_every: blocks sent on one channel estimate.
        silent_every: blocks sent between silent tests. None enforces none, so a user who was missed, and has
            corrupted the estimate, may go on being missed.
        clear_after: how many tests in a row must find an occupied band empty before it counts as free.

    Raises:
        ValueError: a count is out of range, or the detectors' frames differ.
        TypeError: a detector is not a `SubspaceDetector`.

    Examples:
        >>> schedule = Schedule([SubspaceDetector(Frame(16, 64), (4, 9), noise=1.0)])
        >>> schedule.listen(3 * np.random.default_rng(1).standard_normal((1024, 2)) @ [1, 1j])
        >>> schedule.phase, np.flatnonzero(~schedule.usable).tolist()
        ('estimate', [4, 5, 6, 7, 8, 9])
    """

    def __init__(
        self,
        detectors: Sequence[SubspaceDetector],
        *,
        estimate_every: int = 4,
        silent_every: int | None = 8,
        clear_after: int = 3,
    ) -> None:
        if not isinstance(detectors, Sequence) or not all(isinstance(each, SubspaceDetector) for each in detectors):
            raise TypeError("detectors must be a list of SubspaceDetector, which can listen while the link sends")
        if len({detector.frame for detector in detectors}) != 1:
            raise ValueError("detectors must be one or more, all of the same frame")
        self._detectors = tuple(detectors)
        self._estimate_every = arguments.integer("estimate_every", estimate_every, 1)
        self._silent_every = None if silent_every is None else arguments.integer("silent_every", silent_every, 1)
        self._clear_after = arguments.integer("clear_after", clear_after, 1)
        self._phase: Phase = "test"
        self._tests_owed = [0] * len(detectors)
        self._usable = np.zeros(self.frame.fft_size, bool)
        self._channel = np.zeros(self.frame.fft_size, np.complex128)
        self._since_estimate = self._since_silence = 0

    @property
    def frame(self) -> Frame:
        """What a block is."""
        return self._detectors[0].frame

    @property
    def phase(self) -> Phase:
        """What the radio must do next: "test", "estimate" or "send"."""
        return self._phase

    @property
    def usable(self) -> Mask:
        """(fft_size,) bool: the bins in which the radio may transmit during this phase; none in a test."""
        return self._usable.copy()

    @property
    def occupied(self) -> Mask:
        """(fft_size,) bool: the bins of the bands that are held to have a primary user."""
        mask = np.zeros(self.frame.fft_size, bool)
        for detector, owed in zip(self._detectors, self._tests_owed, strict=True):
            mask[detector.band[0] : detector.band[1] + 1] |= owed > 0
        return mask

    def listen(self, iq: ArrayLike) -> None:
        """End a "test" or "send" phase with the block that was heard in it. An invalid block counts as occupied.

        Raises:
            ValueError: the phase is "estimate", or `iq` is not one block long.
        """
        if self._phase == "estimate":
            raise ValueError('the phase is "estimate", so call set_channel before listen')
        samples = as_samples(iq)
        if len(samples) != self.frame.block_length:
            raise ValueError(f"iq must be one block of {self.frame.block_length} samples, not {len(samples)}")
        # A band that we have left is silent, so it is tested as such in every block.
        channel = self._channel * self._usable if self._phase == "send" else None
        results = [detector.detect(samples, channel=channel) for detector in self._detectors]
        self._tests_owed = [
            self._clear_after if result.detected[0] or not result.valid[0] else max(owed - 1, 0)
            for result, owed in zip(results, self._tests_owed, strict=True)
        ]
        if self._phase == "send":
            self._after_sending()
        else:
            self._since_silence = 0
            self._take_free_bins()

    def set_channel(self, gains: ArrayLike) -> None:
        """End an "estimate" phase with the link's gain in each of the frame's bins. Only the usable ones are read.

        `gains` is complex, (fft_size,), in the units of `fft_bins`.

        Raises:
            ValueError: the phase is another, or `gains` has the wrong shape or is not finite in a usable bin.
        """
        if self._phase != "estimate":
            raise ValueError(f'the phase is "{self._phase}", so call listen before set_channel')
        given = np.asarray(gains)
        if given.dtype.kind not in "fiuc":
            raise TypeError(f"gains must hold complex numbers, not {given.dtype}")
        if given.shape != self._usable.shape:
            raise ValueError(f"gains must have shape {self._usable.shape}, one for each bin, not {given.shape}")
        if not np.isfinite(given[self._usable]).all():
            raise ValueError("gains must be finite in the usable bins")
        self._channel = np.where(self._usable, given, 0).astype(np.complex128)
        self._since_estimate = 0
        self._phase = "send"

    def _after_sending(self) -> None:
        self._since_estimate += 1
        self._since_silence += 1
        self._usable &= ~self.occupied
        if self._since_silence == self._silent_every or not self._usable.any():
            self._usable[:] = False
            self._phase = "test"
        elif self._since_estimate == self._estimate_every:
            self._take_free_bins()

    def _take_free_bins(self) -> None:
        self._usable = ~self.occupied
        self._phase = "estimate" if self._usable.any() else "test"
