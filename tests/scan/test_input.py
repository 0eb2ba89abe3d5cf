"""The same samples give the same detections, and bad ones spoil only themselves."""

import json
import os
import threading

import numpy as np
import pytest
from receivers import BLOCK, boxes, record, scene

import pysense as ps
from pysense.recordings import open_recording, write_sigmf
from pysense.scan import reading

BURSTS = [(5, 25, 20, 39, 10), (60, 70, 90, 99, 6)]
BOXES = [burst[:4] for burst in BURSTS]


def as_int8(iq):
    return np.rint(iq.view(np.float32).reshape(-1, 2) * 128).astype(np.int8)


def test_however_the_samples_are_stored(tmp_path):
    small = as_int8(scene(0, 100, *BURSTS))[:-700]
    floats = (small / 128) @ [1, 1j]
    forms = {"cs8": small, "cu8": small.view(np.uint8) ^ 128, "cs16": small * np.int16(256), "cf32": floats.astype("F")}
    expected = ps.scan(floats)
    assert boxes(expected) == BOXES
    for name, samples in forms.items():
        samples.tofile(tmp_path / f"a.{name}")
        assert ps.scan(samples) == ps.scan(tmp_path / f"a.{name}") == expected


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("scale", "dtype"), [(1e-30, "F"), (1e-5, "F"), (3e4, "F"), (1e30, "F"), (1e-100, "D")])
def test_floats_far_from_full_scale(scale, dtype):
    iq = scene(1, 100, *BURSTS).astype(dtype) * scale
    floor = ps.learn_floor(iq)
    assert floor.power.mean() == pytest.approx(1e-3 * scale**2, rel=0.02, abs=0)
    np.testing.assert_allclose([boxes(ps.scan(iq)), boxes(ps.scan(iq, floor=floor))], [BOXES, BOXES], atol=1)
    assert boxes(ps.scan(iq)) == boxes(ps.scan(scene(1, 100, *BURSTS)))


@pytest.fixture(scope="module")
def busy():
    rng = np.random.default_rng(2)
    return np.concatenate([record(rng, ["several at once", "drift", "ringing"])[1] for _ in range(5)])


@pytest.mark.parametrize(("batch_blocks", "threads"), [(3, 1), (50, 2), (700, 5)])
def test_batches_and_threads_change_nothing(busy, monkeypatch, batch_blocks, threads):
    expected = list(ps.iter_scan(busy))
    monkeypatch.setattr(reading, "PIECE_SAMPLES", batch_blocks * BLOCK)
    assert len(expected) > 10 and list(ps.iter_scan(busy, threads=threads)) == expected


def scan_pipe(tmp_path, iq, chunk_bytes, **options):
    def write():
        with path.open("wb", buffering=0) as pipe:
            for first in range(0, len(raw), chunk_bytes):
                pipe.write(raw[first : first + chunk_bytes])

    raw, path = iq.tobytes(), tmp_path / f"pipe{chunk_bytes}"
    os.mkfifo(path)
    (writer := threading.Thread(target=write)).start()
    with open_recording(path, format="cf32") as recording:
        found = ps.scan(recording, **options)
    writer.join()
    return found


def test_a_stream_in_any_chunks(busy, tmp_path):
    iq = busy[: 400 * BLOCK + 999]
    assert scan_pipe(tmp_path, iq, 4099) == scan_pipe(tmp_path, iq, 1 << 20) == ps.scan(iq, cold=True)


def test_a_stream_with_a_detector_that_needs_samples(tmp_path):
    detector = ps.LmpDetector(ps.Frame(128, 16), (90, 99), ps.TonalModel(0.2, 40, 512), noise=1.0, margin_db=2)
    iq = scene(3, 100, *BURSTS)
    iq[: 3 * BLOCK] = 0
    assert boxes(scan_pipe(tmp_path, iq, 50_000, detector=detector)) == BOXES[1:]


@pytest.mark.parametrize("engine", ["float", "fixed", "reference"])
@pytest.mark.parametrize("value", [np.nan, np.inf, -1j * 3e38])
def test_an_invalid_block_is_reported_and_spoils_nothing(value, engine):
    iq = scene(4, 100, *BURSTS)
    iq[[40 * BLOCK + 7, 15 * BLOCK]] = value if engine == "float" else value * np.inf
    detector = ps.BlindDetector(ps.Frame(128, 16), noise=1.0, margin_db=1, engine=engine)
    with pytest.warns(UserWarning, match="invalid") as caught:
        assert boxes(ps.scan(iq, detector=detector)) == BOXES
    for block, warning in zip((15, 40), caught, strict=True):
        assert f"sample {block * BLOCK} " in str(warning.message)
    assert ps.learn_floor(iq, detector=detector).power.mean() == pytest.approx(1e-3, rel=0.02)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("value", "into_block"), [(0, 300), (0.01 - 0.02j, 0)])
def test_silence_is_no_detection_and_not_the_floor(value, into_block):
    iq = scene(5, 200, *BURSTS)
    iq[: 3 * BLOCK] = iq[100 * BLOCK + into_block : 190 * BLOCK - into_block] = value
    assert boxes(ps.scan(iq)) == BOXES


def test_nothing_but_silence():
    with pytest.warns(UserWarning, match="digital silence"):
        assert ps.scan(np.zeros((20 * BLOCK, 2), np.int8)) == []
    with pytest.raises(ValueError, match="silence"):
        ps.learn_floor(np.zeros(20 * BLOCK, complex))


def test_a_burst_in_a_long_silence():
    iq = np.zeros(3000 * BLOCK, np.complex64)
    iq[2001 * BLOCK : 2006 * BLOCK] = scene(6, 5, (0, 5, 30, 39, 30))
    assert boxes(ps.scan(iq)) == [(2001, 2006, 30, 39)]


def retuned(tmp_path, first, second):
    path = write_sigmf(tmp_path / "a", [first, second], sample_rate=128e3, center_frequency=1e9)
    document = json.loads(path.read_text())
    document["captures"].append({"core:sample_start": len(first), "core:frequency": 5e9})
    path.write_text(json.dumps(document))
    return path


def test_a_capture_shorter_than_a_block_is_named(tmp_path):
    path = retuned(tmp_path, scene(7, 1)[:1500], scene(8, 50, (20, 30, 80, 89, 10)))
    with pytest.warns(UserWarning, match="ends at sample 1500 is shorter than a block"):
        assert [one.sample_start for one in ps.scan(path)] == pytest.approx([1500 + 20 * BLOCK], abs=128)


def test_settle_skips_what_is_left_of_the_last_tuning(tmp_path):
    path = retuned(tmp_path, scene(7, 50), scene(8, 50, (0, 2, 20, 29, 20), (20, 30, 80, 89, 10)))
    assert [box[:2] for box in boxes(ps.scan(path))] == [(50, 52), (70, 80)]
    assert [box[:2] for box in boxes(ps.scan(path, settle=2 * BLOCK))] == [(70, 80)]


def test_each_tuning_has_its_own_floor_and_centre(tmp_path):
    first, second = scene(7, 50, (40, 50, 80, 89, 10))[:-500], 10 * scene(8, 50, (0, 10, 80, 89, 10))
    path = retuned(tmp_path, first, second)
    assert [(one.sample_start, one.sample_count, one.freq_lower_hz) for one in ps.scan(path)] == [
        (40 * BLOCK, 10 * BLOCK - 512, 1e9 + 15.5e3),
        (len(first), 10 * BLOCK, 5e9 + 15.5e3),
    ]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("count", [1, 2, 3, 5])
def test_a_few_blocks_of_noise_hold_nothing(count):
    assert ps.scan(scene(9, count)) == []


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"threads": 0}, ValueError, "threads"),
        ({"floor": np.ones(128)}, TypeError, "floor"),
        ({"floor": ps.Floor(np.ones(64))}, ValueError, "64 bins"),
        ({"detector": "blind"}, TypeError, "detector"),
        ({"min_gap": -1}, ValueError, "min_gap"),
        ({"settle": 4000}, ValueError, "after settling"),
        ({"band": (5, 200)}, ValueError, "band"),
        ({"ignore": 5}, TypeError, "ignore"),
        ({"band": (5, 6), "ignore": [(0, 10)]}, ValueError, "no bin"),
        ({"sample_rate": 0}, ValueError, "sample_rate"),
        ({"recording": np.ones(100, complex)}, ValueError, "too short"),
        ({"recording": np.ones(5000)}, TypeError, "real-valued"),
    ],
)
def test_bad_arguments(options, error, message):
    with pytest.raises(error, match=message):
        ps.scan(**{"recording": np.ones(5000, complex)} | options)
