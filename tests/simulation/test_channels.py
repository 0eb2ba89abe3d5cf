"""Channel statistics, against the published models."""

import numpy as np
import pytest

from pysense.frame import Frame
from pysense.simulation import channels

TARGET_SPREAD_NS = {"cm1": 5.28, "cm2": 8.03, "cm3": 14.28, "cm4": 25.0}


def mean_spread(owner, delay, power):
    energy, first, second = (np.bincount(owner, power * delay**k) for k in range(3))
    return np.sqrt(second / energy - (first / energy) ** 2).mean()


@pytest.mark.parametrize(("name", "target"), TARGET_SPREAD_NS.items())
def test_uwb_delay_spread(name, target):
    # The standard's parameters fit its measured targets to about 5%; 1,000 draws add 1% at one standard error.
    rays = channels.draw_rays(channels.UWB_MODELS[name], 1000, np.random.default_rng(1))
    assert mean_spread(rays.channel, rays.delay_ns, rays.amplitude**2) == pytest.approx(target, rel=0.08)
    taps = channels.draw_taps(name, 1000, 409.6e6, np.random.default_rng(2))
    owner, tap = np.indices(taps.shape).reshape(2, -1)
    assert mean_spread(owner, tap / 0.4096, np.abs(taps.ravel()) ** 2) == pytest.approx(target, rel=0.1)


@pytest.mark.parametrize("name", channels.CHANNELS)
def test_mean_power_gain_is_one(name):
    gain = (np.abs(channels.draw_taps(name, 2000, 409.6e6, np.random.default_rng(3))) ** 2).sum(axis=1)
    assert abs(gain.mean() - 1) <= 4 * gain.std() / np.sqrt(gain.size)


def test_shadowing_is_3_db():
    # At so high a rate rays seldom share a tap, so only shadowing moves the energy.
    taps = channels.draw_taps("cm1", 1000, 5e10, np.random.default_rng(4))
    assert np.std(10 * np.log10((np.abs(taps) ** 2).sum(axis=1))) == pytest.approx(3, abs=4 * 3 / np.sqrt(2000))


def test_uniform_channel_has_eight_equal_paths():
    power = np.abs(channels.draw_taps("uniform8", 4000, 1e6, np.random.default_rng(5))) ** 2
    np.testing.assert_allclose(power.mean(axis=0), np.full(8, 1 / 8), rtol=4 / np.sqrt(4000))


@pytest.mark.parametrize("name", ["uniform8", "cm4"])
def test_convolution_and_response_match_their_sums(name):
    rng, frame = np.random.default_rng(6), Frame(16, 4, 3)
    taps = channels.draw_taps(name, 2, 409.6e6, rng)
    sent = np.exp(2j * np.pi * rng.random((2, 11, 19))).astype(np.complex64)
    for row, arrived in enumerate(channels.convolve(sent, taps, frame)):
        direct = np.convolve(sent[row].ravel(), taps[row], "valid")
        np.testing.assert_allclose(arrived.ravel(), direct[-arrived.size :], atol=1e-5)
    dft = np.exp(-2j * np.pi * np.outer(np.arange(taps.shape[1]), np.arange(-8, 8)) / 16)
    np.testing.assert_allclose(channels.frequency_response(taps, frame), taps @ dft, atol=1e-5)
