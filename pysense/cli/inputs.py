"""The options that every command that reads a recording shares."""

import argparse
import math
import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pysense.recordings import Recording

_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:e([-+]?\d{1,4}))? ?([kmg]?)(?:hz|sps)?", re.ASCII | re.IGNORECASE)
_EXPONENTS = {"": 0, "k": 3, "m": 6, "g": 9}


def number(text: str) -> float:
    """Parse an option such as 2.4M, 2.4e6, -250k or 433.92MHz. As in file names, m is mega too."""
    if match := _NUMBER.fullmatch(text.strip()):
        value = float(
            f"{match[1]}e{int(match[2] or 0) + _EXPONENTS[match[3].lower()]}"
        )  # parsed whole, so rounded once
        if math.isfinite(value):
            return value
    raise argparse.ArgumentTypeError(f"expected a number such as 2.4M, 2.4e6 or 250k, not {text!r}")


def coefficients(text: str) -> list[complex]:
    """Parse complex numbers between commas."""
    try:
        return [complex(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be numbers between commas, like -0.6-0.7j,0.1, not {text!r}") from None


def add_input_arguments(parser: argparse.ArgumentParser, optional: bool = False) -> None:
    """Add FILE, as `args.file`, and the options that say how to read it."""
    parser.add_argument(
        "file",
        metavar="FILE",
        nargs="?" if optional else None,
        help="a raw, SigMF, WAV, NumPy, MATLAB, text or other recording, or - for standard input",
    )
    group = parser.add_argument_group("input", "By default these come from the file's metadata or name.")
    group.add_argument("--format", help="how samples are stored: cu8, cs8, cs16, cf32, rs16 (real) or a SigMF datatype")
    group.add_argument(
        "--sample-bits", type=int, metavar="BITS", help="values are codes in the low bits: 12 for -2048 to 2047"
    )
    group.add_argument("--rate", type=number, metavar="HZ", help="sample rate, such as 2.4M, 2.4e6 or 250k")
    group.add_argument("--center", type=number, metavar="HZ", help="centre frequency, such as 433.92M")
    group.add_argument("--channel", type=int, default=0, metavar="N", help="which channel to read (default: 0)")
    group.add_argument("--swap-iq", action="store_true", help="exchange I and Q, which mirrors the spectrum")
    group.add_argument(
        "--columns", metavar="I,Q", help="in text or MATLAB: the names or numbers of the samples' columns"
    )


def open_input(args: argparse.Namespace, path: str | None = None) -> "Recording":
    """Open FILE, or another `path` with the same options."""
    from pysense.recordings import open_recording

    return open_recording(
        args.file if path is None else path,
        format=args.format,
        sample_rate=args.rate,
        center_frequency=args.center,
        channel=args.channel,
        swap_iq=args.swap_iq,
        sample_bits=args.sample_bits,
        columns=args.columns or (),
    )
