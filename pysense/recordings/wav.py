"""WAV and RF64 with I on the left and Q on the right.

The standard library and SciPy read only the first data chunk and trust its length, which recorders often get wrong.
"""

import re
import struct
import warnings
from collections.abc import Iterator

from pysense.recordings.encoding import Encoding
from pysense.recordings.layout import MAX_CHANNELS, Layout, Segment
from pysense.recordings.sources import ENDLESS, Extent, FileSource, Source

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_WRAP = 1 << 32
_PLACEHOLDER = 0x7FFF0000  # programs that write to a pipe put zero, or a length from here up
_MAX_HEADER_CHUNKS = 1000
_MAX_CHUNK_READ = 1 << 16
_CHUNK_NAME = re.compile(rb"[ -~]{4}")
_FAMILIAR_CHUNK = re.compile(rb"data|fmt |kiwi|auxi|LIST|JUNK|junk|PAD |fact|bext|cue |PEAK|iXML|id3 |ID3[ \2-\4]")
_TAG = re.compile(rb"\0?(TAG.{125}\Z|APETAGEX)", re.DOTALL)  # ID3v1 and APE, which are not chunks
_MAX_PADDING = 4096  # a recorder may fill up the file's last sector


def is_wav(head: bytes) -> bool:
    """Say whether a file's first 12 bytes are those of a WAV."""
    return head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def parse_wav(source: Source) -> Layout:
    """Return the layout of a WAV. Each pair of its channels is I and Q; an odd number are each real."""
    chunks: dict[bytes, bytes] = {}
    position = 12
    for _ in range(_MAX_HEADER_CHUNKS):
        name, length = _header(source, position)
        if name in (b"data", b""):
            break
        if name in (b"fmt ", b"ds64", b"auxi"):
            chunks[name] = source.peek(position + 8, min(length, _MAX_CHUNK_READ))
        position = _after_padding(source, position + 8 + length, length)
    if name != b"data":
        raise ValueError("the WAV has no data chunk: it is damaged or cut short")
    if len(chunks.get(b"fmt ", b"")) < 16:
        raise ValueError("the WAV has no complete format chunk before its data")
    if length == _WRAP - 1 and len(chunks.get(b"ds64", b"")) >= 16:
        length = int.from_bytes(chunks[b"ds64"][8:16], "little")

    encoding, tracks, rate = _format(chunks[b"fmt "])
    extents: Iterator[Extent]
    if isinstance(source, FileSource):
        extents = _file_extents(source, position + 8, length)
        if b"auxi" not in chunks:
            chunks[b"auxi"] = _chunk_after(source, position + 8, length, b"auxi")
    else:
        extents = _stream_extents(source, position + 8, length)
    segment = Segment(0, _center(chunks.get(b"auxi", b"")), float(rate) or None)
    return Layout("WAV", "WAV header", source, extents, encoding, tracks // encoding.values, (segment,))


def _header(source: Source, position: int) -> tuple[bytes, int]:
    """Return a chunk's name and length; the name is empty if no chunk starts here."""
    header = source.peek(position, 8)
    if len(header) < 8 or not _CHUNK_NAME.match(header):
        return b"", 0
    return header[:4], int.from_bytes(header[4:], "little")


def _after_padding(source: Source, end: int, length: int) -> int:
    """Skip the byte that follows a chunk of odd length, unless the writer left it out."""
    padded = length % 2 and not _FAMILIAR_CHUNK.match(source.peek(end, 4))
    return end + 1 if padded else end


def _format(chunk: bytes) -> tuple[Encoding, int, int]:
    tag, tracks, rate, _, block_bytes, bits = struct.unpack_from("<HHIIHH", chunk)
    if tag == _EXTENSIBLE:
        tag = int.from_bytes(chunk[24:26], "little")
    if tag not in (_PCM, _FLOAT):
        raise ValueError(f"the WAV is compressed (format {tag:#x}); only PCM and float are supported")
    if not 1 <= tracks <= 2 * MAX_CHANNELS:
        raise ValueError(f"the WAV header gives {tracks} channels; the limit is 1 to {2 * MAX_CHANNELS}")
    width = max(-(-bits // 8), block_bytes // tracks)  # 12 bits lie at the top of 16, and 24 may lie in 32
    return (
        Encoding("f" if tag == _FLOAT else "u" if width == 1 else "i", 8 * width, real=tracks % 2 == 1),
        tracks,
        rate,
    )


def _center(auxi: bytes) -> float | None:
    """Return the centre from an auxi chunk: two 16-byte times and then the frequency, or XML."""
    text = auxi.replace(b"\0", b"")  # the XML may be UTF-16
    if b"<?xml" in text[:8]:
        match = re.search(rb'RadioCenterFreq="(\d{1,12})"', text)
        return float(match[1]) if match else None
    return float(int.from_bytes(auxi[32:36], "little")) or None if len(auxi) >= 36 else None


def _following_chunks(source: Source, start: int, length: int) -> Iterator[tuple[bytes, int, int]]:
    """Yield the name, start and length of each chunk after the one whose contents are at `start`."""
    while True:
        position = _after_padding(source, start + length, length)
        name, length = _header(source, position)
        if not name:
            return
        start = position + 8
        yield name, start, length


def _chunk_after(source: FileSource, start: int, length: int, wanted: bytes) -> bytes:
    for _, (name, offset, size) in zip(range(8), _following_chunks(source, start, length), strict=False):
        if name == wanted:
            return source.peek(offset, min(size, _MAX_CHUNK_READ))
    return b""


def _is_trailer(source: Source, start: int, length: int) -> bool:
    """Say whether only a tag, or zeros up to a sector's end, follow the samples at `start`."""
    rest = source.peek(start + length, _MAX_PADDING)
    return length > 0 and (bool(_TAG.match(rest)) or (len(rest) < _MAX_PADDING and not any(rest)))


def _ends_well(source: FileSource, start: int, length: int) -> bool:
    """Say whether a chunk of this length is followed by the end of the file or by chunks, and not by more samples."""
    if source.size - start - length < 8:
        return start + length <= source.size
    for _, (name, offset, size) in zip(range(8), _following_chunks(source, start, length), strict=False):
        if _FAMILIAR_CHUNK.match(name) or 0 <= source.size - offset - size <= 1:
            return True
    return bool(_FAMILIAR_CHUNK.match(source.peek(start + length, 4))) or _is_trailer(source, start, length)


def _file_extents(source: FileSource, start: int, stated: int) -> Iterator[Extent]:
    while True:
        present = source.size - start
        candidates = range(stated, present + 1, _WRAP)
        length = next((length for length in candidates if _ends_well(source, start, length)), present)
        if length != stated:
            warnings.warn(
                f"the WAV header gives {stated:,} bytes of samples, but {length:,} are there; reading those",
                stacklevel=2,
            )
        yield start, length
        if (following := _next_data(source, start, length)) is None:
            return
        start, stated = following


def _stream_extents(source: Source, start: int, length: int) -> Iterator[Extent]:
    while 0 < length < _PLACEHOLDER:
        yield start, length
        after = source.peek(start + length, 8)
        if len(after) == 8 and not (_FAMILIAR_CHUNK.match(after) or _FAMILIAR_CHUNK.match(after, length % 2)):
            if _is_trailer(source, start, length):
                return
            warnings.warn("the WAV stream runs past the length in its header; reading on", stacklevel=2)
            start += length
            break
        if (following := _next_data(source, start, length)) is None:
            return
        start, length = following
    yield start, ENDLESS


def _next_data(source: Source, start: int, length: int) -> Extent | None:
    chunks = _following_chunks(source, start, length)
    return next(((offset, size) for name, offset, size in chunks if name == b"data"), None)
