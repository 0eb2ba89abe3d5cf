"""The verdict on a capture, and its facts as text."""

from collections.abc import Iterator

from pysense.evaluation.chart import Row
from pysense.hardware.crosscheck_stages import EXACT_DB

_MOST_LISTED = 10


def first_difference(stages: dict[str, Row]) -> Row | None:
    """Return the first word that differs in the first stage that does."""
    found = ({"stage": name} | row["first_difference"] for name, row in stages.items() if row["first_difference"])
    return next(found, None)


def failures(stages: dict[str, Row], min_sqnr_db: float | None, min_agreement: float) -> Iterator[str]:
    """Yield what fails. Without `min_sqnr_db`, any difference does."""
    if min_sqnr_db is None:
        if first := first_difference(stages):
            yield f"stage {first['stage']}, {_difference(first)}"
        return
    for name, row in stages.items():
        if abs(row["words"] - row["expected_words"]) > abs(row["delay"]):
            yield f"stage {name} has {row['words']:,} words, not {row['expected_words']:,}"
        elif "records" in row:
            wrong = sum(not record["marginal"] for record in row["differing"])
            if row["records"] - wrong < min_agreement * row["records"]:
                yield f"stage {name} differs in {wrong:,} of {row['records']:,} records, marginal ones aside"
        elif "sqnr_db" in row and (sqnr := min(row["sqnr_db"], row["median_sqnr_db"])) < min_sqnr_db:
            yield f"stage {name} has an SQNR of {sqnr:.1f} dB, under {min_sqnr_db:g} dB"


def lines(stages: dict[str, Row]) -> Iterator[str]:
    """Yield a table of the stages, then the first difference and the decisions."""
    width = max(map(len, [*stages, "stage"])) + 2

    def line(name: str, *cells: str) -> str:
        return (name.ljust(width) + "{:>11}{:>12}{:>11}{:>12}  {}".format(*cells)).rstrip()

    yield line("stage", "words", "differs at", "SQNR (dB)", "median row", "after allowing for")
    for name, row in stages.items():
        at = str(row["first_difference"]["index"]) if row["first_difference"] else "-"
        sqnrs = (_decibels(row.get(key)) for key in ("sqnr_db", "median_sqnr_db"))
        yield line(name, f"{row['words']:,}", at, *sqnrs, ", ".join(_allowances(row)))
    first = first_difference(stages)
    yield ""
    yield f"first difference: stage {first['stage']}, {_difference(first)}" if first else "every word is as expected"
    for name, row in stages.items():
        if "records" in row:
            yield from _record_lines(name, row)


def _decibels(value: float | None) -> str:
    return "-" if value is None else "exact" if value == EXACT_DB else f"{value:.1f}"


def _difference(found: Row) -> str:
    where = f"index {found['index']} ({found['place']})"
    if found["got"] is None or found["expected"] is None:
        return f"{where}: the capture {'ends too soon' if found['got'] is None else 'goes on past the end'}"
    return f"{where}: expected {found['expected']}, got {found['got']}"


def _allowances(row: Row) -> Iterator[str]:
    if (scale := row.get("scale", 1)) != 1:
        yield "a scale for each row" if scale is None else f"a scale of {scale:.6g}"
    if row["delay"]:
        yield f"a delay of {row['delay']:,} word(s)"
    if row.get("sample_delay"):
        yield f"an input delay of {row['sample_delay']} sample(s)"
    if row.get("bin_order"):
        yield f"bins that are {row['bin_order']}"


def _record_lines(name: str, row: Row) -> Iterator[str]:
    count, differing = row["records"], row["differing"]
    yield f"{name}: {count - len(differing):,} of {count:,} agree"
    if unequal := [f"{field} in {count - same:,}" for field, same in row["same_fields"].items() if same < count]:
        yield f"  fields that differ: {', '.join(unequal)}"
    for record in differing[:_MOST_LISTED]:
        notes = [record["label"], "marginal" * record["marginal"]]
        yield f"  record {record['record']} differs" + "".join(f"; {note}" for note in notes if note)
    if len(differing) > _MOST_LISTED:
        yield f"  and {len(differing) - _MOST_LISTED:,} more, which --json lists"
