"""MIDAS BLUE and Platinum files of one dimension, or of frames that follow each other without a gap.

The sigmf package's converter takes only a path, and reads the header in the byte order of the data.
"""

import contextlib
import math
import struct
import warnings

import numpy as np

from pysense.recordings.encoding import Encoding
from pysense.recordings.layout import Layout, rate_of, stated_tuning, unix_time
from pysense.recordings.sources import ENDLESS, FileSource, open_source

MAX_KEYWORD_BYTES = 1 << 20

_BLOCK = 512
_ORDERS = {b"EEEI": "<", b"IEEE": ">"}
_TYPES = {"B": "i1", "O": "u1", "I": "i2", "U": "u2", "L": "i4", "V": "u4", "X": "i8", "F": "f4", "D": "f8"}
_NO_UNITS, _SECONDS = 0, 1
_FROM_1950_TO_1970 = 631_152_000


def is_blue(head: bytes) -> bool:
    """Say whether a file's first bytes are those of a BLUE file."""
    return head[:4] == b"BLUE" and head[4:8] in _ORDERS


def parse_blue(source: FileSource) -> Layout:
    """Return the layout of a file of type 1000 or 2000. Detached samples are in the .det file beside it."""
    head = source.peek(0, _BLOCK)
    if len(head) < _BLOCK or head[8:12] not in _ORDERS:
        raise ValueError("the BLUE header is cut short, or its data are not in IEEE format")
    order = _ORDERS[head[4:8]]
    detached, keyword_block, keyword_bytes, start, size, kind, form, timecode = struct.unpack_from(
        f"{order}i8xiiddi2s2xd", head, 12
    )
    first, interval, units, frame, _, frame_interval = struct.unpack_from(f"{order}ddiidd", head, 256)
    form = form.decode("latin-1")
    if kind // 1000 not in (1, 2) or form[0] not in "SC" or form[1] not in _TYPES:
        raise ValueError(f"the BLUE file has type {kind} and format {form!r}, which are not real or complex samples")
    if units not in (_NO_UNITS, _SECONDS):
        raise ValueError(f"the BLUE file's axis is not time (its units code is {units}), so it holds no samples")
    if kind // 1000 == 2 and not math.isclose(frame_interval, frame * interval, rel_tol=1e-6):
        raise ValueError(f"the frames of this BLUE file (type {kind}) do not follow each other in time")
    if not (_BLOCK * (not detached) <= start < ENDLESS and 0 <= size < ENDLESS):
        raise ValueError(f"the BLUE header is damaged: it gives {size:g} bytes of data at {start:g}")
    if keyword_bytes > MAX_KEYWORD_BYTES:
        raise ValueError(f"the BLUE keywords take {keyword_bytes:,} bytes; the limit is {MAX_KEYWORD_BYTES:,}")

    keywords = _keywords(head[164:256], source.peek(max(keyword_block, 0) * _BLOCK, max(keyword_bytes, 0)), order)
    data = _detached(source) if detached else source
    if size == 0 and keyword_bytes <= 0:  # the writer was stopped before it came back to the header
        size = data.size - start
    elif start + size > data.size:
        warnings.warn(f"the BLUE header gives {size:,.0f} bytes of samples, but fewer are there", stacklevel=2)
    rate = rate_of(interval) if units == _SECONDS or interval != 1 else None
    return Layout(
        "BLUE",
        "BLUE header",
        data,
        [(int(start), int(size))],
        Encoding.of(np.dtype(_ORDERS[head[8:12]] + _TYPES[form[1]]), real=form[0] == "S"),
        segments=(stated_tuning(keywords.get(b"RF_FREQ"), rate),),
        start_time=unix_time(timecode + first - _FROM_1950_TO_1970, keywords.get(b"TC_PREC", 0.0)),
    )


def _detached(header: FileSource) -> FileSource:
    path = header.path and header.path.with_suffix(".det")
    if not (path and path.is_file() and isinstance(data := open_source(path), FileSource)):
        raise ValueError("the BLUE header is detached, and the .det file with its samples is missing")
    return data


def _keywords(main: bytes, extended: bytes, order: str) -> dict[bytes, float]:
    """Return the keywords that are numbers. Each extended one is its lengths and type, its value, and its name."""
    numbers = {}
    for name, _, text in (entry.partition(b"=") for entry in main.split(b"\0")):
        with contextlib.suppress(ValueError):
            numbers[name] = float(text)
    position = 0
    while position + 8 <= len(extended):
        length, overhead, name_length, kind = struct.unpack_from(f"{order}ihBc", extended, position)
        if not 8 <= overhead <= length:
            break
        end = position + 8 + length - overhead
        value, name, dtype = extended[position + 8 : end], extended[end : end + name_length], kind.decode("latin-1")
        with contextlib.suppress(ValueError, KeyError):
            number = value.rstrip(b"\0") if dtype == "A" else np.frombuffer(value, order + _TYPES[dtype]).item()
            numbers[name] = float(number)
        position += length
    return numbers
