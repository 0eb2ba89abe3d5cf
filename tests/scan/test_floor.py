"""Learning, following, holding and saving the floor."""

import json

import numpy as np
import pytest
from receivers import BLOCK, boxes, scene

import pysense as ps


def with_gain(iq, gain_db):
    return iq * np.repeat(10 ** (np.asarray(gain_db) / 20), BLOCK).astype(np.float32)


def test_the_floor_is_the_noise_though_no_block_is_empty():
    floor = ps.learn_floor(scene(0, 200, (0, 120, 10, 50, 10), (80, 200, 70, 110, 20)))
    np.testing.assert_allclose(floor.power, 1e-3, rtol=5 / np.sqrt(16 * 80))


@pytest.mark.parametrize(
    "gain_db",
    [np.linspace(-5, 5, 600), np.repeat([0, 5, 0], 200), np.repeat([0, -10, 0], 200), np.repeat([0, 12], 300)],
    ids=["ramp", "raised", "lowered", "step"],
)
def test_a_moving_level_is_followed(gain_db):
    bursts = [(start, start + 10, 30, 49, 4) for start in (50, 320, 520)]
    found = boxes(ps.scan(with_gain(scene(1, 600, *bursts), gain_db)))
    assert [box[:2] for box in found] == [burst[:2] for burst in bursts]
    assert all(20 <= first <= 31 and 48 <= last <= 59 for _, _, first, last in found)


def test_a_gain_that_drops_during_bursts_does_not_lower_the_floor():
    iq = scene(2, 120, (20, 50, 30, 32, 20), (80, 100, 90, 92, 20))
    found = ps.scan(with_gain(iq, np.repeat([0, -10, 0, -10, 0], [20, 30, 30, 20, 20])))
    assert boxes(found) == [(20, 50, 30, 32), (80, 100, 90, 92)]


def test_a_floor_that_tilts_slowly_is_followed():
    frame, blocks = ps.Frame(32, 16), 4000
    tilt_db = np.outer(np.linspace(0, 5, blocks), np.linspace(-2, 1, 32).clip(0))
    rng = np.random.default_rng(3)
    bins = rng.standard_normal((blocks, 16, 32, 2)) @ [1, 1j] * 10 ** (tilt_db[:, np.newaxis] / 20)
    iq = np.fft.ifft(np.fft.ifftshift(bins, axes=-1)).ravel()
    found = ps.scan(iq, detector=ps.BlindDetector(frame, noise=1.0, margin_db=1))
    assert sum(one.sample_count for one in found if one.kind == "burst") < 0.01 * len(iq)


def test_a_given_floor_shows_a_signal_that_always_fills_the_band():
    floor = ps.learn_floor(scene(5, 100))
    [found] = ps.scan(scene(6, 50, (0, 50, 0, 127, 6)), floor=floor)
    assert (found.kind, found.sample_count, found.bin_first, found.bin_last) == ("steady", 50 * BLOCK, 0, 127)


def test_a_stretch_gives_its_own_floor():
    iq = with_gain(scene(7, 100), np.repeat([0, 10], 50))
    assert ps.learn_floor(iq, 50 * BLOCK, 100 * BLOCK).power.mean() == pytest.approx(1e-2, rel=0.02)


def with_lines(iq):
    return iq + 0.1 + 0.1 * np.exp(2j * np.pi * 20.5 / 128 * np.arange(len(iq)))


def test_a_learned_floor_suits_the_scan_and_the_detectors_with_no_window():
    iq = with_lines(scene(8, 200))
    floor = ps.learn_floor(iq)
    for window in (None, "hann"):
        mean = ps.periodogram(iq, ps.Frame(128, 16, window=window)).mean(axis=0)
        np.testing.assert_allclose(floor.for_window(window).power, mean, rtol=5 / np.sqrt(16 * 200))
    assert floor.window is None


@pytest.mark.parametrize(("measured", "used"), [(None, "hann"), ("hann", None), ("hann", "blackman-harris")])
def test_a_floor_from_another_window_makes_no_false_bursts(measured, used):
    learner, user = (ps.BlindDetector(ps.Frame(128, 16, window=window), margin_db=1) for window in (measured, used))
    floor = ps.learn_floor(with_lines(scene(9, 200)), detector=learner)
    found = ps.scan(with_lines(scene(10, 100, (40, 50, 20, 29, 10))), detector=user, floor=floor)
    assert boxes(found) == [(40, 50, 20, 29)]


def test_a_saved_floor_comes_back_and_is_not_overwritten(tmp_path):
    floor, path = ps.learn_floor(scene(8, 40)), tmp_path / "floor.json"
    floor.save(path)
    again = ps.Floor.load(path)
    assert again.power.tolist() == floor.power.tolist() and again.symbols == floor.symbols
    assert again.hann.tolist() == floor.hann.tolist()
    with pytest.raises(FileExistsError):
        floor.save(path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 3}, "version 3"),
        ({"format": "other"}, "not a saved floor"),
        ({"power": [0.0] * 128}, "above zero"),
        ({"power": [1.0] * 112}, "no prime factor above 5"),
        ({"power": "loud"}, "damaged"),
        ({"wander": [1.0]}, "128 bins"),
        ({"hann": [0.0] * 128}, "above zero"),
        ({"window": "kaiser"}, "window must be"),
    ],
)
def test_a_bad_floor_file_is_refused(tmp_path, change, message):
    ps.Floor(np.ones(128)).save(path := tmp_path / "floor.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(ValueError, match=message):
        ps.Floor.load(path)


@pytest.mark.parametrize("engine", ["float", "reference"])
@pytest.mark.parametrize(("bins", "snr_db"), [(24, 5), (40, 2), (80, 2)])
def test_a_faint_wide_signal_at_the_start_does_not_make_the_other_bins_a_signal(bins, snr_db, engine):
    monitor = ps.Monitor(engine=engine)
    monitor.push(scene(0, 150, (0, 40, 20, 19 + bins, snr_db)))
    assert not monitor.occupied.any() and not boxes(monitor.finish())
