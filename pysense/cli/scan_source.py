"""What a scan reads: a file, a pipe or a radio."""

import argparse
import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from datetime import UTC, datetime

from pysense.cli.inputs import add_input_arguments, number, open_input
from pysense.cli.time_options import duration
from pysense.recordings import Recording
from pysense.recordings.times import Clock, parse_utc
from pysense.scan.radio import Radio


def add_source_arguments(parser: argparse.ArgumentParser) -> None:
    """Add FILE and its options, and those of a radio."""
    add_input_arguments(parser, optional=True)
    add = parser.add_argument_group("radio and time", "--rate, --center and --channel set a radio up.").add_argument
    add("--device", metavar="ARGS", help="read a SoapySDR radio instead of FILE, as in driver=rtlsdr")
    add("--gain", type=number, metavar="DB", help="the radio's gain, with its AGC off (default: as the radio has it)")
    add("--duration", type=duration, metavar="TIME", help="stop after 30 (seconds), 250ms, 10min, 2h or 5M (samples)")
    add("--start-time", metavar="UTC", help="of a file's or a pipe's first sample: 2024-05-17T09:30:00Z, or now")


@contextlib.contextmanager
def open_source(args: argparse.Namespace) -> Iterator[Recording | Radio]:
    """Open FILE or the radio. If the radio failed, that is raised when the block has ended."""
    if (args.file is None) == (args.device is None):
        raise ValueError("give either FILE or --device (see pysense scan --help)")
    if args.device is None:
        if args.gain is not None:
            raise ValueError("--gain is for a radio, and needs --device")
        with open_input(args) as recording:
            if args.start_time:
                start = datetime.now(UTC) if args.start_time == "now" else parse_utc(args.start_time)
                recording.clock = Clock(recording.sample_rate, [(0, start)], recording.segments)
            yield recording
        return
    if (args.format or args.sample_bits or args.columns) and not args.noise:
        option = "--format" if args.format else "--columns" if args.columns else "--sample-bits"
        raise ValueError(f"{option} is for a file; a radio is read in its own format")
    if args.start_time:
        raise ValueError("--start-time is for a file or a pipe; a radio's is the computer's clock")
    if args.annotate:
        raise ValueError("--annotate needs a file; --cut saves a radio's bursts")
    radio = Radio(args.device, args.rate, args.center, args.gain, args.channel, args.swap_iq)
    try:
        yield radio
    except ValueError:  # such as that there were too few samples
        if not radio.failure:
            raise
    finally:
        radio.close()
    if radio.failure:
        raise OSError(f"{radio.name}: {radio.failure}")


@contextlib.contextmanager
def ending_on_interrupt(stop: Callable[[], None]) -> Iterator[None]:
    """Call `stop` at the first Ctrl-C or SIGTERM. A second one interrupts as usual."""
    signals = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()

    def restore() -> None:
        for one, handler in previous.items():
            signal.signal(one, handler)

    def handle(*_: object) -> None:
        restore()
        stop()

    previous = {one: signal.getsignal(one) for one in signals}
    for one in signals:
        signal.signal(one, handle)
    try:
        yield
    finally:
        restore()
