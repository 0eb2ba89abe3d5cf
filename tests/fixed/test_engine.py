"""The fixed engine as Python sees it."""

import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple, replace

import fixed_trials as trials
import numpy as np
import pytest
from signals import bin_powers, gaussian_blocks, white_noise

import pysense as ps
from pysense.detectors.detector import Detector
from pysense.engines import select_engine

pytestmark = pytest.mark.filterwarnings("error")

FRAME, NOISE = ps.Frame(128, 16, 3), 1e-3
FIXED, REFERENCE = select_engine("fixed"), select_engine("reference")


@pytest.fixture
def iq():
    return gaussian_blocks(np.random.default_rng(4), FRAME, 12, NOISE * bin_powers(FRAME, trials.BAND, -2))


@pytest.fixture(params=["blind", "blind, flat floor", "energy", "subspace", "lmp", "blind, paper"])
def plan(request):
    return trials.detectors(FRAME, NOISE, names=[request.param])[request.param]._plan


def assert_same(result, other):
    np.testing.assert_equal(astuple(result), astuple(other))


@pytest.mark.parametrize("format", [ps.FixedFormat(), ps.FixedFormat(input_bits=24, data_bits=18, twiddle_bits=18)])
def test_results_are_in_the_references_units(plan, iq, format):
    result, exact = select_engine(format).run(plan, iq), REFERENCE.run(plan, iq)
    assert np.array_equal(result.detected, exact.detected) and np.array_equal(result.band, exact.band)
    assert np.array_equal(result.detected, result.statistic > result.threshold)
    np.testing.assert_allclose(result.statistic, exact.statistic, rtol=0.01)
    np.testing.assert_allclose(result.threshold, exact.threshold)
    assert not result.clipped.any() and not result.saturated.any()


def test_every_type_of_sample_gives_the_same_result(plan):
    codes = np.random.default_rng(0).integers(-100, 100, (3 * FRAME.block_length, 2)).astype(np.int8)
    expected = FIXED.run(plan, codes.astype(np.int16) << 8)
    for same in (codes, codes.view(np.uint8) ^ 128, codes @ [1, 1j] / 128, np.complex64(codes @ [1, 1j] / 128)):
        assert_same(FIXED.run(plan, same), expected)


@pytest.mark.parametrize(("gain", "advice"), [(100, "clipped.*down"), (1e30, "down"), (1e-3, "up"), (1e-30, "up")])
def test_floats_that_need_scaling_get_a_warning(iq, gain, advice):
    for kernel in (ps.periodogram, ps.fft_bins):
        with pytest.warns(UserWarning, match=advice):
            kernel(iq * gain, FRAME, engine="fixed")
    with pytest.warns(UserWarning, match=advice):
        ps.BlindDetector(FRAME, engine="fixed").detect(iq * gain)


@pytest.mark.parametrize("bad", [np.nan, np.inf, complex(0, -np.inf)])
def test_a_block_that_is_not_finite_spoils_no_other(plan, iq, bad):
    expected = FIXED.run(plan, iq)
    iq[FRAME.block_length + 50] = iq[3 * FRAME.block_length + 1] = bad  # the second is in a guard
    result, others = FIXED.run(plan, iq), np.arange(12) != 1
    assert np.array_equal(result.valid, others) and not result.detected[1] and np.isnan(result.statistic[1])
    assert np.array_equal(result.statistic[others], expected.statistic[others])
    assert np.array_equal(np.isnan(ps.periodogram(iq, FRAME, engine="fixed")).all(axis=1), ~others)


def test_silence_and_no_samples_are_no_detection(plan):
    result = FIXED.run(plan, np.zeros(2 * FRAME.block_length, np.complex64))
    assert result.valid.all() and not result.detected.any() and not result.statistic.any()
    assert FIXED.run(plan, np.zeros((5, 2), np.int16)).band.shape == (0, 2)


def test_clipping_and_saturation_are_counted():
    result = ps.BlindDetector(FRAME, noise=1e-9, engine="fixed").detect(np.full((FRAME.block_length, 2), -32768, "i2"))
    assert (result.clipped.tolist(), result.saturated.tolist()) == ([2 * 128 * 16], [1])
    assert result.detected.all() and result.band.tolist() == [[64, 64]]


@pytest.mark.parametrize("word", ["input_bits", "data_bits", "twiddle_bits", "coefficient_bits"])
@pytest.mark.parametrize("bits", [7, 25, 12.5, "16", True])
def test_a_bad_word_length_is_refused(word, bits):
    with pytest.raises((ValueError, TypeError), match=word):
        ps.FixedFormat(**{word: bits})


@pytest.mark.parametrize("word", ["data_bits", "twiddle_bits"])
def test_a_format_that_could_overflow_is_refused_when_the_plan_is_made(word):
    with pytest.raises(ValueError, match=f"{word}=8 could overflow an FFT of 512 points.*9"):
        ps.EnergyDetector(ps.Frame(512, 4), (1, 2), noise=NOISE, engine=ps.FixedFormat(**{word: 8}))


def test_a_threshold_under_the_floor_is_refused():
    plan = ps.BlindDetector(FRAME, noise=NOISE)._plan
    with pytest.raises(ValueError, match="lower pfa"):
        FIXED.check(replace(plan, thresholds=plan.thresholds / 2))


@pytest.mark.parametrize("band", [trials.BAND, (81, 81)])
def test_each_block_takes_its_own_channel(band):
    rng = np.random.default_rng(6)
    channel = white_noise(rng, (40, 128), NOISE * rng.uniform(0, 10, (40, 1)))
    iq = gaussian_blocks(rng, FRAME, 40, NOISE * bin_powers(FRAME, band, 2) + np.abs(channel[:, None]) ** 2)
    result, exact = (
        ps.SubspaceDetector(FRAME, band, noise=NOISE, engine=engine).detect(iq, channel=channel)
        for engine in ("fixed", "reference")
    )
    assert np.array_equal(result.detected, exact.detected) and 0 < exact.detected.sum() < 40
    np.testing.assert_allclose(result.statistic, exact.statistic, rtol=0.01, atol=0.01)
    np.testing.assert_allclose(result.threshold, exact.threshold)


@pytest.mark.parametrize("scale", [1, 1e-30, 1e3, 1e30])
@pytest.mark.parametrize("name", ["blind", "blind, flat floor", "energy", "subspace"])
def test_powers_of_any_scale_are_decided_as_their_samples_are(iq, name, scale):
    plan = trials.detectors(FRAME, NOISE, names=[name])[name]._plan
    scaled = plan if plan.noise is None else replace(plan, noise=plan.noise * scale)
    result, expected = FIXED.decide(scaled, FIXED.periodogram(iq, FRAME) * scale), FIXED.run(plan, iq)
    assert np.array_equal(result.detected, expected.detected) and np.array_equal(result.band, expected.band)
    np.testing.assert_allclose(result.statistic, expected.statistic, rtol=1e-3)


def test_a_huge_power_outside_the_band_changes_nothing():
    plan, powers = ps.EnergyDetector(FRAME, trials.BAND, noise=1.0)._plan, np.full((1, 128), 2.0)
    powers[0, 3] = 1e300
    assert FIXED.decide(plan, powers).statistic == pytest.approx([2], rel=1e-4)


@pytest.mark.parametrize("length", [1, 80, 1000])
def test_the_quadratic_form_is_close_at_any_scale(length):
    y, column = (
        white_noise(np.random.default_rng(0), (4, length)) * [[1e-9], [1], [1e9], [0]],
        0.7j ** np.arange(length),
    )
    exact = ps.quadratic_form(y, column, engine="reference")
    np.testing.assert_allclose(ps.quadratic_form(y, column, engine="fixed"), exact, rtol=1e-3)


@pytest.mark.parametrize("order", range(5))
def test_the_search_finds_the_references_band(order):
    z = np.random.default_rng(order).standard_normal((20, 64)) + 2 * (np.abs(np.arange(64) - 20) < 8)
    assert np.array_equal(ps.search_band(z, order, engine="fixed"), ps.search_band(z, order, engine="reference"))


def test_a_detector_pickles_streams_and_is_shared_by_threads(iq):
    detector = ps.BlindDetector(FRAME, order=1, noise=NOISE, engine=ps.FixedFormat(data_bits=14))
    expected, stream = detector.detect(iq), detector.stream()
    assert_same(pickle.loads(pickle.dumps(detector)).detect(iq), expected)
    pushed = [stream.push(chunk).statistic for chunk in np.array_split(iq, 29)]
    assert np.array_equal(np.concatenate(pushed), expected.statistic)
    with ThreadPoolExecutor(4) as pool:
        for result in pool.map(detector.detect, [iq] * 32):
            assert_same(result, expected)


def scan_warnings(iq, detector):
    with warnings.catch_warnings(record=True, action="always") as caught:
        return ps.scan(iq, detector=detector), [str(one.message) for one in caught]


@pytest.mark.parametrize("name", ["blind", "energy", "lmp"])
def test_a_scan_finds_what_float_does_and_reports_its_limits(name):
    frame, burst = ps.Frame(128, 16), slice(40_960, 51_200)
    iq = trials.adc_noise(np.random.default_rng(1), 200 * frame.block_length, 3)
    iq[burst] += (
        np.rint((20_000 * np.exp(2j * np.pi * 21 / 128 * np.arange(10_240))).view(float)).astype("i2").reshape(-1, 2)
    )
    iq[41_000:41_007, 0] = 32767
    floating = trials.detectors(frame, 1.0, 1e-5, [name])[name]
    fixed = Detector(floating._plan, floating.pfa, "fixed")
    (found, said), (expected, _) = scan_warnings(iq, fixed), scan_warnings(iq, floating)
    for detections in (found, expected):
        assert (40_960, 10_240) in [(one.sample_start, one.sample_count) for one in detections]
    assert "7 of 819,200 I and Q values were clipped" in said[0]
    assert ["saturated" in line for line in said[1:]] == [True] * (name != "blind")
