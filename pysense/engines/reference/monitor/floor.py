"""Stage 2, the noise floor: one gain for the whole band, times a shape for each bin."""

import math

import numpy as np
from numpy.typing import NDArray

from pysense.engines.reference.monitor.common import ALLOWANCE, RESTLESS, Block, Mask, around, quartile, row_variance
from pysense.plan import MonitorPlan, Table

MEMORY, GAIN_MEMORY = 256, 8  # blocks in the running means of the shape and of the gain
GROUPS = 32  # of bins, which show whether the whole band moved
GAIN_STEP = 1.4  # smaller changes are followed slowly
LONGEST_PERIOD = 16  # blocks between updates of the shape
FOLDED = 2.0**16
DYNAMIC_RANGE = 1e-12  # under the strongest bin


def opened(values: Table, width: int) -> Table:
    """Return the highest level that `width` bins in a row, around each bin, all reach. The band wraps."""
    shifts = np.diff(np.minimum(1 << np.arange((width - 1).bit_length() + 1), width))
    for pick, sign in (np.minimum, -1), (np.maximum, 1):
        for shift in shifts:
            values = pick(values, np.roll(values, sign * shift))
    return values


class NoiseFloor:
    """`shape` is the noise at a gain of 1. It is the sum of `baseline` and `line`, the steady signals."""

    def __init__(self, plan: MonitorPlan) -> None:
        self.plan, self.size = plan, plan.frame.fft_size
        self.shape, self.seen = np.ones(self.size), np.ones(self.size)  # `seen` blocks are in each bin's mean
        self.lessons = np.zeros((2, 2, self.size))  # sum and count of the newest free blocks, and of those before
        self.gain = self.swing = self.base = 1.0  # `base` is what `level` has usually been
        self.age = self.period = self.waited = self.quiet_rows = 0
        self.known = self.held = self.after_silence = False
        self.find_baseline()

    @property
    def level(self) -> float:
        """The mean noise power of the bins that are not ignored."""
        return self.gain * float(self.baseline[~self.plan.ignored].mean())

    def ratios(self, powers: Table) -> Table:
        """Return powers over the floor."""
        return powers / (self.gain * self.shape)

    def find_baseline(self) -> None:
        """Split off the steady signals. A pass band ripples by a few dB over wide stretches, but not narrow ones."""
        under, error = self.shape, 1 / np.sqrt(self.plan.frame.symbols * self.seen)
        for width, height, smoothing in (max(self.size // 8, 4), 1.5, 0), (self.size // 2, 3.5, 1):
            level = opened(around(under, smoothing), width) * (1 + 1.5 * error)  # it rests on the lowest of many bins
            under = np.where(under > level * height * (1 + 4 * error), level, under)
        self.baseline: Table = under
        self.line = self.shape - under
        self.steadiness = ~self.plan.ignored * self.shape / (self.shape + ALLOWANCE * self.line)
        self.trust = self.steadiness * self.seen / (self.seen + 1)
        self.hidden = (self.line > 4 * under) | self.plan.ignored  # a signal goes on unseen there

    def fold_gain(self) -> float:
        """A wide signal that comes and goes ratchets the gain up and the shape down. Return what is moved back."""
        factor = FOLDED if self.gain >= FOLDED else 1 / FOLDED if self.gain <= 1 / FOLDED else 1
        if factor != 1:
            self.shape, self.baseline, self.line = self.shape * factor, self.baseline * factor, self.line * factor
            self.lessons[:, 0] *= factor
            self.gain /= factor
        return factor

    def measure(self, block: Block, busy: Mask) -> None:
        """Before the search: start, follow a step of the gain, and fall where a signal had been learned."""
        totals = np.where(block.live, self.ratios(block.powers).mean(axis=1), np.inf)
        quiet = totals <= 6 * quartile(totals[block.live], 1)  # the other rows hold a brief signal
        self.quiet, self.quiet_rows = block.powers[quiet].mean(axis=0), int(quiet.sum())
        if not self.known:
            self._start()
        elif not block.clipped[quiet].any():  # clipping presses the noise down
            groups = self._groups(self.quiet, min(self.size // 4, GROUPS))
            error = math.sqrt(row_variance(self.plan, self.size / len(groups)) / self.quiet_rows)
            self.gain *= (step := _gain_step(groups, error))
            if step == 1:
                self._fall_in_part(groups, error)
            if 3 * totals.min() < step:
                self._fall_to_pause(block.powers[totals <= 2 * totals.min()].mean(axis=0), busy)
            least = DYNAMIC_RANGE * self.shape.max()
            dips = (self.ratios(self.quiet) < self.plan.dips[self.quiet_rows - 1]) & (self.shape > 2 * least)
            self._restart(dips, 3 * self.quiet, least)  # they were picked for being low

    def _edges(self, count: int) -> NDArray[np.int64]:
        """Cut the bins into `count` groups, whose widths differ by at most 1."""
        return np.arange(count + 1) * self.size // count

    def _groups(self, powers: Table, count: int) -> Table:
        edges = self._edges(count)
        return np.asarray(np.add.reduceat(self.ratios(powers), edges[:-1]) / np.diff(edges))

    def _restart(self, bins: Mask, power: Table, least: float) -> None:
        if bins.any():
            self.shape = np.where(bins, np.maximum(power / self.gain, least), self.shape)
            self.seen[bins], self.lessons[..., bins], self.period = 1, 0, 0
            self.find_baseline()

    def _start(self) -> None:
        typical, peak = quartile(self._groups(self.quiet, min(self.size, GROUPS)), 2), self.quiet.max()
        off_centre = np.delete(self.quiet, self.size // 2 + np.arange(-1, 2))
        switched_on = self.after_silence and off_centre.max() > 1000 * typical
        power = np.minimum(_filled_in(self.quiet), typical if switched_on else peak)
        self._restart(np.ones(self.size, bool), power, DYNAMIC_RANGE * peak)
        self.known, self.base = True, self.level

    def _fall_in_part(self, groups: Table, error: float) -> None:
        """Groups that fell while the top of the band stayed held a faint signal, and would pull the gain down."""
        limit = min(math.exp(-2.3 * error), 1 / GAIN_STEP) * min(quartile(groups, 3), 1)
        fell = np.convolve(groups, np.ones(4), "valid") < 4 * limit
        if fell.any():
            bins = np.repeat(np.convolve(fell, np.ones(4)) > 0, np.diff(self._edges(len(groups))))
            self.seen[bins], self.period = 1, 0

    def _fall_to_pause(self, pause: Table, busy: Mask) -> None:
        """Rows far under the floor in most of the band, but not in all, are a wide signal's pause."""
        groups = self._groups(pause, min(self.size // 8, GROUPS // 2))
        in_use = np.logical_or.reduceat(busy, self._edges(len(groups))[:-1])
        top, middle = groups[~in_use].max(initial=0), quartile(groups, 2)
        if middle < 1 / 6 and top > (6 if top > 0.5 else 30) * middle:
            self._restart(self.ratios(_filled_in(pause)) < 0.5, _filled_in(pause), DYNAMIC_RANGE * self.shape.max())

    def learn(self, free: Mask) -> None:
        """After the search: learn from the free bins. They keep their sum, so that no others drift against them."""
        self.age += 1
        weights = (free & (self.steadiness == 1)) * self.seen
        if 2 * self.quiet_rows >= self.plan.rows and 16 * np.count_nonzero(weights) >= self.size:
            gain = float(weights @ self.quiet / (weights @ self.shape))
            self.lessons[0] += free * self.quiet / gain, free
            self.swing = max(self.swing + (1 - self.swing) / MEMORY, min(gain / self.gain, RESTLESS))
            self.gain += (gain - self.gain) / min(self.age + 1, GAIN_MEMORY)
        if self.level < 2 * self.base:
            self.base += (self.level - self.base) / min(self.age, MEMORY)
        self.waited += 1
        if self.waited >= self.period:
            self.waited = 0
            self.period += self.period // 4 + 1 if self.period < LONGEST_PERIOD else 0
            self._update_shape()

    def _update_shape(self) -> None:
        """Blocks wait for one to two updates, so that the long windows can find a faint signal in them."""
        total, count = self.lessons[1]
        self.seen = np.minimum(self.seen + count, MEMORY)
        self.shape = self.shape + (total - count * self.shape) / self.seen
        self.lessons = np.stack([np.zeros((2, self.size)), self.lessons[0]])
        self.find_baseline()

    def catch_up(self, most_seen: float) -> None:
        """Take in the blocks that wait, and let the floor count for at most `most_seen`."""
        if self.known and not self.held:
            if abs(self.base / self.level - 1) < 0.1:  # so near, the long mean is the better estimate
                self.gain *= self.base / self.level
            self._update_shape()
            self._update_shape()
            self.seen, self.period = np.minimum(self.seen, most_seen), LONGEST_PERIOD // 2
            self.find_baseline()


def _gain_step(groups: Table, error: float) -> float:
    """An AGC step moves every group of bins alike. A signal leaves some where they were."""
    level, spread = quartile(groups, 1) * (1 + 0.67 * error), max(math.exp(3.5 * error), GAIN_STEP)
    moved = (groups > level / spread) & (groups < level * spread)
    stayed = ~moved & (groups < (level if level > 1 else spread))
    skirts = level > 1 and groups.mean() >= 100 * level
    if 1 / GAIN_STEP < level < GAIN_STEP or stayed.sum() > len(groups) // GROUPS or skirts or not moved.any():
        return 1
    return float(groups[moved].mean())


def _filled_in(powers: Table) -> Table:
    """A few rows give a ragged spectrum, and a floor that is too low would never rise again."""
    return np.maximum(powers, around(powers, 2))
