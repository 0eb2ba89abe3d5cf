"""The files that a scan writes, and its page."""

import argparse
import contextlib
import errno
import os
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from pysense.cli.inputs import number
from pysense.cli.outputs import check_not_input, check_output, check_plot
from pysense.cli.scan_printing import counted
from pysense.cli.time_options import in_samples, time_span
from pysense.files import new_file
from pysense.monitor.detection import Detection
from pysense.recordings import Annotation, Recording, write_annotations
from pysense.recordings.annotating import check_annotations
from pysense.recordings.writing import sigmf_paths
from pysense.scan.cutting import Cutter
from pysense.scan.occupancy import FREE_SHARE, Channel, Occupancy, Raster, free_bands
from pysense.scan.reading import Source
from pysense.scan.reporting import annotation_of
from pysense.scan.scanner import Scanner
from pysense.text import printable, with_prefix

_PRE_ROLL_BLOCKS = 4
_FREE_BANDS_NAMED = 3
_LAST_LOOK_SECONDS = 1.0  # for an open page to fetch the end


def add_output_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options that say what to print and write."""
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object a detection instead of a table")
    add(
        "--report-after",
        type=time_span,
        metavar="TIME",
        help='also report a signal, as "ongoing", once it has been on for this long (default: 1s for live input)',
    )
    add("--annotate", metavar="OUT", help="write the recording as SigMF, with the detections as annotations")
    add("--plot", metavar="OUT", help="draw the spectrogram with the detections boxed (.png, .svg or .pdf)")
    add("--web", nargs="?", const="0", metavar="PORT", help="serve a live waterfall on 127.0.0.1 (default: any port)")
    add("--cut", metavar="DIR", help="save each burst as SigMF in this folder")
    add("--pre-roll", type=time_span, metavar="TIME", help="how much --cut saves before a burst (default: 4 blocks)")
    add("--occupancy", metavar="OUT", help="write the share of time that each bin was busy (.csv, .png, .svg or .pdf)")
    add(
        "--raster",
        type=_raster,
        metavar="SPACING[@CENTRE]",
        help="channels for --occupancy instead of bins, with the centre of any one of them: 200k@868.1M",
    )
    add("--force", action="store_true", help="overwrite existing output files")


def check_outputs(args: argparse.Namespace, source: Source, annotated: bool = True) -> None:
    """Fail now, and not after a long scan. The recording of --noise is a `source` that is not `annotated`."""
    if args.raster and not args.occupancy:
        raise ValueError("--raster needs --occupancy")
    if args.pre_roll and not args.cut:
        raise ValueError("--pre-roll needs --cut")
    if args.annotate and annotated and isinstance(source, Recording):
        check_annotations(source, args.annotate, overwrite=args.force)
    inputs, named = [*source.files, args.noise, args.floor], dict[str, str]()
    for path in sigmf_paths(args.annotate) if args.annotate else ():
        check_not_input(path, inputs)
    files = {"--plot": args.plot, "--save-floor": args.save_floor, "--occupancy": args.occupancy}
    for option, out in files.items():
        if out:
            if option == "--save-floor":
                check_output(out, args.force, inputs)
            else:
                check_plot(out, args.force, inputs, also=[".csv"] * (option == "--occupancy"))
            if (other := named.setdefault(os.path.realpath(out), option)) != option:
                raise ValueError(f"{other} and {option} name the same file")


class Outputs:
    """Takes a scan's detections, and writes the files that were asked for."""

    def __init__(self, args: argparse.Namespace, scanner: Scanner) -> None:
        self._args, self._scanner = args, scanner
        self._annotations: list[Annotation] = []
        self._plot = self._cutter = None
        self._occupancy = Occupancy(scanner, args.raster) if args.occupancy else None
        if args.plot:
            from pysense.scan.plot import ScanPlot

            self._plot = ScanPlot(scanner)
        if args.cut:
            pre_roll = args.pre_roll or (_PRE_ROLL_BLOCKS * scanner.frame.block_length, False)
            samples = in_samples("--pre-roll", pre_roll, scanner.source.sample_rate)
            self._cutter = Cutter(scanner, args.cut, samples, args.force)

    def add(self, found: Detection) -> None:
        """Take a detection that has just ended."""
        for output in (self._plot, self._occupancy, self._cutter):
            if output:
                output.add(found)
        if self._args.annotate:
            self._annotations.append(annotation_of(found))

    def write(self, say: Callable[[str], None]) -> None:
        """Write the files, and `say` the lines that they add to the summary."""
        args, scanner = self._args, self._scanner
        if self._cutter:
            say(f"{counted(self._cutter.saved, 'burst')} saved in {printable(args.cut)}")
        if self._occupancy:
            self._write_occupancy(self._occupancy, say)
        if args.annotate and isinstance(scanner.source, Recording):
            write_annotations(scanner.source, args.annotate, self._annotations, overwrite=args.force)
        if self._plot:
            with new_file(args.plot, overwrite=args.force) as temporary:
                self._plot.save(temporary)
        if args.save_floor:
            if scanner.floor is None:
                raise ValueError(f"{scanner.source.name} has no noise, so there is no floor to save")
            scanner.floor.save(args.save_floor, overwrite=args.force)
        if self._cutter and self._cutter.unsaved:
            message = f"{counted(self._cutter.unsaved, 'burst')} not saved, since the disk is nearly full"
            raise OSError(errno.ENOSPC, message, args.cut)

    def _write_occupancy(self, occupancy: Occupancy, say: Callable[[str], None]) -> None:
        source, out = self._scanner.source, self._args.occupancy
        if not (channels := occupancy.channels()):
            raise ValueError(f"{source.name} has no valid samples, so there is no occupancy to write")
        for line in _free_band_lines(channels, source):
            say(line)
        with new_file(out, overwrite=self._args.force) as temporary:
            if _is_csv(out):
                occupancy.write_csv(temporary, channels)
            else:
                from pysense.scan.plot import save_occupancy

                save_occupancy(temporary, source, channels, free_bands(channels)[:_FREE_BANDS_NAMED])


@contextlib.contextmanager
def served(port: str | None, scanner: Scanner) -> Iterator[Callable[[Detection], None]]:
    """Serve the page, if there is a `port`, and yield what shows a detection. A file's page stays until Ctrl-C."""
    if port is None:
        yield lambda _: None
        return
    from pysense.scan.web.server import WebServer
    from pysense.scan.web.view import View

    if not (port.isdecimal() and int(port) < 1 << 16):
        raise ValueError(f"--web takes a port from 0 to 65535, not {port!r}")
    view = View(scanner)
    with WebServer(view, int(port)) as server:
        print(f"pysense: the waterfall is at {server.url}", file=sys.stderr, flush=True)
        yield view.add
        view.finish()
        print(end="", flush=True)
        with contextlib.suppress(KeyboardInterrupt):
            if scanner.source.samples is not None:
                print("pysense: the scan has ended; Ctrl-C closes the page", file=sys.stderr, flush=True)
                while True:
                    time.sleep(_LAST_LOOK_SECONDS)
            elif server.watched:
                server.end_seen.wait(_LAST_LOOK_SECONDS)


def _free_band_lines(channels: list[Channel], source: Source) -> Iterator[str]:
    bands, rule = free_bands(channels), f"busy for at most {FREE_SHARE:.0%} of the time"
    yield f"widest free bands ({rule}):" if bands else f"no band is free ({rule})"
    for lower, upper in bands[:_FREE_BANDS_NAMED]:
        if source.sample_rate:
            unit = "Hz" if source.captures[0].center_frequency is not None else "Hz offset"
            yield f"  {lower:,.0f} to {upper:,.0f} {unit}, {with_prefix(upper - lower, 4, 'Hz')} wide"
        else:
            yield f"  {lower:.5g} to {upper:.5g} x rate, {upper - lower:.5g} wide"


def _is_csv(out: str) -> bool:
    return Path(out).suffix.lower() in (".csv", "")


def _raster(text: str) -> Raster:
    with contextlib.suppress(argparse.ArgumentTypeError):
        spacing, at, center = text.partition("@")
        if number(spacing) > 0:
            return Raster(number(spacing), number(center) if at else None)
    raise argparse.ArgumentTypeError(f"expected a spacing such as 25k, or with a centre, 200k@868.1M, not {text!r}")
