"""How one complex sample is stored, and how stored bytes become `Samples`."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pysense.samples import Samples

Bytes = NDArray[np.uint8]

COMMON_FORMATS = "cu8, cs8, cu16, cs16, cs32, cf32 or cf64"
REAL_VALUED = "pysense needs complex (I and Q) samples"

_WIDTHS = {"u": (1, 2, 4), "i": (1, 2, 3, 4), "f": (4, 8)}
_FORMAT = re.compile(r"([cr])([usif])(8|16|24|32|64)(?:_([lb])e)?")


@dataclass(frozen=True)
class Encoding:
    """I then Q, each `width` bytes of `kind` "u" (offset binary), "i" (two's complement) or "f" (float)."""

    kind: str
    width: int
    big_endian: bool = False

    def __post_init__(self) -> None:
        if self.width not in _WIDTHS.get(self.kind, ()):
            raise ValueError(f"samples of type {self.kind}{8 * self.width} are not supported; use {COMMON_FORMATS}")
        object.__setattr__(self, "big_endian", self.big_endian and self.width > 1)

    @classmethod
    def parse(cls, name: object, what: str = "format") -> "Encoding":
        """Return the encoding with this short name (cs16) or SigMF datatype (ci16_le)."""
        match = _FORMAT.fullmatch(name.strip().lower()) if isinstance(name, str) else None
        if match is None:
            raise ValueError(f"{what} must be {COMMON_FORMATS}, or a SigMF datatype like ci16_be, not {name!r:.60}")
        if match[1] == "r":
            raise ValueError(f"{what} {name} is real-valued; {REAL_VALUED}")
        return cls(match[2].replace("s", "i"), int(match[3]) // 8, match[4] == "b")

    @classmethod
    def of(cls, dtype: np.dtype[Any]) -> "Encoding":
        """Return the encoding of an array of complex numbers, or of I and Q pairs."""
        kind, width = ("f", dtype.itemsize // 2) if dtype.kind == "c" else (dtype.kind, dtype.itemsize)
        return cls(kind, width, dtype.str[0] == ">")

    @property
    def name(self) -> str:
        """The short name, as `--format` takes it."""
        return f"c{self.kind.replace('i', 's')}{8 * self.width}{'_be' * self.big_endian}"

    @property
    def datatype(self) -> str:
        """The SigMF datatype of what `parts` returns."""
        order = "" if self.width == 1 else "_be" if self.big_endian else "_le"
        return f"c{self.kind}{8 * self._dtype.itemsize}{order}"

    @property
    def _dtype(self) -> np.dtype[Any]:
        return np.dtype(f"{'>' if self.big_endian else '<'}{self.kind}{4 if self.width == 3 else self.width}")

    def parts(self, raw: Bytes, swap_iq: bool = False) -> NDArray[Any]:
        """Return the stored numbers with shape (n, 2). 24 bits become the top of 32."""
        if self.width == 3:
            wide = np.zeros((len(raw) // 3, 4), np.uint8)
            wide[:, slice(0, 3) if self.big_endian else slice(1, 4)] = raw.reshape(-1, 3)
            raw = wide.reshape(-1)
        parts = raw.view(self._dtype).reshape(-1, 2)
        return np.stack((parts[:, 1], parts[:, 0]), axis=1, dtype=parts.dtype) if swap_iq else parts


def decode(parts: NDArray[Any]) -> Samples:
    """Return stored numbers as `Samples`, without a copy if they already are."""
    parts = np.require(parts, parts.dtype.newbyteorder("="), ["C", "A"])
    kind, width = parts.dtype.kind, parts.dtype.itemsize
    if kind == "f":
        return parts.view(f"c{2 * width}").reshape(-1)
    if kind == "u" and width > 1:
        parts = (parts ^ parts.dtype.type(1 << (8 * width - 1))).view(f"i{width}")
    if width <= 2:
        return parts
    scaled = parts.astype(np.float32)
    scaled *= 2.0**-31
    return scaled.view(np.complex64).reshape(-1)
