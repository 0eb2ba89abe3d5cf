"""The forms in which the library takes samples."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Contiguous, aligned and in native byte order: complex of shape (n,), or int8, uint8 or int16 of shape (n, 2).
Samples = NDArray[Any]

_COMPLEX_TYPES = (np.dtype(np.complex64), np.dtype(np.complex128))
_INTEGER_TYPES = (np.dtype(np.int8), np.dtype(np.uint8), np.dtype(np.int16))
_SAMPLE_SHAPES = dict.fromkeys(_COMPLEX_TYPES, ()) | dict.fromkeys(_INTEGER_TYPES, (2,))


def as_samples(iq: ArrayLike, name: str = "iq") -> Samples:
    """Return `iq` as `Samples`, copying only if its layout needs it."""
    array = np.asarray(iq)
    flags = array.flags
    if array.ndim and array.shape[1:] == _SAMPLE_SHAPES.get(array.dtype) and flags.c_contiguous and flags.aligned:
        return array
    native = array.dtype.newbyteorder("=")
    if native.kind == "c" and array.ndim == 1:
        return np.require(array, native if native in _COMPLEX_TYPES else np.complex128, ["C", "A"])
    if native in _INTEGER_TYPES and array.ndim == 2 and array.shape[1] == 2:
        return np.require(array, native, ["C", "A"])
    if array.shape == (0,):
        return np.empty(0, np.complex64)
    raise (ValueError if native.kind == "c" or native in _INTEGER_TYPES else TypeError)(
        f"{name} must be a complex array of shape (n,), or an int8, uint8 or int16 array of shape (n, 2) holding "
        f"I and Q, not {'real-valued ' * (native.kind == 'f')}{array.dtype} of shape {array.shape}"
    )


def as_complex(samples: Samples) -> NDArray[np.complexfloating[Any, Any]]:
    """Return samples as complex numbers with full scale 1.0. The zero of uint8 is 128."""
    if samples.dtype.kind == "c":
        return samples
    parts = samples.astype(np.float32)
    if samples.dtype.kind == "u":
        parts -= 128
    parts *= 2.0 ** (1 - 8 * samples.dtype.itemsize)
    return parts.view(np.complex64)[:, 0]


def join(pieces: list[Samples]) -> Samples:
    """Concatenate samples, without loss if their types differ."""
    if len({piece.dtype for piece in pieces}) > 1:
        pieces = [as_complex(piece) for piece in pieces]
    return np.concatenate(pieces)


class Leftover:
    """The `count` samples of a stream that do not yet fill a `unit` of samples."""

    def __init__(self, unit: int) -> None:
        self._unit = unit
        self._pieces: list[Samples] = []
        self.count = 0

    def completed_by(self, samples: Samples) -> Samples:
        """Return the whole units that `samples` complete, and perhaps a partial one after them."""
        if not self.count:
            return samples
        if self.count + len(samples) < self._unit:
            return np.empty(0, np.complex64)
        return join([*self._pieces, samples])

    def keep_rest(self, samples: Samples) -> None:
        """Move on past `samples`."""
        total = self.count + len(samples)
        self.count = total % self._unit
        if self.count < total:
            self._pieces.clear()
            samples = samples[len(samples) - self.count :]
        if len(samples):
            self._pieces.append(samples.copy())  # the caller may reuse its buffer

    def take(self) -> Samples:
        """Return the samples that are left over, and forget them."""
        pieces, self._pieces, self.count = self._pieces, [], 0
        return join(pieces) if pieces else np.empty(0, np.complex64)
