"""Write SigMF: a pair of files, or an archive if the name ends in .sigmf."""

import itertools
import json
import os
import tarfile
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pysense import arguments
from pysense.files import StrPath, check_new, new_file
from pysense.recordings.encoding import Encoding
from pysense.recordings.layout import MAX_HERTZ
from pysense.recordings.sigmf_archive import ARCHIVE, COMPRESSED_ARCHIVES
from pysense.recordings.sigmf_pair import DATA, META, Document
from pysense.recordings.times import format_utc
from pysense.samples import as_samples

# The version of what pysense writes into SigMF. It is declared as an extension, which readers may ignore.
EXTENSION = {"name": "pysense", "version": "1.0.0", "optional": True}


@dataclass(frozen=True)
class Annotation:
    """A box in time and frequency.

    `sample_start` counts from the file's first sample. The edges are absolute if the centre is known, and otherwise
    relative to it.
    """

    sample_start: int
    sample_count: int
    freq_lower_hz: float | None = None
    freq_upper_hz: float | None = None
    label: str | None = None
    comment: str | None = None


def write_sigmf(
    out: StrPath,
    chunks: Iterable[ArrayLike],
    *,
    sample_rate: float | None = None,
    center_frequency: float | None = None,
    annotations: Iterable[Annotation] = (),
    description: str | None = None,
    overwrite: bool = False,
    start_time: datetime | None = None,
) -> Path:
    """Write `chunks` of samples, all of one type, as a SigMF recording, and return the file to open it by.

    `out` is a stem, either file of a pair, or a .sigmf archive. `annotations` is read after the last chunk.

    `sample_rate` and `center_frequency` are in Hz.

    Raises:
        ValueError: there are no samples, or `out` names a compressed archive.
        TypeError: the chunks differ in type.
        FileExistsError: the output exists, and `overwrite` is false.
        OSError: it cannot be written. Nothing is then left behind.
    """
    for path in sigmf_paths(out):
        check_new(path, overwrite)
    fields: Document = {"core:recorder": "pysense", "core:extensions": [EXTENSION]}
    capture: Document = {"core:sample_start": 0}
    if sample_rate is not None:
        fields["core:sample_rate"] = arguments.real("sample_rate", sample_rate, np.finfo(float).tiny.item(), MAX_HERTZ)
    if center_frequency is not None:
        capture["core:frequency"] = arguments.real("center_frequency", center_frequency, -MAX_HERTZ, MAX_HERTZ)
    if start_time is not None:
        capture["core:datetime"] = format_utc(start_time)
    if description:
        fields["core:description"] = str(description)
    arrays = (as_samples(chunk, "each chunk") for chunk in ([chunks] if isinstance(chunks, np.ndarray) else chunks))
    first = next((array for array in arrays if len(array)), None)
    if first is None:
        raise ValueError("chunks holds no samples")
    fields["core:datatype"] = Encoding.of(first.dtype).datatype

    def pieces() -> Iterator[NDArray[Any]]:
        for array in itertools.chain([first], arrays):
            if len(array) and array.dtype != first.dtype:
                raise TypeError(f"chunks must all be of one type, not {first.dtype} and then {array.dtype}")
            yield array

    def document() -> Document:
        return {
            "global": fields,
            "captures": [capture],
            "annotations": [annotation_fields(each) for each in annotations],
        }

    return write_files(out, pieces(), document, overwrite)


def sigmf_paths(out: StrPath) -> tuple[Path, ...]:
    """Return the files that `out` stands for: an archive, or metadata and dataset."""
    name = os.fspath(out)
    if name.lower().endswith(COMPRESSED_ARCHIVES):
        raise ValueError(f"{name}: compressed archives cannot be written; end the name in {ARCHIVE} or {META}")
    if name.lower().endswith(ARCHIVE):
        return (Path(name[: -len(ARCHIVE)] + ARCHIVE),)
    stem = name[: -len(META)] if name.lower().endswith((META, DATA)) else name
    if stem.rpartition(os.sep)[2] in ("", ".", "..", "-"):
        raise ValueError(f"a SigMF recording needs a file name, such as result{META}, not {name!r}")
    return Path(stem + META), Path(stem + DATA)


def annotation_fields(annotation: Annotation, offset: int = 0) -> Document:
    """Return an annotation as SigMF stores it."""
    fields: Document = {
        "core:sample_start": offset + arguments.integer("sample_start", annotation.sample_start, 0),
        "core:sample_count": arguments.integer("sample_count", annotation.sample_count, 0),
        "core:generator": "pysense",
    }
    if annotation.freq_lower_hz is not None or annotation.freq_upper_hz is not None:  # SigMF wants both or neither
        lower = arguments.real("freq_lower_hz", annotation.freq_lower_hz, -MAX_HERTZ, MAX_HERTZ)
        fields["core:freq_lower_edge"] = lower
        fields["core:freq_upper_edge"] = arguments.real("freq_upper_hz", annotation.freq_upper_hz, lower, MAX_HERTZ)
    texts = {"core:label": annotation.label, "core:comment": annotation.comment}
    return fields | {key: str(text) for key, text in texts.items() if text is not None}


def write_files(
    out: StrPath,
    pieces: Iterable[NDArray[Any]],
    document: Callable[[], Document],
    overwrite: bool,
    same_as: Path | None = None,
) -> Path:
    """Write a dataset and then its metadata. If a file holds just these `pieces`, `same_as` saves the copy."""
    paths = sigmf_paths(out)
    with new_file(paths[0], overwrite) as temporary:
        if len(paths) == 1:
            with temporary.open("wb") as file:
                _write_member(file, paths[0].stem, DATA, (piece.data for piece in pieces))
                _write_member(file, paths[0].stem, META, [memoryview(_serialised(document()))])
                file.write(bytes(2 * tarfile.BLOCKSIZE))
        else:
            with new_file(paths[1], overwrite) as dataset:
                if not (same_as and _linked(same_as, dataset)):
                    with dataset.open("wb") as file:
                        file.writelines(piece.data for piece in pieces)
                temporary.write_bytes(_serialised(document()))  # before either file takes its name
    return paths[0]


def _linked(existing: Path, new: Path) -> bool:
    try:
        os.link(existing.resolve(), new)
    except OSError:  # another disk, or one without links
        return False
    return True


def _serialised(document: Document) -> bytes:
    from sigmf import __specification__

    document["global"]["core:version"] = __specification__
    document["annotations"].sort(key=lambda annotation: annotation["core:sample_start"])
    return (json.dumps(document, indent=2) + "\n").encode()


def _write_member(file: BinaryIO, stem: str, suffix: str, pieces: Iterable[memoryview]) -> None:
    """Append a tar member whose size is known only once it is written, which tarfile cannot do."""
    info = tarfile.TarInfo(f"{stem}/{stem}{suffix}")
    info.mtime = int(time.time())
    header_at = file.tell()
    file.write(_posix_header(info))
    info.size = sum(file.write(piece) for piece in pieces)
    file.write(bytes(-info.size % tarfile.BLOCKSIZE))
    file.seek(header_at)
    file.write(_posix_header(info))
    file.seek(0, os.SEEK_END)


def _posix_header(info: tarfile.TarInfo) -> bytes:
    info.pax_headers = {"size": f"{info.size:020}"}  # padded, so that the header's length does not depend on the size
    return info.tobuf(tarfile.PAX_FORMAT)
