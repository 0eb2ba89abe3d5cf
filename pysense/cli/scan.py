"""`pysense scan`: report when and where the spectrum of a recording is occupied."""

import argparse
import contextlib
import json
import math
import os
import sys
from collections import Counter
from collections.abc import Iterator

from pysense.cli.detector_options import add_detector_arguments, band, detector_from
from pysense.cli.format_options import add_format_arguments, engine_from
from pysense.cli.inputs import add_input_arguments, number, open_input
from pysense.cli.outputs import check_output, check_plot
from pysense.detectors.detector import Detector
from pysense.files import new_file
from pysense.frame import Band, Frame, band_edges
from pysense.monitor.detection import Detection
from pysense.monitor.floor import Floor
from pysense.monitor.monitor import DEFAULT_FRAME, DEFAULT_MARGIN_DB
from pysense.recordings import Annotation, Recording, write_annotations
from pysense.recordings.annotating import check_annotations
from pysense.scan.scanner import Scanner, measure_floor

HELP = "report when and where the spectrum of a recording is occupied"

_PROGRESS_DELAY = 1.0  # seconds
_MOST_DEFAULT_THREADS = 4  # more would only wait for the one that decides

_Time = tuple[float, bool]  # a value, and whether it is in seconds


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's options."""
    add_input_arguments(parser)
    add_detector_arguments(parser, monitor=True, symbols=DEFAULT_FRAME.symbols, margin_db=DEFAULT_MARGIN_DB)
    add_format_arguments(parser)
    add = parser.add_argument_group("monitor", "A TIME is samples, such as 4k, or has a unit: 2ms.").add_argument
    add("--min-gap", type=_time, metavar="TIME", help="a shorter pause is part of a transmission (default: two blocks)")
    add("--ignore", type=_bins, action="extend", metavar="BINS", help="never report these, as in 17,62:66")
    add("--settle", type=_time, default="0", metavar="TIME", help="skip this at the start, and after each retune")
    add("--cold", action="store_true", help="leave out the warm-up, and report what a device would from power-on")
    group = parser.add_argument_group(
        "floor", "By default it is learned from the recording, and followed as it drifts."
    )
    add = group.add_mutually_exclusive_group().add_argument
    add("--empty", type=_stretch, metavar="START:END", help="take it from this stretch: 0:50k in samples, or 0s:1.5s")
    add("--noise", metavar="FILE", help="take it from a recording of noise, made with the same settings")
    add("--floor", metavar="FILE", help="use one that was saved")
    group.add_argument("--save-floor", metavar="OUT", help="save it, as it stands at the end")
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object a detection instead of a table")
    add("--annotate", metavar="OUT", help="write the recording as SigMF, with the detections as annotations")
    add("--plot", metavar="OUT", help="draw the spectrogram with the detections boxed (.png, .svg or .pdf)")
    add("--force", action="store_true", help="overwrite existing output files")
    threads = min(os.cpu_count() or 1, _MOST_DEFAULT_THREADS)
    parser.add_argument(
        "--threads", type=int, default=threads, metavar="N", help="for a file's FFTs (default: one a core, up to 4)"
    )


def run(args: argparse.Namespace) -> int:
    """Scan, printing each detection as it ends, and then write the files that were asked for."""
    both_floors = bool(args.save_floor) and args.window is None
    detector, crop = _detector(args), args.band if args.detector == "blind" else None
    with open_input(args) as recording:
        _check_outputs(args, recording)
        floor = _given_floor(args, recording, detector, both_floors)
        settle = _samples("--settle", args.settle, recording)
        min_gap = args.min_gap and _samples("--min-gap", args.min_gap, recording)
        options = args.threads, min_gap, args.cold, crop, args.ignore or (), settle, both_floors
        scanner = Scanner(recording, detector, floor, *options)
        plot = None
        if args.plot:
            from pysense.scan.plot import ScanPlot

            plot = ScanPlot(scanner)
        annotations = []
        for found in _printed(scanner, recording, args.json):
            if plot:
                plot.add(found)
            if args.annotate:
                annotations.append(_annotation(found))
        if args.annotate:
            write_annotations(recording, args.annotate, annotations, overwrite=args.force)
    if plot:
        with new_file(args.plot, overwrite=args.force) as temporary:
            plot.save(temporary)
    if args.save_floor:
        if scanner.floor is None:
            raise ValueError(f"{recording.name} has no noise, so there is no floor to save")
        scanner.floor.save(args.save_floor, overwrite=args.force)
    return 0


def _detector(args: argparse.Namespace) -> Detector:
    """The tests that need independent bins get no window, unless one is asked for."""
    windowed = args.detector in ("blind", "energy") and args.method == "calibrated"
    window = args.window or (DEFAULT_FRAME.window if windowed else None)
    return detector_from(
        argparse.Namespace(**vars(args) | {"window": window}), noise=1.0, band=args.band, engine=engine_from(args)
    )


def _bins(text: str) -> list[Band]:
    try:
        return [band(part if ":" in part else f"{part}:{part}") for part in text.split(",")]
    except argparse.ArgumentTypeError:
        raise argparse.ArgumentTypeError(f"expected bin numbers and bands such as 17,62:66, not {text!r}") from None


def _stretch(text: str) -> list[_Time]:
    try:
        start, end = (_time(part) for part in text.split(":"))
    except (ValueError, argparse.ArgumentTypeError):
        raise argparse.ArgumentTypeError(
            f"expected samples such as 0:50k or times such as 0s:1.5s, not {text!r}"
        ) from None
    return [start, end]


def _time(text: str) -> _Time:
    with contextlib.suppress(argparse.ArgumentTypeError):
        for suffix, seconds in (("ms", 1e-3), ("us", 1e-6), ("s", 1.0), ("", None)):
            if text.strip().endswith(suffix):
                value = number(text.strip().removesuffix(suffix))
                if value >= 0 and (seconds or value.is_integer()):
                    return value * (seconds or 1), bool(seconds)
                break
    raise argparse.ArgumentTypeError(f"expected samples such as 4k, or a time such as 2ms, not {text!r}")


def _samples(option: str, time: _Time, recording: Recording) -> int:
    value, in_seconds = time
    if in_seconds and not recording.sample_rate:
        raise ValueError(f"{option} in seconds needs a sample rate; give --rate, or count samples")
    return round(min(value * ((in_seconds and recording.sample_rate) or 1), 2.0**60))


def _given_floor(args: argparse.Namespace, recording: Recording, detector: Detector, both_floors: bool) -> Floor | None:
    if args.floor:
        return Floor.load(args.floor)
    if args.noise:
        with open_input(args, args.noise) as noise:
            if noise.sample_rate and recording.sample_rate and noise.sample_rate != recording.sample_rate:
                raise ValueError(f"{noise.name} has another sample rate than {recording.name}, so another floor")
            return measure_floor(noise, detector, 0, None, both_floors)
    if not args.empty:
        return None
    if recording.samples is None:
        raise ValueError("--empty needs a file, since a stream cannot be read twice; use --noise or --floor")
    start, end = (_samples("--empty", time, recording) for time in args.empty)
    if not 0 <= start < end <= recording.samples:
        raise ValueError(f"--empty is samples {start} to {end}, not a stretch within 0 to {recording.samples}")
    return measure_floor(recording, detector, start, end, both_floors)


def _check_outputs(args: argparse.Namespace, recording: Recording) -> None:
    """Fail now, and not after a long scan."""
    if args.annotate:
        check_annotations(recording, args.annotate, overwrite=args.force)
    inputs = [*recording.files, args.noise]
    if args.plot:
        check_plot(args.plot, args.force, inputs)
    if args.save_floor:
        check_output(args.save_floor, args.force, inputs)
    if args.plot and args.save_floor and os.path.realpath(args.plot) == os.path.realpath(args.save_floor):
        raise ValueError("--plot and --save-floor name the same file")


def _printed(scanner: Scanner, recording: Recording, as_json: bool) -> Iterator[Detection]:
    """Yield the scan's detections, printing each one, under a progress bar if the scan is long."""
    from tqdm import tqdm

    table = _Table(recording, scanner.frame)
    counts, artifacts = Counter[str](), Counter[str]()
    hidden = not (recording.seekable and sys.stderr.isatty())
    with tqdm(
        total=recording.samples, unit=" samples", unit_scale=True, delay=_PROGRESS_DELAY, leave=False, disable=hidden
    ) as bar:
        scanner.observers.append(lambda *_: bar.update(scanner.position - bar.n))
        for found in scanner:
            if as_json or not found.artifact:
                line = json.dumps(vars(found)) if as_json else table.row(found, with_heading=not counts)
                if not hidden and sys.stdout.isatty():
                    bar.clear()
                print(line, flush=not recording.seekable)
            (artifacts if found.artifact else counts)[found.artifact or found.kind] += 1
            yield found
    if not as_json:
        rate = recording.sample_rate
        length = f"{scanner.position / rate:.6g} s" if rate else f"{scanner.position} samples"
        print(f"{_counted(counts['burst'], 'burst')} and {_counted(counts['steady'], 'steady signal')} in {length}")
        if artifacts:
            each = ", ".join(f"{count} {artifact}" for artifact, count in artifacts.most_common())
            print(f"{_counted(artifacts.total(), 'receiver artifact')} not shown: {each} (--json lists them)")


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _annotation(found: Detection) -> Annotation:
    label = "centre spike" if found.center_spike else f"artifact: {found.artifact}" if found.artifact else found.kind
    comment = f"bins {found.bin_first} to {found.bin_last}, SNR {found.snr_db:.1f} dB"
    return Annotation(found.sample_start, found.sample_count, found.freq_lower_hz, found.freq_upper_hz, label, comment)


class _Table:
    """Rows in seconds and Hz, or in samples and cycles per sample if the rate is unknown."""

    def __init__(self, recording: Recording, frame: Frame) -> None:
        self._rate = rate = recording.sample_rate
        self._frame = frame
        # Enough decimals to tell one block from the next, and one bin from the next.
        self._time_places = max(1 - math.floor(math.log10(frame.block_length / rate)), 0) if rate else 0
        self._places = max(1 - math.floor(math.log10((rate or 1) / frame.fft_size)), 0)
        time = "s" if rate else "samples"
        unit = "x rate" if not rate else "Hz" if recording.center_frequency is not None else "Hz offset"
        self._heading = self._line(
            "kind", f"start ({time})", f"length ({time})", f"from ({unit})", f"to ({unit})", "bins", "SNR (dB)"
        )

    def row(self, found: Detection, with_heading: bool) -> str:
        times = (
            f"{samples / (self._rate or 1):.{self._time_places}f}"
            for samples in (found.sample_start, found.sample_count)
        )
        edges = (
            (found.freq_lower_hz, found.freq_upper_hz)
            if self._rate
            else band_edges((found.bin_first, found.bin_last), self._frame)
        )
        bins = f"{found.bin_first}-{found.bin_last}"
        line = self._line(
            found.kind, *times, *(f"{edge:,.{self._places}f}" for edge in edges), bins, f"{found.snr_db:.1f}"
        )
        return f"{self._heading}\n" * with_heading + line

    @staticmethod
    def _line(*cells: str) -> str:
        return "{:<6} {:>15} {:>16} {:>16} {:>16} {:>11} {:>8}".format(*cells)
