import math
from fractions import Fraction

import numpy as np
import pytest
from known_signal import PAPER_BIN, PAPER_MODEL
from scipy import stats
from scipy.linalg import toeplitz

import pysense as ps
from pysense.design.eigenvalues import eigenvalues
from pysense.design.exponential_sums import exponential_sum

TAILS = (0.999, 0.5, 1e-2, 1e-9, 1e-14)


@pytest.mark.parametrize("count", [1, 4, 80, 10_000])
def test_equal_weights_give_the_gamma_and_f_distributions(count):
    total = exponential_sum(np.array([3.0]), np.array([float(count)]), highest=12)
    for tail in TAILS:
        assert stats.gamma.sf(total.quantile(tail) / 3, count) == pytest.approx(tail, rel=1e-5)
        assert total.tail(3 * stats.gamma.isf(tail, count)) == pytest.approx(tail, rel=1e-4)
        for measured in (4, 100, 1e6):
            ratio = total.quantile(tail, measured) / (3 * count)
            assert stats.f.sf(ratio, 2 * count, 2 * measured) == pytest.approx(tail, rel=1e-4)


def test_distinct_weights_match_partial_fractions():
    weights = [Fraction(1, 100), Fraction(1), Fraction(5, 2), Fraction(7), Fraction(40)]
    shares = [float(math.prod(own / (own - other) for other in weights if other != own)) for own in weights]
    values = np.array(weights, float)
    total = exponential_sum(values, np.ones(5))
    for tail in TAILS:
        assert shares @ np.exp(-total.quantile(tail) / values) == pytest.approx(tail, rel=1e-5)


@pytest.mark.parametrize("count", [80, 3000])
def test_one_large_weight_over_a_tight_cluster(count):
    """P(a E + G > x) = P(G > x) + exp(-x / a) (1 - 1/a)^-n P(G < x (1 - 1/a)), for G ~ Gamma(n)."""
    large = 30.0
    total = exponential_sum(np.append(1 + 1e-9 * np.linspace(-1, 1, count), large), np.ones(count + 1))
    for tail in TAILS:
        x, rest = total.quantile(tail), 1 - 1 / large
        carried = math.exp(-x / large - count * math.log(rest) + stats.gamma.logcdf(x * rest, count))
        assert stats.gamma.sf(x, count) + carried == pytest.approx(tail, rel=2e-3)


@pytest.mark.parametrize(
    "model",
    [
        PAPER_MODEL,
        ps.TonalModel(0.1328125, 1, 1e5),
        ps.TonalModel(0.1, 900, 10895.36),
        ps.ArModel([-0.99999 * np.exp(2j * np.pi * 17.25 / 128)]),
        ps.ArModel([0]),
    ],
)
def test_a_long_column_gives_the_tails_of_its_dense_eigenvalues(model):
    column = model.covariance(ps.Frame(128, 500), PAPER_BIN)
    dense = exponential_sum(np.linalg.eigvalsh(toeplitz(column)), np.ones(500))
    short = exponential_sum(*eigenvalues(column))
    for tail in TAILS:
        assert dense.tail(short.quantile(tail)) == pytest.approx(tail, rel=1e-4)
