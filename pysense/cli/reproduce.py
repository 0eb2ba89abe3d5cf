"""`pysense reproduce`: the paper's figures, from our engines."""

import argparse
import json
import textwrap
from pathlib import Path

from pysense import arguments
from pysense.cli.inputs import number
from pysense.cli.scenario_options import seed
from pysense.cli.worker_options import add_worker_arguments, executor_from, progress_bar
from pysense.engines import ENGINE_NAMES
from pysense.evaluation.figures.reproduce import STUDIES, reproduce
from pysense.evaluation.figures.study import Settings
from pysense.text import printable

HELP = "draw the paper's figures from simulation, and check its claims against the numbers"

_QUICK = 0.02


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's options."""
    add = parser.add_argument
    add("folder", metavar="DIR", help="gets a PNG and a CSV for each figure; it is made if need be")
    add("--force", action="store_true", help="overwrite existing figures")
    add("--json", action="store_true", help="print one JSON object instead of the claims")
    add("--only", action="append", choices=list(STUDIES), help="run this study alone; may be repeated")
    add("--engine", choices=ENGINE_NAMES, default="float", help="the arithmetic (default: float)")
    add("--seed", type=seed, default=0, help="the same seed gives the same tables (default: 0)")
    amount = parser.add_mutually_exclusive_group().add_argument
    amount("--effort", type=number, default=1.0, metavar="X", help="multiplies the trials (default: 1, a few minutes)")
    amount("--quick", action="store_const", const=_QUICK, dest="effort", help=f"a rough run: --effort {_QUICK}")
    add_worker_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Write the figures, and print the verdict on each claim. A claim that fails is a finding, not an error."""
    if not args.folder:
        raise ValueError("DIR must not be empty; give . for this folder")
    settings = Settings(arguments.real("--effort", args.effort, 1e-6, 1e6), args.engine)
    with executor_from(args) as executor, progress_bar(args) as progress:
        summary = reproduce(
            Path(args.folder),
            args.only or list(STUDIES),
            settings,
            seed=args.seed,
            executor=executor,
            progress=progress,
            overwrite=args.force,
        )
    if args.json:
        print(json.dumps(summary))
        return 0
    for claim in summary["claims"]:
        print(f"{claim['verdict']:<9}{claim['text']}")
        print(textwrap.indent(textwrap.fill(claim["evidence"], 100), " " * 11))
    print(f"wrote {len(summary['files'])} files and a summary to {printable(args.folder)}")
    return 0
