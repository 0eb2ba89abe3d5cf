"""Stage 2. `cells` is the block, and sets of rows are lists."""

import numpy as np

from .levels import (
    FALLING,
    NOTHING,
    ONE,
    coarse,
    fall,
    level_of_shares,
    log,
    log_sum,
    lv,
    packed,
    ranked,
    share,
    times,
    within,
)


def near(bins, reach):
    return np.convolve(bins, np.ones(2 * reach + 1), "same") > 0


def line_share(whole, depth):
    return whole - times(whole, -64 * depth)


def steadiness(depth):
    return 16 * ONE - log(ONE + line_share(3 * ONE, depth))


def confidence(seen, doubt):
    return times(4096, log(2 * seen) - log(2 * seen + doubt))


def towards(change, count):
    if abs(x := times(change, -log(count))) >= 2**20:
        return log(2**24 + x) - 24 * ONE
    factor = 2**24 + (x * ((x * 5592405 >> 24) - 2**23) >> 24)
    return (x * factor >> 16) * 94548 + 2**31 >> 32


def follow(over, count):
    return towards(times(2**24, max(over, -20 * ONE)) - 2**24, count)


class Floor:
    def __init__(self, plan, ignored):
        self.plan, self.size, self.ignored = plan, plan.frame.fft_size, ignored
        self.shape, self.depth, self.trust = np.zeros((3, self.size), int)
        self.seen, self.lessons, self.counts = np.ones(self.size, int), *np.zeros((2, 2, self.size), int)
        self.gain = self.base = self.mean_baseline = self.age = self.period = self.waited = 0
        self.known = self.held = self.after_silence = False
        self.swing, self.cap = 2**20, 39 - (self.size - 1).bit_length()

    @property
    def level(self):
        return self.gain + self.mean_baseline

    @property
    def baseline(self):
        return self.shape - 64 * self.depth

    def variance(self, width):
        as_one = self.plan.bandwidth
        return log(as_one) - log((ONE * (int(width) - 1) + as_one) * self.plan.row.frame.symbols)

    def weigh(self, cells):
        self.cells, self.over = cells, cells - coarse(self.shape + self.gain)
        under = np.maximum(4096 - self.over, 256 * (16 - self.cap))
        self.limited = fall(under)
        self.ratios = np.where(under < 0, np.take(FALLING, under & 255) << np.maximum(-(under >> 8), 0), self.limited)
        self.totals = [self.mean([row], slice(None), ratios.sum()) for row, ratios in enumerate(self.ratios)]

    def columns(self, rows):
        return np.array([packed(total) for total in self.ratios[rows].sum(axis=0)])

    def mean(self, rows, bins, total):
        over, unit = self.over[rows][:, bins], 10 * ONE
        if not 64 * over.size <= total < 2 ** (10 + self.cap):
            total, unit = fall(over.max() - over).sum(), 26 * ONE - 256 * int(over.max())
        return log(2 * total + over.size) - log(2 * over.size) - unit

    def groups(self, rows, count):
        columns = self.columns(rows)
        spans = [slice(i * self.size // count, (i + 1) * self.size // count) for i in range(count)]
        return np.array([self.mean(rows, span, columns[span].sum()) for span in spans])

    def shapes(self, rows):
        return self.groups(rows, self.size) + 256 * coarse(self.shape + self.gain) - self.gain

    def measure(self, live, clipped, busy):
        """Returns the new shape of the bins that restart, by bin."""
        totals = [self.totals[row] for row in live]
        self.quiet = [row for row in live if self.totals[row] <= ranked(totals, 1) + lv(6)]
        pause = [row for row in live if self.totals[row] <= min(totals) + ONE]
        if not self.known:
            shapes = self.shapes(self.quiet)
            typical = ranked(self.groups(self.quiet, min(self.size, 32)), 2) + self.shape[0]
            off_centre = np.delete(shapes, self.size // 2 + np.arange(-1, 2)).max()
            most = self.top_shape = shapes.max()
            most = typical if self.after_silence and typical + lv(1000) < off_centre else most
            return {bin: self.restarted(min(shape, most)) for bin, shape in enumerate(filled_in(shapes))}
        if clipped[self.quiet].any():
            return {}
        groups, new = self.groups(self.quiet, min(self.size // 4, 32)), {}
        error = self.variance(self.size // len(groups)) - log(len(self.quiet)) >> 1
        if step := self.gain_step(groups, error):
            self.gain += step
            self.weigh(self.cells)
        else:
            self.fall_in_part(groups, error)
        if min(totals) + lv(3) < step:
            groups = self.groups(pause, min(self.size // 8, 16))
            top, middle = groups[~busy.reshape(len(groups), -1).any(axis=1)].max(initial=NOTHING), ranked(groups, 2)
            if middle < -lv(6) and top > middle + lv(6 if top > -ONE else 30):
                filled = enumerate(filled_in(self.shapes(pause)))
                new = {bin: self.restarted(shape) for bin, shape in filled if shape < self.shape[bin] - ONE}
        for bin, quiet in enumerate(self.shapes(self.quiet)):
            shape = min(self.shape[bin], new.get(bin, 2**30))
            if quiet < shape + self.plan.dips[len(self.quiet) - 1] and shape > self.top_shape - lv(1e12) + ONE:
                new[bin] = self.restarted(quiet + lv(3))
        return new

    def restarted(self, shape):
        return 256 * coarse(within(max(shape, self.top_shape - lv(1e12)), 100 * ONE))

    def restart(self, new):
        """Returns what of the gain moved into the shapes, as a coarse level."""
        bins = list(new)
        self.shape[bins], self.seen[bins], self.period = list(new.values()), 1, 0
        self.forget(bins)
        fold = coarse(self.gain) * (abs(coarse(self.gain)) > 4096)
        self.gain, self.shape = self.gain - 256 * fold, np.clip(self.shape + 256 * fold, -100 * ONE, 100 * ONE)
        self.find_baseline()
        self.weigh(self.cells)
        return fold

    def forget(self, bins):
        self.lessons[:, bins] = self.counts[:, bins] = 0

    def gain_step(self, groups, error):
        level = int(ranked(groups, 1)) + log(ONE + times(43909, error)) - 16 * ONE
        spread = max(times(330919, error), lv(1.4))
        moved = abs(groups - level) < spread
        stayed = ~moved & (groups < (level if level > 0 else spread))
        skirts = level > 0 and share(groups, level + 12 * ONE).sum() >> 14 >= 100 * len(groups)
        if abs(level) < lv(1.4) or stayed.sum() > len(groups) // 32 or not moved.any() or skirts:
            return 0
        step = level_of_shares(share(groups[moved], level + spread).sum(), level + spread) - log(moved.sum())
        return within(self.gain + step, 60 * ONE) - self.gain

    def fall_in_part(self, groups, error):
        shares, width = share(groups, min(times(-217461, error), -lv(1.4)) + 2 * ONE), self.size // len(groups)
        for first in range(len(groups) - 3):
            if (total := shares[first : first + 4].sum()) < 2**26 and level_of_shares(total, 0) < ranked(groups, 3):
                self.seen[first * width : (first + 4) * width], self.period = 1, 0

    def find_baseline(self):
        self.depth[:] = 0
        for width, height, smooth in (max(self.size // 8, 4), lv(1.5), False), (self.size // 2, lv(3.5), True):
            opened = under = self.baseline
            if smooth:
                padded = np.pad(under, 1, "edge")
                opened = np.array([log_sum(padded[bin : bin + 3]) - lv(3) for bin in range(self.size)])
            opened = np.min([np.roll(opened, -shift) for shift in range(width)], axis=0)
            opened = np.max([np.roll(opened, shift) for shift in range(width)], axis=0)
            for bin in np.flatnonzero(under > opened + height):
                error = times(ONE, -(log(self.seen[bin] * self.plan.frame.symbols) >> 1))
                level = opened[bin] + log(2 * ONE + 3 * error) - 17 * ONE
                if under[bin] > level + height + log(ONE + 4 * error) - 16 * ONE:
                    self.depth[bin] = min(self.shape[bin] - level + 32 >> 6, 65535)
        trust = [times(confidence(seen, 2), steadiness(d)) for seen, d in zip(self.seen, self.depth, strict=True)]
        self.trust = np.where(self.ignored, 0, trust)
        self.top_shape, self.top_baseline = self.shape.max(), self.baseline.max()
        self.mean_baseline = log_sum(self.baseline[~self.ignored]) - log((~self.ignored).sum())

    def learn(self, busy, distorted):
        self.age += 1
        free, columns = ~near(busy, 2), np.minimum(self.columns(self.quiet), 2**20)
        plain = free & (self.depth == 0) & ~self.ignored
        weights = plain * ((share(self.shape, self.top_baseline) >> 8) + 1) * np.minimum(self.seen, 256)
        enough = 2 * len(self.quiet) >= self.plan.rows and 16 * plain.sum() >= self.size
        if enough and not distorted and weights @ columns:
            mean = log(weights @ columns) - log(weights.sum())
            lessons = columns * min(times(1, 39 * ONE - mean), 2**31 - 1) + 2**29 >> 30
            self.lessons[0] = np.minimum(self.lessons[0] + free * lessons, 65535)
            self.counts[0] += free
            over = mean - log(1024 * len(self.quiet))
            self.swing = max(self.swing + (2**20 - self.swing >> 8), times(2**20, min(over, 2 * ONE)))
            self.gain = within(self.gain + follow(over, min(self.age + 1, 8)), 60 * ONE)
        if self.level < self.base + ONE:
            self.base += follow(self.level - self.base, min(self.age, 256))
        self.waited += 1
        if self.waited >= self.period:
            self.waited = 0
            self.period += self.period // 4 + 1 if self.period < 16 else 0
            self.update_shape()
            self.find_baseline()

    def update_shape(self):
        self.seen = np.minimum(self.seen + self.counts[1], 256)
        for bin in np.flatnonzero(self.counts[1]):
            change = towards((self.lessons[1, bin] - 512 * self.counts[1, bin]) << 15, self.seen[bin])
            self.shape[bin] = within(self.shape[bin] + change, 100 * ONE)
            self.lessons[0, bin] = min(times(self.lessons[0, bin], -change), 65535)
        self.lessons, self.counts = (np.stack([0 * each[0], each[0]]) for each in (self.lessons, self.counts))

    def catch_up(self, most_seen):
        if self.known and not self.held:
            if lv(0.9) < self.base - self.level < lv(1.1):
                self.gain += self.base - self.level
            self.update_shape()
            self.update_shape()
            self.seen, self.period = np.minimum(self.seen, most_seen), 8
            self.find_baseline()


def filled_in(shapes):
    padded = np.pad(shapes, 2, "edge")
    return [max(shape, log_sum(padded[bin : bin + 5]) - lv(5)) for bin, shape in enumerate(shapes)]
