"""SDRangel's .sdriq: a header of 32 bytes, which has no signature but ends in its own CRC."""

import struct
import zlib

from pysense.recordings.encoding import Encoding
from pysense.recordings.layout import Layout, stated_tuning, unix_time
from pysense.recordings.sources import ENDLESS, Source

_HEADER = struct.Struct("<IQQI4xI")  # rate, centre, time, bits, CRC
_MILLISECONDS_FROM = 10**11  # older versions count seconds


def is_sdriq(head: bytes) -> bool:
    """Say whether a file's first bytes are such a header."""
    return len(head) >= _HEADER.size and _HEADER.unpack_from(head)[-1] == zlib.crc32(head[: _HEADER.size - 4])


def parse_sdriq(source: Source) -> Layout:
    """Return the layout. Samples of 24 bits lie at the bottom of 32."""
    rate, center, time, bits, _ = _HEADER.unpack(source.peek(0, _HEADER.size))
    if bits not in (16, 24):
        raise ValueError(f"the SDRangel header gives samples of {bits} bits, not 16 or 24")
    return Layout(
        "SDRangel",
        "SDRangel header",
        source,
        [(_HEADER.size, ENDLESS)],
        Encoding("i", 16 if bits == 16 else 32, bits=bits),
        segments=(stated_tuning(center or None, rate),),
        start_time=unix_time(time // 1000, time % 1000 / 1000) if time >= _MILLISECONDS_FROM else unix_time(time),
    )
