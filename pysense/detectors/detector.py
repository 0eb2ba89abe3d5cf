"""What all detectors share: running a plan over an array or a stream."""

import copy
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Self

from numpy.typing import ArrayLike

from pysense.design.noise import checked_noise
from pysense.engines import Engine, EngineChoice, select_engine
from pysense.engines.threads import block_cost, run_in_threads
from pysense.frame import Frame
from pysense.plan import Plan
from pysense.result import Result
from pysense.samples import Leftover, Samples, as_samples
from pysense.waiting import LONG


class Detector:
    """A plan and the engine that runs it. It never changes, so threads can share it, and it pickles."""

    def __init__(self, plan: Plan, pfa: float, engine: EngineChoice) -> None:
        self._plan = plan
        self._pfa = pfa
        self._engine = select_engine(engine)
        self._engine.check(plan)
        self._long_samples = max(LONG // block_cost(plan), 1) * plan.frame.block_length

    @property
    def frame(self) -> Frame:
        """How samples are cut into blocks."""
        return self._plan.frame

    @property
    def pfa(self) -> float:
        """The false-alarm rate that was asked for, per block."""
        return self._pfa

    @property
    def margin_db(self) -> float:
        """How much stronger than stated the noise may be."""
        return 10 * math.log10(self._plan.margin)

    @property
    def engine(self) -> Engine:
        """What runs it; another detector or a monitor takes this as its `engine`."""
        return self._engine

    def with_noise(self, noise: ArrayLike) -> Self:
        """Return this detector for another noise power in each bin, without designing its thresholds again."""
        moved = copy.copy(self)
        moved._plan = replace(self._plan, noise=checked_noise(noise, self.frame, 0, None).powers)
        return moved

    def detect(self, iq: ArrayLike, *, threads: int = 1) -> Result:
        """Decide every whole block of `iq`: complex samples, or int8, uint8 or int16 of shape (n, 2).

        The blocks are shared out among `threads` threads, which changes no result.

        Full scale is 1.0, or the integer type's range. A partial last block gets no decision.

        Raises:
            ValueError: the samples have the wrong shape.
            TypeError: they are not complex, int8, uint8 or int16.
        """
        return self._run(self._plan, as_samples(iq), threads)

    def _run(self, plan: Plan, samples: Samples, threads: int) -> Result:
        if type(threads) is int and threads == 1 and len(samples) < self._long_samples:
            return self._engine.run(plan, samples)
        return run_in_threads(self._engine, plan, samples, threads)

    def stream(self) -> "Stream":
        """Start a stream, for samples that arrive in chunks."""
        return Stream(self)


class Stream:
    """Collects chunks into blocks. Use each stream from one thread at a time."""

    def __init__(self, detector: Detector) -> None:
        self._detector = detector
        self._leftover = Leftover(detector.frame.block_length)

    def push(self, chunk: ArrayLike) -> Result:
        """Decide the blocks that this chunk completes. Any chunking gives the results of `detect`.

        The samples are as for `Detector.detect`. An error leaves the stream as it was.

        Raises:
            ValueError: the samples have the wrong shape.
            TypeError: they are not complex, int8, uint8 or int16.
        """
        return self._push(chunk, self._detector.detect)

    def _push(self, chunk: ArrayLike, detect: Callable[[Samples], Result]) -> Result:
        samples = as_samples(chunk, "chunk")
        result = detect(self._leftover.completed_by(samples))
        self._leftover.keep_rest(samples)  # last, so that an error leaves the stream as it was
        return result
