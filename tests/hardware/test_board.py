"""An export's measure.c, with this machine as the board, and `profile --captured`."""

import json
import subprocess

import pytest

from pysense.cli.main import main

BOARD = r"""
#include <stdio.h>
#include "measure.h"
static uint32_t calls;
static uint32_t time_call(void (*work)(void)) { work(); return 10 + (calls++ < 60 ? 100 : 0); }
static void print(const char *text) { fputs(text, stdout); }
int main(void) { const measure_board board = {time_call, print, NULL}; return !measure_plan(&board); }
"""


def output(whole=(100, 100, 100, 2500), spread=(700, 700, 700, 700)):
    """Three blocks of 4 symbols of 20 samples. An empty call takes 7 ticks. A spread decision takes 2 more symbols."""
    lines = ["measure 1", "bins 16", "symbols 4", "guard 4", "learning 0"]
    for name, ticks, decided in (("whole", whole, (3, 7, 11)), ("spread", spread, (5, 9))):
        for index in range(12):
            lines += [f"{name} {ticks[index % 4] + 7}", *[f"{name}_decided 1"] * (index in decided)]
    return "".join(f"psq {line}\n" for line in [*lines, "nothing 7", "copy 17", "fft 67", "power 27", "end 0"])


def profile(tmp_path, content, *options):
    (tmp_path / "log").write_bytes(content if isinstance(content, bytes) else content.encode())
    return main(["profile", "--captured", str(tmp_path / "log"), *options])


@pytest.mark.parametrize(
    "content",
    [
        output(),
        output().replace("\n", "\r\n").encode("utf-16"),
        b"\xff\x00boot\n" + output().replace("psq", "[12:00:01] psq").encode(),
        output(whole=(1, 1, 1, 1)) + output() + output()[:200],
    ],
)
def test_the_figures_of_known_ticks(tmp_path, capsys, content):
    """A symbol lasts 1,000 ticks of 1 us."""
    assert profile(tmp_path, content, "--rate", "20k", "--clock", "1M", "--json") == 0
    report = json.loads(capsys.readouterr().out)
    medians = {name: counts["median"] for name, counts in report["ticks"].items()}
    stages = {"copy": 10, "fft": 60, "power": 20}
    assert medians == stages | {"symbol": 100, "decision": 2400, "block_end": 2500, "spread_symbol": 700}
    both = {"load": 0.7, "keeps_up": True, "fastest_rate": 20e3 / 0.7}
    assert report["decisions"]["whole"] == pytest.approx(both | {"worst_latency_ns": 2.5e6, "buffer_symbols": 4})
    assert report["decisions"]["spread"] == pytest.approx(both | {"worst_latency_ns": 2.7e6, "buffer_symbols": 2})


@pytest.mark.parametrize(
    ("options", "verdict"),
    [
        ("--rate 40k --clock 1M", "does not keep up: load 140%, at most 28.57 kS/s"),
        ("--clock 1M", "Give --rate for"),
        ("--rate 40k", "Give --clock for"),
    ],
)
def test_the_table(tmp_path, capsys, options, verdict):
    assert profile(tmp_path, output(), *options.split()) == 0
    assert verdict in capsys.readouterr().out


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("hello", [], "no line 'psq measure'"),
        (output()[:300], [], "stops before"),
        (output().replace("measure 1", "measure 2"), [], "version 1"),
        (output().replace("psq whole 107\n", "", 1), [], "lines were lost"),
        (output().replace("psq whole_decided 1\n", "", 1), [], "lines were lost"),
        (output().replace("psq bins 16\n", ""), [], "'psq bins' was lost"),
        ("psq measure 1\npsq refused 6\n", [], "status 6"),
        (output(whole=(0, 0, 0, 0)), [], "timer is not running"),
        (output(whole=(1, 1, 1, 2**32 - 99)), [], "count down"),
        (output(), ["--fft-size", "64"], "--fft-size does not apply"),
        (output(), ["--target", "avr"], "--target does not apply"),
        (output(), ["--clock", "0"], "--clock must be"),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) else None,
)
def test_bad_input(tmp_path, capsys, content, options, message):
    assert profile(tmp_path, content, *options) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "stages"),
    [("--floor-memory 2 --guard 3", []), ("--detector lmp --band 3:6 --noise-dbfs -40 --data-bits 24", ["forms"])],
)
def test_an_export_times_itself(tmp_path, capsys, options, stages):
    folder = tmp_path / "export"
    assert main(["export", str(folder), "--no-vectors", "--fft-size", "16", "--symbols", "4", *options.split()]) == 0
    (folder / "board.c").write_text(BOARD)
    command = ["cc", "-std=c99", "-fsanitize=undefined", "-Iinclude", "board.c", "measure.c", *folder.glob("src/*.c")]
    subprocess.run(command, cwd=folder, check=True)
    ran = subprocess.run([folder / "a.out"], capture_output=True, check=True)
    capsys.readouterr()
    assert not ran.stderr and profile(tmp_path, ran.stdout, "--json") == 0
    report = json.loads(capsys.readouterr().out)
    assert list(report["ticks"])[:-4] == ["copy", "fft", "power", *stages]
    assert report["ticks_a_symbol"] == 100 and report["frame"]["fft_size"] == 16
