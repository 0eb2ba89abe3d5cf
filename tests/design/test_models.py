import numpy as np
import pytest
from known_signal import PAPER_BIN, PAPER_FRAME, PAPER_MODEL
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from signals import white_noise

import pysense as ps
from pysense.simulation import Scenario, TonalUser

POLE = 0.99 * np.exp(2j * np.pi * 17.25 / 128)


def measured_column(iq, frame, bin):
    y = ps.fft_bins(iq, frame, [bin])[..., 0]
    lags = np.array([np.mean(y[:, d:] * y[:, : frame.symbols - d].conj()) for d in range(4)])
    return lags / lags[0]


def test_the_papers_tonal_covariance():
    column = PAPER_MODEL.covariance(PAPER_FRAME, PAPER_BIN)
    np.testing.assert_allclose(column[:3], [1, -0.60536 + 0.37472j, -0.04290 - 0.27873j], atol=1e-5)
    assert np.sum(np.abs(toeplitz(column)) ** 2) == pytest.approx(191.161, abs=1e-3)


def test_a_phase_step_gives_the_printed_formula():
    symbol, carrier, lowest, own_symbol = 312.5e-9, 3.36e9, 3.1e9, 26.6e-6
    tones, lags = carrier + np.arange(43) / own_symbol, np.arange(80)
    beta = ((tones - lowest) * symbol - PAPER_BIN) / 128
    weights = (np.sin(np.pi * beta * 128) / np.sin(np.pi * beta)) ** 2
    printed = (1 - lags / 85) * (np.exp(2j * np.pi * np.outer(lags, tones) * symbol) @ weights) / weights.sum()
    # The printed phase turns 1050 cycles a symbol, and that of the baseband 17.25.
    model = ps.TonalModel(0.134765625, 43, 10895.36, phase_step=0.75)
    np.testing.assert_allclose(model.covariance(PAPER_FRAME, PAPER_BIN), printed, atol=1e-9)


@pytest.mark.parametrize(
    ("fields", "guard", "bin"),
    [
        ((0.13, 9, 2000.5), 0, 10),
        ((0.13, 9, 2000.5), 5, 10),
        ((0.13, 9, 2000.5, 0.3), 5, 10),
        ((-0.26, 1, 30.4), 0, 4),  # under two of the receiver's symbols, where the printed form says white
        ((-0.26, 2, 70.0), 3, 5),
        ((0.125, 1, 200.0), 0, 12),  # a bin that only the data's changes reach
    ],
)
def test_tonal_covariance_is_that_of_the_waveform(fields, guard, bin):
    frame = ps.Frame(16, 24, guard)
    iq = Scenario(frame, TonalUser(*fields), snr_db=70).generate(3000, rng=1).iq
    expected = ps.TonalModel(*fields).covariance(frame, bin)[:4]
    np.testing.assert_allclose(measured_column(iq, frame, bin), expected, atol=0.025)


def test_the_ar_covariance_of_one_pole():
    column = ps.ArModel([-POLE]).covariance(PAPER_FRAME, PAPER_BIN)
    np.testing.assert_allclose(column[:3], [1, 0.14826 + 0.41825j, -0.11554 + 0.04096j], atol=1e-5)


@pytest.mark.parametrize("guard", [0, 5])
@pytest.mark.parametrize("bin", [3, 10])
def test_ar_covariance_is_that_of_the_waveform(guard, bin):
    frame, denominator = ps.Frame(16, 50, guard), np.poly([0.98 * POLE, 0.95 * np.exp(-1.9j)])
    iq = lfilter([1], denominator, white_noise(np.random.default_rng(2), 1000 * frame.block_length))
    expected = ps.ArModel(denominator[1:]).covariance(frame, bin)[:4]
    np.testing.assert_allclose(measured_column(iq, frame, bin), expected, atol=0.02)


def test_a_column_does_not_depend_on_the_block_length():
    for model in (PAPER_MODEL, ps.ArModel([-POLE])):
        long = model.covariance(ps.Frame(128, 3000, 7), PAPER_BIN)
        for symbols in (1, 2, 40):
            np.testing.assert_allclose(model.covariance(ps.Frame(128, symbols, 7), PAPER_BIN), long[:symbols])


def test_a_fit_recovers_the_coefficients_from_complex_and_integer_samples():
    denominator = np.poly([0.9j, -0.7])
    iq = lfilter([1], denominator, white_noise(np.random.default_rng(3), 300_000))
    integers = np.round(1000 * iq.view(float).reshape(-1, 2)).astype(np.int16)
    for samples in (iq, integers):
        np.testing.assert_allclose(ps.ArModel.fit(samples, 3).coefficients, [*denominator[1:], 0], atol=0.01)


@pytest.mark.parametrize("order", [1, 8, 64])
def test_a_fit_to_a_noiseless_tone_is_stable(order):
    model = ps.ArModel.fit(np.exp(2j * np.pi * 17.25 / 128 * np.arange(200_000)), order)
    assert model.covariance(PAPER_FRAME, PAPER_BIN)[1] == pytest.approx(1j, abs=0.01)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ps.ArModel([-1.01]), "unstable"),
        (lambda: ps.ArModel([0, 1]), "unstable"),
        (lambda: ps.ArModel([np.nan]), "finite"),
        (lambda: ps.ArModel.fit(np.zeros(100, complex), 2), "not all zero"),
        (lambda: ps.ArModel.fit(np.full(100, np.inf, complex), 2), "finite"),
        (lambda: ps.ArModel.fit(np.ones(4, complex), 4), "order 4 is too high"),
        (lambda: ps.TonalModel(60e6, 1, 100), "frequency"),
        (lambda: ps.TonalModel(0.1, 0, 100), "tones"),
        (lambda: ps.TonalModel(0.1, 1, 26.6e-6), "symbol_length"),
        (lambda: PAPER_MODEL.covariance(PAPER_FRAME, 128), "bin must be from 0 to 127"),
    ],
)
def test_bad_models_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()
