"""`pysense export --rtl`, as far as it can be tested without a simulator."""

import json
import re
import subprocess

import numpy as np
import pytest

from pysense.cli.main import main

SMALL = ["--fft-size", "64", "--symbols", "34"]
NOISE = ["--noise-dbfs", "-30"]
LMP = ["--detector", "lmp", "--band", "76:85", *NOISE]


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
    named -= {"model.hex", "window.hex", "vectors/bins_input.hex"}  # for other designs, and other input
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
        (["--samples-per-clock", "3"], "1, 2 or 4"),
        (["--samples-per-clock", "0"], "1, 2 or 4"),
        (["--samples-per-clock", "4", "--guard", "10"], "--guard 8 or 12, or --samples-per-clock 2"),
        (["--parallel", "3"], "1, 2, 4, 8, 16 or 32"),
        ([*LMP, "--parallel", "0"], "from 1 to 32"),
        (["--detector", "energy", "--band", "3:9", *NOISE, "--parallel", "2"], "must be 1 for this detector"),
        (["--detector", "lmp", "--band", "0:127", *NOISE, "--symbols", "129"], "--symbols 128"),
        ([*SMALL, "--floor-memory", "3"], "--floor-memory"),
        ([*SMALL, "--noise-dbfs", "-60", "--margin-db", "43"], "42 dB"),
        (["--monitor", "--fft-size", "32"], "from 64 to 1024"),
        (["--monitor", "--samples-per-clock", "2"], "takes 1 sample a clock"),
        (["--monitor", "--parallel", "2"], "--parallel does not go with --monitor"),
        (["--monitor", "--bins-in", "natural"], "--bins-in does not go with --monitor"),
    ],
)
def test_what_the_verilog_cannot_run_is_refused(tmp_path, capsys, options, cause):
    assert export(tmp_path / "out", *options) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("option", ["--axi", "--samples-per-clock=1", "--parallel=2", "--bins-in=natural"])
def test_the_verilogs_options_need_rtl(tmp_path, capsys, option):
    assert main(["export", str(tmp_path), option]) == 2
    assert f"{option.partition('=')[0]} is for the Verilog: add --rtl" in capsys.readouterr().err


def test_the_monitor_names_the_symbols_that_keep_up(tmp_path, capsys):
    assert export(tmp_path, "--monitor", "--no-vectors") == 0
    symbols = re.search(r"cannot keep up.* would with --symbols (\d+)", capsys.readouterr().err)[1]
    assert export(tmp_path, "--monitor", "--no-vectors", "--axi", "--symbols", symbols) == 0
    assert not capsys.readouterr().err


def test_the_largest_monitors_memory_fits_its_window_on_the_bus(tmp_path):
    assert export(tmp_path, "--monitor", "--no-vectors", "--fft-size", "1024", "--symbols", "32") == 0
    assert len((tmp_path / "memory.hex").read_text().split()) <= 0x8000


def test_the_monitors_driver_builds_for_a_bus_without_warnings(tmp_path):
    assert export(tmp_path, "--monitor", "--no-vectors") == 0
    flags = "-std=c99 -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Werror -Iinclude -DPSQ_CORE_BASE=0x80000000u"
    subprocess.run(["cc", *flags.split(), "-fsyntax-only", "src/monitor_core.c"], cwd=tmp_path, check=True)


def stalls(folder, capsys, *options):
    assert export(folder, "--no-vectors", *NOISE, *options) == 0
    return re.search("warning: .*cannot keep up.*", capsys.readouterr().err)


@pytest.mark.parametrize("options", [["--symbols", "16"], ["--samples-per-clock", "4"], LMP, [*LMP, "--symbols", "80"]])
def test_the_least_hardware_that_keeps_up_is_chosen(tmp_path, capsys, options):
    assert not stalls(tmp_path, capsys, *options)
    chosen = json.loads((tmp_path / "manifest.json").read_text())["rtl"]["parallel"]
    assert stalls(tmp_path, capsys, *options, "--parallel", str(chosen - 1 if "lmp" in options else chosen // 2))


@pytest.mark.parametrize(
    ("options", "flags"),
    [
        ("--symbols 65 --parallel 1", "--parallel --symbols --fft-size"),
        ("--fft-size 256 --symbols 12 --guard 32 --samples-per-clock 4", "--symbols --fft-size"),
        ("--detector energy --band 0:39 --symbols 4", "--symbols --band"),
        ("--detector lmp --band 0:9 --parallel 2", "--parallel --symbols --band"),
    ],
)
def test_each_remedy_for_a_stall_is_just_enough(tmp_path, capsys, options, flags):
    advice = stalls(tmp_path, capsys, *options.split())[0]
    rtl = json.loads((tmp_path / "manifest.json").read_text())["rtl"]
    remedies = {flag: int(value) for flag, value in re.findall(r"(--[\w-]+) (?:of )?(\d+)", advice)}
    assert list(remedies) == flags.split()
    for flag, value in remedies.items():
        enough, too_little = {
            "--parallel": (value, value - 1),
            "--symbols": (value, value + (1 if "lmp" in options else -1)),
            "--fft-size": (value, 2 * value),
            "--band": (f"0:{value - 1}", f"0:{value}"),
        }[flag]
        assert not stalls(tmp_path, capsys, *options.split(), flag, str(enough))
        assert stalls(tmp_path, capsys, *options.split(), flag, str(too_little))
    samples = int(re.search(r"comes in ([\d,]+)", advice)[1].replace(",", "")) * rtl["samples_per_clock"]
    assert float(re.search(r"([\d.]+) times", advice)[1]) - rtl["search_clocks"] / samples == pytest.approx(
        0.005, abs=0.005
    )


USES_THE_HEADER = """
#include "psq_registers.h"
static uint32_t space[0x2000];
int main(void) {
    const uint32_t gains[] = PSQ_EXPORTED_GAINS, weights[] = PSQ_EXPORTED_WEIGHTS;
    psq_record record;
    if (psq_read_record(space, &record))
        return 1;
    space[2] = 1, space[8] = 7, space[9] = 0xFFFFFFFE, space[10] = 0xFFFFFFFF, space[12] = 1;
    space[13] = 0x00550003, space[14] = 9, space[15] = 5u << 18 | 1u << 16 | 4;
    if (!psq_read_record(space, &record) || record.block != 7 || record.statistic != -2 ||
        record.threshold != INT64_C(1) << 32 || record.first != 3 || record.last != 0x55 || record.clipped != 9 ||
        record.saturated != 4 || record.gain_index != 5 || !record.detected || record.silent)
        return 2;
    psq_write_gains(space, gains, PSQ_EXPORTED_GAIN_SHIFT);
    psq_write_weights(space, weights, PSQ_EXPORTED_FLOOR);
    return space[0x1000 + 63] != gains[63] || space[0x1000 + 127] != weights[63] || space[0x1000 + 192] != 1u << 18;
}
"""


def test_the_register_header_reads_a_record_and_writes_the_settings(tmp_path):
    assert export(tmp_path, *SMALL, *NOISE, "--axi", "--no-vectors") == 0
    (tmp_path / "use.c").write_text(USES_THE_HEADER)
    warnings = "-std=c99 -Wall -Wextra -Wpedantic -Wconversion -Werror"
    subprocess.run(f"${{CC:-cc}} {warnings} use.c -o use && ./use", shell=True, cwd=tmp_path, check=True)
