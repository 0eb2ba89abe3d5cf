"""The functions of docs/monitor-arithmetic.md that take several instructions."""

import math

from pysense.engines.fixed.monitor import LEVEL_ONE as OCTAVE
from pysense.hardware.microcode.assembler import Program
from pysense.hardware.microcode.formulas import (
    Finish,
    Formula,
    Operand,
    Value,
    Words,
    highest,
    log,
    maximum,
    minimum,
    product,
    rounded,
    scratch,
    table,
    times,
    total,
)

_ONE = 1 << 24


def level(ratio: float) -> int:
    return round(OCTAVE * math.log2(ratio))


def within(value: Value, most: int) -> Formula:
    return maximum(minimum(value, most), -most)


def fall(under: Value) -> Formula:
    return times(1 << 26, product(-256, maximum(under, 0)), Finish.FLOOR)


def share(levels: Value, top: Value) -> Formula:
    return fall(rounded(top - levels, 8))


def unshare(shares: Value, top: Operand) -> Formula:
    return log(shares) + (top - 26 * OCTAVE)


def log_sum_around(p: Program, levels: Words, reach: int) -> Formula:
    """Return the logsum of each level and those within `reach`. The edges repeat."""
    size = levels.length
    padded = scratch(size + 2 * reach)
    p.set(padded[:reach], levels[0])
    p.set(padded[reach:-reach], levels)
    p.set(padded[-reach:], levels[-1])
    first, *others = (padded[offset : offset + size] for offset in range(2 * reach + 1))
    top = p.let(first)
    for other in others:
        p.set(top, maximum(top, other))
    return unshare(sum((share(other, top) for other in others), share(first, top)), top)


def quartile(p: Program, levels: Words, quarters: int, among: Words | None = None) -> Words:
    """Of up to 32 levels, or those where `among` holds. Each is compared with every other."""
    size, among = levels.length, table([1] * levels.length) if among is None else among
    under = total(levels.tiled(size) < levels.repeated(size), size, where=among.tiled(size))
    return p.let(highest(levels, where=(under <= (total(among) * quarters >> 2)) & among))


def towards(p: Program, change: Value, count: Operand) -> Words:
    change = p.let(change)
    size = p.let(times(abs(change), -log(count)))
    x = p.let(size)
    p.set(x, -size, where=change < 0)
    factor = (-x * ((_ONE >> 1) - (x * 5592405 >> 24)) >> 24) + _ONE
    result = p.let(rounded((x * factor >> 16) * 94548, 32))
    p.set(result, log(x + _ONE) - 24 * OCTAVE, where=size >= 1 << 20)
    return result


def follow(p: Program, over: Value, count: Operand) -> Words:
    return towards(p, times(_ONE, maximum(over, -20 * OCTAVE)) - _ONE, count)
