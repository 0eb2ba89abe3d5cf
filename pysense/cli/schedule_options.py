"""The options that describe a sensing schedule for firmware."""

import argparse
import inspect
from typing import Any

from pysense import arguments
from pysense.cli.detector_options import band
from pysense.cli.firmware_options import firmware_from
from pysense.cli.format_options import format_from
from pysense.detectors.schedule import Schedule
from pysense.detectors.subspace import SubspaceDetector
from pysense.hardware.schedule import SchedulePlan
from pysense.text import flag

_COUNTS = {
    "estimate_every": "blocks sent on one channel estimate",
    "silent_every": "blocks sent between silent tests, or 0 for no such tests",
    "clear_after": "empty tests in a row that free a band",
}
_DEFAULTS = {name: inspect.signature(Schedule).parameters[name].default for name in _COUNTS}
_LARGEST_COUNT = (1 << 32) - 1


def add_schedule_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options that `schedule_from` reads."""
    add = parser.add_argument_group("schedule", "The paper's state machine, with subspace detectors.").add_argument
    add("--schedule", type=band, action="append", metavar="FIRST:LAST", help="a band to watch; repeat it for each")
    for name, meaning in _COUNTS.items():
        add(flag(name), type=int, metavar="N", help=f"{meaning} (default: {_DEFAULTS[name]})")


def schedule_from(args: argparse.Namespace) -> tuple[SchedulePlan, dict[str, Any]] | None:
    """Return the schedule and its detectors' settings, or None if the options describe none."""
    given = {name: count for name in _COUNTS if (count := getattr(args, name)) is not None}
    if not args.schedule:
        if given:
            raise ValueError(f"{flag(next(iter(given)))} needs --schedule")
        return None
    for name in ("band", "floor_memory"):
        if getattr(args, name) is not None:
            raise ValueError(f"{flag(name)} does not go with --schedule, which names its bands and holds its floor")
    if args.detector not in ("blind", "subspace"):
        raise ValueError(f"--schedule runs the subspace detector, not --detector {args.detector}")
    if args.noise_dbfs is None and args.floor is None:
        raise ValueError("--schedule needs the noise: give --noise-dbfs or --floor")
    options = {
        name: arguments.integer(flag(name), count, int(name != "silent_every"), _LARGEST_COUNT) or None
        for name, count in (_DEFAULTS | given).items()
    }
    detectors = []
    for watched in args.schedule:
        detector, _, design = firmware_from(
            argparse.Namespace(**vars(args) | {"detector": "subspace", "band": watched})
        )
        assert isinstance(detector, SubspaceDetector)
        detectors.append(detector)
    return SchedulePlan(detectors, format_from(args), options), design
