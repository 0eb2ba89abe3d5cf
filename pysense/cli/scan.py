"""`pysense scan`: report when and where the spectrum of a recording or a radio is occupied."""

import argparse
import contextlib
import math
import os
import sys
from pathlib import Path

from pysense.cli.detector_options import add_detector_arguments, check_all_apply, detector_from, frame_from
from pysense.cli.format_options import add_format_arguments, engine_from
from pysense.cli.inputs import open_input
from pysense.cli.monitor_options import add_gap_and_ignore
from pysense.cli.scan_outputs import Outputs, add_output_arguments, check_outputs, served
from pysense.cli.scan_printing import printed
from pysense.cli.scan_source import add_source_arguments, ending_on_interrupt, open_source
from pysense.cli.time_options import in_samples, stretch, time_span
from pysense.detectors.detector import Detector
from pysense.engines import select_engine
from pysense.frame import check_length
from pysense.monitor.floor import Floor
from pysense.monitor.monitor import DEFAULT_FRAME, DEFAULT_MARGIN_DB
from pysense.scan.radio import Radio
from pysense.scan.reading import Source
from pysense.scan.reporting import usual_report_after
from pysense.scan.scanner import Scanner, Settings, measure_floor
from pysense.text import flag

HELP = "report when and where the spectrum of a recording or a radio is occupied"

_MOST_DEFAULT_THREADS = 4  # the decisions, a third of the work, are taken by one thread at a time


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's options."""
    add_source_arguments(parser)
    add_detector_arguments(parser, monitor=True, symbols=DEFAULT_FRAME.symbols, margin_db=DEFAULT_MARGIN_DB)
    add_format_arguments(parser)
    add = parser.add_argument_group("monitor", "A TIME is samples, such as 4k, or has a unit: 2ms.").add_argument
    add_gap_and_ignore(add)
    add("--settle", type=time_span, default="0", metavar="TIME", help="skip this at the start, and after each retune")
    add("--cold", action="store_true", help="leave out the warm-up, and report what a device would from power-on")
    group = parser.add_argument_group(
        "floor", "By default it is learned from the recording, and followed as it drifts."
    )
    add = group.add_mutually_exclusive_group().add_argument
    add("--empty", type=stretch, metavar="START:END", help="take it from this stretch: 0:50k in samples, or 0s:1.5s")
    add("--noise", metavar="FILE", help="take it from a recording of noise, made with the same settings")
    add("--floor", metavar="FILE", help="use one that was saved")
    group.add_argument("--save-floor", metavar="OUT", help="save it, as it stands at the end")
    add_output_arguments(parser)
    threads = min(os.cpu_count() or 1, _MOST_DEFAULT_THREADS)
    parser.add_argument(
        "--threads", type=int, default=threads, metavar="N", help="for a file (default: one a core, up to 4)"
    )


def run(args: argparse.Namespace) -> int:
    """Scan, printing each detection as it ends, and then write the files that were asked for."""
    if args.web and args.file is None and args.device is None:  # in "--web FILE", it was taken for the port
        args.file, args.web = None if args.web == "0" else args.web, "0"
    # A design can be slow: a file is checked before it, and live input is not kept waiting for it.
    detector = _detector(args) if args.file in (None, "-") or Path(args.file).is_fifo() else None
    with open_source(args) as source:
        check_outputs(args, source)
        settle = in_samples("--settle", args.settle, source.sample_rate)
        check_length(source.name, source.samples, frame_from(args), settle)
        scanner = _scanner(args, source, detector or _detector(args))
        with served(args.web, scanner) as show:
            outputs = Outputs(args, scanner)
            with _ending(args, scanner):
                for found in printed(scanner, args.json):
                    outputs.add(found)
                    show(found)
            outputs.write(lambda line: print(line, file=sys.stderr if args.json else sys.stdout))
    return 0


def _scanner(args: argparse.Namespace, source: Source, detector: Detector | Settings) -> Scanner:
    both_floors = bool(args.save_floor) and args.window is None
    times = {
        name: in_samples(flag(name), time, source.sample_rate)
        for name in ("settle", "min_gap", "duration", "report_after")
        if (time := getattr(args, name))
    }
    if times.get("duration", math.inf) < (length := detector.frame.block_length):
        raise ValueError(f"--duration is {times['duration']} samples, and one block takes {length}")
    if source.samples is None:
        times.setdefault("report_after", usual_report_after(detector.frame, source.sample_rate))
    return Scanner(
        source,
        detector,
        _given_floor(args, source, detector, both_floors),
        args.threads,
        times.get("min_gap"),
        args.cold,
        args.band if args.detector == "blind" else None,
        args.ignore or (),
        times["settle"],
        both_floors,
        times.get("duration"),
        times.get("report_after"),
    )


def _ending(args: argparse.Namespace, scanner: Scanner) -> contextlib.AbstractContextManager[None]:
    """Ctrl-C is the normal end of a radio's scan, and of a pipe's that gathers bursts or occupancy."""
    if isinstance(scanner.source, Radio):
        return ending_on_interrupt(scanner.source.stop)
    if scanner.samples is None and (args.cut or args.occupancy):
        return ending_on_interrupt(scanner.stopper.request)
    return contextlib.nullcontext()


def _detector(args: argparse.Namespace) -> Detector | Settings:
    """The tests that need independent bins get no window, unless one is asked for."""
    windowed = args.detector in ("blind", "energy") and args.method == "calibrated"
    window = args.window or (DEFAULT_FRAME.window if windowed else None)
    args = argparse.Namespace(**vars(args) | {"window": window})
    if (args.detector, args.order, args.method) == ("blind", 0, "calibrated"):
        check_all_apply(args, band_is_signal=True)
        return Settings(frame_from(args), args.pfa, args.margin_db, select_engine(engine_from(args)))
    return detector_from(args, noise=1.0, band=args.band, engine=engine_from(args))


def _given_floor(
    args: argparse.Namespace, source: Source, detector: Detector | Settings, both_floors: bool
) -> Floor | None:
    if args.floor:
        return Floor.load(args.floor)
    if args.noise:
        with open_input(args, args.noise) as noise:
            check_outputs(args, noise, annotated=False)
            if noise.sample_rate and source.sample_rate and noise.sample_rate != source.sample_rate:
                raise ValueError(f"{noise.name} has another sample rate than {source.name}, so another floor")
            return measure_floor(noise, detector, 0, None, both_floors)
    if not args.empty:
        return None
    if source.samples is None:
        raise ValueError("--empty needs a file, since a stream cannot be read twice; use --noise or --floor")
    start, end = (in_samples("--empty", time, source.sample_rate) for time in args.empty)
    if not 0 <= start < end <= source.samples:
        raise ValueError(f"--empty is samples {start} to {end}, not a stretch within 0 to {source.samples}")
    return measure_floor(source, detector, start, end, both_floors)
