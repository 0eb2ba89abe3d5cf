"""Save any recording as SigMF with more annotations, leaving the recording as it is."""

import warnings
from bisect import bisect_right
from collections.abc import Iterable
from itertools import accumulate
from pathlib import Path

from pysense.files import StrPath, check_new
from pysense.recordings.layout import Segment
from pysense.recordings.recording import Recording
from pysense.recordings.sigmf_pair import SAMPLE_BITS, Document, index_field
from pysense.recordings.sources import ENDLESS, PIECE_BYTES, JoinedFile
from pysense.recordings.times import format_utc
from pysense.recordings.writing import EXTENSION, Annotation, annotation_fields, sigmf_paths, write_files

_SECTIONS = ("global", "captures", "annotations")
_ALWAYS_VALIDATED = 1000
_EDGES = ("core:freq_lower_edge", "core:freq_upper_edge")
_ABOUT_THE_OLD_FILE = ("core:dataset", "core:trailing_bytes", "core:metadata_only", "core:header_bytes")


def check_annotations(recording: Recording, out: StrPath, *, overwrite: bool = False) -> None:
    """Raise what `write_annotations` would about this recording and `out`, so that a scan can fail before it starts."""
    _stored_bytes(recording)
    for path in sigmf_paths(out):
        if any(_same_entry(path, file) for file in recording.files):
            raise ValueError(f"{path} is the input, which is never changed; give the annotations another name")
        check_new(path, overwrite)
    try:
        _kept_annotations(recording)
    except (ValueError, TypeError) as error:
        raise ValueError(f"{recording.name}: in an annotation, {error}") from error


def write_annotations(
    recording: Recording, out: StrPath, annotations: Iterable[Annotation], *, overwrite: bool = False
) -> Path:
    """Write `recording` as SigMF with its own metadata and these `annotations`, and return the file to open it by.

    `out` is a stem, either file of a pair, or a .sigmf archive. The new dataset is a hard link to the input if that
    holds nothing but the samples and is on the same disk, and otherwise a copy of the samples.

    Raises:
        ValueError: `out` is the input, or the recording is a stream.
        FileExistsError: the output exists, and `overwrite` is false.
        OSError: it cannot be written. Nothing is then left behind.
    """
    check_annotations(recording, out, overwrite=overwrite)
    layout, stored = recording._layout, _stored_bytes(recording)
    size = stored.size - stored.size % layout.stride
    step = PIECE_BYTES - PIECE_BYTES % layout.stride
    pieces = (
        layout.encoding.parts(stored.read(start, min(step, size - start)), recording.swap_iq)
        for start in range(0, size, step)
    )
    verbatim = not recording.swap_iq and not layout.encoding.padding

    document = _inherited(recording)
    headers = any(capture.get("core:header_bytes") for capture in layout.metadata.get("captures", ()))
    if not verbatim or size != stored.size or headers or layout.metadata.get("global", {}).get("core:trailing_bytes"):
        document["global"].pop("core:sha512", None)
    _warn_if_invalid(recording.name, document)
    channel = {"pysense:channel": recording.channel} if recording.channels > 1 else {}
    document["annotations"] += [annotation_fields(each, recording.offset) | channel for each in annotations]
    same_as = layout.source.path if verbatim and size == layout.source.size else None
    return write_files(out, pieces, lambda: document, overwrite, same_as)


def _stored_bytes(recording: Recording) -> JoinedFile:
    if not isinstance(recording._bytes, JoinedFile):
        raise ValueError(f"{recording.name} is a stream, whose samples are not kept; save it to a file to annotate it")
    return recording._bytes


def _same_entry(first: Path, second: Path) -> bool:
    """Say whether replacing one would replace the other. Two hard links are separate entries."""
    first, second = first.resolve(), second.resolve()
    return (
        first.exists()
        and first.samefile(second)
        and first.parent.samefile(second.parent)
        and first.name.lower() == second.name.lower()
    )


def _kept(fields: Document, *indices: str) -> Document:
    """Return a copy that describes the new dataset, with the `indices` that it has as integers."""
    kept = {
        key: value
        for key, value in fields.items()
        if key not in _ABOUT_THE_OLD_FILE and not (value is None and key.startswith("core:"))
    }
    return kept | {key: index_field(kept, key) for key in indices if key in kept}


def _kept_annotations(recording: Recording) -> list[Document]:
    found = recording._layout.metadata.get("annotations", ())
    kept = [
        {"core:sample_start": recording.offset} | _kept(each, "core:sample_start", "core:sample_count")
        for each in found
    ]
    for annotation in kept:
        _move_box(recording, annotation)
    return sorted(kept, key=lambda annotation: annotation["core:sample_start"])


def _segment_at(segments: tuple[Segment, ...], sample: int) -> Segment:
    return segments[bisect_right(segments, max(sample, 0), key=lambda each: each.sample_start) - 1]


def _move_box(recording: Recording, annotation: Document) -> None:
    """Keep a box on its signal, if the recording is read with another centre or rate, or mirrored."""
    keys = [key for key in _EDGES if isinstance(annotation.get(key), int | float) and abs(annotation[key]) < 1e100]
    sample = annotation["core:sample_start"] - recording.offset
    old, new = (_segment_at(each, sample) for each in (recording._stored_segments, recording._layout.segments))
    scale = new.sample_rate / old.sample_rate if old.sample_rate and new.sample_rate else 1.0
    origin, center = old.center_frequency or 0.0, new.center_frequency or 0.0
    if old.center_frequency is None and any(abs(annotation[key] - center) < abs(annotation[key]) for key in keys):
        origin = center  # the box was drawn by someone who knew the centre, so it is not relative to it
    if origin != center or scale != 1 or recording.swap_iq:
        edges = {key: center + (annotation.pop(key) - origin) * scale * (-1) ** recording.swap_iq for key in keys}
        annotation |= {_EDGES[1 - _EDGES.index(key)] if recording.swap_iq else key: hz for key, hz in edges.items()}


def _kept_captures(recording: Recording) -> list[Document]:
    found = recording._layout.metadata.get("captures", ())
    captures = [{"core:sample_start": 0} | _kept(each, "core:sample_start") for each in found]
    captures.sort(key=lambda capture: capture["core:sample_start"])
    if not captures or captures[0]["core:sample_start"] > recording.offset:
        captures.insert(0, {"core:sample_start": recording.offset})
    segments = recording._layout.segments
    if not found:  # what another container's headers said
        lost = accumulate(segment.lost for segment in segments[1:])
        for segment, ahead in zip(segments[1:], lost, strict=True):
            index = {"core:global_index": min(segment.sample_start + ahead, ENDLESS)} if ahead else {}
            captures.append({"core:sample_start": segment.sample_start} | index)
    for capture in captures:
        _, center, rate, _ = _segment_at(segments, capture["core:sample_start"] - recording.offset)
        if center is not None:
            capture["core:frequency"] = center
        stated = [key for key in capture if key.endswith(":sample_rate")]
        if rate is not None and (stated or rate != recording.sample_rate):
            capture |= {key: rate for key in stated or ["pysense:sample_rate"] if capture.get(key) != rate}
    if not found and (start := recording.clock.at(0)):
        captures[0]["core:datetime"] = format_utc(start)
    return captures


def _inherited(recording: Recording) -> Document:
    """Return the recording's metadata, with the facts that it was read with."""
    found = recording._layout.metadata
    # SigMF allows nothing beside its three sections, so anything else moves into the first.
    strays = {key: value for key, value in found.items() if key not in _SECTIONS}
    fields = strays | _kept(found.get("global", {}), "core:offset")
    fields.pop("core:sample_rate", None)
    fields |= {"core:datatype": recording._layout.encoding.datatype, "core:num_channels": recording.channels}
    if recording.sample_rate is not None:
        fields["core:sample_rate"] = recording.sample_rate
    encoding = recording._layout.encoding
    fields.pop(SAMPLE_BITS, None)
    if encoding.bits:
        fields[SAMPLE_BITS] = encoding.bits + encoding.padding
    captures, annotations = _kept_captures(recording), _kept_annotations(recording)
    used = {key.partition(":")[0] for each in (fields, *captures, *annotations) for key in each if ":" in key}
    fields["core:extensions"] = _extensions(fields.get("core:extensions"), used)
    return {"global": fields, "captures": captures, "annotations": annotations}


def _extensions(declared: object, used: set[str]) -> list[Document]:
    """Return the declarations with ours, and with those that the input's fields need but lack."""
    if isinstance(declared, dict):  # before SigMF 1.0: a name and its version
        declared = [{"name": name, "version": str(version), "optional": True} for name, version in declared.items()]
    extensions = {name: {"name": name, "version": "unknown", "optional": True} for name in sorted(used - {"core"})}
    for each in declared if isinstance(declared, list) else ():
        if isinstance(each, dict) and isinstance(each.get("name"), str):
            extensions[each["name"]] = {"version": "unknown", "optional": True} | each
    return list((extensions | {"pysense": EXTENSION}).values())


def _warn_if_invalid(name: str, document: Document) -> None:
    """Keep a field that breaks the schema, since dropping it would lose it, but say so."""
    from jsonschema import ValidationError
    from sigmf import SigMFFile

    # The validator takes 0.3 ms an entry, so of a long list it gets one entry for each set of fields and types.
    sample = {"global": document["global"]}
    for section in _SECTIONS[1:]:
        entries = document[section]
        kinds = {(*entry, *map(type, entry.values())): entry for entry in entries[_ALWAYS_VALIDATED:]}
        rest = sorted(list(kinds.values())[:_ALWAYS_VALIDATED], key=lambda entry: entry["core:sample_start"])
        sample[section] = entries[:_ALWAYS_VALIDATED] + rest
    try:
        SigMFFile(sample, skip_checksum=True).validate()
    except ValidationError as error:
        field = "/".join(map(str, error.absolute_path))
        warnings.warn(f"{name}: {field} is not valid SigMF and is kept as it is: {error.message:.100}", stacklevel=3)
