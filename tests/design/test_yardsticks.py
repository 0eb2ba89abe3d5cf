import numpy as np
import pytest
from known_signal import PAPER_BIN, PAPER_FRAME, PAPER_MODEL, correlated
from rates import assert_rate
from scipy.linalg import toeplitz
from signals import white_noise

import pysense as ps
from pysense.yardsticks import estimator_correlator, glrt, ml_power

COLUMN = PAPER_MODEL.covariance(ps.Frame(128, 6), PAPER_BIN)


def log_likelihood_ratio(y, matrix, power, noise):
    received = power / noise * matrix + np.eye(len(matrix))
    form = np.einsum("...n,nm,...m", y.conj(), np.eye(len(matrix)) - np.linalg.inv(received), y).real / noise
    return form - np.linalg.slogdet(received)[1]


def test_the_estimator_correlator_is_the_likelihood_ratio_less_a_constant():
    y, matrix = white_noise(np.random.default_rng(1), (3, 4, 6), 5).astype(complex), toeplitz(COLUMN)
    expected = log_likelihood_ratio(y, matrix, 3, 2) - log_likelihood_ratio(np.zeros(6), matrix, 3, 2)
    np.testing.assert_allclose(estimator_correlator(y, COLUMN, power=3, noise=2), expected)


def test_the_glrt_takes_the_highest_peak_even_when_the_model_is_wrong():
    y = white_noise(np.random.default_rng(2), (400, 6), np.geomspace(0.5, 100, 400)[:, None]).astype(complex)
    matrix, powers = toeplitz(COLUMN), np.append(0, np.geomspace(1e-3, 1e5, 2000))
    searched = np.max([log_likelihood_ratio(y, matrix, power, 2) for power in powers], axis=0)
    statistic, found = glrt(y, COLUMN, noise=2), ml_power(y, COLUMN, noise=2)
    np.testing.assert_allclose(statistic, searched, atol=1e-3)
    at_found = [log_likelihood_ratio(row, matrix, power, 2) for row, power in zip(y, found, strict=True)]
    np.testing.assert_allclose(statistic, at_found, atol=1e-9)
    assert found.min() == 0


def test_for_a_white_signal_the_power_is_the_excess_over_the_noise():
    y = white_noise(np.random.default_rng(3), (1500, 6), 2.5).astype(complex)
    expected = np.maximum(np.mean(np.abs(y) ** 2, axis=1) - 2, 0)
    np.testing.assert_allclose(ml_power(y, np.eye(6)[0], noise=2), expected, atol=1e-8)
    assert glrt(y[:0], COLUMN, noise=1).shape == (0,)


def test_the_estimator_correlators_miss_rate_in_the_papers_set_up():
    rng, column, power = np.random.default_rng(4), PAPER_MODEL.covariance(PAPER_FRAME, PAPER_BIN), 10**-0.2
    empty = white_noise(rng, (40_000, 80))
    null, busy = (
        estimator_correlator(y, column, power=power, noise=1)
        for y in (empty, empty + np.sqrt(power) * correlated(rng, column, 40_000))
    )
    assert_rate(np.sum(busy <= np.quantile(null, 0.99)), 40_000, 3.18e-3, 0.1)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: glrt(np.ones(5), COLUMN, noise=1), "as long as y's last axis"),
        (lambda: glrt(np.full(6, np.nan), COLUMN, noise=1), "y must be finite"),
        (lambda: glrt(np.ones(2), [1, 2], noise=1), "not positive semi-definite"),
        (lambda: ml_power(np.ones(6), COLUMN, noise=0), "noise must be positive"),
        (lambda: estimator_correlator(np.ones(6), COLUMN, power=-1, noise=1), "power must be positive"),
    ],
)
def test_bad_arguments_are_refused(ask, message):
    with pytest.raises(ValueError, match=message):
        ask()
