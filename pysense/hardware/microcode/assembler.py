"""Turns formulas and branches into the two images of psq_sequencer.v: its instructions, and its memory."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import IntEnum

from pysense.hardware.microcode.formulas import (
    WHOLE,
    Formula,
    Operand,
    Storage,
    Stride,
    Value,
    Words,
    as_formula,
    scratch,
    table,
)

WORD_BITS, INSTRUCTION_BITS = 36, 100
_Kind = IntEnum("_Kind", "STORE SEND JUMP", start=0)


@dataclass
class _Instruction:
    formula: Formula
    count: int
    operands: tuple[Words, Words, Words]  # a, b and the condition
    target: Words | int  # or the instruction to go to, if the result is 0

    @property
    def words(self) -> tuple[Words, ...]:
        return self.operands if isinstance(self.target, int) else (*self.operands, self.target)


@dataclass
class Program:
    """Instructions in the order in which they run. `named` words last, and lie first in the memory."""

    named: dict[str, Words] = field(default_factory=dict)
    _instructions: list[_Instruction] = field(default_factory=list)
    _loops: list[range] = field(default_factory=list)

    def name(self, name: str, words: Words | int = 1) -> Words:
        """Return lasting words that the driver knows by `name`: a table, or so many zeros."""
        self.named[name] = table([0] * words) if isinstance(words, int) else words
        return self.named[name]

    def set(self, target: Words, value: Operand, *, where: Value | None = None) -> None:
        """Write `value`, or only the words of it where a condition is not 0."""
        formula = as_formula(value)
        if formula.reduction and (where is not None or formula.length != target.length):
            formula = as_formula(self.let(formula))
        if formula.length not in (1, target.length):
            raise ValueError(f"{formula.length} words do not fit {target.length}")
        self._emit(formula, target, where)

    def let(self, value: Operand, length: int | None = None) -> Words:
        """Compute `value` now, into scratch words."""
        words = scratch(length or as_formula(value).length)
        self.set(words, value)
        return words

    @contextmanager
    def when(self, condition: Operand) -> Iterator[None]:
        """Run the body unless `condition` is 0."""
        jump = self._emit(as_formula(condition), 0, None)
        yield
        jump.target = len(self._instructions)

    @contextmanager
    def repeat_while(self, condition: Operand) -> Iterator[None]:
        start = len(self._instructions)
        with self.when(condition):
            yield
            self._emit(as_formula(0), start, None)
        self._loops.append(range(start, len(self._instructions)))

    def _emit(self, formula: Formula, target: Words | int, where: Value | None) -> _Instruction:
        where = formula.where if where is None else where
        given = (formula.a, formula.b, table([1]) if where is None else where)
        a, b, condition = (value if isinstance(value, Words) else self.let(value) for value in given)
        if b.storage.outside or condition.storage.outside or (a.storage.outside and a.first):
            raise ValueError("a port is read as the first operand, from its first word")
        count = max(a.length, b.length, 1 if isinstance(target, int) else target.length)
        self._instructions.append(_Instruction(formula, count, (a, b, condition), target))
        return self._instructions[-1]

    def assemble(self) -> tuple[list[int], list[int]]:
        """Return the instructions, and the memory at power-up."""
        memory = self._place()
        return [_encoded(instruction) for instruction in self._instructions], memory

    def _place(self) -> list[int]:
        memory: list[int] = []
        for words in self.named.values():
            words.storage.address = len(memory)
            memory += words.storage.initial
        constants: dict[tuple[int, ...], int] = {}
        lives: dict[Storage, range] = {}
        for at, instruction in enumerate(self._instructions):
            for storage in (words.storage for words in instruction.words if words.storage.address is None):
                if not storage.initial:
                    lives[storage] = range(lives[storage].start if storage in lives else at, at + 1)
                    continue
                storage.address = constants.setdefault(storage.initial, len(memory))
                memory += storage.initial if storage.address == len(memory) else ()
        for loop in self._loops:
            lives |= {s: range(life.start, loop.stop) for s, life in lives.items() if _enters(life, loop)}
        return memory + [0] * (_share_out(lives, len(memory)) - len(memory))


def _enters(life: range, loop: range) -> bool:
    return life.start < loop.start < life.stop < loop.stop


def _share_out(lives: dict[Storage, range], start: int) -> int:
    """Give each, the longest first, the lowest words that are free all its life. Return the end of them all."""
    placed: list[tuple[range, range]] = []
    for storage, life in sorted(lives.items(), key=lambda item: -item[0].length):
        storage.address = start
        for taken in sorted((w for w, t in placed if t.start < life.stop and life.start < t.stop), key=min):
            if taken.start < storage.address + storage.length:
                storage.address = max(storage.address, taken.stop)
        placed.append((range(storage.address, storage.address + storage.length), life))
    return max((words.stop for words, _ in placed), default=start)


def address_of(words: Words) -> int:
    """Return where they lie, once the program is assembled."""
    assert words.storage.address is not None
    return words.storage.address + words.first


def _encoded(instruction: _Instruction) -> int:
    formula, operands, target = instruction.formula, instruction.operands, instruction.target
    groups = {words.group_bits for words in operands if words.stride > Stride.EACH}
    groups |= {formula.group_bits} if formula.reduction else set()
    if len(groups) > 1 or instruction.count > 1 << WHOLE:
        raise ValueError("an instruction has one length of group, and at most 1,024 words")
    kind = _Kind.JUMP if isinstance(target, int) else _Kind.SEND if target.storage.outside else _Kind.STORE
    fields = [
        *((address_of(words), 16) for words in operands),
        (target if isinstance(target, int) else address_of(target), 16),
        *((words.stride if words.length > 1 else Stride.FIXED, 2) for words in operands),
        (instruction.count - 1, 10),
        (max(groups, default=WHOLE), 4),
        (formula.operation, 3),
        (formula.reduction, 2),
        (formula.finish, 2),
        (formula.shift, 6),
        (operands[0].storage.outside, 1),
        (kind, 2),
    ]
    word = 0
    for value, bits in reversed(fields):
        word = word << bits | value
    return word
