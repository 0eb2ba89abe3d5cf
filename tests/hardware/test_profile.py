import json
import signal
import subprocess
import sys

import numpy as np
import pytest

import pysense as ps
from pysense.cli.main import main
from pysense.cli.profile import _usual_blocks
from pysense.frame import Frame
from pysense.hardware import latency
from pysense.hardware.export import firmware_plan

QUICK = ["--fft-size", "32", "--symbols", "8", "--blocks", "50"]
KNOWN = ["--band", "20:27", "--noise-dbfs", "-40"]


def profile(capsys, *options):
    assert main(["profile", "--json", *QUICK, *options]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize("seed", range(20))
def test_the_buffer_is_that_of_a_simulated_queue(seed):
    times = np.append(np.random.default_rng(seed).exponential(1, 300) ** 2 * 3, np.ones(100))  # the radio goes on
    starts, ends = 10.0 * np.arange(len(times)), []
    for start, time in zip(starts, times, strict=True):
        ends.append(max([start + 10, *ends[-1:]]) + time)
    held = max(((starts <= now) & (now < np.array(ends))).sum() for now in starts)
    assert latency.buffer_symbols(times, 10) == held


def test_the_figures_of_known_times():
    pushes = np.tile([100.0, 100, 100, 1500], (1000, 1))
    pushes[500, 1] = 50_100  # an interruption
    found = latency.figures(latency.Timing("any", 20, pushes, pushes / 2), Frame(16, 4, 4), rate=20e6)
    assert found["stages_ns"]["symbol"] == {"calls": 3000, "median": 100, "p99": 100, "p99.9": 100, "worst": 50_100}
    assert found["stages_ns"]["block_end"]["median"] == 1500
    assert found["stages_ns"]["decision"]["median"] == 1400
    assert found["load"] == pytest.approx(0.4625)
    assert found["fastest_rate"] == pytest.approx(20e6 / 0.4625)
    assert (found["buffer_symbols"], found["undisturbed_buffer_symbols"]) == (52, 3)


@pytest.mark.parametrize(
    ("options", "engines"),
    [
        ([], ["float", "fixed", "fixed, spread"]),
        (["--engine", "float", "--order", "1", "--guard", "7"], ["float"]),
        (["--floor-memory", "12", "--data-bits", "24"], ["fixed", "fixed, spread"]),
        (["--detector", "lmp", *KNOWN], ["float", "fixed"]),
        (["--detector", "subspace", "--engine", "fixed", *KNOWN], ["fixed"]),
    ],
)
def test_every_engine_reports_every_stage(capsys, options, engines):
    report = profile(capsys, *options)
    assert list(report["engines"]) == engines
    stages = report["engines"][engines[0]]["stages_ns"]
    calls = {name: times["calls"] for name, times in stages.items()}
    assert calls == {"fft": 400, "symbol": 350, "block_end": 50, "decision": 50}
    for times in stages.values():
        assert 0 <= times["median"] <= times["p99"] <= times["p99.9"] <= times["worst"]
    assert stages["block_end"]["worst"] > 0


@pytest.mark.parametrize(("rate", "keeps_up", "buffer"), [("1", True, 2), ("1000G", False, None)])
def test_rates_that_any_machine_meets_and_misses(capsys, rate, keeps_up, buffer):
    for found in profile(capsys, "--rate", rate)["engines"].values():
        assert (found["keeps_up"], found["buffer_symbols"]) == (keeps_up, buffer)


def test_a_block_of_one_symbol_has_only_an_end(capsys):
    assert list(profile(capsys, "--symbols", "1")["engines"]["fixed"]["stages_ns"]) == ["fft", "block_end"]


def test_the_table_and_the_histogram(tmp_path, capsys):
    command = ["profile", *QUICK, "--rate", "2", "--plot", str(tmp_path / "times.png")]
    assert main(command) == 0
    assert capsys.readouterr().out.count("keeps up: load 0.0%, buffer 2 symbols (64 samples)") == 3
    assert (tmp_path / "times.png").read_bytes().startswith(b"\x89PNG")
    assert main(command) == 2
    assert "already exists" in capsys.readouterr().err


def test_a_missing_toolchain_is_named(monkeypatch, tmp_path, capsys):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert main(["profile", "--target", "cortex-m4", "--fft-size", "32"]) == 2
    assert "apt install gcc-arm-none-eabi libnewlib-arm-none-eabi qemu-system-arm" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--engine", "reference"], "C engines"),
        (["--engine", "float", "--data-bits", "12"], "--data-bits is for --engine fixed"),
        (["--engine", "float", "--target", "cortex-m4"], "--target is for --engine fixed"),
        (["--target", "cortex-m4"], "--blocks is for times on this machine"),
        (["--clock", "1M"], "--clock is for --target or --captured"),
        (["--rate", "0"], "--rate must be"),
        (["--blocks", "1"], "--blocks must be"),
        (["--guard", "10000000"], "blocks of at most"),
    ],
)
def test_bad_options(capsys, options, message):
    assert main(["profile", *QUICK, *options]) == 2
    assert message in capsys.readouterr().err


def test_a_plot_without_a_suffix_is_a_png_of_that_name(tmp_path, capsys):
    profile(capsys, "--engine", "float", "--plot", str(tmp_path / "times"))
    assert [(path.name, path.read_bytes()[1:4]) for path in tmp_path.iterdir()] == [("times", b"PNG")]


def test_a_long_search_gets_fewer_blocks():
    def usual(detector):
        return _usual_blocks(firmware_plan(detector, ps.FixedFormat()))

    frame = Frame(4096, 4)
    assert usual(ps.BlindDetector(frame, method="paper", order=4)) < 10
    assert usual(ps.EnergyDetector(frame, (3, 9), noise=1e-3)) == 2000


def test_an_interrupt_does_not_wait_for_the_c():
    program = """
import sys
from pysense.cli.main import main
from pysense.engines import _fixed

def announced(core, codes, stage, *rest, timed=_fixed.time_symbols):
    if stage == "push":
        print(flush=True)
    return timed(core, codes, stage, *rest)

_fixed.time_symbols = announced
sys.exit(main("profile --engine fixed --fft-size 8192 --symbols 1 --method paper --blocks 100000".split()))
"""
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(0.2)
            process.terminate()
            assert process.wait(30) == 128 + signal.SIGTERM
        finally:
            process.kill()
