"""What people call the columns of a table, and the variables of a workspace."""

import re
from collections.abc import Mapping, Sequence

from pysense.recordings.layout import Segment, rate_of, stated_tuning

_RATES = ("fs", "samplerate", "samplingrate", "samprate", "samplingfrequency", "samplefrequency")
_CENTERS = ("fc", "centerfrequency", "centrefrequency", "centerfreq", "centrefreq", "inputcenter", "rffreq")
_INTERVAL = "xdelta"  # as Keysight's and Tektronix's analysers write it
_I, _Q = (
    {"i", "re", "real", "inphase", "idata", "datai"},
    {"q", "im", "imag", "imaginary", "quadrature", "qdata", "dataq"},
)
_SHOWN = 12


def tuning_from(numbers: Mapping[str, float]) -> Segment:
    """Return the rate and the centre among some named numbers. Names that disagree leave it unknown."""
    plain = [(re.sub(r"[\W_]|hz\W*$", "", name.lower()), value) for name, value in numbers.items()]
    rates = {value for name, value in plain if name in _RATES}
    rates = rates or {rate_of(value) for name, value in plain if name == _INTERVAL}
    centers = {value for name, value in plain if name in _CENTERS}
    return stated_tuning(*(values.pop() if len(values) == 1 else None for values in (centers, rates)))


def i_and_q(names: Sequence[str]) -> list[int] | None:
    """Return the places of the one name that means I and the one that means Q.

    >>> i_and_q(["time", "top/rx_q[11:0]", "top/rx_i[11:0]", "top/valid_i"])
    [2, 1]
    """
    words = [re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", re.sub("(?i)in.phase", "inphase", name)) for name in names]
    pairs = []
    for meanings in (_I, _Q):  # each name that has such a word, with its other words
        lowered = ([word.lower() for word in each] for each in words)
        pairs.append(
            [(at, each[:k] + each[k + 1 :]) for at, each in enumerate(lowered) for k in _places(each, meanings)]
        )
    found = {(i, q) for i, rest in pairs[0] for q, other in pairs[1] if rest == other and i != q}
    return list(found.pop()) if len(found) == 1 else None


def _places(words: list[str], meanings: set[str]) -> list[int]:
    return [place for place, word in enumerate(words[:_SHOWN]) if word in meanings]


def chosen(columns: Sequence[str], names: Sequence[str]) -> list[int]:
    """Return the places of the `columns` that the user named, or numbered from 1."""
    places = []
    for column in columns:
        found = [at for at, name in enumerate(names) if name == column]
        found = found or [at for at, name in enumerate(names) if _short(name) == column.lower()]
        if not found and column.isdecimal() and 1 <= int(column) <= len(names):
            found = [int(column) - 1]
        if len(found) != 1:
            raise ValueError(f"--columns: {column!r} names {'several' if found else 'none'} of {listed(names)}")
        places += found
    return places


def listed(names: Sequence[str]) -> str:
    """Return names for a message."""
    return ", ".join(f"{name:.40}" for name in names[:_SHOWN]) + ", ..." * (len(names) > _SHOWN)


def _short(name: str) -> str:
    return name.rpartition("/")[2].partition("[")[0].lower()
