"""Learning a floor from blocks that may hold signals, and following its shape as it drifts."""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from pysense.detectors.scan.floor import Floor
from pysense.detectors.scan.level import HIGHEST_STEP, SHORT_BLOCKS, lasting
from pysense.detectors.scan.pauses import pauses
from pysense.detectors.scan.reference import Reference
from pysense.detectors.scan.spectra import DYNAMIC_RANGE, Floats, Mask, classify, noise_quantile
from pysense.detectors.scan.steady import steady_signals

_ROUNDS = 3
_FIRST_GUESS_SYMBOLS = 48
_PATCHES = ((1, 1), (1, 9), (7, 1), (7, 9))  # (blocks, bins) over which a signal is looked for
_PATCH_FALSE_ALARMS = 1e-4
_LEVEL_RANGE = 20.0  # blocks further over the quietest ones teach nothing about the floor
_RESTING_RANGE = 3.0  # blocks up to this far over the quietest ones set the floor's level
_SAME_LEVEL = 1.3
_LIFTED = 1.6  # a restless receiver moves by less, and its floor needs those blocks
_WIDE_SHARE = 1 / 6
_MOST_SWING_DB = 6.0
_GRADUAL = 3.0  # the most that a drifting bin moves in a few blocks
_FOLLOWED_RISE = 1.6  # a bin that gains more than 2 dB between two looks holds a signal


def learn(powers: Floats, symbols: int, parts: Floats | None = None, *, gaps_are_silent: bool = False) -> Floor:
    """Return the floor under live blocks of bin `powers`, in time order, of which only a few need be empty.

    `parts` (blocks, parts, bins) has the same blocks cut up, in which pauses shorter than a block can be seen.
    """
    floor = _from_blocks(powers, symbols)
    reference = Reference(floor, symbols)
    if parts is not None:
        part_symbols = symbols // parts.shape[1]
        parts = parts.reshape(-1, floor.fft_size)
        parts = parts[classify(parts)[1]]
        if (off := pauses(reference, parts, part_symbols)) is not None:
            floor = replace(_from_blocks(parts[off], part_symbols), wander=floor.wander)
            reference = Reference(floor, symbols)
    return Floor(reference.baseline, floor.symbols) if gaps_are_silent and _is_one_transmission(reference) else floor


def _from_blocks(powers: Floats, symbols: int) -> Floor:
    powers = np.maximum(powers.astype(np.float64), DYNAMIC_RANGE * powers.max(axis=1, keepdims=True))
    centre = powers.shape[1] // 2
    totals = np.delete(powers, [centre - 1, centre, centre + 1], axis=1).sum(axis=1)
    enough = min(_FIRST_GUESS_SYMBOLS // symbols, len(powers) * 2 // 3)
    quietest = np.argsort(totals, kind="stable")[: max(3, len(powers) // 12, enough)]
    floor = Floor(np.median(powers[quietest], axis=0) / noise_quantile(symbols, 0.5), symbols * len(quietest))
    for rounds_done in range(_ROUNDS):
        reference = Reference(floor, symbols)
        levels, calm = reference.ranked_levels(powers)
        if calm.sum() < min(2, len(powers)):
            calm[quietest] = True
        # A signal that fills the band is as even as noise, but lies far over the quietest blocks.
        empty = calm & reference.evenness(powers, 4)[1] & (levels <= HIGHEST_STEP * np.median(levels[quietest]))
        if empty.sum() >= max(3, calm.sum() / 20):  # a receiver turns its gain down during a burst
            calm &= _SAME_LEVEL * levels >= np.quantile(levels[empty], 0.2)
        calm &= levels <= _LEVEL_RANGE * np.quantile(levels[calm], 0.1)
        # While a wide signal is taken for floor, the blocks without it are not calm. Those at the usual level help.
        usual = np.median(levels[calm])
        as_usual = (levels < _SAME_LEVEL * usual) & (_SAME_LEVEL * levels > usual)
        useful = calm | (as_usual & (reference.steady.mean() > _WIDE_SHARE))
        # A strong burst's skirts lift a block and bend its shape, so such blocks serve only if the others are few.
        # The first guess cannot tell them: it may come from a burst during which the gain was down.
        scatter = max(_LIFTED, math.exp(6 * reference.level_error))
        unlifted = useful & (levels <= scatter * np.quantile(levels[calm], 0.1))
        if rounds_done and unlifted.sum() >= max(3, useful.sum() / 5):
            useful = unlifted
        floor = _refine(floor, powers[useful], levels[useful], symbols)
    reference = Reference(floor, symbols)
    floor = replace(floor, swing_db=_swing_db(levels[calm], reference.level_error))
    return _with_wander(floor, powers[calm], reference.steady)


def _refine(floor: Floor, powers: Floats, levels: Floats, symbols: int) -> Floor:
    """Average each bin over the blocks in which it is empty, each block brought to a common level."""
    shapes = powers / levels[:, np.newaxis]
    guess, guessed_from = floor.power, min(floor.symbols or math.inf, symbols * len(powers))
    if len(powers) >= 32:
        # A low quantile gets under a signal that is on most of the time, even if no block is wholly empty.
        grouped = shapes[: len(shapes) // 4 * 4].reshape(-1, 4, floor.fft_size).mean(axis=1)
        guess = np.quantile(grouped, 0.1, axis=0) / noise_quantile(4 * symbols, 0.1)
        guess = np.minimum(guess * (1 + 1 / math.sqrt(symbols * len(powers))), shapes.mean(axis=0))
        guessed_from = symbols * len(powers)
    empty = ~_signal_cells(shapes / guess, symbols, guessed_from)
    weights = (levels[:, np.newaxis] * empty).sum(axis=0)
    shape = np.divide(
        (powers * empty).sum(axis=0), weights, out=guess.copy(), where=empty.sum(axis=0) > len(empty) / 20
    )
    resting = levels[levels <= _RESTING_RANGE * np.quantile(levels, 0.1)]
    typical = resting[np.abs(np.log(resting / np.median(resting))) <= 1 / math.sqrt(symbols)]
    level = (typical if len(typical) else resting).mean()
    return Floor(shape * level, symbols * max(int(np.median(empty.sum(axis=0))), 1))


def _signal_cells(ratios: Floats, symbols: int, guessed_from: float) -> Mask:
    cells = np.zeros(ratios.shape, bool)
    ratios = np.minimum(ratios, 2 * noise_quantile(symbols, 1 - _PATCH_FALSE_ALARMS))  # strong cells must not spread
    for blocks, bins in _PATCHES:
        patch = (min(blocks, len(ratios)), bins)
        # The guess that `ratios` is taken over has its own error, which a patch does not average away.
        averaged = 1 / (1 / (symbols * patch[0] * bins) + 3 / (guessed_from * bins))
        over = ndimage.uniform_filter(ratios, patch) > noise_quantile(averaged, 1 - _PATCH_FALSE_ALARMS)
        cells |= ndimage.maximum_filter(over, patch)
    return cells


def _is_one_transmission(reference: Reference) -> bool:
    """Tell whether the floor is mostly signal, as when a squelch or a coarse converter leaves no noise to learn."""
    power = reference.floor.power
    signals = [signal for signal in steady_signals(power, reference.baseline) if not signal.center_spike]
    return bool(sum(power[signal.band[0] : signal.band[1] + 1].sum() for signal in signals) > 0.8 * power.sum())


def _swing_db(levels: Floats, level_error: float) -> float:
    """Return how far the level jumps over its lasting value, beyond what measuring it on noise explains."""
    jumps = levels / lasting(levels, SHORT_BLOCKS)
    typical = math.log(np.median(jumps[jumps <= _RESTING_RANGE])) - 3 * level_error
    return min(max(3 * typical, 0) * 10 / math.log(10), _MOST_SWING_DB)


def _with_wander(floor: Floor, powers: Floats, steady: Mask) -> Floor:
    """Record the spikes and spurs that drift: they move far, but never quickly as a burst does."""
    if len(powers) < 16:
        return floor
    centre = floor.fft_size // 2
    watched = steady.copy()
    watched[centre - 1 : centre + 2] = True
    course = ndimage.median_filter(powers[:, watched], (7, 1), mode="nearest")
    gradual = np.abs(np.log(course[3:] / course[:-3])).max(axis=0) < math.log(_GRADUAL)
    highest = course.max(axis=0)
    drifts = gradual & (highest > _GRADUAL * floor.power[watched])
    if not drifts.any():
        return floor
    bins = np.flatnonzero(watched)[drifts]
    power, wander = floor.power.copy(), np.zeros(floor.fft_size)
    power[bins], wander[bins] = course[:, drifts].mean(axis=0), highest[drifts]
    return replace(floor, power=power, wander=wander)


def follow(reference: Reference, shapes: Floats) -> Floor | None:
    """Return the floor moved to fit `shapes` (calm blocks, each over its own level), or None if it still fits."""
    floor, symbols = reference.floor, reference.symbols
    if len(shapes) < 32:
        return None
    # The lower quartile: a bin moves only if it was up for most of the time.
    change = np.sort(np.ascontiguousarray(shapes.T))[:, len(shapes) // 4] / floor.power
    change /= np.sort(change[reference.plain])[reference.plain.sum() // 3]
    error = math.sqrt(3 / (symbols * len(shapes)) + 1 / reference.averaged)
    logarithm = np.log(np.maximum(change, DYNAMIC_RANGE))
    most = np.where(reference.steady, reference.limit / floor.power, _FOLLOWED_RISE)
    signal = ndimage.maximum_filter1d(change > most, 5)
    logarithm[signal & (change > 1)] = 0
    alone = np.abs(logarithm) > np.where(reference.plain, 5 * error, 0.5)
    broad = ndimage.uniform_filter1d(np.where(alone, 0, logarithm), 9)
    step = np.where(alone, logarithm, np.where((np.abs(broad) > 2.2 * error) & reference.plain, broad, 0))
    return replace(floor, power=floor.power * np.exp(step)) if step.any() else None
