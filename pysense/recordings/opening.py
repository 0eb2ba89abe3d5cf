"""Recognise a recording, and settle each fact from the caller, the metadata or the name, in that order."""

import errno
import os
import warnings
from dataclasses import replace
from pathlib import Path

from pysense import arguments
from pysense.files import StrPath
from pysense.recordings.encoding import COMMON_FORMATS, Encoding
from pysense.recordings.layout import MAX_HERTZ, Capture, Layout
from pysense.recordings.names import encoding_from_name, tuning_from_name
from pysense.recordings.npy import is_npy, parse_npy
from pysense.recordings.recording import Recording
from pysense.recordings.sigmf_archive import ARCHIVE, COMPRESSED_ARCHIVES, parse_archive
from pysense.recordings.sigmf_pair import DATA, META, find_pair
from pysense.recordings.sources import ENDLESS, FileSource, open_source
from pysense.recordings.wav import is_wav, parse_wav

_GIVEN, _NAME, _STDIN = "option", "file name", "standard input"
_COMPRESSED_SUFFIXES = (".gz", ".xz", ".bz2", ".zst", ".zip", ".7z")
_COMPRESSED_STARTS = (b"\x1f\x8b\x08", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"PK\3\4", b"7z\xbc\xaf")


def open_recording(
    path: StrPath,
    *,
    format: str | None = None,
    sample_rate: float | None = None,
    center_frequency: float | None = None,
    channel: int = 0,
    swap_iq: bool = False,
) -> Recording:
    """Open a raw, WAV, NumPy or SigMF recording, a named pipe, or standard input ("-").

    Args:
        path: The file. A SigMF pair may be named by either file, or by their common stem.
        format: How samples are stored, such as "cu8", "cs16", "cf32" or a SigMF datatype.
        sample_rate: In Hz.
        center_frequency: In Hz. If the recording is retuned, later captures move by as much as the first.
        channel: Which channel to read, counting from 0.
        swap_iq: Exchange I and Q, which mirrors the spectrum.

    What is not given is taken from the metadata, then from the file's name. A rate or centre found nowhere is None.
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file name, not {type(path).__name__}")
    encoding = None if format is None else Encoding.parse(format)
    if sample_rate is not None and arguments.real("sample_rate", sample_rate, high=MAX_HERTZ) <= 0:
        raise ValueError(f"sample_rate must be above 0, not {sample_rate}")
    if center_frequency is not None:
        center_frequency = arguments.real("center_frequency", center_frequency, -MAX_HERTZ, MAX_HERTZ)
    file = None if os.fspath(path) == "-" else Path(path)
    name = _STDIN if file is None else os.fspath(path)
    try:
        layout = _parse(file, encoding)
        origins: dict[str, str | None] = {"format": _GIVEN if encoding else layout.origin}
        if encoding and encoding != layout.encoding:
            warnings.warn(
                f"{name}: read as {encoding.name}, though its {layout.origin} says {layout.encoding.name}", stacklevel=2
            )
            layout = replace(layout, encoding=encoding)
        named = tuning_from_name(file.name if file else "")
        rate, origins["sample_rate"] = _first_known(sample_rate, layout, layout.sample_rate, named.sample_rate)
        captures, origins["center_frequency"] = _captures(center_frequency, layout, named.center_frequency)
        return Recording(name, replace(layout, sample_rate=rate, captures=captures), origins, channel, bool(swap_iq))
    except (ValueError, TypeError) as error:
        raise ValueError(f"{name}: {error}") from error


def _parse(path: Path | None, encoding: Encoding | None) -> Layout:
    if path and path.is_dir():
        raise IsADirectoryError(errno.EISDIR, "is a folder, not a recording", str(path))
    if path and (pair := find_pair(path)):
        return pair
    name = path.name.lower() if path else ""
    source = open_source(path)
    head = b""
    if source.size is not None or encoding is None:  # a live stream of a stated format opens before its first byte
        head = source.peek(0, 12)
        if not head:
            raise ValueError("empty: it holds no samples")
        if is_wav(head):
            return parse_wav(source)
        if is_npy(head):
            return parse_npy(source)
    if path and isinstance(source, FileSource) and name.endswith((ARCHIVE, *COMPRESSED_ARCHIVES)):
        return parse_archive(source, path)
    if name.endswith(_COMPRESSED_SUFFIXES):
        raise ValueError("it is compressed; unpack it, or pipe it in with the file name - and --format")
    if (encoding := encoding or encoding_from_name(name)) is None:
        raise ValueError(f"{_why_unrecognised(name)}; for raw samples, give the format (--format): {COMMON_FORMATS}")
    if head.startswith(_COMPRESSED_STARTS):  # only a warning, since samples may start so by chance
        warnings.warn(f"{path or _STDIN}: it starts as a compressed file does; if it is one, unpack it", stacklevel=3)
    return Layout("raw", _NAME, source, [(0, ENDLESS)], encoding)


def _why_unrecognised(name: str) -> str:
    if name.endswith(DATA):
        return f"its {META} file is missing"
    if name.endswith((".wav", ".npy")):
        return f"it does not start as a {name[-4:]} file does"
    return "unrecognised format"


def _first_known(
    given: float | None, layout: Layout, stored: float | None, named: float | None
) -> tuple[float | None, str | None]:
    candidates = ((given, _GIVEN), (stored, layout.origin), (named, _NAME))
    return next(((float(value), origin) for value, origin in candidates if value is not None), (None, None))


def _captures(given: float | None, layout: Layout, named: float | None) -> tuple[tuple[Capture, ...], str | None]:
    first, *later = layout.captures
    stored = first.center_frequency
    if layout.container == "WAV" and named and named >= 1 << 32:  # more than the header's field can hold
        stored = None
    center, origin = _first_known(given, layout, stored, None if later else named)
    shift = 0.0 if center is None or stored is None else center - stored
    moved = (Capture(start, given if frequency is None else frequency + shift) for start, frequency in later)
    return (Capture(0, center), *moved), origin
