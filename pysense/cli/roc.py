"""`pysense roc`: measure a detector in a simulated scenario."""

import argparse
import json
import math
from functools import partial

from pysense import arguments
from pysense.cli.detector_options import add_detector_arguments, detector_from, frame_from, model_of
from pysense.cli.format_options import add_format_arguments, engine_from
from pysense.cli.inputs import number
from pysense.cli.outputs import check_plot
from pysense.cli.scenario_options import add_scenario_arguments, scenario_from, whole_number
from pysense.cli.worker_options import add_worker_arguments, executor_from, progress_bar
from pysense.detectors.cooperation import MAX_RECEIVERS, PooledDetector, VotingDetector
from pysense.evaluation import OperatingPoint, Rate, roc
from pysense.evaluation.characteristic import AnyDetector
from pysense.evaluation.chart import DELIVERED, DETECTION, SNR, Curve, Panel, Row, distinct, draw, select
from pysense.evaluation.rate import CONFIDENCE, rate_columns
from pysense.files import new_file
from pysense.simulation import Scenario
from pysense.simulation.scenario import PAPER_SAMPLE_RATE

HELP = "measure a detector's ROC, and its detection rate against SNR, in simulation"

_JSON_VERSION = 1
_MOST_STEPS = 1000
_RATES = ("false_alarm", "detection", "hit")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's options."""
    parser.conflict_handler = "resolve"  # --pfa and --snr take lists here
    parser.add_argument("--json", action="store_true", help="print one JSON object instead of a table")
    parser.add_argument("--plot", metavar="OUT", help="draw the curves (.png, .svg or .pdf)")
    parser.add_argument("--force", action="store_true", help="overwrite an existing plot")
    add_detector_arguments(parser)
    add_format_arguments(parser)
    add_scenario_arguments(parser)
    add = parser.add_argument_group("measurement").add_argument
    default = " (default: %(default)s)"
    add("--pfa", type=_values, default="0.001,0.01,0.1", metavar="RATE,...", help="the rates to ask for" + default)
    add("--snr", type=_values, default="-12:0:2", metavar="DB,...", help="SNRs per bin, or FIRST:LAST:STEP" + default)
    add("--trials", type=whole_number, default=1000, metavar="N", help="blocks at each SNR" + default)
    add("--empty-trials", type=whole_number, metavar="N", help="blocks without the user (default: 10 times --trials)")
    add("--rate", type=number, default=PAPER_SAMPLE_RATE, metavar="HZ", help="sample rate, for cm1 to cm4 (409.6M)")
    add("--unknown-noise", action="store_true", help="do not tell the blind detector the noise level")
    add("--receivers", type=int, default=1, metavar="N", help="receivers, which pool their bin powers" + default)
    add("--votes", type=int, metavar="K", help="instead of pooling, fire when K receivers do")
    add_worker_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Run the trials, and print the rates."""
    if args.plot:
        check_plot(args.plot, args.force)
    trials = arguments.integer("--trials", args.trials, 1)
    empty = 10 * trials if args.empty_trials is None else arguments.integer("--empty-trials", args.empty_trials, 1)
    at_one_snr = argparse.Namespace(**vars(args) | {"snr": args.snr[0]})
    scenario = scenario_from(at_one_snr, frame_from(args), args.band, args.rate)
    if scenario.user is None:
        raise ValueError("--signal none leaves nothing to detect; false alarms are measured with every signal")
    detectors = [_detector(args, scenario, pfa) for pfa in args.pfa]
    with executor_from(args) as executor, progress_bar(args) as progress:
        points = roc(
            detectors,
            scenario,
            snrs_db=args.snr,
            trials=trials,
            empty_trials=empty,
            seed=args.seed,
            executor=executor,
            progress=progress,
        )
    rows = [_row(point) for point in points]
    title = _title(args, scenario)
    print(json.dumps(_facts(args, scenario, rows)) if args.json else _table(title, points))
    if args.plot:
        with new_file(args.plot, args.force) as temporary:
            draw(title, _panels(rows), temporary)
    return 0


def _detector(args: argparse.Namespace, scenario: Scenario, pfa: float) -> AnyDetector:
    blind = args.detector == "blind"
    if args.unknown_noise and not blind:
        raise ValueError(f"--unknown-noise is for the blind detector; --detector {args.detector} needs the level")
    noise = None if args.unknown_noise else scenario.floor
    engine = engine_from(args)
    build = partial(detector_from, args, noise, band=scenario.band, model=model_of(scenario), engine=engine)
    receivers = arguments.integer("--receivers", args.receivers, 1, MAX_RECEIVERS)
    if args.votes is not None:
        votes = arguments.integer("--votes, as a number of --receivers,", args.votes, 1, receivers)
        return VotingDetector([build] * receivers, votes=votes, pfa=pfa)
    alone = build(pfa=pfa)  # which also checks the options
    if receivers == 1:
        return alone
    if not blind or args.method != "calibrated":
        raise ValueError("only the calibrated blind detector pools bin powers; give --votes to fuse any other")
    floors = None if noise is None else [noise] * receivers
    return PooledDetector(
        scenario.frame, receivers, order=args.order, noise=floors, pfa=pfa, margin_db=args.margin_db, engine=engine
    )


def _row(point: OperatingPoint) -> Row:
    row = {"pfa": point.pfa, "snr_db": point.snr_db}
    for name in _RATES:
        row |= rate_columns(name, getattr(point, name))
    return row


def _facts(args: argparse.Namespace, scenario: Scenario, rows: list[Row]) -> Row:
    names = ("detector", "method", "engine", "fft_size", "symbols", "guard", "channel_model", "receivers", "votes")
    settings = {name: getattr(args, name) for name in (*names, "seed")}
    return {"version": _JSON_VERSION, **settings, "band": scenario.band, "confidence": CONFIDENCE, "points": rows}


def _title(args: argparse.Namespace, scenario: Scenario) -> str:
    assert scenario.band is not None
    fusion = "pooled" if args.votes is None else f"{args.votes} to fire"
    return (
        f"{args.detector} detector ({args.method}, {args.engine} engine), {args.symbols} symbols; "
        f"bins {scenario.band[0]} to {scenario.band[1]} of {args.fft_size}, {scenario.channel} channel"
        + (f"; {args.receivers} receivers, {fusion}" if args.receivers > 1 else "")
    )


def _table(title: str, points: list[OperatingPoint]) -> str:
    def cell(rate: Rate, style: str) -> str:
        low, high = rate.interval()
        return f"{rate.value:{style}} ({low:{style}} to {high:{style}})"

    line = "{:<8}{:<34}{:>7}  {:<24}{}".format
    lines = [
        title,
        f"{points[0].detection.trials:,} blocks at each SNR and {points[0].false_alarm.trials:,} without the user; "
        f"{CONFIDENCE:.0%} intervals",
        line("asked", "false alarms", "SNR dB", "detections", "with both edges right"),
    ]
    for previous, point in zip([None, *points], points, strict=False):
        repeated = previous is not None and previous.pfa == point.pfa
        heading = ("", "") if repeated else (f"{point.pfa:.3g}", cell(point.false_alarm, ".2e"))
        lines.append(line(*heading, f"{point.snr_db:g}", cell(point.detection, ".3f"), cell(point.hit, ".3f")))
    return "\n".join(lines)


def _panels(rows: list[Row]) -> list[Panel]:
    by_snr = [Curve(f"{snr:g} dB", select(rows, snr_db=snr), n) for n, snr in enumerate(distinct(rows, "snr_db"))]
    by_rate = [Curve(f"asked for {pfa:g}", select(rows, pfa=pfa), n) for n, pfa in enumerate(distinct(rows, "pfa"))]
    return [Panel("ROC", DELIVERED, DETECTION, by_snr), Panel("Detection against SNR", SNR, DETECTION, by_rate)]


def _values(text: str) -> list[float]:
    """Parse numbers and FIRST:LAST:STEP ranges between commas, into rising order."""
    values = set()
    for part in text.split(","):
        if ":" not in part:
            values.add(number(part))
            continue
        ends = [number(end) for end in part.split(":")]
        if len(ends) != 3 or ends[2] <= 0 or not 0 <= (steps := (ends[1] - ends[0]) / ends[2]) <= _MOST_STEPS:
            raise argparse.ArgumentTypeError(
                f"expected a rising FIRST:LAST:STEP such as -10:0:2, of at most {_MOST_STEPS} steps, not {part!r}"
            )
        values.update(round(ends[0] + n * ends[2], 12) + 0.0 for n in range(math.floor(steps + 1e-9) + 1))
    return sorted(values)
