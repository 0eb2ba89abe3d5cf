"""The four figures that the scan is held to, counted against a recording's labels."""

import json
import warnings
from collections import Counter

import pysense as ps
from pysense.recordings import open_recording

BINS, BLOCK = 128, 2048
NARROW = 0.25  # of the sample rate


def _during(detections, start, end):
    return [one for one in detections if one.sample_start < end and start < one.sample_start + one.sample_count]


def score(label, detections):
    """Count what one recording adds to each figure."""
    counts = Counter()
    bursts = [one for one in detections if one.kind == "burst"]
    for start, end in label["noise_only"]:
        for block in range(-(-start // BLOCK), end // BLOCK):
            counts["empty"] += 1
            counts["false"] += bool(_during(bursts, block * BLOCK, (block + 1) * BLOCK))
    for signal in label["signals"]:
        low, high = ((signal[edge] + 0.5) * BINS for edge in ("f_lo", "f_hi"))
        candidates = [one for one in detections if not one.center_spike] if label["always_on"] else bursts
        during = _during(candidates, signal["start"], signal["end"])
        hits = [one for one in during if one.bin_first - 0.5 <= high and low <= one.bin_last + 0.5]
        if not label["always_on"]:
            counts["bursts"] += 1
            if hits:
                counts["found"] += 1
                width = max(one.bin_last for one in hits) - min(one.bin_first for one in hits) + 1
                counts["tight"] += bool(width <= 2 * (high - low) + 8)
        elif high - low < NARROW * BINS:
            counts["always on"] += 1
            counts["reported"] += any(one.sample_count > (signal["end"] - signal["start"]) / 2 for one in hits)
    return counts


def labelled_recordings(folder):
    """Yield the label and the samples of every recording that the folder's labels.json lists."""
    for label in json.loads((folder / "labels.json").read_text(encoding="utf-8")):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # some of them clip
            with open_recording(folder / label["file"], format=label["format"]) as recording:
                iq = recording.read()
        yield label, iq


def score_all(labelled):
    """Scan (label, samples) pairs with default settings, and add up their counts."""
    return sum((score(label, ps.scan(iq)) for label, iq in labelled), Counter())


def excerpt(rng, label, iq):
    """Return the label and samples of a random eighth or more of a recording, so blocks start at other places."""
    length = int(rng.uniform(min(max(len(iq) / 8, 16 * BLOCK), 0.9 * len(iq)), len(iq)))
    first = int(rng.integers(len(iq) - length))

    def moved(*edges):
        return [min(max(edge - first, 0), length) for edge in edges]

    spans = [(signal, *moved(signal["start"], signal["end"])) for signal in label["signals"]]
    signals = [signal | {"start": start, "end": end} for signal, start, end in spans if end - start > BLOCK / 2]
    empty = [moved(*stretch) for stretch in label["noise_only"]]
    return label | {"signals": signals, "noise_only": empty}, iq[first : first + length]
