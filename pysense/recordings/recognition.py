"""Tell a recording's container from its first bytes, then from its name, and parse it."""

import errno
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from pysense.recordings import compressed, table, text
from pysense.recordings.blue import is_blue, parse_blue
from pysense.recordings.encoding import COMMON_FORMATS, Encoding
from pysense.recordings.gnuradio_meta import find_detached, is_gnuradio, parse_gnuradio
from pysense.recordings.layout import Layout
from pysense.recordings.matlab import is_matlab, parse_matlab
from pysense.recordings.names import encoding_from_name
from pysense.recordings.npy import is_npy, parse_npy
from pysense.recordings.sdriq import is_sdriq, parse_sdriq
from pysense.recordings.sigmf_archive import ARCHIVE, COMPRESSED_ARCHIVES, is_archive, parse_archive
from pysense.recordings.sigmf_pair import DATA, META, find_pair
from pysense.recordings.sources import ENDLESS, Extent, FileSource, Source, StreamSource, as_file, open_source
from pysense.recordings.variables import tuning_from
from pysense.recordings.wav import is_wav, parse_wav

FILE_NAME = "file name"

_HEAD_BYTES = 512
_SIGNATURE_BYTES = 32  # enough for all but tar, and few enough not to hold up a live stream
_PATIENCE = 2.0  # seconds that a stream of a stated format has to show a header, before it opens as raw
_SIDECAR_BYTES = 4096
_TESTS = {
    "WAV": is_wav,
    "NumPy": is_npy,
    "SDRangel": is_sdriq,
    "BLUE": is_blue,
    "GNU Radio": is_gnuradio,
    "MATLAB": is_matlab,
    "archive": is_archive,
}
_UNREAD = {
    "7z": rb"7z\xbc\xaf\x27\x1c",
    "HDF5": rb"\x89HDF\r\n",
    "FLAC": rb"fLaC[\0\x80]\0\0\x22",
    "big-endian WAV": rb"RIFX....WAVE",
    "Wave64": rb"riff\x2e\x91\xcf\x11",
    "SatDump ZIQ": rb"ZIQ_[\0\x01][\x08\x10\x20]",
}


def parse(path: Path | None, encoding: Encoding | None, columns: Sequence[str]) -> Layout:
    """Return the layout of a file, a named pipe or, for None, standard input. A header always beats `encoding`."""
    if path and path.is_dir():
        raise IsADirectoryError(errno.EISDIR, "is a folder, not a recording", str(path))
    layout = path and (find_pair(path) or find_detached(path))
    layout = layout or _parse_source(open_source(path), path, encoding, columns)
    if columns and layout.container not in ("text", "MATLAB"):
        raise ValueError(f"--columns is for text and MATLAB files, not for {layout.container}; see --channel")
    if path and path.exists() and path not in (*layout.files, layout.source.path):  # it was read through a copy
        layout = replace(layout, files=(*layout.files, path))
    return layout


def _parse_source(source: Source, path: Path | None, encoding: Encoding | None, columns: Sequence[str]) -> Layout:
    name = path.name.lower() if path else ""
    if encoding and isinstance(source, StreamSource) and not source.has_begun(_PATIENCE):
        return Layout("raw", FILE_NAME, source, _late_extents(source), encoding)
    head = _head(source)
    if isinstance(source, FileSource) and name.endswith((ARCHIVE, *COMPRESSED_ARCHIVES)):
        return parse_archive(source)
    if compression := compressed.compression_of(head):
        if name.endswith(compressed.SUFFIXES):
            name = name.rpartition(".")[0]
        elif isinstance(source, FileSource):
            warnings.warn(f"{path}: it starts as a compressed file does, so it is read as {compression}", stacklevel=4)
        head = _head(source := compressed.expanded(source, compression))
    match _container(head):
        case "WAV":
            return parse_wav(source)
        case "NumPy":
            return parse_npy(source)
        case "SDRangel":
            return parse_sdriq(source)
        case "BLUE":
            return parse_blue(as_file(source))
        case "GNU Radio":
            return parse_gnuradio(as_file(source))
        case "MATLAB":
            return parse_matlab(as_file(source), columns)
        case "archive":
            return parse_archive(as_file(source))
        case str(other):
            raise ValueError(f"it holds {other} data, which pysense does not read; unpack or convert it")
    return _parse_headless(source, head, path, name, encoding, columns)


def _parse_headless(
    source: Source, head: bytes, path: Path | None, name: str, given: Encoding | None, columns: Sequence[str]
) -> Layout:
    if name.endswith((*compressed.SUFFIXES, ".zip", ".7z")):
        raise ValueError("it is named as a compressed file, but does not start as one does")
    if name.endswith(".sdriq"):
        raise ValueError("its SDRangel header has a wrong CRC: it is damaged, or from a version that wrote none")
    encoding, named_as_text = given or encoding_from_name(name), name.endswith(table.SUFFIXES)
    if (text.is_text(head) and (named_as_text or columns or not encoding)) or (named_as_text and not given):
        return table.parse_text(source, path, name, given, columns)
    if encoding is None:
        raise ValueError(f"{_why_unrecognised(name)}; for raw samples, give the format (--format): {COMMON_FORMATS}")
    layout = Layout("raw", FILE_NAME, source, [(0, ENDLESS)], encoding)
    return _with_portapack_notes(layout, path) if path and name.endswith((".c8", ".c16")) else layout


def _head(source: Source) -> bytes:
    if isinstance(source, StreamSource):
        head = source.arrived(0, _HEAD_BYTES, _SIGNATURE_BYTES)
    else:
        head = source.peek(0, _HEAD_BYTES)
    if not head:
        raise ValueError("empty: it holds no samples")
    return head


def _late_extents(source: StreamSource) -> Iterator[Extent]:
    """Yield all of a stream that was opened as raw before its first byte, unless it turns out to have a header."""
    if container := _container(source.arrived(0, _HEAD_BYTES, _SIGNATURE_BYTES)):
        raise ValueError(f"the stream holds {container} data, not raw samples; leave out --format")
    yield 0, ENDLESS


def _container(head: bytes) -> str | None:
    found = [name for name, test in _TESTS.items() if test(head)]
    found += [name for name, start in _UNREAD.items() if re.match(start, head, re.DOTALL)]
    return found[0] if found else compressed.compression_of(head)


def _why_unrecognised(name: str) -> str:
    if name.endswith(DATA):
        return f"its {META} file is missing"
    if name.endswith((".wav", ".npy", ".mat")):
        return f"it does not start as a {name[-4:]} file does"
    return "unrecognised format"


def _with_portapack_notes(layout: Layout, path: Path) -> Layout:
    notes = next((each for suffix in (".TXT", ".txt") if (each := path.with_suffix(suffix)).is_file()), None)
    if notes is None:
        return layout
    with notes.open("rb") as file:
        lines = re.findall(r"(\w+) *= *(\d{1,13})\s*$", file.read(_SIDECAR_BYTES).decode("latin-1"), re.M | re.ASCII)
    segment = tuning_from({key: float(value) for key, value in lines})
    return replace(layout, origin=f"{notes.suffix} file", segments=(segment,), files=(notes,))
