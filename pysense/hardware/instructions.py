"""What a detector costs on an emulated processor, in figures."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from pysense.engines.fixed.plans import IntegerPlan
from pysense.hardware.emulation import Board, Cost
from pysense.hardware.export import c_export
from pysense.hardware.folder import write_folder
from pysense.hardware.stimulus import made_up
from pysense.hardware.targets import Target


def figures(cost: Cost) -> dict[str, Any]:
    """Return bytes, the mean instructions a symbol with everything counted, and the median and worst of each call.

    A symbol is one that does not end a block; there is none in a block of one. A decision is what the last symbol
    costs beyond the one before it.
    """
    counts, mean = {}, None
    if cost.whole is not None and cost.spread is not None:
        symbols, ends = cost.whole[:, :-1], cost.whole[:, -1]
        counts = {"symbol": symbols, "decision": ends - symbols[:, -1]} if symbols.size else {}
        counts |= {"block_end": ends, "spread_symbol": cost.spread}
        mean = round(cost.whole.mean())
    return {
        "instructions_a_symbol": mean,
        "instructions": {name: {"median": int(np.median(c)), "worst": int(c.max())} for name, c in counts.items()},
        "bytes": {"flash": cost.flash, "ram": cost.ram, "stack": cost.stack},
    }


def cost_on(target: Target, plan: IntegerPlan) -> Cost:
    """Build the plan for this target, and run it on made-up signals."""
    with tempfile.TemporaryDirectory(prefix="pysense-") as temporary:
        board, folder, export = Board(target, Path(temporary)), Path(temporary, "export"), c_export(plan, None, {})
        write_folder(folder, export.files, export.facts)
        return board.cost(folder, plan, made_up(plan))
