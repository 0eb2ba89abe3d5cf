"""Run studies, and write a picture and a table for each figure."""

import dataclasses
import json
from collections.abc import Sequence
from concurrent.futures import Executor
from pathlib import Path

from pysense.evaluation.chart import Row, draw, write_csv
from pysense.evaluation.figures import case_a, case_b, case_c, cooperation, false_alarms, schedule, transmitting
from pysense.evaluation.figures.study import Measurement, Settings, Study, Tables
from pysense.evaluation.rate import CONFIDENCE
from pysense.evaluation.trials import Progress, run_experiments
from pysense.files import check_new, new_file

STUDIES = {
    "case-a": case_a.STUDY,
    "case-b": case_b.STUDY,
    "transmitting": transmitting.STUDY,
    "case-c": case_c.STUDY,
    "false-alarms": false_alarms.STUDY,
    "cooperation": cooperation.STUDY,
    "schedule": schedule.STUDY,
}
_SUMMARY = "summary.json"
_VERSION = 1  # of the summary and of the tables' columns


def reproduce(
    folder: Path,
    names: Sequence[str],
    settings: Settings,
    *,
    seed: int,
    executor: Executor | None,
    progress: Progress | None,
    overwrite: bool,
) -> Row:
    """Run the named studies, write their figures and a summary into `folder`, and return the summary."""
    studies = [study for name, study in STUDIES.items() if name in names]
    measurements = [measurement for study in studies for measurement in study.measurements(settings)]
    figures = dict.fromkeys(measurement.figure for measurement in measurements)
    files = [f"{figure}.{kind}" for figure in figures for kind in ("png", "csv")]
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{folder}: is a file; give the name of a folder")
    folder.mkdir(parents=True, exist_ok=True)
    for name in [*files, _SUMMARY]:
        check_new(folder / name, overwrite)
    tables = _measure(measurements, seed, executor, progress)
    _write_figures(studies, tables, folder, overwrite)
    summary = {
        "version": _VERSION,
        "seed": seed,
        "effort": settings.effort,
        "engine": str(settings.engine),
        "confidence": CONFIDENCE,
        "files": files,
        "claims": [dataclasses.asdict(claim) for study in studies for claim in study.claims(tables)],
    }
    with new_file(folder / _SUMMARY, overwrite) as temporary:
        temporary.write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
    return summary


def _measure(
    measurements: Sequence[Measurement], seed: int, executor: Executor | None, progress: Progress | None
) -> Tables:
    tallies = run_experiments([measurement.experiment for measurement in measurements], seed, executor, progress)
    tables: dict[str, list[Row]] = {}
    for measurement, tally in zip(measurements, tallies, strict=True):
        tables.setdefault(measurement.figure, []).extend(measurement.rows(tally))
    return tables


def _write_figures(studies: Sequence[Study], tables: Tables, folder: Path, overwrite: bool) -> None:
    for figure, rows in tables.items():
        with new_file(folder / f"{figure}.csv", overwrite) as temporary:
            write_csv(rows, temporary)
    for study in studies:
        for chart in study.charts(tables):
            with new_file(folder / f"{chart.figure}.png", overwrite) as temporary:
                draw(chart.title, chart.panels, temporary)
