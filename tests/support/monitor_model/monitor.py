"""Stage 5, the order of the stages, and the calls. `shown` has the words of each stage."""

from collections import defaultdict
from itertools import groupby

import numpy as np

from . import levels, tracks
from .floor import Floor, line_share
from .levels import ONE, coarse, level_of_shares, log, log_sum, lv, share, times, within
from .search import Search
from .tracks import DC, GAIN, HARMONIC, IMAGE, IMPULSE, Track

PART = "part"


class Monitor:
    def __init__(self, plan):
        self.plan = self.sensitivity = plan
        self.size, self.rows = plan.frame.fft_size, range(plan.rows)
        self.row_length, self.block_length = plan.row.frame.block_length, plan.frame.block_length
        self.floor = Floor(plan, np.unpackbits(plan.ignored, bitorder="little").astype(bool))
        self.shown, self.waiting, self.origin = defaultdict(list), [], 0
        self.begin()
        if plan.floor is not None:
            self.set_floor(plan.floor, True)

    def begin(self):
        self.began = self.heard = self.origin
        self.floor.base, self.search = self.floor.level, Search(self.plan, self.floor)
        self.slots, self.whole_band = [None] * self.plan.tracks, {}
        self.owner, self.energy = [None] * self.size, [0] * self.size
        self.busy, self.from_start = np.zeros((2, self.size), bool)

    @property
    def tracks(self):
        return list(filter(None, self.slots))

    def bins_of(self, track):
        return [bin for bin, owner in enumerate(self.owner) if owner is track]

    def remove(self, track):
        self.slots[self.slots.index(track)] = None
        self.owner = [None if owner is track else owner for owner in self.owner]

    def hand_on(self, track):
        track.open = False
        if None in self.slots:
            self.slots[self.slots.index(None)] = track
        else:
            self.report(track)

    def show(self, stage, track):
        if track.described and (length := track.end - track.start) > 0:
            snr = max(track.snr, -lv(1000))
            self.shown[stage] += [track.start, length, *track.edges, snr, track.artifact, track.steady]

    def announce(self, track):
        if not track.announced:
            self.show("began", track)
        track.announced = True

    def report(self, track):
        self.announce(track)
        self.show("ended", track)

    def relate(self, strong, weak):
        length = strong.end - strong.start
        slack = max(strong.slack, weak.slack) * self.row_length + min(self.plan.min_gap, length >> 3)
        late, early = weak.start - strong.start, strong.end - weak.end
        overlap = weak.start <= strong.end and weak.end >= strong.start and min(late, early) >= -slack
        if not (strong.described and weak.described and overlap) or strong.artifact:
            return None
        (first, last), (low, high), over = strong.edges, weak.band, strong.power - weak.power
        together, apart = max(late, early) <= slack, max(first - high, low - last)
        mirrored = low >= self.size - last - 1 and high <= self.size - first + 1
        if apart > 0 and over >= lv(30) and 4 * (weak.end - weak.start) >= length and mirrored:
            return IMAGE
        if apart > 2 and strong.clipped and over > lv(3):
            return HARMONIC
        if over >= lv(30):
            return PART if 2 * weak.level_rows > weak.rows or (together and over < lv(1e5)) else None
        tones = max(strong.breadth, weak.breadth) < 406 and max(last, high) - min(first, low) <= self.size // 2 + 4
        return PART if together and (tones or apart <= max(last - first, high - low)) else None

    def parent_of(self, track):
        parent, kind = track, None
        for other in self.tracks:
            related = other is not track and track.artifact != DC and self.relate(other, track)
            if related and other.energy >= parent.energy:
                parent, kind = other, related
        return parent, kind

    def judge(self):
        def waits(track):
            return any(one.open and one.energy < track.energy and self.relate(track, one) for one in self.tracks)

        while ready := [track for track in self.tracks if not track.open and not waits(track)]:
            parent, kind = self.parent_of(track := min(ready, key=lambda one: one.energy))
            self.remove(track)
            wide = 8 * (track.band[1] - track.band[0]) > 3 * self.size
            flicker = wide and track.snr < 2 * ONE and 2 * track.level_rows > track.rows and not self.floor.held
            if kind != PART:
                track.artifact = kind or track.artifact or GAIN * flicker
                self.report(track)
            elif track.energy + lv(100) > parent.energy:
                parent.joined += track.edges
                parent.start, parent.end = min(parent.start, track.start), max(parent.end, track.end)
        for track in self.tracks:
            if track.open and track.described and not self.parent_of(track)[1]:
                self.announce(track)

    def report_lines(self, new, at_end):
        floor = self.floor
        for steady, run in groupby(range(self.size), ((floor.depth > 0) & ~floor.ignored).__getitem__):
            if not steady:
                continue
            top, line = floor.shape[run := list(run)].max(), [0] * self.size
            for bin in run:
                line[bin] = line_share(int(share(floor.shape[bin], top)), floor.depth[bin])
            peak = max(run, key=line.__getitem__)
            now = level_of_shares(share([new.get(bin, floor.shape[bin]) for bin in run], top).sum(), top)
            if at_end or (self.from_start[peak] and now < log_sum(floor.baseline[run]) + lv(5)):
                first, last = band = tracks.band_of(line, [0] * self.size, (run[0], run[-1]), self.plan.leakage)[1]
                track = Track(band, band=band, start=self.began, end=self.heard if at_end else self.origin)
                track.snr = level_of_shares(sum(line), top) - log_sum(floor.baseline[first : last + 1])
                track.artifact = DC * (last - first < 5 and self.size in (2 * peak, first + last))
                track.described, track.steady, self.from_start[run] = True, at_end, False
                self.report(track)

    def prolong(self, artifact, first, rows, ratio):
        start, band = self.origin + first * self.row_length, tuple(np.flatnonzero(~self.floor.ignored)[[0, -1]])
        new = Track(band, band=band, start=start, slack=rows, artifact=artifact, described=True)
        track = self.whole_band.setdefault(artifact, new)
        track.end = min(start + rows * self.row_length, self.heard)
        track.snr = max(track.snr, log(times(ONE, ratio) - ONE) - 16 * ONE)
        track.power = track.snr + log(self.size) + self.floor.base
        self.announce(track)

    def end_whole_band_tracks(self):
        over = [kind for kind, one in self.whole_band.items() if self.origin - one.end >= max(self.plan.min_gap, 1)]
        if IMPULSE in over:
            self.report(self.whole_band.pop(IMPULSE))
        if GAIN in over:
            raised = self.whole_band.pop(GAIN)
            raised.artifact *= not (raised.end - raised.start < 24 * self.block_length and raised.snr > 2 * ONE)
            self.hand_on(raised)
        self.judge()

    def decide(self):
        floor, search, gain_before, count = self.floor, self.search, self.floor.gain, len(self.waiting)
        rows, self.waiting = self.waiting + [([0] * self.size, levels.SILENT)] * (self.plan.rows - count), []
        cells, flags = (np.array(part, int) for part in zip(*rows, strict=True))
        self.heard, self.clipped = self.origin + count * self.row_length, flags & levels.CLIPPED > 0
        self.live = [row for row in self.rows if not flags[row] & (levels.SILENT | levels.INVALID)]
        if self.live and not floor.known:
            floor.shape[:] = within(256 * (cells[self.live[0]].sum() // self.size), 100 * ONE)
        floor.weigh(cells)
        for row in [row for row in self.live if floor.known and flags[row] & levels.IMPULSE]:
            if floor.totals[row] > ONE:
                self.live.remove(row)
            if floor.totals[row] > 2 * ONE:
                self.prolong(IMPULSE, row, 1, floor.totals[row])
        search.clear()
        if self.live:
            if not floor.held and (new := floor.measure(self.live, self.clipped, self.busy)):
                self.report_lines(new, at_end=False)
                gain_before -= 256 * (fold := floor.restart(new))
                for track in self.tracks:
                    track.gain_before = within(track.gain_before - fold, 32767)
            floor.base, floor.known = floor.base if floor.known else floor.level, True
            tracked = np.array([bool(owner and owner.on) for owner in self.owner])
            search.run(self.sensitivity.limits, self.live, self.clipped, tracked)
            if search.blocks == 1:
                self.from_start = floor.depth > 3542
        else:
            floor.after_silence, search.late[:] = True, 0
        self.shown["floor"] += list((floor.shape + floor.gain) * floor.known)
        self.shown["found"] += list(search.found * (1 << 28 | (search.since & 0xFFF) << 16 | search.level & 0xFFFF))
        self.busy = search.found.copy()
        if search.found.any():
            tracks.assign_pieces(self, gain_before)
        for track in [track for track in self.tracks if track.open]:
            tracks.follow(self, track)
        if self.live and not floor.held:
            floor.learn(self.busy, search.distorted)
        if raised := bool(self.live) and floor.level - floor.base > ONE:
            self.prolong(GAIN, 0, self.plan.rows, floor.level - floor.base)
        self.shown["occupied"] += list((self.busy | (floor.depth > 0) | raised) & ~floor.ignored & bool(self.live))
        self.shown["blocks"] += [self.origin, self.heard - self.origin]
        self.origin, search.behind = self.heard, search.behind + count
        self.end_whole_band_tracks()

    def push_rows(self, cells, flags, backwards):
        rows = list(zip(cells.astype(int), flags, strict=True))
        origin, shown = self.origin, self.shown
        if backwards:
            rows, self.shown = rows[: len(rows) // self.plan.rows * self.plan.rows][::-1], defaultdict(list)
        for row in rows:
            self.waiting.append(row)
            if len(self.waiting) == self.plan.rows:
                self.decide()
        if backwards:
            self.floor.catch_up(32)
            self.origin, self.shown = origin, shown
            self.begin()

    def finish(self):
        if self.waiting:
            self.decide()
        for track in [track for track in self.tracks if track.open]:
            slack = min(track.slack * self.row_length, self.heard - self.began >> 3)
            length = min(track.end - track.start, self.row_length << 23)
            unbroken = log(track.rows) + log(self.row_length) >= log(length) + lv(0.98)
            track.steady = track.start <= self.began + slack and track.end >= self.heard - slack and unbroken
            track.open = False
        for artifact in sorted(self.whole_band, reverse=True):
            self.report(self.whole_band[artifact])
        self.judge()
        self.floor.catch_up(256)
        self.report_lines({}, at_end=True)
        self.begin()

    def retuned(self):
        self.finish()
        self.floor = Floor(self.plan, self.floor.ignored)
        self.begin()

    def skipped(self, samples):
        if self.waiting:
            self.decide()
        self.began += samples * (self.origin == self.began)
        self.origin += samples
        self.search.restart()
        for track in self.tracks:
            if track.open and self.origin - self.heard >= tracks.gap_of(self, track):
                self.owner = [None if owner is track else owner for owner in self.owner]
                tracks.close(self, track)
        self.end_whole_band_tracks()

    def gain_changed(self, level):
        self.waiting = [(np.clip(cells + coarse(level), -32767, 32767), flags) for cells, flags in self.waiting]
        self.floor.gain += level * self.floor.known
        self.floor.base += level * self.floor.known

    def hold_floor(self, hold):
        self.floor.held = hold

    def get_floor(self):
        floor = self.floor
        blocks = floor.seen.sum() // self.size * floor.known
        return [*np.clip(floor.shape + floor.gain, -100 * ONE, 100 * ONE), blocks, log(floor.swing) - 20 * ONE]

    def set_floor(self, words, hold):
        floor = self.floor
        floor.shape, floor.gain, floor.known, floor.held = np.array(words[:-2], int), 0, True, hold
        floor.seen[:] = floor.age = min(int(words[-2]), 10**6)
        floor.swing = times(2**20, np.clip(words[-1], 0, 10 * ONE))
        floor.forget(slice(None))
        floor.find_baseline()
        floor.base = floor.level

    def ignore(self, first, last, ignore):
        floor, before = self.floor, self.floor.level
        floor.ignored[first : last + 1] = ignore
        if floor.known:
            floor.find_baseline()
            floor.base += floor.level - before

    def set_sensitivity(self, plan):
        self.sensitivity = plan
