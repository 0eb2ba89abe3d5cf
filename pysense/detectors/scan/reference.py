"""A floor, worked into the tables that blocks are compared with."""

import math

import numpy as np

from pysense.detectors.scan.floor import Floor
from pysense.detectors.scan.spectra import Floats, Mask, noise_quantile, weighted_sums
from pysense.detectors.scan.steady import baseline, leaked_power

_STEADY_ALLOWANCE = 3.0  # a spike or a carrier may rise 6 dB before that is a burst
_WANDER_ALLOWANCE = 2.0
_LEAKAGE_ALLOWANCE = 1.5  # leakage moves in all its bins at once, so a wide window does not average it away
_LOWEST, _LOW, _MIDDLE = 1 / 16, 1 / 8, 5 / 8  # ranks among a block's bins


class Reference:
    """A floor for blocks of `symbols` symbols.

    baseline: the floor without its steady signals.
    limit:    the power that the detector takes as noise: the floor, raised in the bins that are not plain noise.
    plain:    the bins that hold plain noise, from which a block's level is read.
    """

    def __init__(self, floor: Floor, symbols: int) -> None:
        self.floor = floor
        self.symbols = symbols
        power = floor.power
        self.averaged = floor.symbols or math.inf
        self.baseline = baseline(power, self.averaged)
        self.steady: Mask = power > self.baseline
        leaked = leaked_power(power)
        leaky = leaked > power / 4
        limit = power * (1 + symbols / self.averaged)  # allows for the floor's own sampling error
        limit += _STEADY_ALLOWANCE * np.maximum(power - self.baseline, 0) + _LEAKAGE_ALLOWANCE * leaked * leaky
        if floor.wander is not None:
            limit = np.maximum(limit, _WANDER_ALLOWANCE * floor.wander)
        self.limit = limit.astype(np.float32)
        self.plain: Mask = ~(self.steady | leaky)
        if self.plain.sum() < max(len(power) // 8, 8):
            self.plain[:] = True
        self._weights = (self.plain / power).astype(np.float32)
        self._skipped = np.flatnonzero(~self.plain)

        self._count = count = int(self.plain.sum())
        self._ranks = [int(count * share) for share in (_LOWEST, _LOW, _MIDDLE)]
        lowest, self._low, middle = (noise_quantile(symbols, (rank + 0.7) / (count + 0.4)) for rank in self._ranks)
        # The standard error of the logarithm of a level that `ranked_levels` reads from noise.
        self.level_error = math.log(middle / lowest) / math.sqrt(count)
        self._calm_spread = middle / lowest * max(math.exp(5 * self.level_error), 1.3)

    def noise(self, levels: Floats) -> Floats:
        """Return the limit in blocks at these levels. Spurs and the centre spike need not fall with the noise."""
        noise = self.limit * levels[:, np.newaxis]
        return np.maximum(noise, self.limit * self.steady) if levels.min() < 1 else noise

    def evenness(self, powers: Floats, deviations: float) -> tuple[Floats, Mask]:
        """Return each block's mean over the floor, and whether its bins scatter like noise, within `deviations`."""
        sums, squares = weighted_sums(powers, self._weights)
        variance = (1 / self.symbols + 1 / self.averaged) * (1 + deviations * math.sqrt(2.4 / self._count))
        with np.errstate(over="ignore"):
            means = sums / self._count
            return means, squares < sums * means * (1 + variance)

    def levels(self, powers: Floats) -> tuple[Floats, Mask]:
        """Return what `ranked_levels` does, without sorting the blocks whose mean will do."""
        levels, calm = self.evenness(powers, 2)
        uneven = np.flatnonzero(~calm)
        levels[uneven], calm[uneven] = self.ranked_levels(powers[uneven])
        return levels, calm

    def ranked_levels(self, powers: Floats) -> tuple[Floats, Mask]:
        """Return each block's noise level over the floor, and whether the block is calm enough to trust it.

        The level is read from the weakest bins, so signals hardly move it. A block is calm while most of its bins
        keep the floor's shape, which they do not under a wide signal or the skirts of a very strong one.
        """
        with np.errstate(over="ignore"):
            ratios = powers * self._weights
            ratios[:, self._skipped] = np.inf
            ratios.sort()
            lowest, low, middle = (ratios[:, rank] for rank in self._ranks)
            return low / self._low, middle < lowest * self._calm_spread
