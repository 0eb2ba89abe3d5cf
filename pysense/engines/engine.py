"""What an engine does. Callers have checked the arguments, and engines ignore a partial last block."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pysense.frame import Frame
from pysense.plan import Plan
from pysense.result import Result
from pysense.samples import Samples

Reals = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Bands = NDArray[np.int64]


class Engine(ABC):
    """Runs kernels and plans. Holds no state, so threads can share it."""

    clips = False  # whether samples beyond full scale are limited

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
