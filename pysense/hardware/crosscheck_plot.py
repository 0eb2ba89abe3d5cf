"""A picture of a cross-check."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pysense.hardware.crosscheck import Crosscheck
from pysense.hardware.crosscheck_stages import EXACT_DB
from pysense.hardware.crosscheck_sweep import Sweep

_MOST_POINTS = 20_000


def draw(title: str, check: Crosscheck, sweep: Sweep | None, path: Path) -> None:
    """Draw into a file, whose suffix picks the format."""
    figure = Figure(figsize=(12, 8.5), layout="constrained")
    figure.suptitle(title, parse_math=False)
    axes = figure.subplot_mosaic([["errors", "stages"], ["limits", "sweep" if sweep else "limits"]])
    _draw_errors(axes["errors"], check)
    _draw_stages(axes["stages"], check)
    _draw_limits(axes["limits"], check)
    if sweep:
        _draw_sweep(axes["sweep"], sweep)
    for panel in axes.values():
        panel.grid(alpha=0.3)
        panel.legend(fontsize="small")
    figure.savefig(path, dpi=110, format=path.suffix[1:] or "png")


def _draw_errors(axes: Axes, check: Crosscheck) -> None:
    distance = 100 * (check.reference.strength - 1)
    for name, comparison in check.engines.items():
        error = 100 * (comparison.outcomes.strength - check.reference.strength)
        near, differing = np.flatnonzero(comparison.near), comparison.differing
        near = near[:: len(near) // _MOST_POINTS + 1]
        axes.plot(distance[near], error[near], ".", markersize=3, label=name, rasterized=True)
        if len(differing):
            label = f"{name}: {len(differing):,} decided otherwise"
            axes.plot(distance[differing], error[differing], "x", color="red", label=label, zorder=3)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set(title="Blocks near the threshold", xlabel="the reference's distance from it (%)", ylabel="error (%)")


def _draw_stages(axes: Axes, check: Crosscheck) -> None:
    stages = list(check.sqnr_db["fixed"])
    for offset, (name, by_stage) in zip((-0.2, 0.2), check.sqnr_db.items(), strict=True):
        known = {stages.index(stage) + offset: value for stage, value in by_stage.items() if value is not None}
        bars = axes.bar(list(known), [value * (value < EXACT_DB) for value in known.values()], 0.4, label=name)
        axes.bar_label(bars, [f"{value:.0f}" if value < EXACT_DB else "exact" for value in known.values()])
    axes.set_xticks(range(len(stages)), stages)
    axes.set(title="SQNR after each stage", ylabel="dB")
    axes.margins(y=0.2)


def _draw_limits(axes: Axes, check: Crosscheck) -> None:
    outcomes = check.engines["fixed"].outcomes
    for name, counts in (("clipped", outcomes.clipped), ("saturated", outcomes.saturated)):
        axes.plot(counts, drawstyle="steps-mid", linewidth=1, label=f"{name}: {counts.sum():,}")
    axes.set(title="Values that the fixed engine limited", xlabel="block", ylabel="count")
    axes.set_ylim(-0.05 * (top := max(axes.get_ylim()[1], 1)), top)
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))


def _draw_sweep(axes: Axes, sweep: Sweep) -> None:
    for word, trials in sweep.curves.items():
        bits = [getattr(trial.format, word) for trial in trials]
        chosen = f": {getattr(sweep.smallest.format, word)} chosen" if sweep.smallest else ""
        axes.plot(bits, [trial.loss_db for trial in trials], "o-", markersize=4, label=word.replace("_", " ") + chosen)
    axes.axhline(sweep.max_loss_db, color="black", linestyle="--", linewidth=0.8, label="limit")
    axes.set(title="Each word alone", xlabel="bits", ylabel="loss (dB)", yscale="log")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
