"""Signals that are in the floor because they are always there, told from noise by standing over their neighbours."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from pysense.detectors.scan.spectra import Floats, Mask, leakage, occupied_band, runs
from pysense.frame import Band

# (widest signal as a share of the band, least height). Receivers ripple by 2 dB over wide stretches, not narrow ones.
_SCALES = ((1 / 8, 1.35), (1 / 2, 1.9))
_WIDEST, _WIDEST_HEIGHT = 3 / 4, 4.0
_SPIKE_WIDTH = 5
_SPIKE_HEIGHT = 10.0


@dataclass(frozen=True)
class SteadySignal:
    """A band that stands over its neighbours; `snr` is its power over theirs, as a ratio."""

    band: Band
    snr: float
    center_spike: bool

    def overlaps(self, band: Band) -> bool:
        """Tell whether the signal has a bin in `band`."""
        return self.band[0] <= band[1] and band[0] <= self.band[1]


def leaked_power(power: Floats) -> Floats:
    """Return how much of each bin of a floor has leaked there from stronger bins, as in a filter's stop band."""
    sources = power.copy()
    centre = len(power) // 2
    sources[centre] = min(power[centre], power[centre - 1] + power[centre + 1])  # a constant offset does not leak
    return np.minimum(leakage(sources, power), power)


def baseline(power: Floats, symbols: float) -> Floats:
    """Return a floor, averaged over `symbols`, with whatever stands over its neighbours cut down to them."""
    size = len(power)
    error = 1 / math.sqrt(symbols)
    smooth = ndimage.median_filter(power, max(size // 32, 4) | 1, mode="wrap")

    def opened(share: float) -> Floats:
        # The opening rests on the lowest of many bins, which lies about one standard error under their mean.
        return np.asarray(ndimage.grey_opening(smooth, (max(int(size * share), 4) | 1,), mode="wrap") * (1 + error))

    scales = list(_SCALES)
    # Over half the band, it is filtered noise if it is centred and only its own leakage lies beside it.
    off_centre = np.mean(smooth[1:] > _WIDEST_HEIGHT * smooth[:0:-1]) > 1 / 32
    if off_centre or np.mean(leaked_power(power) > power / 3) < 1 / 16:
        scales.append((_WIDEST, _WIDEST_HEIGHT))
    result = power
    for share, height in scales:
        under = opened(share)
        # Without the narrower signals, or a spur on top of a receiver's pass band would make all of it stand.
        tall = (result > under * height * (1 + 2 * error)) & (result > under * (1 + 6 * error))
        standing = ndimage.binary_propagation(tall, mask=power > under * math.sqrt(height) * (1 + error))
        result = np.where(standing, under, result)
    return result


def steady_signals(power: Floats, under: Floats) -> list[SteadySignal]:
    """Return what stands in the floor `power` over its baseline `under`."""
    excess = np.maximum(power - under, 0)
    centre = len(power) // 2
    signals = []
    if excess[centre] > _SPIKE_HEIGHT * power[[centre - 1, centre + 1]].max():  # it must not hide what lies beside it
        signals.append(SteadySignal((centre, centre), float(excess[centre] / under[centre]), True))
        excess[centre] = excess[[centre - 1, centre + 1]].min()
    clear: Mask = excess > 3 * leakage(excess, power, rank=1 / 32)
    _, starts, ends = runs(clear[np.newaxis], bridge=1)
    for start, end in zip(starts.tolist(), ends.tolist(), strict=True):
        first, last = (start + edge for edge in occupied_band(excess[start : end + 1]))
        inside = slice(first, last + 1)
        peak = first + int(excess[inside].argmax())
        if excess[peak] > (_SCALES[0][1] - 1) * under[peak]:
            snr = float(excess[inside].sum() / under[inside].sum())
            widest = _SPIKE_WIDTH if snr > 2 else 2 * _SPIKE_WIDTH  # flicker noise makes a low, wider hump
            spike = abs(peak - centre) <= 1 and first <= centre <= last and last - first < widest
            if not (spike and any(signal.center_spike for signal in signals)):
                signals.append(SteadySignal((first, last), snr, spike))
    return sorted(signals, key=lambda signal: signal.band)
