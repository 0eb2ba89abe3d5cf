"""The options that describe a plan for firmware, which `export` and `profile` share."""

import argparse
from typing import Any

import numpy as np

from pysense import arguments
from pysense.cli.detector_options import (
    add_detector_arguments,
    add_noise_arguments,
    detector_from,
    frame_from,
    noise_from,
)
from pysense.cli.format_options import add_format_arguments, format_from
from pysense.detectors.detector import Detector
from pysense.engines.fixed.plans import IntegerPlan
from pysense.hardware.export import MAX_FLOOR_MEMORY, MIN_FLOOR_MEMORY, firmware_plan

_DESIGN_OPTIONS = ("detector", "method", "order", "pfa", "margin_db", "noise_dbfs", "floor")


def add_firmware_arguments(parser: argparse.ArgumentParser, **defaults: Any) -> None:
    """Add the options of the detector, the noise and the word lengths."""
    add_detector_arguments(parser, **defaults)
    add_noise_arguments(parser)
    add_floor_memory_argument(parser)
    add_format_arguments(parser)


def add_floor_memory_argument(parser: argparse.ArgumentParser) -> None:
    """Add the option that `followed_noise` reads."""
    parser.add_argument_group("floor on the device").add_argument(
        "--floor-memory",
        type=int,
        metavar="K",
        help=f"follow the floor over the last 2^K blocks, for K from {MIN_FLOOR_MEMORY} to {MAX_FLOOR_MEMORY}; "
        "unless the noise is given, the first 2^K blocks teach it and must be free of signals",
    )


def firmware_from(args: argparse.Namespace) -> tuple[Detector, IntegerPlan, dict[str, Any]]:
    """Return the detector, its integer plan, and the settings that the plan does not show."""
    format, memory = format_from(args), args.floor_memory
    learn = memory is not None and args.floor is None and args.noise_dbfs is None
    if learn and args.noise_symbols is not None:
        raise ValueError("--noise-symbols does not apply to a learned floor: --floor-memory sets it")
    noise = followed_noise(args, **({} if learn else noise_from(args)))
    detector = detector_from(args, engine=format, **noise)
    design = {name: getattr(args, name) for name in _DESIGN_OPTIONS} | {"noise_symbols": noise.get("noise_symbols")}
    design |= {name: value for name, value in vars(args).items() if name.startswith("model") and value is not None}
    if args.model_coefficients:
        design["model_coefficients"] = [str(value) for value in args.model_coefficients]
    return detector, firmware_plan(detector, format, memory or 0, learn), design


def followed_noise(args: argparse.Namespace, noise: Any = 1.0, noise_symbols: int | None = None) -> dict[str, Any]:
    """Return what to design for, given the noise at the start. Without --floor-memory that is the same.

    With it, each bin's floor is measured on its own, from the symbols that it remembers.
    """
    if args.floor_memory is None:
        return {"noise": noise, "noise_symbols": noise_symbols}
    memory = arguments.integer("--floor-memory", args.floor_memory, MIN_FLOOR_MEMORY, MAX_FLOOR_MEMORY)
    frame = frame_from(args)
    remembered = frame.symbols << memory
    return {"noise": np.full(frame.fft_size, noise), "noise_symbols": min(remembered, noise_symbols or remembered)}
