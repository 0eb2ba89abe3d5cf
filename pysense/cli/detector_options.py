"""The options that every command that runs a detector shares."""

import argparse
from collections.abc import Callable
from typing import Any

from pysense.detectors.blind import BlindDetector
from pysense.detectors.detector import Detector
from pysense.engines import ENGINE_NAMES
from pysense.frame import Band, Frame


def band(text: str) -> Band:
    """Parse FIRST:LAST, two bin numbers with both included."""
    try:
        first, last = (int(edge) for edge in text.replace(",", ":").split(":"))
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected two bin numbers such as 81:90, not {text!r}") from None
    return first, last


def _blind(args: argparse.Namespace, frame: Frame, **shared: Any) -> Detector:
    if args.band is not None:
        raise ValueError("--band does not apply to the blind detector, which searches every band")
    if args.order != 0 or args.method != "calibrated":
        raise ValueError("the blind detector takes --order 0 and --method calibrated")
    return BlindDetector(frame, **shared)


_BUILDERS: dict[str, Callable[..., Detector]] = {"blind": _blind}


def add_detector_arguments(parser: argparse.ArgumentParser, **defaults: Any) -> None:
    """Add the detector's options. `defaults` replaces the library's, by the options' names, as in `symbols=16`."""
    frame = Frame()
    add = parser.add_argument_group("detector").add_argument
    default = " (default: %(default)s)"
    add("--detector", choices=list(_BUILDERS), default="blind", help="the test for each block" + default)
    add("--fft-size", type=int, default=frame.fft_size, metavar="Q", help="bins, a power of two" + default)
    add("--symbols", type=int, default=frame.symbols, metavar="N", help="FFTs averaged for a decision" + default)
    add("--guard", type=int, default=frame.guard, metavar="N", help="samples dropped before each FFT" + default)
    add("--pfa", type=float, default=0.01, metavar="RATE", help="false alarms per block" + default)
    add("--margin-db", type=float, default=0.0, metavar="DB", help="how far noise may exceed the floor" + default)
    add("--band", type=band, metavar="FIRST:LAST", help="the bins to test, for a detector that is told them")
    add("--order", type=int, default=0, metavar="R", help="polynomial order of the signal's spectrum" + default)
    add("--method", choices=["calibrated", "paper"], default="calibrated", help="how thresholds are set" + default)
    add("--engine", choices=ENGINE_NAMES, default="float", help="the arithmetic" + default)
    parser.set_defaults(**defaults)


def frame_from(args: argparse.Namespace) -> Frame:
    """Return the frame that the options describe."""
    return Frame(args.fft_size, args.symbols, args.guard)


def detector_from(args: argparse.Namespace, noise: Any, **overrides: Any) -> Detector:
    """Return the detector that the options describe, for this `noise`. `overrides` replaces pfa, margin_db or engine."""
    shared = {"noise": noise, "pfa": args.pfa, "margin_db": args.margin_db, "engine": args.engine}
    return _BUILDERS[args.detector](args, frame_from(args), **(shared | overrides))
