"""How claims are judged, and the figures' computed curves against simulation."""

import numpy as np
import pytest
from rates import assert_rate
from scipy.linalg import toeplitz

import pysense as ps
from pysense.evaluation import Rate
from pysense.evaluation.figures import case_a
from pysense.evaluation.figures.study import is_lower, is_within
from pysense.evaluation.rate import rate_columns
from pysense.yardsticks import estimator_correlator


def row(count):
    return rate_columns("rate", Rate(count, 1000))


@pytest.mark.parametrize(
    ("counts", "verdict"),
    [
        ([(100, 300), (100, 110)], "holds"),
        ([(100, 110), (110, 100)], "unclear"),
        ([(100, 300), *[(0, 0)] * 4], "unclear"),
        ([(100, 300), (300, 100)], "in part"),
        ([(300, 100), (100, 110)], "fails"),
    ],
)
def test_only_separate_intervals_decide_a_comparison(counts, verdict):
    assert is_lower("", "rate", [(row(first), row(second)) for first, second in counts], "").verdict == verdict


@pytest.mark.parametrize(("count", "verdict"), [(500, "holds"), (410, "unclear"), (300, "fails"), (700, "fails")])
def test_an_interval_across_a_bound_decides_nothing(count, verdict):
    assert is_within("", "rate", [(row(count), 0.4, 0.6)], "").verdict == verdict


def test_the_estimator_correlators_curve_matches_gaussian_draws():
    column = ps.TonalModel(0.134765625, 43, 10895.36).covariance(case_a.FRAME, 81)
    values, axes = np.linalg.eigh(toeplitz(column))
    noise, signal = np.random.default_rng(1).standard_normal((2, 10_000, 80, 2)) @ [1, 1j] / np.sqrt(2)
    signal = (signal * np.sqrt(0.25 * np.maximum(values, 0))) @ axes.T
    empty, occupied = (estimator_correlator(y, column, power=0.25, noise=1.0) for y in (noise, noise + signal))
    expected = case_a._estimator_correlator_miss(10 * np.log10(0.25), 0.1)
    assert_rate((occupied < np.quantile(empty, 0.9)).sum(), 10_000, expected, tolerance=0.05)
