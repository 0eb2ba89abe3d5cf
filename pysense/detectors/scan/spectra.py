"""Arithmetic on power spectra that every part of the scan shares. Bins run along the last axis."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from pysense.engines._float import excess_sums
from pysense.frame import Band

Floats = NDArray[np.floating[Any]]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]

OCCUPIED_SHARE = 0.99
MAIN_LOBE = 2  # bins on each side of a tone that count as the tone, and not as its leakage
DYNAMIC_RANGE = 1e-12  # further below the strongest bin, a float32 FFT holds only its own rounding


def noise_quantile(symbols: float, share: float) -> float:
    """Return the value, over its mean, under which `share` of the averages of `symbols` noise powers fall."""
    return float(special.gammaincinv(symbols, share)) / symbols


@lru_cache(maxsize=8)
def _leakage_response(size: int) -> Floats:
    distance = np.minimum(np.arange(size), size - np.arange(size))
    kernel = np.zeros(size)
    far = distance > MAIN_LOBE
    kernel[far] = 0.5 / (size * np.sin(np.pi * distance[far] / size)) ** 2
    return np.asarray(np.fft.rfft(kernel).real, np.float32)


def leakage(sources: Floats, observed: Floats, rank: float = 1 / 8) -> Floats:
    """Return the power that the rectangular window spreads from `sources` into other bins.

    The shape is known, but the amount depends on where each source lies within its bin: none at the middle, twice the
    average at the edge. So it is as much as the `observed` spectrum has room for, in all but `rank` of its bins.
    """
    size = sources.shape[-1]
    spread = np.fft.irfft(np.fft.rfft(sources) * _leakage_response(size), size)
    spread = np.maximum(spread, np.finfo(np.float32).tiny)
    with np.errstate(over="ignore"):
        room = np.sort(observed / spread)[..., int(size * rank), np.newaxis]
    return np.asarray(spread * np.minimum(room, 2))


def runs(mask: Mask, bridge: int = 0) -> tuple[Indices, Indices, Indices]:
    """Return the row, first and last column of each run in a 2-D mask, joined over gaps of up to `bridge`."""
    padded = np.zeros((mask.shape[0], mask.shape[1] + 2), bool)
    padded[:, 1:-1] = mask
    rows, edges = np.divmod(np.flatnonzero(padded[:, 1:] != padded[:, :-1]), mask.shape[1] + 1)
    rows, firsts, stops = rows[::2], edges[::2], edges[1::2]
    opens = np.ones(len(rows), bool)
    opens[1:] = (rows[1:] != rows[:-1]) | (firsts[1:] - stops[:-1] > bridge)
    return rows[opens], firsts[opens], stops[np.roll(opens, -1)] - 1


def occupied_band(power: Floats) -> Band:
    """Return the band that holds 99% of `power`, leaving equal shares out on each side."""
    total = np.cumsum(power)
    outside = total[-1] * (1 - OCCUPIED_SHARE) / 2
    return int(total.searchsorted(outside, "right")), int(total.searchsorted(total[-1] - outside))


def weighted_sums(powers: Floats, weights: NDArray[Any], floors: Floats | None = None) -> tuple[Floats, Floats]:
    """Return each block's sum of max(powers * weights - its floor, 0), and the sum of their squares, in one pass."""
    return excess_sums(powers, weights, np.zeros(len(powers), np.float32) if floors is None else floors)


def classify(powers: Floats) -> tuple[Mask, Mask]:
    """Return which blocks are valid (finite), and which are live (valid, and not one constant value throughout)."""
    centre = powers.shape[1] // 2
    around, _ = weighted_sums(powers, np.arange(powers.shape[1]) != centre)
    valid = np.isfinite(around)
    return valid, valid & (around > DYNAMIC_RANGE * powers[:, centre])
