"""What stages 4 and 5 work on."""

from dataclasses import dataclass

import numpy as np

from pysense.engines.reference.monitor.common import Mask
from pysense.engines.reference.monitor.floor import NoiseFloor
from pysense.engines.reference.monitor.search import Search
from pysense.frame import Band
from pysense.plan import MonitorPlan
from pysense.result import Box


@dataclass(eq=False)
class Track:
    """A transmission, or a part of one. Times are in samples."""

    span: Band  # of the bins that it owns
    band: Band = (0, 0)  # 99% of its power, once it is `described`
    joined: tuple[int, ...] = ()  # the edges of the tracks that became part of it
    start: int = 0
    end: int = 0  # 0 until it is confirmed
    slack: int = 0  # how far off either may be
    rows: int = 0  # in which it was on
    level_rows: int = 0  # those in which it did not stand out from the bins beside it
    total: float = 0  # of its bins' excess in them
    deficit: float = 0  # of the CUSUM test
    breadth: float = 0  # effective width of its widest piece
    gain_before: float = 1
    power: float = 0
    snr: float = 0
    artifact: str | None = None
    fed: tuple[float, int] | None = None  # the level and `since` of what the search found for it in this block
    open: bool = True
    described: bool = False
    on: bool = False
    clipped: bool = False
    carrier: bool = False
    steady: bool = False

    @property
    def edges(self) -> Band:
        """The band that is reported."""
        return min(self.band + self.joined), max(self.band + self.joined)

    @property
    def energy(self) -> float:
        """Its power times its length."""
        return (self.end - self.start) * self.power


class Stream:
    """Holds a fixed number of tracks, as the C does."""

    def __init__(self, plan: MonitorPlan) -> None:
        self.plan, self.size, self.row_length = plan, plan.frame.fft_size, plan.row.block_length
        self.floor, self.origin = NoiseFloor(plan), 0  # `origin` is the block's first sample
        self.boxes: list[Box] = []
        self.begin()

    def begin(self) -> None:
        """Start a record, with the floor as it is."""
        self.began = self.resumed = self.heard = self.origin  # after the latest skip, and after the latest row
        self.floor.base, self.search = self.floor.level, Search(self.floor)
        self.slots: list[Track | None] = [None] * (self.size // 4 + 8)
        self.whole_band: dict[str, Track] = {}  # by artifact; they own no bins
        self.owner = np.full(self.size, None)
        self.energy = np.zeros(self.size)  # each owned bin's sum of ratio - 1, over the rows that were on
        self.busy: Mask = np.zeros(self.size, bool)
        self.from_start: Mask = np.zeros(self.size, bool)  # a strong steady signal was there in the first block

    @property
    def tracks(self) -> list[Track]:
        """Those that are open, or wait to be judged."""
        return list(filter(None, self.slots))

    def bins_of(self, track: Track | None) -> Mask:
        """Return the bins that a track owns."""
        return np.asarray(self.owner == track)

    def remove(self, track: Track) -> None:
        """Forget a track."""
        self.slots[self.slots.index(track)] = self.owner[self.bins_of(track)] = None

    def hand_on(self, track: Track) -> None:
        """Leave an ended track to be judged, or report it now if there is no room."""
        track.open = False
        if None in self.slots:
            self.slots[self.slots.index(None)] = track
        else:
            self.report(track)

    def report(self, track: Track) -> None:
        """Make a track a detection."""
        if track.described and (length := track.end - track.start) > 0:
            self.boxes.append(
                Box(track.start, length, *track.edges, max(track.snr, 1e-3), track.artifact, track.steady)
            )
