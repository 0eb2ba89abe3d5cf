"""NumPy's .npy files. Only the header is parsed, so nothing is ever unpickled."""

import io
import math
import tokenize
import warnings
from typing import Any

import numpy as np

from pysense.recordings.encoding import Encoding
from pysense.recordings.layout import MAX_CHANNELS, Layout
from pysense.recordings.sources import Column, FileSource, Source, as_file, interleaved


def is_npy(head: bytes) -> bool:
    """Say whether a file's first bytes are those of a .npy."""
    return head.startswith(b"\x93NUMPY")


def parse_npy(source: Source) -> Layout:
    """Return the layout of an array (n,) or (n, channels). A real one of (n, 2) or (2, n) holds I and Q."""
    start, shape, by_column, dtype = _header(source)
    count = math.prod(shape)
    if count == 0:
        raise ValueError("the array holds no samples")
    sides = shape if len(shape) == 2 else [side for side in shape if side != 1]
    columns = min(sides) if len(sides) == 2 else 1
    if dtype.kind != "c" and len(sides) == 2 and 2 in sides:
        columns = 2
    if dtype.kind not in "cfiu" or len(sides) > 2 or columns > MAX_CHANNELS:
        raise ValueError(f"the array must be complex or real of shape (n,), or I and Q as (n, 2), not {dtype} {shape}")
    paired = dtype.kind != "c" and columns == 2
    encoding = Encoding.of(dtype, real=dtype.kind != "c" and not paired)
    length, rows = count * dtype.itemsize, count // columns
    if columns > 1 and (sides[1] == columns) == by_column:  # each column is stored whole, before the next
        first = Column(file := as_file(source), start, dtype)
        if file.size < start + length:
            raise ValueError("an array that is stored column by column must be a complete file")
        tracks = [first.moved(column * rows) for column in range(columns)]
        source, start = FileSource.temporary(interleaved(tracks, rows, dtype)), 0
    elif source.size is not None and source.size < start + length:
        warnings.warn(f"the array of shape {shape} is cut short; reading what is there", stacklevel=2)
    return Layout("NumPy", "NumPy header", source, [(start, length)], encoding, 1 if paired else columns)


def _header(source: Source) -> tuple[int, tuple[int, ...], bool, np.dtype[Any]]:
    """Return where the data start, their shape, whether they are in Fortran order, and their type."""
    head = source.peek(0, 12)
    version_1 = head[6:7] == b"\x01"
    start = 10 + int.from_bytes(head[8:10], "little") if version_1 else 12 + int.from_bytes(head[8:12], "little")
    read = np.lib.format.read_array_header_1_0 if version_1 else np.lib.format.read_array_header_2_0
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Python's own, about odd literals in a damaged header
            shape, by_column, dtype = read(io.BytesIO(source.peek(0, min(start, 1 << 16))[8:]))
    except (ValueError, TypeError, SyntaxError, IndexError, RecursionError, tokenize.TokenError) as error:
        raise ValueError("the .npy header is damaged") from error
    if any(side < 0 for side in shape):
        raise ValueError(f"the .npy header gives the impossible shape {shape}")
    return start, shape, by_column, dtype
