"""`pysense profile`: the time of each symbol on this machine, or its instructions on an emulated Cortex-M."""

import argparse
import json
from dataclasses import asdict
from typing import Any

from pysense import arguments
from pysense.cli.firmware_options import add_firmware_arguments, firmware_from
from pysense.cli.format_options import engine_from
from pysense.cli.inputs import number
from pysense.cli.outputs import check_plot
from pysense.engines.fixed.plans import IntegerPlan
from pysense.files import new_file
from pysense.frame import Frame
from pysense.hardware import instructions, latency, stimulus
from pysense.hardware.targets import COUNTING_TARGETS, TARGETS
from pysense.plan import Plan
from pysense.text import with_prefix
from pysense.waiting import interruptibly

HELP = "time each symbol inside C, and say whether that keeps up with a sample rate"

_BOTH = "float and fixed"
_USUAL_BLOCKS = 2000
_USUAL_SAMPLES = 1 << 25  # fewer blocks, if they are long
_USUAL_WINDOWS = 1 << 31  # or if their searches are
_WINDOWS_A_ROTATION = 8  # in time, roughly
_LONGEST_BLOCK = 1 << 24
_MOST_CALLS = 1 << 25


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's options."""
    add = parser.add_argument
    add("--rate", type=number, metavar="HZ", help="the sample rate to keep up with, such as 20M")
    add("--blocks", type=int, metavar="N", help=f"how many to time (default: {_USUAL_BLOCKS}, or fewer if slow)")
    add("--target", choices=COUNTING_TARGETS, help="count the integer core's instructions under QEMU instead")
    add_firmware_arguments(parser, engine=_BOTH)
    add("--plot", metavar="OUT", help="draw histograms of the times (.png, .svg or .pdf)")
    add("--force", action="store_true", help="overwrite an existing plot")
    add("--json", action="store_true", help="print one JSON object instead of a table")


def run(args: argparse.Namespace) -> int:
    """Measure, and print the figures."""
    _check_options(args)
    detector, plan, _ = firmware_from(args)
    report: dict[str, Any] = {"detector": args.detector, "frame": asdict(plan.frame), "rate": args.rate}
    report["symbol_period_ns"] = plan.frame.symbol_length / args.rate * 1e9 if args.rate else None
    if args.target:
        report |= _count(args, plan)
    else:
        timings = interruptibly(lambda: _time(args, detector._plan, plan))
        report["engines"] = {timing.engine: latency.figures(timing, plan.frame, args.rate) for timing in timings}
        if args.plot:
            from pysense.hardware.latency_plot import draw_histograms

            with new_file(args.plot, args.force) as temporary:
                draw_histograms(timings, report["symbol_period_ns"], temporary)
    table = _count_table if args.target else _time_table
    print(json.dumps(report) if args.json else "\n".join(table(report, plan.frame)))
    return 0


def _check_options(args: argparse.Namespace) -> None:
    if args.engine == "reference":
        raise ValueError("profile times the C engines, float and fixed, not --engine reference")
    if args.engine == "float":
        engine_from(args)  # which refuses word lengths
        if args.target or args.floor_memory is not None:
            raise ValueError(f"{'--target' if args.target else '--floor-memory'} is for --engine fixed, not float")
    if args.rate is not None:
        arguments.real("--rate", args.rate, 1, 1e12)
    if args.target and (args.plot or args.blocks is not None):
        raise ValueError(f"{'--plot' if args.plot else '--blocks'} is for times on this machine, not for --target")
    if args.plot:
        check_plot(args.plot, args.force, [args.floor])


def _usual_blocks(plan: IntegerPlan) -> int:
    fit = 0 if plan.rotations is None else _WINDOWS_A_ROTATION * (plan.order + 1)
    windows = plan.frame.fft_size**2 // 2 * (fit or plan.test == "scan")
    return max(4, min(_USUAL_BLOCKS, _USUAL_SAMPLES // plan.frame.block_length, _USUAL_WINDOWS // max(windows, 1)))


def _time(args: argparse.Namespace, design: Plan, plan: IntegerPlan) -> list[latency.Timing]:
    frame = plan.frame
    if frame.block_length > _LONGEST_BLOCK:
        raise ValueError(f"profile takes blocks of at most {_LONGEST_BLOCK:,} samples, not {frame.block_length:,}")
    asked = _usual_blocks(plan) if args.blocks is None else args.blocks
    blocks = arguments.integer("--blocks", asked, 2, _MOST_CALLS // frame.symbols)
    codes, timings = stimulus.quiet_and_busy(plan), []
    if args.engine != "fixed" and args.floor_memory is None:
        timings.append(latency.time_float(design, codes, plan.format.input_bits, blocks))
    if args.engine != "float":
        learned = stimulus.after_learning(plan)
        spreads = (False, True) if args.detector == "blind" else (False,)  # the other tests have nothing to spread
        timings += [latency.time_fixed(learned, codes, blocks, spread) for spread in spreads]
    return timings


def _count(args: argparse.Namespace, plan: IntegerPlan) -> dict[str, Any]:
    cost = instructions.cost_on(TARGETS[args.target], plan)
    found = {"target": args.target} | instructions.figures(cost)
    worst = found["instructions"]["spread_symbol"]["worst"]
    found["instructions_a_second"] = worst * args.rate / plan.frame.symbol_length if args.rate else None
    return found


def _heading(report: dict[str, Any], frame: Frame) -> str:
    text = f"{report['detector']} detector, {frame.fft_size} bins, {frame.symbols} symbols a block"
    if report["rate"] is None:
        return text
    return f"{text}; at {_rate(report['rate'])} a symbol lasts {report['symbol_period_ns']:,.1f} ns"


def _rate(value: float) -> str:
    return with_prefix(value, 4, "S/s")


def _time_table(report: dict[str, Any], frame: Frame) -> list[str]:
    row = "{:<15}{:<11}{:>11}{:>11}{:>11}{:>12}{:>10}".format
    lines = [_heading(report, frame), "", row("engine", "stage", "median ns", "p99", "p99.9", "worst", "calls")]
    for engine, found in report["engines"].items():
        for stage, times in found["stages_ns"].items():
            numbers = (f"{times[key]:,.0f}" for key in ("median", "p99", "p99.9", "worst", "calls"))
            lines.append(row(engine, stage.replace("_", " "), *numbers))
    lines += ["", *(f"{engine:<15}{_verdict(found, frame)}" for engine, found in report["engines"].items())]
    timer = next(iter(report["engines"].values()))["timer_ns"]
    return [*lines, "", f"The timer's own {timer:.0f} ns is taken out. The tails hold this system's interruptions."]


def _verdict(found: dict[str, Any], frame: Frame) -> str:
    fastest = f"at most {_rate(found['fastest_rate'])}" if found["fastest_rate"] else "too quick for this clock"
    if found["keeps_up"] is None:
        return f"{fastest}; give --rate for the load and the buffer"
    if not found["keeps_up"]:
        return f"does not keep up: load {found['load']:.0%}, {fastest}"
    held, undisturbed = found["buffer_symbols"], found["undisturbed_buffer_symbols"]
    text = f"keeps up: load {found['load']:.1%}, buffer {held:,} symbols ({held * frame.symbol_length:,} samples)"
    return f"{text}, or {undisturbed:,} if never interrupted" if undisturbed else text


def _count_table(report: dict[str, Any], frame: Frame) -> list[str]:
    row, size = "{:<15}{:>12}{:>12}".format, report["bytes"]
    lines = [_heading(report, frame), f"instructions on {report['target']} under emulation, not cycles", ""]
    lines.append(row("call", "median", "worst"))
    for name, counts in report["instructions"].items():
        lines.append(row(name.replace("_", " "), f"{counts['median']:,}", f"{counts['worst']:,}"))
    lines += ["", f"{report['instructions_a_symbol']:,} instructions a symbol on average, with the decisions"]
    lines += [f"flash {size['flash']:,} bytes, RAM {size['ram']:,}, stack {size['stack']:,}"]
    if report["rate"]:
        needed = report["instructions_a_second"] / 1e6
        lines.append(
            f"With spread decisions, {needed:,.1f} million instructions a second keep up, with a buffer of 2 symbols."
        )
    return lines
