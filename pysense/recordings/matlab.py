"""MATLAB's .mat files of level 5, which `save` writes unless it is given -v7.3.

SciPy's reader holds every variable in memory, and one wrong byte in a type code crashes the interpreter.
"""

import itertools
import math
import struct
import zlib
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from pysense.recordings.compressed import expansion_limit, limited
from pysense.recordings.encoding import Encoding
from pysense.recordings.layout import MAX_CHANNELS, Layout
from pysense.recordings.sources import ENDLESS, PIECE_BYTES, Column, FileSource, interleaved
from pysense.recordings.variables import chosen, i_and_q, listed, tuning_from

MAX_ELEMENTS = 10_000  # variables, and fields of structures

_HEADER_BYTES = 128
_MAX_DEPTH = 4  # of structures in structures
_MAX_FIELD_BYTES = 1 << 16  # of a variable's name, shape or field names
_MATRIX, _COMPRESSED, _STRUCT, _COMPLEX_FLAG = 14, 15, 2, 0x800
_STORED = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_CLASSES = {6: "f8", 7: "f4", 8: "i1", 9: "u1", 10: "i2", 11: "u2", 12: "i4", 13: "u4", 14: "f8", 15: "f8"}


class _Element(NamedTuple):
    kind: int
    start: int
    size: int


class _Variable(NamedTuple):
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]  # of its class; MATLAB may store the numbers in a smaller type
    parts: list[Column]  # the real one, and any imaginary one

    @property
    def length(self) -> int:
        return math.prod(self.shape)


def is_matlab(head: bytes) -> bool:
    """Say whether a file's first bytes are those of a .mat file."""
    return head.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT"))


def parse_matlab(source: FileSource, columns: Sequence[str] = ()) -> Layout:
    """Return the layout of the samples in a workspace, which are copied to a temporary file, I beside Q."""
    head = source.peek(0, _HEADER_BYTES)
    if head.startswith(b"MATLAB 7.3"):
        raise ValueError("it is a MATLAB file of version 7.3, which is HDF5; save it with -v7")
    order = {b"IM": "<", b"MI": ">"}.get(head[126:])
    if order is None:
        raise ValueError("the MATLAB header is damaged")
    try:
        variables = _Workspace(source, order).variables()
    except (struct.error, zlib.error, LookupError) as error:
        raise ValueError("the MATLAB file is damaged or cut short") from error
    signal = _signal([each for each in variables if each.length > 1], columns)
    rows, tracks = _tracks(signal)
    real = len(tracks) != 2 and len(signal[0].parts) == 1
    dtype = np.result_type(*(each.dtype for each in signal))
    scalars = {
        each.name.rpartition(".")[2]: float(each.parts[0].read(0, 1)[0]) for each in variables if each.length == 1
    }
    return Layout(
        "MATLAB",
        "MATLAB file",
        FileSource.temporary(interleaved(tracks, rows, dtype)),
        [(0, ENDLESS)],
        Encoding.of(dtype, real),
        len(tracks) if real else len(tracks) // 2,
        (tuning_from(scalars),),
    )


def _signal(arrays: list[_Variable], columns: Sequence[str]) -> list[_Variable]:
    """Return the variable with the samples, or the two with I and Q."""
    names = [each.name for each in arrays]
    complexes = [at for at, each in enumerate(arrays) if len(each.parts) == 2]
    if not arrays:
        raise ValueError("the MATLAB file holds no numeric array")
    places = chosen(columns, names) or ([0] if len(arrays) == 1 else complexes if len(complexes) == 1 else None)
    if not (places := places or (None if complexes else i_and_q(names))):
        raise ValueError(f"the MATLAB file holds several arrays; choose from {listed(names)} with --columns")
    return [arrays[at] for at in places]


def _tracks(signal: list[_Variable]) -> tuple[int, list[Column]]:
    """Return the number of samples, and the columns that give a value each to a sample of every channel."""
    first = signal[0]
    sides = [side for side in first.shape if side != 1]
    if len(signal) == 2:
        if len(sides) > 1 or any(len(each.parts) > 1 or each.length != first.length for each in signal):
            raise ValueError(f"{first.name} and {signal[1].name} must be real vectors of one length, to be I and Q")
        return first.length, [each.parts[0] for each in signal]
    count = min(sides) if len(sides) == 2 else 1
    if len(sides) > 2 or count > MAX_CHANNELS:
        raise ValueError(f"{first.name} must be a vector, or a matrix of up to {MAX_CHANNELS} channels, not {sides}")
    rows = first.length // count
    apart, step = (rows, 1) if sides[0] == rows else (1, count)  # a matrix is stored column by column
    return rows, [part.moved(channel * apart, step) for channel in range(count) for part in first.parts]


class _Workspace:
    def __init__(self, source: FileSource, order: str) -> None:
        self._order = order
        self._seen = itertools.count(1)
        elements = list(self._counted(self._elements(source, _HEADER_BYTES, source.size)))
        self._source, self._start = source, _HEADER_BYTES
        if any(element.kind == _COMPRESSED for element in elements):
            pieces = (piece for element in elements for piece in self._expanded(source, element))
            self._source, self._start = FileSource.temporary(limited(pieces, expansion_limit(source.size))), 0

    def variables(self) -> list[_Variable]:
        """Return the numeric variables, and the numeric fields of structures."""
        self._seen = itertools.count(1)
        elements = self._counted(self._elements(self._source, self._start, self._source.size))
        return [variable for element in elements for variable in self._variables(element, None)]

    def _counted(self, elements: Iterator[_Element]) -> Iterator[_Element]:
        for element in elements:
            if next(self._seen) > MAX_ELEMENTS:
                raise ValueError(f"the MATLAB file has more variables than the limit of {MAX_ELEMENTS:,}")
            yield element

    def _elements(self, source: FileSource, position: int, end: int) -> Iterator[_Element]:
        while position + 8 <= end:
            kind, size = struct.unpack(f"{self._order}II", source.peek(position, 8))
            small = kind >> 16  # up to four bytes share their tag's eight
            element = _Element(kind & 0xFFFF, position + 4, small) if small else _Element(kind, position + 8, size)
            if element.start + element.size > end:
                raise LookupError
            yield element
            position += 8 if small else 8 + size + (kind != _COMPRESSED) * (-size % 8)

    def _expanded(self, source: FileSource, element: _Element) -> Iterator[bytes]:
        """Yield an element with its tag and padding, as it would be in a file that is not compressed."""
        inflater = zlib.decompressobj() if element.kind == _COMPRESSED else None
        end, size = element.start + element.size, 0
        for position in range(element.start - 8 * (inflater is None), end, PIECE_BYTES):
            rest = source.peek(position, min(PIECE_BYTES, end - position))
            while piece := (inflater.decompress(rest, PIECE_BYTES) if inflater else rest):
                rest, size = inflater.unconsumed_tail if inflater else b"", size + len(piece)
                yield piece
        yield bytes(-size % 8)

    def _variables(self, matrix: _Element, field: str | None) -> Iterator[_Variable]:
        if matrix.kind != _MATRIX or not matrix.size:
            return
        inner = self._elements(self._source, matrix.start, matrix.start + matrix.size)

        flags = self._integers(self._next(inner))[0]
        if flags & 0xFF not in (_STRUCT, *_CLASSES):
            return
        shape, own_name = self._integers(self._next(inner)), self._next(inner).decode("latin-1")
        name, count = field or own_name, math.prod(shape[:64])
        if flags & 0xFF != _STRUCT:
            parts = [self._part(element, count) for element in itertools.islice(inner, 2)]
            if len(parts) != 1 + bool(flags & _COMPLEX_FLAG) or len(shape) > 64:
                raise LookupError
            if name:  # the data of MATLAB's objects are in a variable with no name
                yield _Variable(name, shape, np.dtype(_CLASSES[flags & 0xFF]), parts)
        elif count == 1 and name.count(".") < _MAX_DEPTH:
            width, names = max(self._integers(self._next(inner))[0], 1), self._next(inner)
            for at, element in zip(range(0, len(names), width), self._counted(inner), strict=False):
                key = names[at : at + width].partition(b"\0")[0].decode("latin-1")
                yield from self._variables(element, f"{name}.{key}")

    def _next(self, elements: Iterator[_Element]) -> bytes:
        if (element := next(elements, None)) is None:
            raise LookupError
        return self._source.peek(element.start, min(element.size, _MAX_FIELD_BYTES))

    def _integers(self, data: bytes) -> tuple[int, ...]:
        return struct.unpack(f"{self._order}{len(data) // 4}I", data)

    def _part(self, element: _Element, count: int) -> Column:
        dtype = np.dtype(self._order + _STORED[element.kind])
        if element.size != count * dtype.itemsize:
            raise LookupError
        return Column(self._source, element.start, dtype)
