"""What all detectors share: running a plan over an array or a stream."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from pysense.engines import EngineChoice, select_engine
from pysense.engines.threads import run_in_threads
from pysense.frame import Frame
from pysense.plan import Plan
from pysense.result import Result
from pysense.samples import Samples, as_samples, join


class Detector:
    """A plan and the engine that runs it. It never changes, so threads can share it, and it pickles."""

    def __init__(self, plan: Plan, pfa: float, engine: EngineChoice) -> None:
        self._plan = plan
        self._pfa = pfa
        self._engine = select_engine(engine)
        self._engine.check(plan)

    @property
    def frame(self) -> Frame:
        """How samples are cut into blocks."""
        return self._plan.frame

    @property
    def pfa(self) -> float:
        """The false-alarm rate that was asked for, per block."""
        return self._pfa

    def detect(self, iq: ArrayLike, *, threads: int = 1) -> Result:
        """Decide every whole block of `iq`: complex samples, or int8, uint8 or int16 of shape (n, 2).

        The blocks are shared out among `threads` threads, which changes no result.
        """
        return self._run(self._plan, as_samples(iq), threads)

    def _run(self, plan: Plan, samples: Samples, threads: int) -> Result:
        if type(threads) is int and threads == 1:
            return self._engine.run(plan, samples)
        return run_in_threads(self._engine, plan, samples, threads)

    def stream(self) -> "Stream":
        """Start a stream, for samples that arrive in chunks."""
        return Stream(self)


class Stream:
    """Collects chunks into blocks. Use each stream from one thread at a time."""

    def __init__(self, detector: Detector) -> None:
        self._detector = detector
        self._pieces: list[Samples] = []
        self._held = 0

    def push(self, chunk: ArrayLike) -> Result:
        """Decide the blocks that this chunk completes. Any chunking gives the results of `detect`."""
        return self._push(chunk, self._detector.detect)

    def _push(self, chunk: ArrayLike, detect: Callable[[Samples], Result]) -> Result:
        samples = as_samples(chunk, "chunk")
        result = detect(self._completed_by(samples))
        self._keep_rest(samples)  # last, so that an error leaves the stream as it was
        return result

    def _completed_by(self, samples: Samples) -> Samples:
        if not self._held:
            return samples
        if self._held + len(samples) < self._detector.frame.block_length:
            return np.empty(0, np.complex64)
        return join([*self._pieces, samples])

    def _keep_rest(self, samples: Samples) -> None:
        total = self._held + len(samples)
        self._held = total % self._detector.frame.block_length
        if self._held < total:
            self._pieces.clear()
            samples = samples[len(samples) - self._held :]
        if len(samples):
            self._pieces.append(samples.copy())  # the caller may reuse its buffer
