"""`pysense export`: a folder that runs one detector: C for a microcontroller or DSP, or Verilog for an FPGA."""

import argparse
import json
import shlex
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from pysense import arguments
from pysense.cli.detector_options import frame_from
from pysense.cli.firmware_options import add_firmware_arguments, firmware_from
from pysense.cli.format_options import format_from
from pysense.cli.inputs import add_input_arguments, open_input
from pysense.cli.monitor_options import add_monitor_arguments, monitor_from, settle_monitor_options
from pysense.cli.outputs import check_not_input
from pysense.cli.rtl_options import add_rtl_arguments, core_from, verilog_needs
from pysense.cli.schedule_options import add_schedule_arguments, schedule_from
from pysense.engines.fixed.plans import IntegerPlan
from pysense.frame import check_length
from pysense.hardware import monitor, rtl, rtl_monitor, stimulus, traffic
from pysense.hardware.export import Export, c_export
from pysense.hardware.folder import write_folder
from pysense.hardware.headers import Choices
from pysense.hardware.packaging import as_library, check_prefix
from pysense.hardware.schedule import schedule_export
from pysense.samples import Samples, join
from pysense.text import flag, printable
from pysense.waiting import interruptibly

HELP = "write the monitor or a detector as integer C for a microcontroller or DSP, or as Verilog, with golden vectors"

_RECORDED_BLOCKS, _MONITOR_BLOCKS = 16, 64
_VERILOG_OPTIONS = ("rtl", "samples_per_clock", "axi")
_WITH_MONITOR = ("folder", "file", "no_vectors", "also_pfa", "also_margin_db", "prefix", "force", "json")
_RECORDING_OPTIONS = ("start", "blocks", "format", "rate", "center", "channel", "swap_iq", "sample_bits", "columns")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's options."""
    parser.add_argument("folder", metavar="DIR", help="a new folder, or an earlier export")
    add_rtl_arguments(parser)
    parser.add_argument(
        "--prefix", metavar="NAME", help="call the plan NAME_plan and the library NAME, to put several in one image"
    )
    add_input_arguments(parser, optional=True)
    add = parser.add_argument_group("vectors", "They come from FILE, or else from made-up signals.").add_argument
    add("--start", type=int, metavar="SAMPLE", help="where to start in FILE (default: 0)")
    add(
        "--blocks",
        type=int,
        metavar="N",
        help=f"the most to take from FILE (default: {_RECORDED_BLOCKS}, or {_MONITOR_BLOCKS} for --monitor)",
    )
    add("--no-vectors", action="store_true", help="leave out the vectors and the check")
    add_firmware_arguments(parser, engine="fixed")
    add_monitor_arguments(parser)
    add = parser.add_argument_group(
        "choices at run time", "For psq_set_sensitivity or psq_monitor_set_sensitivity. Repeat each for more."
    ).add_argument
    add("--also-pfa", type=float, action="append", metavar="RATE", help="another false-alarm rate")
    add("--also-margin-db", type=float, action="append", metavar="DB", help="another margin")
    add_schedule_arguments(parser)
    parser.add_argument(
        "--force", action="store_true", help="replace exported files that were edited, or add to a folder in use"
    )
    parser.add_argument("--json", action="store_true", help="print the manifest instead of a summary")


def run(args: argparse.Namespace) -> int:
    """Write the folder, and say what is in it."""
    if args.engine != "fixed":
        raise ValueError(f"export writes the fixed engine, not --engine {args.engine}")
    if not args.folder:
        raise ValueError("DIR is empty: name a folder")
    settle_monitor_options(args, add_arguments, (*_WITH_MONITOR, *_VERILOG_OPTIONS, *_RECORDING_OPTIONS))
    _check_all_apply(args)
    export = _monitor_export(args) if args.monitor else _export(args)
    if not args.rtl:
        export = as_library(export, args.prefix)
    for name in export.files:
        check_not_input(Path(args.folder, name), [args.file, args.floor])
    manifest = write_folder(args.folder, export.files, export.facts, overwrite=args.force)
    print(json.dumps(manifest) if args.json else "\n".join(map(printable, _summary(args.folder, manifest))))
    if manifest["floor"]["start"] == "flat":
        remedy = ("" if args.rtl else "--monitor, or --floor-memory K, or ") + "--floor FILE from scan --save-floor"
        warnings.warn(
            "real receivers need a floor: this design takes the noise to be flat, so a DC offset or a filter's slope "
            f"makes it fire on nearly every block; give {remedy}, with --margin-db 1",
            stacklevel=1,
        )
    return 0


def _check_all_apply(args: argparse.Namespace) -> None:
    if args.prefix is not None:
        check_prefix(args.prefix)
        if args.rtl:
            raise ValueError("--prefix names an export of C, so it does not go with --rtl")
    given = [name for name in _RECORDING_OPTIONS if getattr(args, name) and not (name == "rate" and args.min_gap)]
    if args.file is None and given:
        raise ValueError(f"{flag(given[0])} is for vectors from a recording: give FILE after DIR")
    if args.no_vectors and args.file is not None:
        raise ValueError("FILE is for the vectors, so it does not go with --no-vectors")
    if args.schedule and args.file is not None:
        raise ValueError("--schedule takes no FILE: a recording cannot hear the link, so its vectors are made up")
    choosing = "also_pfa" if args.also_pfa else "also_margin_db"
    kinds = [name for name in (choosing, "schedule", "rtl") if getattr(args, name)]
    if len(kinds) > 1 and not args.monitor:
        raise ValueError(f"{flag(kinds[0])} does not go with {flag(kinds[1])}")


def _export(args: argparse.Namespace) -> Export:
    core = core_from(args)
    if args.rtl:  # before the fixed engine can suggest a size that only its C takes
        rtl.check_size(frame_from(args).fft_size)
    if schedule := schedule_from(args):
        return interruptibly(lambda: schedule_export(schedule[0], not args.no_vectors, schedule[1]))
    if args.detector == "lmp" and args.file and Path(args.file).is_file():  # whose design can take seconds
        with open_input(args) as recording:
            check_length(recording.name, recording.samples, frame_from(args))
    _, plan, design = firmware_from(args)
    if args.rtl:
        rtl.check_plan(plan, core)
    choices, blocks = _choices(args), _stimulus(args, plan)
    if args.rtl:
        return interruptibly(lambda: rtl.rtl_export(plan, blocks, design, core))
    return interruptibly(lambda: c_export(plan, blocks, design, choices))


def _rates_and_margins(args: argparse.Namespace) -> tuple[list[float], list[float]]:
    rates = [args.pfa, *(arguments.probability("--also-pfa", rate) for rate in args.also_pfa or [])]
    return rates, [args.margin_db, *(arguments.real("--also-margin-db", db, 0) for db in args.also_margin_db or [])]


def _choices(args: argparse.Namespace) -> Choices | None:
    if not args.also_pfa and not args.also_margin_db:
        return None
    rates, margins = _rates_and_margins(args)
    plans = [
        [firmware_from(argparse.Namespace(**vars(args) | {"pfa": rate, "margin_db": db}))[1] for db in margins]
        for rate in rates
    ]
    return Choices(rates, margins, plans)


def _stimulus(args: argparse.Namespace, plan: IntegerPlan) -> stimulus.Stimulus | None:
    if args.file is None:
        return None if args.no_vectors else interruptibly(lambda: stimulus.made_up(plan))
    blocks = _RECORDED_BLOCKS if args.blocks is None else arguments.integer("--blocks", args.blocks, 1)
    return stimulus.recorded(plan, *_read(args, stimulus.samples_needed(plan, blocks))[:2])


def _read(args: argparse.Namespace, count: int) -> tuple[Samples, str, float | None]:
    """Return samples from --start on, and FILE's name and rate."""
    start = arguments.integer("--start", args.start or 0, 0)
    with open_input(args) as recording:
        chunks = list(recording.chunks(count, start, start + count))
    return join(chunks or [np.empty(0, np.complex64)]), Path(recording.name).name, recording.sample_rate


def _monitor_export(args: argparse.Namespace) -> Export:
    format, frame, rate, given = format_from(args), frame_from(args), args.rate, None
    core = core_from(args)
    if args.rtl:
        rtl_monitor.check(frame, core)
    if args.file is not None:
        blocks = _MONITOR_BLOCKS if args.blocks is None else arguments.integer("--blocks", args.blocks, 1)
        iq, name, rate = _read(args, traffic.vector_samples(frame, blocks))
        given = traffic.recorded(frame, format.input_bits, iq, name)
    rates, margins = _rates_and_margins(args)
    plans = [
        [monitor.firmware_plan(monitor_from(args, format, rate, pfa=pfa, margin_db=db), format) for db in margins]
        for pfa in rates
    ]
    if not given and not args.no_vectors:
        given = traffic.made_up_traffic(frame, format.input_bits, monitor.noise_power(plans[0][0]))
    design = {"detector": "monitor"} | {name: getattr(args, name) for name in ("pfa", "margin_db", "floor")}
    export = monitor.monitor_export(plans, given, design, {"pfa": rates, "margin_db": margins})
    return rtl_monitor.with_verilog(export, plans[0][0]) if args.rtl else export


def _summary(folder: str, manifest: dict[str, Any]) -> list[str]:
    frame, vectors = manifest["frame"], manifest["vectors"]
    floor = {"flat": "flat, of unknown level", "given": "as given", "learned": "learned at the start"}
    followed = f", then followed over {1 << manifest['floor']['memory']} blocks" if manifest["floor"]["memory"] else ""
    lines = [
        f"detector  {manifest['design']['detector']}, {frame['fft_size']} bins, {frame['symbols']} symbols a block, "
        f"pfa {manifest['design']['pfa']:g}",
        f"floor     {floor[manifest['floor']['start']]}{followed}",
        *(verilog_needs if "rtl" in manifest else _c_needs)(manifest),
    ]
    if schedule := manifest.get("schedule"):
        lines.append(f"schedule  watches bins {', '.join(f'{first} to {last}' for first, last in schedule['bands'])}")
    if choices := manifest.get("sensitivities"):
        lines.append(
            "choices   " + "; ".join(f"{name} {', '.join(f'{x:g}' for x in row)}" for name, row in choices.items())
        )
    if vectors:
        unit = "steps" if schedule else "blocks" if "monitor" in manifest else "decisions"
        lines.append(f"vectors   {len(vectors['blocks'])} {unit}, from {vectors['source']}")
    return [*lines, f"next      make -C {shlex.quote(folder)}{' check' if vectors else ''}"]


def _c_needs(manifest: dict[str, Any]) -> list[str]:
    formats, memory = manifest["formats"], manifest["memory"]
    return [
        f"samples   {formats['input_bits']} bits, in {formats['sample_type']}",
        f"memory    {memory['work_bytes']:,} bytes to work in, {memory['table_bytes']:,} bytes of tables",
    ]
