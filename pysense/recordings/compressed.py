"""gzip, xz, bzip2 and zstd around any other format."""

import importlib
import io
import lzma
import re
import sys
import warnings
import zlib
from collections.abc import Iterator
from typing import Any

from pysense.recordings.sources import PIECE_BYTES, FileSource, Source, StreamSource, reader

SUFFIXES = (".gz", ".xz", ".bz2", ".zst", ".zstd")
MAX_EXPANSION = 100  # times the compressed size,
MIN_EXPANSION_LIMIT = 1 << 30  # or this many bytes if that is more

_STARTS = {
    "gzip": rb"\x1f\x8b\x08[\0-\x1f]",
    "xz": rb"\xfd7zXZ\0",
    "bzip2": rb"BZh[1-9]1AY&SY",
    "zstd": rb"(\x50\x2a\x4d\x18\x04\0\0\0....)?\x28\xb5\x2f\xfd",  # pzstd starts with a skippable frame
}
_MODULES = {
    "gzip": "gzip",
    "xz": "lzma",
    "bzip2": "bz2",
    "zstd": "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd",
}


def compression_of(head: bytes) -> str | None:
    """Return the name of the compression that a file's first bytes show, if any."""
    return next((name for name, start in _STARTS.items() if re.match(start, head, re.DOTALL)), None)


def expansion_limit(size: int) -> int:
    """Return the most that a file of this size may be expanded to on disk."""
    return max(MAX_EXPANSION * size, MIN_EXPANSION_LIMIT)


def expanded(source: Source, compression: str) -> Source:
    """Return the contents: of a file as a temporary file, which can be read twice, and of a stream as they arrive."""
    contents = _Contents(source, compression)
    if isinstance(source, StreamSource):
        return StreamSource(contents, None)
    return FileSource.temporary(limited(iter(contents.read1, b""), expansion_limit(source.size)))


def limited(pieces: Iterator[bytes], limit: int) -> Iterator[bytes]:
    """Yield what something expands to, up to `limit` bytes."""
    size = 0
    for piece in pieces:
        if (size := size + len(piece)) > limit:
            raise ValueError(f"it expands to more than the limit of {limit:,} bytes; unpack it, or pipe it in")
        yield piece


class _Contents(io.BufferedIOBase):
    def __init__(self, source: Source, compression: str) -> None:
        module: Any = importlib.import_module(_MODULES[compression])
        self._compression = compression
        self._file = module.open(reader(source))
        self._damage = (OSError, zlib.error, lzma.LZMAError, getattr(module, "ZstdError", OSError))

    def read1(self, size: int = PIECE_BYTES, /) -> bytes:
        try:
            return bytes(self._file.read1(size))
        except EOFError:
            warnings.warn(f"the {self._compression} data are cut short; reading what is there", stacklevel=1)
            return b""
        except self._damage as error:
            raise ValueError(f"the {self._compression} data are damaged: {error}") from error
