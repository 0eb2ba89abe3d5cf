import functools

import numpy as np
import pytest
from numpy.polynomial import legendre

import pysense as ps
from pysense.yardsticks import ml_band

ORDERS = range(5)


def errors_of(z, band, order):
    """For each row of z: the energy outside the band, and the residual of the fit inside it."""
    inside = z[..., band[0] : band[1] + 1]
    basis = legendre.legvander(np.linspace(-1, 1, inside.shape[-1]), order)
    fit = (basis @ np.linalg.lstsq(basis, inside.T, rcond=None)[0]).T
    return np.sum(z**2, axis=-1) - np.sum(inside**2, axis=-1), np.sum((inside - fit) ** 2, axis=-1)


@functools.cache
def brute_force(length, order):
    """Rows of noise with a band of any sign and strength, and their best bands."""
    rng = np.random.default_rng([length, order])
    z = rng.standard_normal((20, length))
    for row, height in zip(z, np.linspace(-3, 5, len(z)), strict=True):
        first, last = np.sort(rng.integers(length, size=2))
        row[first : last + 1] += height * np.linspace(1, rng.uniform(0, 2), last - first + 1)
    z = z.astype(np.float32).astype(float)
    bands = np.array([(first, last) for first in range(length) for last in range(first + order, length)])
    return z, bands[np.argmin([sum(errors_of(z, band, order)) for band in bands], axis=0)]


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("length", [5, 16, 31, 33, 65])
def test_it_equals_brute_force(engine, length, order):
    z, expected = brute_force(length, order)
    np.testing.assert_array_equal(ps.search_band(z, order, engine=engine), expected)


@pytest.mark.parametrize("order", ORDERS)
def test_the_maximum_likelihood_band_equals_brute_force(order):
    z, _ = brute_force(31, order)

    def cost(band):
        (outside, inside), width = errors_of(z, band, order), band[1] - band[0] + 1
        return (inside / width) ** width * (outside / max(31 - width, 1)) ** (31 - width)

    bands = np.array([(first, last) for first in range(31) for last in range(first + order + 1, 31)])
    expected = bands[np.argmin([cost(band) for band in bands], axis=0)]
    np.testing.assert_array_equal(ml_band(z.reshape(4, 5, 31) * 1e200, order), expected.reshape(4, 5, 2))


@pytest.mark.parametrize(("z", "cause"), [([1, 2], "it needs 3 bins"), ([1, 2, np.nan], "z must be finite")])
def test_the_maximum_likelihood_band_checks_z(z, cause):
    with pytest.raises(ValueError, match=cause):
        ml_band(z, 1)


@functools.cache
def long_rows(order):
    """Noise alone, a weak wide band, and a band 60 dB over the noise."""
    z = np.random.default_rng(order).standard_normal((3, 4096)).astype(np.float32)
    z[1, 100:3900] += np.linspace(0.3, 0.6, 3800)
    z[2, 1500:3501] += 1e6 * (1 + legendre.legval(np.linspace(-1, 1, 2001), [0.15] * (order + 1)))
    return z, ps.search_band(z, order, engine="reference")


@pytest.mark.parametrize("order", ORDERS)
def test_float32_is_stable_over_4096_bins(forced, order):
    z, expected = long_rows(order)
    assert expected[2].tolist() == [1500, 3500]
    np.testing.assert_array_equal(ps.search_band(z, order, engine=forced), expected)


def test_the_longest_row(forced):
    z = np.zeros(65_536)
    z[40_001:] = 1
    assert ps.search_band(z, engine=forced).tolist() == [40_001, 65_535]


@pytest.mark.parametrize("order", [0, 2])
@pytest.mark.parametrize("gain", [-1, 1e-300, 1e-50, 1e-42, 1e-30, 1e37, 1e50, 1e300])
def test_scale_and_sign_do_not_matter(engine, order, gain):
    z, expected = brute_force(16, order)
    np.testing.assert_array_equal(ps.search_band(z * gain, order, engine=engine), expected)


@pytest.mark.parametrize("order", ORDERS)
def test_zeros_and_the_shortest_row_give_the_first_narrowest_band(engine, order):
    assert ps.search_band(np.zeros(40), order, engine=engine).tolist() == [0, order]
    assert ps.search_band(np.arange(1, order + 2), order, engine=engine).tolist() == [0, order]


def test_leading_axes_are_kept(engine):
    z, expected = brute_force(16, 1)
    np.testing.assert_array_equal(ps.search_band(z.reshape(4, 5, 16), 1, engine=engine), expected.reshape(4, 5, 2))
    assert ps.search_band(np.empty((0, 16)), engine=engine).shape == (0, 2)


@pytest.mark.parametrize("engine", ["float", "reference"])
@pytest.mark.parametrize(
    ("z", "order", "error", "cause"),
    [
        ([1, np.nan, 2], 0, ValueError, "z must be finite"),
        ([1, -np.inf, 2], 1, ValueError, "z must be finite"),
        ([1, 2], 2, ValueError, "order 2 is too high for z: it needs 3 bins"),
        (np.ones(9), 5, ValueError, "order must be from 0 to 4"),
        (np.ones(9), 1.0, TypeError, "order must be an integer"),
        (np.ones(65_537), 4, ValueError, "last axis must be from 1 to 65536"),
        ([1j, 2], 0, TypeError, "z must hold real numbers"),
    ],
)
def test_a_bad_argument_is_named(engine, z, order, error, cause):
    with pytest.raises(error, match=cause):
        ps.search_band(z, order, engine=engine)
