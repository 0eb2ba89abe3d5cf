"""Through the real SoapySDR library, with replay.cpp as the only radio."""

import ctypes.util
import json
import shutil
import signal
import subprocess
import time
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from tones import BLOCK, as_integers, tones

from pysense.recordings import open_recording
from pysense.scan import radio, soapy
from pysense.scan.radio import Radio

RATE = 1_024_000
BURSTS = (20, 30, 96), (70, 80, 30)
DEVICE = "driver=replay,file=air,log=calls"
CF32 = f"--rate {RATE} --center 868M --device {DEVICE},format=CF32"


@pytest.fixture(scope="module", autouse=True)
def replay_driver(tmp_path_factory):
    if not (shutil.which("c++") and Path("/usr/include/SoapySDR/Device.hpp").exists()):
        pytest.skip("needs a C++ compiler and libsoapysdr-dev")
    folder, source = tmp_path_factory.mktemp("soapy"), Path(__file__).with_name("replay.cpp")
    subprocess.run(["c++", "-shared", "-fPIC", source, "-lSoapySDR", "-o", folder / "libreplay.so"], check=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SOAPY_SDR_PLUGIN_PATH", str(folder))
        patch.setenv("SOAPY_SDR_ROOT", str(folder))  # leaves out the machine's own modules
        yield


@pytest.fixture(autouse=True)
def air(in_an_empty_folder):
    (iq := tones(100, *BURSTS)).tofile("air")
    return iq


def boxes(found):
    return [(one["sample_start"] / BLOCK, one["sample_count"] / BLOCK, one["bin_first"]) for one in found]


@pytest.mark.parametrize(
    ("format", "dtype", "scale", "zero"),
    [("CF32", None, 1, 0), ("CS8", "i1", 128, 0), ("CU8", "u1", 128, 128), ("CS16", "i2", 2048, 0)],
)
def test_a_radio_is_read_in_its_own_format(scan, air, format, dtype, scale, zero):
    if dtype:
        as_integers(air, dtype, scale, zero).tofile("air")
    before = datetime.now(UTC).timestamp()
    device = f"{DEVICE},format={format},scale={scale}"
    found, _ = scan(f"--device {device} --rate {RATE} --center 868M --gain 30 --duration 0.19 --save-floor floor")
    assert boxes(found) == [(20, 10, 96), (70, 10, 30)]
    assert found[0]["freq_lower_hz"] == 868_252_000
    first, second = (datetime.fromisoformat(one["start_utc"]).timestamp() for one in found)
    assert before - 0.05 < first < time.time() + 0.05 and second - first == pytest.approx(0.1, abs=1e-5)
    assert np.mean(json.loads(Path("floor").read_text())["power"]) == pytest.approx(1e-3, rel=0.05)
    assert Path("calls").read_text() == f"agc 0\ngain 30\nstream {format}\nstopped\nclosed\nreleased\n"


def test_the_duration_ends_it_and_iq_can_be_swapped(scan):
    assert boxes(scan(f"{CF32} --duration 50ms --swap-iq")[0]) == [(20, 5, 32)]


@pytest.mark.parametrize(("detector", "step"), [("", 128), ("--order 2", BLOCK)])
def test_times_after_an_overflow_follow_the_radios_clock(scan, detector, step):
    found, err = scan(f"{CF32},stamps=1,overflow=90001,lose={128 * 160 - 17} --duration 0.2 {detector}")
    assert "1 overflow in all; 20,463 samples" in err
    assert [one["sample_start"] for one in found] == pytest.approx([20 * BLOCK, 70 * BLOCK], abs=step)


def test_without_stamps_the_computers_clock_measures_the_loss(scan):
    tones(600, (550, 560, 96)).tofile("air")
    ((found,), err) = scan(f"{CF32},paced=1,overflow=300000,lose={RATE // 2} --duration 1.15")
    assert found["sample_start"] == pytest.approx(550 * BLOCK, abs=0.04 * RATE)  # of 0.5 s lost, on a busy machine
    assert "1 overflow" in err


def test_cuts_and_occupancy_allow_for_an_overflow(scan, air):
    lost = slice(17 * BLOCK, 18 * BLOCK)
    scan(f"{CF32},stamps=1,overflow={lost.start},lose={BLOCK} --duration 0.2 --cut cuts --occupancy busy.csv")
    air[lost] = 0
    with open_recording(min(Path("cuts").glob("*meta"))) as cut:
        np.testing.assert_array_equal(cut.read(), air[16 * BLOCK : 31 * BLOCK])
    table = np.genfromtxt("busy.csv", delimiter=",", names=True)
    assert (table["occupancy"][96], table["watched_s"][96]) == pytest.approx((10 / 99, 0.198))


@pytest.mark.filterwarnings("ignore:.*overflow")
def test_reading_goes_on_while_the_scan_is_held_up(monkeypatch, air):
    monkeypatch.setattr(radio, "BUFFER_BYTES", 1 << 20)
    source, position = Radio(f"{DEVICE},format=CF32,paced=1,end=loop", RATE), 0
    for chunk in source.chunks(1 << 20, 0, RATE):
        time.sleep(0.5 * (position == 0))
        if not isinstance(chunk, int):
            np.testing.assert_array_equal(chunk, air.take(position + np.arange(len(chunk)), mode="wrap"))
        position += chunk if isinstance(chunk, int) else len(chunk)
    assert position == RATE and source.overflows >= 1 and source.lost > 0.25 * RATE


@pytest.mark.parametrize("end", ["error", "silence"])
def test_an_unplugged_radio_keeps_what_was_found(scan, monkeypatch, end):
    monkeypatch.setattr(radio, "_SILENT_SECONDS", 0.3)
    tones(100, (20, 30, 96), (90, 100, 30)).tofile("air")
    found, err = scan(f"{CF32},end={end} --cut cuts --save-floor floor", status=2)
    assert boxes(found) == [(20, 10, 96), (90, 10, 30)] and "unplugged" in err.splitlines()[-1]
    assert len(list(Path("cuts").iterdir())) == 4 and Path("floor").exists()
    assert Path("calls").read_text().endswith("released\n")


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_is_the_normal_end(started, ending):
    tones(100, (0, 100, 40)).tofile("air")
    with started(*f"{CF32},end=loop,paced=1 --occupancy busy.csv".split()) as process:
        assert process.stdout.readline().endswith(b"start (UTC)\n")
        assert process.stdout.readline().startswith(b"ongoing")
        process.send_signal(ending)
        rest = process.stdout.read()
        assert (process.wait(60), process.stderr.read()) == (0, b"")
    assert rest.startswith(b"steady") and b"free bands" in rest and Path("busy.csv").exists()


def test_a_setting_that_the_radio_changed_is_told_and_used(scan):
    found, err = scan(f"{CF32} --center 3G --duration 0.1")
    assert "2,000,000,000 Hz, not 3,000,000,000" in err and found[0]["freq_lower_hz"] == 2_000_252_000


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--device driver=replay,file=absent", "plugged in"),
        (f"{CF32} --rate 1G", "too fast"),
        (f"{CF32} --rate 0", "above 0"),
        (f"{CF32} --channel 1", "no receive channel 1"),
        (f"{CF32},file=/dev/null,end=error", "unplugged"),
        (f"{CF32} --format cu8", "own format"),
        (f"{CF32} --annotate out", "needs a file"),
        (f"{CF32} --empty 0:50k", "needs a file"),
        (f"{CF32} --duration soon", "such as"),
        (f"{CF32} air", "either"),
        ("", "either"),
        ("air --gain 3", "--device"),
    ],
)
def test_bad_input_gets_one_line(scan, arguments, message):
    found, err = scan(arguments, status=2)
    assert not found and message in err and err.count("\n") == 1


def test_without_the_library_one_line_says_what_to_install(scan, monkeypatch):
    monkeypatch.setattr(ctypes.util, "find_library", lambda _: "libabsent.so")
    soapy._functions.cache_clear()
    _, err = scan(CF32, status=2)
    assert "apt install libsoapysdr" in err and err.count("\n") == 1
