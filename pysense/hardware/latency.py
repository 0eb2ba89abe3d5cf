"""How long the C engines take over each symbol on this machine, and whether that keeps up with a radio."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pysense.engines import _fixed, _float
from pysense.engines.fixed.monitor import IntegerMonitorPlan
from pysense.engines.fixed.plans import IntegerPlan
from pysense.engines.float32 import path_name, path_number
from pysense.frame import Frame
from pysense.hardware.stimulus import Codes, from_codes, to_codes
from pysense.plan import Plan

Times = NDArray[np.float64]  # nanoseconds

_WARM_UP_BLOCKS = 2
_TIMER_CALLS = 20_000
_QUANTILES = {"median": 0.5, "p99": 0.99, "p99.9": 0.999, "worst": 1.0}


@dataclass(frozen=True, eq=False)
class Timing:
    """One engine's calls, as (blocks, symbols), with the timer's own cost taken out. `fft` is timed apart."""

    engine: str
    timer: float
    pushes: Times
    fft: Times | None

    def stages(self) -> dict[str, Times]:
        """Return the times of each stage. A decision is what the last symbol of a block takes beyond a usual one."""
        stages = {} if self.fft is None else {"fft": self.fft.ravel()}
        ends, others = self.pushes[:, -1], self.pushes[:, :-1]
        if not others.size:
            return stages | {"block_end": ends}
        stages |= {"symbol": others.ravel(), "block_end": ends}
        if self.fft is None:  # the decision is spread, and so part of every symbol
            return stages
        return stages | {"decision": np.maximum(ends - np.median(others[:, -1]), 0)}


def time_float(plan: Plan, codes: Codes, bits: int, blocks: int) -> Timing:
    """Time the float engine on these codes, as int16 samples."""
    fft = _float.Fft(plan.frame.fft_size, path_number(None))
    samples = to_codes(from_codes(codes, bits), 16).astype(np.int16)
    return _timed(
        "float", lambda stage, calls: _float.time_symbols(fft, plan, samples, stage, calls), plan.frame, blocks
    )


def time_fixed(plan: IntegerPlan, codes: Codes, blocks: int, spread: bool) -> Timing:
    """Time the integer core, whose plan has a floor or needs none."""
    core = _fixed.Core(plan, path_name(None))

    def run(stage: str, calls: int) -> NDArray[np.int64]:
        return _fixed.time_symbols(core, codes, stage, calls, spread)

    return _timed("fixed, spread" if spread else "fixed", run, plan.frame, blocks, with_fft=not spread)


def time_monitor(plan: IntegerMonitorPlan, codes: Codes, blocks: int, spread: bool) -> Timing:
    """Time the integer monitor."""

    def run(stage: str, calls: int) -> NDArray[np.int64]:
        return _fixed.time_monitor(_fixed.Monitor(plan, spread=spread), codes, stage, calls)

    return _timed("fixed, spread" if spread else "fixed", run, plan.frame, blocks, with_fft=False)


def _timed(
    engine: str, run: Callable[[str, int], NDArray[np.int64]], frame: Frame, blocks: int, with_fft: bool = True
) -> Timing:
    timer = float(np.median(run("nothing", _TIMER_CALLS)))

    def times(stage: str) -> Times:
        raw = run(stage, (_WARM_UP_BLOCKS + blocks) * frame.symbols).reshape(-1, frame.symbols)
        return np.asarray(np.maximum(raw[_WARM_UP_BLOCKS:] - timer, 0))

    return Timing(engine, timer, times("push"), times("fft") if with_fft else None)


def delays(times: Times, period: float) -> Times:
    """Return how long after its last sample each symbol is done with, if one arrives each `period`.

    >>> delays(np.array([1.0, 25, 1, 1]), period=10).tolist()
    [1.0, 25.0, 16.0, 7.0]
    """
    lead = np.cumsum(times - period)
    return period + lead - np.minimum.accumulate(np.concatenate([[0], lead[:-1]]))  # Lindley's recursion, closed form


def buffer_symbols(times: Times, period: float) -> int | None:
    """Return the symbols to hold if one arrives each `period` and takes these times, or None if they pile up.

    A symbol is held from its first sample until it is done with, so the least is 2.

    >>> buffer_symbols(np.array([1.0, 25, 1, 1]), period=10)
    4
    """
    if times.mean() >= period:
        return None
    return 1 + max(math.ceil(delays(times, period).max() / period), 1)


def figures(timing: Timing, frame: Frame, rate: float | None) -> dict[str, Any]:
    """Return quantiles of each stage, and what follows for samples that arrive at `rate`."""
    stages = {
        name: {"calls": len(times)}
        | {key: float(np.quantile(times, q, method="higher")) for key, q in _QUANTILES.items()}
        for name, times in timing.stages().items()
    }
    mean = float(timing.pushes.mean())
    found = {"timer_ns": timing.timer, "stages_ns": stages, "mean_ns": mean}
    found["fastest_rate"] = frame.symbol_length / mean * 1e9 if mean else None
    if rate is None:
        return found | dict.fromkeys(("load", "keeps_up", "buffer_symbols", "undisturbed_buffer_symbols"))
    period = frame.symbol_length / rate * 1e9
    # Blocks alternate between quiet and busy. The median of each place in a pair leaves out the system's interruptions.
    pairs = timing.pushes[: len(timing.pushes) // 2 * 2].reshape(-1, 2 * frame.symbols)
    return found | {
        "load": mean / period,
        "keeps_up": mean < period,
        "buffer_symbols": buffer_symbols(timing.pushes.ravel(), period),
        "undisturbed_buffer_symbols": buffer_symbols(np.tile(np.median(pairs, axis=0), 2), period),
    }
