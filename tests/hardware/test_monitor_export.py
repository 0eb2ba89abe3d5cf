"""`export --monitor`, built and run on this machine, and the commands that take `--monitor`."""

import json
import shutil
import subprocess

import numpy as np
import pytest
import scenes
from monitor_trials import as_int16, band_signal, codes, noise

from pysense.cli.main import main

KEYS = ("kind", "sample_start", "sample_count", "bin_first", "bin_last", "artifact")
CHOICES = "--also-pfa 1e-6 --also-margin-db 6"


def run(capsys, command, status=0):
    assert main(command.split()) == status
    return capsys.readouterr()


def make(folder, *goals):
    return subprocess.run(["make", "-s", "-C", folder, "CFLAGS=-O0", *goals], capture_output=True, text=True)


@pytest.fixture(scope="module")
def export(tmp_path_factory):
    folder = tmp_path_factory.mktemp("monitor")
    assert main(f"export {folder} --monitor {CHOICES}".split()) == 0
    assert make(folder).returncode == 0
    return folder


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    iq = as_int16(scenes.busy_scene(np.random.default_rng(3))[1])[:500_077]
    iq.tofile(path := tmp_path_factory.mktemp("air") / "air.cs16")
    return path


def assert_lines_are_the_scans(capsys, folder, recording, options=""):
    with recording.open("rb") as samples:
        lines = subprocess.run([folder / "build/example"], stdin=samples, capture_output=True, check=True).stdout
    scanned = run(capsys, f"scan {recording} --engine fixed --cold --json {options}").out.splitlines()
    assert len(scanned) > 5
    assert [json.loads(line) for line in lines.splitlines()] == [{k: json.loads(s)[k] for k in KEYS} for s in scanned]


def test_the_example_prints_what_the_scan_does(capsys, export, recording):
    assert_lines_are_the_scans(capsys, export, recording)


def test_options_and_a_held_floor_reach_the_plan(capsys, tmp_path, export, recording):
    frame, floor, folder = "--fft-size 64 --symbols 70 --guard 4", tmp_path / "floor.json", tmp_path / "firmware"
    run(capsys, f"scan {recording} {frame} --save-floor {floor}")
    options = f"{frame} --floor {floor} --margin-db 0 --pfa 0.05 --min-gap 1ms --rate 1M --ignore 9:12 --band 2:60"
    assert "4 blocks, from air.cs16" in run(capsys, f"export {folder} {recording} --monitor --blocks 4 {options}").out
    assert "passed" in make(folder, "all", "check").stdout
    assert_lines_are_the_scans(capsys, folder, recording, options)


def test_the_check_passes_and_names_a_wrong_word(export, tmp_path):
    assert "passed: every stage matches on made-up traffic; 40 blocks" in make(export, "check").stdout
    shutil.copytree(export / "vectors", tmp_path / "vectors")
    words = (path := tmp_path / "vectors/floor_expected.hex").read_text().split()
    path.write_text("\n".join([*words[:300], "0", *words[301:]]))
    done = subprocess.run([export / "build/check"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1 and "stage floor, index 300" in done.stdout


def test_a_cpp_program_chooses_among_the_exported_margins(export, tmp_path):
    """Noise that rises by 4.5 dB in a quarter of the band is a signal at a margin of 1 dB, and none at 6 dB."""
    (source := tmp_path / "choose.cpp").write_text("""
        #include <cstdio>
        #include <cstdlib>
        #include "plan.h"
        PLAN_MONITOR_MEMORY(memory);
        int main(int, char **words) {
            static psq_monitor monitor;
            psq_monitor_options options = {};
            psq_monitor_init(&monitor, &exported_plan, &memory, &options);
            psq_monitor_set_sensitivity(&monitor, &exported_sensitivities[1][std::atoi(words[1])]);
            for (plan_sample iq[2]; std::fread(iq, sizeof iq, 1, stdin);)
                plan_push(&monitor, iq, 1);
            return psq_monitor_occupied(&monitor)[5];
        }""")
    flags = ["-std=c++11", "-pedantic-errors", "-Wall", "-Werror", f"-I{export}", f"-I{export}/include"]
    subprocess.run(["c++", *flags, source, export / "build/libpsq.a", "-o", tmp_path / "choose"], check=True)
    rng = np.random.default_rng(0)
    iq = noise(rng, 40)
    iq[-2048:] += band_signal(rng, 1, 32, 63, 2.6)
    masks = [subprocess.run([tmp_path / "choose", margin], input=codes(iq).tobytes()).returncode for margin in "01"]
    assert masks == [255, 0]


def test_a_capture_is_compared_stage_by_stage(capsys, export, tmp_path):
    for stage in ("found", "occupied", "detections"):
        shutil.copy(export / f"vectors/{stage}_expected.hex", tmp_path / f"{stage}.hex")
    cells = np.array([int(word, 16) for word in (export / "vectors/cells_expected.hex").read_text().split()])
    (cells.astype(np.int16) + 512).tofile(tmp_path / "cells.i16")
    command = f"crosscheck {export} --captured {tmp_path}"
    assert "stage cells, index 0 (row 0, bin 0)" in run(capsys, command, 1).err
    stages = json.loads(run(capsys, f"{command} --min-sqnr-db 60 --json").out)["stages"]
    assert stages["cells"]["scale"] == pytest.approx(2) and stages["occupied"]["records"] == 40 * 128


def test_crosscheck_tells_good_words_from_short_ones(capsys, recording):
    report = json.loads(run(capsys, f"crosscheck {recording} --monitor --json").out)
    assert report["blocks"] == 244 and report["agreement"] > 0.999 and 0.1 < report["fires"] < 1
    printed = run(capsys, "crosscheck --monitor --blocks 80 --data-bits 8 --twiddle-bits 8", 1)
    assert "only fixed" in printed.out and "the masks agree on" in printed.err


def test_profile_times_the_monitor(capsys):
    report = json.loads(run(capsys, "profile --monitor --blocks 10 --json").out)
    assert (report["detector"], report["frame"]["window"]) == ("monitor", "hann")
    assert report["engines"]["fixed, spread"]["stages_ns"]["symbol"]["calls"] == 150


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("export {} --monitor --floor-memory 4", "--floor-memory does not go with --monitor"),
        ("export {} --monitor --detector energy", "--detector does not go with --monitor"),
        ("export {} --monitor --band 5:5 --ignore 5", "no bin to report"),
        ("export {} --min-gap 100", "--min-gap needs --monitor"),
        ("crosscheck --monitor --sweep", "--sweep does not go with --monitor"),
    ],
)
def test_options_that_do_not_apply_are_refused(capsys, tmp_path, command, message):
    assert message in run(capsys, command.format(tmp_path / "new"), 2).err
    assert not (tmp_path / "new").exists()
