"""The monitor's own options, and `--monitor` for the commands that otherwise take one of the paper's detectors."""

import argparse
from collections.abc import Callable, Iterable
from typing import Any

from pysense.cli.detector_options import band
from pysense.cli.time_options import in_samples, time_span
from pysense.engines import EngineChoice
from pysense.frame import Band, Frame
from pysense.monitor.floor import Floor
from pysense.monitor.monitor import DEFAULT_FRAME, DEFAULT_MARGIN_DB, Monitor
from pysense.text import flag

_OWN = ("min_gap", "ignore")
_SHARED = ("fft_size", "symbols", "guard", "window", "pfa", "margin_db", "band", "floor", "engine")
_WORDS = ("input_bits", "data_bits", "twiddle_bits")


class _UsualInt(int):
    """A default, as opposed to the same value given by the user."""


class _UsualFloat(float):
    """The same."""


def add_gap_and_ignore(add: Callable[..., object]) -> None:
    """Add the options that every monitor has."""
    gap = "a shorter pause is part of a transmission (default: two blocks)"
    add("--min-gap", type=time_span, metavar="TIME", help=gap)
    add("--ignore", type=_bins, action="extend", metavar="BINS", help="never report these, as in 17,62:66")


def add_monitor_arguments(parser: argparse.ArgumentParser) -> None:
    """Add --monitor, after the detector's options."""
    about = (
        f"It has the scan's defaults: {DEFAULT_FRAME.symbols} symbols, a Hann window and a margin of "
        f"{DEFAULT_MARGIN_DB:g} dB. --band crops it, and --floor is held."
    )
    add = parser.add_argument_group("monitor", about).add_argument
    add("--monitor", action="store_true", help="take the scan's monitor, not a single detector")
    add_gap_and_ignore(add)
    usual = {name: parser.get_default(name) for name in ("symbols", "margin_db")}
    parser.set_defaults(symbols=_UsualInt(usual["symbols"]), margin_db=_UsualFloat(usual["margin_db"]))


def settle_monitor_options(
    args: argparse.Namespace, add_arguments: Callable[[argparse.ArgumentParser], None], allowed: Iterable[str]
) -> None:
    """Fill in the defaults, and refuse the options of the other kind. The command's `allowed` suit a monitor."""
    if args.monitor:
        add_arguments(parser := argparse.ArgumentParser())
        for action in parser._actions:
            usual = parser.get_default(action.dest)
            usual = action.type(usual) if isinstance(usual, str) and callable(action.type) else usual
            if action.dest not in ("monitor", *_OWN, *_SHARED, *_WORDS, *allowed) and (
                getattr(args, action.dest, usual) != usual
            ):
                raise ValueError(f"{flag(action.dest)} does not go with --monitor")
        args.symbols = DEFAULT_FRAME.symbols if isinstance(args.symbols, _UsualInt) else args.symbols
        args.margin_db = DEFAULT_MARGIN_DB if isinstance(args.margin_db, _UsualFloat) else args.margin_db
        args.window = args.window or DEFAULT_FRAME.window
    elif given := [name for name in _OWN if getattr(args, name)]:
        raise ValueError(f"{flag(given[0])} needs --monitor")
    args.symbols, args.margin_db = int(args.symbols), float(args.margin_db)


def monitor_from(args: argparse.Namespace, engine: EngineChoice, rate: float | None, **overrides: Any) -> Monitor:
    """Return a new monitor with these options, as the scan would make it. `overrides` replaces pfa or margin_db."""
    floor = Floor.load(args.floor) if args.floor else None
    return Monitor(
        Frame(args.fft_size, args.symbols, args.guard, args.window),
        min_gap=in_samples("--min-gap", args.min_gap, rate) if args.min_gap else None,
        floor=floor,
        engine=engine,
        hold=floor is not None,
        band=args.band,
        ignore=args.ignore or (),
        **{"pfa": args.pfa, "margin_db": args.margin_db} | overrides,
    )


def _bins(text: str) -> list[Band]:
    try:
        return [band(part if ":" in part else f"{part}:{part}") for part in text.split(",")]
    except argparse.ArgumentTypeError:
        raise argparse.ArgumentTypeError(f"expected bin numbers and bands such as 17,62:66, not {text!r}") from None
