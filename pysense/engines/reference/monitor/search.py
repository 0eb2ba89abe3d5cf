"""Stage 3, the CFAR search over windows of every width and duration."""

import numpy as np

from pysense.engines.reference.monitor.common import RESTLESS, Block, Mask, near, quartile
from pysense.engines.reference.monitor.floor import NoiseFloor
from pysense.plan import MonitorPlan, Table

SHORT, LONG = 3, 6  # durations under a block (2, 4 and 8 rows), and over one (2 to 64 blocks)
MOST_WINDOWS = 16  # taken out of one search


def strongest_window(plan: MonitorPlan, excess: Table, duration: int) -> slice | None:
    """Return the window that is furthest over its limit, if one is."""
    least, share, most = plan.limits[duration].T
    allowed = plan.widths * (np.clip(share * (1 + excess.mean()), least, most) - 1)
    prefix = np.append(0, excess.cumsum())
    ends = plan.widths[:, None] + np.arange(len(excess))
    scores = (ends <= len(excess)) * (prefix.take(ends, mode="clip") - prefix[:-1]) / allowed[:, None]
    index, first = divmod(int(scores.argmax()), len(excess))
    return slice(first, ends[index, first]) if scores[index, first] > 1 else None


class Search:
    """A `found` bin had an excess of `level`, in a window that began `since` rows after the block did."""

    def __init__(self, floor: NoiseFloor) -> None:
        self.plan, self.floor, self.blocks = floor.plan, floor, 0
        self.level, self.since = np.zeros(floor.size), np.zeros(floor.size, int)
        self.found: Mask = np.zeros(floor.size, bool)
        self.late_half, self.history = np.zeros(floor.size), np.zeros((LONG, floor.size))  # windows' earlier halves

    @property
    def slow(self) -> Mask:
        """The bins that a window longer than a block found."""
        return self.found & (2 * self.since < -self.plan.rows)

    def run(self, block: Block, tracked: Mask, rows_before: int) -> None:
        """Search every window that ends in this block. What is `tracked` stays out of the long ones."""
        rows, half, ratios = self.plan.rows, self.plan.rows // 2, self.floor.ratios(block.powers)
        self.found, self.blocks = np.zeros(self.floor.size, bool), self.blocks + 1
        self.kept = ~self.found
        totals = ratios.mean(axis=1)  # loud rows count for less, or a flicker would pass for a band
        limit = 1.5 * quartile(totals[block.live], 2)
        even = block.live * np.maximum(limit / np.maximum(totals, limit), 1 / RESTLESS)

        def mean_excess(first: int, count: int, weights: Table | Mask = even) -> Table:
            return np.asarray(weights[first:][:count] @ (ratios[first:][:count] - 1) / count * self.floor.trust)

        self._search(newest := mean_excess(0, rows), SHORT, 0)
        for duration, count in (2, 8), (1, 4), (0, 2):
            for first in np.minimum(np.arange(0, rows * (count < rows), count), rows - count).tolist():
                self._search(mean_excess(first, count, block.live if count < 8 else even), duration, first)
        if half:  # a block's length, across the boundary
            self._search((self.late_half + mean_excess(0, half)) / 2, SHORT, -half if rows_before else 0)

        # A burst that clips presses the noise down, and puts faint lines everywhere.
        self.distorted = bool(block.clipped.any() and self.found.any())
        self.kept = ~near(self.found | tracked | self.distorted, 2)
        if half:
            self.late_half = mean_excess(rows - half, half) * self.kept
        for level in range(LONG):  # each is searched whenever half of it is new
            earlier, self.history[level] = self.history[level] * self.kept, newest * self.kept
            newest, blocks = (earlier + self.history[level]) / 2, 2 << level
            doubt = 0 if self.floor.held else (blocks - 1) / 2  # the floor's own error does not average out
            trust = self.floor.seen / (self.floor.seen + doubt)
            self._search(newest * trust, SHORT + 1 + level, -min(rows * (blocks - 1), rows_before))
            if self.blocks >> level & 1:
                break
        self.history[:, self.slow] = self.floor.lessons[..., self.slow] = 0

    def _search(self, excess: Table, duration: int, since: int) -> None:
        """Take out the strongest window, and search again. The bins that fire alone go first, and count as one."""
        for turn in range(MOST_WINDOWS):
            excess = excess * self.kept
            alone = excess > self.plan.limits[duration, 0, 2] - 1
            window = alone if turn == 0 and alone.any() else strongest_window(self.plan, excess, duration)
            if window is None:
                return
            self.level[window] = np.where(self.found, self.level, excess)[window]
            self.since[window] = np.where(self.found, self.since, since)[window]
            self.found[window], self.kept[window] = True, False
