"""The integer monitor against docs/monitor-arithmetic.md, at every stage."""

from dataclasses import replace

import numpy as np
import pytest
import receivers
import scenes
from monitor_model import levels
from monitor_model.monitor import Monitor as Model
from monitor_trials import as_int16, integer_plan

import pysense as ps
from pysense.engines import _fixed
from pysense.hardware.stimulus import from_codes
from pysense.hardware.traffic import made_up_traffic

STAGES = ("floor", "found", "occupied", "blocks", "began", "ended")
WIDE = ps.FixedFormat(input_bits=20, data_bits=24, twiddle_bits=22)
SETTINGS = {
    "defaults": {},
    "wide words, no margin": {"format": WIDE, "margin_db": 0, "pfa": 0.1},
    "14 rows of 5 symbols": {"frame": ps.Frame(32, 70, 3, "hann"), "min_gap": 0},
    "32 rows, no window": {"frame": ps.Frame(64, 32), "ignore": [(0, 3), 40]},
    "7 rows, 12 bits": {"frame": ps.Frame(256, 7, 0, "blackman-harris"), "format": ps.FixedFormat(input_bits=12)},
    "one row": {"frame": ps.Frame(16, 37, 0, "hann"), "margin_db": 12},
    "24 bins": {"frame": ps.Frame(24, 16, 0, "hann")},
    "48 bins, wide words": {"frame": ps.Frame(48, 12, 2), "format": WIDE},
    "192 bins": {"frame": ps.Frame(192, 8, 0, "hann")},
}


def rows_of(plan, codes):
    return _fixed.measure_rows(plan.row, from_codes(codes.astype(np.int32), plan.row.format.input_bits))[:2]


def assert_same(core, model):
    for stage in STAGES:
        np.testing.assert_array_equal(core.take(stage).ravel(), np.array(model.shown[stage], np.int64), stage)
    np.testing.assert_array_equal(core.get_floor(), model.get_floor())


def run_both(plan, codes):
    """The C takes samples and spreads its work; the model takes the cells that it showed."""
    core, model = _fixed.Monitor(plan, traced=True, spread=True), Model(plan)
    core.push(codes)
    core.finish()
    model.push_rows(core.take("cells").reshape(-1, plan.frame.fft_size), core.take("flags"), False)
    model.finish()
    assert_same(core, model)
    return model


@pytest.mark.parametrize("name", SETTINGS)
def test_rows_are_the_models(name):
    plan, rng = integer_plan(**SETTINGS[name]), np.random.default_rng(1)
    length, top = plan.row.frame.block_length, 1 << plan.row.format.input_bits - 1
    rows = [rng.normal(0, sigma, (length, 2)) for sigma in (0.3, 0.45, 3, top / 20, top, top / 300, 0, 0, top / 50)]
    rows[5][-9], rows[6][:], rows[8][-length // 3 :] = top / 2, (5, -top), 0
    codes = np.clip(np.rint(rows), -top, top - 1).astype(np.int32)
    core = _fixed.Monitor(plan, traced=True)
    for piece in np.array_split(codes.reshape(-1, 2), 7):
        core.push(piece)
    spectra, cells, flags = zip(*(levels.measure_row(plan.row, row) for row in codes), strict=True)
    symbols = [symbol for row in spectra for symbol in row]
    assert core.take("scale").tolist() == [scale for scale, _ in symbols]
    assert core.take("bins").tolist() == np.ravel([bins for _, bins in symbols]).tolist()
    assert (core.take("cells").tolist(), core.take("flags").tolist()) == (np.ravel(cells).tolist(), list(flags))
    assert flags[4] & levels.CLIPPED and flags[7] == levels.SILENT
    assert [part.tolist() for part in rows_of(plan, codes.reshape(-1, 2))] == [list(cells), list(flags)]


@pytest.mark.parametrize("name", SETTINGS)
def test_traffic_is_the_models(name):
    plan = integer_plan(**SETTINGS[name])
    model = run_both(plan, made_up_traffic(plan.frame, plan.row.format.input_bits).codes[:-1000])
    assert len(model.shown["ended"]) >= 3 * 7


@pytest.mark.parametrize("seed", range(6))
def test_faulty_receivers_are_the_models(seed):
    rng = np.random.default_rng(seed)
    label, iq = receivers.record(rng, list(receivers.FAULTS[seed::6]))
    run_both(integer_plan(min_gap=label.get("min_gap")), as_int16(iq)[: 100 * 2048])


def test_more_transmissions_than_tracks_are_the_models():
    plan = replace(integer_plan(min_gap=200), tracks=2)
    run_both(plan, as_int16(scenes.ofdm_packets(np.random.default_rng(0))[1])[: 20 * 2048])
    run_both(plan, made_up_traffic(plan.frame, 16).codes)


def test_every_call_is_the_models():
    plan = integer_plan()
    cells, flags = rows_of(plan, made_up_traffic(plan.frame, 16, seed=1).codes)
    core, model = _fixed.Monitor(plan, traced=True), Model(plan)
    floor = np.append(np.full(128, 256 * int(cells[:32].mean()) + 54_000), [5000, 30_000]).astype(np.int32)
    calls = [
        ("push_rows", cells[:70], flags[:70], True),
        ("skipped", 100),
        ("gain_changed", 21_771),
        ("ignore", 90, 110, True),
        ("hold_floor", True),
        ("set_sensitivity", integer_plan(pfa=1e-4, margin_db=3)),
        ("hold_floor", False),
        ("skipped", 9000),
        ("ignore", 100, 127, False),
        ("set_floor", floor, True),
        ("finish",),
        ("set_floor", floor, False),
        ("retuned",),
    ]
    for (name, *arguments), rows in zip(calls, np.array_split(np.arange(len(cells)), len(calls)), strict=True):
        for each in core, model:
            getattr(each, name)(*arguments)
            each.push_rows(cells[rows], flags[rows], False)
        core.ongoing()
    core.finish()
    model.finish()
    assert_same(core, model)


def test_a_wide_signal_that_comes_and_goes_cannot_run_the_gain_out():
    """Each time it is taken for a gain step, and its pause for a fall of the shape."""
    plan, rng = integer_plan(), np.random.default_rng(0)
    powers = np.ones((16, 3, 16, 128))
    powers[:, 1:] = 1000
    powers[:, 2, 8:, 16:] = 1
    cells = np.rint(256 * np.log2(powers * rng.exponential(size=powers.shape)) - 6000).astype(np.int16).reshape(-1, 128)
    core, model = _fixed.Monitor(plan, traced=True), Model(plan)
    for each in core, model:
        each.push_rows(cells, np.zeros(len(cells), np.uint8), False)
    assert_same(core, model)
    assert abs(model.floor.gain) < 30 * levels.ONE
