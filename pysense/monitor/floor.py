"""A receiver's floor, and the file that holds one."""

import json
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pysense import arguments
from pysense.design.leakage import spread
from pysense.files import new_file
from pysense.frame import Frame, window_name

_FORMAT = "pysense-floor"
_VERSION = 2
_LINE_BINS = 9  # a median over these passes under any one line
_MAX_FILE_BYTES = 16 << 20


@dataclass(frozen=True, eq=False)
class Floor:
    """What a receiver puts out when no burst is on the air, spurs and DC offset included.

    Attributes:
        power: (fft_size,), the mean power of each bin, with full scale 1.0.
        symbols: how many symbols it is the mean of; None if it is exact.
        swing_db: how far the level of the whole band jumps up from one block to the next.
        wander: spur drift, only in floors of version 1: the highest power that a drifting bin reached, else 0.
        window: of the frame that `power` was measured with.
        hann: the power of each bin through a Hann window, if that was measured as well.

    Raises:
        ValueError: a power is not finite and above zero, or the arrays differ in length.

    Examples:
        >>> Floor(np.full(128, 1e-6)).fft_size
        128
    """

    power: NDArray[np.floating[Any]]
    symbols: int | None = None
    swing_db: float = 0.0
    wander: NDArray[np.floating[Any]] | None = None
    window: str | None = None
    hann: NDArray[np.floating[Any]] | None = None

    def __post_init__(self) -> None:
        power = _powers("power", self.power)
        Frame(fft_size=len(power))
        object.__setattr__(self, "power", power)
        object.__setattr__(self, "window", window_name(self.window))
        object.__setattr__(self, "swing_db", arguments.real("swing_db", self.swing_db, 0, 60))
        if self.symbols is not None:
            object.__setattr__(self, "symbols", arguments.integer("symbols", self.symbols, 1, 1 << 62))
        for name in ("wander", "hann"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, values := _powers(name, getattr(self, name)))
                if len(values) != len(power):
                    raise ValueError(f"{name} must have {len(power)} bins like power, not {len(values)}")
        if not (power.all() and (self.hann is None or self.hann.all())):
            raise ValueError("power must be above zero in every bin")

    @property
    def fft_size(self) -> int:
        """The number of bins."""
        return len(self.power)

    def for_window(self, window: str | None) -> "Floor":
        """Return the floor that another window would give. If that was not measured, it is estimated."""
        if (window := window_name(window)) == self.window:
            return self
        if window == "hann" and self.hann is not None:
            return replace(self, power=self.hann, window=window, hann=None)
        power, size = self.power, self.fft_size
        if self.window:
            around = np.lib.stride_tricks.sliding_window_view(np.pad(power, _LINE_BINS // 2, "wrap"), _LINE_BINS)
            lines = np.maximum(power - np.median(around, axis=1), 0)
            power = power + lines * (1 / spread(size, self.window)[0] - 1)
            if window is None:  # all but the DC offset may lie between two bins, and leak as much as a tone can
                leaking = np.where(np.abs(np.arange(size) - size // 2) <= 2, self.power - lines, power)
                shares = np.append(0, (size * np.sin(np.pi * np.arange(1, size) / size)) ** -2.0)
                power = power + np.maximum(_convolved(leaking, shares) - shares.sum() * leaking, 0)
        power = np.maximum(_convolved(power, spread(size, window)), power.min())
        return replace(self, power=power, window=window)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the floor as JSON, for `Floor.load`.

        Raises:
            FileExistsError: the output exists, and `overwrite` is false.
            OSError: it cannot be written. Nothing is then left behind.
        """
        fields = {
            "format": _FORMAT,
            "version": _VERSION,
            "symbols": self.symbols,
            "swing_db": self.swing_db,
            "power": self.power.tolist(),
            "wander": None if self.wander is None else self.wander.tolist(),
            "window": self.window,
            "hann": None if self.hann is None else self.hann.tolist(),
        }
        with new_file(path, overwrite=overwrite) as temporary:
            temporary.write_text(json.dumps(fields) + "\n", encoding="utf-8")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Floor":
        """Read a floor that `save` wrote.

        Raises:
            ValueError: the file is not a floor, is damaged, or has a later version.
            OSError: it cannot be read.
        """
        with Path(path).open("rb") as file:
            text = file.read(_MAX_FILE_BYTES)
        try:
            fields = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise ValueError(f"{path} is not a saved floor: it is not valid JSON: {error}") from None
        if not isinstance(fields, dict) or fields.get("format") != _FORMAT:
            raise ValueError(f"{path} is not a saved floor")
        if (version := fields.get("version")) not in range(1, _VERSION + 1):
            raise ValueError(f"{path} is a floor of version {version!r}; this pysense reads 1 to {_VERSION}")
        try:
            newer = () if version == 1 else (fields["window"], fields["hann"])
            if isinstance(symbols := fields["symbols"], float) and symbols.is_integer():  # as some tools rewrite it
                symbols = int(symbols)
            return cls(fields["power"], symbols, fields["swing_db"], fields["wander"], *newer)
        except KeyError as error:
            raise ValueError(f"{path} is a damaged floor: it has no {error}") from None
        except (TypeError, ValueError) as error:
            raise ValueError(f"{path} is a damaged floor: {error}") from None


def _convolved(powers: NDArray[np.floating[Any]], shares: NDArray[np.floating[Any]]) -> NDArray[np.float64]:
    return np.asarray(np.fft.irfft(np.fft.rfft(powers) * np.fft.rfft(shares)), np.float64)


def _powers(name: str, values: object) -> NDArray[np.float64]:
    array = np.asarray(values)
    if array.ndim != 1 or array.dtype.kind not in "fiu":
        raise TypeError(f"{name} must hold one real number a bin")
    if not (np.isfinite(array).all() and (array >= 0).all()):
        raise ValueError(f"{name} must be finite and not negative")
    array = array.astype(np.float64)
    array.flags.writeable = False
    return array
