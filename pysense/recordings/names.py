"""What recorders say in a file's name."""

import re
from typing import NamedTuple

from pysense.recordings.encoding import Encoding
from pysense.recordings.layout import MAX_HERTZ

_OWN = ("cu8", "cs8", "ci8", "cu16", "cs16", "ci16", "cu32", "cs32", "ci32", "cf32", "cf64")
_UHD = {"sc8": "cs8", "sc16": "cs16", "fc32": "cf32", "fc64": "cf64"}
_URH_SUFFIXES = {
    "complex": "cf32",
    "complex16s": "cs8",
    "complex16u": "cu8",
    "complex32s": "cs16",
    "complex32u": "cu16",
}
_REAL = {"f32": "rf32", "f64": "rf64", "s16": "rs16", "u16": "ru16", "s8": "rs8", "u8": "ru8"}
_FORMATS = {name: name for name in _OWN} | _UHD
_SUFFIXES = _FORMATS | _URH_SUFFIXES | _REAL | {"cfile": "cf32"}
_PLAIN_SUFFIXES = ("bin", "dat", "data", "iq", "raw")
_EXPONENTS = {"": 0, "k": 3, "m": 6, "g": 9}

_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_(\d+)_(\d+)_fc", re.ASCII)
_KIWI = re.compile(r"\d{8}t\d{6}z_(\d+)_(?:.*_)?iq\.wav$", re.ASCII)
_URH = re.compile(r"(?:^|-)(\d+(?:_\d+)?)([kmg]?)hz-(\d+(?:_\d+)?)([kmg]?)sps", re.ASCII)  # 433_92MHz is 433.92 MHz
_QUANTITY = re.compile(
    r"(?<![^\W_])(?<![0-9][.,])(?<!bw[-_ =])"  # not inside a word or a number, and not a bandwidth
    r"([0-9]+(?:[.,][0-9]+)?)(?: (?=[kmg]?(?:hz|sps)))?([kmg]?)(hz|sps|)(?![^\W_])"
)


class Tuning(NamedTuple):
    """A rate and a centre in Hz, each None unless the name states it without doubt."""

    sample_rate: float | None
    center_frequency: float | None


def encoding_from_name(name: str) -> Encoding | None:
    """Return the encoding that a raw file's name states, if any."""
    stem, _, suffix = name.lower().rpartition(".")
    if suffix in _SUFFIXES:
        return Encoding.parse(_SUFFIXES[suffix], f"the suffix .{suffix} means that the format")
    if suffix not in _PLAIN_SUFFIXES:
        return None
    if _GQRX.search(stem):
        return Encoding.parse("cf32")
    stated = {_FORMATS[word] for word in re.split(r"[\W_]", stem) if word in _FORMATS}
    return Encoding.parse(stated.pop()) if len(stated) == 1 else None


def tuning_from_name(name: str) -> Tuning:
    """Return the rate and centre that a file's name states.

    >>> tuning_from_name("g001_433.92M_250k.cu8")
    Tuning(sample_rate=250000.0, center_frequency=433920000.0)
    """
    name = name.lower()
    if match := _GQRX.search(name):
        return Tuning(_hertz(match[2]), _hertz(match[1]))
    if match := _URH.search(name):
        return Tuning(_hertz(match[3], match[4]), _hertz(match[1], match[2]))
    if match := _KIWI.search(name):
        return Tuning(None, _hertz(match[1]))
    quantities = _QUANTITY.findall(name)

    def stated(unit: str, bare_prefix: str) -> float | None:
        values = {_hertz(digits, prefix) for digits, prefix, found in quantities if found == unit}
        values = values or {
            _hertz(digits, prefix) for digits, prefix, found in quantities if prefix + found == bare_prefix
        }
        return values.pop() if len(values) == 1 else None

    return Tuning(stated("sps", "k"), stated("hz", "m"))


def _hertz(digits: str, prefix: str = "") -> float | None:
    value = float(f"{re.sub('[_,]', '.', digits)}e{_EXPONENTS[prefix]}")  # parsed whole, so rounded once
    return value if 0 < value <= MAX_HERTZ else None
