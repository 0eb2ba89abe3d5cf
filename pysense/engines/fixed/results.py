"""Turns the integer core's decisions into the units that every engine shares."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pysense.plan import BlindPlan, Plan, SearchPlan, SubspacePlan
from pysense.result import FixedResult

# One record a block: the fields of psq_decision, and `valid`. The bindings define the type.
Decisions = NDArray[np.void]


def to_result(plan: Plan, decisions: Decisions) -> FixedResult:
    """Return the decisions, with statistics as far from their thresholds as the integers were."""
    index, detected = decisions["gain_index"], decisions["detected"].copy()
    thresholds = plan.thresholds
    per_block = thresholds.ndim == 2 and len(thresholds) > 1
    threshold = thresholds[np.arange(len(index)), index] if per_block else thresholds.reshape(-1)[index]
    fraction = decisions["statistic"] / np.maximum(decisions["threshold"], 0.5)
    statistic: NDArray[Any]
    if isinstance(plan, BlindPlan):
        statistic = np.maximum(1 + (threshold - 1) * fraction, 0) * plan.margin
        statistic[decisions["silent"]] = 0
        threshold = threshold * plan.margin
    else:
        if not isinstance(plan, SearchPlan | SubspacePlan):
            threshold = threshold * plan.margin
        statistic = np.where(np.isfinite(threshold), threshold, 0) * fraction
    # 63 bits can tell apart what 53 cannot.
    np.maximum(statistic, np.nextafter(threshold, np.inf), out=statistic, where=detected)

    band, valid = decisions["band"].astype(np.int64), decisions["valid"].copy()
    if not valid.all():
        statistic[~valid] = threshold[~valid] = np.nan
        band[~valid] = detected[~valid] = 0
    clipped, saturated = decisions["clipped"].astype(np.int64), decisions["saturated"].astype(np.int64)
    return FixedResult(detected, band, valid, statistic, threshold, clipped, saturated)
