"""Random numbers in single precision."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pysense import arguments

Complex = NDArray[np.complex64]
Real = NDArray[np.float64]
Seed = int | Sequence[int] | np.random.SeedSequence | np.random.Generator | None


def independent_generators(rng: Seed, count: int) -> list[np.random.Generator]:
    """Return `count` generators, so that one part of a simulation can change without moving the others' draws."""
    try:
        parent = np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise type(error)(f"rng must be a non-negative integer, a numpy Generator or None, not {rng!r}") from None
    # Not spawn(): it alters a SeedSequence, which would then give other samples when used again.
    return [np.random.default_rng(words) for words in parent.integers(1 << 63, size=(count, 2))]


def gaussian(rng: np.random.Generator, shape: tuple[int, ...], power: float = 1.0) -> Complex:
    """Draw circular complex Gaussian numbers of mean square `power`."""
    parts = rng.standard_normal((*shape, 2), np.float32)
    parts *= math.sqrt(power / 2)
    return parts.view(np.complex64)[..., 0]


def phasor(cycles: Real) -> Complex:
    """Return exp(2 pi j cycles). Whole turns go first, so that single precision is enough for the rest."""
    angle = (cycles - np.rint(cycles)).astype(np.float32)
    angle *= 2 * math.pi
    result = np.empty(angle.shape, np.complex64)
    result.real = np.cos(angle)
    result.imag = np.sin(angle)
    return result


def psk(rng: np.random.Generator, shape: tuple[int, ...], order: int) -> Complex:
    """Draw points of the `order`-PSK constellation on the unit circle."""
    return phasor(np.arange(order) / order).take(rng.integers(order, size=shape, dtype=np.uint16))


def checked_psk_order(order: object) -> int:
    """Return `order` if `psk` can draw from it."""
    return arguments.integer("psk_order", order, 2, 256)
