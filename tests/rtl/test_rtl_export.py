"""`pysense export --rtl`, as far as it can be tested without a simulator."""

import json
import re

import numpy as np
import pytest

import pysense as ps
from pysense.cli.main import main
from pysense.hardware.rtl_timing import search_clocks, slow_search_advice

SMALL = ["--fft-size", "64", "--symbols", "34"]


def export(folder, *options):
    return main(["export", str(folder), "--rtl", *options])


def words_in(path):
    return np.array([int(word, 16) for word in path.read_text().split()])


def test_the_folder_holds_every_file_that_the_verilog_names(tmp_path, capsys):
    assert export(tmp_path, *SMALL, "--noise-dbfs", "-30", "--json") == 0
    output = capsys.readouterr()
    files = json.loads(output.out)["files"]
    verilog = "".join((tmp_path / name).read_text() for name in files if name.endswith(".v"))
    named = set(re.findall(r'"(\w[\w/]*\.(?:hex|vh))"', verilog)) - {"_expected.hex"}
    assert {"twiddles.hex", "weights.hex", "vectors/input.hex"} <= named <= files.keys()
    assert not output.err


def test_the_twiddle_image_is_the_documented_one(tmp_path):
    assert export(tmp_path, *SMALL, "--twiddle-bits", "12", "--no-vectors") == 0
    words = words_in(tmp_path / "twiddles.hex")
    real, imaginary = ((part % 8192 ^ 4096) - 4096 for part in (words, words >> 13))
    turns = np.array([k * int(f"{group:04b}"[::-1], 2) / 64 for group in range(16) for k in range(4)])
    error = real + 1j * imaginary - 2048 * np.exp(-2j * np.pi * turns)
    assert np.abs(error).max() <= 1 and not error[turns == 0].any()


def test_the_floor_register_holds_the_margin(tmp_path):
    assert export(tmp_path, *SMALL, "--noise-dbfs", "-30", "--margin-db", "3", "--no-vectors") == 0
    floor = re.search(r"PSQ_FLOOR 32'd(\d+)", (tmp_path / "psq_parameters.vh").read_text())
    assert int(floor[1]) == pytest.approx(2**18 * 10**0.3, abs=1)


def test_without_vectors_there_is_no_bench(tmp_path):
    assert export(tmp_path, *SMALL, "--no-vectors") == 0
    assert (tmp_path / "src/psq_detector.v").is_file()
    assert not (tmp_path / "vectors").exists() and not (tmp_path / "bench/psq_bench.v").exists()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--fft-size", "32"], "from 64 to 1024"),
        (["--fft-size", "2048"], "from 64 to 1024"),
        ([*SMALL, "--order", "1"], "order 0"),
        ([*SMALL, "--detector", "energy", "--band", "3:9", "--noise-dbfs", "-30"], "blind detector"),
        ([*SMALL, "--floor-memory", "3"], "--floor-memory"),
        ([*SMALL, "--noise-dbfs", "-60", "--margin-db", "43"], "42 dB"),
    ],
)
def test_what_the_verilog_cannot_run_is_refused(tmp_path, capsys, options, cause):
    assert export(tmp_path / "out", *options) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_slow_search_is_exported_with_a_warning(tmp_path, capsys):
    assert export(tmp_path, "--fft-size", "64", "--symbols", "33", "--no-vectors") == 0
    assert re.search("warning: .*cannot keep up.*--symbols 34", capsys.readouterr().err)


@pytest.mark.parametrize("frame", [ps.Frame(128, 65), ps.Frame(1024, 70), ps.Frame(512, 40, 128)])
def test_each_remedy_is_just_enough(frame):
    advice = slow_search_advice(frame)
    symbols, size = (int(re.search(rf"--{option} (\d+)", advice)[1]) for option in ("symbols", "fft-size"))
    assert not slow_search_advice(ps.Frame(frame.fft_size, symbols, frame.guard))
    assert slow_search_advice(ps.Frame(frame.fft_size, symbols - 1, frame.guard))
    assert not slow_search_advice(ps.Frame(size, frame.symbols, frame.guard))
    assert slow_search_advice(ps.Frame(2 * size, frame.symbols, frame.guard))
    ratio = float(re.search(r"([\d.]+) times", advice)[1])
    assert ratio - 0.01 < search_clocks(frame.fft_size) / frame.block_length <= ratio
