"""Golden vectors: what every stage of the integer core gives for an input, as files for $readmemh."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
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


@dataclass(frozen=True)
class Layout:
    """What `crosscheck --captured` must know of a stage to compare a port that is not bit-exact.

    Attributes:
        row: the words that belong together, and `per` what they belong to.
        complex: the words are real and imaginary parts in turn.
        spectrum: a row holds every bin of the FFT, from the lowest frequency.
        exponents: the stage that holds an e for each row, whose words are to be divided by 2^e.
        block_floating: each row has an exponent that no stage shows.
        factors: the words are psq_factors.
        fields: a row is a record with these fields. Those in `verdict`, or else all, make up its decision.
        octave: the words are logarithms of powers, and this many steps are a factor of 2.
        presence: all that a word decides is whether it is 0.
    """

    row: int
    per: str = "row"
    complex: bool = False
    spectrum: bool = False
    exponents: str | None = None
    block_floating: bool = False
    factors: bool = False
    fields: Sequence[str] = ()
    verdict: Sequence[str] = ()
    octave: int = 0
    presence: bool = False

    def place(self, index: int) -> str:
        """Say where a word stands.

        >>> Layout(256, "symbol", complex=True, spectrum=True).place(515)
        'symbol 2, bin 1, imaginary'
        """
        row, word = divmod(index, self.row)
        item = word // 2 if self.complex else word
        where = self.fields[word] if self.fields else f"{'bin' if self.spectrum else 'value'} {item}"
        return f"{self.per} {row}, {where}" + (", real", ", imaginary")[word % 2] * self.complex


def detector_layouts(manifest: dict[str, Any]) -> dict[str, Layout]:
    """Return the layouts that a manifest leaves out: those of a detector's stages."""
    size = manifest["frame"]["fft_size"]
    first, last = manifest.get("band", (0, size - 1))
    width = last - first + 1
    layouts = {
        "input": Layout(2 * (size + manifest["frame"]["guard"]), "symbol", complex=True),
        "bins": Layout(2 * size, "symbol", complex=True, spectrum=True, exponents="scale"),
        "powers": Layout(size, "block", spectrum=True),
        "ratios": Layout(width, "decision", spectrum=width == size),
        "excess": Layout(width, "decision", spectrum=width == size, block_floating=width > 1),
        "weights": Layout(width, "update", spectrum=width == size, factors=True),
        "decisions": Layout(len(DECISION_FIELDS), "decision", fields=DECISION_FIELDS, verdict=["detected"]),
    }
    if manifest.get("test") in ("scan", "scan_and_fit", "search"):
        layouts["scores"] = Layout(size, block_floating=True)
    return layouts


@dataclass(frozen=True, eq=False)
class Vector:
    """Words of `bits` bits, a multiple of 4, in two's complement. A stage that detectors lack states its `layout`."""

    file: str
    values: NDArray[np.integer[Any]]
    bits: int
    order: str
    layout: Layout | None = None

    def as_hex(self) -> bytes:
        """Return a word a line."""
        digits = self.bits // 4
        lines = np.full((len(self.values), digits + 1), ord("\n"), np.uint8)
        for digit in range(digits):
            lines[:, digit] = _DIGITS[self.values >> 4 * (digits - 1 - digit) & 15]
        return lines.tobytes()

    def describe(self) -> dict[str, Any]:
        """Return its entry in a manifest."""
        entry = {"file": self.file, "words": len(self.values), "bits": self.bits, "order": self.order}
        return entry | ({"layout": asdict(self.layout)} if self.layout else {})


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
