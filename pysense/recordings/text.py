"""Rows of cells from text, however it was saved: its encoding, its separator, and what stands above the numbers."""

import csv
import io
import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator

from pysense.recordings.sources import Source, reader

MAX_LINE = 1 << 16  # characters
MAX_COLUMNS = 1024
MAX_TITLE_LINES = 500

_SAMPLE_LINES = 2 * MAX_TITLE_LINES  # so that the later half are all numbers
_SAMPLE_CHARACTERS = 1 << 20
_UTF_16 = (b"\xff\xfe", b"\xfe\xff")
_COMMENTS = ("#", "%", "//")
_SEPARATORS = (";", "\t", "|", " ", ",")  # a comma comes last, since it may be the decimal mark
_DECIMAL = r"(?:\d+(?:[.,]\d+)*\.?|[.,]\d+)(?:e[-+]?\d+)?"
DECIMAL = re.compile(rf"[-+]?(?:{_DECIMAL}|nan|inf)", re.ASCII | re.IGNORECASE)
COMPLEX = re.compile(rf"(?:[-+]?{_DECIMAL} ?(?=[-+]))?(?:\+?[-+] ?)?{_DECIMAL}[ij]", re.ASCII | re.IGNORECASE)
HEXADECIMAL = re.compile(r"(?:0x)?[0-9a-f]+", re.ASCII | re.IGNORECASE)

Row = tuple[int, list[str]]  # a line's number, and its cells


def is_text(head: bytes) -> bool:
    """Say whether a file's first bytes look like lines of text."""
    if head.startswith(_UTF_16):
        head = head.decode("utf-16", "ignore").encode()
    plain = not re.search(rb"[\0-\x08\x0e-\x1f\x7f]", head) and sum(byte < 0x80 for byte in head) > len(head) / 2
    return plain and (b"\n" in head or len(head) >= 32)


def lines(source: Source) -> Iterator[tuple[int, str]]:
    """Yield each line that is not empty, with its number."""
    encoding = "utf-16" if source.peek(0, 2) in _UTF_16 else "utf-8-sig"
    file = io.TextIOWrapper(io.BufferedReader(reader(source)), encoding, errors="replace")
    for number, line in enumerate(iter(lambda: file.readline(MAX_LINE + 1), ""), 1):
        if len(line) > MAX_LINE:
            raise ValueError(f"line {number} is longer than the limit of {MAX_LINE:,} characters; put a sample a line")
        if not line.isascii():
            line = unicodedata.normalize("NFKC", line).replace("\N{MINUS SIGN}", "-").lstrip("\ufeff")
        if line := line.rstrip("\n\x1a\t ,;"):
            yield number, line


def words(source: Source) -> Iterator[Row]:
    """Yield each word of a file for $readmemh as a row. Its addresses are taken to count up."""
    for number, line in lines(source):
        for word in re.sub(r"(//|#).*|@\w+", "", line).replace("_", "").replace(",", " ").split():
            yield number, [word]


def rows(source: Source) -> Iterator[Row]:
    """Yield the cells of each line. A comment above the numbers may be a heading, so only later ones are left out."""
    rest, sample, size = lines(source), [], 0
    for numbered in itertools.islice(rest, _SAMPLE_LINES):
        sample.append(numbered)
        if (size := size + len(numbered[1])) > _SAMPLE_CHARACTERS:
            break
    separator = _separator([line for _, line in sample if not line.lstrip().startswith(_COMMENTS)])
    begun = False
    for number, line in itertools.chain(sample, rest):
        if not line.lstrip().startswith(_COMMENTS):
            cells = _cells(line, separator)
            begun = begun or all(map(DECIMAL.fullmatch, cells))
        elif not begun:
            cells = _cells(line.lstrip("#%/ \t"), separator)
            cells = cells if not all(map(is_number, cells)) else []
        else:
            continue
        if len(cells) > MAX_COLUMNS:
            raise ValueError(f"line {number} has more columns than the limit of {MAX_COLUMNS:,}; put a sample a line")
        if any(cells):
            yield number, cells


def is_number(cell: str) -> bool:
    """Say whether a cell could be a number in some radix."""
    return len(cell) < 128 and bool(DECIMAL.fullmatch(cell) or HEXADECIMAL.fullmatch(cell) or COMPLEX.fullmatch(cell))


def _cells(line: str, separator: str) -> list[str]:
    if '"' in line:
        cells = next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(None if separator == " " else separator)
    if line.lstrip().startswith("("):  # NumPy's (1+2j) and Octave's (1,2)
        return [cell.strip(" \t()") for cell in cells]
    return [cell.strip() for cell in cells]


def _separator(sample: list[str]) -> str:
    """Return the separator that leaves the largest share of numbers, or one that no line has, for a single column."""
    body = sample[len(sample) // 2 :]
    shares = {}
    for separator in _SEPARATORS:
        split = [_cells(line, separator) for line in body]
        if split and Counter(map(len, split)).most_common(1)[0][0] > 1:
            cells = [cell for row in split for cell in row if cell]
            shares[separator] = sum(map(is_number, cells)) / max(len(cells), 1)
    best = max(shares, key=shares.__getitem__, default=";")
    whole_lines = all(is_number(_cells(line, ";")[0]) for line in body)
    if whole_lines and best == ",":  # 0,05 is one number, since nobody writes a pair as 0 and 05, or as -0 and 5
        tells = (re.fullmatch(r"\s*(-0,\d+|-?(0|[1-9]\d*),0\d+)(e[-+]?\d+)?", line, re.IGNORECASE) for line in body)
        padded = any(re.match(r"\s*-?0\d", line) for line in body)
        return ";" if any(tells) and not padded else best
    return ";" if whole_lines and shares.get(best, 0) < 1 else best
