"""The integer monitor against the float one, on the same samples from power-on."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from pysense.monitor.detection import Detection
from pysense.monitor.monitor import Monitor
from pysense.result import Rows
from pysense.samples import Samples

_MOST_LISTED = 5


def unmatched(ours: Sequence[Detection], theirs: Sequence[Detection], slack: int) -> list[Detection]:
    """Return those of `ours` that `theirs` has no twin for: of its kind and mark, within `slack` samples and a bin."""

    def twins(a: Detection, b: Detection) -> bool:
        late = a.sample_start - b.sample_start
        edges = a.bin_first - b.bin_first, a.bin_last - b.bin_last
        alike = (a.kind, a.artifact) == (b.kind, b.artifact)
        return alike and abs(late + a.sample_count - b.sample_count) <= slack and max(map(abs, edges)) <= 1

    by_start = sorted(theirs, key=lambda found: found.sample_start)
    starts = np.array([found.sample_start for found in by_start])

    def near(found: Detection) -> list[Detection]:
        first, end = np.searchsorted(starts, [found.sample_start - slack, found.sample_start + slack + 1])
        return by_start[first:end]

    return [found for found in ours if not any(twins(found, other) for other in near(found))]


def compare_monitors(floating: Monitor, fixed: Monitor, pieces: Iterable[Samples]) -> dict[str, Any]:
    """Return how the two agree. Each piece but the last is a whole number of blocks."""
    monitors, rows, blocks, same_bins = (floating, fixed), floating.plan.rows, 0, 0
    found: tuple[list[Detection], list[Detection]] = [], []
    for piece in pieces:
        measured = [monitor.measure(piece) for monitor in monitors]
        for first in range(0, len(measured[0].flags), rows):
            for monitor, (powers, flags), kept in zip(monitors, measured, found, strict=True):
                kept += monitor.push_rows(Rows(powers[first : first + rows], flags[first : first + rows]))
            if first + rows <= len(measured[0].flags):
                blocks += 1
                same_bins += int(np.count_nonzero(floating.occupied == fixed.occupied))
    if not blocks:
        raise ValueError(f"there is not one whole block of {floating.frame.block_length:,} samples")
    for monitor, kept in zip(monitors, found, strict=True):
        kept += monitor.finish()
    length, touched = floating.frame.block_length, np.zeros(blocks, bool)
    for one in found[1]:
        if one.kind == "burst" and not one.artifact:
            touched[one.sample_start // length : -(-(one.sample_start + one.sample_count) // length)] = True
    slack = floating.plan.row.block_length
    only = {"float": unmatched(found[0], found[1], slack), "fixed": unmatched(found[1], found[0], slack)}
    total = sum(map(len, found))
    return {
        "blocks": blocks,
        "fires": float(touched.mean()),
        "agreement": same_bins / (blocks * floating.frame.fft_size),
        "detections": {"float": len(found[0]), "fixed": len(found[1])},
        "same_detections": 1 - sum(map(len, only.values())) / total if total else 1.0,
        "only": {name: [asdict(one) for one in each] for name, each in only.items()},
    }


def lines(report: dict[str, Any]) -> list[str]:
    """Return the report as text."""
    counts = report["detections"]
    text = [
        f"fires       a burst touches {report['fires']:.1%} of {report['blocks']:,} blocks",
        f"occupancy   fixed and float agree on {report['agreement']:.3%} of all blocks' bins",
        f"detections  {counts['fixed']:,} fixed and {counts['float']:,} float; "
        f"{report['same_detections']:.1%} are the same within a row and a bin",
    ]
    for name, each in report["only"].items():
        text += [
            "  only {}: {kind} of {sample_count:,} samples at {sample_start:,}, bins {bin_first} to {bin_last}, "
            "{snr_db:.1f} dB".format(name, **one)
            + f" ({one['artifact']})" * bool(one["artifact"])
            for one in each[:_MOST_LISTED]
        ]
        text += [f"  and {len(each) - _MOST_LISTED:,} more, which --json lists"] * (len(each) > _MOST_LISTED)
    return text
