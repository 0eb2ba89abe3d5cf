"""When a recording's samples were taken."""

import re
import warnings
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta
from itertools import accumulate, pairwise

from pysense.recordings.layout import Layout, Segment
from pysense.recordings.sigmf_pair import index_field

_STAMP = r"(\d{4})-?(\d\d)-?(\d\d)[-_T ](\d\d)[-_:]?(\d\d)[-_:]?(\d\d)"
# Most recorders write local time, so a name counts only if it says UTC, or is from gqrx, which always writes that.
_NAMED = re.compile(rf"(?<!\d){_STAMP}(?:Z|[-_ ]?UTC)(?![a-z])|gqrx_{_STAMP}_", re.ASCII | re.IGNORECASE)


class Clock:
    """Gives each sample's time, by counting from the latest of `marks`, (sample, time), that is not after it.

    The count follows the rates and the gaps of the `segments`, if there are any.
    """

    def __init__(
        self, sample_rate: float | None, marks: Iterable[tuple[int, datetime]] = (), segments: Sequence[Segment] = ()
    ) -> None:
        self._marks = sorted(marks)
        self._segments = segments or [Segment(sample_rate=sample_rate)]
        steps = (
            (after.sample_start - one.sample_start) / (one.sample_rate or 1) + after.lost / (after.sample_rate or 1)
            for one, after in pairwise(self._segments)
        )
        self._starts = list(accumulate(steps, initial=0.0))

    def seconds(self, sample: int) -> float | None:
        """Return the time from the first sample to this one, with any gaps before it; None if the rate is unknown."""
        index = max(bisect_right(self._segments, sample, key=lambda each: each.sample_start) - 1, 0)
        start, _, rate, _ = self._segments[index]
        return self._starts[index] + (sample - start) / rate if rate and self._segments[0].sample_rate else None

    def at(self, sample: int) -> datetime | None:
        """Return a sample's time in UTC, to a microsecond; None if it is unknown."""
        if not (index := bisect_right(self._marks, sample, key=lambda mark: mark[0])):
            return None
        marked, time = self._marks[index - 1]
        now, then = self.seconds(sample), self.seconds(marked)
        if now is None or then is None:
            return time if sample == marked else None
        try:
            return time + timedelta(seconds=now - then)
        except OverflowError:
            return None


def clock_of(layout: Layout, name: str) -> Clock:
    """Return the clock that the metadata gives, or else the file's name."""
    start = layout.start_time or time_from_name(name)
    marks = {0: start} if start else {}
    for capture in layout.metadata.get("captures", ()):
        if stamp := capture.get("core:datetime"):
            try:
                marks[index_field(capture, "core:sample_start") - layout.offset] = parse_utc(stamp)
            except ValueError as error:
                warnings.warn(f"ignoring core:datetime: {error}", stacklevel=2)
    return Clock(None, marks.items(), layout.segments)


def time_from_name(name: str) -> datetime | None:
    """Return the start that a file's name states in UTC, if any.

    >>> format_utc(time_from_name("20200813T065220Z_77500_iq.wav"))
    '2020-08-13T06:52:20.000000Z'
    """
    if len(matches := _NAMED.findall(name)) != 1:
        return None
    year, month, day, hour, minute, second = (int(part) for part in matches[0] if part)
    try:
        return datetime(year, month, day, hour, minute, second, tzinfo=UTC)
    except ValueError:
        return None


def parse_utc(text: object) -> datetime:
    """Parse an ISO 8601 time. With no zone it is UTC, as SigMF demands."""
    try:
        time = datetime.fromisoformat(text.strip().upper() if isinstance(text, str) else "")
        return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise ValueError(f"expected a time such as 2024-05-17T09:30:00Z, not {text!r:.60}") from None


def format_utc(time: datetime | None) -> str | None:
    """Return a time as SigMF writes it."""
    return None if time is None else time.astimezone(UTC).isoformat(timespec="microseconds").replace("+00:00", "Z")
