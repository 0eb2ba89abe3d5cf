"""How samples are cut into symbols and blocks."""

from dataclasses import dataclass

import numpy as np

from pysense import arguments

MIN_FFT_SIZE = 16
MAX_FFT_SIZE = 65_536
MAX_SYMBOLS = 1 << 20
MAX_GUARD = 1 << 24
WINDOWS = ("hann", "blackman-harris")

Band = tuple[int, int]


def window_name(window: object) -> str | None:
    """Return one of WINDOWS, however it is spelled, or None for no window."""
    names = {name.replace("-", ""): name for name in WINDOWS} | {"none": None}
    key = str(window).lower().replace("-", "").replace("_", "")
    if key not in names:
        error = ValueError if isinstance(window, str) else TypeError
        raise error(f"window must be {', '.join(map(repr, WINDOWS))} or None, not {window!r}")
    return names[key]


def _is_fft_size(size: int) -> bool:
    return MIN_FFT_SIZE <= size <= MAX_FFT_SIZE and size % 2 == 0 and (2 * 3 * 5) ** 16 % size == 0


@dataclass(frozen=True)
class Frame:
    """A symbol is `guard` dropped samples, then `fft_size` samples; a block of `symbols` symbols gets one decision.

    `fft_size` is even, from 16 to 65,536, and has no prime factor above 5.
    `window` is "hann", "blackman-harris" or None. It weights each symbol before its FFT, so that a strong signal leaks
    less into other bins. White noise has the same power in each bin with or without it.

    Raises:
        ValueError: an argument is out of range. The message names it, and what is allowed.
        TypeError: an argument has the wrong type.

    Examples:
        >>> Frame(fft_size=128, symbols=70, guard=32).block_length
        11200
    """

    fft_size: int = 128
    symbols: int = 70
    guard: int = 0
    window: str | None = None

    def __post_init__(self) -> None:
        size = self.fft_size
        if isinstance(size, int | np.integer) and not _is_fft_size(int(size)):
            allowed = f"even, from {MIN_FFT_SIZE} to {MAX_FFT_SIZE}, with no prime factor above 5"
            raise ValueError(f"fft_size must be {allowed}, not {size}")
        object.__setattr__(self, "fft_size", arguments.integer("fft_size", size, MIN_FFT_SIZE))
        object.__setattr__(self, "symbols", arguments.integer("symbols", self.symbols, 1, MAX_SYMBOLS))
        object.__setattr__(self, "guard", arguments.integer("guard", self.guard, 0, MAX_GUARD))
        object.__setattr__(self, "window", window_name(self.window))

    @property
    def symbol_length(self) -> int:
        """Samples in a symbol, with its guard."""
        return self.fft_size + self.guard

    @property
    def block_length(self) -> int:
        """Samples in a block."""
        return self.symbols * (self.fft_size + self.guard)


def checked_frame(frame: object) -> Frame:
    """Return `frame` if it is a Frame."""
    if not isinstance(frame, Frame):
        raise TypeError(f"frame must be a pysense.Frame, not {type(frame).__name__}")
    return frame


def unwindowed(frame: object, user: str) -> Frame:
    """Return `frame` if it is a Frame without a window, which `user` cannot allow for."""
    checked = checked_frame(frame)
    if checked.window:
        raise ValueError(f"{user} needs independent bins, so the window must be none, not {checked.window!r}")
    return checked


def checked_band(band: object, frame: Frame) -> Band:
    """Return `band` as (first, last), both included and inside the frame."""
    edges = np.asarray(band)
    if edges.shape != (2,) or edges.dtype.kind not in "iu":
        raise TypeError(f"band must be two bin numbers (first, last), not {band!r}")
    first, last = int(edges[0]), int(edges[1])
    if first > last:
        raise ValueError(f"band must be (first, last) with first <= last, not ({first}, {last})")
    if first < 0 or last >= frame.fft_size:
        raise ValueError(f"band ({first}, {last}) is outside the frame, whose bins are 0 to {frame.fft_size - 1}")
    return first, last


def band_edges(band: Band, frame: Frame) -> tuple[float, float]:
    """Return the outer edges of a band in cycles per sample, no lower than -0.5."""
    return max((band[0] - 0.5) / frame.fft_size - 0.5, -0.5), (band[1] + 0.5) / frame.fft_size - 0.5


def check_length(name: str, samples: int | None, frame: Frame, settle: int = 0) -> None:
    """Refuse a recording that has no whole block after its first `settle` samples. A stream's length is None."""
    if samples is not None and samples - settle < frame.block_length:
        settled = f" after settling for {settle}" * bool(settle)
        raise ValueError(
            f"{name} is too short: {samples} samples, and one block takes {frame.block_length}{settled}"
            f" ({frame.symbols} symbols of {frame.symbol_length}); it has no whole block, "
            "so use fewer symbols or a smaller FFT"
        )
