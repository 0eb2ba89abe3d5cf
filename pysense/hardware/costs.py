"""What a detector costs on a processor, in figures, and whether that keeps up with a radio."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from pysense.engines.fixed.monitor import IntegerMonitorPlan
from pysense.engines.fixed.plans import IntegerPlan
from pysense.hardware.emulation import Board, Cost
from pysense.hardware.export import c_export
from pysense.hardware.folder import write_folder
from pysense.hardware.latency import buffer_symbols, delays
from pysense.hardware.measured import Counts, Measured, Pass
from pysense.hardware.monitor import monitor_export, noise_power
from pysense.hardware.stimulus import made_up
from pysense.hardware.targets import Target
from pysense.hardware.traffic import made_up_traffic


def calls(measured: Measured) -> dict[str, Counts]:
    """Return the counts of each stage and each kind of push.

    A symbol is one that does not end a block; there is none in a block of one. A decision is what the last symbol
    costs beyond the one before it.
    """
    symbols, ends = measured.whole.pushes[:, :-1], measured.whole.pushes[:, -1]
    counts = {"symbol": symbols.ravel(), "decision": np.maximum(ends - symbols[:, -1], 0)} if symbols.size else {}
    return measured.stages | counts | {"block_end": ends, "spread_symbol": measured.spread.pushes.ravel()}


def figures(measured: Measured, unit: str, rate: float | None = None, clock: float | None = None) -> dict[str, Any]:
    """Return the median and worst of each call, and what follows at this sample rate and clock. Keys name the unit."""
    counts = {name: {"median": int(np.median(c)), "worst": int(c.max())} for name, c in calls(measured).items()}
    length = measured.frame.symbol_length
    return {
        "unit": unit,
        "clock": clock,
        unit: counts,
        f"{unit}_a_symbol": round(measured.whole.pushes.mean()),
        f"{unit}_a_second": counts["spread_symbol"]["worst"] * rate / length if rate else None,
        "decisions": {name: _pace(getattr(measured, name), length, rate, clock) for name in ("whole", "spread")},
    }


def _pace(run: Pass, symbol_length: int, rate: float | None, clock: float | None) -> dict[str, Any]:
    mean = float(run.pushes.mean())
    found: dict[str, Any] = dict.fromkeys(("load", "keeps_up", "worst_latency_ns", "buffer_symbols"))
    found["fastest_rate"] = clock * symbol_length / mean if clock and mean else None
    if not (rate and clock):
        return found
    period = symbol_length / rate * clock
    found |= {"load": mean / period, "keeps_up": mean < period}
    if mean < period:
        times = np.tile(run.pushes.ravel(), 2).astype(np.float64)  # twice, so that the end's backlog carries over
        ends = np.arange(1, len(run.decided_in) + 1) * run.pushes.shape[1] - 1
        waits = delays(times, period)[run.pushes.size + run.decided_in] + (run.decided_in - ends) * period
        found |= {"worst_latency_ns": float(waits.max()) / clock * 1e9, "buffer_symbols": buffer_symbols(times, period)}
    return found


def cost_on(target: Target, plan: IntegerPlan | IntegerMonitorPlan) -> Cost:
    """Build the plan for this target, and run it on made-up signals."""
    if isinstance(plan, IntegerPlan):
        given, export = made_up(plan), c_export(plan, None, {})
    else:
        given = made_up_traffic(plan.frame, plan.format.input_bits, noise_power(plan))
        export = monitor_export([[plan]], None, {}, {"pfa": [], "margin_db": []})
    with tempfile.TemporaryDirectory(prefix="pysense-") as temporary:
        write_folder(folder := Path(temporary, "export"), export.files, export.facts)
        return Board(target, Path(temporary)).cost(folder, plan, given)
