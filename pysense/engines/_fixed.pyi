import numpy as np
from numpy.typing import NDArray

from pysense.engines.fixed.plans import IntegerPlan
from pysense.engines.fixed.tables import Words
from pysense.plan import Plan
from pysense.result import FixedResult
from pysense.samples import Samples

_Longs = NDArray[np.int64]
_Flags = NDArray[np.bool_]
_InputReport = tuple[int, float, float]  # floats clipped, their energy, and that of their rounding

_Decisions = NDArray[np.void]  # one record a block: the fields of psq_decision, and `valid`
DECISION: np.dtype[np.void]

def to_result(plan: Plan, decisions: _Decisions) -> FixedResult: ...
def quadratic_form(y: Words, column: Words, coefficient_bits: int) -> _Longs: ...
def search_band(z: Words, order: int, rotations: Words) -> _Longs: ...

class Core:
    def __init__(self, plan: IntegerPlan, path: str) -> None: ...
    @property
    def memory(self) -> tuple[int, int]:
        """The counts of psq_memory's longs and words. The "portable" path's hold for every target."""
    def run(self, samples: Samples) -> tuple[_Decisions, _InputReport]: ...
    def decide(self, sums: NDArray[np.uint64]) -> _Decisions: ...
    def power_sums(self, samples: Samples) -> tuple[_Longs, _Flags, _InputReport]: ...
    def bins(self, samples: Samples, bins: NDArray[np.uint32]) -> tuple[Words, Words, _Flags, _InputReport]: ...
    def trace(
        self, samples: Samples, stages: int = ..., spread: bool = False, chunk: int = 0
    ) -> tuple[_Decisions, _Longs]:
        """Return the decisions, and a row (stage, index, value) for all that psq_options.observe is shown.

        A `chunk` above 0 pushes at most that many samples at a time.
        """

def time_symbols(core: Core, samples: Words, stage: str, calls: int, spread: bool) -> _Longs:
    """Like `_float.time_symbols`, on the codes of the plan's input word."""
