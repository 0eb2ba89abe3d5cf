"""The eigenvalues of a Hermitian Toeplitz matrix, in a form whose size does not grow with the matrix."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft, linalg

from pysense.plan import Table

Column = NDArray[np.complex128]

_DENSE_LENGTH = 160  # above it the Lanczos route is quicker
_LANCZOS_STEPS = 48
_NEGLIGIBLE = 1e-10  # of the largest eigenvalue


def eigenvalues(column: Column) -> tuple[Table, Table]:
    """Return positive `values` and `counts` such that tr f(C) = sum(counts * f(values)) for a smooth f with f(0) = 0.

    For a short column they are the eigenvalues and ones. For a long one they are a quadrature rule, whose counts may
    be fractional or negative.
    """
    if len(column) <= _DENSE_LENGTH:
        values, counts = np.linalg.eigvalsh(linalg.toeplitz(column)), np.ones(len(column))
    else:
        values, counts = _trace_rule(column)
    kept = values > _NEGLIGIBLE * values.max()
    return values[kept], counts[kept]


def _trace_rule(column: Column) -> tuple[Table, Table]:
    """Return the poles and residues of tr (z - C)^-1, in O(N log N).

    By the Gohberg-Semencul formula that trace is sum_k (N - 2k) x_k y_k / x_0, where x and y are the inverse's first
    column and row. One Lanczos run gives both for every z. The poles are then the Ritz values and the zeros of x_0,
    which are the Ritz values without the first vector.
    """
    basis, tridiagonal = _lanczos(column)
    ramp = ((basis.conj() * (len(column) - 2 * np.arange(len(column)))) @ basis.T).real
    values, counts = [], []
    for skipped, sign in enumerate((1, -1)):
        poles, vectors = np.linalg.eigh(tridiagonal[skipped:, skipped:])
        values.append(poles)
        counts.append(sign * np.sum(vectors * (ramp[skipped:, skipped:] @ vectors), axis=0))
    return np.concatenate(values), np.concatenate(counts)


def _lanczos(column: Column) -> tuple[Column, Table]:
    """Return orthonormal rows that span e_0, C e_0, C^2 e_0, ..., and the lower triangle of C in that basis."""
    length = len(column)
    size = fft.next_fast_len(2 * length)
    circulant = 2 * fft.fft(column, size).real - column[0].real
    basis = np.zeros((_LANCZOS_STEPS + 1, length), np.complex128)
    basis[0, 0] = 1
    matrix = np.zeros((_LANCZOS_STEPS + 1, _LANCZOS_STEPS + 1))
    for step in range(_LANCZOS_STEPS):
        known = basis[: step + 1]
        product = fft.ifft(circulant * fft.fft(known[-1], size))[:length]
        matrix[step, step] = np.vdot(known[-1], product).real
        for _ in range(2):  # once leaves too much behind when C has low rank
            product -= (known @ product.conj()).conj() @ known
        matrix[step + 1, step] = np.linalg.norm(product)
        if matrix[step + 1, step] <= _NEGLIGIBLE * matrix.max():
            break
        basis[step + 1] = product / matrix[step + 1, step]
    return known, matrix[: len(known), : len(known)]
