"""Signs, in a small excerpt, that a recording is misread or was badly made."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pysense.recordings.encoding import Encoding

MIN_SAMPLES = 256  # fewer say nothing
_HEAVY_CLIPPING = 0.02  # share of the values at full scale
_STRAY = 0.05
_FEW = 4
_FEWEST_BITS = 8
_START = 4096  # bytes
_LIKE_CF32 = "they look like 32-bit floats (cf32)"
_TEXT = re.compile(rb"(?=.*\n)[\t\n\r -~]*", re.DOTALL)


def text_damage(raw: bytes, encoding: Encoding) -> str | None:
    """Return what shows that these bytes are text, or have been through something that took them for text."""
    if len(raw) < MIN_SAMPLES * encoding.size:
        return None
    if _TEXT.fullmatch(raw):
        return f"the bytes do not look like {encoding.name}: they are text; name the file .csv, or leave out --format"
    octets = np.frombuffer(raw, np.uint8)
    high, line_feeds = np.count_nonzero(octets >= 0x80), raw.count(b"\n")
    wide = octets[3:_START:2]  # the high bytes, if it is UTF-16
    if raw.startswith(b"\xff\xfe") and np.mean(wide == 0) > 0.2 and b"\xff\xff" not in raw[2:_START]:
        sign = "they have become UTF-16"  # and not a first value of -257, for there is no -1
    elif line_feeds >= _FEW and line_feeds - raw.count(b"\r\n") <= line_feeds // 20:
        sign = "each 0x0A follows a 0x0D"
    elif high >= MIN_SAMPLES and len(raw.decode(errors="ignore").encode()) > len(raw) - high // 50:
        sign = "they have become UTF-8"
    elif not high and raw.count(b"?") > len(raw) // 5 and len(set(raw)) > _FEW:
        sign = "those over 0x7F have become question marks"
    else:
        sign = None
    return sign and (
        f"the bytes were damaged by a pipe or a copy in text mode ({sign}), so the samples are wrong; "
        "record them again in binary mode, with the recorder's own option for a file"
    )


def complaint(parts: NDArray[Any], encoding: Encoding) -> str | None:
    """Return what is plainly wrong with these aligned numbers, a row a sample, if anything."""
    if len(parts) < MIN_SAMPLES:
        return None
    parts = parts.reshape(-1)[: parts.size // 2 * 2].reshape(-1, 2)
    with np.errstate(all="ignore"):
        clipped = _clipped_share(parts)
        misread = _misread_floats(parts) if encoding.kind == "f" else _misread_integers(parts, clipped)
        if narrow := (None if encoding.bits or (misread and encoding.kind == "f") else _narrow_converter(parts)):
            return narrow
        if misread:
            return f"the bytes do not look like {encoding.name}: {misread}; check the format (--format)"
        if clipped >= _HEAVY_CLIPPING:
            return (
                f"heavy clipping: {clipped:.0%} of the values are at full scale, which makes false signals; "
                f"lower the receiver's gain{f', or check that the format is {encoding.name}' * (clipped > 0.5)}"
            )
        i, q = parts.T
        if not encoding.real and np.ptp(i) > 0 and (np.ptp(q) == 0 or np.array_equal(i, q)):
            return "Q is constant or equal to I, so the signal is real-valued and its spectrum mirrored"
    return None


def _narrow_converter(parts: NDArray[Any]) -> str | None:
    """Look for the rails of a converter whose codes are in the low bits of the word."""
    if 8 * parts.itemsize <= _FEWEST_BITS:
        return None
    values, unsigned = parts.astype(np.float64).ravel(), parts.dtype.kind == "u"
    if not (np.abs(values) < 2.0**31).all() or (values % 1).any():
        return None
    low, high = int(values.min()), int(values.max())
    bits = high.bit_length() if low >= 0 else max(high, -low - 1).bit_length() + 1
    if not _FEWEST_BITS <= bits < 8 * parts.itemsize:
        return None
    half, option = 1 << (bits - 1), f"give --sample-bits {bits}"
    if unsigned:
        values -= half
    elif low >= 0:  # two's complement with zeros above it has its values at both ends, and none in the middle
        hollow = np.mean(np.abs(values - half) < half / 2) < _STRAY and 0.2 < np.mean(values < half) < 0.8
        wraps = hollow and low < half / 8 and high > 15 * half / 8
        return f"the values look like {bits}-bit codes whose sign was not extended; {option}" if wraps else None
    inside = half - 1 - np.abs(values)  # -1 at the lower rail, and 0 at the upper
    at_rail, beside = np.count_nonzero(inside <= 0), np.count_nonzero((inside > 0) & (inside <= 4))
    if at_rail >= 4 * (_FEW + beside) and len(np.unique(values)) > 64:
        share = float(at_rail / len(values))
        return (
            f"{'heavy ' * (share >= _HEAVY_CLIPPING)}clipping: {100 * share:.2g}% of the values are at full scale for "
            f"{bits} bits, which makes false signals; lower the receiver's gain, and {option}"
        )
    return f"the values look like unsigned {bits}-bit codes; {option}" if unsigned and bits <= 14 else None


def _exponents(floats: NDArray[Any]) -> NDArray[Any]:
    """Return the binary exponents of the values that have one."""
    exponents: NDArray[Any] = np.frexp(floats[np.isfinite(floats) & (floats != 0)])[1]
    return exponents


def _like_a_signal(floats: NDArray[Any]) -> bool:
    exponents = _exponents(floats)
    if len(exponents) < MIN_SAMPLES // 2 or not np.isfinite(floats).all() or not 0.2 < np.mean(floats < 0) < 0.8:
        return False
    low, high = np.percentile(exponents, [2, 98])
    return bool(low > -40 and high < 20 and high - low < 24 and len(np.unique(floats)) > 64)


def _misread_floats(parts: NDArray[Any]) -> str | None:
    if parts.itemsize == 8 and _like_a_signal(parts.view(np.uint64).astype(np.uint32).view(np.float32)):
        return _LIKE_CF32  # the low half of a true float64 is only digits
    # Integer bytes land in the exponent, so their size jumps about. Mere scale, however odd, draws no complaint.
    exponents = _exponents(parts)
    if len(exponents) < MIN_SAMPLES:
        return None
    jumps = np.mean(np.abs(np.diff(exponents)) > 72)  # a computed zero, such as cos(pi / 2), lies 54 bits down
    subnormal = np.mean(exponents <= np.finfo(parts.dtype).minexp)
    return "as floats their sizes are absurd, like those of integers" if jumps > 0.1 or subnormal > 0.5 else None


def _signed(parts: NDArray[Any]) -> NDArray[Any]:
    """Return integers as floats with full scale 1."""
    scaled: NDArray[Any] = parts / 2.0 ** (8 * parts.itemsize - 1) - (parts.dtype.kind == "u")
    return scaled


def _misread_integers(parts: NDArray[Any], clipped: float) -> str | None:
    if _like_a_signal(np.frombuffer(parts.tobytes(), np.float32, parts.nbytes // 4)):
        return _LIKE_CF32
    values = _signed(parts)
    size = np.abs(values).mean()
    beside_rail = np.mean(np.abs(values) > 0.9) - clipped  # clipping piles up on the rail; a wrong sign spreads out
    if size > 0.8 and beside_rail > 0.2 * clipped:
        return f"they look {'signed' if parts.dtype.kind == 'u' else 'unsigned'}"
    if parts.itemsize == 1:
        i, q = (np.abs(column / 128).mean() for column in parts.view(np.int8).T)
        if q < 0.25 and 0.4 < i < 0.6 and len(np.unique(parts[:, 0])) > 200:  # a uniform low byte, a small high one
            return "I and Q differ like the two bytes of a 16-bit value"
    # Zero low bits are a narrow converter's, moved to the top. A few stray bytes do not change that.
    if parts.itemsize > 1 and np.count_nonzero(parts & 0xF) > _STRAY * np.count_nonzero(parts):
        if np.abs(_signed(parts.byteswap())).mean() < size / 8:
            return "they look to be in the other byte order"
        low, high = np.sort(np.abs(_signed(parts.view(f"{parts.dtype.kind}1").reshape(-1, 2))).mean(axis=0))
        if parts.itemsize == 2 and low > 1.5 / 128 and high < min(1.2 * low, 0.3):
            return "they look like 8-bit values"
    return None


def _clipped_share(parts: NDArray[Any]) -> float:
    if parts.dtype.kind != "f":
        # A converter of 12 or 24 bits, moved to the top of its word, stops short of the largest value.
        values = _signed(parts)
        return float(
            np.mean((values <= -1 + 2.0**-11) | (values >= 1 - max(2.0**-11, 2.0 ** (1 - 8 * parts.itemsize))))
        )
    # Floats have no rail of their own, but those made from a converter's output pile up at 1.
    sizes = np.abs(parts[np.isfinite(parts)])
    if len(sizes) == 0 or not 0.99 <= sizes.max() <= 1.01 or len(np.unique(sizes)) < 64:
        return 0.0
    return float(np.mean((parts == np.nanmax(parts)) | (parts == np.nanmin(parts))))
