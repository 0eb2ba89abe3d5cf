"""Scan real and simulated recordings with default settings, and print the four figures that the scan is held to.

PYSENSE_RECORDINGS=FOLDER python bench/recordings.py
"""

import os
import sys
from collections import Counter
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))

from receivers import FAULTS, record
from scoring import excerpt, labelled_recordings, score_all

EXCERPTS = 25  # of each real recording
RECEIVERS = 12  # with each fault
MIXED_RECEIVERS = 250  # with three faults each


def show(name: str, counts: Counter[str]) -> Counter[str]:
    """Print one line of the table, and return its counts."""
    pairs = (("found", "bursts"), ("false", "empty"), ("tight", "bursts"), ("reported", "always on"))
    cells = (f"{counts[part]}/{counts[whole]}" if counts[whole] else "-" for part, whole in pairs)
    print(f"{name:<42}" + "".join(f"{cell:>14}" for cell in cells), flush=True)
    return counts


def main() -> None:
    """Print the table."""
    if "PYSENSE_RECORDINGS" not in os.environ:
        sys.exit("set PYSENSE_RECORDINGS to a folder of recordings with their labels.json")
    rng = np.random.default_rng(2026)
    real = list(labelled_recordings(Path(os.environ["PYSENSE_RECORDINGS"])))
    print(" " * 42 + "".join(f"{title:>14}" for title in ("bursts found", "false blocks", "tight edges", "always on")))
    show("all real recordings", sum((show(pair[0]["file"], score_all([pair])) for pair in real), Counter()))
    show("random excerpts of them", score_all(excerpt(rng, *pair) for pair in real for _ in range(EXCERPTS)))
    single = (show(fault, score_all(record(rng, [fault]) for _ in range(RECEIVERS))) for fault in FAULTS)
    show("all with one fault", sum(single, Counter()))
    mixed = (record(rng, rng.choice(FAULTS, 3, replace=False).tolist()) for _ in range(MIXED_RECEIVERS))
    show("three faults at once", score_all(mixed))


if __name__ == "__main__":
    main()
