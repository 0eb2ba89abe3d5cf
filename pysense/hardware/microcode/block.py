"""The whole program: it waits for a block, follows the floor, searches, and sends the occupancy mask."""

from pysense.engines.fixed.monitor import LEVEL_ONE as OCTAVE
from pysense.engines.fixed.monitor import IntegerMonitorPlan
from pysense.hardware.microcode.assembler import Program
from pysense.hardware.microcode.floor import MOST_SHAPE, Floor
from pysense.hardware.microcode.formulas import Value, Words, highest, lowest, minimum, table, total
from pysense.hardware.microcode.levels import within
from pysense.hardware.microcode.measuring import Measuring
from pysense.hardware.microcode.ports import IDLE, MASK_BITS, SEARCHED, Ports
from pysense.hardware.microcode.ratios import Ratios
from pysense.hardware.microcode.search import Search

_MOST_ROWS_BEHIND = 4096


def monitor_program(plan: IntegerMonitorPlan) -> Program:
    """Return the program for a plan. Its named words are the core's record, and all of its state."""
    monitor = _Monitor(p := Program(), plan)
    monitor.start()
    with p.repeat_while(1):
        monitor.decide_block()
    return p


class _Monitor:
    def __init__(self, p: Program, plan: IntegerMonitorPlan) -> None:
        size, rows = plan.frame.fft_size, 1 << (plan.rows - 1).bit_length()  # those that a block lacks are not live
        self._p, self._size, self._ports, self._floor = p, size, Ports(size, rows), Floor(p, plan)
        self._ratios = Ratios(p, self._ports, self._floor, plan.rows)
        self._measuring = Measuring(p, plan, self._floor, self._ratios)
        self._search = Search(p, plan, self._ports, self._floor)
        self._heard, self._live, self._impulses = p.name("rows_heard"), p.name("live", rows), p.name("impulses", rows)
        self._busy, self._columns = p.name("busy", size), p.name("columns", size)
        self._mask = p.name("mask", size // MASK_BITS)

    def start(self) -> None:
        for words in self._p.named.values():
            if words is not self._search.alone:  # it goes with the search's limits, which outlast a reset
                self._p.set(words, 0)
        self._floor.start()
        self._search.start()

    def decide_block(self) -> None:
        p, ports, floor, search, live = self._p, self._ports, self._floor, self._search, self._live
        p.set(ports.halt, IDLE)
        p.set(self._heard, ports.rows_heard)
        heard = p.let(self._ratios.row_numbers < self._heard)
        clipped = self._flagged(ports.clipped, heard)
        p.set(live, heard > self._flagged(ports.silent, heard))
        for words in self._impulses, self._measuring.restarted:
            p.set(words, 0)
        with p.when(highest(live)):
            self._weigh()
        any_live = p.let(highest(live))
        with p.when(any_live > floor.held):
            self._measuring.run(live, clipped, self._busy)
        with p.when(any_live):
            with p.when(ports.joined):
                self._record_columns()
            search.run(self._ratios.totals, live, clipped)
        with p.when(~any_live):
            p.set(floor.after_silence, 1)
            search.skip()
        p.set(self._busy, search.found)
        p.set(search.tracked, 0)
        p.set(ports.halt, SEARCHED)
        p.set(ports.release, self._heard)
        with p.when(any_live > floor.held):
            floor.learn(self._measuring.columns, self._measuring.quiet, self._busy, search.distorted)
        self._send_mask(any_live)
        p.set(search.rows_behind, minimum(search.rows_behind + self._heard, _MOST_ROWS_BEHIND))

    def _flagged(self, flags: Value, rows: Words) -> Words:
        flagged = self._p.let(0, rows.length)
        self._p.set(flagged, flags, where=rows)
        return flagged

    def _weigh(self) -> None:
        """Until there is a floor, ratios are taken against the first live row. Then, impulse rows are left out."""
        p, ports, floor, live, totals = self._p, self._ports, self._floor, self._live, self._ratios.totals
        with p.when(~floor.known):
            p.set(ports.row, lowest(self._ratios.row_numbers, where=live))
            p.set(floor.shape, p.let(within((total(ports.cells) >> self._size.bit_length() - 1) * 256, MOST_SHAPE)))
        self._ratios.weigh(live)
        p.set(self._impulses, totals, where=self._flagged(ports.impulse, live) & floor.known)
        p.set(live, 0, where=self._impulses > OCTAVE)

    def _record_columns(self) -> None:
        """The tracks need them over all live rows, which are most often the quiet ones."""
        p, measuring = self._p, self._measuring
        p.set(self._columns, measuring.columns)
        with p.when(self._floor.held | highest(self._live > measuring.quiet)):
            self._ratios.sum_columns(self._live, self._columns)

    def _send_mask(self, any_live: Words) -> None:
        p, floor = self._p, self._floor
        occupied = ((self._busy | floor.depth | (floor.level - floor.base > OCTAVE)) & any_live) > floor.ignored
        weights = table(1 << bit for bit in range(MASK_BITS)).tiled(self._mask.length)
        p.set(self._mask, total(weights, MASK_BITS, where=occupied))
        p.set(self._ports.mask, self._mask)
