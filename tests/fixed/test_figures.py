"""Short runs of the figures in docs/fixed-point.md."""

import fixed_trials as trials
import numpy as np
import pytest
from rates import assert_rate

import pysense as ps

FRAME = ps.Frame(128, 16)
CALIBRATED = ["blind", "blind, flat floor", "energy", "subspace", "lmp"]


@pytest.fixture
def rng():
    return np.random.default_rng(3)


@pytest.mark.parametrize("dbfs", [*range(-12, -73, -11), -72])
def test_sqnr_is_55_db_at_any_level(rng, dbfs):
    assert trials.sqnr_db(rng, 128, dbfs, ps.FixedFormat(), 2**15) >= 55


def test_each_bit_adds_6_db(rng):
    short, long = (ps.FixedFormat(data_bits=bits, twiddle_bits=bits) for bits in (12, 20))
    gain = trials.sqnr_db(rng, 128, -30, long, 2**15) - trials.sqnr_db(rng, 128, -30, short, 2**15)
    assert gain == pytest.approx(8 * 6.02, abs=1)


@pytest.mark.parametrize("name", [*CALIBRATED, "subspace, mdl", "blind, paper"])
def test_decisions_and_sensitivity_are_the_references(name):
    blocks = 600
    detected, lost, gained, per_db = trials.near_half(trials.detectors(FRAME, 1e-3, names=[name])[name], blocks, 1e-3)
    assert 0.3 < detected / blocks < 0.7
    assert lost + gained <= 0.005 * blocks
    assert (lost - gained) / per_db <= 0.05


def assert_rates_hold(named, pieces, blocks, pfa):
    counts = trials.count_detections(named, pieces)
    for name in named:
        assert_rate(counts[name, "fixed"], blocks, pfa)
        assert counts[name, "fixed"] == pytest.approx(counts[name, "float"], rel=0.1, abs=1)


def test_the_rate_holds_with_noise_of_2_lsb(rng):
    named = trials.detectors(FRAME, trials.adc_power(2), 0.05, CALIBRATED)
    assert_rates_hold(named, (trials.adc_noise(rng, n, 2) for n in trials.piece_lengths(FRAME, 4000)), 4000, 0.05)


def test_the_rate_holds_beside_a_neighbour_25_db_over_the_noise(rng):
    floor, power = trials.neighbour_floor(FRAME, 16, 25)
    pieces = (trials.with_neighbour(rng, FRAME, count, 16, power) for count in trials.piece_lengths(FRAME, 4000))
    assert_rates_hold(trials.detectors(FRAME, floor, 0.05, ["blind", "energy", "subspace", "lmp"]), pieces, 4000, 0.05)


@pytest.mark.parametrize("lsb", [2, 1000])
def test_rounding_bias_is_far_under_the_spread_of_10_000_symbols(rng, lsb):
    """Upwards, 0.03 standard deviations would raise a rate of 0.01 by under a tenth. Downwards, the twiddles' lengths
    are short by up to a step of 2^-15, and powers by twice that."""
    frame = ps.Frame(128, 10_000)
    iq = trials.adc_noise(rng, 2 * frame.block_length, lsb)
    bias = np.mean(ps.periodogram(iq, frame, engine="fixed") / ps.periodogram(iq, frame, engine="reference") - 1, 0)
    for width in (1, 8, 128):
        assert bias.reshape(-1, width).mean(axis=1).max() * np.sqrt(width * frame.symbols) < 0.03
    assert bias.mean() > -(2**-14)


@pytest.mark.parametrize("name", ["blind", "energy", "subspace"])
def test_a_followed_floor_keeps_the_rate_as_the_noise_drifts(rng, name):
    core, blocks = trials.self_taught(name, ps.Frame(128, 4), 6, pfa=0.02), 12_000
    decisions, _ = core.run(trials.moving_noise(rng, ps.Frame(128, 4), np.linspace(0, 1, 64 + blocks)))
    assert len(decisions) == blocks and decisions["valid"].all()
    assert_rate(decisions["detected"].sum(), blocks, 0.02, tolerance=0.1)


@pytest.mark.parametrize("step_db", [3, -3])
def test_a_followed_floor_recovers_from_a_step(rng, step_db):
    levels = np.concatenate([np.zeros(16), np.full(1500, step_db)])
    detected = trials.self_taught("blind", FRAME, 4, pfa=0.05).run(trials.moving_noise(rng, FRAME, levels))[0][
        "detected"
    ]
    assert detected[:10].tolist() == [step_db > 0] * 10
    assert_rate(detected[500:].sum(), 1000, 0.05, tolerance=0.3)


def test_the_lmp_statistic_has_no_bias_over_10_000_symbols(rng):
    frame, column = ps.Frame(128, 10_000), 0.9j ** np.arange(10_000)
    iq = trials.adc_noise(rng, frame.block_length, 2)
    fixed, exact = (
        ps.LmpDetector(frame, (81, 81), column, noise=trials.adc_power(2), method="paper", engine=engine).detect(iq)
        for engine in ("fixed", "reference")
    )
    spread = np.sqrt(frame.symbols * (1 + 0.81) / (1 - 0.81))
    assert np.abs(fixed.statistic - exact.statistic).max() < 0.03 * spread
