"""`pysense roc`."""

import json
import subprocess
import sys

import pytest
from cluster import local_cluster
from matplotlib.image import imread
from rates import assert_rate
from scipy import stats

from pysense.cli.main import main
from pysense.engines import ENGINE_NAMES

SMALL = "roc --fft-size 16 --symbols 16 --band 4:9 --pfa 0.1 --trials 200"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def points(capsys, options, where="--workers 1"):
    assert main(f"{SMALL} {options} {where} --json".split()) == 0
    facts = json.loads(capsys.readouterr().out)
    assert facts["version"] == 1
    return facts["points"]


@pytest.mark.parametrize(
    "options",
    [
        *(
            f"--detector {name} --engine {engine}"
            for name in ("blind", "subspace", "lmp", "energy")
            for engine in ENGINE_NAMES
        ),
        "--detector lmp --signal ar",
        "--detector lmp --signal flat",
        "--detector subspace --link-snr 0 --signal flat",
        "--unknown-noise --channel-model cm1",
        "--adc-bits 6",
        "--receivers 3",
        "--receivers 3 --votes 2 --detector energy",
    ],
)
def test_every_detector_holds_its_rate_and_finds_a_strong_user(capsys, options):
    weak, strong = points(capsys, f"{options} --snr 8,-30")
    assert_rate(round(weak["false_alarm"] * 2000), 2000, 0.1, tolerance=0.1)
    assert weak["detection"] < 0.25 and strong["detection"] > 0.85
    assert strong["detection_low"] < strong["detection"] <= strong["detection_high"]


def test_detection_against_snr_follows_theory(capsys):
    rows = points(capsys, "--detector energy --signal flat --snr -9:-5:2 --trials 2k --empty-trials 1")
    assert [row["snr_db"] for row in rows] == [-9, -7, -5]
    for row in rows:
        expected = stats.gamma.sf(stats.gamma.isf(0.1, 96) / (1 + 10 ** (row["snr_db"] / 10)), 96)
        assert_rate(round(row["detection"] * 2000), 2000, expected)


def test_the_table_and_the_plot(capsys, tmp_path):
    command = f"{SMALL} --snr -6,0 --workers 1 --plot roc.png --progress".split()
    expected = points(capsys, "--snr -6,0")
    assert main(command) == 0
    out, err = capsys.readouterr()
    assert all(f"{row['detection']:.3f} ({row['detection_low']:.3f} to" in out for row in expected)
    assert "%|" in err and imread("roc.png").std() > 0.05
    before = (tmp_path / "roc.png").read_bytes()
    assert main([*command, "--seed", "1"]) == 2
    assert "--force" in capsys.readouterr().err and (tmp_path / "roc.png").read_bytes() == before


def test_processes_and_a_dask_cluster_give_the_same_points(capsys):
    expected = points(capsys, "--snr -6,-3")
    assert points(capsys, "--snr -6,-3", "--workers 2") == expected
    with local_cluster() as cluster:
        assert points(capsys, "--snr -6,-3", f"--scheduler {cluster.scheduler_address}") == expected


def test_a_scheduler_without_dask_says_what_to_install(capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert main(f"{SMALL} --scheduler inproc://unused".split()) == 2
    assert "pysense-dsp[dask]" in capsys.readouterr().err


def test_a_table_loads_neither_matplotlib_nor_dask():
    script = (
        f"import sys; from pysense.cli.main import main; assert main('{SMALL} --snr 0 --workers 1'.split()) == 0; "
        "assert not {'matplotlib', 'dask', 'distributed'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--snr 0:-4:1", "rising FIRST:LAST:STEP"),
        ("--snr 0:4:0", "rising FIRST:LAST:STEP"),
        ("--snr 0:4", "rising FIRST:LAST:STEP"),
        ("--snr 0,,1", "expected a number"),
        ("--snr 0,999", "snr_db"),
        ("--pfa 0.1,2", "pfa must be"),
        ("--trials 0", "--trials"),
        ("--trials 1.5", "whole number"),
        ("--empty-trials 0", "--empty-trials"),
        ("--signal none", "nothing to detect"),
        ("--detector energy --unknown-noise", "--unknown-noise"),
        ("--receivers 2 --votes 3", "--votes"),
        ("--receivers 2 --detector energy", "give --votes"),
        ("--workers 0", "--workers"),
        ("--scheduler=", "needs an address"),
        ("--plot roc.txt", ".png"),
        ("--plot missing/roc.png", "folder does not exist"),
    ],
)
def test_bad_options_are_named(capsys, tmp_path, options, cause):
    assert main(f"{SMALL} {options}".split()) == 2
    out, err = capsys.readouterr()
    assert cause in err and err.count("\n") == 1 and not out and not list(tmp_path.iterdir())
