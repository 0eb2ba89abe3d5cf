"""The means of a block's ratios to the floor, along its rows and over groups of bins. psq_sums.v sums them."""

from collections.abc import Iterator
from contextlib import contextmanager

from pysense.engines.fixed.monitor import LEVEL_ONE as OCTAVE
from pysense.hardware.microcode.assembler import Program
from pysense.hardware.microcode.floor import Floor
from pysense.hardware.microcode.formulas import (
    Formula,
    Value,
    Words,
    highest,
    log,
    lowest,
    maximum,
    minimum,
    rounded,
    table,
    total,
)
from pysense.hardware.microcode.levels import fall
from pysense.hardware.microcode.ports import Command, Ports, command

_UNIT = 4096  # a cell this far under a bin's ceiling has a ratio of 1


class Ratios:
    """A set of rows is a truth for each."""

    def __init__(self, p: Program, ports: Ports, floor: Floor, rows: int) -> None:
        self._p, self._ports, self._floor, self._rows = p, ports, floor, range(rows)
        self._size, self._noise = floor.shape.length, p.name("noise", floor.shape.length)  # the floor, as a cell
        self.row_numbers = table(range(ports.weights.length))
        self.totals = p.name("totals", ports.weights.length)

    @contextmanager
    def each_row(self, rows: Value) -> Iterator[Words]:
        """Run the body with `ports.cells` at each of these rows, the first first. It is given that row as a set."""
        p = self._p
        left = p.let(rows)
        with p.repeat_while(highest(left)):
            number = p.let(lowest(self.row_numbers, where=left))
            p.set(self._ports.row, number)
            row = p.let((self.row_numbers <= number) & left)
            p.set(left, 0, where=row)
            yield row

    def weigh(self, live: Words) -> None:
        """Take the ratios against the floor as it is now, and each live row's total."""
        p, ports = self._p, self._ports
        p.set(self._noise, rounded(self._floor.shape + self._floor.gain, 8))
        p.set(ports.ceilings, self._noise + _UNIT)
        self._sum(Command.SUM_ROWS, live)
        means, lost = self._means(ports.twice_sums[: live.length], p.let(self._size), 1)
        p.set(self.totals, means)
        with self.each_row(lost & live) as row:
            over = p.let(ports.cells - self._noise)
            top = p.let(highest(over))
            mean = log(total(fall(top - over) * 2 + 1)) - log(2 * self._size) + (top * 256 - 26 * OCTAVE)
            p.set(self.totals, mean, where=row)

    def sum_columns(self, rows: Words, into: Words | None = None) -> None:
        """Sum each bin's ratios over these rows. `into` gets the sums, up to 2^31 - 1."""
        self._sum(Command.SUM_BINS, rows)
        if into is not None:
            self._p.set(into, minimum(self._ports.twice_sums >> 1, 2**31 - 1))

    def groups(self, rows: Words, count: int) -> Words:
        """Return the means of `count` groups of bins, just after `sum_columns` of these rows."""
        p, ports, width = self._p, self._ports, self._size // count
        cells = p.let(total(rows))
        means, lost = self._means(ports.twice_sums, cells, width)
        with p.when(highest(lost)):
            peak = p.let(-32768, self._size)
            with self.each_row(rows):
                p.set(peak, maximum(ports.cells, peak))
            top = p.let(highest(peak - self._noise, width))
            p.set(ports.ceilings, minimum(self._noise + top.repeated(width), 65535))
            self.sum_columns(rows)
            p.set(means, self._mean(ports.twice_sums, cells, width) + (top * 256 - 16 * OCTAVE), where=lost)
            p.set(ports.ceilings, self._noise + _UNIT)
        return means

    def shapes(self, rows: Words) -> Words:
        """Return the shape that each bin's cells in these rows would give."""
        self.sum_columns(rows)
        return self._p.let(self.groups(rows, self._size) + self._noise * 256 - self._floor.gain)

    def _sum(self, kind: Command, rows: Words) -> None:
        self._p.set(self._ports.weights, rows)
        self._p.set(self._ports.command, command(kind, self._rows))

    @staticmethod
    def _mean(twice_sums: Words, cells: Words, width: int) -> Formula:
        return log(total(twice_sums + cells, width)) - (log(cells * (2 * width)) + 10 * OCTAVE)

    def _means(self, twice_sums: Words, cells: Words, width: int) -> tuple[Words, Words]:
        """Return the means of `width` sums of `cells` ratios each, and which lost digits at either end."""
        small = (total(twice_sums, width) >> 0) < cells * (128 * width)
        large = (total(twice_sums, width) >> 51 - self._size.bit_length()) > 0
        return self._p.let(self._mean(twice_sums, cells, width)), self._p.let(small | large)
