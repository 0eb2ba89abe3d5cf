"""Scan real and simulated recordings, and print the figures that the scan is held to.

PYSENSE_RECORDINGS=FOLDER python bench/recordings.py [TABLE ...]
"""

import os
import sys
from collections import Counter
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))

import scenes
from receivers import FAULTS, record
from scoring import BLOCK, SLACK, labelled_recordings, score_all, summary

SCENES = 30
RECEIVERS = 12  # with each fault
MIXED_RECEIVERS = 100  # with three faults each
TRIALS = 50


def show(name: str, counts: Counter[str]) -> Counter[str]:
    """Print one line of a table, and return its counts."""
    steady = f", unmarked steady {counts['steady']}" if counts["steady"] else ""
    print(f"{name[:40]:<42}{summary(counts)}{steady}", flush=True)
    return counts


def real(_: np.random.Generator) -> None:
    """Real recordings."""
    if "PYSENSE_RECORDINGS" not in os.environ:
        print("skipped: set PYSENSE_RECORDINGS to a folder of recordings with their labels.json")
        return
    labelled = labelled_recordings(Path(os.environ["PYSENSE_RECORDINGS"]))
    show("all", sum((show(label["file"], score_all([(label, iq)])) for label, iq in labelled), Counter()))


def busy(rng: np.random.Generator) -> None:
    """Simulated traffic."""
    show("busy scenes", scenes.total(scenes.busy_scene(rng) for _ in range(SCENES)))
    show("OFDM packets, min_gap 200", scenes.total((scenes.ofdm_packets(rng) for _ in range(SCENES)), min_gap=200))
    for name, keyed in (("beside a steady tone", False), ("beside a keyed tone", True)):
        counts = scenes.total((scenes.beside_a_tone(rng, keyed) for _ in range(TRIALS)), SLACK)
        show(name, Counter(right=counts["right"], true=counts["true"]))  # the tone is no false burst


def receivers(rng: np.random.Generator) -> None:
    """Simulated receivers."""
    single = (show(fault, score_all(record(rng, [fault]) for _ in range(RECEIVERS))) for fault in FAULTS)
    show("all with one fault", sum(single, Counter()))
    mixed = (record(rng, rng.choice(FAULTS, 3, replace=False).tolist()) for _ in range(MIXED_RECEIVERS))
    show("three faults at once", score_all(mixed))


def artifacts(rng: np.random.Generator) -> None:
    """Faults that look like bursts."""
    show("frequent gain steps", scenes.fault_total(scenes.gain_steps(rng) for _ in range(RECEIVERS)))
    for fault in scenes.RECEIVER_FAULTS:
        show(fault, scenes.fault_total(scenes.faulty(rng, fault) for _ in range(RECEIVERS)))


def snr_needed(rng: np.random.Generator, bins: int, samples: int, **options: object) -> str:
    """Bisect for the SNR that gives 90% detection, to half a dB."""
    trials = 2 * TRIALS if samples <= BLOCK else TRIALS // 2
    missed, detected = -14.0, 18.0
    while detected - missed > 0.5:
        middle = (missed + detected) / 2
        if scenes.detection_rate(rng, bins, samples, middle, trials, **options) >= 0.9:
            detected = middle
        else:
            missed = middle
    return f"{detected:g}" if detected < 18 else "18 or more"


def sensitivity(rng: np.random.Generator) -> None:
    """In-band SNR in dB for 90% detection."""
    for samples in (256, BLOCK, 500_000):
        needed = ", ".join(snr_needed(rng, bins, samples) for bins in (0, 5, 40))
        print(f"{f'{samples:,} samples: tone, 5, 40 bins':<42}{needed}", flush=True)
    for name, options in (("default", {}), ("no", {"detector": scenes.without_margin()})):
        print(f"{f'64 blocks, 20 bins, {name} margin':<42}{snr_needed(rng, 20, 64 * BLOCK, **options)}", flush=True)


def rates(rng: np.random.Generator) -> None:
    """False bursts in white noise, and signals that stay on."""
    for pfa in (1e-2, 1e-3):
        ratio = scenes.false_block_rate(rng, pfa, round(500 / pfa)) / pfa
        print(f"{f'false blocks over a pfa of {pfa:g}':<42}{ratio:.2f}", flush=True)
    for bins in (8, 128):
        print(f"{f'{bins} bins on for 8,192 blocks':<42}called free in {scenes.blocks_called_free(rng, bins, 8192)}")


def main() -> None:
    """Print the tables that the arguments name, or all."""
    tables = {table.__name__: table for table in (real, busy, receivers, artifacts, sensitivity, rates)}
    if not set(sys.argv[1:]) <= set(tables):
        sys.exit(f"the tables are: {', '.join(tables)}")
    for name in sys.argv[1:] or tables:
        print(f"\n{tables[name].__doc__}")
        tables[name](np.random.default_rng(2026))


if __name__ == "__main__":
    main()
