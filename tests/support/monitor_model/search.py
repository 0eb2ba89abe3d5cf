"""Stage 3."""

from fractions import Fraction

import numpy as np

from .floor import confidence, near
from .levels import ONE, log, lv, ranked, times


def most_for(width, limit):
    return max((times(ONE, limit) - ONE) * width >> 7, 1)


class Search:
    def __init__(self, plan, floor):
        self.plan, self.floor, self.size, self.blocks = plan, floor, floor.size, 0
        self.restart()

    def restart(self):
        self.late, self.history, self.behind = np.zeros(self.size, int), np.zeros((6, self.size), int), 0

    def clear(self):
        self.found, self.kept = np.zeros((2, self.size), bool)
        self.since, self.level = np.zeros((2, self.size), int)

    def is_long(self, since):
        return 2 * since < -self.plan.rows

    def take_out(self, z, bins, since):
        new = bins & ~self.found
        self.since[new], self.level[new] = since, np.minimum(z[new], 32767)
        self.found[bins], self.kept[bins], z[bins] = True, False, 0

    def search(self, z, duration, since):
        limits = 32 * self.limits[duration].astype(int)
        self.take_out(z, alone := z > most_for(1, limits[0, 2]), since)
        for _ in range(16 - alone.any()):
            level = log(z.sum() + 512 * self.size) - log(512 * self.size)
            prefix, best, bins = np.append(0, z.cumsum()), 1, np.zeros(self.size, bool)
            for width, (least, share, most) in zip(self.plan.widths.tolist(), limits, strict=True):
                sums = prefix[width:] - prefix[:-width]
                if (score := Fraction(int(sums.max()), most_for(width, min(max(share + level, least), most)))) > best:
                    best, bins[:] = score, False
                    bins[sums.argmax() :][:width] = True
            if not bins.any():
                break
            self.take_out(z, bins, since)
        return z

    def excess(self, first, count, weights):
        rows = slice(first, first + count)
        total = np.minimum((self.floor.limited[rows] * weights[rows, None] >> 10).sum(axis=0), 2**27)
        inverse = times(ONE, -log(count)) if count else 0
        return (total - weights[rows].sum()) * self.floor.trust * inverse + 2**28 >> 29

    def run(self, limits, live, clipped, tracked):
        floor, rows, self.limits = self.floor, self.plan.rows, limits
        self.blocks += 1
        whole, limit = np.zeros(rows, int), ranked([floor.totals[row] for row in live], 2) + lv(1.5)
        whole[live] = 1024
        even = np.array([times(whole[row], np.clip(limit - floor.totals[row], -2 * ONE, 0)) for row in range(rows)])
        block = np.minimum(self.search(self.excess(0, rows, even), 3, 0), 32767)
        early = np.minimum(self.excess(0, rows // 2, even), 32767)
        for duration in 2, 1, 0:
            count = 2 << duration
            for first in (min(first, rows - count) for first in range(0, rows * (count < rows), count)):
                z = self.excess(first, count, even if count == 8 else whole)
                if (count, rows) == (8, 16) and most_for(1, 32 * int(limits[2, 0, 2])) < 32767:
                    z = 2 * block - early if first else early
                if whole[first : first + count].any():
                    self.search(z * ~self.found, duration, first)
        if rows > 1:
            self.search((self.late + early + 1 >> 1) * ~self.found, 3, -(rows // 2) * bool(self.behind))
        self.distorted = clipped.any() and self.found.any()
        self.kept = ~near(self.found | tracked, 2) & (not self.distorted)
        self.late = self.kept * np.clip(2 * block - early, -32767, 32767)
        before = self.found.copy()
        for level in range(6):
            block, self.history[level] = self.history[level] + block + level % 2 >> 1, self.kept * block
            doubt = 0 if floor.held else (2 << level) - 1
            trust = {seen: confidence(seen, doubt) for seen in set(floor.seen.tolist())}
            z = self.kept * (block * [trust[seen] for seen in floor.seen.tolist()] + 2048 >> 12)
            self.search(z, 4 + level, -min(rows * ((2 << level) - 1), self.behind))
            if self.blocks >> level & 1:
                break
        floor.forget(long := self.found & ~before & self.is_long(self.since))
        self.history[:, long] = 0
