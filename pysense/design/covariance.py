"""The forms in which a user may give a signal's covariance, and their checks."""

from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from pysense.design.models import Columns, SignalModel
from pysense.frame import Band, Frame

_ROUNDING = 1e-6  # allowed in each entry, as a share of the diagonal: a covariance may come in float32


@runtime_checkable
class HasCovariance(Protocol):
    """A user's own model."""

    def covariance(self, frame: Frame, bin: int, /) -> ArrayLike:
        """Return the first column of the bin's covariance."""


Model = HasCovariance | ArrayLike


def model_columns(model: Model, frame: Frame, band: Band) -> Columns:
    """Return the first column of each bin's covariance, scaled to a unit diagonal, as (width, symbols)."""
    if isinstance(model, SignalModel):
        return model._columns(frame, band)
    bins = range(band[0], band[1] + 1)
    if isinstance(model, HasCovariance):
        if isinstance(model, type):
            raise TypeError(f"model must be an instance, such as {model.__name__}(...), not the class")
        return np.concatenate([checked_columns(model.covariance(frame, bin), frame.symbols) for bin in bins])
    return np.broadcast_to(checked_columns(model, frame.symbols, len(bins)), (len(bins), frame.symbols)).copy()


def checked_columns(covariance: ArrayLike, symbols: int, width: int = 1) -> Columns:
    """Return a column, a Toeplitz matrix or `width` columns as 1 or `width` rows that start with 1."""
    given = np.asarray(covariance)
    if given.dtype.kind not in "cfiu" or given.ndim not in (1, 2):
        raise TypeError(
            "model must be a TonalModel, an ArModel, an object with covariance(frame, bin), or a covariance as an "
            f"array with one or two axes, not {type(covariance).__name__}"
        )
    if not np.isfinite(given).all():
        raise ValueError("the covariance must be finite")
    if given.shape[-1] < symbols:
        raise ValueError(f"the covariance must have a lag for each of {symbols} symbols, not {given.shape[-1]}")
    columns = _as_rows(given.astype(np.complex128), width)[:, :symbols]
    diagonal = columns[:, :1]
    if np.any(diagonal.real <= 0) or np.any(np.abs(diagonal.imag) > _ROUNDING * diagonal.real):
        raise ValueError("the covariance is not positive semi-definite with some power: lag 0 must be real and above 0")
    columns = columns / diagonal.real
    columns[:, 0] = 1
    if not _positive_semidefinite(columns):
        raise ValueError("the covariance is not positive semi-definite: it has a negative eigenvalue")
    return columns


def _as_rows(given: Columns, width: int) -> Columns:
    if given.ndim == 1:
        return given[None]
    square = given.shape[0] == given.shape[1]
    if square and _hermitian_toeplitz(given):
        return given.T[:1]
    if len(given) in (1, width):
        return given
    if square:
        raise ValueError("a covariance matrix must be Hermitian and Toeplitz, as that of a stationary signal is")
    raise ValueError(f"the covariance must be one column, or a row for each of {width} bins, not {len(given)} rows")


def _hermitian_toeplitz(matrix: Columns) -> bool:
    errors = (matrix[1:, 1:] - matrix[:-1, :-1], matrix[0] - matrix[:, 0].conj())
    return all(np.all(np.abs(error) <= _ROUNDING * abs(matrix[0, 0])) for error in errors)


def _positive_semidefinite(columns: Columns) -> bool:
    """Schur's recursion, which needs no matrix: every reflection coefficient must be below 1 in size."""
    forward, backward = columns[:, 1:], columns[:, :-1].copy()
    backward[:, :1] += _ROUNDING * columns.shape[1]
    while forward.size:
        reflection = forward[:, :1] / backward[:, :1]
        if np.any(np.abs(reflection) >= 1):
            return False
        forward, backward = (forward - reflection * backward)[:, 1:], (backward - reflection.conj() * forward)[:, :-1]
    return True
