"""Faulty samples, and floats far from full scale: a block is decided rightly or marked invalid."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from signals import bin_powers, gaussian_blocks

import pysense as ps
from pysense.engines import select_engine
from pysense.plan import BlindPlan, EnergyPlan, LmpPlan, SearchPlan, SubspacePlan

FRAME, BAND, BLOCKS = ps.Frame(32, 8, 3), (10, 13), 3
KNOWN = {"frame": FRAME, "noise": np.ones(32)}
PLANS = {
    "blind": BlindPlan(**KNOWN, thresholds=1 + 3 / np.sqrt(np.arange(1, 33)), order=1),
    "blind, unknown noise": BlindPlan(frame=FRAME, noise=None, thresholds=1 + 2 / np.sqrt(np.arange(1, 33))),
    "search": SearchPlan(**KNOWN, thresholds=np.full(32, 5.0), order=0),
    "energy": EnergyPlan(**KNOWN, band=BAND, thresholds=np.array([[2.0], [3.0], [4.0]])),
    "lmp": LmpPlan(**KNOWN, band=BAND, thresholds=np.full(4, 20.0), columns=np.tile(0.5j ** np.arange(8), (4, 1))),
    "subspace": SubspacePlan(
        **KNOWN,
        band=BAND,
        thresholds=np.array([[5.0]]),
        offsets=np.ones((1, 4)),
        weights=np.ones((1, 4)),
        basis=np.full((1, 4), 0.5),
        penalties=np.ones(1),
        one_sided=True,
    ),
}


@pytest.fixture
def blocks(rng):
    return gaussian_blocks(rng, FRAME, BLOCKS, bin_powers(FRAME, BAND, 15)).reshape(BLOCKS, -1)


def run(engine, plan, blocks, gain=1.0):
    if plan.noise is not None:
        plan = replace(plan, noise=plan.noise * gain**2)
    return select_engine(engine).run(plan, blocks.ravel())


def assert_same(found, expected, rows=slice(None)):
    assert found.valid[rows].all() and expected.detected[rows].all()
    np.testing.assert_array_equal(found.detected[rows], expected.detected[rows])
    np.testing.assert_array_equal(found.band[rows], expected.band[rows])
    np.testing.assert_allclose(found.statistic[rows], expected.statistic[rows], 1e-4)
    np.testing.assert_array_equal(found.threshold[rows], expected.threshold[rows])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", PLANS)
def test_any_scale_gives_the_same_decisions(engine, blocks, name):
    expected = run("reference", PLANS[name], blocks)
    for gain in 10.0 ** np.arange(-37, 37):
        assert_same(run(engine, PLANS[name], blocks * np.float32(gain), gain), expected)
    for gain in (1e-140, 1e-60, 1e-44, 1e39, 1e140):
        assert_same(run(engine, PLANS[name], blocks.astype(complex) * gain, gain), expected)


def test_each_block_may_have_its_own_scale(engine, blocks):
    detector = ps.BlindDetector(FRAME, engine=engine)
    scaled = blocks * np.array([[1e-30], [1], [1e30]], np.float32)
    assert_same(detector.detect(scaled.ravel()), detector.detect(blocks.ravel()))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", PLANS)
@pytest.mark.parametrize("gain", [1e-300, 1e-170, 1e170, 1e300, np.inf, np.nan])
def test_a_block_beyond_all_range_is_invalid_and_spoils_no_other(engine, blocks, name, gain):
    spoilt = blocks.astype(complex)
    spoilt[1].view(float)[:] *= gain
    found = run(engine, PLANS[name], spoilt)
    assert not found.valid[1] and not found.detected[1] and np.isnan(found.statistic[1])
    assert_same(found, run("reference", PLANS[name], blocks), slice(None, None, 2))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", PLANS)
def test_digital_silence_is_valid_and_no_detection(engine, blocks, name):
    found = run(engine, PLANS[name], np.zeros_like(blocks))
    assert found.valid.all() and not found.detected.any() and not found.statistic.any()


def test_powers_are_right_or_not_finite(forced, blocks):
    unit = ps.periodogram(blocks.ravel(), FRAME, engine="reference")
    for exponent in range(-60, 61):
        powers = ps.periodogram(blocks.ravel().astype(complex) * 10.0**exponent, FRAME, engine=forced)
        held = np.isfinite(powers).all(axis=1)
        assert held.all() or abs(exponent) > 15
        np.testing.assert_allclose(powers[held], unit[held] * 100.0**exponent, 1e-5)


@pytest.mark.parametrize(
    ("symbols", "last", "cause"), [(32_768, 4095, "symbols .* to 16384"), (32_769, 0, "symbols .* to 32768")]
)
def test_a_plan_too_large_is_refused_before_its_memory_is_taken(symbols, last, cause):
    model = ps.ArModel([0.5])
    ps.LmpDetector(FRAME, BAND, model, noise=1.0)  # so that imports are not counted
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=cause):
            ps.LmpDetector(ps.Frame(65_536, symbols), (0, last), model, noise=1.0)
        assert tracemalloc.get_traced_memory()[1] < 1 << 22
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("column_gain", [1e-30, 1.0, 1e6])
def test_forms_are_right_or_not_finite(forced, column_gain):
    gains = 10.0 ** np.arange(-60, 19)
    y, column = gains[:, None] * np.ones(4), column_gain * np.ones(4)
    forms, exact = ps.quadratic_form(y, column, engine=forced), 16 * column_gain * gains**2
    held = (exact > 1.2e-38) & (exact < 3.4e38)
    np.testing.assert_array_equal(np.isfinite(forms), held)
    np.testing.assert_allclose(forms[held], exact[held], 1e-5)
    assert ps.quadratic_form(0 * y[0], column) == ps.quadratic_form(y[0], 0 * column) == 0


def test_bins_too_faint_for_complex64_are_nan(blocks):
    scaled = blocks.astype(complex) * [[1e-60], [0], [1e-30]]
    scaled[0, 0] = 1  # in a guard
    bins = ps.fft_bins(scaled.ravel(), FRAME)
    assert np.isnan(bins[0]).all() and not bins[1].any()
    np.testing.assert_allclose(bins[2], 1e-30 * ps.fft_bins(blocks[2], FRAME, engine="reference")[0], atol=1e-34)
