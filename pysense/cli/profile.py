"""`pysense profile`: the time of each symbol on this machine, or its cost on an emulated processor or a board."""

import argparse
import json
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from pysense import arguments
from pysense.cli.cost_table import cost_table, sample_rate
from pysense.cli.firmware_options import add_firmware_arguments, firmware_from
from pysense.cli.format_options import engine_from, format_from
from pysense.cli.inputs import number
from pysense.cli.monitor_options import add_monitor_arguments, monitor_from, settle_monitor_options
from pysense.cli.outputs import check_plot
from pysense.engines.fixed.monitor import IntegerMonitorPlan
from pysense.engines.fixed.plans import IntegerPlan
from pysense.files import new_file
from pysense.frame import Frame
from pysense.hardware import costs, latency, monitor, stimulus, traffic
from pysense.hardware.measured import Measured, read_measured
from pysense.hardware.targets import COUNTING_TARGETS, TARGETS
from pysense.plan import Plan
from pysense.waiting import interruptibly

HELP = "time each symbol inside C, and say whether that keeps up with a sample rate"

_BOTH = "float and fixed"
_WITH_CAPTURED = ("captured", "rate", "clock", "plot", "force", "json")
_WITH_MONITOR = ("target", "blocks", "rate", "clock", "plot", "force", "json")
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
    add(
        "--target",
        choices=COUNTING_TARGETS,
        help="run the integer core on an emulated processor instead: "
        "cycles on vexriscv and avr, instructions on a Cortex-M",
    )
    add("--captured", metavar="FILE", help="read what an export's measure.c printed on your board instead")
    add("--clock", type=number, metavar="HZ", help="the clock of --target, or the timer's rate for --captured")
    add_firmware_arguments(parser, engine=_BOTH)
    add_monitor_arguments(parser)
    add("--plot", metavar="OUT", help="draw histograms of the times (.png, .svg or .pdf)")
    add("--force", action="store_true", help="overwrite an existing plot")
    add("--json", action="store_true", help="print one JSON object instead of a table")


def run(args: argparse.Namespace) -> int:
    """Measure, and print the figures."""
    settle_monitor_options(args, add_arguments, _WITH_MONITOR)
    _check_options(args)
    if args.captured is not None:
        measured = _read(args.captured)
        report: dict[str, Any] = _start_report(None, measured.frame, args.rate) | {"target": None, "bytes": None}
        _add_counts(args, report, measured, "ticks")
    else:
        plan, time = _subject(args)
        report = _start_report("monitor" if args.monitor else args.detector, plan.frame, args.rate)
        if args.target:
            target = TARGETS[args.target]
            cost = costs.cost_on(target, plan)
            _add_counts(args, report, cost.measured, str(target.unit))
            report |= {"target": args.target, "bytes": cost.bytes}
        else:
            timings = interruptibly(time)
            report["engines"] = {timing.engine: latency.figures(timing, plan.frame, args.rate) for timing in timings}
            _draw(args, {timing.engine: timing.stages() for timing in timings}, report["symbol_period_ns"], "ns")
    frame, table = Frame(**report["frame"]), _time_table if "engines" in report else cost_table
    print(json.dumps(report) if args.json else "\n".join([_heading(report, frame), *table(report, frame)]))
    return 0


def _subject(args: argparse.Namespace) -> tuple[IntegerPlan | IntegerMonitorPlan, Callable[[], list[latency.Timing]]]:
    """Return the integer plan, and what times it on this machine."""
    if not args.monitor:
        detector, plan, _ = firmware_from(args)
        return plan, lambda: _time(args, detector._plan, plan)
    if args.engine == "float":
        raise ValueError("profile --monitor times the fixed engine, which is what export writes")
    whole = monitor.firmware_plan(monitor_from(args, format_from(args), args.rate), format_from(args))
    return whole, lambda: _time_monitor(args, whole)


def _time_monitor(args: argparse.Namespace, plan: IntegerMonitorPlan) -> list[latency.Timing]:
    codes = traffic.made_up_traffic(plan.frame, plan.format.input_bits, monitor.noise_power(plan)).codes
    asked = min(_USUAL_BLOCKS, _USUAL_SAMPLES // plan.frame.block_length) if args.blocks is None else args.blocks
    blocks = arguments.integer("--blocks", asked, 2, _MOST_CALLS // plan.frame.symbols)
    return [latency.time_monitor(plan, codes, blocks, spread) for spread in (False, True)]


def _start_report(detector: str | None, frame: Frame, rate: float | None) -> dict[str, Any]:
    period = frame.symbol_length / rate * 1e9 if rate else None
    return {"detector": detector, "frame": asdict(frame), "rate": rate, "symbol_period_ns": period}


def _read(path: str) -> Measured:
    data = Path(path).read_bytes()
    is_wide = data[:2] in (b"\xff\xfe", b"\xfe\xff")  # as PowerShell saves output
    try:
        measured = read_measured(data.decode("utf-16" if is_wide else "utf-8", errors="replace"))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    if not measured.whole.pushes.any():
        raise ValueError(f"{path}: no push took longer than an empty call, so the timer is not running")
    if measured.whole.pushes.max() >= 1 << 31:
        raise ValueError(f"{path}: a push took 2^31 ticks or more; does the timer count down, or have under 32 bits?")
    return measured


def _add_counts(args: argparse.Namespace, report: dict[str, Any], measured: Measured, unit: str) -> None:
    report |= costs.figures(measured, unit, args.rate, args.clock)
    spread = measured.spread.pushes
    panels = {
        "decisions at the end of a block": costs.calls(measured),
        "spread decisions": {"symbol": spread[:, :-1].ravel(), "block_end": spread[:, -1]},
    }
    _draw(args, panels, args.clock * report["symbol_period_ns"] / 1e9 if args.clock and args.rate else None, unit)


def _draw(args: argparse.Namespace, panels: dict[str, Any], period: float | None, unit: str) -> None:
    if args.plot:
        from pysense.hardware.latency_plot import draw_histograms

        with new_file(args.plot, args.force) as temporary:
            draw_histograms(panels, period, unit, temporary)


def _check_options(args: argparse.Namespace) -> None:
    if args.captured is not None:
        add_arguments(usual := argparse.ArgumentParser())
        for name, value in vars(usual.parse_args([])).items():
            if name not in _WITH_CAPTURED and getattr(args, name) != value:
                raise ValueError(f"--{name.replace('_', '-')} does not apply to --captured, which is already measured")
    if args.engine == "reference":
        raise ValueError("profile times the C engines, float and fixed, not --engine reference")
    if args.engine == "float":
        engine_from(args)  # which refuses word lengths
        if args.target or args.floor_memory is not None:
            raise ValueError(f"{'--target' if args.target else '--floor-memory'} is for --engine fixed, not float")
    if args.rate is not None:
        arguments.real("--rate", args.rate, 1, 1e12)
    if args.clock is not None:
        arguments.real("--clock", args.clock, 1, 1e12)
        if not args.target and args.captured is None:
            raise ValueError("--clock is for --target or --captured: this machine's times are measured in nanoseconds")
    if args.target and args.blocks is not None:
        raise ValueError("--blocks is for times on this machine, not for --target")
    if args.plot:
        check_plot(args.plot, args.force, [args.captured, args.floor])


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


def _heading(report: dict[str, Any], frame: Frame) -> str:
    name = {None: "", "monitor": "monitor, "}.get(report["detector"], f"{report['detector']} detector, ")
    text = f"{name}{frame.fft_size} bins, {frame.symbols} symbols a block"
    if report["rate"] is None:
        return text
    return f"{text}; at {sample_rate(report['rate'])} a symbol lasts {report['symbol_period_ns']:,.1f} ns"


def _time_table(report: dict[str, Any], frame: Frame) -> list[str]:
    row = "{:<15}{:<11}{:>11}{:>11}{:>11}{:>12}{:>10}".format
    lines = ["", row("engine", "stage", "median ns", "p99", "p99.9", "worst", "calls")]
    for engine, found in report["engines"].items():
        for stage, times in found["stages_ns"].items():
            numbers = (f"{times[key]:,.0f}" for key in ("median", "p99", "p99.9", "worst", "calls"))
            lines.append(row(engine, stage.replace("_", " "), *numbers))
    lines += ["", *(f"{engine:<15}{_verdict(found, frame)}" for engine, found in report["engines"].items())]
    timer = next(iter(report["engines"].values()))["timer_ns"]
    return [*lines, "", f"The timer's own {timer:.0f} ns is taken out. The tails hold this system's interruptions."]


def _verdict(found: dict[str, Any], frame: Frame) -> str:
    fastest = f"at most {sample_rate(found['fastest_rate'])}" if found["fastest_rate"] else "too quick for this clock"
    if found["keeps_up"] is None:
        return f"{fastest}; give --rate for the load and the buffer"
    if not found["keeps_up"]:
        return f"does not keep up: load {found['load']:.0%}, {fastest}"
    held, undisturbed = found["buffer_symbols"], found["undisturbed_buffer_symbols"]
    text = f"keeps up: load {found['load']:.1%}, buffer {held:,} symbols ({held * frame.symbol_length:,} samples)"
    return f"{text}, or {undisturbed:,} if never interrupted" if undisturbed else text
