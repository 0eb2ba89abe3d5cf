"""Finds the captured stages, and compares each with its golden vector. The manifest says what the stages are."""

import re
import warnings
from dataclasses import asdict
from pathlib import Path

import numpy as np

from pysense.engines.fixed.tables import values_of
from pysense.evaluation.chart import Row
from pysense.hardware.captured.fit import best_fit
from pysense.hardware.captured.golden import Golden, read_golden
from pysense.hardware.captured.words import SUFFIXES, Words, read_words
from pysense.hardware.folder import MANIFEST
from pysense.hardware.vectors import Layout

_COUNTERS = ("index", "sample", "symbol", "block", "bin")  # columns that only number the lines
_MARGINAL = 0.01  # of a threshold; rounding may tip such a decision
_PRESENCE = Layout(1, fields=["presence"])
_RECORD_DELAYS = (0, 1, -1, 2, -2)


def compare(folder: Path, export: Path | None) -> dict[str, Row]:
    """Return the facts of each stage that `folder` holds, in the order of the data's flow."""
    paths = sorted(path for path in folder.iterdir() if path.is_file())
    golden = read_golden(
        _export_near(folder) if export is None else export.parent if export.name == MANIFEST else export
    )
    facts: dict[str, Row] = {}
    pairs: dict[str, tuple[Words, Words]] = {}
    for name, path in _stage_files(folder, paths, golden).items():
        stage = golden.stages[name]
        expected, layout = stage.words(), stage.layout
        captured, columns = read_words(path, stage.bits, expected)
        if layout.fields:
            captured, fields = _as_records(path, captured, columns, expected, layout)
        elif columns:
            captured = captured.reshape(-1, len(columns))[:, [column not in _COUNTERS for column in columns]].ravel()
        if not len(captured):
            raise ValueError(f"{path} holds no words")
        pairs[name] = captured, expected
        facts[name] = {"file": path.name, "words": len(captured), "expected_words": len(expected), "delay": 0}
        facts[name]["first_difference"] = _first_difference(captured, expected, layout)
        if layout.fields:
            facts[name] |= _records(captured, expected, layout, fields, golden.labels)
        elif layout.presence:
            facts[name] |= _records(np.sign(np.abs(captured)), np.sign(expected), _PRESENCE, ["presence"], [])
    exponents = {golden.stages[name].layout.exponents for name in pairs}  # judged with the words they scale
    for name, (captured, expected) in pairs.items():
        if "records" not in facts[name] and name not in exponents:
            facts[name] |= _signal(captured, expected, golden.stages[name].layout, golden, pairs)
    return facts


def _export_near(folder: Path) -> Path:
    for place in (folder, folder.resolve().parent, Path()):
        if (place / MANIFEST).is_file():
            return place
    raise ValueError(f"there is no {MANIFEST} in or above {folder}, or here: give the export's folder as FILE")


def _stage_files(folder: Path, paths: list[Path], golden: Golden) -> dict[str, Path]:
    found: dict[str, Path] = {}
    for path in paths:
        if path.resolve() in golden.files:
            continue
        names = [name for name in golden.stages if re.fullmatch(rf"{re.escape(name)}([-_.].*)?", path.stem.lower())]
        if path.suffix.lower() not in SUFFIXES:
            if names:
                warnings.warn(f"{path} is left out: it must end in one of {' '.join(SUFFIXES)}", stacklevel=2)
        elif not names:
            warnings.warn(f"{path} is named after no stage, so it is left out", stacklevel=2)
        elif found.setdefault(name := max(names, key=len), path) != path:
            raise ValueError(f"{found[name]} and {path} are both stage {name}: keep one")
    if not found:
        raise ValueError(
            f"{folder} holds no capture: name each file after its stage ({', '.join(golden.stages)}), "
            f"and end it in one of {' '.join(SUFFIXES)}"
        )
    return {name: found[name] for name in golden.stages if name in found}


def _first_difference(captured: Words, expected: Words, layout: Layout) -> Row | None:
    count = min(len(captured), len(expected))
    unequal = np.flatnonzero(captured[:count] != expected[:count])
    if not len(unequal) and len(captured) == len(expected):
        return None
    index = int(unequal[0]) if len(unequal) else count
    values = (words[index].item() if index < len(words) else None for words in (expected, captured))
    return {"index": index, "place": layout.place(index), **dict(zip(("expected", "got"), values, strict=True))}


def _signal(
    captured: Words, expected: Words, layout: Layout, golden: Golden, pairs: dict[str, tuple[Words, Words]]
) -> Row:
    if layout.factors:
        expected = values_of(expected)
        captured = values_of(captured & 0xFFFFFFFF) if captured.dtype.kind == "i" else captured
    if layout.octave:  # as amplitudes, so that the SQNR is that of a signal
        captured, expected = (np.exp2(np.clip(words / layout.octave, -200, 200) / 2) for words in (captured, expected))
    targets = [expected.astype(np.float64)]
    if layout.exponents:  # the port may have chosen its own, or have none
        rows, ours = targets[0].reshape(-1, layout.row), golden.stages[layout.exponents].words()
        theirs = pairs.get(layout.exponents, (ours[:0],))[0]
        shifts = [theirs - ours, -ours] if len(theirs) == len(ours) else [-ours]
        targets += [(rows * 2.0 ** np.clip(shift, -200, 200)[:, None]).ravel() for shift in shifts]
    return asdict(best_fit(captured.astype(np.float64), targets, layout))


def _as_records(
    path: Path, captured: Words, columns: list[str], expected: Words, layout: Layout
) -> tuple[Words, list[str]]:
    """Return whole records, and the fields that were captured. Those that were not are filled in as expected."""
    fields, verdict = list(layout.fields), list(layout.verdict or layout.fields)
    if not columns and len(captured) * layout.row == len(expected) * len(verdict) and set(captured) <= {0, 1}:
        columns = verdict
    if not columns:
        return captured, fields
    if not set(verdict) <= set(columns) <= {*fields, *_COUNTERS}:
        raise ValueError(f"{path} must have the column {', '.join(verdict)}, and may have any of {', '.join(fields)}")
    given = captured.reshape(-1, len(columns))
    records = np.resize(expected, (len(given), layout.row)).astype(captured.dtype)
    present = [field for field in fields if field in columns]
    records[:, [fields.index(field) for field in present]] = given[:, [columns.index(field) for field in present]]
    return records.ravel(), present


def _records(captured: Words, expected: Words, layout: Layout, present: list[str], labels: list[str]) -> Row:
    ours, theirs = (
        words[: len(words) // layout.row * layout.row].reshape(-1, layout.row) for words in (expected, captured)
    )

    def overlap(delay: int) -> tuple[Words, Words]:
        early, late = ours[max(-delay, 0) :], theirs[max(delay, 0) :]
        return early[: len(late)], late[: len(early)]

    # Only records that are the same in every field show a delay; verdicts alone might match by chance.
    delays = _RECORD_DELAYS if len(present) == layout.row > 1 and min(len(ours), len(theirs)) > 4 else ()
    delay = next((delay for delay in delays if np.array_equal(*overlap(delay))), 0)
    equal = dict(zip(layout.fields, np.equal(*overlap(delay)).T, strict=True))
    same = np.all([equal[field] for field in layout.verdict or layout.fields], axis=0)
    columns = dict(zip(layout.fields, ours.T.astype(np.float64), strict=True))
    marginal = np.zeros(len(ours), bool)
    if {"statistic", "threshold"} <= columns.keys():
        marginal = np.abs(columns["statistic"] - columns["threshold"]) < _MARGINAL * columns["threshold"]
    differing = [
        {"record": row, "label": labels[row] if len(labels) == len(ours) else None, "marginal": bool(marginal[row])}
        for row in np.flatnonzero(~same).tolist()
    ]
    fields = {field: int(equal[field].sum()) for field in present}
    return {"records": len(same), "delay": delay * layout.row, "same_fields": fields, "differing": differing}
