"""Turns a plan into the integer core's, which `export` also writes as a header."""

from dataclasses import dataclass, replace

import numpy as np

from pysense.engines.fixed import tables
from pysense.engines.fixed.format import FixedFormat, check_headroom, power_unit
from pysense.engines.fixed.tables import Factors, Words
from pysense.frame import Band, Frame
from pysense.plan import BandPlan, BlindPlan, EnergyPlan, LmpPlan, Plan, SearchPlan, SubspacePlan, Table

_LARGEST_GAIN_SHIFT = 36
_SMALLEST_WEIGHT = 2.0**-60


@dataclass(frozen=True, eq=False, kw_only=True)
class IntegerPlan:
    """The fields of psq_plan, in fixed_point/include/psq_plan.h. `test` is a psq_test's name, less its prefix.

    `gains`, `offsets` and `trust` have a leading axis with one row for all blocks, or one for each.
    """

    frame: Frame
    format: FixedFormat
    test: str
    band: Band
    weights: Factors | None
    floor_memory: int = 0
    margin: int
    gains: Factors
    gain_shift: int = 0
    order: int = 0
    rotations: Words | None = None
    columns: Words | None = None
    basis: Words | None = None
    basis_shift: int = 0
    basis_sums: Words | None = None
    penalties: Factors | None = None
    offsets: Factors | None = None
    trust: Factors | None = None


def floor_weights(noise: Table, frame: Frame, format: FixedFormat) -> Factors:
    """Return the weights that turn the power sums of this noise into ratios of 1."""
    with np.errstate(over="ignore"):
        weights = power_unit(format, frame) * (1 << tables.RATIO_BITS) / noise
    return tables.factors(np.maximum(weights, _SMALLEST_WEIGHT), format.coefficient_bits)


def _gains(limits: Table) -> Factors:
    if (limits <= 0).any():
        raise ValueError("the fixed engine needs thresholds above 0: ask for a lower pfa")
    return np.atleast_2d(tables.factors(1 / limits))


def _scan(base: IntegerPlan, plan: BlindPlan) -> IntegerPlan:
    size = plan.frame.fft_size
    excess = np.arange(1, size + 1) * (plan.thresholds - 1)
    if (excess <= 0).any():
        raise ValueError("the fixed engine needs thresholds above the floor: ask for a lower pfa")
    gains, shift = tables.fill(1 / excess, base.format.coefficient_bits, _LARGEST_GAIN_SHIFT)
    scan = replace(base, test="scan", gains=gains.astype(np.uint32)[None], gain_shift=shift)
    if not plan.order:
        return scan
    return replace(scan, test="scan_and_fit", order=plan.order, rotations=tables.rotations(size, plan.order))


def _search(base: IntegerPlan, plan: SearchPlan) -> IntegerPlan:
    size, vectors = plan.frame.fft_size, plan.order + 1
    gains = _gains(plan.thresholds * vectors / np.maximum(np.arange(1, size + 1) - vectors, 1))
    return replace(base, test="search", gains=gains, order=plan.order, rotations=tables.rotations(size, plan.order))


def _lmp(base: IntegerPlan, plan: LmpPlan) -> IntegerPlan:
    bits = base.format.coefficient_bits - 1
    columns, steps = tables.fill_rows(tables.as_parts(plan.columns), bits)
    limits = plan.thresholds / (plan.frame.symbols * steps * (1 << bits))
    return replace(base, test="lmp", gains=_gains(limits), columns=columns.reshape(plan.width, -1, 2))


def _subspace(base: IntegerPlan, plan: SubspacePlan) -> IntegerPlan:
    bits = base.format.coefficient_bits
    basis, basis_shift = tables.fill(plan.basis, bits - 1, 31)
    vectors = np.arange(1, len(basis) + 1)
    allowed = np.isfinite(plan.penalties)
    gains = _gains(np.where(allowed, plan.thresholds * vectors / (plan.width - vectors), np.inf))
    trust = tables.factors(plan.weights / plan.weights.max(axis=1, keepdims=True), bits)
    return replace(
        base,
        test="subspace",
        basis=basis,
        basis_shift=basis_shift,
        basis_sums=tables.fill(plan.basis.sum(axis=1), bits - 1)[0] if plan.one_sided else None,
        penalties=tables.factors(np.where(allowed, plan.penalties / plan.penalties[allowed].max(), 0)),
        gains=np.broadcast_to(gains, (plan.rows, len(basis))),
        offsets=np.broadcast_to(tables.factors(plan.offsets), (plan.rows, plan.width)),
        trust=np.broadcast_to(trust, (plan.rows, plan.width)),
    )


def spectrum_plan(frame: Frame, format: FixedFormat) -> IntegerPlan:
    """Return the cheapest plan, for when only the stages before the test are wanted."""
    check_headroom(format, frame.fft_size)
    one = tables.factors([1.0])
    return IntegerPlan(
        frame=frame, format=format, test="energy", band=(0, 0), weights=one, margin=int(one[0]), gains=one[None]
    )


def integer_plan(plan: Plan, format: FixedFormat) -> IntegerPlan:
    """Return `plan` in this format, or refuse a format that could overflow."""
    first, last = plan.band if isinstance(plan, BandPlan) else (0, plan.frame.fft_size - 1)
    base = replace(
        spectrum_plan(plan.frame, format),
        band=(first, last),
        weights=None if plan.noise is None else floor_weights(plan.noise[first : last + 1], plan.frame, format),
        margin=int(tables.factors(plan.margin)),
    )
    if isinstance(plan, BlindPlan):
        return _scan(base, plan)
    if isinstance(plan, SearchPlan):
        return _search(base, plan)
    if isinstance(plan, LmpPlan):
        return _lmp(base, plan)
    if isinstance(plan, SubspacePlan):
        return _subspace(base, plan)
    assert isinstance(plan, EnergyPlan)
    return replace(base, gains=_gains(plan.thresholds * plan.width))
