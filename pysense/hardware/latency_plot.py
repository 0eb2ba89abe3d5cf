"""Histograms of the time that each stage takes."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

_COLOURS = {"fft": "C7", "symbol": "C0", "block_end": "C3"}
_BARS = 90


def draw_histograms(
    timings: Mapping[str, Mapping[str, NDArray[Any]]], period: float | None, unit: str, path: Path
) -> None:
    """Draw a panel for each title's stages. `period` is a symbol's, in the same unit."""
    shown = [
        {name: np.maximum(times, 1) for name, times in stages.items() if name in _COLOURS and times.size}
        for stages in timings.values()
    ]
    everything = np.concatenate([times for stages in shown for times in stages.values()])
    edges = np.geomspace(0.9 * everything.min(), 1.1 * everything.max(), _BARS + 1)
    figure = Figure(figsize=(8, 0.8 + 2.2 * len(timings)), layout="constrained")
    panels = figure.subplots(len(timings), squeeze=False, sharex=True, sharey=True)[:, 0]
    for axes, title, stages in zip(panels, timings, shown, strict=True):
        for name, times in stages.items():
            counts = np.histogram(times, edges)[0]
            axes.stairs(counts, edges, fill=True, alpha=0.55, color=_COLOURS[name], label=name.replace("_", " "))
        if period is not None:
            axes.axvline(period, color="black", linestyle="--", linewidth=1, label="symbol period")
        axes.set(xscale="log", yscale="log", ylabel="calls", title=title)
        axes.legend(loc="best", fontsize="small")
    panels[-1].set(xlabel=f"time of one call ({unit})")
    panels[-1].set_ylim(bottom=0.6)
    figure.savefig(path, dpi=110, format=path.suffix[1:] or "png")
