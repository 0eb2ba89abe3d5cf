"""Bytes from a file or a pipe, addressed by offset, so that one parser serves both."""

import errno
import io
import os
import select
import shutil
import stat
import sys
import tempfile
import weakref
from array import array
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysense.recordings.encoding import Bytes

Extent = tuple[int, int]  # offset and length, in bytes

ENDLESS = 1 << 62  # the length of what runs to the end of a stream
PIECE_BYTES = 1 << 22  # how much is copied at a time
_PAGE = 4096
_PIPE_BYTES = 1 << 20  # the most that Linux gives a user by default
_SPARE_BYTES = 1 << 24  # that a temporary file leaves free


class FileSource:
    """A file, read with `pread`: threads share no position, and no mapped pages pile up."""

    def __init__(self, descriptor: int, path: Path | None) -> None:
        self.path = path
        self.size = os.lseek(descriptor, 0, os.SEEK_END)
        self._descriptor = descriptor
        self._closer = weakref.finalize(self, os.close, descriptor)

    @classmethod
    def temporary(cls, pieces: Iterable[bytes]) -> "FileSource":
        """Return a file with these contents and no name, which vanishes however the program ends."""
        with tempfile.TemporaryFile() as file:
            room = shutil.disk_usage(folder := tempfile.gettempdir()).free - _SPARE_BYTES
            for piece in pieces:
                if (room := room - len(piece)) < 0:
                    raise ValueError(
                        f"a copy of its samples does not fit in {folder}; set TMPDIR to a folder with room"
                    )
                file.write(piece)
            file.flush()
            return cls(os.dup(file.fileno()), None)

    def close(self) -> None:
        """Release the file."""
        self._closer()

    def peek(self, offset: int, count: int) -> bytes:
        """Return `count` bytes, or fewer at the end."""
        return os.pread(self._descriptor, count, offset) if offset < self.size else b""

    def fill(self, offset: int, buffer: memoryview) -> None:
        """Fill `buffer` with the bytes from `offset` on."""
        if not self._closer.alive:
            raise ValueError("the recording is closed")
        while len(buffer):
            count = os.preadv(self._descriptor, [buffer], offset)
            if count == 0:
                raise OSError(f"{self.path} became shorter while it was being read")
            offset, buffer = offset + count, buffer[count:]


class StreamSource:
    """A pipe. Asking for an offset forgets all that came before it."""

    size = None

    def __init__(self, stream: io.BufferedIOBase, path: Path | None) -> None:
        self.path = path
        self._stream = stream
        self._held = b""
        self._held_offset = 0
        self._closer = weakref.finalize(self, stream.close) if path else None  # standard input is not ours to close
        # Linux only. A read returns no more than the pipe holds.
        with suppress(ImportError, AttributeError, OSError, ValueError):
            import fcntl

            if fcntl.fcntl(stream, fcntl.F_GETPIPE_SZ) < _PIPE_BYTES:
                fcntl.fcntl(stream, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)

    def close(self) -> None:
        """Release the pipe."""
        if self._closer:
            self._closer()

    def has_begun(self, seconds: float) -> bool:
        """Wait up to this long for the first byte, or the end."""
        try:
            return bool(self._held or select.select([self._stream], [], [], seconds)[0])
        except (OSError, ValueError):  # not the system's pipe, so there is no way to ask
            return True

    def peek(self, offset: int, count: int) -> bytes:
        """Wait for `count` bytes and return them, or fewer at the end."""
        return self.arrived(offset, count, at_least=count)

    def arrived(self, offset: int, count: int, at_least: int = 1) -> bytes:
        """Return up to `count` bytes, waiting only for the first `at_least`."""
        while True:
            passed = min(offset - self._held_offset, len(self._held))
            self._held, self._held_offset = (self._held[passed:], self._held_offset + passed)
            missing = offset - self._held_offset + count - len(self._held)
            if len(self._held) >= at_least or not (more := self._stream.read1(min(missing, PIECE_BYTES))):
                return self._held[:count]
            self._held += more


Source = FileSource | StreamSource


def open_source(path: Path | None) -> Source:
    """Open a file, a named pipe or, for None, standard input."""
    if path is None:
        stream = getattr(sys.stdin, "buffer", None)
        if not isinstance(stream, io.BufferedIOBase) or stream.isatty():
            raise ValueError("no samples are piped in")
        return StreamSource(stream, None)
    mode = path.stat().st_mode
    if stat.S_ISREG(mode):
        return FileSource(os.open(path, os.O_RDONLY), path)
    return StreamSource(path.open("rb"), path)


class _Reader(io.RawIOBase):
    def __init__(self, source: Source) -> None:
        self._source, self._position = source, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return self._source.size is not None

    def seek(self, offset: int, whence: int = os.SEEK_SET, /) -> int:
        position = offset + (0, self._position, self._source.size or 0)[whence]
        if position < 0:
            raise OSError(errno.EINVAL, "before the start of the file")
        self._position = position
        return position

    def readinto(self, buffer: Any, /) -> int:
        read = self._source.arrived if isinstance(self._source, StreamSource) else self._source.peek
        data = read(self._position, len(buffer))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)


def reader(source: Source) -> io.RawIOBase:
    """Return a source as a file object, for a library to read. From a stream it returns what has arrived."""
    return _Reader(source)


def as_file(source: Source) -> FileSource:
    """Return a file as it is, and a stream copied to a temporary file, for a format that is not read in order."""
    if isinstance(source, FileSource):
        return source
    stream = reader(source)
    return FileSource.temporary(iter(lambda: stream.read(PIECE_BYTES), b""))


class Column(NamedTuple):
    """Every `step`th number of a file, from the byte `start` on."""

    source: FileSource
    start: int
    dtype: np.dtype[Any]
    step: int = 1

    def moved(self, numbers: int, step: int = 1) -> "Column":
        """Return the column that starts this many numbers later."""
        return self._replace(start=self.start + numbers * self.dtype.itemsize, step=step)

    def read(self, row: int, rows: int) -> NDArray[Any]:
        """Return these rows, all of which must exist."""
        pitch = self.step * self.dtype.itemsize
        data = self.source.peek(self.start + row * pitch, (rows - 1) * pitch + self.dtype.itemsize)
        return np.frombuffer(data, self.dtype)[:: self.step]


def interleaved(columns: Sequence[Column], rows: int, dtype: np.dtype[Any]) -> Iterator[bytes]:
    """Yield the table that has these columns, row by row, as numbers of one type."""
    step = PIECE_BYTES // (len(columns) * dtype.itemsize)
    for row in range(0, rows, step):
        pieces = [column.read(row, min(step, rows - row)) for column in columns]
        with np.errstate(all="ignore"):
            table = np.stack(pieces, axis=1, dtype=dtype, casting="unsafe")
        yield table.tobytes()


def _room_for(offset: int, count: int) -> Bytes:
    """Return an array for `count` bytes from this offset of a file. A long one starts on a cache line.

    On AMD's Zen 3 the system copies five times slower to an address that, within its page, is up to 31 bytes past the
    offset. That is where malloc puts large arrays. So this one lies half a page away.
    """
    if count < 16 * _PAGE:
        return np.empty(count, np.uint8)
    room = np.empty(count + _PAGE, np.uint8)
    first = (offset - offset % 64 + _PAGE // 2 - room.ctypes.data) % _PAGE
    return room[first : first + count]


class JoinedFile:
    """The extents of a file, read as one run of bytes."""

    def __init__(self, source: FileSource, extents: Iterable[Extent]) -> None:
        self._source = source
        self._offsets = array("q")  # compact, since a long WAV can have millions of chunks
        self._starts = array("q", [0])
        for offset, length in extents:
            if (present := min(length, source.size - offset)) > 0:
                self._offsets.append(offset)
                self._starts.append(self._starts[-1] + present)
        self.size = self._starts[-1]

    def read(self, start: int, count: int) -> Bytes:
        """Return `count` bytes from `start`, all of which must exist."""
        index = bisect_right(self._starts, start) - 1
        raw = _room_for(self._offsets[index] + start - self._starts[index] if count else 0, count)
        unfilled = raw.data
        while len(unfilled):
            length = min(len(unfilled), self._starts[index + 1] - start)
            self._source.fill(self._offsets[index] + start - self._starts[index], unfilled[:length])
            start, unfilled, index = start + length, unfilled[length:], index + 1
        return raw


class JoinedStream:
    """The extents of a stream, read once as one run of bytes."""

    def __init__(self, source: StreamSource, extents: Iterable[Extent]) -> None:
        self._source = source
        self._extents = iter(extents)
        self._offset = self._left = 0
        self.partial = bytearray()  # the start of a unit whose end has not arrived

    def take(self, most: int, unit: int) -> Bytes:
        """Return from 1 to `most` whole units of `unit` bytes, as soon as there is one; nothing at the end."""
        while len(self.partial) < unit:
            while self._left == 0:
                if (extent := next(self._extents, None)) is None:
                    return np.empty(0, np.uint8)
                self._offset, self._left = extent
            more = self._source.arrived(self._offset, min(self._left, most * unit - len(self.partial)))
            if not more:
                return np.empty(0, np.uint8)
            self.partial += more
            self._offset, self._left = self._offset + len(more), self._left - len(more)
        whole = len(self.partial) // unit * unit
        taken, self.partial = self.partial, self.partial[whole:]
        return np.frombuffer(taken, np.uint8, whole)
