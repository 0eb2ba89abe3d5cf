"""Several receivers, one decision. The rates hold while their noise is independent and their blocks are aligned."""

from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pysense import arguments
from pysense.design.noise import checked_noise
from pysense.detectors.detector import Detector
from pysense.engines import EngineChoice, select_engine
from pysense.engines.threads import block_cost
from pysense.frame import MAX_SYMBOLS, Frame, checked_frame
from pysense.kernels import periodogram
from pysense.plan import MAX_ORDER, Plan
from pysense.result import Result
from pysense.waiting import interruptibly

MAX_RECEIVERS = 256
_POOLED_FLOOR = 2.0**-10  # any level would do; this one leaves an integer engine room on both sides


class VotingDetector:
    """Fires when at least `votes` receivers do. Each has to send only its decision and its band.

    The statistic is the number of votes. The band is the union of the largest group of overlapping bands among the
    receivers that fired, since each may see only a part of the signal. An invalid block is a vote against.

    Args:
        builders: one for each receiver. It is called with `pfa=`, that receiver's rate, and returns its detector.
        votes: 1 fires if any receiver does, and `len(builders)` only if all do.
        pfa: the false-alarm rate of the joint decision, per block.

    Raises:
        ValueError: `votes` or `pfa` is out of range, or the detectors' frames differ.
        TypeError: an argument has the wrong type.

    Examples:
        >>> from functools import partial
        >>> from pysense import BlindDetector
        >>> round(VotingDetector([partial(BlindDetector, Frame(16, 8))] * 2, votes=2, pfa=0.01).detectors[0].pfa, 6)
        0.1
    """

    def __init__(self, builders: Sequence[Callable[..., Detector]], *, votes: int = 1, pfa: float = 0.01) -> None:
        from scipy.special import betaincinv

        if not isinstance(builders, Sequence) or not all(map(callable, builders)):
            raise TypeError("builders must list a function for each receiver, which takes pfa= and returns a detector")
        receivers = arguments.integer("the number of builders", len(builders), 1, MAX_RECEIVERS)
        self._votes = arguments.integer("votes", votes, 1, receivers)
        self._pfa = arguments.probability("pfa", pfa)
        each = float(betaincinv(self._votes, receivers - self._votes + 1, self._pfa))  # inverts the binomial tail
        if not each >= arguments.MIN_PFA:
            raise ValueError(f"each receiver's pfa must be at least {arguments.MIN_PFA:g}, and {pfa} gives {each:.3g}")
        self._detectors = tuple(build(pfa=each) for build in builders)
        if any(detector.frame != self.frame for detector in self._detectors):
            raise ValueError("builders must all give detectors of the same frame")

    @property
    def detectors(self) -> tuple[Detector, ...]:
        """The detector that each receiver runs."""
        return self._detectors

    @property
    def receivers(self) -> int:
        """How many receivers take part."""
        return len(self._detectors)

    @property
    def frame(self) -> Frame:
        """How samples are cut into blocks."""
        return self._detectors[0].frame

    @property
    def pfa(self) -> float:
        """The false-alarm rate of the joint decision, per block."""
        return self._pfa

    def detect(self, iq: Sequence[ArrayLike]) -> Result:
        """Decide every whole block, from the samples of each receiver."""
        _check_one_each("iq", iq, self.receivers)
        return self.fuse([detector.detect(samples) for detector, samples in zip(self._detectors, iq, strict=True)])

    def fuse(self, results: Sequence[Result]) -> Result:
        """Decide from the result of each of `detectors`. A block is valid if at least `votes` receivers' are.

        Raises:
            ValueError: there is not one result a receiver, or they cover different blocks.
        """
        _check_one_each("results", results, self.receivers)
        if not all(isinstance(result, Result) for result in results):
            raise TypeError("results must hold a pysense.Result for each receiver")
        fired = _stacked("results", [result.detected for result in results])
        usable = _stacked("results", [result.valid for result in results])
        bands = _stacked("results", [result.band for result in results])
        valid = usable.sum(axis=0) >= self._votes
        count, needed = np.where(valid, fired.sum(axis=0), np.nan), np.where(valid, self._votes - 0.5, np.nan)
        band = _agreed_band(bands, np.where(fired.any(axis=0), fired, usable))
        return Result(count > needed, band * valid[:, None], valid, count, needed)


def _agreed_band(bands: NDArray[np.int64], heard: NDArray[np.bool_]) -> NDArray[np.int64]:
    """Return, from (receivers, blocks, 2) bands, the union of the longest chain of overlapping `heard` ones."""
    best = np.zeros(bands.shape[1:], np.int64)
    chain, (members, most) = best.copy(), np.zeros((2, len(best)), np.int64)
    blocks = np.arange(len(best))
    for receiver in np.argsort(bands[..., 0], axis=0):
        band, counts = bands[receiver, blocks], heard[receiver, blocks]
        starts = counts & ((members == 0) | (band[:, 0] > chain[:, 1] + 1))
        chain[starts], members[starts] = band[starts], 0
        chain[counts, 1] = np.maximum(chain[counts, 1], band[counts, 1])
        members += counts
        longer = members > most
        best[longer], most[longer] = chain[longer], members[longer]
    return best


class PooledDetector:
    """The blind scan of several receivers' mean of power / noise. Each has to send one power a bin.

    One receiver's notch is filled by the others, so the band is found whole. A receiver whose block is invalid or
    all zero is left out of that block, and the thresholds are those for the receivers that remain. The other arguments
    are as for `BlindDetector`.

    Args:
        noise: for each receiver, the power of all its bins or of each. None gives each receiver a flat floor of its
            own unknown level; in blocks of under a few hundred samples, that fires less often than `pfa`.
        receivers: how many, at most 256.

    Raises:
        ValueError: an argument is out of range. The message names it, and what is allowed.
        TypeError: an argument has the wrong type.

    Examples:
        >>> noise = np.random.default_rng(1).standard_normal((3, 1024, 2)) @ [1, 1j]
        >>> PooledDetector(Frame(128, 8), 3).detect(noise + 0.3 * 1j ** np.arange(1024)).band.tolist()
        [[96, 96]]
    """

    def __init__(
        self,
        frame: Frame,
        receivers: int,
        *,
        order: int = 0,
        noise: Sequence[ArrayLike] | None = None,
        pfa: float = 0.01,
        margin_db: float = 0.0,
        engine: EngineChoice = "float",
    ) -> None:
        self._frame = checked_frame(frame)
        self._receivers = arguments.integer("receivers", receivers, 1, min(MAX_RECEIVERS, MAX_SYMBOLS // frame.symbols))
        self._order = arguments.integer("order", order, 0, MAX_ORDER)
        self._pfa = arguments.false_alarm_rate(pfa)
        self._margin_db = margin_db
        self._engine = select_engine(engine)
        self._floors = None
        if noise is not None:
            _check_one_each("noise", noise, self._receivers)
            self._floors = np.array([checked_noise(floor, frame, margin_db, None).powers for floor in noise])
        self._plan = self._plan_for(self._receivers)

    @property
    def receivers(self) -> int:
        """How many receivers take part."""
        return self._receivers

    @property
    def frame(self) -> Frame:
        """How samples are cut into blocks."""
        return self._frame

    @property
    def pfa(self) -> float:
        """The false-alarm rate of the joint decision, per block."""
        return self._pfa

    def detect(self, iq: Sequence[ArrayLike]) -> Result:
        """Decide every whole block, from the samples of each receiver."""
        _check_one_each("iq", iq, self._receivers)
        return self.fuse(_stacked("iq", [periodogram(samples, self._frame, engine=self._engine) for samples in iq]))

    def fuse(self, powers: Sequence[ArrayLike] | NDArray[Any]) -> Result:
        """Decide from each receiver's `pysense.periodogram`. A block is valid if any receiver is left in it.

        Raises:
            ValueError: the powers are negative, or not (blocks, fft_size) for each receiver.
        """
        ratios, present = self._ratios(powers)
        pooled = np.divide(
            ratios.sum(axis=0), present[:, None], out=np.full(ratios.shape[1:], np.nan), where=present[:, None] > 0
        )
        pooled *= _POOLED_FLOOR
        result = interruptibly(lambda: self._engine.decide(self._plan, pooled), len(pooled) * block_cost(self._plan))
        for count in np.unique(present[(present > 0) & (present < self._receivers)]).tolist():
            fewer = self._engine.decide(self._plan_for(count), pooled[present == count])
            for field in fields(Result):
                getattr(result, field.name)[present == count] = getattr(fewer, field.name)
        return result

    def _ratios(self, powers: Sequence[ArrayLike] | NDArray[Any]) -> tuple[NDArray[np.float64], NDArray[np.intp]]:
        """Return power / noise, which is zero for a receiver that is left out, and how many are in each block."""
        _check_one_each("powers", powers, self._receivers)
        given = _stacked("powers", [np.asarray(power) for power in powers])
        if given.dtype.kind not in "fiu" or given.shape[2:] != (self._frame.fft_size,) or (given < 0).any():
            raise ValueError(f"powers must be non-negative, and (blocks, {self._frame.fft_size}) for each receiver")
        present = np.isfinite(given).all(axis=2, keepdims=True) & given.any(axis=2, keepdims=True)
        kept = np.where(present, given, 0).astype(np.float64)
        floors = kept.mean(axis=2, keepdims=True) if self._floors is None else self._floors[:, None]
        return np.divide(kept, floors, out=kept, where=present), present.sum(axis=(0, 2))

    def _plan_for(self, receivers: int) -> Plan:
        """Under noise, several receivers' mean is distributed as one receiver's over that many times the symbols."""
        from pysense.design.blind import blind_plan

        longer = replace(self._frame, symbols=self._frame.symbols * receivers)
        noise = None if self._floors is None else checked_noise(_POOLED_FLOOR, longer, self._margin_db, None)
        return blind_plan(longer, noise, self._pfa, self._margin_db, self._order)


def _check_one_each(name: str, values: Any, receivers: int) -> None:
    if not isinstance(values, Sequence) and np.ndim(values) == 0:
        raise TypeError(f"{name} must be a list with one entry for each receiver, not {type(values).__name__}")
    if len(values) != receivers:
        raise ValueError(f"{name} must have one entry for each of the {receivers} receivers, not {len(values)}")


def _stacked(name: str, arrays: Sequence[NDArray[Any]]) -> NDArray[Any]:
    if len({array.shape for array in arrays}) > 1:
        shapes = ", ".join(str(array.shape) for array in arrays)
        raise ValueError(f"{name} must cover the same blocks at every receiver, not {shapes}")
    return np.stack(arrays)
