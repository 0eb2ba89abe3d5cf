"""A plan's tables, as the words that the Verilog holds."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pysense.engines.fixed import tables
from pysense.engines.fixed.format import stored_bits
from pysense.engines.fixed.plans import IntegerPlan
from pysense.hardware.vectors import Vector

_Words = NDArray[np.integer[Any]]


def floor_word(plan: IntegerPlan) -> int:
    """Return the floor that goes with the weights: 2^18 times the margin."""
    return int(tables.values_of(plan.margin) * (1 << tables.RATIO_BITS))


def as_hex(words: _Words, bits: int) -> bytes:
    """Return a file for $readmemh."""
    return Vector("", words, -(-bits // 4) * 4, "").as_hex()


def settings(plan: IntegerPlan) -> tuple[_Words, _Words]:
    """Return the gains and the weights, each padded with zeros to the FFT size."""
    gains, weights = np.zeros((2, plan.frame.fft_size), np.int64)
    gains[: plan.gains.shape[1]] = plan.gains[0]
    if plan.weights is not None:
        weights[: len(plan.weights)] = plan.weights
    return gains, weights


def images(plan: IntegerPlan) -> dict[str, bytes]:
    """Return the memory images that this plan needs, by name."""
    gains, weights = settings(plan)
    files = {
        "twiddles.hex": _twiddles(plan),
        "gains.hex": as_hex(gains, plan.format.coefficient_bits if plan.test == "scan" else 32),
    }
    if plan.weights is not None:
        files["weights.hex"] = as_hex(weights, 32)
    if plan.test in ("lmp", "subspace"):
        files["model.hex"] = _columns(plan) if plan.test == "lmp" else _subspace(plan)
    return files


def _complex(parts: _Words, bits: int) -> bytes:
    real, imaginary = parts.reshape(-1, 2).T % (1 << bits)
    return as_hex(imaginary << bits | real, 2 * bits)


def _twiddles(plan: IntegerPlan) -> bytes:
    """Return the table that psq_twiddle.v describes."""
    size, bits = plan.frame.fft_size, plan.format.twiddle_bits
    parts = np.full((size // 4, 4, 2), [1 << (bits - 1), 0], np.int64)
    parts[1:, 1:] = tables.twiddles(size, plan.format)[1:] >> (stored_bits(plan.format) - bits)
    return _complex(parts, bits + 1)


def _columns(plan: IntegerPlan) -> bytes:
    """Return the table that psq_lmp.v describes."""
    assert plan.columns is not None
    columns = plan.columns.astype(np.int64)
    columns[:, 1:] *= 2
    columns[:, 0, 1] = 0
    return _complex(columns, plan.format.coefficient_bits + 1)


def _subspace(plan: IntegerPlan) -> bytes:
    """Return the table that psq_subspace.v describes."""
    assert plan.basis is not None and plan.penalties is not None and plan.offsets is not None and plan.trust is not None
    cleared = tables.MANTISSA_BITS - plan.format.coefficient_bits
    sums = np.zeros(len(plan.basis), np.int32) if plan.basis_sums is None else plan.basis_sums
    bins = np.column_stack([plan.offsets[0], plan.trust[0] >> cleared << cleared])
    vectors = np.column_stack([plan.basis, sums, plan.penalties])
    return as_hex(np.append(bins, vectors) % (1 << 31), 31)
