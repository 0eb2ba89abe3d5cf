"""What recorders say in a file's name. A value that could be read in two ways stays unknown."""

import re
from collections import defaultdict
from typing import NamedTuple

from pysense.recordings.encoding import Encoding
from pysense.recordings.layout import MAX_HERTZ

_OWN = ("cu8", "cs8", "ci8", "cu12", "cs12", "cu16", "cs16", "ci16", "cu32", "cs32", "ci32", "cf32", "cf64")
_OWN_REAL = ("ru8", "rs8", "ri8", "ru16", "rs16", "ri16", "rs32", "ri32", "rf32", "rf64")
_UHD = {"sc8": "cs8", "sc16": "cs16", "fc32": "cf32", "fc64": "cf64"}
_URH_SUFFIXES = {
    "complex": "cf32",
    "complex16s": "cs8",
    "complex16u": "cu8",
    "complex32s": "cs16",
    "complex32u": "cu16",
}
_FORMATS = {name: name for name in _OWN} | _UHD
_SUFFIXES = (
    _FORMATS | _URH_SUFFIXES | {name: name for name in _OWN_REAL} | {"cfile": "cf32", "c8": "cs8", "c16": "cs16"}
)
_REAL_OR_COMPLEX = ("f32", "f64", "s32", "s16", "u16", "s8", "u8")  # real to SoX, and complex to SatDump
_PLAIN_SUFFIXES = ("bin", "dat", "data", "iq", "raw")
_EXPONENTS = {"": 0, "k": 3, "m": 6, "g": 9}

_GQRX = r"gqrx_\d{8}_\d{6}_(?P<center>\d+)_(?P<rate>\d+)_fc"
_SIGDIGGER = r"sigdigger_(?:\d{8}_\d{6}z_)?(?P<rate>\d+)_(?P<center>\d+)_float32_iq"
_SATDUMP = r"\d\d-\d\d-\d\d(?:-\d+)?_(?P<rate>\d+)sps_(?P<center>\d+)hz"
_OSMOCOM = r"-f(?P<center>\d\.\d+e\+\d\d)-s(?P<rate>\d\.\d+e\+\d\d)"
_URH = r"(?:^|-)(?P<center>\d+(?:_\d+)?[kmg]?)hz-(?P<rate>\d+(?:_\d+)?[kmg]?)sps"  # 433_92MHz is 433.92 MHz
_KIWI = r"\d{8}t\d{6}z_(?P<center>\d+)_(?:.*_)?iq\.wav"
_RECORDERS = [re.compile(pattern, re.ASCII) for pattern in (_GQRX, _SIGDIGGER, _SATDUMP, _OSMOCOM, _URH, _KIWI)]

_RATE, _CENTER, _OTHER = "rate", "center", "other"
_LABELS = {
    _RATE: "fs sr rate samplerate sample_rate samp_rate srate s",
    _CENTER: "fc cf freq frequency center centre f",
    _OTHER: "bw bandwidth span if offset dev deviation shift spacing step",
}
_ROLES = {label: role for role, labels in _LABELS.items() for label in labels.split()}
_QUANTITY = re.compile(
    r"(?<![^\W_])(?<![0-9][.,])(?<![0-9]e[-+])"  # not inside a word or a number
    rf"(?:(?P<label>{'|'.join(_ROLES)})(?:(?<=[a-z]{{2}})[-_ =])?)?"
    r"(?P<number>[0-9]+(?:[kmg][0-9]+|(?:[.,p][0-9]+)?(?:e[-+]?[0-9]{1,2})?(?: ?[kmg](?=hz|sps)|[kmg]| (?=hz|sps))?))"
    r"(?P<unit>hz|sps|)(?![^\W_])"
    r"(?P<after>[-_ ](?:bw|bandwidth|span|wide|offset|samples)(?![a-z])(?![-_ =]?[0-9.]+[kmg]))?",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"(\d+)(?:([kmg])(\d+)|(?:[.,_p](\d+))?(?:e([-+]?\d+))? ?([kmg]?))")
# What may be the first half of a number with _ or - as its decimal mark: not a time, a date, or a count such as 001.
_FIRST_HALF = re.compile(r"(?:(?<![^\W_])(?<!\d\d[-_.:]\d\d[-_.:])(?:fc|fs)?(?:0|[1-9]\d{0,3})|[a-z][1-9]\d\d)[-_ ]$")
_FASTEST = 250e6  # a rate above this, with no unit, has lost its decimal point: fs4608M is 46.08 MS/s
_LARGEST = {_RATE: 1e9, _CENTER: 1e11}  # 433,920MHz is too large to have a thousands separator


class Tuning(NamedTuple):
    """A rate and a centre in Hz, each None unless the name states it without doubt."""

    sample_rate: float | None
    center_frequency: float | None


def encoding_from_name(name: str) -> Encoding | None:
    """Return the encoding that a raw file's name states, if any."""
    stem, _, suffix = name.lower().rpartition(".")
    if suffix in _SUFFIXES:
        return Encoding.parse(_SUFFIXES[suffix])
    if suffix in _REAL_OR_COMPLEX:
        if not re.search(_SATDUMP, stem):
            raise ValueError(f".{suffix} may be complex or real-valued; give --format c{suffix} or --format r{suffix}")
        return Encoding.parse(f"c{suffix}")
    if suffix not in _PLAIN_SUFFIXES:
        return None
    if re.search(_GQRX, stem) or re.search(_SIGDIGGER, stem):
        return Encoding.parse("cf32")
    stated = {_FORMATS[word] for word in re.split(r"[\W_]", stem) if word in _FORMATS}
    return Encoding.parse(stated.pop()) if len(stated) == 1 else None


def tuning_from_name(name: str) -> Tuning:
    """Return the rate and centre that a file's name states.

    >>> tuning_from_name("g001_433.92M_250k.cu8")
    Tuning(sample_rate=250000.0, center_frequency=433920000.0)
    """
    if match := next(filter(None, (recorder.search(name.lower()) for recorder in _RECORDERS)), None):
        return Tuning(*(_hertz(match.groupdict().get(role) or "0") for role in (_RATE, _CENTER)))
    found: dict[str, set[float | None]] = defaultdict(set)
    for match in _QUANTITY.finditer(name):
        if kind := _kind(match):
            found[kind].add(_value(match, kind))
    centers = found["hz"] | found["m"]
    if not found[_RATE] and not found["k"]:  # the 1M6 of 868M_1M6
        lowest = min(filter(None, found["1m6"]), default=None)
        if (
            lowest
            and lowest < _FASTEST / 4
            and any(lowest < (other or 0) for other in found[_CENTER] | centers | found["1m6"])
        ):
            found["1m6"].remove(lowest)
            found[_RATE].add(lowest)
    rate = _only(found[_RATE] or found["k"])
    centers |= found["1m6"] | (found["metres"] if rate else set())
    center = _only(centers) if centers != found["1m6"] or rate else None
    if in_hertz := _only(found["hz"]):  # a bandwidth has the same unit, but is under the centre, and at most the rate
        center = in_hertz if None not in centers and in_hertz == max(filter(None, centers)) > (rate or 0) else None
    return Tuning(rate, _only(found[_CENTER]) if found[_CENTER] else center)


def _kind(match: re.Match[str]) -> str | None:
    """Return a quantity's role if its label or unit gives one, and otherwise its form."""
    label, number, unit = (match["label"] or "").lower(), match["number"].lower(), match["unit"].lower()
    prefix = re.sub("[^kmg]", "", number)
    if match["after"] or _ROLES.get(label) == _OTHER:
        return None
    if unit == "sps":
        return _RATE
    if label:
        return _ROLES[label] if prefix or unit or (len(label) > 1 and re.search(r"e|\d{5}", number)) else None
    if unit or prefix != "m":
        return unit or prefix
    return "1m6" if number[-1] != "m" else "metres" if re.fullmatch(r"\d+m", match["number"]) else "m"


def _value(match: re.Match[str], kind: str) -> float | None:
    number = match["number"].lower()
    value = _hertz(number)
    before = match.string[: match.start("number")].lower()
    if re.fullmatch(r"\d{1,3}|\d{1,6} ?[kmg]", number) and _FIRST_HALF.search(before):
        return None
    if re.match(r"[1-9]\d{0,2},\d{3}(?!\d)", number) and 1000 * (value or 0) < _LARGEST.get(kind, _LARGEST[_CENTER]):
        return None
    return None if kind == _RATE and not match["unit"] and (value or 0) > _FASTEST else value


def _only(values: set[float | None]) -> float | None:
    return next(iter(values)) if len(values) == 1 else None


def _hertz(number: str) -> float | None:
    if not (match := _NUMBER.fullmatch(number)):
        return None
    whole, infix, after_infix, fraction, exponent, prefix = match.groups("")
    power = int(exponent or 0) + _EXPONENTS[infix or prefix]
    value = float(f"{whole}.{after_infix or fraction}e{power}")  # parsed whole, so rounded once
    return value if 1 <= value <= MAX_HERTZ else None
