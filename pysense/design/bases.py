"""The signal subspace of Case B: its orthonormal basis, and how many of its vectors a block may use."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pysense import arguments
from pysense.plan import MAX_ORDER, Table

CRITERIA = ("aic", "aicc", "mdl")
MAX_VECTORS = 16
_DEPENDENT = 1e-8  # a unit vector that adds less than this is a mixture of the ones before it


@dataclass(frozen=True, eq=False)
class Subspace:
    """`basis` and `penalties` are those of a SubspacePlan."""

    basis: Table
    penalties: Table


def checked_subspace(width: int, order: int | str, basis: ArrayLike | None) -> Subspace | None:
    """Return the subspace that a detector's `order` and `basis` describe, or None for a band of one bin."""
    criterion = arguments.choice("order", order, CRITERIA) if isinstance(order, str) else None
    degree = max(min(MAX_ORDER, width - 2), 0) if criterion else arguments.integer("order", order, 0, MAX_ORDER)
    if basis is not None:
        if degree and not criterion:
            raise ValueError(f"order {order} asks for polynomials, so it cannot be given with basis")
        rows = _orthonormal(_checked_columns(basis, width))
    elif width == 1 and degree == 0:
        return None
    elif width < degree + 2:
        raise ValueError(f"order {order} is too high for a band of {width} bin(s): it needs at least {degree + 2}")
    else:
        rows = _orthonormal(np.polynomial.legendre.legvander(np.linspace(-1, 1, width), degree).astype(np.float64))
    if np.linalg.norm(rows[: 1 if criterion else None].sum(axis=1)) < _DEPENDENT:
        which = "its first column" if criterion else "every column"
        raise ValueError(f"basis cannot describe a signal's power, since {which} sums to zero")
    return Subspace(rows, _penalties(criterion, len(rows), width))


def _checked_columns(basis: ArrayLike, width: int) -> Table:
    given = np.asarray(basis)
    if given.dtype.kind not in "fiub":
        raise TypeError(f"basis must hold real numbers, not {given.dtype}")
    if given.ndim not in (1, 2) or len(given) != width:
        raise ValueError(f"basis must have shape ({width}, vectors), a row for each bin of the band, not {given.shape}")
    columns = (given if given.ndim == 2 else given[:, None]).astype(np.float64)
    if not 1 <= columns.shape[1] <= min(MAX_VECTORS, width - 1):
        raise ValueError(
            f"basis must have 1 to {MAX_VECTORS} columns, and fewer than the band's {width} bin(s), "
            f"not {columns.shape[1]}"
        )
    if not np.isfinite(columns).all():
        raise ValueError("basis must be finite")
    return columns


def _orthonormal(columns: Table) -> Table:
    """Return orthonormal rows, of which the first d span the first d columns."""
    peaks = np.abs(columns).max(axis=0)
    vectors, triangle = np.linalg.qr(columns / np.where(peaks > 0, peaks, 1))
    added = np.diag(triangle)
    if np.abs(added).min() < _DEPENDENT:
        raise ValueError("basis must have linearly independent columns")
    return np.ascontiguousarray((vectors * np.sign(added)).T)


def _penalties(criterion: str | None, vectors: int, width: int) -> Table:
    """Each criterion is width * log(residual) + cost(d), so the residual is multiplied by exp(cost / width)."""
    used = np.arange(1, vectors + 1)
    if criterion is None:
        return np.where(used == vectors, 1.0, np.inf)
    if criterion == "aicc":  # Hurvich and Tsai; it has no value without three bins to spare
        spare = width - used - 2
        return np.where((spare > 0) | (used == 1), np.exp((width + used) / np.maximum(spare, 1)), np.inf)
    return np.exp(used * (2 if criterion == "aic" else np.log(width)) / width)
