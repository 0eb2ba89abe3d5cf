"""How one sample is stored, and how stored bytes become `Samples`."""

import re
import warnings
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pysense import arguments
from pysense.samples import Samples

Bytes = NDArray[np.uint8]

COMMON_FORMATS = "cu8, cs8, cs12, cu16, cs16, cs32, cf32 or cf64 (or rs16, rf32 and so on, if they are real)"

_WORDS = {"u": (8, 12, 16, 32), "i": (8, 12, 16, 24, 32), "f": (32, 64)}
_FORMAT = re.compile(r"([cr])([usif])(8|12|16|24|32|64)(?:_([lb])e)?")


@dataclass(frozen=True)
class Encoding:
    """I then Q, or one `real` value, each `word` bits of `kind` "u" (offset binary), "i" (two's complement) or "f".

    With `bits`, the values are the codes of a converter of that many bits, and not scaled to the word's range.
    """

    kind: str
    word: int
    big_endian: bool = False
    real: bool = False
    bits: int | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "big_endian", self.big_endian and self.word > 8)
        if self.word not in _WORDS.get(self.kind, ()) or (self.word == 12 and (self.real or self.big_endian)):
            raise ValueError(f"samples of type {self.name} are not supported; use {COMMON_FORMATS}")
        if self.bits is not None:
            bits = arguments.integer(f"the sample bits of {self.name}", self.bits, 2, min(self.word, 32))
            object.__setattr__(self, "bits", None if bits == self.word and self.kind != "f" else bits)

    @classmethod
    def parse(cls, name: object, what: str = "format") -> "Encoding":
        """Return the encoding with this short name (cs16) or SigMF datatype (ci16_le)."""
        match = _FORMAT.fullmatch(name.strip().lower()) if isinstance(name, str) else None
        if match is None:
            raise ValueError(f"{what} must be {COMMON_FORMATS}, or a SigMF datatype like ci16_be, not {name!r:.60}")
        return cls(match[2].replace("s", "i"), int(match[3]), match[4] == "b", match[1] == "r")

    @classmethod
    def of(cls, dtype: np.dtype[Any], real: bool = False) -> "Encoding":
        """Return the encoding of an array of complex numbers, of I and Q pairs, or of `real` values."""
        kind, word = ("f", 4 * dtype.itemsize) if dtype.kind == "c" else (dtype.kind, 8 * dtype.itemsize)
        return cls(kind, word, dtype.str[0] == ">", real)

    @property
    def name(self) -> str:
        """The short name, as `--format` takes it."""
        return f"{'cr'[self.real]}{self.kind.replace('i', 's')}{self.word}{'_be' * self.big_endian}"

    @property
    def datatype(self) -> str:
        """The SigMF datatype of what `parts` returns."""
        order = "" if self.word == 8 else "_be" if self.big_endian else "_le"
        return f"{'cr'[self.real]}{self.kind}{8 * self.dtype.itemsize}{order}"

    @property
    def values(self) -> int:
        """How many numbers make a sample."""
        return 1 if self.real else 2

    @property
    def size(self) -> int:
        """The bytes of a sample."""
        return self.values * self.word // 8

    @property
    def padding(self) -> int:
        """The zero bits that `parts` puts under a word which NumPy has no type for."""
        return {12: 4, 24: 8}.get(self.word, 0)

    @cached_property
    def dtype(self) -> np.dtype[Any]:
        """The type of what `parts` returns."""
        return np.dtype(f"{'>' if self.big_endian else '<'}{self.kind}{(self.word + self.padding) // 8}")

    def parts(self, raw: Bytes, swap_iq: bool = False) -> NDArray[Any]:
        """Return the stored numbers with shape (n, values). 12 bits become the top of 16, and 24 the top of 32."""
        if self.word == 24:
            wide = np.zeros((len(raw) // 3, 4), np.uint8)
            wide[:, slice(0, 3) if self.big_endian else slice(1, 4)] = raw.reshape(-1, 3)
            raw = wide.reshape(-1)
        elif self.word == 12:  # a little-endian word of 24 bits, with I in its low half
            low, middle, high = raw.reshape(-1, 3).T
            raw = np.stack([low << 4, low >> 4 | middle << 4, middle & 0xF0, high], axis=1).reshape(-1)
        parts = raw.view(self.dtype).reshape(-1, self.values)
        return np.stack((parts[:, 1], parts[:, 0]), axis=1, dtype=parts.dtype) if swap_iq else parts

    def aligned(self, parts: NDArray[Any]) -> NDArray[Any]:
        """Return `parts` in native byte order, with the converter's rails at the type's full scale."""
        if not (parts.dtype.isnative and parts.flags.c_contiguous and parts.flags.aligned):
            parts = parts.astype(parts.dtype.newbyteorder("="), "C")
        if self.bits is None or not parts.size:
            return parts
        if self.kind == "f":
            with np.errstate(invalid="ignore"):
                return np.asarray(parts * 2.0 ** (1 - self.bits))
        shift, limits = self.word - self.bits, np.iinfo(parts.dtype)
        low, high, least, most = limits.min >> shift, limits.max >> shift, int(parts.min()), int(parts.max())
        zero_padded = least >= 0 and most <= high - low  # two's complement whose sign was not extended
        if (least < low or most > high) and not zero_padded:
            warnings.warn(
                f"some values do not fit {self.bits} bits, and are clipped; "
                "--sample-bits is for codes in the low bits of a word, not for those that fill its top",
                stacklevel=1,
            )
            parts = np.clip(parts, low, high)
        return np.asarray(parts << shift)


def decode(parts: NDArray[Any]) -> Samples:
    """Return aligned numbers as `Samples`, without a copy if they already are. Real values get a Q of zero."""
    kind, width = parts.dtype.kind, parts.dtype.itemsize
    middle = 1 << (8 * width - 1) if kind == "u" else 0
    if parts.shape[1] == 1:
        parts = np.hstack([parts, np.full_like(parts, middle)])
    if kind == "f":
        return parts.view(f"c{2 * width}").reshape(-1)
    if kind == "u" and width > 1:
        parts = (parts ^ parts.dtype.type(middle)).view(f"i{width}")
    if width <= 2:
        return parts
    scaled = parts.astype(np.float32)
    scaled *= 2.0**-31
    return scaled.view(np.complex64).reshape(-1)
