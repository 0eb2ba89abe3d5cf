"""What the page shows: the latest of a scan, in memory that does not grow."""

import base64
import collections
import threading
from pathlib import Path
from typing import Any

import numpy as np

from pysense.monitor.detection import Detection
from pysense.monitor.floor import Floor
from pysense.recordings.times import format_utc
from pysense.scan.reading import steady_rate
from pysense.scan.reporting import label_of
from pysense.scan.scanner import Piece, Scanner, picture_bins
from pysense.text import printable

_LINES = 512  # of the waterfall; a file fills them once
_LATEST_LINES = 10  # that the spectrum is the mean of
_MOST_COLUMNS = 512
_LIVE_SECONDS = 10
_BLOCKS_A_LINE = 4  # if the rate is unknown
_MOST_DETECTIONS = 1000
_LEVELS = 255  # level 0 is for a line with no samples


class View:
    """Watches a scan. The scan's thread only adds up powers, and `state` does the rest in the thread that asks."""

    def __init__(self, scanner: Scanner) -> None:
        self._scanner, self._lock = scanner, threading.Lock()
        source, row = scanner.source, scanner.row_length
        live = _LIVE_SECONDS * source.sample_rate if source.sample_rate else None
        span = scanner.samples or live or _LINES * _BLOCKS_A_LINE * scanner.frame.block_length
        self._line_samples = -(-round(span) // (_LINES * row)) * row or row
        # Line n is at n % _LINES.
        self._sums = np.zeros((_LINES, picture_bins(scanner.frame.fft_size, _MOST_COLUMNS)))
        self._counts = np.zeros(_LINES)
        self._position = self._lines = self._reported = 0
        self._ended = collections.deque[Detection](maxlen=_MOST_DETECTIONS)
        self._ongoing: list[Detection] = []
        self._floor: Floor | None = None
        self.finished = False
        scanner.in_step = True
        scanner.observers.append(self._observe)

    def add(self, found: Detection) -> None:
        """Show a detection that has ended."""
        with self._lock:
            self._ended.append(found)
            self._reported += not found.artifact

    def finish(self) -> None:
        """Say that the scan has ended."""
        with self._lock:
            self._ongoing, self.finished = [], True

    def state(self) -> dict[str, Any]:
        """Return everything that the page draws, for JSON."""
        with self._lock:
            newest_first = np.arange(self._lines - 1, max(self._lines - _LINES, 0) - 1, -1) % _LINES
            sums, counts = self._sums[newest_first], self._counts[newest_first]
            detections, floor = [*self._ended, *self._ongoing], self._floor
            progress = {"position": self._position, "reported": self._reported, "finished": self.finished}
            top = self._lines * self._line_samples
        with np.errstate(divide="ignore", invalid="ignore"):
            decibels = 10 * np.log10(sums / counts[:, np.newaxis])
            latest = 10 * np.log10(sums[:_LATEST_LINES].sum(axis=0) / counts[:_LATEST_LINES].sum())
        known = np.isfinite(decibels)
        low, high = np.quantile(decibels[known], [0.02, 0.9995]).round().tolist() if known.any() else (-100, -80)
        high = max(high, low + 20)
        levels = np.where(known, 1 + (_LEVELS - 1) * np.clip((decibels - low) / (high - low), 0, 1), 0)
        source, columns = self._scanner.source, self._sums.shape[1]
        floor_db = 10 * np.log10(floor.power.reshape(columns, -1).mean(axis=1)) if floor else None
        span = self._scanner.samples or _LINES * self._line_samples
        return progress | {
            "name": printable(Path(source.name).name if source.files else source.name),
            "sample_rate": steady_rate(source),
            "center_frequency": self._scanner.capture.center_frequency if len(source.captures) == 1 else None,
            "start_utc": format_utc(source.clock.at(0)),
            "fft_size": self._scanner.frame.fft_size,
            "columns": columns,
            "line_samples": self._line_samples,
            "top": top,  # the sample at which the newest line ends
            "span": span,
            "waterfall": base64.b64encode(levels.astype(np.uint8).tobytes()).decode(),
            "range_db": [low, high],
            "spectrum_db": latest.round(1).tolist() if np.isfinite(latest).all() else None,
            "floor_db": None if floor_db is None else floor_db.round(1).tolist(),
            "detections": [vars(found) | {"label": label_of(found)} for found in detections],
        }

    def _observe(self, piece: Piece) -> None:
        lines, sums, counts = piece.summed(self._line_samples, self._sums.shape[1])
        ongoing, floor, position = self._scanner.ongoing(), piece.monitor.floor, self._scanner.position
        reached = -(-position // self._line_samples)
        recent = lines >= reached - _LINES
        with self._lock:
            new = np.arange(max(self._lines, reached - _LINES), reached) % _LINES
            self._sums[new] = self._counts[new] = 0
            self._sums[lines[recent] % _LINES] += sums[recent]
            self._counts[lines[recent] % _LINES] += counts[recent]
            self._position, self._lines, self._ongoing, self._floor = position, reached, ongoing, floor
