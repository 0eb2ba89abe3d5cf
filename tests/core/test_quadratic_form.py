import numpy as np
import pytest
from scipy import linalg
from signals import white_noise

import pysense as ps


def hermitian_column(rng, length):
    column = white_noise(rng, length)
    column[0] = column[0].real
    return column


@pytest.mark.parametrize("length", [1, 2, 7, 8, 9, 16, 17, 63, 64, 65, 70, 513])
def test_it_equals_the_dense_product(rng, engine, tolerance, length):
    y, column = white_noise(rng, (2, 3, length)).astype(complex), hermitian_column(rng, length)
    matrix = linalg.toeplitz(column.astype(complex))
    expected = np.sum(y.conj() * (y @ matrix.T), axis=-1).real
    np.testing.assert_allclose(ps.quadratic_form(y, column, engine=engine), expected, 0, 2 * tolerance * length)


def test_the_longest_form_of_a_matched_tone(forced):
    """With C = t t^H, the form of t is |t|^4. That of its conjugate is 0, so a transposed C would show."""
    tone = np.exp(2j * np.pi * 1000 / 32_768 * np.arange(32_768))
    forms = ps.quadratic_form([tone, tone.conj()], tone, engine=forced)
    np.testing.assert_allclose(forms / 32_768**2, [1, 0], atol=1e-5)


def test_leading_axes_are_kept(engine):
    for shape in [(), (0,), (2, 0, 3), (1, 4)]:
        forms = ps.quadratic_form(np.ones((*shape, 2), int), [2, 1], engine=engine)
        assert forms.shape == shape
        np.testing.assert_allclose(forms, 6, 1e-6)


@pytest.mark.parametrize("fault", [np.nan, np.inf])
def test_a_fault_spoils_only_its_own_row(rng, engine, fault):
    y, column = white_noise(rng, (3, 20)), hermitian_column(rng, 20)
    clean = ps.quadratic_form(y, column, engine=engine)
    y[1, 4] = fault
    forms = ps.quadratic_form(y, column, engine=engine)
    assert not np.isfinite(forms[1])
    np.testing.assert_array_equal(forms[::2], clean[::2])


@pytest.mark.parametrize("gain", [2.0**-45, 2.0**45])
def test_it_scales_with_the_square(rng, engine, gain):
    y, column = white_noise(rng, (3, 70)), hermitian_column(rng, 70)
    expected = ps.quadratic_form(y, column, engine=engine) * gain**2
    np.testing.assert_allclose(ps.quadratic_form(y * gain, column, engine=engine), expected, 1e-6)


@pytest.mark.parametrize(
    ("y", "column", "error", "cause"),
    [
        ([1, 2], [1], ValueError, r"column must have shape \(2,\)"),
        ([1, 2], [1j, 0], ValueError, r"column\[0\] real"),
        ([1, 2], [1, np.nan], ValueError, "column must be finite"),
        ([], [], ValueError, "last axis must be from 1 to 32768, not 0"),
        (np.ones(32_769), np.ones(32_769), ValueError, "last axis must be from 1 to 32768, not 32769"),
        (1.0, [1], ValueError, "y must have at least one axis"),
        (["a"], [1], TypeError, "y must hold numbers"),
    ],
)
def test_a_bad_argument_is_named(y, column, error, cause):
    with pytest.raises(error, match=cause):
        ps.quadratic_form(y, column)
