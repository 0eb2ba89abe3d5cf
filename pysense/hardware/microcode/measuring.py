"""Stage 2 before the search: the floor starts, follows a step of the gain, and falls where it had learned a signal."""

from pysense.engines.fixed.monitor import LEVEL_ONE as OCTAVE
from pysense.engines.fixed.monitor import IntegerMonitorPlan
from pysense.hardware.microcode.assembler import Program
from pysense.hardware.microcode.floor import MOST_GAIN, MOST_SHAPE, Floor
from pysense.hardware.microcode.formulas import (
    Formula,
    Value,
    Words,
    highest,
    log,
    lowest,
    maximum,
    minimum,
    product,
    rounded,
    table,
    times,
    total,
)
from pysense.hardware.microcode.levels import level, log_sum_around, quartile, share, unshare, within
from pysense.hardware.microcode.ratios import Ratios

_NO_RESTART = 1 << 30
_GROUPS, _GAIN_STEP, _DYNAMIC_RANGE = 32, level(1.4), level(1e12)


class Measuring:
    """It leaves the `quiet` rows and their `columns`, and for the driver each bin's `restart` and the gain's `fold`."""

    def __init__(self, p: Program, plan: IntegerMonitorPlan, floor: Floor, ratios: Ratios) -> None:
        self._p, self._plan, self._floor, self._ratios, self._size = p, plan, floor, ratios, plan.frame.fft_size
        self.quiet, self.columns = p.name("quiet", ratios.totals.length), p.name("quiet_columns", self._size)
        self._restart, self.restarted, self._fold = p.name("restart", self._size), p.name("restarted"), p.name("fold")

    def run(self, live: Words, clipped: Words, busy: Words) -> None:
        p, floor, totals = self._p, self._floor, self._ratios.totals
        least = p.let(lowest(totals, where=live))
        p.set(self.quiet, live)
        with p.when(highest(totals, where=live) > least + level(6)):
            p.set(self.quiet, 0, where=totals > quartile(p, totals, 1, live) + level(6))
        pause = p.let((totals <= least + OCTAVE) & live)
        p.set(self._restart, _NO_RESTART)
        self._ratios.sum_columns(self.quiet, self.columns)
        with p.when(floor.known > highest(clipped & self.quiet)):
            step = self._follow_groups(live)
            with p.when(least + level(3) < step):
                self._fall_in_pause(pause, busy)
            self._fall_to_dips()
        with p.when(~floor.known):
            self._start()
        with p.when(self.restarted):
            self._commit()
            floor.find_baseline()
            self._weigh_again(live)
        p.set(floor.base, floor.level, where=~floor.known)
        p.set(floor.known, 1)

    def _weigh_again(self, live: Words) -> None:
        self._ratios.weigh(live)
        self._ratios.sum_columns(self.quiet, self.columns)

    def _restart_at(self, shapes: Value, bins: Value) -> None:
        bins = self._p.let(bins)
        limited = within(maximum(shapes, self._floor.top_shape - _DYNAMIC_RANGE), MOST_SHAPE)
        self._p.set(self._restart, rounded(limited, 8) * 256, where=bins)
        self._p.set(self.restarted, self.restarted | highest(bins))

    def _filled_in(self, shapes: Words) -> Formula:
        return maximum(shapes, log_sum_around(self._p, shapes, 2) - level(5))

    def _start(self) -> None:
        p, floor, middle = self._p, self._floor, self._size // 2
        typical = p.let(quartile(p, self._ratios.groups(self.quiet, _GROUPS), 2) + floor.shape[0])
        shapes = self._ratios.shapes(self.quiet)
        off_centre = maximum(highest(shapes[: middle - 1]), highest(shapes[middle + 2 :]))
        p.set(floor.top_shape, highest(shapes))
        most = p.let(floor.top_shape)
        p.set(most, typical, where=floor.after_silence & (typical + level(1000) < off_centre))
        self._restart_at(minimum(self._filled_in(shapes), most), ~floor.known)

    def _follow_groups(self, live: Words) -> Words:
        """Return the gain's step."""
        p, floor, plan = self._p, self._floor, self._plan
        groups = self._ratios.groups(self.quiet, min(self._size // 4, _GROUPS))
        as_one = OCTAVE * (self._size // groups.length - 1) + plan.bandwidth
        error = p.let(log(plan.bandwidth) - log(product(as_one, plan.row.frame.symbols)) - log(total(self.quiet)) >> 1)
        bias, step = p.let(log(times(43909, error) + OCTAVE) - 16 * OCTAVE), p.let(0)
        low, high, quarter = total(groups + bias <= -_GAIN_STEP), total(groups + bias >= _GAIN_STEP), groups.length // 4
        with p.when((low > quarter) | (high >= 3 * quarter)):  # the lower quartile is a step away
            lower = p.let(quartile(p, groups, 1) + bias)
            self._find_step(groups, lower, p.let(maximum(times(330919, error), _GAIN_STEP)), step)
        with p.when(step):
            p.set(floor.gain, floor.gain + step)
            self._weigh_again(live)
        with p.when(abs(step) < 1):
            self._fall_in_part(groups, 2 * OCTAVE - maximum(times(217461, error), _GAIN_STEP))
        return step

    def _find_step(self, groups: Words, lower: Words, spread: Words, step: Words) -> None:
        p, gain = self._p, self._floor.gain
        moved, rose, bound = p.let(abs(groups - lower) < spread), p.let(lower > 0), p.let(spread)
        p.set(bound, lower, where=rose)
        stayed = total(groups < bound, where=~moved) > groups.length // _GROUPS
        skirts = rose & (total(share(groups, lower + 12 * OCTAVE)) >> 14 >= 100 * groups.length)
        with p.when(highest(moved) > (stayed | skirts)):
            mean = unshare(total(share(groups, lower + spread), where=moved), lower + spread) - log(total(moved))
            p.set(step, within(gain + mean, MOST_GAIN) - gain)

    def _fall_in_part(self, groups: Words, top: Value) -> None:
        p, floor, count = self._p, self._floor, groups.length - 3
        shares = p.let(share(groups, top))
        fours = p.let(shares[:count] + shares[1:-2] + shares[2:-1] + shares[3:])
        fell = p.let(fours < 1 << 26)
        with p.when(highest(fell)):
            p.set(fell, fell & (unshare(fours, 0) < quartile(p, groups, 3)))
            fallen = p.let(0, groups.length)
            for first in range(4):
                p.set(fallen[first : first + count], 1, where=fell)
            p.set(floor.seen, 1, where=fallen.repeated(self._size // groups.length))
            p.set(floor.period, 0, where=highest(fell))
            p.set(floor.changed, 1)

    def _fall_in_pause(self, pause: Words, busy: Words) -> None:
        p = self._p
        self._ratios.sum_columns(pause)
        groups = self._ratios.groups(pause, min(self._size // 8, _GROUPS // 2))
        top = p.let(highest(groups, where=~highest(busy, self._size // groups.length)))
        middle, height = quartile(p, groups, 2), p.let(level(30))
        p.set(height, level(6), where=top > -OCTAVE)
        with p.when((middle < -level(6)) & (top > middle + height)):
            shapes = p.let(self._filled_in(self._ratios.shapes(pause)))
            self._restart_at(shapes, shapes < self._floor.shape - OCTAVE)

    def _fall_to_dips(self) -> None:
        p, floor = self._p, self._floor
        rows = p.let(total(self.quiet))
        dip = p.let(highest(table(self._plan.dips), where=~abs(self._ratios.row_numbers[: self._plan.rows] + 1 - rows)))
        with p.when(lowest(self.columns) < times(rows * 1100, dip) + 2):  # no column from there on is a dip
            shapes, shape = self._ratios.shapes(self.quiet), p.let(minimum(floor.shape, self._restart))
            may_fall = shape > floor.top_shape + (OCTAVE - _DYNAMIC_RANGE)
            self._restart_at(shapes + level(3), (shapes < shape + dip) & may_fall)

    def _commit(self) -> None:
        p, floor = self._p, self._floor
        bins = p.let(self._restart < _NO_RESTART)
        p.set(floor.shape, self._restart, where=bins)
        p.set(floor.seen, 1, where=bins)
        floor.forget(bins)
        p.set(floor.period, 0)
        p.set(self._fold, rounded(floor.gain, 8))
        p.set(self._fold, 0, where=abs(self._fold) <= 4096)
        p.set(floor.gain, floor.gain - self._fold * 256)
        p.set(floor.shape, within(floor.shape + self._fold * 256, MOST_SHAPE))
