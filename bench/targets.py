"""Runs every detector on every emulated processor: `make targets`, or `python bench/targets.py [TARGET ...]`.

It fails unless every stage equals the host's, both with decisions at the end of a block and with spread ones, and
unless the Cortex-M4 keeps to its budget. Instructions are counted under emulation; they are not cycles.
"""

import argparse
import os
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from pysense.cli.firmware_options import add_firmware_arguments, firmware_from
from pysense.cli.main import main as pysense
from pysense.engines.fixed.plans import IntegerPlan
from pysense.hardware.emulation import Board
from pysense.hardware.export import c_export
from pysense.hardware.folder import write_folder
from pysense.hardware.instructions import figures
from pysense.hardware.stimulus import Stimulus, made_up
from pysense.hardware.targets import TARGETS

KNOWN = "--band 81:90 --noise-dbfs -40"
WIDE = "--input-bits 20 --data-bits 24 --twiddle-bits 22 --coefficient-bits 24"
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
}
SCHEDULE = "--schedule 2:11 --schedule 8:20 --schedule 27:27 --noise-dbfs -40 --order mdl --fft-size 32 --symbols 16"
WARNINGS = ("-Wall", "-Wextra", "-Wpedantic", "-Wshadow", "-Wconversion", "-Wstrict-prototypes", "-Werror")
BUDGETED = {("cortex-m4", "blind"), ("cortex-m4", "blind, followed floor")}
ROW = "{:<11}{:<23}{:>6}{:>9}{:>8}{:>8}{:>11}{:>10}{:>8}{:>7}{:>7}"


def exported(options: str, folder: Path) -> tuple[Path, IntegerPlan, Stimulus]:
    parser = argparse.ArgumentParser()
    add_firmware_arguments(parser)
    _, plan, design = firmware_from(parser.parse_args(options.split()))
    stimulus = made_up(plan)
    export = c_export(plan, stimulus, design)
    write_folder(folder, export.files, export.facts)
    return folder, plan, stimulus


def over_budget(found: dict[str, Any]) -> list[str]:
    size = found["bytes"]
    budget = {
        "instructions a symbol, with the decisions": (found["instructions_a_symbol"], 8000),
        "instructions in the worst symbol": (found["instructions"]["symbol"]["worst"], 7500),
        "bytes of flash": (size["flash"], 8192),
        "bytes of RAM and stack": (size["ram"] + size["stack"], 4096),
    }
    return [f"{value:,} {name}, above {most:,}" for name, (value, most) in budget.items() if value > most]


def row(target: str, case: str, found: dict[str, Any]) -> str:
    columns = [("symbol", "median"), ("symbol", "worst"), ("decision", "worst"), ("spread_symbol", "worst")]
    counts = [f"{found['instructions'][call][kind]:,}" if found["instructions"] else "-" for call, kind in columns]
    mean = f"{found['instructions_a_symbol']:,}" if found["instructions"] else "-"
    return ROW.format(target, case, "same", mean, *counts, *(f"{size:,}" for size in found["bytes"].values()))


def run_target(
    name: str, exports: dict[str, tuple[Path, IntegerPlan, Stimulus]], schedule: Path
) -> tuple[list[str], list[str]]:
    """Return rows for the table, and failures."""
    rows, failures = [], []
    with tempfile.TemporaryDirectory() as work:
        try:
            board = Board(TARGETS[name], Path(work), WARNINGS)
        except ValueError as error:
            return [], [str(error)]
        for case, (folder, plan, stimulus) in exports.items():
            try:
                board.check(folder)
                found = figures(board.cost(folder, plan, stimulus))
            except ValueError as error:
                failures.append(f"{case} on {error}")
                continue
            rows.append(row(name, case, found))
            if (name, case) in BUDGETED:
                failures += [f"{case} on {name}: {excess}" for excess in over_budget(found)]
        try:
            board.check(schedule)
            rows.append(ROW.format(name, "schedule", "same", *"-" * 8))
        except ValueError as error:
            failures.append(f"schedule on {error}")
    return rows, failures


def main() -> str | int:
    names = sys.argv[1:] or list(TARGETS)
    if not TARGETS.keys() >= set(names):
        return f"the targets are {', '.join(TARGETS)}"
    print(f"{'':<40}{' instructions under emulation ':-^46} {' bytes ':-^21}")
    print(
        ROW.format(
            "target", "detector", "bits", "in all", "symbol", "worst", "decision", "spread", "flash", "RAM", "stack"
        )
    )
    failures = []
    with tempfile.TemporaryDirectory() as work, ThreadPoolExecutor(os.cpu_count()) as pool:
        exports = {case: exported(options, Path(work, str(i))) for i, (case, options) in enumerate(CASES.items())}
        with redirect_stdout(None):
            pysense(["export", str(schedule := Path(work, "schedule")), *SCHEDULE.split()])
        for rows, failed in pool.map(lambda name: run_target(name, exports, schedule), names):
            print("\n".join(rows), flush=True)
            failures += failed
    return "\n".join(f"failed: {failure}" for failure in failures) or 0


if __name__ == "__main__":
    sys.exit(main())
