"""What the scan reports about signals whose place is known."""

import numpy as np
import pytest
from receivers import BLOCK, boxes, scene, transmission

import pysense as ps

FRAME = ps.Frame(128, 16)


def tone(iq, bin, snr_db):
    return np.sqrt(1e-3 * 10 ** (snr_db / 10) / 128) * np.exp(2j * np.pi * (bin - 64) / 128 * np.arange(len(iq)))


def test_noise_holds_nothing():
    assert ps.scan(scene(0, 600)) == []


def test_several_signals_at_once_get_their_own_boxes_and_snr():
    bursts = [(0, 30, 10, 29, 10), (10, 50, 50, 53, 25), (20, 60, 90, 119, 3)]
    found = ps.scan(scene(1, 100, *bursts))
    assert boxes(found) == [burst[:4] for burst in bursts]
    assert [one.snr_db for one in found] == pytest.approx([10, 25, 3], abs=0.4)


def test_edges_in_hertz():
    iq = scene(2, 40, (10, 20, 80, 89, 10))
    edges = [
        (one.freq_lower_hz, one.freq_upper_hz)
        for units in ({}, {"sample_rate": 128e3}, {"sample_rate": 128e3, "center_frequency": 5.8e9})
        for one in ps.scan(iq, **units)
    ]
    assert edges == [(None, None), (15.5e3, 25.5e3), (5.8e9 + 15.5e3, 5.8e9 + 25.5e3)]


def test_skirts_are_not_part_of_the_band():
    iq = scene(3, 60)
    iq[10 * BLOCK : 30 * BLOCK] += tone(iq, 40.5, 60)[: 20 * BLOCK]
    [(start, stop, first, last)] = boxes(ps.scan(iq))
    assert (start, stop) == (10, 30) and 36 <= first <= 40 and 41 <= last <= 45


@pytest.mark.parametrize("band", [(4, 123), (0, 127)])
@pytest.mark.parametrize("blocks", [2, 20])
def test_a_burst_that_fills_the_band(band, blocks):
    assert boxes(ps.scan(scene(4, 100, (30, 30 + blocks, *band, 20)))) == [(30, 30 + blocks, *band)]


def test_one_empty_block_is_bridged_and_two_are_not():
    found = ps.scan(scene(5, 80, (10, 15, 20, 29, 10), (16, 20, 20, 29, 10), (22, 30, 20, 29, 10)))
    assert boxes(found) == [(10, 20, 20, 29), (22, 30, 20, 29)]


def test_min_gap_splits_or_joins():
    iq = scene(6, 80, (10, 15, 20, 29, 10), (16, 20, 20, 29, 10), (23, 30, 20, 29, 10))
    assert [box[:2] for box in boxes(ps.scan(iq, min_gap=1000))] == [(10, 15), (16, 20), (23, 30)]
    assert [box[:2] for box in boxes(ps.scan(iq, min_gap=8000))] == [(10, 30)]


def test_a_keyed_carrier_bridges_twice_the_default_gap():
    iq = scene(6, 80)
    blocks = np.arange(len(iq)) // BLOCK
    iq += tone(iq, 40, 25) * ((blocks >= 20) & (blocks < 47) & (blocks % 5 < 2))
    assert boxes(ps.scan(iq)) == [(20, 47, 40, 40)]
    assert len(boxes(ps.scan(iq, min_gap=2 * BLOCK))) == 6


def test_the_tones_of_fsk_are_one_burst_and_two_wide_signals_are_two():
    iq = scene(6, 80, (50, 60, 10, 25, 15), (50, 60, 70, 85, 15))
    time = np.arange(len(iq))
    iq += np.where(time // 256 % 2, tone(iq, 30, 20), tone(iq, 70, 20)) * (time // BLOCK // 10 == 2)
    assert boxes(ps.scan(iq)) == [(20, 30, 30, 70), (50, 60, 10, 25), (50, 60, 70, 85)]


@pytest.mark.parametrize("bin", [0, 17, 63, 100, 127])
def test_a_tone_on_a_bin_s_centre_is_reported_in_that_bin(bin):
    iq = scene(7, 60)
    iq[20 * BLOCK : 30 * BLOCK] += tone(iq, bin, 20)[: 10 * BLOCK]
    wrapped = {0: [(20, 30, 127, 127)], 127: [(20, 30, 0, 0)]}.get(bin, [])  # the window's main lobe; no band wraps
    assert sorted(boxes(ps.scan(iq))) == sorted([(20, 30, bin, bin), *wrapped])


@pytest.mark.parametrize("pause", [0, 1, 3])
def test_a_signal_at_the_centre_just_after_a_stronger_burst(pause):
    iq = scene(7, 100, (30, 40, 90, 109, 35))
    iq[(40 + pause) * BLOCK : 50 * BLOCK] += tone(iq, 64, 20)[: (10 - pause) * BLOCK]
    assert boxes(ps.scan(iq))[1:] == [(40 + pause, 50, 64, 64)]


def test_band_and_ignore_leave_bins_out():
    iq = scene(8, 80, (10, 20, 20, 29, 15), (30, 40, 70, 79, 15), (50, 60, 100, 109, 15))
    iq += tone(iq, 90, 20)
    assert boxes(ps.scan(iq), "steady") == [(0, 80, 90, 90)]
    found = ps.scan(iq, band=(40, 127), ignore=[89, 90, 91, (95, 115)])
    assert boxes(found) == [(30, 40, 70, 79)] and len(found) == 1


@pytest.mark.parametrize("cold", [False, True])
def test_a_signal_that_is_on_for_longer_than_the_warm_up(cold):
    assert boxes(ps.scan(scene(9, 500, (0, 400, 20, 29, 20)), cold=cold)) == [(0, 400, 20, 29)]


def test_a_brief_burst_that_mirrors_a_long_one_is_no_image():
    found = ps.scan(scene(9, 100, (20, 70, 90, 99, 35), (40, 45, 30, 37, 10)))
    assert [(one.bin_first // 10, one.artifact) for one in found if one.sample_count > BLOCK] == [(9, None), (3, None)]


def test_a_cold_scan_is_the_monitor_and_lacks_what_was_faint_at_the_start():
    iq, monitor = scene(9, 100, (0, 20, 20, 29, 8), (50, 60, 70, 79, 15)), ps.Monitor()
    assert list(ps.iter_scan(iq, cold=True)) == monitor.push(iq) + monitor.finish()
    assert boxes(ps.scan(iq, cold=True)) == [(50, 60, 70, 79)]
    assert boxes(ps.scan(iq)) == [(0, 20, 20, 29), (50, 60, 70, 79)]


def test_a_burst_in_the_partial_last_block():
    iq = scene(7, 41, (40, 41, 20, 29, 15))[: 40 * BLOCK + 1100]
    [found] = ps.scan(iq)
    assert (found.sample_start, found.sample_count) == (40 * BLOCK, 1100 // 128 * 128)


def test_steady_signal_and_centre_spike_and_a_burst_on_the_spike():
    iq = scene(8, 100, (0, 100, 20, 35, 6), (40, 50, 60, 68, 25))
    found = ps.scan(iq + tone(iq, 64, 30))
    assert [(one.bin_first, one.bin_last, one.center_spike) for one in found if one.kind == "steady"] == [
        (20, 35, False),
        (64, 64, True),
    ]
    assert [one.snr_db for one in found if one.kind == "steady"] == pytest.approx([6, 30], abs=0.5)
    assert boxes(found) == [(40, 50, 60, 68)]


def test_pauses_shorter_than_a_block_show_the_floor():
    iq = scene(9, 60)
    on = np.arange(len(iq)) % 2880 < 1440
    found = ps.scan(iq + on * transmission(np.random.default_rng(9), len(iq), 0.2, 0.1, 0))
    [(start, stop, first, last)] = boxes(found)
    assert (start, stop) == (0, 60) and first == pytest.approx(83, abs=3) and last == pytest.approx(96, abs=3)
    assert found[0].snr_db == pytest.approx(27, abs=2)


DETECTORS = {
    "blind": lambda **shared: ps.BlindDetector(FRAME, **shared),
    "blind, unknown level": lambda noise, **shared: ps.BlindDetector(FRAME, **shared),
    "blind, order 2": lambda **shared: ps.BlindDetector(FRAME, order=2, **shared),
    "blind, paper": lambda **shared: ps.BlindDetector(FRAME, method="paper", **shared),
    "energy": lambda **shared: ps.EnergyDetector(FRAME, (80, 89), **shared),
    "subspace": lambda **shared: ps.SubspaceDetector(FRAME, (80, 89), **shared),
    "subspace, paper": lambda **shared: ps.SubspaceDetector(FRAME, (80, 89), method="paper", **shared),
    "lmp": lambda **shared: ps.LmpDetector(FRAME, (80, 89), ps.TonalModel(0.125, 40, 512), **shared),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("engine", ["float", "fixed", "reference"])
@pytest.mark.parametrize("name", DETECTORS)
def test_every_detector_on_every_engine(name, engine):
    detector = DETECTORS[name](noise=123.0, pfa=1e-3, margin_db=1.5, engine=engine)
    iq = scene(10, 60, (10, 20, 80, 89, 12), (40, 50, 20, 29, 12))
    found = ps.scan(iq[:-100], detector=detector, threads=2)
    assert boxes(found) == [(10, 20, 80, 89)] + [(40, 50, 20, 29)] * name.startswith("blind")


@pytest.mark.parametrize("frame", [ps.Frame(16, 64), ps.Frame(128, 70, 32), ps.Frame(2048, 1), ps.Frame(64, 11)])
def test_other_frames(frame):
    rng = np.random.default_rng(11)
    iq = rng.standard_normal((80 * frame.block_length, 2)) @ [1, 1j] / np.sqrt(2)
    iq[20 * frame.block_length : 30 * frame.block_length] += transmission(rng, 10 * frame.block_length, 0.2, 0.2, 15)
    detector = ps.BlindDetector(frame, noise=1.0, pfa=1e-4, margin_db=1)
    [found] = ps.scan(iq, detector=detector, sample_rate=1.0)
    assert (found.sample_start, found.sample_count) == (20 * frame.block_length, 10 * frame.block_length)
    assert (found.freq_lower_hz, found.freq_upper_hz) == pytest.approx((0.1, 0.3), abs=0.01 + 3.5 / frame.fft_size)


@pytest.mark.parametrize("settings", [{"margin_db": 8}, {"margin_db": 8, "order": 2}, {"method": "paper", "pfa": 1e-4}])
def test_a_blind_detector_with_no_noise_keeps_its_settings(settings):
    iq = scene(12, 100, (10, 20, 80, 89, 20), (40, 50, 20, 29, 3))
    found, told = (ps.scan(iq, detector=ps.BlindDetector(FRAME, noise=noise, **settings)) for noise in (None, 1.0))
    assert found == told != ps.scan(iq, detector=ps.BlindDetector(FRAME))
    assert "method" in settings or boxes(found) == [(10, 20, 80, 89)]


def test_a_fitted_order_gives_its_own_band():
    iq = scene(13, 60, *((20, 30, bin, bin, 10 * np.log10(bin - 39.5)) for bin in range(40, 80)))
    flat, sloped = (ps.BlindDetector(FRAME, order=order, margin_db=1) for order in (0, 1))
    bands = sloped.with_noise(1e-3).detect(iq).band[20:30]
    assert boxes(ps.scan(iq, detector=sloped), "burst") == [(20, 30, bands.min(), bands.max())]
    assert ps.scan(iq, detector=sloped) != ps.scan(iq, detector=flat)


@pytest.mark.parametrize("engine", ["float", "reference"])
def test_the_click_of_a_strong_tone_does_not_claim_the_bins_of_a_later_burst(engine):
    iq, time = scene(0, 90, (50, 60, 48, 53, 5)), np.arange(40 * BLOCK - 200, 70 * BLOCK)
    iq[time] += 12 * np.exp(2j * np.pi * (35.5 - 64) / 128 * time)
    monitor = ps.Monitor(engine=engine)
    assert any(abs(first - 48) <= 2 and abs(last - 53) <= 2 for _, _, first, last in boxes(monitor.push(iq)))


@pytest.mark.parametrize("engine", ["float", "reference"])
def test_a_dc_offset_whose_centre_bin_has_fallen_is_still_marked(engine):
    power = np.full(128, 1e-3)
    power[[63, 65]] = 4e-3
    iq = scene(0, 40)
    iq[10 * BLOCK : 20 * BLOCK] += 0.02
    monitor = ps.Monitor(floor=ps.Floor(power, window="hann"), hold=True, engine=engine)
    assert [one.artifact for one in monitor.push(iq)] == ["dc"]

    power[64] = 3e-3
    monitor = ps.Monitor(floor=ps.Floor(power, window="hann"), hold=True, engine=engine)
    monitor.push(scene(0, 4))
    assert [(one.kind, one.artifact) for one in monitor.finish()] == [("steady", "dc")]
