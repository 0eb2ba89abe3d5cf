"""Histograms of the time that each stage takes."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from pysense.hardware.latency import Timing

_COLOURS = {"fft": "C7", "symbol": "C0", "block_end": "C3"}
_BARS = 90


def draw_histograms(timings: Sequence[Timing], period: float | None, path: Path) -> None:
    """Draw a panel for each engine. `period` is a symbol's, in nanoseconds."""
    shown = [{name: np.maximum(t, 1) for name, t in timing.stages().items() if name in _COLOURS} for timing in timings]
    everything = np.concatenate([times for stages in shown for times in stages.values()])
    edges = np.geomspace(0.9 * everything.min(), 1.1 * everything.max(), _BARS + 1)
    figure = Figure(figsize=(8, 0.8 + 2.2 * len(timings)), layout="constrained")
    panels = figure.subplots(len(timings), squeeze=False, sharex=True, sharey=True)[:, 0]
    for axes, timing, stages in zip(panels, timings, shown, strict=True):
        for name, times in stages.items():
            counts = np.histogram(times, edges)[0]
            axes.stairs(counts, edges, fill=True, alpha=0.55, color=_COLOURS[name], label=name.replace("_", " "))
        if period is not None:
            axes.axvline(period, color="black", linestyle="--", linewidth=1, label="symbol period")
        axes.set(xscale="log", yscale="log", ylabel="calls", title=timing.engine)
        axes.legend(loc="upper right", fontsize="small")
    panels[-1].set(xlabel="time of one call (ns)")
    panels[-1].set_ylim(bottom=0.6)
    figure.savefig(path, dpi=110, format=path.suffix[1:] or "png")
