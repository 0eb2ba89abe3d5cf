"""The primary users, against their defining equations."""

import itertools

import numpy as np
import pytest
from scipy import stats

from pysense.frame import Frame
from pysense.simulation import ArUser, FlatUser, Scenario, TonalUser

LOUD = {"noise": 1e-10, "snr_db": 100.0}  # a signal of power 1 in its bins, and next to no noise
POLE = 0.99 * np.exp(2j * np.pi * 17.25 / 128)


def bins_of(iq, frame):
    symbols = iq.reshape(-1, frame.symbols, frame.symbol_length)[..., frame.guard :]
    return np.fft.fftshift(np.fft.fft(symbols, norm="ortho"), axes=-1)


def assert_mean(trials, expected, slack=0.0):
    """The mean over independent trials is within 4.5 standard errors of `expected`."""
    error = np.abs(trials.mean(axis=0) - expected)
    assert np.all(error <= 4.5 * trials.std(axis=0) / np.sqrt(len(trials)) + slack)


def lag_products(y, lags):
    return np.stack([(y[:, d:] * y[:, : y.shape[1] - d].conj()).mean(axis=1) for d in range(lags)], axis=1)


@pytest.mark.parametrize(("period", "tones"), [(37.3, 5), (64.0, 3), (701.77, 40)])
def test_tonal_samples_are_psk_tones_on_one_oscillator_across_pieces(period, tones):
    user = TonalUser(-0.2137, tones, period)
    pieces = user._send(Frame(16, 1, 3), 1, 13, np.random.default_rng(4))
    x = np.concatenate([piece.ravel() for piece in itertools.islice(pieces, 20)])
    carrier_phase, offset = np.random.default_rng(4).random(2)  # the first two draws
    n = np.arange(x.size)
    symbol, within = np.divmod(n + offset * period, period)
    for index in range(1, int(symbol[-1])):
        here = symbol == index
        cycles = np.outer(within[here], np.arange(tones)) / period + (user.frequency * n[here] + carrier_phase)[:, None]
        basis = np.exp(2j * np.pi * cycles)
        data = np.linalg.lstsq(basis, x[here])[0]
        np.testing.assert_allclose(basis @ data, x[here], atol=1e-4)
        np.testing.assert_allclose(data**4, 1, atol=1e-4)


@pytest.mark.parametrize(("phase_step", "guard"), [(0.0, 0), (0.75, 0), (0.1, 32)])
def test_tonal_covariance_is_the_papers(phase_step, guard):
    frame, user = Frame(128, 20, guard), TonalUser(0.134765625, 43, 10895.36, phase_step)
    y = bins_of(Scenario(frame, user, snr_band=(81, 81), **LOUD).generate(1500, rng=1).iq, frame)[..., 81]
    tone = user.frequency + np.arange(43) / user.symbol_length
    beta = tone - 17 / 128
    weight = (np.sin(np.pi * beta * 128) / np.sin(np.pi * beta)) ** 2
    lag = np.arange(4)
    turn = np.exp(2j * np.pi * np.outer(lag, tone * frame.symbol_length + phase_step))
    expected = (1 - lag * frame.symbol_length / user.symbol_length) * (turn @ weight) / weight.sum()
    assert_mean(lag_products(y, 4), expected, slack=0.005)


def test_ar_covariance_has_the_papers_sign_and_is_stationary_from_the_start():
    frame = Frame(128, 6)
    batch = Scenario(frame, ArUser([-POLE]), snr_band=(81, 81), **LOUD).generate(4000, rng=2)
    n = np.arange(3 * 128)
    apart = n[:, None] - n
    covariance = np.where(apart >= 0, POLE ** np.abs(apart), POLE.conjugate() ** np.abs(apart))
    dft = np.kron(np.eye(3), np.exp(-2j * np.pi * 17 * np.arange(128) / 128))
    column = (dft @ covariance @ dft.conj().T)[:, 0]
    assert_mean(lag_products(bins_of(batch.iq, frame)[..., 81], 3), column / column[0])
    power = np.abs(batch.iq.reshape(4000, -1)) ** 2
    assert_mean(power[:, 0] - power[:, -1], 0)


@pytest.mark.parametrize("channel", ["flat", "uniform8", "cm4"])
@pytest.mark.parametrize("kind", ["tonal", "tone", "ar", "flat"])
def test_every_bin_has_the_power_that_the_truth_states(kind, channel):
    frame, band = Frame(64, 8, 5), (40, 45)
    user = {
        "tonal": TonalUser.filling(band, frame, symbol_length=300.7),
        "tone": TonalUser(0.15, 1, 90.5),
        "ar": ArUser.filling(band, frame),
        "flat": FlatUser(band),
    }[kind]
    batch = Scenario(frame, user, snr_db=10, noise=2.0, channel=channel).generate(1000, rng=3)
    power = (np.abs(bins_of(batch.iq, frame)) ** 2).mean(axis=1)
    assert_mean(power / (batch.user_power + 2), 1)
    assert_mean(power[:, batch.band[0] : batch.band[1] + 1].mean(axis=1), 22)


def test_flat_user_is_gaussian_in_its_band_and_absent_outside():
    frame = Frame(32, 10, 40)
    y = bins_of(Scenario(frame, FlatUser((3, 7)), **LOUD).generate(500, rng=4).iq, frame)
    assert np.abs(np.delete(y, range(3, 8), axis=2)).max() < 1e-4
    assert_mean(np.abs(y[..., 3:8].ravel()) ** 4, 2)
    assert_mean(lag_products(y[..., 5], 3), [1, 0, 0])


@pytest.mark.parametrize("band", [(0, 0), (0, 127), (30, 39), (64, 64), (120, 127)])
def test_filling_occupies_the_band_asked_for(band):
    frame = Frame()
    assert Scenario(frame, TonalUser.filling(band, frame)).band == band
    power = Scenario(frame, ArUser.filling(band, frame), snr_band=band).generate(1, rng=0).user_power[0]
    assert power[band[0] : band[1] + 1].sum() > 0.5 * power.sum()


def test_a_bin_of_the_papers_set_up_holds_85_tones():
    assert TonalUser.filling((81, 81), Frame()).tones == 85


def test_a_fading_tone_has_an_exponential_power_of_the_same_mean():
    frame = Frame(16, 1)
    user = TonalUser(0.0, 1, 100_000, tone_fading=True)
    power = np.abs(Scenario(frame, user, snr_db=60, noise=1e-6).generate(4000, rng=1).iq[::16]) ** 2
    assert stats.kstest(16 * power, "expon").pvalue > 1e-3
