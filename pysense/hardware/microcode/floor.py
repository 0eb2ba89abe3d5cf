"""Stage 2 of docs/monitor-arithmetic.md: the floor's state, its baseline, and what it learns after the search."""

from pysense.engines.fixed.monitor import LEVEL_ONE as OCTAVE
from pysense.engines.fixed.monitor import IntegerMonitorPlan
from pysense.hardware.microcode.assembler import Program
from pysense.hardware.microcode.formulas import (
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
from pysense.hardware.microcode.levels import follow, level, log_sum_around, share, towards, unshare, within

MOST_GAIN, MOST_SHAPE = 60 * OCTAVE, 100 * OCTAVE
_MEMORY, _GAIN_MEMORY, _LONGEST_PERIOD = 256, 8, 16  # blocks
_UNIT_SWING, _MOST_COLUMN, _MOST_LESSON, _MOST_SEEN = 1 << 20, 1 << 20, 65535, 1_000_000


class Floor:
    """Its words are those of psq_monitor_state.h. `changed` tells the driver to read the bins' words again."""

    def __init__(self, p: Program, plan: IntegerMonitorPlan) -> None:
        self._p, self._plan, self._size = p, plan, plan.frame.fft_size
        self.shape, self.depth, self.trust, self.seen = (
            p.name(n, self._size) for n in ["shape", "depth", "trust", "seen"]
        )
        self._lessons = [p.name(f"{age}_lesson", self._size) for age in ("newer", "older")]
        self._blocks = [p.name(f"{age}_blocks", self._size) for age in ("newer", "older")]
        self.gain, self.base, self.swing, self.age = map(p.name, ("gain", "base_level", "swing", "age"))
        self.mean_baseline, self.top_baseline = p.name("mean_baseline"), p.name("top_baseline")
        self.top_shape, self.period, self._waited = map(p.name, ("top_shape", "period", "waited"))
        self.known, self.held, self.after_silence = map(p.name, ("known", "held", "after_silence"))
        self.changed = p.name("changed")
        self.ignored = p.name("ignored", self._size)

    @property
    def level(self) -> Formula:
        return self.gain + self.mean_baseline

    @property
    def _baseline(self) -> Formula:
        return self.shape - self.depth * 64

    def start(self) -> None:
        """As psq_monitor_init, once every word is 0."""
        p, given = self._p, self._plan.floor
        p.set(self.ignored, table(self._plan.ignored[at // 8] >> at % 8 & 1 for at in range(self._size)))
        p.set(self.seen, 1 if given is None else min(int(given[-2]), _MOST_SEEN))
        p.set(self.swing, times(_UNIT_SWING, 0 if given is None else min(max(int(given[-1]), 0), 10 * OCTAVE)))
        if given is not None:
            p.set(self.shape, table(given[:-2]))
            p.set(self.age, self.seen[0])
            p.set(self.known, 1)
            p.set(self.held, 1)
            self.find_baseline()
            p.set(self.base, self.level)

    def forget(self, bins: Words) -> None:
        for words in (*self._lessons, *self._blocks):
            self._p.set(words, 0, where=bins)

    def confidence(self, doubt: Operand) -> Formula:
        twice = self._p.let(self.seen + self.seen)
        return times(4096, log(twice) - log(twice + doubt))

    def find_baseline(self) -> None:
        p = self._p
        error = p.let(times(OCTAVE, -(log(self.seen * self._plan.frame.symbols) >> 1)))
        bias, doubt = p.let(log(error * 3 + 2 * OCTAVE) - 17 * OCTAVE), p.let(log(error * 4 + OCTAVE) - 16 * OCTAVE)
        p.set(self.depth, 0)
        for width, height, smoothed in (self._size // 8, level(1.5), False), (self._size // 2, level(3.5), True):
            baseline = p.let(self._baseline)
            opened = self._opened(log_sum_around(p, baseline, 1) - level(3) if smoothed else baseline, width)
            p.set(opened, opened + bias)
            depth = minimum(rounded(self.shape - opened, 6), 65535)
            p.set(self.depth, depth, where=baseline > opened + height + doubt)
        line = 3 * OCTAVE - times(3 * OCTAVE, product(-64, self.depth))
        p.set(self.trust, times(self.confidence(2), 16 * OCTAVE - log(line + OCTAVE)))
        p.set(self.trust, 0, where=self.ignored)
        baseline, watched = p.let(self._baseline), p.let(~self.ignored)
        p.set(self.top_shape, highest(self.shape))
        p.set(self.top_baseline, highest(baseline))
        top = p.let(highest(baseline, where=watched))
        p.set(self.mean_baseline, unshare(total(share(baseline, top), where=watched), top) - log(total(watched)))
        p.set(self.changed, 1)

    def _opened(self, levels: Value, width: int) -> Words:
        """The running minimum and then maximum around the band, each by doubling its reach."""
        old, reaches = self._p.let(levels), [1 << bit for bit in range(width.bit_length() - 1)]
        for extreme, turn in [(minimum, reach) for reach in reaches] + [(maximum, -reach) for reach in reaches]:
            new = scratch(self._size)
            self._p.set(new[:-turn], extreme(old[:-turn], old[turn:]))
            self._p.set(new[-turn:], extreme(old[-turn:], old[:turn]))
            old = new
        return old

    def learn(self, columns: Words, quiet: Words, busy: Words, distorted: Words) -> None:
        """`columns` are over the `quiet` rows."""
        p = self._p
        p.set(self.age, minimum(self.age + 1, 1 << 29))
        free, rows = p.let(~busy), p.let(total(quiet))
        with p.when(highest(busy)):
            for reach in 1, 2:
                p.set(free[reach:], 0, where=busy[:-reach])
                p.set(free[:-reach], 0, where=busy[reach:])
        plain = p.let(free > (self.depth | self.ignored))
        with p.when((rows * 2 >= self._plan.rows) & (total(plain) >= self._size // 16) & ~distorted):
            columns = p.let(minimum(columns, _MOST_COLUMN))
            weights = p.let(((share(self.shape, self.top_baseline) >> 8) + 1) * minimum(self.seen, _MEMORY))
            measured = p.let(log(total(weights * columns, where=plain)))
            with p.when(measured >= 0):
                self._take_lesson(columns, free, p.let(measured - log(total(weights, where=plain))), rows)
        with p.when(self.level < self.base + OCTAVE):
            p.set(self.base, self.base + follow(p, self.level - self.base, minimum(self.age, _MEMORY)))
        p.set(self._waited, self._waited + 1)
        with p.when(self._waited >= self.period):
            p.set(self._waited, 0)
            p.set(self.period, self.period + (self.period >> 2) + 1, where=self.period < _LONGEST_PERIOD)
            self._update_shape()
            self.find_baseline()

    def _take_lesson(self, columns: Words, free: Words, mean: Words, rows: Words) -> None:
        p, lesson, blocks = self._p, self._lessons[0], self._blocks[0]
        inverse = minimum(times(4, 37 * OCTAVE - mean), 2**31 - 1)  # from 4, a level that `times` limits is over this
        p.set(lesson, minimum(lesson + rounded(columns * inverse, 30), _MOST_LESSON), where=free)
        p.set(blocks, blocks + free)
        over = p.let(mean - log(rows * 1024))
        settled = self.swing + (_UNIT_SWING - self.swing >> 8)
        p.set(self.swing, maximum(settled, times(_UNIT_SWING, minimum(over, 2 * OCTAVE))))
        p.set(self.gain, within(self.gain + follow(p, over, minimum(self.age + 1, _GAIN_MEMORY)), MOST_GAIN))

    def _update_shape(self) -> None:
        p, (newer, older), (newer_blocks, blocks) = self._p, self._lessons, self._blocks
        p.set(self.seen, minimum(self.seen + blocks, _MEMORY))
        change = towards(p, (older - blocks * 512) * 32768, self.seen)
        p.set(self.shape, within(self.shape + change, MOST_SHAPE), where=blocks)
        p.set(newer, minimum(times(newer, -change), _MOST_LESSON), where=blocks)
        for new, old in (newer, older), (newer_blocks, blocks):
            p.set(old, new)
            p.set(new, 0)
