"""SigMF metadata, and the dataset beside it."""

import json
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from pysense import arguments
from pysense.recordings import compressed
from pysense.recordings.encoding import Encoding
from pysense.recordings.layout import MAX_CHANNELS, MAX_HERTZ, Layout, Segment, joined
from pysense.recordings.sources import ENDLESS, Extent, Source, open_source

META, DATA = ".sigmf-meta", ".sigmf-data"
MAX_METADATA_BYTES = 64 << 20
SAMPLE_BITS = "pysense:sample_bits"
_KNOWN_EXTENSIONS = ("core", "pysense", "sdrangel")
_MAX_INDEX = (1 << 63) - 1

Document = dict[str, Any]


def check_metadata_size(size: int) -> None:
    """Refuse metadata that would take too long, and too much memory, to parse."""
    if size > MAX_METADATA_BYTES:
        raise ValueError(f"the SigMF metadata is larger than the limit of {MAX_METADATA_BYTES >> 20} MiB")


def parse_metadata(text: bytes) -> Document:
    """Return the metadata with its three sections present. It may be UTF-8, UTF-16 or Windows-1252."""
    try:
        try:
            document = json.loads(text)  # finds byte order marks and UTF-16 by itself
        except UnicodeDecodeError:
            document = json.loads(text.decode("cp1252", "replace"))
            warnings.warn("the SigMF metadata is not UTF-8; its text was read as Windows-1252", stacklevel=2)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"the SigMF metadata is not valid JSON: {error}") from error
    if not isinstance(document, dict) or not isinstance(document.get("global"), dict):
        raise ValueError('the SigMF metadata has no "global" object')
    for section in ("captures", "annotations"):
        items = document[section] = document.get(section) or []
        if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
            raise ValueError(f'"{section}" in the SigMF metadata must be a list of objects')
    return document


def find_pair(path: Path) -> Layout | None:
    """Return the layout of the pair that `path` names by its metadata, its dataset or their common stem."""
    suffix = path.suffix.lower()
    if suffix in compressed.SUFFIXES and path.stem.lower().endswith(DATA):
        meta = _sibling(path.with_suffix(""), META)
        return _open_pair(meta, _load(meta), path) if meta.is_file() else None
    if suffix == META:
        return _open_pair(path, _load(path))
    if not path.exists():
        meta = _sibling(path.with_name(path.name + META), META)
        return _open_pair(meta, _load(meta)) if meta.is_file() else None
    meta = _sibling(path, META)
    if not meta.is_file():
        return None
    if suffix == DATA:
        return _open_pair(meta, _load(meta), path)
    try:
        document = _load(meta)
    except ValueError as error:
        warnings.warn(f"ignoring {meta}: {error}", stacklevel=2)
        return None
    return _open_pair(meta, document, path) if document["global"].get("core:dataset") == path.name else None


def dataset_name(document: Document) -> str | None:
    """Return the dataset's file name, if the metadata gives one."""
    name = document["global"].get("core:dataset")
    if name and (not isinstance(name, str) or set(name) & set("/\\\0")):
        raise ValueError(f"core:dataset must be the name of a file in the same folder, not {name!r:.80}")
    return name or None


def sigmf_layout(container: str, document: Document, source: Source, dataset: Extent) -> Layout:
    """Return the layout that `document` gives to the bytes of `dataset`."""
    from sigmf import SigMFFile

    try:
        fields = SigMFFile({"global": document["global"]}, skip_checksum=True).get_global_info()
    except RecursionError as error:
        raise ValueError("the SigMF metadata is nested too deeply") from error
    encoding = Encoding.parse(fields.get("core:datatype"), "core:datatype")
    channels = arguments.integer("core:num_channels", index_field(fields, "core:num_channels"), 1, MAX_CHANNELS)
    offset = index_field(fields, "core:offset")
    if bits := index_field(fields, SAMPLE_BITS) or _sdrangel_bits(fields, encoding):
        encoding = replace(encoding, bits=bits)
    _warn_of_extensions(fields.get("core:extensions"))
    captures = sorted(document["captures"], key=lambda capture: index_field(capture, "core:sample_start"))
    starts = [max(index_field(capture, "core:sample_start") - offset, 0) for capture in captures]
    if starts[1:2] == [0] and offset:
        warnings.warn("several captures start at or before core:offset; the last of them applies", stacklevel=2)

    layout = Layout(container, "SigMF metadata", source, (), encoding, channels, offset=offset, metadata=document)
    end = sum(dataset) - index_field(fields, "core:trailing_bytes")
    headers = [index_field(capture, "core:header_bytes") for capture in captures]
    extents = list(_extents(dataset[0], end, [start * layout.stride for start in starts], headers))
    return replace(layout, extents=extents, segments=joined(_segments(fields, starts, captures)))


def index_field(fields: Document, key: str) -> int:
    """Return a count or an index, 0 if absent. Some writers put 1000.0 for 1000."""
    value = _unquoted(fields.get(key) or 0)
    return arguments.integer(
        key, int(value) if isinstance(value, float) and value.is_integer() else value, 0, _MAX_INDEX
    )


def _number_field(fields: Document, key: str, low: float, high: float) -> float | None:
    value = _unquoted(fields.get(key))
    if isinstance(value, int) and abs(value) > _MAX_INDEX:  # may not fit a float
        raise ValueError(f"{key} must be from {low:g} to {high:g}")
    return None if value is None else arguments.real(key, value, low, high)


def _unquoted(value: object) -> object:
    try:
        return float(value) if isinstance(value, str) else value
    except ValueError:
        return value


def _extents(position: int, end: int, starts: list[int], headers: list[int]) -> Iterator[Extent]:
    """Yield the runs of samples between the captures' headers. `starts` counts sample bytes only."""
    done = 0
    for start, header in zip(starts, headers, strict=True):
        if header:
            yield position, max(min(start - done, end - position), 0)
            position, done = position + start - done + header, start
    yield position, max(end - position, 0)


def _segments(fields: Document, starts: list[int], captures: list[Document]) -> Iterator[Segment]:
    """SigMF has one rate, but SDRangel gives each capture its own. A global index that runs ahead shows a gap."""
    rate = _number_field(fields, "core:sample_rate", 0, MAX_HERTZ) or None
    yield Segment(sample_rate=rate)
    ahead = 0
    for start, capture in zip(starts, captures, strict=True):
        key = next((key for key in capture if key.endswith(":sample_rate")), None)
        own_rate, before = key and _number_field(capture, key, 0, MAX_HERTZ), ahead
        if capture.get("core:global_index") is not None:
            ahead = index_field(capture, "core:global_index") - index_field(capture, "core:sample_start")
        center = _number_field(capture, "core:frequency", -MAX_HERTZ, MAX_HERTZ)
        yield Segment(start, center, own_rate or rate, max(ahead - before, 0))


def _sdrangel_bits(fields: Document, encoding: Encoding) -> int | None:
    """SDRangel's 24-bit build leaves its samples at the bottom of 32-bit words."""
    return 24 if fields.get("sdrangel:rx_bits") == 24 and (encoding.kind, encoding.word) == ("i", 32) else None


def _warn_of_extensions(declared: object) -> None:
    if isinstance(declared, dict):  # before SigMF 1.0: a name and its version, or "optional"
        declared = [{"name": name, "optional": version == "optional"} for name, version in declared.items()]
    entries = [each for each in declared if isinstance(each, dict)] if isinstance(declared, list) else []
    required = [str(each.get("name")) for each in entries if each.get("optional") is False]
    if unknown := [name for name in required if name not in _KNOWN_EXTENSIONS]:
        warnings.warn(
            f"the SigMF metadata requires the extension {', '.join(unknown):.200}, which pysense does not know; "
            "the samples may be misread",
            stacklevel=2,
        )


def _load(meta: Path) -> Document:
    check_metadata_size(meta.stat().st_size)
    with meta.open("rb") as file:
        return parse_metadata(file.read(MAX_METADATA_BYTES))


def _sibling(path: Path, suffix: str) -> Path:
    """Return `path` with another suffix, in the letter case in which it exists."""
    spellings = [
        path.with_suffix(spelling) for spelling in (suffix, suffix.upper(), suffix.title(), ".SigMF" + suffix[6:])
    ]
    return next((spelling for spelling in spellings if spelling.exists()), spellings[0])


def _open_pair(meta: Path, document: Document, data: Path | None = None) -> Layout:
    if data is None:
        name = dataset_name(document)
        data = meta.parent / name if name else _sibling(meta, DATA)
        spellings = (data.with_name(data.name + suffix) for suffix in ("", *compressed.SUFFIXES))
        data = next((each for each in spellings if each.exists()), data)
    if not data.exists():
        if document["global"].get("core:metadata_only"):
            raise ValueError("the recording is metadata only (core:metadata_only), with no samples")
        raise ValueError(f"its samples should be in {data}, which does not exist")
    source, files = open_source(data), [meta]
    if data.suffix.lower() in compressed.SUFFIXES and (compression := compressed.compression_of(source.peek(0, 32))):
        source, files = compressed.expanded(source, compression), [meta, data]
    layout = sigmf_layout("SigMF", document, source, (0, ENDLESS if source.size is None else source.size))
    return replace(layout, files=tuple(files))
