"""What the commands make of real samples, narrow codes, gaps and long lists, and what they refuse early."""

import json
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from cluster import local_cluster

import pysense as ps
from pysense.cli import worker_options
from pysense.cli.main import main
from pysense.design.lmp import LmpDesign
from pysense.engines import threads
from pysense.recordings import open_recording

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

START, COUNT = 81_920, 20_480


def scene(rms, tone):
    """100 blocks of noise, with a tone at an eighth of the rate in blocks 40 to 49."""
    iq = np.random.default_rng(0).normal(0, rms, (204_800, 2)) @ [1, 1j]
    iq[START : START + COUNT] += tone * np.exp(0.25j * np.pi * np.arange(COUNT))
    return iq


def codes(iq):
    return np.rint(iq.view(float)).astype("<i2").reshape(-1, 2)


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    def call(command, status=0):
        assert main(command.split()) == status
        return capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    codes(scene(3, 3)).tofile("adc.cs16")
    return call


def found(printed):
    return [json.loads(line) for line in printed.out.splitlines()]


def sigmf(stem, captures, annotations=()):
    codes(scene(100, 100)).tofile(f"{stem}.sigmf-data")
    document = {"global": {"core:datatype": "ci16_le", "core:sample_rate": 1e6}, "captures": captures}
    with open(f"{stem}.sigmf-meta", "w") as file:  # noqa: PTH123
        json.dump(document | {"annotations": list(annotations)}, file)


def test_twelve_bits_in_the_low_bits(run):
    scan = "scan adc.cs16 --json --engine fixed --input-bits 12"
    assert "noise under one step" in run(scan).err
    printed = run(f"{scan} --sample-bits 12")
    assert ([(one["sample_start"], one["bin_first"]) for one in found(printed)], printed.err) == ([(START, 80)], "")
    export = "export out adc.cs16 --input-bits 12 --symbols 4 --blocks 4"
    assert "noise under one step" in run(export).err
    assert "one step" not in run(f"{export} --sample-bits 12").err
    np.testing.assert_array_equal(open_recording("out/vectors/input.hex").read(), codes(scene(3, 3))[:2048] * 16)
    assert "is an input" in run("export out out/vectors/input.hex --symbols 4 --force", 2).err


@pytest.mark.parametrize("floats", [False, True])
def test_a_strong_tone_does_not_hide_that_the_noise_is_rounded_away(floats):
    iq = scene(3, 20_000)[START : START + COUNT]
    samples, frame = iq / 32768 if floats else codes(iq), ps.Frame(128, 16)
    ps.periodogram(samples, frame, engine=ps.FixedFormat(input_bits=15))  # 1.5 steps
    with pytest.warns(UserWarning, match="under one step"):
        ps.periodogram(samples, frame, engine=ps.FixedFormat(input_bits=13))


@pytest.mark.parametrize("size", [32_768, 65_536])
def test_an_impulse_that_the_fixed_fft_loses(size):
    impulse, frame = np.zeros((size, 2), np.int16), ps.Frame(size, 1)
    impulse[0, 0] = 32_000
    with pytest.warns(UserWarning, match="impulse.*data_bits"):
        ps.fft_bins(impulse, frame, engine="fixed")
    bins = ps.fft_bins(impulse, frame, engine=ps.FixedFormat(data_bits=22))
    np.testing.assert_allclose(np.abs(bins), 32_000 / 32_768 / size**0.5, rtol=0.05)
    ps.fft_bins(codes(scene(100, 0)[:size]), frame, engine="fixed")


@pytest.mark.parametrize("tone", [100, 20_000])
def test_real_samples_are_reported_from_zero_up(run, tone):
    codes(scene(100, tone))[:, 0].tofile("real.bin")
    (burst,) = found(run("scan real.bin --format ri16_le --rate 1M --json"))
    assert (burst["sample_start"], burst["sample_count"], burst["artifact"]) == (START, COUNT, None)
    assert 110e3 < burst["freq_lower_hz"] < 125e3 < burst["freq_upper_hz"] < 140e3
    assert "bins 65 to 127" in run("scan real.bin --format rs16 --band 3:9", 2).err


def test_a_rate_that_changes(run):
    sigmf("a", [{"core:sample_start": 0}, {"core:sample_start": 40_960, "sdrangel:sample_rate": 2e6}])
    _, start, length, lower, upper, *_ = run("scan a").out.splitlines()[1].replace(",", "").split()
    assert (float(start), float(length)) == pytest.approx((0.04096 + 0.02048, 0.01024), abs=1e-4)
    assert float(lower) < 250e3 < float(upper)
    assert "changes its sample rate" in run("scan a --occupancy a.csv", 2).err


def test_a_gap_inside_a_burst(run):
    first = {"core:sample_start": 0, "core:datetime": "2024-01-01T00:00:00Z"}
    sigmf("a", [first, {"core:sample_start": 92_160, "core:global_index": 5_092_160}])
    assert [one["start_utc"][17:] for one in found(run("scan a --json"))] == ["00.081920Z", "05.092160Z"]
    assert "5,000,000 samples" in run("info a").out


def test_many_short_captures_get_a_few_lines(run):
    starts = [{"core:sample_start": 20 * n} for n in range(5000)]
    sigmf("a", [each | {"core:frequency": n} for n, each in enumerate(starts)], starts)
    lines = run("scan a --annotate b").err.splitlines()
    assert len(lines) == 6 and "4,999 captures in all, 49% of the samples" in lines[-1]
    assert len(open_recording("b").captures) == 5000


def test_an_edited_floor(run, tmp_path):
    text = json.dumps({"format": "pysense-floor", "version": 1.0, "symbols": 5808.0, "swing_db": 0}, indent=1)
    (tmp_path / "floor").write_text(text[:-2] + f', "wander": null, "power": {[1e-4] * 16}}}')
    assert ps.Floor.load("floor").symbols == 5808
    (tmp_path / "floor").write_text(text[:-2] + ",\n}")
    assert "not valid JSON" in (error := run("scan adc.cs16 --floor floor", 2).err) and "line " in error


@pytest.mark.parametrize("command", ["scan", "crosscheck", "export out"])
def test_the_length_is_checked_before_the_design(run, monkeypatch, command):
    monkeypatch.delattr(LmpDesign, "plan")
    assert "too short" in run(f"{command} adc.cs16 --detector lmp --fft-size 4096 --symbols 80 --band 0:3999", 2).err


def test_simulate_checks_the_free_space_first(run, tmp_path):
    assert "needs 8,000,000,000,000,000 bytes" in run("simulate big --samples 1e15", 2).err
    assert [path.name for path in tmp_path.iterdir()] == ["adc.cs16"]


@pytest.mark.parametrize(
    "command",
    [
        "scan adc.cs16 --floor floor --save-floor floor",
        "scan adc.cs16 --floor floor --plot floor",
        "scan adc.cs16 --noise a --annotate a",
        "scan adc.cs16 --noise a --save-floor a.sigmf-data",
        "profile --floor floor --plot floor",
    ],
)
def test_no_input_is_overwritten(run, tmp_path, command):
    sigmf("a", [])
    ps.Floor(np.ones(128)).save("floor")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert "is an input" in run(f"{command} --force", 2).err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_each_limit_has_one_value(run):
    assert found(run("scan adc.cs16 --threads 1024 --json")) == found(run("scan adc.cs16 --threads 1 --json"))
    assert "1 to 1024" in run("scan adc.cs16 --threads 1025", 2).err
    with pytest.raises(ValueError, match="at least 1e-30"):
        ps.PooledDetector(ps.Frame(16, 4), 2, pfa=1e-40)
    builders = [lambda pfa: ps.EnergyDetector(ps.Frame(16, 4), (2, 5), noise=1.0, pfa=pfa)] * 2
    with pytest.raises(ValueError, match="at least 1e-30"):
        ps.VotingDetector(builders, votes=2, pfa=1e-70)
    assert ps.VotingDetector(builders, votes=2, pfa=1e-40).pfa == 1e-40  # each has 1e-20


ROC = "roc --fft-size 16 --symbols 4 --band 4:9 --trials 10 --scheduler"


def test_a_cluster_without_pysense(run, monkeypatch):
    monkeypatch.setattr(worker_options, "_IMPORT", "import a_package_that_is_missing")
    with local_cluster() as cluster:
        (line,) = run(f"{ROC} {cluster.scheduler_address}", 2).err.splitlines()
    assert "needs pysense on every machine" in line


def test_a_cluster_that_closes():
    with local_cluster() as cluster:
        command = [sys.executable, "-m", "pysense", *ROC.split(), cluster.scheduler_address, "--trials", "10000000"]
        process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
        while not cluster.scheduler.tasks and process.poll() is None:
            time.sleep(0.05)
    try:
        error = process.communicate(timeout=120)[1]
    finally:
        process.kill()
    assert (process.returncode, error.count("\n")) == (2, 1) and "closed" in error, error


@pytest.mark.parametrize("count", [1, 2])
def test_ctrl_c_ends_a_long_call_and_drops_the_rest(monkeypatch, count):
    detector, release, calls = ps.BlindDetector(ps.Frame(16, 4)), threading.Event(), []
    whole = detector.detect(iq := scene(1, 1))
    monkeypatch.setattr(threads, "block_cost", lambda _: 1 << 21)
    monkeypatch.setattr(detector, "_long_samples", 1)
    np.testing.assert_array_equal(detector.detect(iq, threads=count).statistic, whole.statistic)

    def stuck(*_):
        calls.append(threading.current_thread())
        if len(calls) == 1:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        assert release.wait(60)

    monkeypatch.setattr(type(detector.engine), "run", stuck)
    with pytest.raises(KeyboardInterrupt):
        detector.detect(iq, threads=count)
    release.set()
    for thread in list(calls):
        thread.join()
    assert len(calls) < 10  # of 100 slices
