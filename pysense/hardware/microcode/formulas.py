"""What one instruction of psq_operate.v computes, as Python operators.

A formula is computed anew wherever it is used. Words have 36 bits. Only what comes before a reduction, a shift or a
`log` in the same instruction is wider. Truth is 1 or 0.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import IntEnum

Operation = IntEnum("Operation", "ADD SUBTRACT MINIMUM MAXIMUM LESS MULTIPLY TIMES", start=0)
Reduction = IntEnum("Reduction", "NONE SUM LOWEST HIGHEST", start=0)
Finish = IntEnum("Finish", "NONE FLOOR ROUND LOG", start=0)
Stride = IntEnum("Stride", "FIXED EACH REPEATED TILED", start=0)
WHOLE = 10  # as log2 of a group's length: the longest that an instruction has


class Value:
    """A vector of `length` words. One word goes with any length."""

    length: int

    def __add__(self, other: Operand) -> Formula:
        return _of(Operation.ADD, self, other)

    def __sub__(self, other: Operand) -> Formula:
        return _of(Operation.SUBTRACT, self, other)

    def __rsub__(self, other: int) -> Formula:
        return _of(Operation.SUBTRACT, other, self)

    def __neg__(self) -> Formula:
        return 0 - self

    def __mul__(self, factor: Operand) -> Formula:
        """The factor must be from 0 to 2^32 - 1."""
        return _of(Operation.MULTIPLY, self, factor)

    def __lt__(self, other: Operand) -> Formula:
        return _of(Operation.LESS, self, other)

    def __gt__(self, other: Operand) -> Formula:
        return _of(Operation.LESS, other, self)

    def __le__(self, other: Operand) -> Formula:
        return self < other + 1

    def __ge__(self, other: Operand) -> Formula:
        return self > other - 1

    def __and__(self, other: Value) -> Formula:
        return minimum(self, other)

    def __or__(self, other: Value) -> Formula:
        return maximum(self, other)

    def __invert__(self) -> Formula:
        return self < 1

    def __rshift__(self, bits: int) -> Formula:
        """A result that is too large for a word becomes the largest word."""
        return replace(_unfinished(self), finish=Finish.FLOOR, shift=bits)

    def __abs__(self) -> Formula:
        return maximum(self, -self)

    def __bool__(self) -> bool:
        raise TypeError("a value is only known when the core runs: use Program.when")


@dataclass(eq=False)
class Storage:
    """Words of the memory, or of a port outside it. The assembler gives those of the memory an address."""

    length: int
    initial: tuple[int, ...] = ()
    address: int | None = None
    outside: bool = False


@dataclass(frozen=True, eq=False)
class Words(Value):
    """A stretch of storage."""

    storage: Storage
    length: int
    first: int = 0
    stride: Stride = Stride.EACH
    group_bits: int = WHOLE

    def __getitem__(self, part: int | slice) -> Words:
        chosen = range(self.length)[part if isinstance(part, slice) else slice(part, part + 1 or None)]
        return replace(self, first=self.first + chosen.start, length=len(chosen))

    def repeated(self, count: int) -> Words:
        """Each word `count` times, a power of two."""
        return replace(self, length=self.length * count, stride=Stride.REPEATED, group_bits=count.bit_length() - 1)

    def tiled(self, count: int) -> Words:
        """All the words, whose number is a power of two, `count` times."""
        bits = self.length.bit_length() - 1
        return replace(self, length=self.length * count, stride=Stride.TILED, group_bits=bits)


@dataclass(frozen=True, eq=False)
class Formula(Value):
    """An operation on two operands, then a reduction of each group of results, and then a shift or a log."""

    operation: Operation
    a: Value
    b: Value
    length: int
    reduction: Reduction = Reduction.NONE
    group_bits: int = WHOLE
    where: Value | None = None
    finish: Finish = Finish.NONE
    shift: int = 0


Operand = Value | int


def table(values: Iterable[int]) -> Words:
    """Return words that are there from power-up."""
    initial = tuple(map(int, values))
    return Words(Storage(len(initial), initial), len(initial))


def scratch(length: int) -> Words:
    """Return words that are free again after their last use."""
    return Words(Storage(length), length)


def port(address: int, length: int = 1) -> Words:
    """Return words outside the memory. One that is read must be the first operand, and from its first word."""
    return Words(Storage(length, address=address, outside=True), length)


def _of(operation: Operation, a: Operand, b: Operand) -> Formula:
    a, b = (table([operand]) if isinstance(operand, int) else operand for operand in (a, b))
    if a.length != b.length and min(a.length, b.length) > 1:
        raise ValueError(f"operands of {a.length} and {b.length} words")
    return Formula(operation, a, b, max(a.length, b.length))


def as_formula(value: Operand) -> Formula:
    return value if isinstance(value, Formula) else _of(Operation.ADD, value, 0)


def _unfinished(value: Operand) -> Formula:
    return value + 0 if isinstance(value, Formula) and value.finish else as_formula(value)


def minimum(a: Operand, b: Operand) -> Formula:
    return _of(Operation.MINIMUM, a, b)


def maximum(a: Operand, b: Operand) -> Formula:
    return _of(Operation.MAXIMUM, a, b)


def product(a: Operand, factor: Operand) -> Formula:
    """As `a * factor`, also for a constant `a`."""
    return _of(Operation.MULTIPLY, a, factor)


def rounded(value: Value, bits: int) -> Formula:
    return replace(value >> bits, finish=Finish.ROUND)


def log(value: Operand) -> Formula:
    """As psq_log, for a value under 2^60."""
    return replace(_unfinished(value), finish=Finish.LOG)


def times(value: Operand, level: Operand, finish: Finish = Finish.ROUND) -> Formula:
    """As psq_times, for a value that is not negative. A level over 30 octaves counts as up to 30."""
    return replace(_of(Operation.TIMES, value, level), finish=finish)


def _reduced(reduction: Reduction, value: Value, width: int, where: Value | None) -> Formula:
    formula = _unfinished(value)
    formula = formula + 0 if formula.reduction else formula
    groups = -(-formula.length // width)
    return replace(formula, length=groups, reduction=reduction, group_bits=width.bit_length() - 1, where=where)


def total(value: Value, width: int = 1 << WHOLE, *, where: Value | None = None) -> Formula:
    """Sum each group of `width` words, a power of two, or all."""
    return _reduced(Reduction.SUM, value, width, where)


def lowest(value: Value, *, where: Value | None = None) -> Formula:
    return _reduced(Reduction.LOWEST, value, 1 << WHOLE, where)


def highest(value: Value, width: int = 1 << WHOLE, *, where: Value | None = None) -> Formula:
    """Of no words, it is the lowest that a word can be. Of truths, it is whether any holds."""
    return _reduced(Reduction.HIGHEST, value, width, where)
