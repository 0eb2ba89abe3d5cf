"""What the stages share. A bin's ratio is its power over the floor. Its excess is the ratio less 1, times its trust."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pysense.frame import Band
from pysense.plan import MonitorPlan, Table

Mask = NDArray[np.bool_]

ALLOWANCE = 3  # a steady signal may grow by this many times its power, and be no burst
RESTLESS = 4.0  # how far a receiver's level flickers without that being a signal


@dataclass
class Block:
    """(rows, fft_size) powers, the rows that say something about the band, and those that reach full scale."""

    powers: Table
    live: Mask
    clipped: Mask


def row_variance(plan: MonitorPlan, width: float) -> float:
    """Return the variance of one row's mean ratio over `width` bins of noise."""
    return plan.bandwidth / ((width + plan.bandwidth - 1) * (plan.frame.symbols // plan.rows))


def quartile(values: Table, quarters: int) -> float:
    """Return the value that this many quarters of the others are under."""
    return float(np.sort(values)[len(values) * quarters // 4])


def around(values: Table, reach: int) -> Table:
    """Return each bin's mean with `reach` bins on either side. The edge bins repeat."""
    return np.convolve(
        values.take(np.arange(-reach, len(values) + reach), mode="clip"), np.ones(2 * reach + 1), "valid"
    ) / (2 * reach + 1)


def near(bins: Mask, reach: int) -> Mask:
    """Return the bins within `reach` of these."""
    return np.convolve(bins, np.ones(2 * reach + 1), "same") > 0


def runs(bins: Mask) -> list[Band]:
    """Return each stretch of these bins."""
    return [
        (first, end - 1) for first, end in np.flatnonzero(np.diff(bins, prepend=0, append=0)).reshape(-1, 2).tolist()
    ]


def within(band: Band) -> slice:
    """Return a band as an index."""
    return slice(band[0], band[1] + 1)


def trimmed(power: Table, band: Band, share: float) -> Band:
    """Return `band` without the bins at each side that hold up to `share` of its power."""
    inside = np.maximum(power[within(band)], 0)
    low, high = (int(np.sum(side.cumsum() <= share * inside.sum())) for side in (inside, inside[::-1]))
    first = min(band[0] + low, band[1])
    return first, max(band[1] - high, first)


def band_of(power: Table, errors: Table, span: Band, leakage: float) -> tuple[Band, Band] | None:
    """Return the stretch of `span` that stands most over its standard `errors`, and the band with 99% of its power."""
    sums = np.append(0, np.cumsum((power - errors)[within(span)]))
    if not (end := int(np.argmax(sums - np.minimum.accumulate(sums)))):
        return None
    kept = span[0] + end - int(np.argmin(sums[end::-1])), span[0] + end - 1

    def is_lobe(edge: int, inward: int) -> bool:  # the window's main lobe of the next bin, and nothing else
        beyond = power[edge - inward] if kept[0] <= edge - inward <= kept[1] else 0
        lobe, noise = leakage * power[edge + inward], 2 * errors[edge]
        falls_off = beyond <= 0.64 * leakage**2 * power[edge] + 1.5 * noise
        return bool(power[edge] < min(1.2 * lobe + noise, 2 * lobe) and falls_off)

    first, last = trimmed(power, kept, 0.005)
    first += first < last and is_lobe(first, 1)
    last -= first < last and is_lobe(last, -1)
    return kept, (first, last)
