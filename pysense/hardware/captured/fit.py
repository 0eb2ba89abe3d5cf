"""Explains a port that is not bit-exact by a scale, a delay or another order of the bins, and measures what is left."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pysense.engines.fixed.tables import positions
from pysense.hardware.crosscheck_stages import EXACT_DB
from pysense.hardware.vectors import Layout
from pysense.plan import Table

_BETTER_DB, _LEAST_DB = 3.0, 6.0  # that an explanation must gain, and reach
_SEARCHED_WORDS = 1 << 17


@dataclass(frozen=True)
class Fit:
    """The SQNR that is left, of all the words and of the median row, once the rest is allowed for.

    scale: the capture over the golden values; None if each row has its own.
    delay: how many words late the capture is.
    sample_delay: how many samples late the input reached the FFT.
    """

    sqnr_db: float
    median_sqnr_db: float
    scale: float | None = 1.0
    delay: int = 0
    sample_delay: int = 0
    bin_order: str | None = None

    @property
    def merit_db(self) -> float:
        """The total alone would see only the loud rows, and the median alone would miss them."""
        return (self.sqnr_db + self.median_sqnr_db) / 2


def best_fit(captured: Table, targets: Sequence[Table], layout: Layout) -> Fit:
    """Return the simplest explanation that no other clearly beats. Each target is a form of the golden values."""
    fits = itertools.chain.from_iterable(_fits(captured, target, layout) for target in targets)
    best = next(fits)
    for fit in fits:
        if best.merit_db == EXACT_DB:
            break
        if fit.merit_db > max(best.merit_db + _BETTER_DB, _LEAST_DB):
            best = fit
    return best


def _fits(captured: Table, target: Table, layout: Layout) -> Iterator[Fit]:
    parts = 2 if layout.complex else 1
    for name, order in _orders(layout.row // parts, layout.spectrum).items():
        ordered = target.reshape(-1, len(order), parts)[:, order].ravel()
        for delay in dict.fromkeys([0, _likeliest_delay(captured, ordered, parts)]):
            for fit in _scaled(*_aligned(captured, ordered, delay, layout.row), layout.block_floating):
                yield replace(fit, delay=delay, bin_order=name)
    if layout.complex and layout.spectrum:
        yield from _turned(*_aligned(captured, target, 0, layout.row))


def _orders(size: int, spectrum: bool) -> dict[str | None, NDArray[np.intp]]:
    """Return which bin stands at each place."""
    bins = np.arange(size)
    if not spectrum:
        return {None: bins}
    from_dc = np.argsort(positions(size))
    return {
        None: bins,
        "DC first": np.fft.ifftshift(bins),
        "bit-reversed": from_dc,
        "bit-reversed from the lowest frequency": (from_dc + size // 2) % size,
    }


def _likeliest_delay(captured: Table, target: Table, parts: int) -> int:
    """Correlate only whether each word rises or falls, so that no loud block outweighs the others."""
    ours, theirs = (np.sign(x[parts:] - x[:-parts])[:_SEARCHED_WORDS] for x in (target, captured))
    size = 2 << max(len(ours), len(theirs)).bit_length()
    match = np.fft.irfft(np.fft.rfft(theirs, size) * np.fft.rfft(ours, size).conj())
    delays = np.arange(-(len(ours) // 2), len(theirs) // 2 + 1)
    return int(delays[np.abs(match[delays]).argmax()])


def _aligned(captured: Table, target: Table, delay: int, row: int) -> tuple[Table, Table]:
    """Return both as rows, with zeros wherever either has no word."""
    pair = np.zeros((2, len(target)))
    start, end = max(-delay, 0), min(len(target), len(captured) - delay)
    pair[:, start:end] = captured[start + delay : end + delay], target[start:end]
    return pair[0].reshape(-1, row), pair[1].reshape(-1, row)


def _scaled(captured: Table, target: Table, block_floating: bool) -> Iterator[Fit]:
    yield _measured(captured, target)
    energies = np.sum(target**2, axis=1)
    gains = np.sum(captured * target, axis=1) / np.where(energies > 0, energies, 1)
    if gains.any():
        scale = float(np.median(gains[gains != 0])) or 1.0  # a few rows that overflowed do not move it
        yield replace(_measured(captured / scale, target), scale=scale)
    if block_floating:
        yield replace(_measured(captured / np.where(gains != 0, gains, 1)[:, None], target), scale=None)


def _turned(captured: Table, target: Table) -> Iterator[Fit]:
    """A late input turns each bin in proportion to its frequency."""
    theirs, ours = captured.view(np.complex128), target.view(np.complex128)
    cross, size = theirs * ours.conj(), ours.shape[1]
    turns = np.sum(cross / np.where(cross != 0, np.abs(cross), 1), axis=0)
    if delay := (int(np.abs(np.fft.ifft(turns)).argmax()) + size // 2) % size - size // 2:
        turned = ours * np.exp(-2j * np.pi * delay * (np.arange(size) / size - 0.5))
        yield from (replace(fit, sample_delay=delay) for fit in _scaled(captured, turned.view(np.float64), False))


def _measured(captured: Table, target: Table) -> Fit:
    signal, error = np.sum(target**2, axis=1), np.sum((captured - target) ** 2, axis=1)
    rows = signal > 0 if signal.any() else slice(None)
    return Fit(float(_db(signal.sum(), error.sum())), float(np.median(_db(signal[rows], error[rows]))))


def _db(signal: Table, error: Table) -> Table:
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(error > 0, np.clip(10 * np.log10(signal / error), -EXACT_DB, EXACT_DB), EXACT_DB)
