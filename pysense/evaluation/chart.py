"""A table of results, and how to draw it. matplotlib loads only when one is drawn."""

import csv
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Row = dict[str, Any]

_MARKERS = "os^Dv<>ph*"
_PANEL_INCHES = (5.6, 5.4)


@dataclass(frozen=True)
class Axis:
    """A column of the table. Where the table has `column`_low and `column`_high too, they become error bars."""

    column: str
    label: str
    log: bool = False


@dataclass(frozen=True)
class Curve:
    """Some rows, joined in order. Measured points get markers, and computed ones do not. Colour -1 is black."""

    label: str
    rows: Sequence[Row]
    colour: int
    line: str = "-"
    measured: bool = True


@dataclass(frozen=True)
class Panel:
    """One pair of axes. `shaded` marks a range of x."""

    title: str
    x: Axis
    y: Axis
    curves: Sequence[Curve]
    shaded: tuple[float, float] | None = None


ASKED = Axis("pfa", "false-alarm rate asked (per block)", log=True)
DELIVERED = Axis("false_alarm", "false-alarm rate delivered (per block)", log=True)
DETECTION = Axis("detection", "detection rate (per block)")
MISS = Axis("miss", "miss rate (per block)", log=True)
HIT = Axis("hit", "hit rate: both edges within one bin (per block)")
SNR = Axis("snr_db", "SNR per occupied bin (dB)")


def select(rows: Iterable[Row], **values: object) -> list[Row]:
    """Return the rows that have these values."""
    return [row for row in rows if all(row.get(column) == value for column, value in values.items())]


def distinct(rows: Iterable[Row], column: str) -> list[Any]:
    """Return the values of a column, once each, in order of appearance."""
    return list(dict.fromkeys(row[column] for row in rows))


def write_csv(rows: Sequence[Row], path: Path) -> None:
    """Write a table, with an empty cell where a row lacks a column."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(column for row in rows for column in row)))
        writer.writeheader()
        for row in rows:
            writer.writerow({name: f"{cell:.6g}" if isinstance(cell, float) else cell for name, cell in row.items()})


def draw(title: str, panels: Sequence[Panel], path: Path) -> None:
    """Draw panels into a file, whose suffix picks the format."""
    from matplotlib.figure import Figure

    rows = 2 if len(panels) == 4 else 1
    columns = len(panels) // rows
    figure = Figure(figsize=(max(8, _PANEL_INCHES[0] * columns), _PANEL_INCHES[1] * rows), layout="constrained")
    figure.suptitle(title)
    for axes, panel in zip(figure.subplots(rows, columns, squeeze=False).flat, panels, strict=True):
        axes.set_title(panel.title, fontsize="medium")
        axes.set(xlabel=panel.x.label, xscale="log" if panel.x.log else "linear")
        axes.set(ylabel=panel.y.label, yscale="log" if panel.y.log else "linear")
        axes.grid(alpha=0.3)
        if panel.shaded:
            axes.axvspan(*panel.shaded, color="0.88")
        for curve in panel.curves:
            _draw_curve(axes, panel, curve)
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=2, fontsize="small", frameon=False)
    figure.savefig(path, dpi=120, format=path.suffix[1:] or "png")


def _draw_curve(axes: "Axes", panel: Panel, curve: Curve) -> None:
    # A rate that was never seen has no place on a logarithmic axis. It stays in the table.
    rows = [row for row in curve.rows if all(row[axis.column] > 0 for axis in (panel.x, panel.y) if axis.log)]
    x, y = ([row[axis.column] for row in rows] for axis in (panel.x, panel.y))
    colour = f"C{curve.colour % 10}" if curve.colour >= 0 else "black"
    marker = _MARKERS[curve.colour % len(_MARKERS)] if curve.measured else ""
    axes.plot(x, y, color=colour, linestyle=curve.line, marker=marker, markersize=4, linewidth=1.3, label=curve.label)
    x_errors, y_errors = _errors(rows, panel.x.column), _errors(rows, panel.y.column)
    if x_errors is not None or y_errors is not None:
        axes.errorbar(x, y, y_errors, x_errors, fmt="none", ecolor=colour, elinewidth=0.8, alpha=0.7)


def _errors(rows: Sequence[Row], column: str) -> Any:
    if not rows or f"{column}_low" not in rows[0]:
        return None
    return np.abs([[row[f"{column}_{end}"] - row[column] for row in rows] for end in ("low", "high")])
