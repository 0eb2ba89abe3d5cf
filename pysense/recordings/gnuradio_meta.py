"""GNU Radio's File Meta Sink: segments of samples, each with a header of two serialised PMT dictionaries."""

import contextlib
import math
import re
import struct
import warnings
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from pysense.recordings.encoding import Encoding
from pysense.recordings.layout import Layout, Segment, joined, rate_of, stated_tuning, unix_time
from pysense.recordings.sources import ENDLESS, FileSource, open_source

DETACHED = ".hdr"
MAX_HEADERS = 200_000
MAX_HEADER_BYTES = 1 << 16

_START = re.compile(rb"[\x07\x09]\x07\x02\x00[\x04-\x07](strt|bytes|rx_rate|rx_time|cplx|type|size|version)")
_FIXED_BYTES = 149
_MAX_DEPTH = 16
_TYPES = {0: ("i", 8), 1: ("i", 16), 2: ("i", 32), 5: ("f", 32), 6: ("f", 64)}
_CONSTANTS = {0x00: True, 0x01: False, 0x06: None}
_NUMBERS = {0x03: ">i", 0x04: ">d", 0x0B: ">Q", 0x0D: ">q"}
_SYMBOL, _COMPLEX, _UNIFORM_VECTOR = 0x02, 0x05, 0x0A
_PAIRS, _SEQUENCES = (0x07, 0x09), (0x08, 0x0C)
_ELEMENT_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)
_DAMAGE = (struct.error, LookupError, TypeError, ValueError, OverflowError)


class _Header(NamedTuple):
    length: int  # in bytes, as is `size`
    size: int
    item: tuple[int, bool, int]  # the type's code, whether it is complex, and its bytes
    seconds: int
    fraction: float
    center: float | None
    rate: float


def is_gnuradio(head: bytes) -> bool:
    """Say whether a file's first bytes are such a header."""
    return bool(_START.match(head))


def find_detached(path: Path) -> Layout | None:
    """Return the layout of the samples whose headers are in a file of their own, if `path` is either."""
    data = path.with_suffix("") if path.suffix == DETACHED else path
    headers = data.with_name(data.name + DETACHED)
    if not (headers.is_file() and data.is_file()):
        return None
    source, samples = open_source(headers), open_source(data)
    assert isinstance(source, FileSource) and isinstance(samples, FileSource)
    return parse_gnuradio(source, samples) if is_gnuradio(source.peek(0, 16)) else None


def parse_gnuradio(source: FileSource, detached: FileSource | None = None) -> Layout:
    """Return the layout of the samples between the headers in `source`, or of those in `detached`."""
    headers, extents = [], []
    for end, header in _headers(source, inline=detached is None):
        headers.append(header)
        extents.append((end, header.size))
    code, is_complex, item_bytes = headers[0].item
    if code not in _TYPES or any(header.item != headers[0].item for header in headers):
        raise ValueError("the GNU Radio headers give a type of sample that is not supported, or several types")
    encoding = Encoding(*_TYPES[code], real=not is_complex)
    if item_bytes <= 0 or item_bytes % encoding.size:
        raise ValueError(f"the GNU Radio header gives items of {item_bytes} bytes, which cannot hold {encoding.name}")
    # Complex integers are vectors of two. A longer vector is a run of samples.
    channels = 2 if encoding.real and item_bytes == 2 * encoding.size else 1
    return Layout(
        "GNU Radio",
        "GNU Radio header",
        detached or source,
        [(0, ENDLESS)] if detached else extents,
        encoding,
        channels,
        joined(_segments(headers, encoding.size * channels, item_bytes)),
        files=(source.path,) if detached and source.path else (),
        start_time=unix_time(headers[0].seconds, headers[0].fraction),
    )


def _headers(source: FileSource, inline: bool) -> Iterator[tuple[int, _Header]]:
    """Yield where each header ends, and what it says."""
    position = 0
    for _ in range(MAX_HEADERS):
        try:
            header = _header(source, position)
        except _DAMAGE as error:
            if position == 0 or position + _FIXED_BYTES <= source.size:
                raise ValueError(f"the GNU Radio header at byte {position:,} is damaged or too long") from error
            warnings.warn("the file ends inside a GNU Radio header", stacklevel=1)
            return
        end = position + header.length
        position = end + header.size * inline
        if inline and header.size == 0 and end < source.size and not is_gnuradio(source.peek(end, 16)):
            yield end, header._replace(size=source.size - end)  # the sink was stopped before it wrote the size
            return
        yield end, header
        if position > source.size:
            warnings.warn("the file is shorter than its GNU Radio header says; reading what is there", stacklevel=1)
        if position >= source.size:
            return
    raise ValueError(f"the file has more GNU Radio headers than the limit of {MAX_HEADERS:,}")


def _header(source: FileSource, position: int) -> _Header:
    fields = dict(_entries(source.peek(position, _FIXED_BYTES + 8)))
    length, size, (seconds, fraction) = int(fields["strt"]), int(fields["bytes"]), fields["rx_time"]
    if not (_FIXED_BYTES <= length <= MAX_HEADER_BYTES and 0 <= size < ENDLESS and abs(fraction) < ENDLESS):
        raise ValueError
    center = None
    with contextlib.suppress(*_DAMAGE):  # the extras are the user's own tags
        extras = _entries(source.peek(position + _FIXED_BYTES, length - _FIXED_BYTES))
        center = next((float(value) for key, value in extras if key == "rx_freq"), None)
    item = int(fields["type"]), bool(fields["cplx"]), int(fields["size"])
    return _Header(length, size, item, int(seconds), float(fraction), center, float(fields["rx_rate"]))


def _entries(data: bytes) -> Iterator[tuple[Any, Any]]:
    """Yield the keys and values of a dictionary, which is stored as a list of pairs."""
    position = 0
    while data[position] in _PAIRS:
        (key, value), position = _value(data, position + 1, _MAX_DEPTH)
        yield key, value


def _value(data: bytes, at: int, depth: int) -> tuple[Any, int]:
    """Return a PMT and where it ends. A pair or a list becomes a list of its parts, and an array None."""
    tag, at = data[at], at + 1
    if tag in _CONSTANTS:
        return _CONSTANTS[tag], at
    if tag in _NUMBERS:
        return struct.unpack_from(_NUMBERS[tag], data, at)[0], at + struct.calcsize(_NUMBERS[tag])
    if tag == _SYMBOL:
        end = at + 2 + struct.unpack_from(">H", data, at)[0]
        return data[at + 2 : end].decode("latin-1"), end
    if tag == _COMPLEX:
        return None, at + 16
    if tag == _UNIFORM_VECTOR:
        kind, count, padding = struct.unpack_from(">BIB", data, at)
        return None, at + 6 + padding + count * _ELEMENT_BYTES[kind & 0x7F]
    if tag not in _PAIRS + _SEQUENCES or depth == 0:
        raise ValueError
    count, at = (2, at) if tag in _PAIRS else (struct.unpack_from(">I", data, at)[0], at + 4)
    parts = []
    for _ in range(count):
        part, at = _value(data, at, depth - 1)
        parts.append(part)
    return parts, at


def _segments(headers: list[_Header], stride: int, item_bytes: int) -> Iterator[Segment]:
    """A time that runs ahead of the samples is a gap. One that lags is not: the sink repeats its time at a tag."""
    times = [header.seconds - headers[0].seconds + header.fraction - headers[0].fraction for header in headers]
    true_rate = _clock_rate(headers, times, item_bytes)
    start, expected = 0, 0.0
    for header, time in zip(headers, times, strict=True):
        segment = stated_tuning(header.center, (true_rate or header.rate) * (item_bytes // stride))
        count, lost = header.size // stride, 0
        if rate := segment.sample_rate:
            lost = min(max(round((time - expected) * rate), 0), ENDLESS)
            expected += (lost + count) / rate
        yield segment._replace(sample_start=start, lost=lost)
        start += count


def _clock_rate(headers: list[_Header], times: list[float], item_bytes: int) -> float | None:
    """Without an rx_rate tag, the sink applies its relative rate to its clock, but not to the rate that it writes."""
    steps = [(after - before, each.size) for (before, after), each in zip(pairwise(times), headers, strict=False)]
    if len(steps) < 2 or headers[0].seconds or headers[0].fraction or min(steps[0]) <= 0:
        return None
    rate = float(f"{rate_of(steps[0][0] * item_bytes / steps[0][1]):.12g}")
    steady = all(math.isclose(step * rate * item_bytes, size, rel_tol=1e-6) for step, size in steps)
    return rate if steady and not math.isclose(rate, headers[0].rate, rel_tol=1e-6) else None
