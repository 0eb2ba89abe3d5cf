"""Following the level of the whole band from block to block.

A rise of the whole band is the receiver's own if it lasts or is gradual, and a wideband burst if it is neither. A
morphological opening tells what lasts: it removes peaks shorter than its window, and leaves steps and ramps in place.
"""

import numpy as np

from pysense.detectors.scan.spectra import Floats, Mask

SHORT_BLOCKS = 48  # a modest rise that lasts this long is the floor's
LONG_BLOCKS = 512  # and so is any rise that lasts this long
_STEP_BLOCKS = 64  # or this long, if the recording never shows its other end
HIGHEST_STEP = 100.0  # and it is under 20 dB; a higher one is a burst that the recording cut off
MODEST_RISE = 4.5  # 6.5 dB
_JUMP = 1.6  # within two blocks; drift is slower
_SWELL = 1.15  # less than this is left to the margin


def _sliding(extreme: np.ufunc, values: Floats, width: int) -> Floats:
    """Return the `extreme` of every `width` neighbours, by doubling: ten times as fast as SciPy's filters."""
    covered = 1
    while covered < width:
        step = min(covered, width - covered)
        values, covered = extreme(values[:-step], values[step:]), covered + step
    return values


def lasting(levels: Floats, blocks: int, at_ends: int | None = None) -> Floats:
    """Return `levels` without the peaks that are shorter than `blocks`, or than `at_ends` (half that) at either end."""
    at_ends = min(at_ends or (blocks + 1) // 2, len(levels), blocks)
    beyond, short_of = np.full(blocks - at_ends, np.inf, levels.dtype), np.full(at_ends - 1, -np.inf, levels.dtype)
    held = _sliding(np.minimum, np.concatenate([beyond, levels, beyond]), blocks)
    return _sliding(np.maximum, np.concatenate([short_of, held, short_of]), blocks)


def _base(levels: Floats, short: int, long: int) -> Floats:
    """Return the level that the floor has moved to at each block: 1 until a rise or a fall has lasted."""
    risen = lasting(levels, short)
    if risen.max() > MODEST_RISE:
        settled = np.maximum(lasting(risen, long, _STEP_BLOCKS), 1)
        if settled.max() > HIGHEST_STEP:
            proven = np.maximum(lasting(risen, long, long), 1)
            settled = np.where(settled > HIGHEST_STEP * proven, proven, settled)
        # Smoothed again, or the flanks of a strong burst would stay behind.
        risen = lasting(np.where(risen > settled * MODEST_RISE, settled, risen), short)
    risen, swell = np.maximum(risen, 1), lasting(levels, 3)
    if (swollen := swell > _SWELL * risen).any():
        gradual = swollen & ~_near_a_jump(levels, short)
        if (tall := gradual & (swell > MODEST_RISE * risen)).any():  # the middle of a long burst is far from its edges
            gradual &= ~(tall & _near_a_jump(levels, long, MODEST_RISE))
        risen = np.where(gradual, swell, risen)
    return np.minimum(risen, -lasting(-levels, short))


def _near_a_jump(levels: Floats, blocks: int, height: float = _JUMP) -> Mask:
    padded = np.pad(levels, blocks + 1, mode="edge")
    jumps = np.maximum(padded[2:], padded[:-2]) > height * np.minimum(padded[2:], padded[:-2])
    return _sliding(np.maximum, jumps.astype(np.float32), 2 * blocks + 1) > 0


class LevelFollower:
    """Turns the measured level of each block into the floor's level there, as soon as later blocks cannot change it."""

    def __init__(self, lookahead: int) -> None:
        self._long = min(LONG_BLOCKS, lookahead)
        self._short = min(SHORT_BLOCKS, self._long)
        self._reach = self._long + 2 * self._short + 3
        self._levels: Floats = np.empty(0, np.float32)
        self._given = 0  # how many of `_levels` are history, already answered

    def push(self, levels: Floats, calm: Mask) -> Floats:
        """Take more blocks, and return the base level of those that are now settled, oldest first."""
        # A block that is not calm says nothing about the floor, so the last calm one stands in for it.
        known = np.concatenate([self._levels[-1:] if len(self._levels) else np.ones(1, np.float32), levels])
        latest = np.maximum.accumulate(np.where(calm, np.arange(1, len(known)), 0))
        self._levels = np.concatenate([self._levels, known[latest]])
        settled = len(self._levels) - self._reach
        if len(levels) >= self._reach:
            return self._give(_base(self._levels, self._short, self._long), settled)
        # Live input should not wait for the whole reach: settled too is whatever both extreme futures agree on.
        low, high = (
            _base(np.concatenate([self._levels, np.full(self._reach, future, np.float32)]), self._short, self._long)
            for future in (0.0, np.inf)
        )
        ending = _base(self._levels, self._short, self._long)
        count = len(ending)
        open_blocks = np.flatnonzero(((low[:count] != ending) | (high[:count] != ending))[self._given :])
        return self._give(ending, self._given + int(open_blocks[0]) if len(open_blocks) else count)

    def finish(self) -> Floats:
        """Return the base level of all the blocks that are left."""
        if self._given == len(self._levels):
            return np.empty(0)
        return self._give(_base(self._levels, self._short, self._long), len(self._levels))

    def _give(self, base: Floats, stop: int) -> Floats:
        stop = max(stop, self._given)
        given = base[self._given : stop]
        forgotten = max(stop - self._reach, 0)
        self._levels, self._given = self._levels[forgotten:], stop - forgotten
        return given
