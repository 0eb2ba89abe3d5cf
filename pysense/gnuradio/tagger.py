"""The work of MonitorBlock. It holds samples back, because a burst is found after it has begun."""

import collections
import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from pysense.gnuradio.timeline import Timeline
from pysense.monitor.detection import Detection
from pysense.monitor.monitor import Monitor
from pysense.samples import Samples
from pysense.scan.reporting import Announcer, in_hertz, usual_report_after

PORT = "detections"
_DELIVERY_SECONDS = 0.1  # a subscriber that hears of the end together with the last messages may drop them


class Tagger(gr.basic_block):  # type: ignore[misc]
    """Runs the monitor on what comes from the block `front`, and gives the samples on `delay` later."""

    def __init__(
        self, front: Any, new_monitor: Callable[[], Monitor], rate: float, center: float | None, delay: int
    ) -> None:
        super().__init__(name="pysense_monitor", in_sig=[np.complex64], out_sig=[np.complex64])
        self._front, self._new_monitor, self._delay = front, new_monitor, delay
        self._rate, self._center = rate, center
        self._port = pmt.intern(PORT)
        self.message_port_register_out(self._port)
        self.retunes = collections.deque[float | None]()  # centres, from another thread
        self.unsent: list[Detection] = []
        self._begin_stream()

    def start(self) -> bool:
        """GNU Radio calls it. After `lock` and `unlock` the stream goes on, and after a new `start` it begins anew."""
        if self.nitems_read(0) != self._taken:
            self._begin_stream()
        self._ended = False
        return True

    def stop(self) -> bool:
        """Keep what is still on in `unsent`. GNU Radio calls it."""
        self.unsent = [self._described(found)[0] for found in self._monitor.finish()]
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        """Ask for no input while there are samples to give, or the end of the input to deal with."""
        return [0 if self._ready() or self._front.detail().done() else 1]

    def general_work(self, input_items: list[Samples], output_items: list[Samples]) -> int:
        """Take input unless enough is held already, and give what is old enough."""
        out = output_items[0]
        if len(input_items[0]) and self._ready() < len(out):
            self._take(input_items[0].copy())
        elif not self._ended and self._front.detail().done() and self._front.nitems_written(0) == self._taken:
            self._report(self._monitor.finish())
            self._ended = True
            time.sleep(_DELIVERY_SECONDS)
        if self._ended and not self._held:
            return int(gr.WORK_DONE)
        return self._give(out[: self._ready()])

    def _begin_stream(self) -> None:
        self._timeline, self._held = Timeline(self._rate), collections.deque[Samples]()
        self._taken = self._given = 0  # items
        self._tags: list[tuple[int, str, Any]] = []  # for the items that are held
        self._ended = False
        self._restart(0)

    def _ready(self) -> int:
        return max(self._taken - self._given - (0 if self._ended else self._delay), 0)

    def _restart(self, item: int) -> None:
        """Another tuning has another floor."""
        self._monitor, self._begun = self._new_monitor(), list[Detection]()  # those that have only their first tag
        self._monitor.skipped(self._timeline.sample_of(item))
        self._frame = self._monitor.frame
        self._announcer = Announcer(self._frame.fft_size, usual_report_after(self._frame, self._rate))

    def _take(self, samples: Samples) -> None:
        changes = collections.defaultdict[int, dict[str, Any]](dict)
        while self.retunes:
            changes[self._taken]["rx_freq"] = self.retunes.popleft()
        for tag in self.get_tags_in_window(0, 0, len(samples)):
            if (
                pmt.is_symbol(tag.key)
                and (value := _setting(key := pmt.symbol_to_string(tag.key), tag.value)) is not None
            ):
                changes[tag.offset][key] = value
        done = 0
        for item, change in sorted(changes.items()):
            self._report(self._monitor.push(samples[done : item - self._taken]))
            done = item - self._taken
            self._obey(item, change)
        self._report(self._monitor.push(samples[done:]))
        self._held.append(samples)
        self._taken += len(samples)
        self.consume(0, len(samples))
        self._report_ongoing()

    def _obey(self, item: int, change: dict[str, Any]) -> None:
        tuning = change.get("rx_freq", self._center), change.get("rx_rate", self._rate)
        if retuned := tuning != (self._center, self._rate):
            self._report(self._monitor.finish())
        self._center, self._rate = tuning
        self._monitor.skipped(self._timeline.mark(item, change.get("rx_time"), self._rate))
        if retuned:
            self._restart(item)

    def _described(self, found: Detection) -> tuple[Detection, Any]:
        found, rx_time = self._timeline.placed(in_hertz(found, self._frame, self._rate, self._center))
        stamp = pmt.make_tuple(pmt.from_uint64(rx_time[0]), pmt.from_double(rx_time[1])) if rx_time else pmt.PMT_NIL
        return found, pmt.dict_add(pmt.to_pmt(vars(found)), pmt.intern("rx_time"), stamp)

    def _report(self, detections: list[Detection]) -> None:
        for found, message in map(self._described, detections):
            self.message_port_pub(self._port, message)
            begun = [one for one in self._begun if _overlap(one, found)]
            self._begun = [one for one in self._begun if one not in begun]
            if not (begun or found.artifact):
                self._tags.append((found.sample_start, "burst_start", message))
            if begun or not found.artifact:
                self._tags.append((found.sample_start + found.sample_count - 1, "burst_end", message))

    def _report_ongoing(self) -> None:
        """Announce what has lasted, and tag the start of what is still on as that start is about to leave."""
        ongoing = self._monitor.ongoing
        for found in self._announcer.pick(ongoing):
            self.message_port_pub(self._port, self._described(found)[1])
        for found in (found for found in ongoing if not found.artifact):
            placed, _ = self._timeline.placed(found)
            if placed.sample_start < self._taken - self._delay and not any(
                _overlap(one, placed) for one in self._begun
            ):
                self._begun.append(placed)
                self._tags.append((placed.sample_start, "burst_start", self._described(found)[1]))

    def _give(self, out: Samples) -> int:
        done = 0
        while done < len(out):
            count = min(len(samples := self._held.popleft()), len(out) - done)
            out[done : done + count], done = samples[:count], done + count
            if count < len(samples):
                self._held.appendleft(samples[count:])
        if done:
            first, self._given = self._given, self._given + done
            for item, key, value in (tag for tag in self._tags if tag[0] < self._given):
                self.add_item_tag(0, max(item, first), pmt.intern(key), value, pmt.intern(self.alias()))
            self._tags = [tag for tag in self._tags if tag[0] >= self._given]
        return done


def _overlap(begun: Detection, found: Detection) -> bool:
    in_time = found.sample_start < begun.sample_start + begun.sample_count
    return in_time and begun.bin_first <= found.bin_last and found.bin_first <= begun.bin_last


def _setting(key: str, value: Any) -> Any:
    """Return the value of a radio's tag; None if it is another tag, or makes no sense."""
    if key not in ("rx_freq", "rx_rate", "rx_time"):
        return None
    try:
        value = pmt.to_python(value)
    except ValueError:
        return None
    match key, value:
        case "rx_freq", int(hertz) | float(hertz) if math.isfinite(hertz):
            return float(hertz)
        case "rx_rate", int(hertz) | float(hertz) if 0 < hertz < math.inf:
            return float(hertz)
        case "rx_time", (int(seconds), float(fraction)) if seconds >= 0 and 0 <= fraction < 1 << 32:
            return seconds, fraction
    return None
