"""Stage 4: pieces, the CUSUM test, and bands. `m` is the Monitor."""

from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from .floor import line_share, near, steadiness
from .levels import NOTHING, ONE, coarse, log, log_sum, lv, packed, times, within

DC, IMAGE, HARMONIC, GAIN, IMPULSE = range(1, 6)


@dataclass(eq=False)
class Track:
    span: tuple
    gain_before: int = 0
    band: tuple = (0, 0)
    joined: tuple = ()
    fed: tuple = ()
    start: int = 0
    end: int = 0
    rows: int = 0
    level_rows: int = 0
    total: int = 0
    shift: int = 0
    deficit: int = 0
    slack: int = 0
    breadth: int = 0
    artifact: int = 0
    power: int = NOTHING
    snr: int = NOTHING
    open: bool = True
    described: bool = False
    on: bool = False
    clipped: bool = False
    carrier: bool = False
    steady: bool = False
    announced: bool = False

    @property
    def edges(self):
        return min(self.band + self.joined), max(self.band + self.joined)

    @property
    def energy(self):
        return self.power + log(self.end - self.start)


def bins(span):
    return range(span[0], span[1] + 1)


def trimmed(power, first, last, level):
    most = times(sum(power[first : last + 1]), level)
    cut = 0
    while first < last and (cut := cut + power[first]) <= most:
        first += 1
    cut = 0
    while first < last and (cut := cut + power[last]) <= most:
        last -= 1
    return first, last


def band_of(power, errors, span, leakage):
    """Returns the stretch that is kept, and its band."""
    run, best, first, kept = 0, 0, span[0], None
    for bin in bins(span):
        if (run := run + power[bin] - errors[bin]) <= 0:
            run, first = 0, bin + 1
        elif run > best:
            best, kept = run, (first, bin)

    def is_lobe(edge, inward):
        beyond, lobe = power[edge - inward] if edge - inward in bins(kept) else 0, times(power[edge + inward], leakage)
        falls = beyond <= times(power[edge], 2 * leakage + lv(0.64)) + 3 * errors[edge]
        return power[edge] < 2 * lobe and 5 * (power[edge] - 2 * errors[edge]) < 6 * lobe and falls

    if not kept:
        return None, None
    first, last = trimmed([max(each, 0) for each in power], *kept, lv(0.005))
    first += first < last and is_lobe(first, 1)
    return kept, (first, last - (first < last and is_lobe(last, -1)))


def row_excess(m, chosen):
    return [int((m.floor.ratios[row, chosen] - 1024) @ m.floor.trust[chosen]) if row in m.live else 0 for row in m.rows]


def assign_pieces(m, gain_before):
    floor, search, rise = m.floor, m.search, []
    for bin, column in enumerate(floor.columns(m.live).tolist()):
        y = times(max(column - 1024 * len(m.live), 0), -log(m.plan.rows)) * bool(trust := int(floor.trust[bin]))
        if y and (depth := floor.depth[bin]):
            y = max(min(times(y - line_share(3072, depth), 64 * depth), 2 ** (10 + floor.cap)), y * trust >> 12)
        long = search.found[bin] and search.is_long(search.since[bin])
        rise.append(2 * max(int(search.level[bin]), 0) if long else packed(y))
    height = (3072 + np.convolve(np.pad(rise, 1, "edge"), [1, 1, 1], "valid")).tolist()
    lift = floor.baseline - floor.top_baseline + 8 * ONE
    power = [times(each - 3072, level) for each, level in zip(height, lift, strict=True)]
    hidden = (floor.depth > 2378) | floor.ignored
    for in_run, run in groupby(range(m.size), (near(search.found, 1) | hidden).__getitem__):
        if not in_run:
            continue
        first = valley = (run := list(run))[0]
        peak = height[first]
        for bin in run:
            low = height[valley]
            if hidden[bin] and height[bin] < peak:
                continue
            if parted := peak > 5 * low and height[bin] > (2 if peak > 100 * low and low < 9216 else 5) * low:
                assign(m, trimmed(power, first, valley, lv(0.003)), rise, gain_before)
                first = valley + 1
            if parted or height[bin] > peak:
                peak, valley = height[bin], bin
            elif height[bin] < low:
                valley = bin
        assign(m, trimmed(power, first, run[-1], lv(0.003)), rise, gain_before)


def assign(m, piece, rise, gain_before):
    found, total = [bin for bin in bins(piece) if m.search.found[bin]], sum(rise[bin] for bin in bins(piece))
    if not found or not total:
        return
    shift, width = max(total.bit_length() - 31, 0), log(len(bins(piece)))
    breadth = coarse(2 * (log(total) - ONE * shift) - log(sum((rise[bin] >> shift) ** 2 for bin in bins(piece))))

    def continues(track):
        if abs(breadth - track.breadth) <= 512 or breadth > track.breadth or track.total <= 0:
            return abs(breadth - track.breadth) <= 512
        mass = log(track.total) + ONE * track.shift - log(track.rows)
        if track.on and log(total) - width + log(len(bins(track.span))) < mass + 2 * ONE:
            return True
        return abs(log(max(row_excess(m, list(bins(piece))))) - 12 * ONE - mass) < 2 * ONE

    heir, most = None, 0
    for owner, shared in groupby(m.owner[max(piece[0] - 1, 0) : piece[1] + 2]):
        if owner and (count := len(list(shared))) > most and continues(owner):
            heir, most = owner, count
    if born := not heir:
        if None not in m.slots:
            if not (idle := min((t for t in m.slots if not (t.open and t.fed)), key=lambda t: t.end, default=None)):
                return
            m.report(idle)
            m.remove(idle)
        m.slots[m.slots.index(None)] = heir = Track(piece, coarse(gain_before))
    for bin in bins(piece):
        if m.owner[bin] is not heir and (not m.owner[bin] or (born and m.owner[bin].breadth > breadth)):
            m.owner[bin], m.energy[bin] = heir, 0
    heir.span, heir.breadth = (min(piece[0], heir.span[0]), max(piece[1], heir.span[1])), max(heir.breadth, breadth)
    since = int(m.search.since[found].sum() / len(found))
    heir.fed = heir.fed or (times(m.search.level[found].sum(), 7 * ONE - width), since)


def gap_of(m, track):
    return m.plan.carrier_gap if track.carrier else m.plan.min_gap


def close(m, track):
    wide, brief = 4 * (track.band[1] - track.band[0]) > 3 * m.size, track.end - track.start <= 2 * m.block_length
    if wide and brief and abs(coarse(m.floor.gain) - track.gain_before) >= 256:
        track.artifact = GAIN
    track.open = False


def follow(m, track):
    track.on, row = False, 0
    while track.end or (track.fed and row < m.plan.rows):
        if not (own := m.bins_of(track)):
            close(m, track)
            break
        track.span = own[0], own[-1]
        row, on = run_test(m, track, own, row)
        if on := [each for each in on if each in m.live]:
            add_rows(m, track, own, on)
        if not row:
            break
        close(m, ended := replace(track))
        if ended.described:
            m.hand_on(ended)
        fed = ended.fed and (ended.fed[0], 0)
        vars(track).update(vars(Track(ended.span, coarse(m.floor.gain), breadth=ended.breadth, fed=fed)))
        for bin in m.bins_of(track):
            m.energy[bin] = 0
    track.fed = ()
    if not track.end or not (track.open or track.described):
        m.remove(track)


def run_test(m, track, own, first):
    """Returns the row after the one in which the track ended, or 0, and the rows in which it was on."""
    width, variance, plan, most = log(len(own)), m.floor.variance(len(own)), m.plan, 256 * ONE
    excess = [within(times(total, -6 * ONE - width), 2 * most) for total in row_excess(m, own)]
    mean = within(times(track.total, ONE * (6 + track.shift) - log(track.rows) - width), most)
    errors = times(3 * ONE, variance - log(plan.rows * m.floor.seen[own].min()) >> 1)
    least = min(times(ONE + errors, m.sensitivity.margin >> 1) - ONE, most)
    hold = int(m.sensitivity.holds[np.searchsorted(plan.widths, len(own))])
    threshold = max(min((mean if track.end else track.fed[0]) >> 1, 4 * ONE), least, hold)
    entry = patience = max(min(times(ONE + threshold, variance - log(threshold) + 18 * ONE), most), 1)
    if not track.end and not first and m.search.is_long(track.fed[1]):
        track.rows = -track.fed[1]
        track.start, track.end = m.origin - track.rows * m.row_length, m.origin + m.row_length
        track.total = track.fed[0] * track.rows * len(own) >> 6
        for bin in filter(m.search.found.__getitem__, own):
            m.energy[bin] = 2 * track.rows * int(m.search.level[bin])
    elif not track.end:
        sums = np.cumsum([0, *excess]) - threshold * np.arange(plan.rows + 1)
        best = int((sums - np.minimum.accumulate(sums)).max())
        if not first and not (entry := min(patience, best - (best >> 10))):
            return 0, []
        track.deficit = entry
    track.slack = 2 + min(times(patience, 9 * ONE - log(threshold)) >> 8, 4094)
    rise, on = first, []
    for row in range(first, (m.heard - m.origin) // m.row_length):
        limit, after = patience if track.end else entry, m.origin + (row + 1) * m.row_length
        track.deficit -= excess[row] - threshold
        if track.deficit <= 0:
            if not track.end:
                track.start, on = m.origin + rise * m.row_length, list(range(rise, row))
            track.deficit, track.end = 0, after
        if track.deficit >= limit:
            track.deficit, rise = limit, row + 1
            if track.end and after - track.end >= gap_of(m, track):
                return rise, on
        elif track.end:
            on.append(row)
    return 0, on


def add_rows(m, track, own, on):
    floor, count, unit = m.floor, len(on), -100 * ONE
    rise = (floor.columns(on) - 1024 * count).tolist()
    trusted = [each * trust >> 12 for each, trust in zip(rise, floor.trust.tolist(), strict=True)]

    def divide(bits):
        for bin in m.bins_of(track):
            m.energy[bin] >>= bits
        track.total >>= bits

    def add(bin):
        nonlocal unit
        m.energy[bin] += rise[bin] >> track.shift
        if (length := abs(m.energy[bin]).bit_length()) > 30:
            divide(length - 26)
            track.shift, length = track.shift + length - 26, 26
        if floor.trust[bin]:
            unit = max(unit, ONE * (length + track.shift) + int(floor.shape[bin]))

    if track.rows >= 2**24:
        divide(1)
        track.rows, track.level_rows = track.rows // 2, track.level_rows // 2
    for bin in own:
        add(bin)
    mass, m.busy[own] = sum(trusted[bin] for bin in own), True
    track.on, track.clipped = True, track.clipped or m.clipped[on].any()
    track.rows, track.total = track.rows + count, track.total + (mass >> track.shift)
    margin = times(1024 * count, m.sensitivity.margin) - 1024 * count
    least, edges = max(margin, times(1024, floor.variance(1) + log(count) >> 1), times(mass, lv(0.002))), []
    for edge, step in zip(track.span, (-1, 1), strict=True):
        total, best, reach, bin = 0, 0, edge, edge + step
        while 0 <= bin < m.size and not m.owner[bin] and not m.search.found[bin] and total > best - 4 * least:
            if (total := total + trusted[bin] - least) > best:
                best, reach = total, bin
            bin += step
        for bin in range(edge + step, reach + step, step):
            m.owner[bin], m.energy[bin] = track, 0
            add(bin)
        edges.append(reach)
    track.span = tuple(edges)
    describe(m, track, unit)

    (first, last), half = track.band, (track.band[1] - track.band[0]) // 2 + 1
    low, high = (times(sum(trusted[start : start + half]), lv(3) - log(half)) for start in (first, last + 1 - half))
    under, over = (sum(trusted[(start + i) % m.size] for i in range(3)) for start in (first - 3, last + 1))
    noise = times(3072, floor.variance(3) + log(count) >> 1)
    if not (5 * (low + high) > 12 * (under + over) or low > 6 * (under + noise) or high > 6 * (over + noise)):
        track.level_rows += count


def describe(m, track, unit):
    floor, more, power, centre = m.floor, [0] * m.size, [0] * m.size, slice(m.size // 2 - 1, m.size // 2 + 2)
    for bin in bins(track.span):
        scale, depth = floor.shape[bin] + ONE * (29 + track.shift) - unit, floor.depth[bin]
        energy = m.energy[bin] * bool(m.owner[bin] is track and floor.trust[bin])
        more[bin] = power[bin] = within(times(energy, scale), 2**30)
        if depth:
            allowed = line_share(times(3072 * track.rows, scale - ONE * track.shift), depth)
            power[bin] = max(times(more[bin], steadiness(depth) - 64 * depth), more[bin] - allowed)
    unit -= 39 * ONE + log(track.rows)
    error = (floor.variance(1) - log(track.rows) >> 1) - unit
    errors = [times(1, min(level + error, 40 * ONE)) for level in floor.baseline]
    kept, band = band_of(power, errors, track.span, m.plan.leakage)
    if not kept:
        return
    total, peak = sum(power), max(bins(track.span), key=power.__getitem__)
    track.described, track.band, track.power = True, band, log(total) + unit + floor.gain
    track.snr = log(total) + unit - log_sum(floor.baseline[band[0] : band[1] + 1])
    track.carrier = 10 * sum(power[max(peak - 1, 0) : peak + 2]) > 9 * total and track.snr > lv(30)
    offset = floor.depth[centre].any() and 4 * sum(more[centre]) > 3 * sum(max(each, 0) for each in more)
    track.artifact = DC * bool(offset and log(sum(more[centre])) + unit < floor.shape[m.size // 2] + lv(150))
    reach = band[1] - band[0] + 6
    track.span = (
        max(track.span[0], max(kept[0], band[0] - reach) - 2),
        min(track.span[1], min(kept[1], band[1] + reach) + 2),
    )
    for bin in set(m.bins_of(track)) - set(bins(track.span)):
        m.owner[bin] = None
