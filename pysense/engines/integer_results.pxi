# Turns the integer core's decisions into the units that every engine shares.

from libc.math cimport INFINITY, NAN, fmax, isfinite, nextafter

from pysense.plan import BlindPlan, SearchPlan, SubspacePlan
from pysense.result import FixedResult


cdef (double, double) in_shared_units(const Record *record, double threshold, double margin, bint is_scan) noexcept:
    """Return a statistic as far from the plan's threshold as the integers were from each other, and that threshold."""
    if not record.valid:
        return NAN, NAN
    cdef double statistic, fraction = record.statistic / fmax(record.threshold, 0.5)
    if record.silent:
        statistic = 0
    elif not isfinite(threshold):
        statistic = is_scan
    else:
        statistic = fmax(1 + (threshold - 1) * fraction, 0) if is_scan else threshold * fraction
    statistic, threshold = statistic * margin, threshold * margin
    if record.detected:  # 63 bits can tell apart what 53 cannot
        statistic = fmax(statistic, nextafter(threshold, INFINITY))
    return statistic, threshold


def to_result(plan, cnp.ndarray decisions not None):
    if decisions.dtype is not DECISION or decisions.ndim != 1 or not cnp.PyArray_IS_C_CONTIGUOUS(decisions):
        raise TypeError("decisions must be as a Core returned them")
    cdef cnp.ndarray thresholds = contiguous(plan.thresholds, cnp.NPY_FLOAT64)
    cdef size_t blocks = decisions.shape[0], block, index
    cdef size_t row_length = thresholds.shape[1] if thresholds.ndim == 2 and thresholds.shape[0] > 1 else 0
    cdef double margin = 1 if isinstance(plan, (SearchPlan, SubspacePlan)) else plan.margin  # theirs is inside F
    cdef bint is_scan = isinstance(plan, BlindPlan)
    cdef cnp.ndarray detected = empty(cnp.NPY_BOOL, blocks), valid = empty(cnp.NPY_BOOL, blocks)
    cdef cnp.ndarray statistic = empty(cnp.NPY_FLOAT64, blocks), threshold = empty(cnp.NPY_FLOAT64, blocks)
    cdef cnp.ndarray clipped = empty(cnp.NPY_INT64, blocks), saturated = empty(cnp.NPY_INT64, blocks)
    cdef cnp.ndarray band = empty(cnp.NPY_INT64, blocks, 2)
    cdef const Record *record = <const Record *>decisions.data
    for block in range(blocks):
        index = block * row_length + record.gain_index
        if index >= <size_t>cnp.PyArray_SIZE(thresholds):
            raise ValueError("the decisions are not of this plan")
        (<double *>statistic.data)[block], (<double *>threshold.data)[block] = in_shared_units(
            record, (<double *>thresholds.data)[index], margin, is_scan
        )
        valid.data[block], detected.data[block] = record.valid, record.valid and record.detected
        (<int64_t *>band.data)[2 * block] = record.band[0] * record.valid
        (<int64_t *>band.data)[2 * block + 1] = record.band[1] * record.valid
        (<int64_t *>clipped.data)[block], (<int64_t *>saturated.data)[block] = record.clipped, record.saturated
        record += 1
    return FixedResult(detected, band, valid, statistic, threshold, clipped, saturated)
