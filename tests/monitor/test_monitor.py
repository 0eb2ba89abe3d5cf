"""`Monitor` as a program uses it, from Python and from C."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import scenes
from receivers import BLOCK, scene

import pysense as ps

CSRC = Path(__file__).parents[2] / "csrc"
each_engine = pytest.mark.parametrize("engine", ["float", "fixed", "reference"])


def run(monitor, *chunks):
    return [found for chunk in chunks for found in monitor.push(chunk)] + monitor.finish()


def times(detections):
    return [(round(d.sample_start / BLOCK), round((d.sample_start + d.sample_count) / BLOCK)) for d in detections]


@pytest.fixture(scope="module")
def busy():
    return scenes.busy_scene(np.random.default_rng(0))[1]


@each_engine
def test_any_chunking_gives_the_same(busy, engine):
    cuts = np.sort([*np.random.default_rng(1).integers(len(busy), size=300), *range(5000, 5300), 7, 7])
    whole = run(ps.Monitor(engine=engine), busy)
    assert len(whole) > 20 and run(ps.Monitor(engine=engine), *np.split(busy, cuts)) == whole


@each_engine
def test_the_mask_shows_the_latest_block(engine):
    monitor, iq = ps.Monitor(engine=engine), scene(0, 60, (40, 50, 80, 95, 15))
    assert monitor.floor is None and not monitor.occupied.any()
    monitor.push(iq[: 45 * BLOCK])
    assert monitor.occupied[80:96].all() and monitor.occupied.sum() <= 16 + 8
    monitor.push(iq[45 * BLOCK : 52 * BLOCK])
    assert not monitor.occupied.any()


@each_engine
def test_a_gain_change_that_is_announced_is_no_detection(engine):
    monitor, iq = ps.Monitor(engine=engine), scene(0, 80, (35, 50, 80, 95, 15))
    found = monitor.push(iq[: 40 * BLOCK + 384] / 10)
    monitor.gain_changed(20)
    assert times(found + run(monitor, iq[40 * BLOCK + 384 :])) == [(35, 50)]


@each_engine
@pytest.mark.parametrize(("lost", "expected"), [(1, [(35, 51)]), (100, [(35, 40), (140, 150)])])
def test_lost_samples_are_counted_and_end_a_burst_as_a_pause_would(engine, lost, expected):
    monitor, iq = ps.Monitor(engine=engine), scene(0, 80, (35, 50, 80, 95, 15))
    found = monitor.push(iq[: 40 * BLOCK])
    monitor.skipped(lost * BLOCK)
    assert times(found + run(monitor, iq[40 * BLOCK :])) == expected


@each_engine
def test_another_monitor_s_floor_shows_a_signal_from_the_first_block(engine):
    first = ps.Monitor(engine=engine)
    first.push(scene(0, 100))
    second = ps.Monitor(floor=first.floor, engine=engine)
    assert times(run(second, scene(1, 30, (0, 10, 80, 95, 3)))) == [(0, 10)]


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"frame": 128}, TypeError, "Frame"),
        ({"pfa": 0}, ValueError, "pfa"),
        ({"margin_db": -1}, ValueError, "margin_db"),
        ({"min_gap": -1}, ValueError, "min_gap"),
        ({"floor": np.ones(128)}, TypeError, "pysense.Floor"),
        ({"engine": "double"}, ValueError, "engine"),
        ({"hold": True}, ValueError, "needs a floor"),
        ({"ignore": 5}, TypeError, "list of bins"),
        ({"band": (3, 4), "ignore": [3, 4]}, ValueError, "no bin"),
    ],
)
def test_bad_arguments(options, error, message):
    with pytest.raises(error, match=message):
        ps.Monitor(**options)


def test_a_plan_s_name_is_a_c_identifier():
    with pytest.raises(ValueError, match="C identifier"):
        ps.Monitor().c_plan("my plan")


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_the_c_example_prints_what_python_finds(busy, tmp_path):
    monitor = ps.Monitor(min_gap=1000, ignore=[17])
    (tmp_path / "plan.h").write_text(monitor.c_plan())
    subprocess.run(["make", "-C", CSRC, f"BUILD={tmp_path}", "CFLAGS=-O1"], check=True, capture_output=True)
    flags = ["-std=c11", "-Wall", "-Wextra", "-Wconversion", "-Werror", "-I.", f"-I{CSRC / 'include'}"]
    subprocess.run(["cc", *flags, CSRC / "examples" / "monitor.c", "libpysense.a", "-lm"], cwd=tmp_path, check=True)
    parts = busy.view(np.float32).reshape(-1, 2)
    iq = np.rint(parts * (30_000 / np.abs(parts).max())).astype(np.int16)
    printed = subprocess.run([tmp_path / "a.out"], input=iq.tobytes(), capture_output=True, check=True).stdout.decode()
    numbers = [tuple(map(int, re.findall(r"\d+", line))) for line in printed.splitlines()]
    assert len(numbers) > 20
    assert numbers == [(d.sample_start, d.sample_count, d.bin_first, d.bin_last) for d in run(monitor, iq)]
