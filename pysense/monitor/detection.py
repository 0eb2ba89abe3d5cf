"""What the monitor reports."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Detection:
    """A box in time and frequency that holds a signal.

    Attributes:
        kind: "burst", or "steady" for something that stands over its neighbours all the time. "ongoing" is an early
            report of either, while it is still on; `scan` and `Monitor.push` never return one.
        sample_start: counted from the recording's first sample.
        sample_count: its length in samples. Both are given to the symbol.
        bin_first: the lowest bin of the band that holds 99% of the signal's power, without the window's main lobe.
        bin_last: the highest bin of that band.
        freq_lower_hz: that band's lower edge; relative to the centre if the centre frequency is unknown, and None if
            the sample rate is.
        freq_upper_hz: its upper edge, likewise.
        snr_db: the signal's power over the noise in that band, while it is on.
        center_spike: true for a "steady" that is marked "dc": the receiver's DC offset.
        artifact: None, or what in the receiver probably made it: "dc", "image", "harmonic", "gain" or "impulse".
        start_utc: the time of `sample_start`, as in "2020-08-13T06:52:20.000000Z"; None if it is unknown.
    """

    kind: Literal["burst", "steady", "ongoing"]
    sample_start: int
    sample_count: int
    bin_first: int
    bin_last: int
    freq_lower_hz: float | None
    freq_upper_hz: float | None
    snr_db: float
    center_spike: bool = False
    artifact: Literal["dc", "image", "harmonic", "gain", "impulse"] | None = None
    start_utc: str | None = None
