"""Shares an array's blocks out among threads. Blocks are independent, so the results are those of one thread."""

from collections.abc import Callable
from dataclasses import fields, replace
from functools import partial
from itertools import pairwise, takewhile
from typing import TypeVar

import numpy as np

from pysense import arguments
from pysense.engines.engine import Engine
from pysense.plan import BandPlan, LmpPlan, Plan
from pysense.result import Result
from pysense.samples import Samples
from pysense.waiting import LONG, interruptibly

_Part = TypeVar("_Part")
_TABLES_BY_BLOCK = ("thresholds", "offsets", "weights")


def _for_blocks(plan: Plan, blocks: slice) -> Plan:
    """Return the plan, with only these blocks' rows of any table that has a row for each."""
    tables = {name: getattr(plan, name) for name in _TABLES_BY_BLOCK if hasattr(plan, name)}
    rows = {name: table[blocks] for name, table in tables.items() if table.ndim == 2 and len(table) > 1}
    return replace(plan, **rows) if rows else plan


def block_cost(plan: Plan) -> int:
    """Return about how many steps a block takes, in the units of `waiting.LONG`."""
    if isinstance(plan, LmpPlan):  # the fixed engine's form is quadratic in the symbols
        return plan.frame.block_length + plan.width * plan.frame.symbols**2 // 8
    searched = 0 if isinstance(plan, BandPlan) else plan.frame.fft_size
    return plan.frame.block_length + search_cost(searched, getattr(plan, "order", 0))


def search_cost(bins: int, order: int) -> int:
    """Return the same for a search over every window of these bins."""
    return bins * bins * (order + 1) // 8


def in_slices(work: Callable[[slice], _Part], rows: int, row_cost: int, threads: int = 1) -> list[_Part]:
    """Return `work` for slices of the rows. Ctrl-C returns at once, and only the slices under way are finished."""
    from pysense.engines.ahead import in_order

    shares = max(min(max(threads, rows * row_cost // LONG), rows), 1)
    slices = (slice(*edges) for edges in pairwise(rows * share // shares for share in range(shares + 1)))
    wanted = True
    tasks = (partial(work, each) for each in takewhile(lambda _: wanted, slices))
    try:
        return interruptibly(lambda: list(in_order(tasks, min(threads, shares))), rows * row_cost)
    finally:
        wanted = False


def run_in_threads(engine: Engine, plan: Plan, samples: Samples, threads: int) -> Result:
    """Return `engine.run(plan, samples)`."""
    length = plan.frame.block_length

    def run(blocks: slice) -> Result:
        return engine.run(_for_blocks(plan, blocks), samples[blocks.start * length : blocks.stop * length])

    threads = arguments.integer("threads", threads, 1, arguments.MAX_THREADS)
    parts = in_slices(run, len(samples) // length, block_cost(plan), threads)
    if len(parts) == 1:
        return parts[0]
    return type(parts[0])(*(np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(parts[0])))
