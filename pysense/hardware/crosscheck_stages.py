"""The error that has built up by each stage of the C engines, against the reference on the unrounded samples."""

import math
import warnings
from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pysense.engines import _fixed, select_engine
from pysense.engines.fixed.format import FixedFormat
from pysense.engines.fixed.tables import RATIO_BITS
from pysense.hardware.stimulus import from_codes, to_codes
from pysense.hardware.vectors import stage_number
from pysense.plan import BandPlan, Plan, Table
from pysense.samples import Samples, as_complex

_RATIOS, _EXCESS = stage_number("ratios"), stage_number("excess")
EXACT_DB = 300.0  # stands for no error at all


class StageErrors:
    """Sums the energy of each stage's exact values, and of each engine's error. Float has fewer stages."""

    def __init__(self, plan: Plan, format: FixedFormat) -> None:
        self._plan, self._format = plan, format
        self._band = plan.bins if isinstance(plan, BandPlan) else slice(None)
        self._energies: dict[str, dict[str, Table]] = defaultdict(lambda: defaultdict(lambda: np.zeros(2)))

    def add(self, samples: Samples, valid: NDArray[np.bool_], core: _fixed.Core, floors: Table | None) -> None:
        """Add the stages before the test, for the `valid` blocks. `floors` are the reference's: one, or one a block."""
        frame = self._plan.frame
        samples = samples[: len(valid) * frame.block_length]
        if not valid.all():
            samples = samples[valid.repeat(frame.block_length)]
        if not len(samples):
            return
        bins = np.arange(frame.fft_size, dtype=np.uint32)
        exact_bins = select_engine("reference").fft_bins(samples, frame, bins)
        exact_powers = np.mean(exact_bins.real**2 + exact_bins.imag**2, axis=1)
        self._add_input(as_complex(samples).reshape(-1, frame.symbol_length)[:, frame.guard :])
        with warnings.catch_warnings(action="ignore"):  # running the plan has given them already
            for name, engine in (("fixed", select_engine(self._format)), ("float", select_engine("float"))):
                self.add_stage(name, "fft", engine.fft_bins(samples, frame, bins), exact_bins)
                self.add_stage(name, "powers", engine.periodogram(samples, frame), exact_powers)
        self._add_floor(samples, exact_powers[:, self._band], core, floors)

    def add_stage(self, engine: str, stage: str, values: NDArray[Any], exact: NDArray[Any], rows: Any = ...) -> None:
        """Add one stage's values."""
        with np.errstate(over="ignore", invalid="ignore"):
            pair = exact[rows], values[rows] - exact[rows]
            self._energies[engine][stage] += [np.vdot(part, part).real for part in pair]

    def sqnr_db(self) -> dict[str, dict[str, float | None]]:
        """Return each engine's SQNR by stage."""
        return {
            engine: {stage: _ratio_db(*energies) for stage, energies in stages.items()}
            for engine, stages in self._energies.items()
        }

    def _add_input(self, used: NDArray[Any]) -> None:
        bits, exact = self._format.input_bits, used.astype(np.complex128).ravel()
        self.add_stage(
            "fixed", "input", from_codes(to_codes(exact, bits), bits).view(np.float64), exact.view(np.float64)
        )

    def _add_floor(self, samples: Samples, powers: Table, core: _fixed.Core, floors: Table | None) -> None:
        plan = self._plan
        _, events = core.trace(samples, 1 << _RATIOS | 1 << _EXCESS)
        ratios, excess = (events[events[:, 0] == at, 2].reshape(powers.shape) * 1.0 for at in (_RATIOS, _EXCESS))
        if floors is None:
            level, exact = _mean_or_one(ratios), powers / _mean_or_one(powers)
        else:
            level, exact = np.full((1, 1), 2.0**RATIO_BITS), powers / floors[..., self._band]
        self.add_stage("fixed", "ratios", ratios / level, exact)
        # The core does not show how far it shifted a block's excesses, but that is a power of two.
        before, after = (np.abs(part).max(axis=1, initial=1) for part in (ratios - plan.margin * level, excess))
        shifted = excess * 2 ** np.rint(np.log2(before / after))[:, None] / level
        self.add_stage("fixed", "excess", shifted, exact - plan.margin, powers.any(axis=1))


def _mean_or_one(powers: Table) -> Table:
    means = powers.mean(axis=1, keepdims=True)
    return np.where(means > 0, means, 1)


def _ratio_db(signal: float, error: float) -> float | None:
    if not (0 < signal < math.inf and error < math.inf):
        return None
    return min(10 * (math.log10(signal) - math.log10(error)), EXACT_DB) if error else EXACT_DB
