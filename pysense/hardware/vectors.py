"""Golden vectors: what every stage of the integer core gives for an input, as files for $readmemh."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pysense.engines import _fixed
from pysense.engines.fixed.format import stored_bits
from pysense.engines.fixed.plans import IntegerPlan
from pysense.hardware.stimulus import Codes, from_codes

DECISION_FIELDS = (
    "statistic",
    "threshold",
    "first",
    "last",
    "gain_index",
    "clipped",
    "saturated",
    "detected",
    "silent",
)

# In the order of psq_stage: the bits of a word, if they do not depend on the format, and the order of the words.
_STAGES = {
    "scale": (8, "one a symbol"),
    "bins": (None, "each symbol's bins, real then imaginary"),
    "powers": (64, "each block's bins"),
    "ratios": (64, "each block's band"),
    "excess": (32, "each block's band"),
    "scores": (64, "each block's candidates"),
    "weights": (32, "the band, whenever a block changes them"),
}
_DIGITS = np.frombuffer(b"0123456789abcdef", np.uint8)


@dataclass(frozen=True, eq=False)
class Vector:
    """Words of `bits` bits, a multiple of 4, in two's complement."""

    file: str
    values: NDArray[np.integer[Any]]
    bits: int
    order: str

    def as_hex(self) -> bytes:
        """Return a word a line."""
        digits = self.bits // 4
        lines = np.full((len(self.values), digits + 1), ord("\n"), np.uint8)
        for digit in range(digits):
            lines[:, digit] = _DIGITS[self.values >> 4 * (digits - 1 - digit) & 15]
        return lines.tobytes()

    def describe(self) -> dict[str, Any]:
        """Return its entry in a manifest."""
        return {"file": self.file, "words": len(self.values), "bits": self.bits, "order": self.order}


def stage_number(name: str) -> int:
    """Return a stage's psq_stage."""
    return list(_STAGES).index(name)


def golden_vectors(plan: IntegerPlan, codes: Codes) -> dict[str, Vector]:
    """Return "input", each stage that this plan has, and "decisions"."""
    decisions, events = _fixed.Core(plan, "portable").trace(from_codes(codes, plan.format.input_bits))
    sample_bits = stored_bits(plan.format)
    vectors = {"input": Vector("vectors/input.hex", codes.ravel(), sample_bits, "each sample, I then Q")}

    def expect(name: str, values: NDArray[np.int64], bits: int, order: str) -> None:
        if len(values):
            vectors[name] = Vector(f"vectors/{name}_expected.hex", values, bits, order)

    for stage, (name, (bits, order)) in enumerate(_STAGES.items()):
        expect(name, events[events[:, 0] == stage, 2], bits or sample_bits, order)
    edges = {"first": decisions["band"][:, 0], "last": decisions["band"][:, 1]}
    fields = [(edges[name] if name in edges else decisions[name]).astype(np.int64) for name in DECISION_FIELDS]
    expect("decisions", np.column_stack(fields).ravel(), 64, f"each block's {', '.join(DECISION_FIELDS)}")
    return vectors
