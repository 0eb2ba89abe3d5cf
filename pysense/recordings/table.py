"""Samples from a table in text: CSV from a radio, a logic analyser or a spreadsheet, and words for $readmemh."""

import contextlib
import itertools
import json
import re
import warnings
from array import array
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pysense.recordings import text
from pysense.recordings.encoding import Encoding
from pysense.recordings.layout import Layout
from pysense.recordings.sources import ENDLESS, Column, FileSource, Source, interleaved
from pysense.recordings.text import Row
from pysense.recordings.variables import chosen, i_and_q, listed, tuning_from

_WORD_SUFFIXES = (".hex", ".mem")
SUFFIXES = (".csv", ".tsv", ".txt", ".prn", *_WORD_SUFFIXES)

_BASES = {"HEX": 16, "BINARY": 2, "BIN": 2, "OCTAL": 8, "SIGNED": 10, "UNSIGNED": 10}
_ILA_COUNTERS = ("Sample in Buffer", "Sample in Window", "TRIGGER", "GAP")
_COUNTER = re.compile(r"(?i)(t|n|x|time\w*|index|idx|sample|samples|seconds?|clk|clock|cycles?)?\W*( ?[(\[_].*)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_VALUES_A_PIECE = 1 << 16
_MAX_MANIFEST_BYTES = 1 << 24


@dataclass(frozen=True)
class _Field:
    """A column. `bits` is the width of its words, if its name or its digits show one."""

    place: int
    name: str
    radix: str  # one of _BASES, "DECIMAL" or "COMPLEX"
    bits: int | None
    sample: list[str]


def parse_text(source: Source, path: Path | None, name: str, given: Encoding | None, columns: Sequence[str]) -> Layout:
    """Return the layout of a binary copy of the samples. `given` is the type that the numbers had as they were made."""
    readmem = name.endswith(_WORD_SUFFIXES)
    rows = text.words(source) if readmem else text.rows(source)
    sample = list(itertools.islice(rows, 2 * text.MAX_TITLE_LINES))
    title, fields = _read_heading(sample, readmem)
    signal = _signal(fields, columns)
    bits = max(field.bits or 0 for field in signal) or None
    alone = len(signal) == 1 and signal[0].radix != "COMPLEX"
    if alone and bits == 32 and not given:
        raise ValueError(
            "its words have 32 bits; give --format cs16 if each holds Q above I, cs32 if I and Q alternate, "
            "or rs32 if they are real"
        )
    packed = bool(alone and given and not given.real and bits == 2 * given.word)
    if not packed and (bits or 0) > 32:
        raise ValueError(f"its words have {bits} bits; the limit is 32 for each of I and Q")
    bits = bits and bits // (1 + packed)
    unsigned = given.kind == "u" if given else bool(bits) and signal[0].radix == "UNSIGNED"
    numbers = _Numbers(signal, _strobes(fields, signal[0]), bits, packed, unsigned)
    copy = FileSource.temporary(numbers.pieces(itertools.chain(sample[len(title) :], rows)))

    real = alone and (given.real if given else not readmem)
    if real and not given and not columns and len(fields) == 1:
        warnings.warn(
            "reading its one column as real samples, as --format rs16 or rf64 does; "
            "if I and Q alternate, give --format cs16 or cf64",
            stacklevel=1,
        )
    encoding = numbers.encoding(given, real)
    if encoding.dtype != np.float64:
        whole = [Column(copy, 0, np.dtype(np.float64))]
        copy = FileSource.temporary(interleaved(whole, copy.size // 8, encoding.dtype))
    if bits and bits > 1:
        encoding = replace(encoding, bits=min(_exported_bits(path) or bits, bits, encoding.word))
    return Layout("text", "text", copy, [(0, ENDLESS)], encoding, segments=(tuning_from(_settings(title)),))


def _read_heading(sample: list[Row], readmem: bool) -> tuple[list[Row], list[_Field]]:
    """Return the rows above the numbers, and the columns that hold numbers."""
    body = [cells for _, cells in sample[len(sample) // 2 :]]
    radixes = {}
    for place, column in enumerate(itertools.zip_longest(*body, fillvalue="")):
        if radix := "BINARY" if _is_binary(column) else "HEX" if readmem else _radix(column):
            radixes[place] = radix
    if not radixes:
        raise ValueError(
            f"it is text, but has no column of numbers within {text.MAX_TITLE_LINES} lines of its start; "
            "for raw samples, give the format (--format)"
        )

    def is_data(cells: list[str]) -> bool:
        fitting = sum(at < len(cells) and bool(_pattern(radix).fullmatch(cells[at])) for at, radix in radixes.items())
        return readmem or fitting == len(radixes)

    title = list(itertools.takewhile(lambda row: not is_data(row[1]), sample))
    data = [cells for _, cells in sample[len(title) :] if is_data(cells)]
    width = max(radixes) + 1
    headings = [cells for _, cells in title[-3:] if len(cells) >= width and not any(map(text.DECIMAL.fullmatch, cells))]
    stated = next(([cell.split(" ")[-1] for cell in row] for row in headings if row[0].startswith("Radix")), None)
    likeliest = max(reversed(headings), key=lambda row: len(set(row)), default=[])  # a row of units repeats itself
    names = next((row for row in headings if i_and_q(row) or row[0] == _ILA_COUNTERS[0]), likeliest)
    while names and _has_stray_number(title[-1]):
        title.pop()  # numbers under the heading are samples, so a fault among them is to be reported
    if title and _has_stray_number(title[-1]):
        warnings.warn(f"line {title[-1][0]} is left out as a title: {', '.join(title[-1][1])!r:.80}", stacklevel=1)
    if empty := [names[place] for place in i_and_q(names) or () if place not in radixes]:
        raise ValueError(f"the column {empty[0]:.40} does not hold numbers")
    fields = []
    for place, radix in radixes.items():
        name, numbers = names[place] if names else "", [cells[place] for cells in data]
        if stated and stated[place] in _BASES:
            radix = stated[place]
        fields.append(_Field(place, name, radix, _bits(name, radix, numbers), numbers))
    return title, fields


def _has_stray_number(row: Row) -> bool:
    return any(map(text.DECIMAL.fullmatch, row[1])) and not any(tuning_from(_settings([row])))


def _is_binary(column: Sequence[str]) -> bool:
    """Say whether the cells are words of one length in ones and zeros, as %b prints them."""
    return len(set(column)) > 2 and len(set(map(len, column))) == 1 and all(re.fullmatch("[01]{6,}", c) for c in column)


def _radix(column: Sequence[str]) -> str | None:
    """A few faulty cells leave a column numeric, so that they are reported later, with their line."""
    cells = [cell for cell in column if text.is_number(cell)]
    if len(cells) <= len(column) / 2 or not any(re.search(r"\d", cell) for cell in cells):
        return None
    others = [cell for cell in cells if not text.DECIMAL.fullmatch(cell)]
    if any(map(text.COMPLEX.fullmatch, others)):
        return "COMPLEX"
    return "HEX" if len(others) > len(cells) / 20 and all(map(text.HEXADECIMAL.fullmatch, cells)) else "DECIMAL"


def _pattern(radix: str) -> re.Pattern[str]:
    return {"HEX": text.HEXADECIMAL, "COMPLEX": re.compile(r"[-+]?[\d.].*")}.get(radix, text.DECIMAL)


def _bits(name: str, radix: str, column: list[str]) -> int | None:
    if radix in _BASES and (match := re.search(r"\[(\d{1,4}):(\d{1,4})\]$", name)):
        return abs(int(match[1]) - int(match[2])) + 1
    digits = max((len(cell.lower().removeprefix("0x")) for cell in column), default=1)
    return digits * (_BASES[radix].bit_length() - 1) if _BASES.get(radix, 10) != 10 else None


def _signal(fields: list[_Field], columns: Sequence[str]) -> list[_Field]:
    """Return the column with the samples, or the two with I and Q."""
    by_place = {field.place: field for field in fields}
    names = [getattr(by_place.get(place), "name", "") or str(place + 1) for place in range(max(by_place) + 1)]
    if places := chosen(columns, names) or i_and_q(names):
        if missing := [place for place in places if place not in by_place]:
            raise ValueError(f"column {missing[0] + 1} does not hold numbers")
        signal = [by_place[place] for place in places]
    else:
        signal = [field for field in fields if field.name not in _ILA_COUNTERS] or fields[:]
        while len(signal) > 1 and _counts(signal[0]):
            signal.pop(0)
        signal = [field for field in signal if not _is_flag(field)] or signal  # samples may start with zeros
        if len(signal) > 2:
            raise ValueError(f"choose I and Q, or one real column, with --columns from {listed(names)}")
        if len(signal) == 2 and signal[0].name:
            first, second = (f"{field.name:.40}" for field in signal)
            warnings.warn(f"reading the columns {first} and {second} as I and Q; --columns chooses", stacklevel=1)
    if len(signal) == 2 and any(field.radix == "COMPLEX" for field in signal):
        raise ValueError(f"choose one complex column with --columns from {listed(names)}")
    return signal


def _is_flag(field: _Field) -> bool:
    return set(field.sample) <= {"0", "1"} and (bool(field.name) or len(field.sample) > 100)


def _counts(field: _Field) -> bool:
    """Say whether a column is a time or an index, by its name or by its even steps."""
    try:
        values = np.array([float(cell.replace(",", ".")) for cell in field.sample])
    except ValueError:
        return False
    if len(values) < 2 or not (np.abs(values) < 1e100).all() or (np.diff(values) < 0).any():
        return False
    span, line = values[-1] - values[0], np.linspace(values[0], values[-1], len(values))
    even = len(values) >= 8 and np.abs(values - line).max() < span / 100
    return bool(even or (field.name and _COUNTER.fullmatch(field.name)))


def _strobes(fields: list[_Field], data: _Field) -> list[int]:
    """Return the places of the valid and ready signals, without which a logic analyser's row holds no sample."""

    def shared(field: _Field) -> int:
        return sum(field.name.startswith(data.name[:end]) for end in range(min(len(data.name), 256)))

    valid = [field for field in fields if _is_flag(field) and re.search("(?i)valid|vld", field.name)]
    nearest = [field for field in valid if shared(field) == max(map(shared, valid))]
    if len(nearest) > 1:
        names = listed([field.name for field in nearest])
        warnings.warn(f"reading every row, since any of {names} could mark those with a sample", stacklevel=1)
    if len(nearest) != 1:
        return []
    return [
        field.place for field in fields if field.name in (nearest[0].name, nearest[0].name.replace("valid", "ready"))
    ]


def _settings(title: list[Row]) -> dict[str, float]:
    """Return the lines such as "sample rate: 2e6", which have a name and a number of hertz."""
    lines = (re.fullmatch(r"(\D{1,40}?)[ :=]+([-+.\de]+)(?: ?hz)?", " ".join(cells), re.I) for _, cells in title)
    return {
        line[1]: float(line[2]) for line in lines if line and re.fullmatch(r"[-+]?\d+\.?\d*(e[-+]?\d+)?", line[2], re.I)
    }


def _exported_bits(path: Path | None) -> int | None:
    """Return the input bits of the export that these vectors belong to, if they do."""
    if path and path.name == "input.hex":
        manifest = path.resolve().parent.parent / "manifest.json"
        with contextlib.suppress(OSError, ValueError, LookupError, TypeError, RecursionError, OverflowError):
            if manifest.is_file() and manifest.stat().st_size < _MAX_MANIFEST_BYTES:
                return int(json.loads(manifest.read_bytes())["formats"]["input_bits"])
    return None


class _Numbers:
    """Turns rows into doubles, and learns which type holds them."""

    def __init__(
        self, signal: list[_Field], strobes: list[int], bits: int | None, packed: bool, unsigned: bool
    ) -> None:
        self._signal, self._strobes = signal, strobes
        self._bits, self._packed, self._unsigned = bits, packed, unsigned
        self._low = self._high = 0.0
        self._whole = True
        self._marks: set[str] = set()  # "none", "groups" and "fraction", as they are seen
        self._line, self._grouped = 0, ""

    def pieces(self, rows: Iterator[Row]) -> Iterator[bytes]:
        """Yield the values of these rows."""
        readers = [(field.place, self._reader(field)) for field in self._signal]
        values = array("d")
        for self._line, cells in rows:
            if self._strobes and any(cells[place : place + 1] == ["0"] for place in self._strobes):
                continue
            try:
                values.extend([value for place, read in readers for value in read(cells[place])])
            except (ValueError, IndexError, OverflowError) as error:
                if len(cells) <= max(place for place, _ in readers) and next(rows, None) is None:
                    warnings.warn(f"dropped a partial sample at the end (line {self._line})", stacklevel=1)
                    break
                cause = "it has too few columns" if isinstance(error, IndexError) else "it does not hold samples"
                raise ValueError(f"line {self._line}: {cause}: {', '.join(cells)!r:.80}") from error
            if len(values) >= _VALUES_A_PIECE:
                yield self._noted(values)
                values = array("d")
        yield self._noted(values)
        if self._marks == {"none", "groups"}:
            raise ValueError(f"{self._grouped} may have a thousands separator; save the numbers without one")

    def encoding(self, given: Encoding | None, real: bool) -> Encoding:
        """Return the type that was given, or else the shortest usual one that holds the values."""
        kind = "u" if self._unsigned else "i"
        usual = [Encoding(kind, word, real=real) for word in (16, 32) if word >= (self._bits or 0)]
        if given and (given.padding or given.big_endian):
            raise ValueError(
                f"--format {given.name} describes bytes; for text give a type such as cs16, and --sample-bits"
            )
        for encoding in [replace(given, real=real)] if given else [*usual, Encoding("f", 64, real=real)]:
            if encoding.kind == "f":
                return encoding
            limits = np.iinfo(encoding.dtype)
            if self._whole and limits.min <= self._low and self._high <= limits.max:
                return encoding
        raise ValueError(
            f"its numbers, from {self._low:g} to {self._high:g}, are not all integers that fit {encoding.name}"
        )

    def _noted(self, values: "array[float]") -> bytes:
        numbers = np.frombuffer(values)
        if len(numbers):
            self._low, self._high = min(self._low, numbers.min()), max(self._high, numbers.max())
            self._whole = self._whole and bool((numbers == np.rint(numbers)).all())
        return numbers.tobytes()

    def _reader(self, field: _Field) -> Callable[[str], tuple[float, ...]]:
        if field.radix == "COMPLEX":
            return _complex
        if not (self._bits and field.bits):
            return self._decimal
        base, bits = _BASES[field.radix], field.bits // (1 + self._packed)
        mask, sign = (1 << bits) - 1, 0 if self._unsigned else 1 << bits >> 1
        shifts = (0, bits) if self._packed else (0,)

        def words(cell: str) -> tuple[float, ...]:
            word = int(cell, base)
            if word >> bits * len(shifts) not in (0, -1):
                raise ValueError
            return tuple([((word >> shift & mask) ^ sign) - sign for shift in shifts])

        return words

    def _decimal(self, cell: str) -> tuple[float]:
        if "fraction" not in self._marks:
            if "." not in cell and "," not in cell:
                self._marks.add("none")
            elif _GROUPED.fullmatch(cell):
                self._marks.add("groups")
                self._grouped = self._grouped or f"line {self._line}: {cell}"
            else:
                self._marks.add("fraction")
        return (float(cell.replace(",", ".").replace("_", "?")),)


def _complex(cell: str) -> tuple[float, float]:
    value = complex(re.sub("[ij]$", "j", cell.lower()).replace(" ", "").replace(",", ".").replace("+-", "-"))
    return value.real, value.imag
