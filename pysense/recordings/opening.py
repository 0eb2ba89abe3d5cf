"""Open a recording, and settle each fact from the caller, the metadata or the name, in that order."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from pysense import arguments
from pysense.files import StrPath
from pysense.recordings.encoding import Encoding
from pysense.recordings.layout import MAX_HERTZ, Layout, Segment
from pysense.recordings.names import Tuning, tuning_from_name
from pysense.recordings.recognition import FILE_NAME, parse
from pysense.recordings.recording import Recording

_GIVEN, _STDIN = "option", "standard input"
_TYPED = ("SDRangel", "BLUE", "GNU Radio", "MATLAB")  # whose headers cannot be wrong about the size of a value

_Origins = dict[str, str | None]


def open_recording(
    path: StrPath,
    *,
    format: str | None = None,
    sample_rate: float | None = None,
    center_frequency: float | None = None,
    channel: int = 0,
    swap_iq: bool = False,
    sample_bits: int | None = None,
    columns: Sequence[str | int] | str = (),
) -> Recording:
    """Open a recording in any of the formats of docs/recordings.md, a named pipe, or standard input ("-").

    Args:
        path: The file. A SigMF pair may be named by either file, or by their common stem.
        format: How samples are stored, such as "cu8", "cs16", "cf32", "rs16" or a SigMF datatype.
        sample_rate: In Hz. If the rate changes, later rates are scaled as the first is.
        center_frequency: In Hz. If the recording is retuned, later captures move by as much as the first.
        channel: Which channel to read, counting from 0.
        swap_iq: Exchange I and Q, which mirrors the spectrum.
        sample_bits: The values are codes of this many bits, such as -2048 to 2047 for 12. They are read scaled up,
            so that the converter's rails are at full scale.
        columns: In a text or MATLAB file, the column or variable with the samples, or the two with I and Q: names,
            or numbers from 1.

    What is not given is taken from the metadata, then from the file's name. A rate or centre found nowhere is None.

    Raises:
        ValueError: an argument is out of range, or the file is damaged, over a limit or of an unknown format.
        TypeError: an argument has the wrong type.
        OSError: the file cannot be read.
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file name, not {type(path).__name__}")
    encoding = None if format is None else Encoding.parse(format)
    if sample_rate is not None and arguments.real("sample_rate", sample_rate, high=MAX_HERTZ) <= 0:
        raise ValueError(f"sample_rate must be above 0, not {sample_rate}")
    if center_frequency is not None:
        center_frequency = arguments.real("center_frequency", center_frequency, -MAX_HERTZ, MAX_HERTZ)
    if sample_bits is not None:
        sample_bits = arguments.integer("sample_bits", sample_bits, 2, 32)
    wanted = [str(column).strip() for column in (columns.split(",") if isinstance(columns, str) else columns)]
    if len(wanted) > 2:
        raise ValueError(f"columns must name one column of samples, or two with I and Q, not {len(wanted)}")
    file = None if os.fspath(path) == "-" else Path(path)
    name = _STDIN if file is None else os.fspath(path)
    try:
        stored = parse(file, encoding, wanted)
        if encoding and stored.container in _TYPED and _storage(encoding) != _storage(stored.encoding):
            said = f"its {stored.origin} says {stored.encoding.name}"
            warnings.warn(f"{name}: the format {encoding.name} is ignored, since {said}", stacklevel=2)
            encoding = None
        layout = _encoded(name, stored, encoding, sample_bits)
        origins: _Origins = {
            "format": _GIVEN if encoding else FILE_NAME if layout.container == "raw" else layout.origin
        }
        named = tuning_from_name(file.name if file else "")
        layout = replace(layout, segments=_tuned(layout, Tuning(sample_rate, center_frequency), named, origins))
        return Recording(name, layout, origins, channel, bool(swap_iq), stored.segments)
    except (ValueError, TypeError) as error:
        raise ValueError(f"{name}: {error}") from error


def _storage(encoding: Encoding) -> tuple[int, bool, bool]:
    return encoding.word, encoding.kind == "f", encoding.big_endian


def _encoded(name: str, layout: Layout, given: Encoding | None, sample_bits: int | None) -> Layout:
    """Two real channels and one complex channel are the same numbers, so either may be read as the other."""
    stored = layout.encoding
    encoding, values = given or stored, stored.values * layout.channels
    if given is None and stored.real and values == 2:
        encoding = replace(stored, real=False)
        hint = f"to read one of them, give --format {stored.name} and --channel"
        warnings.warn(f"{name}: its two real channels are read as I and Q; {hint}", stacklevel=3)
    elif encoding != stored and (values % 2 or replace(encoding, real=False) != replace(stored, real=False)):
        warnings.warn(f"{name}: read as {encoding.name}, though its {layout.origin} says {stored.name}", stacklevel=3)
    bits = sample_bits or (stored.bits if encoding.word == stored.word else None)
    return replace(layout, encoding=replace(encoding, bits=bits), channels=max(values // encoding.values, 1))


def _tuned(layout: Layout, given: Tuning, named: Tuning, origins: _Origins) -> tuple[Segment, ...]:
    """Return the segments as they are to be read, and note where the first one's rate and centre came from."""

    def first_known(*values: float | None) -> tuple[float | None, str | None]:
        known = zip(values, (_GIVEN, layout.origin, FILE_NAME), strict=True)
        return next(((float(value), origin) for value, origin in known if value is not None), (None, None))

    first, *later = layout.segments
    stored = first.center_frequency
    if layout.container == "WAV" and (named.center_frequency or 0) >= 1 << 32:  # more than the header can hold
        stored = None
    retuned = any(segment.center_frequency != first.center_frequency for segment in later)
    rate, origins["sample_rate"] = first_known(given.sample_rate, first.sample_rate, named.sample_rate)
    center, origins["center_frequency"] = first_known(
        given.center_frequency, stored, None if retuned else named.center_frequency
    )
    shift = 0.0 if center is None or stored is None else center - stored
    scale = rate / first.sample_rate if rate and first.sample_rate else 1.0
    unstated = given.center_frequency if retuned else center
    moved = (
        Segment(
            start,
            unstated if own_center is None else own_center + shift,
            rate if own_rate is None or own_rate == first.sample_rate or rate is None else own_rate * scale,
            lost,
        )
        for start, own_center, own_rate, lost in later
    )
    return (Segment(0, center, rate), *moved)
