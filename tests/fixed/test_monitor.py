"""What the integer monitor does, from power-on. bench/fixed_monitor.py has the longer runs."""

import monitor_trials as trials
import numpy as np
import pytest
import scenes
from monitor_trials import band_signal, codes, detections, integer_plan, noise
from outside import recordings_folder
from scoring import BLOCK, labelled_recordings, unmarked

import pysense as ps
from pysense.engines import _fixed
from pysense.hardware.crosscheck_monitor import unmatched
from pysense.hardware.traffic import made_up_traffic


@pytest.fixture
def rng():
    return np.random.default_rng(13)


def with_signals(rng, iq, *signals):
    """Each is its first block, its blocks, and its first and last bin, at 15 dB."""
    for start, blocks, first, last in signals:
        iq[start * BLOCK :][: blocks * BLOCK] += band_signal(rng, blocks, first, last, 15)
    return iq


def assert_bursts(found, *signals, after=0):
    bursts = [one for one in unmarked(found) if one.sample_start >= after * BLOCK]
    bursts.sort(key=lambda one: one.bin_first)
    assert len(bursts) == len(signals)
    for one, (start, blocks, first, last) in zip(bursts, signals, strict=True):
        assert (one.sample_start, one.sample_count) == pytest.approx((start * BLOCK, blocks * BLOCK), abs=256)
        assert (one.bin_first, one.bin_last, one.snr_db) == pytest.approx((first, last, 15), abs=1.5)


def test_two_signals_at_once_are_two_detections(rng):
    signals = (20, 10, 20, 29), (20, 10, 90, 95)
    assert_bursts(detections(codes(with_signals(rng, noise(rng, 40), *signals)), "fixed"), *signals)


@pytest.mark.parametrize("trouble", ["a signal", "zeros", 20, -20])
def test_it_recovers_by_itself(rng, trouble):
    iq = with_signals(rng, noise(rng, 80), (50, 6, 30, 45))
    if trouble == "a signal":
        with_signals(rng, iq, (0, 20, 20, 60))
    elif trouble == "zeros":
        iq[: 20 * BLOCK + 700] = 0
    else:
        iq[20 * BLOCK + 700 :] *= 10 ** (trouble / 20)
    assert_bursts(detections(codes(iq), "fixed"), (50, 6, 30, 45), after=22)


def test_a_gain_change_that_it_is_told_of_is_no_detection(rng):
    monitor, iq = ps.Monitor(engine="fixed"), noise(rng, 60)
    found = monitor.push(codes(iq[: 30 * BLOCK + 512]))
    monitor.gain_changed(20)
    assert found + monitor.push(codes(10 * iq[30 * BLOCK + 512 :])) + monitor.finish() == []
    assert 10 * np.log10(monitor.floor.power.mean() / (2 * (1000 / 32768) ** 2)) == pytest.approx(0, abs=0.1)


def test_a_signal_that_stays_on_for_100000_blocks_stays_occupied(rng):
    free, drift_db = trials.blocks_called_free(rng, 100_000)
    assert free == 0 and abs(drift_db) < 0.5


def test_a_transmission_begins_while_it_is_on_and_blocks_count_their_samples(rng):
    core, iq = _fixed.Monitor(integer_plan(), traced=True), codes(with_signals(rng, noise(rng, 40), (20, 10, 70, 80)))
    core.skipped(1000)
    core.push(iq[: 21 * BLOCK])
    (began,), (ongoing,) = core.take("began"), core.ongoing()
    assert began[0] == ongoing[0] == 1000 + 20 * BLOCK and not core.take("ended").size
    assert core.take("occupied").reshape(21, 128)[19:, 70:81].tolist() == [[0] * 11, [1] * 11]
    assert core.take("blocks").tolist() == [[1000 + block * BLOCK, BLOCK] for block in range(21)]
    core.push(iq[21 * BLOCK :])
    assert core.take("ended")[:, :2].tolist() == [[began[0], 10 * BLOCK]] and not core.take("began").size


@pytest.mark.parametrize("chunk", [1, 127, 5000])
def test_chunks_and_spreading_change_nothing(chunk):
    plan = integer_plan(frame=ps.Frame(32, 16, 2, "hann"))
    whole, pieces = _fixed.Monitor(plan, traced=True), _fixed.Monitor(plan, traced=True, spread=True)
    whole.push(iq := made_up_traffic(plan.frame, 16).codes)
    for first in range(0, len(iq), chunk):
        pieces.push(iq[first : first + chunk])
    whole.finish()
    pieces.finish()
    for stage in ("cells", "flags", "floor", "found", "occupied", "began", "ended"):
        assert len(words := whole.take(stage)) and np.array_equal(words, pieces.take(stage))


def test_it_agrees_with_float_on_busy_scenes(rng):
    same, total = trials.agreement([trials.as_int16(scenes.busy_scene(rng)[1]) for _ in range(8)])
    assert total > 150 and same >= 0.96 * total  # 99.2%, less five standard errors


def test_a_scan_warms_up_and_leaves_out_invalid_samples_as_float_does(rng):
    iq = with_signals(rng, noise(rng, 60), (0, 4, 20, 29), (30, 5, 90, 95)) / 32768
    iq[45 * BLOCK] = np.nan
    found = {}
    for engine in "float", ps.FixedFormat(data_bits=18):
        with pytest.warns(UserWarning, match=f"invalid samples .* from sample {45 * BLOCK}"):
            found[engine] = ps.scan(iq, detector=ps.BlindDetector(ps.Monitor().frame, margin_db=1, engine=engine))
        assert_bursts(found[engine], (0, 4, 20, 29), (30, 5, 90, 95))
    assert not unmatched(*found.values(), 128)


def test_real_recordings_from_power_on():
    counts = trials.from_power_on(labelled_recordings(recordings_folder()))
    assert counts["false"] <= 0.015 * counts["empty"] and counts["found"] >= 0.95 * counts["bursts"] > 0
