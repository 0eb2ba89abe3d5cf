"""Stage 3 of docs/monitor-arithmetic.md: the order in which psq_search.v searches a block's stretches of time."""

from contextlib import ExitStack

from pysense.engines.fixed.monitor import LEVEL_ONE as OCTAVE
from pysense.engines.fixed.monitor import IntegerMonitorPlan
from pysense.hardware.microcode.assembler import Program
from pysense.hardware.microcode.floor import Floor
from pysense.hardware.microcode.formulas import (
    Formula,
    Operand,
    Words,
    highest,
    log,
    lowest,
    maximum,
    minimum,
    table,
    times,
)
from pysense.hardware.microcode.levels import level, quartile
from pysense.hardware.microcode.ports import DISTORTED, EVEN, NO_HISTORY, NO_LATE, Command, Ports, command

_BLOCK, _LONG_DURATIONS = 3, 6  # the block's own duration comes after the short ones
_LONG_SINCE, _FOUND_BIT = -32, 24  # as psq_monitor_bin.since, and in a word of `finds`


class Search:
    """It leaves each bin's word of psq_sweep.v in `finds`, and whether the block is `distorted`."""

    def __init__(self, p: Program, plan: IntegerMonitorPlan, ports: Ports, floor: Floor) -> None:
        self._p, self._ports, self._floor, self._rows = p, ports, floor, plan.rows
        self.finds, self.tracked = p.name("finds", plan.frame.fft_size), p.name("tracked", plan.frame.fft_size)
        self.distorted, self._blocks, self.rows_behind = map(p.name, ("distorted", "blocks", "rows_behind"))
        self._has_late, self._has_history, self._found_any = map(p.name, ("has_late", "has_history", "found_any"))
        self._alone_levels = table(32 * limit for limit in plan.limits[:, 0, 2].tolist())
        self.alone = p.name("alone", self._alone_levels.length)  # for each duration, the excess over which a bin fires

    def start(self) -> None:
        self._p.set(self.alone, maximum(times(OCTAVE, self._alone_levels) - OCTAVE >> 7, 1), where=~self.alone)

    def run(self, totals: Words, live: Words, clipped: Words) -> None:
        p, ports, rows = self._p, self._ports, self._rows
        weights = p.let(live * 1024)
        with p.when(highest(totals, where=live) > lowest(totals, where=live) + level(1.5)):
            under = minimum(quartile(p, totals, 2, live) + level(1.5) - totals, 0)
            p.set(weights, times(weights, maximum(under, -2 * OCTAVE)))
        p.set(ports.weights, weights)
        p.set(ports.trusts, self._floor.trust)
        p.set(ports.tracked, self.tracked)
        self._choose(_BLOCK, rows)
        forgotten = ~self._has_late * NO_LATE + ~self._has_history * NO_HISTORY
        self._send(forgotten + (command(Command.BLOCK, range(rows), _BLOCK) | EVEN))
        if half := rows // 2:
            self._choose(_BLOCK, half)
            self._send(command(Command.EARLY, range(half)) | EVEN)
            for duration in reversed(range(_BLOCK)):
                self._search_short_windows(duration, live)
            self._choose(_BLOCK)
            across = p.let(command(Command.ACROSS, duration=_BLOCK))
            p.set(across, command(Command.ACROSS, duration=_BLOCK, since=-half), where=self.rows_behind)
            self._send(across)
        p.set(self.distorted, ports.found_any & highest(clipped))
        self._send(self.distorted * DISTORTED + command(Command.KEEP))
        self._search_long_windows()
        p.set(self._has_late, 1)
        p.set(self._has_history, 1)

    def skip(self) -> None:
        """For a block without a live row."""
        for words in self._has_late, self._found_any, self.finds:
            self._p.set(words, 0)

    def _send(self, word: Operand) -> None:
        self._p.set(self._ports.command, word)

    def _choose(self, duration: int, rows: int = 0) -> None:
        self._p.set(self._ports.alone, self.alone[duration])
        if rows:
            self._p.set(self._ports.inverse, times(OCTAVE, -log(rows)))

    def _search_short_windows(self, duration: int, live: Words) -> None:
        p, count = self._p, 2 << duration
        if count >= self._rows:
            return
        self._choose(duration, count)
        for first in (min(row, self._rows - count) for row in range(0, self._rows, count)):
            word: Operand = command(Command.SHORT, range(first, first + count), duration, first) | EVEN * (count == 8)
            if (count, self._rows) == (8, 16):
                half = command(Command.SECOND_HALF if first else Command.FIRST_HALF, duration=duration, since=first)
                p.set(word := p.let(word), half, where=self.alone[duration] < 32767)
            with p.when(highest(live[first : first + count])):
                self._send(word)

    def _search_long_windows(self) -> None:
        """Each is searched whenever half of it is new."""
        p, ports = self._p, self._ports
        found_before, forgets = p.let(ports.found >> _FOUND_BIT), p.let(self.rows_behind * 2 > self._rows)
        p.set(self._blocks, self._blocks + 1)
        p.set(self._blocks, 0, where=self._blocks >= 1 << _LONG_DURATIONS)
        with ExitStack() as longer:
            for bit in range(_LONG_DURATIONS):
                p.set(ports.confidences, self._floor.confidence(~self._floor.held * ((2 << bit) - 1)))
                self._choose(duration := _BLOCK + 1 + bit)
                self._send(forgets * NO_HISTORY + command(Command.LONG, duration=duration, since=_LONG_SINCE - bit))
                if bit + 1 < _LONG_DURATIONS:
                    longer.enter_context(p.when(~((self._blocks >> bit) - (self._blocks >> bit + 1) * 2)))
        p.set(self.finds, ports.found)
        p.set(self._found_any, ports.found_any)
        with p.when(self._found_any & forgets):
            self._floor.forget(p.let(self.found > found_before))

    @property
    def found(self) -> Formula:
        return self.finds >= 1 << _FOUND_BIT
