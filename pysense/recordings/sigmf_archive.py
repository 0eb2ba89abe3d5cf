"""SigMF archives. A member's name is only ever compared, never used as a path, so none can land anywhere."""

import gzip
import io
import lzma
import posixpath
import shutil
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Collection
from functools import partial
from typing import IO, Any, NamedTuple

from pysense.recordings.compressed import expansion_limit
from pysense.recordings.layout import Layout
from pysense.recordings.sigmf_pair import DATA, META, check_metadata_size, dataset_name, parse_metadata, sigmf_layout
from pysense.recordings.sources import PIECE_BYTES, FileSource, reader

ARCHIVE = ".sigmf"
COMPRESSED_ARCHIVES = (".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
MAX_MEMBERS = 10_000
_MAX_HEADER_BYTES = 1 << 16
_DAMAGE = (tarfile.TarError, zipfile.BadZipFile, gzip.BadGzipFile, lzma.LZMAError, zlib.error, EOFError, RuntimeError)


class _Member(NamedTuple):
    size: int
    open: Callable[[], IO[bytes] | None]
    offset: int | None = None  # where it lies in the archive, if it can be read in place


class _BoundedInfo(tarfile.TarInfo):
    """Refuses a huge extended header, which tarfile would read into memory whole."""

    def _proc_member(self, tar: tarfile.TarFile) -> Any:  # tarfile's own hook for subclasses, called for each header
        if self.size < 0 or (not self.isreg() and self.size > _MAX_HEADER_BYTES):
            raise ValueError(f"the archive has a header of {self.size:,} bytes; the limit is {_MAX_HEADER_BYTES:,}")
        return super()._proc_member(tar)  # type: ignore[misc]


def is_archive(head: bytes) -> bool:
    """Say whether a file's first bytes are those of a tar or a zip file."""
    return head[257:263] in (b"ustar\0", b"ustar ") or (head[:4] == b"PK\3\4" and head[5:6] == b"\0")


def parse_archive(source: FileSource) -> Layout:
    """Return the layout of the one recording in an archive. A compressed dataset is expanded to a temporary file."""
    limit = expansion_limit(source.size)
    file = io.BufferedReader(reader(source))
    try:
        if source.peek(0, 4) == b"PK\3\4":
            with zipfile.ZipFile(file) as zipped:
                entries = zipped.infolist()
                _check_limits(len(entries), sum(entry.file_size for entry in entries), limit)
                members = {entry.filename: _Member(entry.file_size, partial(zipped.open, entry)) for entry in entries}
                return _layout(source, members)
        with tarfile.open(fileobj=file, tarinfo=_BoundedInfo) as tar:
            return _layout(source, _tar_members(tar, limit))
    except _DAMAGE as error:
        raise ValueError(
            f"not a readable SigMF archive: {str(error).splitlines()[0].rstrip(':') if str(error) else 'damaged'}"
        ) from error


def _check_limits(members: int, size: int, limit: int) -> None:
    if members > MAX_MEMBERS:
        raise ValueError(f"the archive has more members than the limit of {MAX_MEMBERS:,}")
    if size > limit:
        raise ValueError(f"the archive expands to more than the limit of {limit:,} bytes; unpack it if you trust it")


def _tar_members(tar: tarfile.TarFile, limit: int) -> dict[str, _Member]:
    members, size = {}, 0
    compressed = not isinstance(tar.fileobj, io.BufferedReader)
    for count, entry in enumerate(tar, 1):
        size += entry.size
        _check_limits(count, size, limit)  # before the next step, which expands this member in order to pass it
        if entry.isreg():  # never a link, which could name any file
            offset = None if compressed or entry.issparse() else entry.offset_data
            members[entry.name] = _Member(entry.size, partial(tar.extractfile, entry), offset)
    return members


def _metadata_name(names: Collection[str]) -> str:
    # macOS adds a "._" twin of every file
    found = [name for name in names if name.lower().endswith(META) and not posixpath.basename(name).startswith("._")]
    if not found:
        raise ValueError(f"the archive holds no {META} file")
    if len(found) > 1:
        raise ValueError(f"the archive holds {len(found)} recordings; unpack it and name one, such as {found[0]}")
    return found[0]


def _layout(source: FileSource, members: dict[str, _Member]) -> Layout:
    meta = _metadata_name(members)
    check_metadata_size(members[meta].size)
    with members[meta].open() or io.BytesIO() as file:
        document = parse_metadata(file.read(members[meta].size))
    wanted = [meta[: -len(META)] + DATA]
    if name := dataset_name(document):
        wanted.insert(0, posixpath.join(posixpath.dirname(meta), name))
    by_name = {name.lower(): member for name, member in members.items()}
    data = next((by_name[name.lower()] for name in wanted if name.lower() in by_name), None)
    if data is None:
        raise ValueError(f"the archive holds no file {wanted[0]} with the samples")
    if data.offset is None:
        if data.size > shutil.disk_usage(folder := tempfile.gettempdir()).free:
            raise ValueError(f"expanding it needs {data.size:,} bytes in {folder}; set TMPDIR to a folder with room")
        with data.open() or io.BytesIO() as file:
            source = FileSource.temporary(iter(partial(file.read, PIECE_BYTES), b""))
    return sigmf_layout("SigMF archive", document, source, (data.offset or 0, data.size))
