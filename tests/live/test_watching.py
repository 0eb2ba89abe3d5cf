"""UTC times, early reports, --cut and --occupancy."""

import io
import json
import shutil
import signal
import subprocess
import sys
from dataclasses import fields
from datetime import UTC, datetime
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import scenes
import sigmf
from tones import BLOCK, as_integers, tones

import pysense as ps
from pysense.recordings import open_recording, write_sigmf
from pysense.recordings.times import time_from_name
from pysense.scan import cutting

RATE = 1_024_000
AIR = "air_868M_1024k.cf32"
PIPE = f"- --rate {RATE} --center 868M --format"
NOON = datetime(2024, 5, 17, 12, tzinfo=UTC)


def pipe_in(monkeypatch, samples):
    monkeypatch.setattr(sys, "stdin", SimpleNamespace(buffer=io.BufferedReader(io.BytesIO(samples.tobytes()))))


def with_captures(iq, *captures):
    meta = write_sigmf("air", iq, sample_rate=RATE)
    keys = ("core:sample_start", "core:frequency", "core:datetime")
    stated = [dict(zip(keys, one, strict=False)) for one in captures]
    meta.write_text(json.dumps(json.loads(meta.read_text()) | {"captures": stated}))
    return meta


@pytest.mark.parametrize(
    ("name", "known"),
    [
        ("20240517T120000Z_77500_iq.wav", True),
        ("gqrx_20240517_120000_868000000_1024000_fc.raw", True),
        ("SDRSharp_20240517_120000Z_868000000Hz_IQ.wav", True),
        ("pass 2024-05-17 12-00-00 UTC.cs16", True),
        ("RTL-SDR-20240517_120000-868MHz-1MSps.complex16s", False),  # local time
        ("20241317T120000Z.cu8", False),
        ("20240517_120000zigbee.cu8", False),
        ("20240517T110000Z_to_20240517T120000Z.cu8", False),
    ],
)
def test_a_name_gives_the_start_only_if_it_is_utc(name, known):
    assert time_from_name(name) == (NOON if known else None)


def test_times_come_from_the_option_or_the_name(scan):
    tones(60, (20, 30, 96)).tofile(name := f"20240517T120000Z_{AIR}")
    assert scan(name)[0][0]["start_utc"] == "2024-05-17T12:00:00.040000Z"
    assert scan(f"{name} --start-time 2024-01-01T00:59:59.99+01:00")[0][0]["start_utc"] == "2024-01-01T00:00:00.030000Z"
    assert "such as 2024" in scan(f"{name} --start-time noon", status=2)[1]


def test_each_sigmf_capture_has_its_own_time():
    iq = tones(180, (20, 30, 96), (80, 90, 96), (140, 150, 96))
    later = (60 * BLOCK, 1e8, "2024-05-17T13:00:00.123456789Z"), (120 * BLOCK, 1e8, "soon")
    with pytest.warns(UserWarning, match="core:datetime"):
        found = ps.scan(with_captures(iq, (0, 1e8, "2024-05-17T12:00:00Z"), *later))
    assert [one.start_utc[11:] for one in found] == ["12:00:00.040000Z", "13:00:00.163456Z", "13:00:00.283456Z"]


@pytest.mark.parametrize("engine", ["float", "reference", "fixed"])
def test_the_monitor_lists_what_is_still_on(engine):
    monitor = ps.Monitor(engine=engine)
    assert monitor.ongoing == []
    assert len(monitor.push(tones(80, (0, 80, 10), (20, 30, 60), (50, 80, 96)))) == 1
    on = sorted(
        (one.bin_first, one.sample_start / BLOCK, one.sample_count / BLOCK, one.kind) for one in monitor.ongoing
    )
    assert on == [(10, 0, 80, "ongoing"), (96, 50, 30, "ongoing")]
    monitor.skipped(100 * BLOCK)
    assert [one.bin_first for one in monitor.ongoing] == [10]
    assert [one.bin_first for one in monitor.finish()] == [96, 10] and monitor.ongoing == []


def test_asking_changes_nothing_and_the_engines_agree():
    _, iq = scenes.faulty(np.random.default_rng(3), "image")
    monitors, marks = [ps.Monitor(), ps.Monitor(engine="reference")], set()
    ended = [[], []]
    for chunk in np.array_split(iq, 100):
        for monitor, found in zip(monitors, ended, strict=True):
            found += monitor.push(chunk)
        first, second = ([(one.sample_start, one.bin_first, one.artifact) for one in m.ongoing] for m in monitors)
        assert first == second
        marks.update(artifact for *_, artifact in first)
    assert ended[0] == ps.Monitor().push(iq) and {None, "image"} <= marks


@pytest.mark.parametrize("detector", ["", "--order 2"])
def test_what_lasts_is_reported_once_while_it_is_on(scan, monkeypatch, detector):
    iq = tones(1100, (0, 1100, 10), (100, 900, 96), (200, 220, 60))
    pipe_in(monkeypatch, iq)
    found = [(one["kind"], (one["bin_first"] + one["bin_last"]) // 2) for one in scan(f"{PIPE} cf32 {detector}")[0]]
    assert found == [("burst", 60), ("ongoing", 10), ("ongoing", 96), ("burst", 96), ("steady", 10)]
    iq.tofile(AIR)
    assert "ongoing" not in {one["kind"] for one in scan(AIR)[0]}


def test_ctrl_c_on_a_silent_pipe_keeps_the_occupancy(started):
    with started(*f"{PIPE} cf32 --json --report-after 80ms --occupancy busy.csv".split()) as process:
        process.stdin.write(tones(60, (0, 60, 10)).tobytes())
        process.stdin.flush()
        assert json.loads(process.stdout.readline())["kind"] == "ongoing"
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0 and json.loads(process.stdout.read())["kind"] == "steady"
    assert pd.read_csv("busy.csv").occupancy[10] == 1


@pytest.mark.parametrize("source", ["air_868M_1024k.cu8", f"{PIPE} cu8"])
def test_each_burst_is_cut_with_its_pre_roll(scan, monkeypatch, source):
    iq = as_integers(tones(300, (0, 300, 5), (20, 30, 96), (100, 280, 30), (295, 300, 60)), "u1", 128, 128)
    iq.tofile("air_868M_1024k.cu8")
    pipe_in(monkeypatch, iq)
    scan(f"{source} --cut new/cuts --pre-roll 50ms --start-time 2024-05-17T12:00:00Z")
    metas = sorted(Path("new/cuts").glob("*.sigmf-meta"))
    for meta, (first, start, end) in zip(metas, [(0, 20, 30), (75, 100, 280), (270, 295, 300)], strict=True):
        (written := sigmf.sigmffile.fromfile(meta)).validate()
        (box,) = written.get_annotations()
        assert (box["core:sample_start"], box["core:sample_count"]) == ((start - first) * BLOCK, (end - start) * BLOCK)
        with open_recording(meta) as cut:
            np.testing.assert_array_equal(cut.read(), iq[first * BLOCK : (end + 1) * BLOCK])
            assert (cut.sample_rate, cut.center_frequency) == (RATE, 868e6)
            assert (cut.clock.at(0) - NOON).total_seconds() == first * BLOCK / RATE


def test_a_burst_longer_than_the_memory_is_cut_short_with_a_warning(scan, monkeypatch):
    monkeypatch.setattr(cutting, "HISTORY_BYTES", 3 << 20)
    pipe_in(monkeypatch, iq := tones(400, (20, 380, 96)))
    assert "lacks its first" in scan(f"{PIPE} cf32 --cut cuts")[1]
    (saved,) = (np.fromfile(path, np.complex64) for path in Path("cuts").glob("*data"))
    np.testing.assert_array_equal(saved, iq[381 * BLOCK - len(saved) : 381 * BLOCK])


def test_cutting_stops_before_the_disk_is_full_and_the_scan_goes_on(scan, monkeypatch):
    def small_disk(folder):
        return SimpleNamespace(total=10**7, free=900_000 - sum(path.stat().st_size for path in folder.iterdir()))

    monkeypatch.setattr(shutil, "disk_usage", small_disk)
    tones(100, (20, 30, 96), (50, 60, 96), (80, 81, 96)).tofile(AIR)
    found, err = scan(f"{AIR} --cut cuts --occupancy busy.csv", status=2)
    assert len(found) == 3 and "2 bursts not saved" in err and Path("busy.csv").exists()
    assert sorted(path.suffix for path in Path("cuts").iterdir()) == [".sigmf-data", ".sigmf-meta"]


def test_earlier_cuts_are_replaced_only_by_force_and_never_the_input(scan):
    tones(60, (20, 30, 96)).tofile(AIR)
    scan(f"{AIR} --cut cuts")
    assert "--force" in scan(f"{AIR} --cut cuts", status=2)[1]
    scan(f"{AIR} --cut cuts --force")
    assert "holds the input" in scan(f"{next(Path('cuts').iterdir())} --cut cuts --force", status=2)[1]


def test_occupancy_of_bins_and_the_widest_free_bands(scan):
    tones(200, (0, 200, 10), (20, 70, 96), (100, 110, 96), (150, 151, 50)).tofile(AIR)
    _, err = scan(f"{AIR} --occupancy busy.csv --ignore 120:127")
    table, expected = pd.read_csv("busy.csv"), np.zeros(120)
    expected[[10, 96, 50]] = 1, 0.3, 0.005
    np.testing.assert_allclose(table.occupancy, expected)
    np.testing.assert_array_equal(table.freq_center_hz, 868e6 + 8000 * (np.arange(120) - 64))
    assert err.splitlines()[1:] == [
        "  867,572,000 to 868,252,000 Hz, 680 kHz wide",
        "  868,260,000 to 868,444,000 Hz, 184 kHz wide",
        "  867,484,000 to 867,564,000 Hz, 80 kHz wide",
    ]


def test_bins_that_a_detector_does_not_test_are_not_called_free(scan):
    tones(60, (20, 30, 96)).tofile(AIR)
    scan(f"{AIR} --detector energy --band 10:19 --occupancy busy.csv")
    assert pd.read_csv("busy.csv").occupancy.tolist() == [0] * 10


def test_a_channel_counts_overlapping_signals_once_and_sums_its_tunings(scan):
    iq = tones(200, (20, 50, 70), (40, 60, 84), (120, 130, 50))  # 868.048, 868.16 and then 868.088 MHz
    scan(f"{with_captures(iq, (0, 868e6), (100 * BLOCK, 868.2e6))} --occupancy busy.csv --raster 200k@868.1M")
    table = pd.read_csv("busy.csv")
    assert table.freq_center_hz.tolist() == [867.7e6, 867.9e6, 868.1e6, 868.3e6, 868.5e6]
    assert table.occupancy.tolist() == [0, 0, 0.25, 0, 0]
    assert table.watched_s.tolist() == [0.2, 0.4, 0.4, 0.4, 0.2]


def test_occupancy_is_the_share_of_a_scene_that_its_detections_cover(scan):
    scenes.busy_scene(np.random.default_rng(1))[1].tofile("scene.cf32")
    found, _ = scan("scene.cf32 --occupancy busy.csv")
    busy = np.zeros((1 << 13, 128), bool)
    for one in (SimpleNamespace(**one) for one in found if not one["artifact"]):
        rows = slice(one.sample_start // 128, (one.sample_start + one.sample_count) // 128)
        busy[rows, one.bin_first : one.bin_last + 1] = True
    np.testing.assert_allclose(pd.read_csv("busy.csv").occupancy, busy.mean(axis=0), atol=1e-9)
    scan("scene.cf32 --occupancy busy.svg")
    assert "widest free bands" in Path("busy.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--raster 25k", "needs --occupancy"),
        ("--occupancy o.csv --raster 1k", "--fft-size"),
        ("--occupancy o.csv --raster 5M", "no channel"),
        ("--occupancy o.csv --raster 25k@", "such as"),
        ("--occupancy o.txt", ".csv"),
        ("--occupancy o.png --plot o.png", "same file"),
        ("--pre-roll 1ms", "needs --cut"),
        (f"--cut {AIR}", "not a folder"),
        ("--duration 0", "--duration"),
        ("--web 70000", "port"),
    ],
)
def test_bad_input_gets_one_line(scan, arguments, message):
    tones(4).tofile(AIR)
    found, err = scan(f"{AIR} {arguments}", status=2)
    assert not found and message in err and err.count("\n") == 1 and list(Path().iterdir()) == [Path(AIR)]


def test_a_notebook_gets_a_figure_and_a_table():
    meta = write_sigmf("air", tones(60, (20, 30, 96)), sample_rate=RATE, center_frequency=868e6, start_time=NOON)
    figure = ps.plot_scan(meta, min_gap=1024)
    (box,) = figure.axes[0].patches
    assert box.get_bbox().bounds == pytest.approx((0.04, 868_252_000, 0.02, 8000))
    assert figure._repr_png_().startswith(b"\x89PNG") and "2024-05-17 12:00:00 UTC" in figure.axes[0].get_xlabel()
    with pytest.raises(TypeError, match="both_floors"):
        ps.plot_scan(meta, both_floors=True)
    table = pd.DataFrame(ps.scan(meta))
    assert list(table) == [field.name for field in fields(ps.Detection)] and table.snr_db.dtype == float
    assert (pd.to_datetime(table.start_utc)[0] - NOON).total_seconds() == 0.04
    assert isinstance(detector := ps.BlindDetector(ps.Frame()), ps.Detector) and isinstance(
        detector.stream(), ps.Stream
    )


def test_without_gnu_radio_one_line_says_what_to_install():
    program = "import sys; sys.modules['gnuradio'] = None; import pysense.gnuradio"
    last = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stderr.splitlines()[-1]
    assert last.startswith("ImportError") and "apt install gnuradio" in last
