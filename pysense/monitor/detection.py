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
        bin_first, bin_last: the band that holds 99% of the signal's power, both included.
        freq_lower_hz, freq_upper_hz: that band's outer edges; relative to the centre if the centre frequency is
            unknown, and None if the sample rate is.
        snr_db: the signal's power over the noise in that band, while it is on.
        center_spike: a steady line at the centre, which most receivers make themselves.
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
