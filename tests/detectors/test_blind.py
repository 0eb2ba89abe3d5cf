"""Case C: the calibrated scan, and the paper's search followed by an F test."""

import numpy as np
import pytest
from rates import assert_rate
from scipy import stats
from signals import bin_powers, gamma_powers, gaussian_blocks

import pysense as ps
from pysense.design.blind import window_thresholds
from pysense.design.window_sums import WindowNull

FRAME = ps.Frame(128, 70)
SMALL = ps.Frame(32, 4)


def decide(detector, powers):
    return detector._engine.decide(detector._plan, powers)


@pytest.mark.parametrize("level", [1e-12, 1.0, 1e9])
@pytest.mark.parametrize("known", [False, True])
def test_rate_holds_at_any_noise_level(level, known):
    iq = gaussian_blocks(np.random.default_rng(0), SMALL, 20_000, level)
    result = ps.BlindDetector(SMALL, noise=level if known else None, pfa=0.1).detect(iq)
    assert_rate(result.detected.sum(), 20_000, 0.1, 0.05)


def test_rate_holds_on_a_sloped_floor_that_is_known():
    floor = np.geomspace(1e-3, 1, 32)
    powers = gamma_powers(np.random.default_rng(1), SMALL, 50_000, floor)
    assert_rate(decide(ps.BlindDetector(SMALL, noise=floor, pfa=0.1), powers).detected.sum(), 50_000, 0.1, 0.05)


def test_rare_rate_holds_with_short_blocks_and_unknown_level():
    """Nearly full windows matter here: they fire when the few bins outside them are low."""
    powers = gamma_powers(np.random.default_rng(2), SMALL, 400_000)
    assert_rate(decide(ps.BlindDetector(SMALL, pfa=1e-3), powers).detected.sum(), 400_000, 1e-3, 0.1)


def test_rate_holds_when_the_noise_was_measured_from_far_fewer_symbols_than_a_block_has():
    rng, frame = np.random.default_rng(3), ps.Frame(32, 200)
    ratios = gamma_powers(rng, frame, 50_000) / gamma_powers(rng, SMALL, 50_000)
    detector = ps.BlindDetector(frame, noise=np.ones(32), noise_symbols=4, pfa=0.05)
    assert_rate(decide(detector, ratios).detected.sum(), 50_000, 0.05, 0.05)


def test_rate_holds_in_a_frame_larger_than_is_simulated():
    frame = ps.Frame(1024, 16)
    powers = gamma_powers(np.random.default_rng(4), frame, 10_000)
    assert_rate(decide(ps.BlindDetector(frame, pfa=0.1), powers).detected.sum(), 10_000, 0.1, 0.1)


def test_thresholds_are_the_same_every_time():
    first = ps.BlindDetector(SMALL, pfa=0.2).thresholds
    np.testing.assert_array_equal(window_thresholds.__wrapped__(WindowNull(32, 4, "own"), 0.2), first)


@pytest.mark.parametrize(
    ("width", "snr_db", "least"),
    [(1, -4, 0.14), (1, 0, 0.97), (5, -8, 0.15), (5, -6, 0.61), (10, -8, 0.52), (10, -6, 0.97), (20, -8, 0.90)],
)
def test_sensitivity(width, snr_db, least):
    """`least` is what a scan with one tail probability for all widths finds, rounded to two places."""
    powers = gamma_powers(np.random.default_rng(width), FRAME, 4_000, bin_powers(FRAME, (81, 80 + width), snr_db))
    hits = int(decide(ps.BlindDetector(FRAME), powers).detected.sum())
    assert stats.binomtest(hits, 4_000).proportion_ci(0.999).high >= least - 0.005


def test_a_signal_in_every_bin_is_found_only_with_known_noise():
    powers = gamma_powers(np.random.default_rng(5), SMALL, 2_000, 3.0)
    assert decide(ps.BlindDetector(SMALL, noise=1.0, pfa=0.1), powers).detected.all()
    assert_rate(decide(ps.BlindDetector(SMALL, pfa=0.1), powers).detected.sum(), 2_000, 0.1)


@pytest.mark.parametrize("noise", [None, 1.0])
def test_margin_covers_noise_that_much_stronger_in_part_of_the_band(noise):
    powers = gamma_powers(np.random.default_rng(6), SMALL, 10_000, bin_powers(SMALL, (8, 15), 0))
    assert decide(ps.BlindDetector(SMALL, noise=noise, pfa=0.1), powers).detected.mean() > 0.5
    assert decide(ps.BlindDetector(SMALL, noise=noise, pfa=0.1, margin_db=3.01), powers).detected.mean() < 0.1


@pytest.mark.parametrize("order", [1, 2, 4])
def test_higher_orders_keep_the_decision_and_follow_a_slope_further(order):
    rng, means = np.random.default_rng(7), np.ones(128)
    means[40:70] += np.linspace(3, 0.6, 30)
    powers = np.concatenate([gamma_powers(rng, FRAME, 200, means), gamma_powers(rng, FRAME, 500)])
    flat, sloped = (decide(ps.BlindDetector(FRAME, order=degree), powers) for degree in (0, order))
    np.testing.assert_array_equal(sloped.detected, flat.detected)
    assert np.median(flat.band[:200, 1]) < 66
    assert np.abs(np.median(sloped.band[:200], axis=0) - (40, 69)).max() <= 1


@pytest.mark.parametrize("engine", ["float", "reference"])
@pytest.mark.parametrize("order", [0, 2])
def test_paper_method_tests_the_least_squares_band_as_if_it_were_known(order, engine):
    frame = ps.Frame(16, 70)
    iq = gaussian_blocks(np.random.default_rng(8), frame, 6, bin_powers(frame, (4, 11), -4))
    result = ps.BlindDetector(frame, order=order, noise=1.0, method="paper", engine=engine).detect(iq)
    for block, z in enumerate(ps.periodogram(iq, frame, engine="reference") - 1):
        fits = {}
        for first, stop in zip(*np.triu_indices(17, order + 2), strict=True):
            n = np.arange(stop - first)
            fits[first, stop] = np.sum(np.polyval(np.polyfit(n, z[first:stop], order), n) ** 2)
        (first, stop), fit = max(fits.items(), key=lambda item: item[1])
        spare = stop - first - order - 1
        assert result.band[block].tolist() == [first, stop - 1]
        expected = fit / (order + 1) * spare / (np.sum(z[first:stop] ** 2) - fit)
        assert result.statistic[block] == pytest.approx(expected, rel=1e-3)
        assert result.threshold[block] == pytest.approx(stats.f.isf(0.01, order + 1, spare))


def test_paper_method_fires_far_above_the_asked_rate():
    powers = gamma_powers(np.random.default_rng(9), FRAME, 2_000)
    assert 0.28 < decide(ps.BlindDetector(FRAME, noise=1.0, method="paper"), powers).detected.mean() < 0.48


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pfa": 1.5}, "between 0 and 1"),
        ({"noise": -1.0}, "noise must be positive"),
        ({"noise": np.ones(31)}, "one for each bin"),
        ({"order": 5}, "order"),
        ({"noise_symbols": 100}, "needs noise"),
        ({"margin_db": -1}, "margin_db"),
        ({"engine": "gpu"}, "engine"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        ps.BlindDetector(SMALL, **{"pfa": 0.1} | options)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("pfa", [1e-12, 1e-30])
@pytest.mark.parametrize("engine", ["float", "fixed"])
def test_rounding_raises_no_alarm_when_an_edge_bin_is_nearly_empty(engine, pfa):
    """With one symbol a block, noise leaves a bin this low once in a million blocks."""
    frame = ps.Frame(128, 1)
    powers = gamma_powers(np.random.default_rng(4), frame, 1000)
    powers[:, 0] = 1e-6
    detector = ps.BlindDetector(frame, pfa=pfa, engine=engine)
    assert not decide(detector, powers).detected.any()
    powers[:, 50] = 1000
    assert decide(detector, powers).detected.all()
