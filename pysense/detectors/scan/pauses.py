"""Finding the noise in pauses that are too rare or too brief to leave many blocks empty.

A signal that is nearly always on gets into a floor that is learned from whole blocks. Parts of blocks show it go off.
"""

import numpy as np
from scipy import special

from pysense.detectors.scan.reference import Reference
from pysense.detectors.scan.spectra import MAIN_LOBE, Floats, Mask, noise_quantile, weighted_sums
from pysense.detectors.scan.steady import SteadySignal, steady_signals

_FEWEST = 4
_LEAST_SHARE = 0.01
_LEAST_SNR = 3.0  # a weaker signal only has to fade to seem off
_LEAST_LINE_SNR = 20.0
_OVER_CHANCE = 10
_DEEP = 1 / 4


def pauses(reference: Reference, parts: Floats, symbols: int) -> Mask | None:
    """Return the `parts`, of `symbols` symbols each, in which a signal in the floor is off; None if none goes off."""
    needed = max(_FEWEST, _LEAST_SHARE * len(parts))
    # A strong burst can push a steady signal down, through the receiver's gain or its clipping. That is no pause.
    beside_centre = np.arange(parts.shape[1]) != parts.shape[1] // 2
    totals = weighted_sums(parts, beside_centre)[0] / reference.floor.power[beside_centre].sum()
    found = None
    for signal in sorted(steady_signals(reference.floor.power, reference.baseline), key=lambda one: -one.snr):
        if _may_pause(signal, parts.shape[1]):
            off = (totals < 1 if found is None else found) & _is_off(signal, parts / reference.baseline, symbols)
            found = off if off.sum() >= needed else found
    if found is None:
        found = totals < _DEEP
        found[found] = _wide_signal_is_off(parts[found] / reference.floor.power, symbols)
    return found if found.sum() >= needed else None


def _may_pause(signal: SteadySignal, fft_size: int) -> bool:
    """Tell whether it is strong enough to be seen going off, and unlike the receiver's own lines, which wander."""
    first, last = signal.band
    if last - first > MAIN_LOBE:
        return signal.snr > _LEAST_SNR and not signal.center_spike
    return signal.snr > _LEAST_LINE_SNR and abs((first + last) / 2 - fft_size / 2) > MAIN_LOBE + 1


def _is_off(signal: SteadySignal, ratios: Floats, symbols: int) -> Mask:
    levels = np.sort(ratios)[:, ratios.shape[1] // 2] / noise_quantile(symbols, 0.5)
    inside = ratios[:, signal.band[0] : signal.band[1] + 1]
    highest = 1.2 * noise_quantile(symbols * inside.shape[1], 0.99)
    # Down to its neighbours, and not because a wider burst has lifted them.
    off = inside.mean(axis=1) < np.minimum(highest * levels, (1 + signal.snr) / 2.5)
    averaged = symbols * max(inside.shape[1] / 4, 1)  # its power may lie in a few of its bins
    chance = special.gammainc(averaged, averaged * highest / (1 + signal.snr))  # that a noise-like signal dips so far
    return np.asarray(off & (off.mean() > min(_OVER_CHANCE * chance, 0.1)))


def _wide_signal_is_off(ratios: Floats, symbols: int) -> Mask:
    """Most bins fall far, but the few beside the signal stay, which they would not if the gain fell."""
    middle, top = np.sort(ratios)[:, [ratios.shape[1] // 2, ratios.shape[1] * 15 // 16 - 1]].T
    spread = noise_quantile(symbols, 15 / 16) / noise_quantile(symbols, 1 / 2)
    return np.asarray((middle < _DEEP) & (top > 2 * spread * middle))
