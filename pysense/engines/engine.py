"""What an engine does. Callers have checked the arguments, and engines ignore a partial last block."""

from abc import ABC, abstractmethod
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from pysense.frame import Frame
from pysense.plan import MonitorPlan, Plan, Table
from pysense.result import Box, Result, Rows
from pysense.samples import Samples

Reals = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Bands = NDArray[np.int64]


class MonitorCore(Protocol):
    """One stream's state. The calls are those of csrc/include/pysense/monitor.h."""

    def push(self, rows: Rows) -> list[Box]:
        """Take the next rows, and return what has ended."""

    def warm_up(self, rows: Rows) -> None:
        """Learn the floor from the first rows, backwards."""

    def finish(self) -> list[Box]:
        """Return what is still on."""

    def skipped(self, samples: int) -> None:
        """Pass over samples. What that ends comes with the next boxes."""

    def gain_changed(self, factor: float) -> None:
        """Multiply the floor."""

    def occupied(self) -> NDArray[np.bool_]:
        """Return the latest block's mask."""

    def ongoing(self) -> list[Box]:
        """Return what is still on, as it stands, and change nothing."""

    def get_floor(self) -> tuple[Table, int, float]:
        """Return the floor's powers, the blocks that they are the mean of, and its swing."""

    def set_floor(self, power: Table, blocks: int, swing: float, hold: bool) -> None:
        """Go on from a floor."""


class Engine(ABC):
    """Runs kernels and plans. Holds no state, so threads can share it."""

    def count_clipped(self, samples: Samples, frame: Frame) -> int:
        """Return how many I or Q values of the whole blocks this engine finds at or beyond its full scale."""
        return 0

    def check(self, plan: Plan) -> None:  # noqa: B027 (most engines run any plan)
        """Raise ValueError if this engine cannot run the plan."""

    @abstractmethod
    def fft_bins(self, samples: Samples, frame: Frame, bins: NDArray[np.uint32]) -> Complexes:
        """Return (blocks, symbols, bins) bins of the unitary FFT."""

    @abstractmethod
    def periodogram(self, samples: Samples, frame: Frame) -> Reals:
        """Return (blocks, fft_size) mean bin powers."""

    @abstractmethod
    def quadratic_form(self, y: Complexes, column: Complexes) -> Reals:
        """Return y^H C y for each row of y."""

    @abstractmethod
    def search_band(self, z: Reals, order: int) -> Bands:
        """Return (rows, 2): the least-squares band of each row of z."""

    @abstractmethod
    def run(self, plan: Plan, samples: Samples) -> Result:
        """Decide each block of samples."""

    @abstractmethod
    def decide(self, plan: Plan, powers: Reals) -> Result:
        """Decide each row of (blocks, fft_size) mean bin powers."""

    @abstractmethod
    def measure_rows(self, samples: Samples, row: Frame) -> Rows:
        """Return the monitor's first stage for each whole `row` of samples."""

    @abstractmethod
    def start_monitor(self, plan: MonitorPlan) -> MonitorCore:
        """Return a new stream's state."""
