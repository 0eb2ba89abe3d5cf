"""The word lengths of the integer core, for every command that runs or exports it."""

import argparse

from pysense import arguments
from pysense.engines.fixed.format import MAX_BITS, MIN_BITS, FixedFormat
from pysense.text import flag

_WORDS = {
    "input_bits": "I and Q",
    "data_bits": "the FFT's data",
    "twiddle_bits": "the FFT's twiddles",
    "coefficient_bits": "floor weights, scan gains, covariances and bases",
}


def add_format_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options that `format_from` and `engine_from` read."""
    group = parser.add_argument_group("word lengths", f"For the fixed engine, each {MIN_BITS} to {MAX_BITS} bits.")
    for name, meaning in _WORDS.items():
        default = getattr(FixedFormat(), name)
        group.add_argument(flag(name), type=int, metavar="BITS", help=f"of {meaning} (default: {default})")


def format_from(args: argparse.Namespace) -> FixedFormat:
    """Return the format that the options describe."""
    return FixedFormat(**_given(args))


def engine_from(args: argparse.Namespace) -> str | FixedFormat:
    """Return --engine as an `engine=` argument. Only the fixed engine takes word lengths."""
    if args.engine == "fixed":
        return format_from(args)
    if given := list(_given(args)):
        raise ValueError(f"{flag(given[0])} is for --engine fixed, not {args.engine}")
    return str(args.engine)


def _given(args: argparse.Namespace) -> dict[str, int]:
    return {
        name: arguments.integer(flag(name), bits, MIN_BITS, MAX_BITS)
        for name in _WORDS
        if (bits := getattr(args, name)) is not None
    }
