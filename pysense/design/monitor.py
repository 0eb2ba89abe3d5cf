"""The monitor's thresholds. docs/monitor.md derives them. This needs no SciPy, so that a scan starts quickly."""

import functools
import math
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from pysense.design.leakage import band_eigenvalues, correlations, spread
from pysense.frame import Frame
from pysense.plan import MonitorPlan, Table

_MOST_ROWS = 32
_SHORT_ROWS = (2, 4, 8)
_LONG_BLOCKS = (2, 4, 8, 16, 32, 64)
_RESTLESS = 4.0  # how far a receiver's level flickers without that being a signal
_BRIEF_MARGIN = 0.67  # real noise is more uneven over short times: the margin in dB grows by this power of 1 / time
_DIP_RATE = 1e-9
_SADDLES = -np.expm1(-np.geomspace(1e-7, 12, 160))  # as shares of the largest that exists

# How the false alarms are shared between the searches of one block, and how many blocks each kind then touches.
_SHORT_SHARE, _BLOCK_SHARE, _LONG_SHARE = 0.1, 0.4, 0.04
_BLOCK_TOUCHES, _ACROSS_TOUCHES, _LONG_TOUCHES = 1.0, 1.5, 10.0


def _widths(size: int) -> NDArray[np.int64]:
    doubled = 1 << np.arange(size.bit_length())
    steps = np.append(doubled, 3 * doubled)
    return np.array(sorted({*steps[steps < 7 * size // 8].tolist(), 7 * size // 8, size}))


def _quantiles(frame: Frame, width: int, symbols: Table, tails: Table) -> Table:
    """Return what noise's mean over `width` bins and `symbols` exceeds with probability `tails`, by saddle points."""
    values, counts = band_eigenvalues(frame.fft_size, frame.window, width)
    saddles = _SADDLES / values.max()
    scaled = np.outer(saddles, values)
    tilted = scaled / (1 - scaled)
    excess = tilted @ counts / saddles / width - 1
    roots, spreads = np.sqrt(2 * (tilted + np.log1p(-scaled)) @ counts), np.sqrt(tilted**2 @ counts)
    found = []
    for count, tail in zip(symbols, tails, strict=True):
        scores = math.sqrt(count) * roots + np.log(spreads / roots) / (math.sqrt(count) * roots)
        found.append(1 + np.interp(-NormalDist().inv_cdf(tail), scores, excess))
    return np.array(found)


def _dips(symbols: NDArray[np.int64]) -> Table:
    """Return what one bin's mean over `symbols` falls under with a probability of at most _DIP_RATE (Chernoff)."""
    levels = np.geomspace(1e-12, 0.5, 400)
    return np.asarray(np.interp(math.log(_DIP_RATE) / symbols, np.log(levels) + 1 - levels, levels))


def _bandwidth(frame: Frame) -> float:
    return max(float(np.sum(correlations(frame.fft_size, frame.window) ** 2)), 1.0)


def _tails(frame: Frame, rows: int, pfa: float, long_share: float) -> Table:
    """Return the rate at which one window of each duration may fire."""
    short, long = np.array(_SHORT_ROWS), long_share / np.array(_LONG_BLOCKS)
    brief = _SHORT_SHARE * np.minimum(short / rows, 1 / 3)
    touched = brief @ np.where(short < rows, np.ceil(rows / short), 0) + _LONG_TOUCHES * long.sum()
    touched += _BLOCK_SHARE * (_BLOCK_TOUCHES + _ACROSS_TOUCHES * (rows > 1))
    # Overlapping windows fire together, and count as this many independent ones. It is fitted to simulations.
    windows = 5.2 * frame.fft_size**2 / (frame.fft_size + 16) / _bandwidth(frame) ** 0.75
    return np.asarray(np.array([*brief, _BLOCK_SHARE, *long]) * pfa / (touched * windows))


@functools.lru_cache(maxsize=16)
def _limits(frame: Frame, rows: int, pfa: float, margin: float, swing: float, measured: float) -> Table:
    size, widths = frame.fft_size, _widths(frame.fft_size)
    blocks = np.array([*(np.array(_SHORT_ROWS) / rows), 1, *_LONG_BLOCKS])
    symbols = 1 / (1 / (blocks * frame.symbols) + 1 / measured)  # as few as would have the floor's error too
    # A held floor's errors never go away, so a long window that fires on one does so again and again.
    tails = _tails(frame, rows, pfa, _LONG_SHARE if measured == math.inf else _LONG_SHARE / 20)
    alone = np.stack([_quantiles(frame, width, symbols, tails) for width in widths.tolist()], axis=1)

    kind = np.arange(len(blocks))[:, np.newaxis] - len(_SHORT_ROWS)
    short, long = kind < 0, kind > 0
    margins = np.where(long, math.sqrt(margin), margin ** blocks[:, np.newaxis] ** -_BRIEF_MARGIN)
    # Over long times the floor's gain follows a wide signal, so there the other bins are the only fair comparison.
    relative = long & (widths <= size // 2)
    over_others = np.maximum(margins * alone ** np.sqrt(size / (size - widths * relative)), margin)
    most = np.where(short, _RESTLESS, swing) * margin * alone
    share = np.where(widths < size, over_others * size / (widths * over_others + size - widths), most)
    least = np.where(relative & (swing == _RESTLESS), share, np.maximum(margins * alone, margin * alone * long))
    return np.stack([np.minimum(least, most), share, most], axis=2)


def monitor_plan(
    frame: Frame,
    pfa: float,
    margin: float,
    min_gap: int | None,
    ignored: NDArray[np.bool_],
    swing: float = _RESTLESS,
    measured: float = math.inf,
) -> MonitorPlan:
    """Return the monitor's plan. A held floor gives its `swing`, and the symbols that it was `measured` from."""
    size, widths = frame.fft_size, _widths(frame.fft_size)
    rows = max(rows for rows in range(1, _MOST_ROWS + 1) if frame.symbols % rows == 0)
    limits = _limits(frame, rows, pfa, margin, min(swing, _RESTLESS), measured)
    faintest = limits[-1, np.minimum(np.arange(len(widths)), np.searchsorted(widths, 3 * size // 8)), 0]
    shares, gap = spread(size, frame.window), 2 * frame.block_length if min_gap is None else min_gap
    return MonitorPlan(
        frame=frame,
        rows=rows,
        widths=widths,
        limits=limits,
        holds=np.maximum((faintest - 1) / 2, (widths / size) ** 2),
        dips=_dips(np.arange(1, rows + 1) * (frame.symbols // rows)),
        margin=margin,
        bandwidth=_bandwidth(frame),
        leakage=float(shares[1] / shares[0]),
        min_gap=gap,
        carrier_gap=2 * gap if min_gap is None else gap,
        ignored=ignored,
    )
