"""The figures that the scan is held to, counted against a recording's labels."""

import json
import warnings
from collections import Counter
from typing import NamedTuple

import numpy as np

import pysense as ps
from pysense.recordings import open_recording

BINS, BLOCK = 128, 2048
SLACK = 2  # bins, on either side of a box
SPUR_BINS = 8  # a steady line up to this wide may be the receiver's own
INSTANTS = 64  # at which the cover of a box is sampled

# Each figure is the ratio of two counts.
FIGURES = {
    "false blocks": ("false", "empty"),
    "found": ("found", "bursts"),
    "matched": ("matched", "separate"),
    "precision": ("right", "reported"),
    "wide steady": ("wide_steady", "burst_files"),
    "carriers": ("carriers_found", "carriers"),
    "vacant taken": ("taken", "vacant"),
    "recall": ("right", "true"),
}


class Box(NamedTuple):
    """A stretch of samples and bins, with the field names of a Detection. A true one has a modulation as its kind."""

    sample_start: int
    sample_count: int
    bin_first: int
    bin_last: int
    kind: str = ""
    snr_db: float | None = None


def sample_end(box):
    return box.sample_start + box.sample_count


def width(box):
    return box.bin_last - box.bin_first + 1


def bin_of(frequency):
    """The bin nearest to a frequency in cycles per sample."""
    return int(np.clip(round((frequency + 0.5) * BINS), 0, BINS - 1))


def widened(box, bins=SLACK):
    return Box(box.sample_start, box.sample_count, box.bin_first - bins, box.bin_last + bins)


def shared_area(one, other):
    samples = min(sample_end(one), sample_end(other)) - max(one.sample_start, other.sample_start)
    bins = min(one.bin_last, other.bin_last) - max(one.bin_first, other.bin_first) + 1
    return samples * bins if samples > 0 and bins > 0 else 0


def iou(one, other):
    """Intersection over union."""
    shared = shared_area(one, other)
    return shared / (one.sample_count * width(one) + other.sample_count * width(other) - shared)


def half_covered(box, others):
    instants = np.linspace(box.sample_start, sample_end(box) - 1, INSTANTS)
    cover = np.zeros((INSTANTS, width(box)), bool)
    for other in others:
        rows = slice(*np.searchsorted(instants, [other.sample_start, sample_end(other)]))
        cover[rows, max(other.bin_first - box.bin_first, 0) : max(other.bin_last + 1 - box.bin_first, 0)] = True
    return bool(2 * cover.sum() >= cover.size)


def blocks_touched(boxes):
    return {block for box in boxes for block in range(box.sample_start // BLOCK, -(-sample_end(box) // BLOCK))}


def unmarked(detections, kind=None):
    """The detections, of one kind or of both, that are not put down to the receiver."""
    return [
        one
        for one in detections
        if kind in (None, one.kind) and not one.center_spike and not getattr(one, "artifact", None)
    ]


def _signal_boxes(signal):
    """The box with 90% of a signal's power, if it is labelled, and then the one with 99%."""
    return [
        Box(
            signal["start"], signal["end"] - signal["start"], bin_of(signal[f"{band}_lo"]), bin_of(signal[f"{band}_hi"])
        )
        for band in ("core", "f")
        if signal[f"{band}_lo"] is not None
    ]


def _score_carriers(label, carriers, detections):
    # A carrier may lie on the centre, so here the centre's mark does not rule a detection out.
    occupied = [one for one in detections if getattr(one, "artifact", None) in (None, "dc")]
    vacant = [each for low, high in label.get("vacant", ()) for each in range(bin_of(low) + 1, bin_of(high))]
    return Counter(
        carriers=len(carriers),
        carriers_found=sum(half_covered(_signal_boxes(carrier)[0], occupied) for carrier in carriers),
        vacant=len(vacant),
        taken=sum(half_covered(Box(0, label["samples"], each, each), occupied) for each in vacant),
    )


def score(label, detections):
    """Count what one recording adds to each figure.

    The label of a recording of bursts may list `steady` signals too. They count as carriers, and a steady detection
    that lies mostly on one is no false wide steady.
    """
    if label["always_on"]:
        return _score_carriers(label, label["signals"], detections)
    carriers = label.get("steady", [])
    counts = _score_carriers(label, carriers, detections) if carriers else Counter()

    bursts = [widened(one) for one in unmarked(detections, "burst")]
    touched = blocks_touched(bursts)
    empty = [block for start, end in label["noise_only"] for block in range(-(-start // BLOCK), end // BLOCK)]
    counts.update(empty=len(empty), false=sum(block in touched for block in empty))

    signals = [_signal_boxes(signal) for signal in label["signals"]]
    counts.update(bursts=len(signals), found=sum(half_covered(boxes[0], bursts) for boxes in signals))
    if not label.get("abutting"):
        matched = sum(any(iou(widened(box), burst) >= 0.5 for box in boxes for burst in bursts) for boxes in signals)
        counts.update(separate=len(signals), matched=matched)
        if not label.get("partly_labelled"):
            counts.update(reported=len(bursts), right=min(matched, len(bursts)))

    truly_steady = [widened(_signal_boxes(carrier)[-1]) for carrier in carriers]
    wide = any(width(one) > SPUR_BINS and not half_covered(one, truly_steady) for one in unmarked(detections, "steady"))
    counts.update(burst_files=1, wide_steady=int(wide))
    return counts


def summary(counts):
    """One line with every figure that has been counted."""
    return ", ".join(f"{name} {counts[part]}/{counts[of]}" for name, (part, of) in FIGURES.items() if counts[of])


def labelled_recordings(folder):
    """Yield the label and the samples of every recording that a labels.json in or below the folder lists."""
    for listing in sorted(folder.rglob("labels.json")):
        for label in json.loads(listing.read_text(encoding="utf-8")):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # some of them clip
                with open_recording(listing.parent / label["file"], format=label["format"]) as recording:
                    iq = recording.read()
            yield label, iq


def score_all(labelled):
    """Scan (label, samples) pairs with default settings but for the label's `min_gap`, and add up their counts."""
    counts = Counter()
    for label, iq in labelled:
        options = {"min_gap": label["min_gap"]} if "min_gap" in label else {}
        counts.update(score(label, ps.scan(iq, **options)))
    return counts
