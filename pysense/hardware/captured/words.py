"""Reads a stage's words from hexadecimal, binary or CSV."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Words = NDArray[Any]  # int64, or float64 from a port that has real numbers

_HEX, _CSV = (".hex", ".mem"), ".csv"
_TYPED = {".i8": "i1", ".i16": "i2", ".i32": "i4", ".i64": "i8", ".f32": "f4", ".f64": "f8"}
SUFFIXES = (*_HEX, _CSV, ".bin", *_TYPED)


def read_words(path: Path, bits: int, expected: Words) -> tuple[Words, list[str]]:
    """Return a file's words, and the names of its columns if it has any. `expected` settles a binary file's type."""
    suffix, data = path.suffix.lower(), path.read_bytes()
    names: list[str] = []
    if suffix in _HEX:
        words = from_hex(path, data, bits)
    elif suffix == _CSV:
        words, names = _from_csv(path, data)
    else:
        words = _from_binary(path, data, _TYPED.get(suffix) or _integer_type(len(data), bits, len(expected)), expected)
    if not (np.abs(words) < 1e100).all():
        raise ValueError(f"{path} holds NaN or infinity, or a number above 1e100")
    return words, names


def from_hex(path: Path, data: bytes, bits: int) -> Words:
    """Return words in two's complement. They have `bits` bits, unless some are written longer."""
    values = [_parsed(path, number, cell, _hex_word) for number, cells in _lines(data) for cell in cells]
    spare = 64 - max(bits, -(-max(values, default=0).bit_length() // 4) * 4)
    return (np.array(values, np.uint64) << np.uint64(spare)).view(np.int64) >> spare


def _lines(data: bytes) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and the cells of each line that has any. Addresses, as $writememh gives them, are comments."""
    text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors="replace")
    for number, line in enumerate(re.sub(r"(//|#).*|@\w+", "", text).splitlines(), 1):
        if cells := re.findall(r'[^\s,;"]+', line):
            yield number, cells


def _hex_word(cell: str) -> int:
    if not 0 <= (word := int(cell, 16)) < 1 << 64:
        raise ValueError
    return word


def _decimal(cell: str) -> float:
    return int(cell) if re.fullmatch(r"[-+]?\d{1,19}", cell) else float(cell)


def _parsed(path: Path, line: int, cell: str, parse: Callable[[str], Any]) -> Any:
    try:
        return parse(cell)
    except ValueError:
        kind = "a decimal number" if parse is _decimal else "a hexadecimal word of at most 64 bits"
        raise ValueError(f"{path}, line {line}: {cell[:40]!r} is not {kind}") from None


def _from_csv(path: Path, data: bytes) -> tuple[Words, list[str]]:
    lines, names = list(_lines(data)), []
    if lines and all(cell[0].isalpha() and cell.lower() not in ("nan", "inf") for cell in lines[0][1]):
        names = [cell.lower() for cell in lines.pop(0)[1]]
    for number, cells in lines:
        if names and len(cells) != len(names):
            raise ValueError(f"{path}, line {number}: {len(cells)} values, but the heading names {len(names)}")
    words = np.array([_parsed(path, number, cell, _decimal) for number, cells in lines for cell in cells])
    return words if words.dtype == np.int64 else words.astype(np.float64), names


def _integer_type(size: int, bits: int, count: int) -> str:
    """The type that makes the file as long as the stage, or else the shortest that holds a word."""
    widths = [width for width in (1, 2, 4, 8) if 8 * width >= bits]
    return f"i{next((width for width in widths if width * count == size), widths[0])}"


def _from_binary(path: Path, data: bytes, kind: str, expected: Words) -> Words:
    if len(data) % int(kind[1]):
        raise ValueError(f"{path} has {len(data):,} bytes, which are not whole words of {kind[1]}")
    with np.errstate(invalid="ignore"):
        little, big = (np.frombuffer(data, order + kind).astype(f"{kind[0]}8") for order in "<>")
    count = min(len(little), len(expected))
    little_hits, big_hits = (np.sum(words[:count] == expected[:count]) for words in (little, big))
    if max(little_hits, big_hits) > count / 2:
        return big if big_hits > little_hits else little
    # Read the wrong way round, words have exponents that are further from 0.
    little_size, big_size = (np.abs(np.frexp(words)[1]).sum() for words in (little, big))
    return big if big_size < 0.95 * little_size else little
