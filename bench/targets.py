"""Runs the monitor and the detectors on emulated processors: `make targets`, or `python bench/targets.py [TARGET ...]`.

It fails unless every stage equals the host's, both with decisions at the end of a block and with spread ones
(VexRiscv compares the decisions), and unless each budget is kept.
A Cortex-M's counts are instructions; VexRiscv's and the AVR's are cycles.
"""

import argparse
import os
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stdout
from pathlib import Path

from pysense.cli.firmware_options import add_firmware_arguments, firmware_from
from pysense.cli.format_options import format_from
from pysense.cli.main import main as pysense
from pysense.cli.monitor_options import add_monitor_arguments, monitor_from, settle_monitor_options
from pysense.engines.fixed.monitor import IntegerMonitorPlan
from pysense.engines.fixed.plans import IntegerPlan
from pysense.hardware.costs import figures
from pysense.hardware.emulation import Board, Cost
from pysense.hardware.export import c_export
from pysense.hardware.folder import write_folder
from pysense.hardware.monitor import firmware_plan, monitor_export
from pysense.hardware.stimulus import Stimulus, made_up
from pysense.hardware.targets import TARGETS
from pysense.hardware.traffic import made_up_traffic

KNOWN = "--band 81:90 --noise-dbfs -40"
WIDE_FFT = "--input-bits 20 --data-bits 24 --twiddle-bits 22"
WIDE = f"{WIDE_FFT} --coefficient-bits 24"
CASES = {
    "blind": "",
    "blind, followed floor": "--floor-memory 2",
    "blind, Hann": "--window hann",
    "blind, order 2": "--order 2",
    "blind, paper, Q 64": "--method paper --order 1 --fft-size 64 --symbols 16 --guard 5",
    "energy": f"--detector energy {KNOWN}",
    "subspace": f"--detector subspace --order mdl {KNOWN}",
    "lmp": f"--detector lmp {KNOWN}",
    "wide, Q 256": f"{WIDE} --fft-size 256 --symbols 8 --floor-memory 3",
    "10-bit data, Q 16": "--data-bits 10 --twiddle-bits 9 --input-bits 14 --fft-size 16 --symbols 8",
    "12-bit ADC, Q 512": "--input-bits 12 --fft-size 512 --symbols 4",
    "blind, Q 96": "--fft-size 96 --symbols 4",
}
# Simulating each cycle is slow, and the AVR has 16 KiB of RAM, so those two mostly run short blocks.
SHORT = "--fft-size 32 --symbols 3"
SHORT_KNOWN = "--band 20:25 --noise-dbfs -40"
SHORT_CASES = {
    "Hann, followed, Q 32": f"{SHORT} --window hann --floor-memory 2",
    "order 2, Q 32": f"{SHORT} --order 2",
    "paper, Q 16": "--method paper --order 1 --fft-size 16 --symbols 4 --guard 5 --data-bits 10 --input-bits 14",
    "energy, Q 64": f"--fft-size 64 --symbols 2 --detector energy {SHORT_KNOWN}",
    "subspace, Q 32": f"{SHORT} --detector subspace --order mdl {SHORT_KNOWN}",
    "lmp, Q 32": f"--fft-size 32 --symbols 8 --detector lmp {SHORT_KNOWN}",
    "wide, Q 32": f"{SHORT} {WIDE}",
    "Hann, Q 24": "--fft-size 24 --symbols 3 --window hann",
    "monitor, Q 16": "--monitor --fft-size 16 --symbols 6",
}
MONITORS = {
    "cortex-m0": {"monitor, Q 64": "--monitor --fft-size 64"},  # its board has 16 KiB, for the check too
    "powerpc": {"monitor, wide, Q 32": f"--monitor --fft-size 32 --symbols 34 --guard 3 {WIDE_FFT}"},
}
SIMULATED = {"vexriscv": {"blind": ""} | SHORT_CASES, "avr": {"blind, N 8": "--symbols 8"} | SHORT_CASES}
DECISIONS_ONLY = {("avr", "blind, N 8"), *(("vexriscv", case) for case in [*SIMULATED["vexriscv"], "schedule"])}
SCHEDULE = "--schedule 2:11 --schedule 8:20 --schedule 27:27 --noise-dbfs -40 --order mdl --fft-size 32 --symbols 16"
WARNINGS = ("-Wall", "-Wextra", "-Wpedantic", "-Wshadow", "-Wconversion", "-Wstrict-prototypes", "-Werror")
M4_BUDGET = {"in all": 8000, "worst": 7500, "flash": 8192, "RAM and stack": 4096}
BUDGETS = {
    ("cortex-m4", "blind"): M4_BUDGET,
    ("cortex-m4", "blind, followed floor"): M4_BUDGET,
    ("cortex-m4", "monitor"): {"RAM and stack": 16_384},
    ("cortex-m4", "lmp"): {"symbol": 10_000},
    ("cortex-m55", "blind"): {"symbol": 2000},
    ("vexriscv", "blind"): {"symbol": 13_500},
}
COLUMNS = ("in all", "symbol", "worst", "decision", "spread", "flash", "RAM", "stack")
ROW = "{:<11}{:<23}{:>10}{:>13}{:>9}{:>9}{:>9}{:>11}{:>10}{:>8}{:>7}{:>7}"


Exported = tuple[Path, IntegerPlan | IntegerMonitorPlan, Stimulus]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_firmware_arguments(parser)
    add_monitor_arguments(parser)


def exported(options: str, folder: Path) -> Exported:
    add_arguments(parser := argparse.ArgumentParser())
    settle_monitor_options(args := parser.parse_args(options.split()), add_arguments, ())
    plan: IntegerPlan | IntegerMonitorPlan
    if args.monitor:
        plan = firmware_plan(monitor_from(args, format_from(args), None), format_from(args))
        stimulus = made_up_traffic(plan.frame, plan.format.input_bits)
        export = monitor_export([[plan]], stimulus, {}, {"pfa": [args.pfa], "margin_db": [args.margin_db]})
    else:
        _, plan, design = firmware_from(args)
        stimulus = made_up(plan)
        export = c_export(plan, stimulus, design)
    write_folder(folder, export.files, export.facts)
    return folder, plan, stimulus


def cases_of(name: str) -> dict[str, str]:
    return SIMULATED.get(name, MONITORS.get(name, {"monitor": "--monitor"}) | CASES)


def columns(cost: Cost) -> dict[str, int]:
    found = figures(cost.measured, "counts")
    calls = [("symbol", "median"), ("symbol", "worst"), ("decision", "worst"), ("spread_symbol", "worst")]
    values = [found["counts_a_symbol"], *(found["counts"][call][kind] for call, kind in calls), *cost.bytes.values()]
    return dict(zip(COLUMNS, values, strict=True)) | {"RAM and stack": cost.bytes["ram"] + cost.bytes["stack"]}


def run_target(name: str, exports: dict[str, Exported], schedule: Path) -> tuple[list[str], list[str]]:
    """Return rows for the table, and failures."""
    rows, failures = [], []
    with tempfile.TemporaryDirectory() as work:
        try:
            board = Board(TARGETS[name], Path(work), WARNINGS)
        except ValueError as error:
            return [], [str(error)]
        for case, options in cases_of(name).items():
            folder, plan, stimulus = exports[options]
            compared = "decisions" if (name, case) in DECISIONS_ONLY else "stages"
            try:
                if compared == "stages":
                    board.check(folder)
                found = columns(board.cost(folder, plan, stimulus))
            except ValueError as error:
                failures.append(f"{case} on {error}")
                continue
            cells = (f"{found[column]:,}" if found[column] else "-" for column in COLUMNS)
            rows.append(ROW.format(name, case, compared, TARGETS[name].unit or "-", *cells))
            for column, most in BUDGETS.get((name, case), {}).items():
                if found[column] > most:
                    failures.append(f"{case} on {name}: {column} is {found[column]:,}, above {most:,}")
        if (name, "schedule") in DECISIONS_ONLY:
            return rows, failures
        try:
            board.check(schedule)
            rows.append(ROW.format(name, "schedule", "stages", *"-" * 9))
        except ValueError as error:
            failures.append(f"schedule on {error}")
    return rows, failures


def main() -> str | int:
    names = sys.argv[1:] or list(TARGETS)
    if not TARGETS.keys() >= set(names):
        return f"the targets are {', '.join(TARGETS)}"
    print(ROW.format("target", "detector", "same bits", "counts", *COLUMNS))
    needed = dict.fromkeys(options for name in names for options in cases_of(name).values())
    failures = []
    with tempfile.TemporaryDirectory() as work, ThreadPoolExecutor(os.cpu_count()) as pool:
        exports = {options: exported(options, Path(work, str(i))) for i, options in enumerate(needed)}
        with redirect_stdout(None):
            pysense(["export", str(schedule := Path(work, "schedule")), *SCHEDULE.split()])
        for rows, failed in pool.map(lambda name: run_target(name, exports, schedule), names):
            print("\n".join(rows), flush=True)
            failures += failed
    return "\n".join(f"failed: {failure}" for failure in failures) or 0


if __name__ == "__main__":
    sys.exit(main())
