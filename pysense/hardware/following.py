"""Runs a plan over consecutive pieces while its floor is held, or followed as firmware with a floor_memory does."""

from dataclasses import dataclass, replace

import numpy as np

from pysense.engines import _fixed, select_engine
from pysense.engines.fixed.format import FixedFormat
from pysense.engines.fixed.plans import integer_plan
from pysense.engines.float32 import path_name
from pysense.hardware.vectors import stage_number
from pysense.plan import Plan, Table
from pysense.result import Result
from pysense.samples import Samples

_SLOWER_WHEN_DETECTED = 16


@dataclass(frozen=True, eq=False)
class Following:
    """The floor follows 2^memory blocks, or is held if `memory` is 0. It starts from `teaching`, or as the plan's."""

    memory: int = 0
    teaching: Samples | None = None


class FloatRun:
    """The reference or the float engine. Neither has a follower, so this is the integer core's in real numbers."""

    def __init__(self, plan: Plan, engine: str, following: Following) -> None:
        self._plan, self._engine, self._memory = plan, select_engine(engine), following.memory
        if following.teaching is not None:
            blocks = np.split(following.teaching, 1 << self._memory)  # one at a time, to bound the temporaries
            floor = np.mean([self._engine.periodogram(block, plan.frame)[0] for block in blocks], 0, np.float64)
            if not (floor > 0).all():
                raise ValueError(
                    f"no floor can be learned: the first {1 << self._memory} blocks are silent, or hold NaN"
                )
            self._plan = replace(plan, noise=np.asarray(floor))
        self.floors = self._plan.noise  # that the latest piece's blocks were tested against

    def run(self, piece: Samples) -> list[Result]:
        """Decide the next whole blocks."""
        length = self._plan.frame.block_length
        if not self._memory or len(piece) < length:
            return [self._engine.run(self._plan, piece)]
        results, floors = [], []
        for block, powers in enumerate(self._engine.periodogram(piece, self._plan.frame)):
            if not np.isfinite(powers).all():
                raise ValueError("the samples hold NaN or infinity, which no ADC gives, so no floor can follow them")
            assert self._plan.noise is not None
            floors.append(self._plan.noise)
            results.append(self._engine.run(self._plan, piece[block * length : (block + 1) * length]))
            if powers.any():
                self._plan = replace(self._plan, noise=self._moved(floors[-1], powers, results[-1].detected[0]))
        self.floors = np.array(floors)
        return results

    def _moved(self, floor: Table, powers: Table, detected: bool) -> Table:
        error, rate = powers / floor - 1, 2.0 ** (1 - self._memory)
        step = np.minimum(error, 1) * rate / _SLOWER_WHEN_DETECTED if detected else np.minimum(error * rate, 0.5)
        return np.asarray(floor / (1 - step))


class FixedRun:
    """The integer core, with its own follower. Its weights are all that one block leaves to the next."""

    def __init__(self, plan: Plan, format: FixedFormat, following: Following) -> None:
        self._plan, self._engine = plan, select_engine(format)
        self._integers = replace(integer_plan(plan, format), floor_memory=following.memory)
        if following.teaching is not None:
            self._integers = replace(self._integers, weights=None)
            self._follow(following.teaching)

    def core(self) -> _fixed.Core:
        """Return the core as the next piece will find it."""
        return _fixed.Core(self._integers, path_name(None))

    def run(self, piece: Samples) -> list[Result]:
        """Decide the next whole blocks."""
        result = self._engine.run(self._plan, piece)  # which also warns of samples that need scaling
        return [self._follow(piece) if self._integers.floor_memory else result]

    def _follow(self, piece: Samples) -> Result:
        decisions, events = self.core().trace(piece, 1 << stage_number("weights"))
        if len(events):
            first, last = self._integers.band
            self._integers = replace(self._integers, weights=events[first - last - 1 :, 2].astype(np.uint32))
        return _fixed.to_result(self._plan, decisions)
