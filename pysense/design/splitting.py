"""A rare quantile of any function of Gaussian variates, by subset simulation (Au and Beck).

Each round keeps the highest fifth of the draws and walks them about above that level, so the cost grows only with the
logarithm of the rate.
"""

import math
from collections.abc import Callable

import numpy as np

from pysense.engines.engine import Reals

_STEPS = 5  # of each walk; one draw in this many survives a round
_ACCEPTED = 0.42  # the share of steps at which a walk mixes best


class _Normals:
    """Tables of Gaussian variates, cut from one pool because drawing them would take most of the time."""

    def __init__(self, shape: tuple[int, int], dtype: type) -> None:
        self._rng = np.random.RandomState(0)  # unlike Generator's, its stream never changes between NumPy versions
        self._shape, self._size = shape, shape[0] * shape[1]
        half = self._rng.standard_normal(self._size)
        half /= math.sqrt(np.mean(half**2))
        self._pool: Reals = np.concatenate([half, -self._rng.permutation(half)], dtype=dtype)  # no bias to repeat

    def draw(self) -> Reals:
        start = self._rng.randint(self._size)
        return self._pool[start : start + self._size].reshape(self._shape)


def upper_quantile(score: Callable[[Reals], Reals], variates: int, tail: float, walks: int, dtype: type) -> float:
    """Return what `score` exceeds with probability `tail`. It maps (draws, variates) standard normals to (draws,)."""
    normals = _Normals((walks, variates), dtype)
    points = np.stack([normals.draw() for _ in range(_STEPS)])
    scores = np.stack([score(table) for table in points])
    stride = 0.6
    while tail < 0.5 / _STEPS:
        ranked = np.argpartition(scores, -walks - 1, axis=None)
        level, kept = scores.flat[ranked[-walks - 1]], np.sort(ranked[-walks:])
        if level == scores.max():
            break
        points[0], scores[0] = points.reshape(-1, variates)[kept], scores.flat[kept]
        for step in range(1, _STEPS):
            np.multiply(points[step - 1], math.sqrt(1 - stride**2), out=points[step])
            points[step] += stride * normals.draw()
            scores[step] = score(points[step])
            refused = scores[step] <= level
            points[step, refused], scores[step, refused] = points[step - 1, refused], scores[step - 1, refused]
            stride = min(1.0, stride * math.exp(2 * (1 - float(refused.mean()) - _ACCEPTED)))
        tail *= _STEPS
    return float(np.quantile(scores, 1 - tail))
