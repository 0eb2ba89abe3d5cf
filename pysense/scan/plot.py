"""Pictures of a scan: the spectrogram with the detections boxed, beside the floor; and the occupancy."""

import heapq
import io
import itertools
from collections import defaultdict
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.ticker import EngFormatter, PercentFormatter

from pysense.engines.engine import Reals
from pysense.monitor.detection import Detection
from pysense.scan.occupancy import Channel
from pysense.scan.reading import Source, steady_rate
from pysense.scan.scanner import Piece, Scanner, picture_bins
from pysense.text import printable

_COLUMNS = 512  # when they are full, pairs are joined
_MOST_ROWS = 1024
_MOST_BOXES = 2000
_TITLE_LENGTH = 90
_COLOURS = {"burst": "#ff3b30", "steady": "#ffffff", "artifact": "#ffb000"}


class _NotebookFigure(Figure):
    def _repr_png_(self) -> bytes:
        """Jupyter shows a plain figure only once pyplot has been used."""
        self.savefig(picture := io.BytesIO(), format="png")
        return picture.getvalue()


class ScanPlot:
    """Watches a scan, in memory that does not grow with it, and draws it at the end."""

    def __init__(self, scanner: Scanner) -> None:
        self._scanner, self._rate = scanner, steady_rate(scanner.source)
        self._rows = picture_bins(scanner.frame.fft_size, _MOST_ROWS)
        self._sums = np.zeros((_COLUMNS, self._rows))
        self._counts = np.zeros(_COLUMNS)
        self._column_samples = scanner.row_length
        self._boxes: list[tuple[tuple[bool, float], int, Detection]] = []
        self._serial = itertools.count()
        scanner.observers.append(self._observe)

    def add(self, detection: Detection) -> None:
        """Box a detection. Of very many, the steady ones and the strongest are kept."""
        entry = ((detection.kind == "steady", detection.snr_db), next(self._serial), detection)
        (heapq.heappush if len(self._boxes) < _MOST_BOXES else heapq.heappushpop)(self._boxes, entry)

    def save(self, path: Path) -> None:
        """Draw into a file, whose suffix picks the format."""
        _save(self.figure(), path)

    def figure(self) -> Figure:
        """Draw the scan so far."""
        figure = _NotebookFigure(figsize=(12, 6), layout="constrained")
        picture, side = figure.subplots(1, 2, sharey=True, width_ratios=(5, 1))
        source, size = self._scanner.source, self._scanner.frame.fft_size
        rate = self._rate
        # A retuned recording has no one centre, so its frequencies are drawn from whichever applies.
        centre = source.captures[0].center_frequency if rate and len(source.captures) == 1 else None
        edges = (centre or 0) + (rate or 1) * (np.arange(size + 1) - 0.5 - size / 2) / size
        _set_title(picture, source)
        start = source.clock.at(0)
        axis = ("time" if rate else "sample") + " without the gaps" * any(each.lost for each in source.segments)
        picture.set_xlabel(axis + (f" from {start:%Y-%m-%d %H:%M:%S} UTC" if start else ""))
        picture.xaxis.set_major_formatter(EngFormatter("s" if rate else ""))
        _label_frequencies(picture.yaxis, rate, centre)
        mean = self._draw_spectrogram(figure, picture, side, edges)
        self._draw_boxes(picture, edges)
        side.plot(mean, np.linspace(edges[0], edges[-1], 2 * self._rows + 1)[1::2], color="0.6", lw=1, label="mean")
        if floor := self._scanner.floor:
            power = floor.for_window(self._scanner.frame.window).power
            side.plot(10 * np.log10(power), (edges[:-1] + edges[1:]) / 2, color="C0", lw=1.2, label="floor")
        if source.real:
            picture.set_ylim(centre or 0, edges[-1])
        side.set_xlabel("dBFS")
        side.grid(alpha=0.3)
        side.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, handlelength=1, borderpad=0)
        return figure

    def _observe(self, piece: Piece) -> None:
        while self._scanner.position > _COLUMNS * self._column_samples:
            for table in (self._sums, self._counts):
                table[: _COLUMNS // 2] = table[::2] + table[1::2]
                table[_COLUMNS // 2 :] = 0
            self._column_samples *= 2
        used, sums, counts = piece.summed(self._column_samples, self._rows)
        self._sums[used] += sums
        self._counts[used] += counts

    def _draw_spectrogram(self, figure: Figure, picture: Axes, side: Axes, edges: Reals) -> Reals:
        """Draw it, leaving silent and invalid stretches grey, and return its mean over time in dB."""
        columns = min(-(-self._scanner.position // self._column_samples), _COLUMNS)
        with np.errstate(divide="ignore", invalid="ignore"):
            decibels = 10 * np.log10(self._sums[:columns] / self._counts[:columns, np.newaxis])
            mean = 10 * np.log10(self._sums.sum(axis=0) / self._counts.sum())
        shown = decibels[np.isfinite(decibels)]
        low, high = np.quantile(shown, [0.02, 0.9995]) if shown.size else (-1.0, 0.0)
        rate = self._rate or 1
        extent = (0, columns * self._column_samples / rate, float(edges[0]), float(edges[-1]))
        image = picture.imshow(
            decibels.T, origin="lower", aspect="auto", extent=extent, vmin=low, vmax=max(high, low + 10)
        )
        picture.set_xlim(0, self._scanner.position / rate)
        picture.set_facecolor("0.35")
        figure.colorbar(image, ax=side, label="dBFS", aspect=35)
        return np.asarray(mean)

    def _draw_boxes(self, picture: Axes, edges: Reals) -> None:
        rate = self._rate or 1
        kinds = defaultdict[str, set[str]](set)
        for _, _, found in self._boxes:
            kind = "artifact" if found.artifact else found.kind
            kinds[kind].add(found.artifact or "")
            corner = (found.sample_start / rate, edges[found.bin_first])
            height = edges[found.bin_last + 1] - edges[found.bin_first]
            style = "-" if kind == "burst" else "--"
            picture.add_patch(
                Rectangle(corner, found.sample_count / rate, height, fill=False, ec=_COLOURS[kind], lw=1, ls=style)
            )
        labels = {"artifact": f"artifact: {', '.join(sorted(kinds.get('artifact', ())))}"}
        keys = [
            Line2D([], [], color=colour, ls="-" if kind == "burst" else "--", label=labels.get(kind, kind))
            for kind, colour in _COLOURS.items()
            if kind in kinds
        ]
        if keys:
            picture.legend(
                handles=keys, loc="lower right", bbox_to_anchor=(1, 1), ncols=3, facecolor="0.2", labelcolor="white"
            )


def save_occupancy(path: Path, source: Source, channels: list[Channel], free: list[tuple[float, float]]) -> None:
    """Draw each channel's busy share as a bar, and shade the `free` bands."""
    figure = Figure(figsize=(12, 4), layout="constrained")
    axes = figure.subplots()
    lower, upper, busy, _ = np.array(channels).T
    outline = np.column_stack([lower, lower, upper, upper]).ravel(), np.outer(busy, [0, 1, 1, 0]).ravel()
    axes.fill(*outline, color="C0", lw=0.6, label="busy")
    for index, band in enumerate(free):
        axes.axvspan(*band, color="C2", alpha=0.15, lw=0, label=None if index else "widest free bands")
    _set_title(axes, source)
    axes.set(xlim=(lower.min(), upper.max()), ylim=(0, 1.05 * max(busy.max(), 0.02)), ylabel="share of the time")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    _label_frequencies(axes.xaxis, source.sample_rate, source.sample_rate and source.captures[0].center_frequency)
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderpad=0)
    _save(figure, path)


def _set_title(axes: Axes, source: Source) -> None:
    name = printable(Path(source.name).name)
    short = name if len(name) <= _TITLE_LENGTH else f"{name[: _TITLE_LENGTH - 3]}..."
    axes.set_title(short, loc="left", pad=30, parse_math=False)  # above the legend


def _label_frequencies(axis: Axis, rate: float | None, centre: float | None) -> None:
    axis.set_label_text("frequency" if centre else "offset from the centre" if rate else "cycles per sample")
    if centre:
        axis.set_major_formatter(lambda hertz, _: f"{hertz / 1e6:.10g} MHz")
    elif rate:
        axis.set_major_formatter(EngFormatter("Hz"))


def _save(figure: Figure, path: Path) -> None:
    figure.savefig(path, dpi=120, format=path.suffix[1:] or "png")
