"""Shares an array's blocks out among threads. Blocks are independent, so the results are those of one thread."""

from dataclasses import fields, replace
from functools import partial
from itertools import pairwise

import numpy as np

from pysense import arguments
from pysense.engines.engine import Engine
from pysense.plan import Plan
from pysense.result import Result
from pysense.samples import Samples

MAX_THREADS = 1024
_TABLES_BY_BLOCK = ("thresholds", "offsets", "weights")


def _for_blocks(plan: Plan, blocks: slice) -> Plan:
    """Return the plan, with only these blocks' rows of any table that has a row for each."""
    tables = {name: getattr(plan, name) for name in _TABLES_BY_BLOCK if hasattr(plan, name)}
    rows = {name: table[blocks] for name, table in tables.items() if table.ndim == 2 and len(table) > 1}
    return replace(plan, **rows) if rows else plan


def run_in_threads(engine: Engine, plan: Plan, samples: Samples, threads: int) -> Result:
    """Return `engine.run(plan, samples)`."""
    from pysense.engines.ahead import in_order

    length = plan.frame.block_length
    blocks = len(samples) // length
    shares = min(arguments.integer("threads", threads, 1, MAX_THREADS), blocks)
    if shares < 2:
        return engine.run(plan, samples)

    def run(first: int, end: int) -> Result:
        return engine.run(_for_blocks(plan, slice(first, end)), samples[first * length : end * length])

    edges = pairwise(blocks * share // shares for share in range(shares + 1))
    parts = list(in_order((partial(run, first, end) for first, end in edges), shares))
    return type(parts[0])(*(np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(parts[0])))
