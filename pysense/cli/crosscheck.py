"""`pysense crosscheck`: compare the C engines with the reference, or a user's own port with an export."""

import argparse
import json
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from pysense import arguments
from pysense.cli.detector_options import add_detector_arguments, detector_from, floor_from, frame_from, model_of
from pysense.cli.firmware_options import add_floor_memory_argument, followed_noise
from pysense.cli.format_options import add_format_arguments, format_from
from pysense.cli.inputs import add_input_arguments, number, open_input
from pysense.cli.monitor_options import add_monitor_arguments, monitor_from, settle_monitor_options
from pysense.cli.outputs import check_plot
from pysense.cli.scenario_options import add_scenario_arguments, scenario_from, whole_number
from pysense.design.noise import MIN_NOISE_SYMBOLS
from pysense.detectors.blind import BlindDetector
from pysense.detectors.detector import Detector
from pysense.evaluation.chart import Row
from pysense.files import new_file
from pysense.frame import check_length
from pysense.hardware import crosscheck_monitor, crosscheck_report, traffic
from pysense.hardware.captured import report as captured_report
from pysense.hardware.captured.compare import compare
from pysense.hardware.crosscheck import (
    at_half_detection,
    blocks_a_piece,
    crosscheck,
    simulated_bursts,
    simulated_pieces,
)
from pysense.hardware.crosscheck_monitor import compare_monitors
from pysense.hardware.crosscheck_sweep import sweep
from pysense.hardware.following import Following
from pysense.monitor.floor import Floor
from pysense.recordings import Recording
from pysense.samples import Samples, as_complex, join
from pysense.scan.api import learn_floor
from pysense.simulation.scenario import PAPER_SAMPLE_RATE
from pysense.text import flag, printable

HELP = "compare the fixed and float engines with the reference, or your own port with an export"

_SIMULATED_BLOCKS = 1000
_MAX_LOSS_DB = 0.05
_MOSTLY = 0.5
_INPUT_OPTIONS = ("file", "format", "rate", "center", "channel", "swap_iq", "sample_bits", "columns")
_WITH_MONITOR = (*_INPUT_OPTIONS, "blocks", "min_agreement", "gain_db", "json")
_CAPTURE_OPTIONS = ("file", "captured", "min_sqnr_db", "min_agreement", "json")


@dataclass(frozen=True)
class _Subject:
    name: str
    detector: Detector
    pieces: Iterable[Samples]
    following: Following
    snr_db: float | None = None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's options."""
    add_input_arguments(parser, optional=True)
    add = parser.add_argument_group(
        "cross-check", "Without FILE it simulates, by default at the SNR where half the blocks are detected."
    ).add_argument
    add("--blocks", type=whole_number, metavar="N", help=f"how many (default: all of FILE, or {_SIMULATED_BLOCKS})")
    add("--min-agreement", type=number, default=0.995, metavar="SHARE", help="exit with 1 below it (default: 0.995)")
    add(
        "--sweep",
        action="store_true",
        help="vary the word lengths, and name the smallest format that meets both limits",
    )
    add("--max-loss-db", type=number, metavar="DB", help=f"exit with 1 above it (for --sweep, default: {_MAX_LOSS_DB})")
    add("--gain-db", type=number, default=0.0, metavar="DB", help="scale FILE first; full scale is 1.0")
    add("--json", action="store_true", help="print one JSON object instead of tables")
    add("--plot", metavar="OUT", help="draw the results (.png, .svg or .pdf)")
    add("--force", action="store_true", help="overwrite an existing plot")
    add = parser.add_argument_group("your own port", "FILE is then the export's folder.").add_argument
    add("--captured", metavar="DIR", help="what a board, port or RTL gave for the export's input: a file a stage")
    add("--min-sqnr-db", type=number, metavar="DB", help="pass stages that reach this SQNR (default: only exact ones)")
    floor = parser.add_argument_group("floor", "By default it is learned from FILE.").add_mutually_exclusive_group()
    floor.add_argument("--floor", metavar="FILE", help="use one from scan --save-floor")
    floor.add_argument("--unknown-noise", action="store_true", help="tell the blind detector only that it is flat")
    add_floor_memory_argument(parser)
    add_format_arguments(parser)
    parser.conflict_handler = "resolve"  # every engine runs, so there is none to choose
    add_detector_arguments(parser)
    parser.add_argument_group().add_argument("--engine", choices=["fixed"], default="fixed", help=argparse.SUPPRESS)
    add_scenario_arguments(parser)
    add_monitor_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Compare, print, and return 1 if a limit was missed."""
    arguments.real("--min-agreement", args.min_agreement, 0, 1)
    if args.captured is not None:
        args.monitor = False  # the manifest says what the export is
        failures = _compare_capture(args)
    else:
        settle_monitor_options(args, add_arguments, _WITH_MONITOR)
        failures = _compare_monitors(args) if args.monitor else _compare_engines(args)
    for failure in failures:
        print(f"pysense: failed: {printable(failure)}", file=sys.stderr)
    return int(bool(failures))


def _compare_capture(args: argparse.Namespace) -> list[str]:
    add_arguments(parser := argparse.ArgumentParser())
    for name, default in vars(parser.parse_args([])).items():
        if name not in _CAPTURE_OPTIONS and getattr(args, name) != default:
            raise ValueError(f"{flag(name)} does not go with --captured: the export's manifest has the settings")
    stages = compare(Path(args.captured), None if args.file is None else Path(args.file))
    failures = list(captured_report.failures(stages, args.min_sqnr_db, args.min_agreement))
    if args.json:
        first = captured_report.first_difference(stages)
        print(json.dumps({"version": 1, "first_difference": first, "stages": stages, "passed": not failures}))
    else:
        print(*map(printable, captured_report.lines(stages)), sep="\n")
    return failures


def _compare_monitors(args: argparse.Namespace) -> list[str]:
    _check_options(args)
    frame, format, gain = frame_from(args), format_from(args), 10 ** (args.gain_db / 20)
    with ExitStack() as stack:
        if args.file is None:
            name, rate = "made-up traffic", args.rate
            pieces = traffic.pieces(frame, format.input_bits, args.blocks or _SIMULATED_BLOCKS)
        else:
            recording = stack.enter_context(open_input(args))
            name, rate = recording.name, recording.sample_rate
            pieces = _pieces(recording, frame.block_length, 0, args.blocks)
        monitors = monitor_from(args, "float", rate), monitor_from(args, format, rate)
        report = compare_monitors(*monitors, pieces if gain == 1 else (as_complex(piece) * gain for piece in pieces))
    failed = report["agreement"] < args.min_agreement
    if args.json:
        settings = {key: getattr(args, key) for key in ("file", "fft_size", "symbols", "pfa", "min_agreement")}
        print(json.dumps({"version": 1, "detector": "monitor"} | settings | report | {"passed": not failed}))
    else:
        print(f"{printable(name)}: monitor, {args.symbols} symbols of {args.fft_size} bins, from power-on")
        print(*crosscheck_monitor.lines(report), sep="\n")
    return [f"the masks agree on {report['agreement']:.3%} of the bins, under {args.min_agreement:.3%}"] * failed


def _compare_engines(args: argparse.Namespace) -> list[str]:
    _check_options(args)
    format = format_from(args)
    with ExitStack() as stack:
        subject = _simulated(args) if args.file is None else _recorded(args, stack.enter_context(open_input(args)))
        pieces = list(subject.pieces) if args.sweep else subject.pieces
        check = crosscheck(subject.detector, format, pieces, subject.following)
    swept = None
    if args.sweep:
        swept = sweep(
            subject.detector,
            list(pieces),
            subject.following,
            check.reference,
            args.max_loss_db or _MAX_LOSS_DB,
            args.min_agreement,
        )
    report = crosscheck_report.facts(check, swept, subject.detector.frame.block_length, _learning_blocks(args))
    report |= {"pfa": args.pfa, "floor_memory": subject.following.memory}
    if args.file is not None and report["fires"] > _MOSTLY:
        warnings.warn(
            f"this design fires in {report['fires']:.1%} of the blocks, so their agreement says little: "
            "unless the band is that busy, its floor or --margin-db does not fit this receiver",
            stacklevel=1,
        )
    elif not check.engines["fixed"].near.any():
        warnings.warn("every block is far over the threshold, so their agreement says little", stacklevel=1)
    failures = list(_failures(args, report))
    title = f"{printable(subject.name)}: {args.detector} detector, {args.symbols} symbols of {args.fft_size} bins"
    if args.json:
        settings = {name: getattr(args, name) for name in ("file", "detector", "fft_size", "symbols", "min_agreement")}
        print(json.dumps(report | settings | {"snr_db": subject.snr_db, "passed": not failures}))
    else:
        print(title, *crosscheck_report.lines(report), sep="\n")
    if args.plot:
        from pysense.hardware.crosscheck_plot import draw

        with new_file(args.plot, args.force) as temporary:
            draw(title, check, swept, temporary)
    return failures


def _check_options(args: argparse.Namespace) -> None:
    if args.min_sqnr_db is not None:
        raise ValueError("--min-sqnr-db needs --captured")
    arguments.real("--gain-db", args.gain_db, -200, 200)
    if args.blocks is not None:
        arguments.integer("--blocks", args.blocks, 1)
    if args.max_loss_db is not None:
        arguments.real("--max-loss-db", args.max_loss_db, 1e-9, 100)
    if args.unknown_noise and args.detector != "blind":
        raise ValueError(f"--unknown-noise is for the blind detector; --detector {args.detector} needs the level")
    if args.unknown_noise and args.floor_memory is not None:
        raise ValueError("--floor-memory learns a floor, so it does not go with --unknown-noise")
    _check_all_apply(args)
    if args.plot:
        check_plot(args.plot, args.force, [args.file, args.floor])


def _check_all_apply(args: argparse.Namespace) -> None:
    if args.file is None:
        unused = {"floor": None, "gain_db": 0, "format": None, "center": None, "channel": 0, "swap_iq": False}
        unused |= {"sample_bits": None, "columns": None}
    else:
        add_scenario_arguments(scenario := argparse.ArgumentParser())
        unused = vars(scenario.parse_args([]))
    for name, default in unused.items():
        if getattr(args, name) != default:
            reason = "needs FILE" if args.file is None else "describes a simulation, so it does not go with FILE"
            raise ValueError(f"{flag(name)} {reason}")


def _learning_blocks(args: argparse.Namespace) -> int:
    return 1 << args.floor_memory if args.floor_memory and not args.floor else 0


def _simulated(args: argparse.Namespace) -> _Subject:
    scenario = scenario_from(args, frame_from(args), args.band, args.rate or PAPER_SAMPLE_RATE)
    noise = followed_noise(args, None if args.unknown_noise else scenario.floor)
    model = None if scenario.user is None else model_of(scenario)
    detector = detector_from(args, band=scenario.band, model=model, engine=format_from(args), **noise)
    if scenario.user is not None and args.snr is None:
        scenario = at_half_detection(detector, scenario, args.seed)
    source, following = simulated_pieces, Following()
    if args.floor_memory:
        teaching = simulated_pieces(replace(scenario, user=None), _learning_blocks(args), args.seed + 2)
        source, following = simulated_bursts, Following(args.floor_memory, join(list(teaching)))
    pieces = source(scenario, args.blocks or _SIMULATED_BLOCKS, args.seed)
    if scenario.user is None:
        return _Subject("simulated noise", detector, pieces, following)
    return _Subject(f"simulated at {scenario.snr_db:g} dB SNR", detector, pieces, following, scenario.snr_db)


def _recorded(args: argparse.Namespace, recording: Recording) -> _Subject:
    if args.plot:
        check_plot(args.plot, args.force, recording.files)
    check_length(recording.name, recording.samples, frame_from(args))
    gain, length = 10 ** (args.gain_db / 20), frame_from(args).block_length
    if args.unknown_noise:
        noise = followed_noise(args, None)
    elif args.floor_memory is not None and not args.floor:
        noise = followed_noise(args)
    else:
        floor = _floor_of(args, recording)
        noise = followed_noise(args, floor.power * gain**2, floor.symbols and max(floor.symbols, MIN_NOISE_SYMBOLS))
    detector = detector_from(args, engine=format_from(args), **noise)
    learning = _learning_blocks(args)
    pieces = _pieces(recording, length, learning, args.blocks)
    if gain != 1:
        pieces = (as_complex(piece) * gain for piece in pieces)
    teaching = next(pieces, None) if learning else None
    if learning and (teaching is None or len(teaching) < learning * length):
        raise ValueError(f"--floor-memory {args.floor_memory} learns from {learning} blocks, and FILE has fewer")
    return _Subject(recording.name, detector, pieces, Following(args.floor_memory or 0, teaching))


def _floor_of(args: argparse.Namespace, recording: Recording) -> Floor:
    if args.floor:
        return floor_from(args)
    if not recording.seekable:
        raise ValueError("a stream cannot be read twice to learn its floor; give --floor or --unknown-noise")
    return learn_floor(recording, detector=BlindDetector(frame_from(args)))


def _pieces(recording: Recording, block_length: int, learning: int, blocks: int | None) -> Iterator[Samples]:
    """Yield any learning blocks as one piece, then whole blocks until the last. A stream's chunks have any length."""
    usual, held, count = blocks_a_piece(block_length) * block_length, [], 0
    length = learning * block_length or usual
    for chunk in recording.chunks(usual, 0, blocks and (learning + blocks) * block_length):
        held.append(chunk)
        count += len(chunk)
        while count >= length:
            samples = join(held)
            yield samples[:length]
            held, count, length = [samples[length:]], count - length, usual
    if count:
        yield join(held)


def _failures(args: argparse.Namespace, report: Row) -> Iterator[str]:
    for name, row in report["engines"].items():
        if row["agreement"] < args.min_agreement:
            yield f"the {name} engine agrees in {row['agreement']:.3%} of the blocks, under {args.min_agreement:.3%}"
        if args.max_loss_db and not args.sweep and (row["loss_db"] or 0) > args.max_loss_db:
            yield f"the {name} engine loses {row['loss_db']:.3g} dB, over {args.max_loss_db:g} dB"
    if args.sweep and not report["sweep"]["smallest"]:
        yield "no format is within --max-loss-db and --min-agreement"
