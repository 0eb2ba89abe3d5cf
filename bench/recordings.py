"""Scan labelled recordings with default settings, and print the four figures that the scan is held to.

PYSENSE_RECORDINGS=FOLDER python bench/recordings.py
"""

import json
import os
import sys
import warnings
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pysense.detectors.scan.api import DEFAULT_FRAME, scan
from pysense.detectors.scan.detection import Detection
from pysense.recordings import open_recording

BINS, BLOCK = DEFAULT_FRAME.fft_size, DEFAULT_FRAME.block_length
NARROW = 0.25  # of the sample rate


def _during(detections: Sequence[Detection], start: int, end: int) -> list[Detection]:
    return [one for one in detections if one.sample_start < end and start < one.sample_start + one.sample_count]


def score(label: dict[str, Any], detections: Sequence[Detection]) -> Counter[str]:
    """Count what one recording adds to each figure."""
    counts: Counter[str] = Counter()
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
                counts["tight"] += width <= 2 * (high - low) + 8
        elif high - low < NARROW * BINS:
            counts["always on"] += 1
            counts["reported"] += any(one.sample_count > (signal["end"] - signal["start"]) / 2 for one in hits)
    return counts


def score_folder(folder: Path) -> dict[str, Counter[str]]:
    """Scan and score every recording that the folder's labels.json lists."""
    scores = {}
    for label in json.loads((folder / "labels.json").read_text(encoding="utf-8")):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # some of them clip
            with open_recording(folder / label["file"], format=label["format"]) as recording:
                scores[label["file"]] = score(label, scan(recording))
    return scores


def row(name: str, counts: Counter[str]) -> str:
    """Format one line of the table."""
    pairs = (("found", "bursts"), ("false", "empty"), ("tight", "bursts"), ("reported", "always on"))
    cells = (f"{counts[part]}/{counts[whole]}" if counts[whole] else "-" for part, whole in pairs)
    return f"{name:<42}" + "".join(f"{cell:>14}" for cell in cells)


def main() -> None:
    """Print the table."""
    if "PYSENSE_RECORDINGS" not in os.environ:
        sys.exit("set PYSENSE_RECORDINGS to a folder of recordings with their labels.json")
    scores = score_folder(Path(os.environ["PYSENSE_RECORDINGS"]))
    print(" " * 42 + "".join(f"{title:>14}" for title in ("bursts found", "false blocks", "tight edges", "always on")))
    for name, counts in scores.items():
        print(row(name, counts))
    print(row("all", sum(scores.values(), Counter())))


if __name__ == "__main__":
    main()
