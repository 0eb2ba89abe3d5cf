"""A flowgraph counts the items that came, and a monitor also counts those that were lost."""

import math
from bisect import bisect_right
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from pysense.monitor.detection import Detection
from pysense.recordings.times import format_utc

RxTime = tuple[int, float]  # whole seconds, and a fraction

_UTC_SECONDS = range(946_684_800, 253_000_000_000)  # from the year 2000; a radio that was never set counts from 0
_MOST_LOST = 1 << 40  # a longer jump is a clock being set
_MOST_MARKS = 1 << 16


class _Mark(NamedTuple):
    sample: int
    item: int
    time: RxTime | None
    rate: float


class Timeline:
    """Follows `rx_time` tags, and turns a monitor's samples into items and times."""

    def __init__(self, sample_rate: float) -> None:
        self._marks = [_Mark(0, 0, None, sample_rate)]

    def sample_of(self, item: int) -> int:
        """Return the monitor's count for an item that is not before the latest mark."""
        return self._marks[-1].sample + item - self._marks[-1].item

    def mark(self, item: int, time: RxTime | None, rate: float) -> int:
        """Note an item's time, if given, and the rate from there on. Return how many samples were lost before it."""
        last, lost = self._marks[-1], 0
        expected = _later(last, item)
        if time and expected:
            lost = round((time[0] - expected[0] + (time[1] - expected[1])) * last.rate)
            lost = lost if 1 < lost < _MOST_LOST else 0  # one sample may be rounding
        self._marks.append(_Mark(self.sample_of(item) + lost, item, time or expected, rate))
        if len(self._marks) > _MOST_MARKS:
            del self._marks[1 : _MOST_MARKS // 2]
        return lost

    def placed(self, found: Detection) -> tuple[Detection, RxTime | None]:
        """Return a detection in items, and its start on the radio's clock."""
        (start, mark), (end, _) = self._item(found.sample_start), self._item(found.sample_start + found.sample_count)
        time, utc = _later(mark, start), None
        if time and time[0] in _UTC_SECONDS:
            utc = format_utc(datetime.fromtimestamp(time[0], UTC) + timedelta(seconds=time[1]))
        return replace(found, sample_start=start, sample_count=max(end - start, 1), start_utc=utc), time

    def _item(self, sample: int) -> tuple[int, _Mark]:
        index = bisect_right(self._marks, sample, key=lambda mark: mark.sample)
        mark = self._marks[index - 1]
        item = mark.item + sample - mark.sample
        if index < len(self._marks) and item >= self._marks[index].item:  # it was lost
            return self._marks[index].item, self._marks[index]
        return item, mark


def _later(mark: _Mark, item: int) -> RxTime | None:
    if mark.time is None:
        return None
    seconds = mark.time[1] + (item - mark.item) / mark.rate
    return mark.time[0] + math.floor(seconds), seconds % 1
