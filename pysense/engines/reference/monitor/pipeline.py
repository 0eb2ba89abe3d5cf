"""The order in which the stages see a block, and the calls of a MonitorCore."""

import numpy as np
from numpy.typing import NDArray

from pysense.engines.reference.monitor import marks, pieces, tracks
from pysense.engines.reference.monitor.common import RESTLESS, Block, Mask, near
from pysense.engines.reference.monitor.state import Stream, Track
from pysense.plan import MonitorPlan, Table
from pysense.result import ROW_CLIPPED, ROW_IMPULSE, ROW_INVALID, ROW_SILENT, Box, Rows

LONGEST_RISE = 24  # blocks; a longer rise of the whole band is put down to gain
WARMED_UP, MOST_SEEN = 32, 10**6  # blocks that a warm-up counts for, and that any floor does


class ReferenceMonitor(Stream):
    """A MonitorCore."""

    def __init__(self, plan: MonitorPlan) -> None:
        super().__init__(plan)
        self._powers, self._flags = np.zeros((0, self.size)), np.zeros(0, np.uint8)  # of a block that is not yet whole
        self._occupied: Mask = np.zeros(self.size, bool)

    def _decide(self, powers: Table, flags: NDArray[np.uint8]) -> None:
        if (factor := self.floor.fold_gain()) != 1:
            for track in self.tracks:
                track.gain_before /= factor
        floor, gain_before = self.floor, self.floor.gain
        block = self._choose_rows(powers, flags)
        if live := bool(block.live.any()):
            if not floor.held:
                line, baseline = floor.line, floor.baseline
                floor.measure(block, self.busy)
                if floor.line is not line:  # it fell in some bins
                    marks.report_lines(self, line, baseline, at_end=False)
            tracked = np.array([bool(owner and owner.on) for owner in self.owner])
            self.search.run(block, tracked, (self.origin - self.resumed) // self.row_length)
            if self.search.found.any():
                pieces.assign_pieces(self, block, gain_before)
        else:
            floor.after_silence, self.search.late_half[:] = True, 0
        self.busy, self._occupied = self.search.found & live, np.zeros(self.size, bool)
        for track in [track for track in self.tracks if track.open]:
            tracks.follow(self, block, track)
        if live:
            if self.search.blocks == 1:
                self.from_start = floor.line > 10 * floor.baseline
            if not floor.held:
                floor.learn(~near(self.busy | self.search.distorted, 2))
            if (rise := floor.level / floor.base) > 2:
                self._prolong("gain", 0, self.plan.rows, rise)
            self._occupied = (self.busy | (floor.line > 0) | (rise > 2)) & ~self.plan.ignored
        self.origin = self.heard
        self._end_whole_band_tracks()
        marks.judge_tracks(self)

    def _choose_rows(self, powers: Table, flags: NDArray[np.uint8]) -> Block:
        """Leave out the rows that say nothing about the band: silence, invalid samples and impulses."""
        silent, impulse, clipped = (flags & bits != 0 for bits in (ROW_SILENT | ROW_INVALID, ROW_IMPULSE, ROW_CLIPPED))
        powers = np.where(silent[:, None], 0, powers)
        totals = self.floor.ratios(powers).mean(axis=1) * self.floor.known
        live = ~silent & (totals < 1e30)
        for row in np.flatnonzero(live & impulse & (totals > RESTLESS)).tolist():
            self._prolong("impulse", row, 1, totals[row])
        return Block(powers, live & ~(impulse & (totals > 2)), clipped)

    def _prolong(self, artifact: str, first: int, rows: int, ratio: float) -> None:
        """Start or prolong a track of the whole band, whose level is `ratio` times the usual."""
        start, length = self.origin + first * self.row_length, rows * self.row_length
        low, high = np.flatnonzero(~self.plan.ignored)[[0, -1]].tolist()
        new = Track((low, high), (low, high), start=start, slack=length, artifact=artifact, described=True)
        track = self.whole_band.setdefault(artifact, new)
        track.end, track.snr = min(start + length, self.heard), max(track.snr, ratio - 1)
        track.power = track.snr * self.size * self.floor.base

    def _end_whole_band_tracks(self) -> None:
        over = [name for name, one in self.whole_band.items() if self.origin - one.end >= max(self.plan.min_gap, 1)]
        if "impulse" in over:
            self.report(self.whole_band.pop("impulse"))
        if "gain" in over:
            raised = self.whole_band.pop("gain")
            if raised.end - raised.start < LONGEST_RISE * self.plan.frame.block_length and raised.snr > RESTLESS:
                raised.artifact = None
            self.hand_on(raised)

    def _cut_block_short(self) -> None:
        if count := len(self._flags):
            self.heard, missing = self.origin + count * self.row_length, (0, self.plan.rows - count)
            self._decide(
                np.pad(self._powers, (missing, (0, 0))), np.pad(self._flags, missing, constant_values=ROW_SILENT)
            )
            self._powers, self._flags = self._powers[:0], self._flags[:0]

    def _take_boxes(self) -> list[Box]:
        boxes, self.boxes = self.boxes, []
        return boxes

    def push(self, rows: Rows) -> list[Box]:
        self._powers, self._flags = np.vstack([self._powers, rows.powers]), np.append(self._flags, rows.flags)
        while len(self._flags) >= (count := self.plan.rows):
            self.heard = self.origin + self.plan.frame.block_length
            self._decide(self._powers[:count], self._flags[:count])
            self._powers, self._flags = self._powers[count:], self._flags[count:]
        return self._take_boxes()

    def warm_up(self, rows: Rows) -> None:
        origin, count = self.origin, len(rows.flags) // self.plan.rows * self.plan.rows
        self.push(Rows(rows.powers[:count][::-1], rows.flags[:count][::-1]))
        self.floor.catch_up(WARMED_UP)
        self.origin, self._occupied[:] = origin, False
        self.begin()

    def finish(self) -> list[Box]:
        self._cut_block_short()
        for track in [track for track in self.tracks if track.open]:
            slack = min(track.slack, (self.heard - self.began) // 8)
            throughout = track.start <= self.began + slack and track.end >= self.heard - slack
            track.steady = throughout and track.rows * self.row_length >= 0.98 * (track.end - track.start)
            track.open = False
        for artifact in sorted(self.whole_band, reverse=True):
            self.report(self.whole_band[artifact])
        marks.judge_tracks(self)
        self.floor.catch_up(MOST_SEEN)
        marks.report_lines(self, self.floor.line, self.floor.baseline, at_end=True)
        self.begin()
        return self._take_boxes()

    def skipped(self, samples: int) -> None:
        if not samples:
            return
        self._cut_block_short()
        self.began += samples * (self.origin == self.began)
        self.origin = self.resumed = self.origin + samples
        self.search.history[:] = self.search.late_half[:] = 0
        for track in self.tracks:
            if track.open and self.origin - self.heard >= tracks.gap_of(self, track):
                tracks.close(self, track)
        self._end_whole_band_tracks()
        marks.judge_tracks(self)

    def gain_changed(self, factor: float) -> None:
        self._powers = self._powers * factor
        if self.floor.known:
            self.floor.gain, self.floor.base = self.floor.gain * factor, self.floor.base * factor

    def occupied(self) -> Mask:
        return self._occupied.copy()

    def ongoing(self) -> list[Box]:
        ended = self._take_boxes()  # by a skip; they wait for the next push
        marks.report_open_tracks(self)
        if "gain" in self.whole_band:
            self.report(self.whole_band["gain"])
        marks.report_lines(self, self.floor.line, self.floor.baseline, at_end=True)
        boxes, self.boxes = self.boxes, ended
        return boxes

    def get_floor(self) -> tuple[Table, int, float]:
        return self.floor.gain * self.floor.shape, int(self.floor.seen.mean()) * self.floor.known, self.floor.swing

    def set_floor(self, power: Table, blocks: int, swing: float, hold: bool) -> None:
        floor = self.floor
        floor.shape, floor.gain, floor.swing, floor.known, floor.held = power.copy(), 1, max(swing, 1), True, hold
        floor.seen[:] = floor.age = min(blocks, MOST_SEEN)
        floor.lessons[:] = 0
        floor.find_baseline()
        floor.base = floor.level
