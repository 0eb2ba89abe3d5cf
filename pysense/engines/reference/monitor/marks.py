"""Stage 5: joins ended tracks that are one transmission, marks artifacts, and reports."""

from copy import copy

from pysense.engines.reference.monitor.common import RESTLESS, band_of, runs, within
from pysense.engines.reference.monitor.state import Stream, Track
from pysense.plan import Table

COMPARABLE = 30  # FSK's tones, or a signal's parts, are within this factor in power
NEGLIGIBLE = 100  # a part this far under the whole is outside its 99%
SPURIOUS = 1e5  # a transmitter's own spurs lie within this factor under it
TONE_BINS = 3  # a tone's effective width is less


def relation(stream: Stream, strong: Track, weak: Track) -> str | None:
    """Return what the weaker of two tracks is to the stronger: "part", "image", "harmonic" or None."""
    slack = max(strong.slack, weak.slack) + min(stream.plan.min_gap, (strong.end - strong.start) // 8)
    during = strong.start - slack <= weak.start <= strong.end and strong.start <= weak.end <= strong.end + slack
    if not (strong.described and weak.described and during) or strong.artifact:
        return None
    together = weak.start <= strong.start + slack and weak.end >= strong.end - slack
    (first, last), (low, high), size = strong.edges, weak.band, stream.size
    apart, faint = max(first - high, low - last), strong.power >= COMPARABLE * weak.power
    lasting = 4 * (weak.end - weak.start) >= strong.end - strong.start
    if apart > 0 and faint and lasting and low >= size - last - 1 and high <= size - first + 1:
        return "image"
    if apart > 2 and strong.clipped and strong.power > 3 * weak.power:
        return "harmonic"
    if faint:  # skirts, key clicks and spurs
        return "part" if _is_level(weak) or (together and strong.power < SPURIOUS * weak.power) else None
    tones = max(strong.breadth, weak.breadth) < TONE_BINS and max(last, high) - min(first, low) <= size // 2 + 4
    return "part" if together and (tones or apart <= max(last - first, high - low)) else None


def _is_level(track: Track) -> bool:
    return 2 * track.level_rows > track.rows


def _whole_of(stream: Stream, track: Track, marked: Track) -> Track | None:
    """Return the stronger track that `track` is part of. If there is none, put its mark on `marked`."""
    stronger = [one for one in stream.tracks if one is not track and one.energy >= track.energy]
    parents = [one for one in reversed(stronger) if track.artifact != "dc" and relation(stream, one, track)]
    if not parents:
        wide = 8 * (track.band[1] - track.band[0]) > 3 * stream.size
        if wide and track.snr < RESTLESS and _is_level(track) and not stream.floor.held:
            marked.artifact = track.artifact or "gain"  # the receiver's own level moved
    elif (kind := relation(stream, parent := max(parents, key=lambda one: one.energy), track)) == "part":
        return parent
    else:
        marked.artifact = kind
    return None


def report_open_tracks(stream: Stream) -> None:
    """Report each open track as it stands, unless it is a negligible part of another."""
    for track in (track for track in stream.tracks if track.open):
        whole = _whole_of(stream, track, marked := copy(track))
        if not whole or NEGLIGIBLE * track.energy > whole.energy:
            stream.report(marked)


def judge_tracks(stream: Stream) -> None:
    """Judge the weakest first, so that each finds what it belongs to. One waits while an open one may belong to it."""

    def waits(track: Track) -> bool:
        return any(one.open and one.energy < track.energy and relation(stream, track, one) for one in stream.tracks)

    while ready := [track for track in stream.tracks if not track.open and not waits(track)]:
        stream.remove(track := min(ready, key=lambda one: one.energy))
        if not (parent := _whole_of(stream, track, marked=track)):
            stream.report(track)
        elif NEGLIGIBLE * track.energy > parent.energy:
            parent.joined += track.edges
            parent.start, parent.end = min(parent.start, track.start), max(parent.end, track.end)


def report_lines(stream: Stream, line: Table, baseline: Table, at_end: bool) -> None:
    """Report what stands over its neighbours in the floor: at the end all of it, and before that what has gone."""
    for run in runs((line > 0) & ~stream.plan.ignored):
        peak, bins = run[0] + int(line[within(run)].argmax()), within(run)
        if not at_end and not (stream.from_start[peak] and stream.floor.shape[bins].sum() < 5 * baseline[bins].sum()):
            continue
        if not at_end:
            stream.from_start[bins] = False
        if bands := band_of(line, 0 * line, run, stream.plan.leakage):
            end = stream.heard if at_end else stream.origin
            track = Track(*bands, start=stream.began, end=end, described=True, steady=at_end)
            track.snr = float(line[bins].sum() / baseline[within(track.band)].sum())
            if (peak == stream.size // 2 or sum(track.band) == stream.size) and track.band[1] - track.band[0] < 5:
                track.artifact = "dc"
            stream.report(track)
