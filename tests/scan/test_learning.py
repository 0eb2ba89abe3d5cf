"""Floors that are learned behind a receiver's filter, or from few blocks."""

import numpy as np
import pytest
from receivers import BLOCK, boxes, scene
from scipy import signal

import pysense as ps


def noise(rng, blocks):
    return rng.standard_normal((blocks * BLOCK, 2)) @ [1, 1j] / np.sqrt(2)


def tone(blocks, bin, power):
    return np.sqrt(power) * np.exp(2j * np.pi * (bin - 64) / 128 * np.arange(blocks * BLOCK))


def received(rng, iq, taps, cutoff, converter_db):
    """Filter the samples, and add the converter's white noise."""
    filtered = signal.oaconvolve(iq, signal.firwin(taps, cutoff), "same")
    return filtered + noise(rng, len(iq) // BLOCK) * 10 ** (converter_db / 20)


def test_a_line_does_not_make_the_pass_band_a_steady_signal():
    rng = np.random.default_rng(0)
    iq = received(rng, noise(rng, 100) + tone(100, 64, 1), 21, 0.75, -11)
    assert boxes(ps.scan(iq), "steady") == [(0, 100, 64, 64)]


@pytest.mark.parametrize("seed", range(3))
def test_a_strong_burst_s_skirts_do_not_bend_the_floor(seed):
    rng = np.random.default_rng(seed)
    iq = noise(rng, 120)
    iq[: 50 * BLOCK] += tone(50, 94.5, 30)
    iq = received(rng, iq, 5, 0.8, -30)
    quiet = ps.periodogram(iq[51 * BLOCK :], ps.Frame(128, 16, window="hann")).mean(axis=0)
    np.testing.assert_allclose(
        ps.learn_floor(iq).hann, quiet, rtol=3 / np.sqrt(16 * 69)
    )  # the same noise, weighted otherwise


@pytest.mark.parametrize(("start", "stop"), [(8, 100), (40, 110), (0, 70)])
def test_a_long_strong_burst_that_fills_most_of_the_band(start, stop):
    ((first, end, low, high),) = boxes(ps.scan(scene(1, 110, (start, stop, 12, 115, 30))))
    assert (first, end) == (start, stop)
    np.testing.assert_allclose([low, high], [12, 115], atol=1)


def test_a_long_flat_rise_of_the_whole_band_is_reported_whole_as_gain():
    [found] = [one for one in ps.scan(scene(0, 1400, (300, 1200, 0, 127, 15))) if one.sample_count > BLOCK]
    assert (found.sample_start, found.sample_count, found.artifact) == (300 * BLOCK, 900 * BLOCK, "gain")


@pytest.mark.parametrize("blocks", [12, 30])
def test_short_noise_without_a_margin_stays_under_the_asked_rate(blocks):
    rng, files = np.random.default_rng(2), 1200 // blocks
    detector = ps.BlindDetector(ps.Frame(128, 16), noise=1.0, pfa=0.01)
    found = [one for _ in range(files) for one in ps.scan(noise(rng, blocks), detector=detector)]
    expected = 0.01 * files * blocks
    assert sum(one.sample_count for one in found) / BLOCK <= expected + 3 * np.sqrt(expected)


def test_a_block_too_faint_to_measure_is_named_as_such():
    iq = noise(np.random.default_rng(3), 20).astype(np.complex64)
    iq[5 * BLOCK : 6 * BLOCK] *= 1e-30
    with pytest.warns(UserWarning, match=f"too faint.*sample {5 * BLOCK} "):
        assert ps.scan(iq) == []
