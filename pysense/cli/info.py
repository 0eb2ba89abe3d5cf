"""`pysense info`: what was understood about a recording, and from where."""

import argparse
import json
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from pysense.cli.inputs import add_input_arguments, open_input
from pysense.text import printable, with_prefix

HELP = "show a recording's format, length, rate and centre, and where each came from"

_CHANGES_SHOWN = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's options."""
    add_input_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object instead of a table")


def run(args: argparse.Namespace) -> int:
    """Print the facts. A stream is read to its end, to count it."""
    with open_input(args) as recording:
        samples = recording.samples or sum(len(chunk) for chunk in recording.chunks(1 << 20))
    facts = {
        "file": recording.name,
        "container": recording.container,
        "format": recording.format,
        "samples": samples,
        "duration_s": recording.clock.seconds(samples),
        "sample_rate": recording.sample_rate,
        "center_frequency": recording.center_frequency,
        "channels": recording.channels,
        "offset": recording.offset,
        "captures": [capture._asdict() for capture in recording.captures],
        "origins": recording.origins,
    }
    if recording.sample_bits:
        facts["sample_bits"] = recording.sample_bits
    if len(recording.segments) > 1:
        facts["segments"] = [segment._asdict() for segment in recording.segments]
    if args.json:
        print(json.dumps(facts))
    else:
        for label, value, note in _rows(facts):
            print(f"{label:<13}{printable(value):<18}  {note}".rstrip())
    return 0


def _rows(facts: dict[str, Any]) -> list[tuple[str, str, str]]:
    def origin(key: str, option: str) -> str:
        found = facts["origins"][key]
        return f"give it with {option}" if found is None else f"from {option if found == 'option' else f'the {found}'}"

    rows = [
        ("file", facts["file"], ""),
        ("container", facts["container"], ""),
        ("format", facts["format"], origin("format", "--format")),
        ("sample rate", _hertz(facts["sample_rate"]), origin("sample_rate", "--rate")),
        ("centre", _hertz(facts["center_frequency"]), origin("center_frequency", "--center")),
        ("samples", f"{facts['samples']:,}", ""),
        ("duration", "unknown" if facts["duration_s"] is None else f"{facts['duration_s']:.6g} s", ""),
    ]
    if "sample_bits" in facts:
        rows.append(("sample bits", str(facts["sample_bits"]), "scaled up to full scale"))
    if facts["channels"] > 1:
        rows.append(("channels", str(facts["channels"]), "choose one with --channel"))
    if facts["offset"]:
        rows.append(("offset", f"{facts['offset']:,}", "the SigMF index of the first sample"))
    changes = list(_changes(facts.get("segments", [])))
    rows += changes[:_CHANGES_SHOWN]
    if len(changes) > _CHANGES_SHOWN:
        rows.append(("", f"and {len(changes) - _CHANGES_SHOWN:,} more", "see --json"))
    return rows


def _changes(segments: list[dict[str, Any]]) -> Iterator[tuple[str, str, str]]:
    for before, after in pairwise(segments):
        place = f"at sample {after['sample_start']:,}"
        if after["lost"]:
            yield "gap", f"{after['lost']:,} samples", place
        for key, label in (("center_frequency", "retuned to"), ("sample_rate", "rate becomes")):
            if after[key] != before[key]:
                yield label, _hertz(after[key]), place


def _hertz(value: float | None) -> str:
    return "unknown" if value is None else with_prefix(value, 12, "Hz")
