"""`pysense reproduce`, with few trials."""

import csv
import json

import pytest
from matplotlib.image import imread
from rates import assert_rate

from pysense.cli.main import main

FIGURES = [
    "case-a-roc",
    "case-b-roc-uniform8",
    "case-b-roc-cm3",
    "case-b-transmitting",
    "band-search",
    "misleading-channels",
    "false-alarms",
    "cooperation",
    "schedule",
]


def reproduce(folder, options=""):
    return main(["reproduce", str(folder), "--workers", "1", *options.split()])


def table(folder, figure, **values):
    with (folder / f"{figure}.csv").open(newline="") as file:
        rows = [row for row in csv.DictReader(file) if all(row[key] == str(value) for key, value in values.items())]
    assert rows
    return rows


def pooled(rows, column):
    trials = [int(row[f"{column}_trials"]) for row in rows]
    return sum(round(float(row[column]) * count) for row, count in zip(rows, trials, strict=True)), sum(trials)


def test_a_quick_run_writes_every_figure_with_the_known_results(tmp_path, capsys):
    out = tmp_path / "new" / "figures"
    assert reproduce(out, "--quick --json") == 0
    summary = json.loads(capsys.readouterr().out)
    assert summary == json.loads((out / "summary.json").read_text()) and summary["version"] == 1
    assert summary["files"] == [f"{figure}.{kind}" for figure in FIGURES for kind in ("png", "csv")]
    assert {path.name for path in out.iterdir()} == {*summary["files"], "summary.json"}
    assert all(imread(out / f"{figure}.png").std() > 0.05 for figure in FIGURES)

    verdicts = {claim["text"]: claim["verdict"] for claim in summary["claims"]}
    assert verdicts["Case B misses less in a wider band"] == "holds"
    assert verdicts["The printed threshold of Case C gives the rate asked (within 25%)"] == "fails"

    assert len({row["curve"] for row in table(out, "case-a-roc", snr_db=-2)}) == 4
    assert_rate(*pooled(table(out, "case-a-roc", curve="energy", snr_db=-2, pfa=0.01), "miss"), 0.0298)
    assert_rate(*pooled(table(out, "band-search", channel="flat", symbols=70, snr_db=-6), "hit"), 0.66)
    assert_rate(*pooled(table(out, "false-alarms", thresholds="calibrated", test="blind", pfa=0.1), "false_alarm"), 0.1)
    for example in "ab":
        row = table(out, "misleading-channels", example=example)[0]
        assert 30 <= int(row["found_first"]) <= int(row["found_last"]) <= 39
        assert int(row["found_first"]) > 31 or int(row["found_last"]) < 38


def test_figures_are_kept_without_force_and_a_seed_fixes_them(tmp_path, capsys):
    options, written = "--only transmitting --effort 0.004", tmp_path / "case-b-transmitting.csv"
    assert reproduce(tmp_path, options) == 0
    assert "Case B works while the link transmits" in capsys.readouterr().out
    first = written.read_text()
    written.write_text("mine")
    assert reproduce(tmp_path, options) == 2
    assert "--force" in capsys.readouterr().err and written.read_text() == "mine"
    assert reproduce(tmp_path, f"{options} --force") == 0
    assert written.read_text() == first and len(list(tmp_path.iterdir())) == 3


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("file", "--only transmitting", "is a file"),
        ("new", "--effort 0", "--effort"),
        ("new", "--only fig9", "case-a"),
        ("new", "--quick --effort 2", "not allowed with"),
    ],
)
def test_bad_options_are_named_and_write_nothing(tmp_path, capsys, name, options, cause):
    (tmp_path / "file").write_text("mine")
    assert reproduce(tmp_path / name, options) == 2
    assert cause in capsys.readouterr().err and [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
