"""Runs the fixed, float and reference engines on the same samples, and compares their decisions."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pysense.detectors.detector import Detector
from pysense.engines import select_engine
from pysense.engines.fixed.format import FixedFormat
from pysense.evaluation.rate import Rate
from pysense.hardware.crosscheck_stages import StageErrors
from pysense.hardware.following import FixedRun, FloatRun, Following
from pysense.plan import BlindPlan, EnergyPlan, LmpPlan, Plan, Table
from pysense.result import FixedResult, Result
from pysense.samples import Samples
from pysense.simulation import Scenario

NEAR = 2.0  # a block of lower strength than this says something about sensitivity
_COVERED_SHARE = 0.9  # of such blocks, whose error the loss must cover
_BURST_EVERY = 8  # blocks
_PIECE_SAMPLES = 1 << 19
_SEARCH_BLOCKS, _SEARCH_STEPS, _SEARCH_DB = 200, 8, (-35.0, 25.0)


@dataclass(frozen=True, eq=False)
class Outcomes:
    """One engine's decisions, a row a block.

    strength: how far the statistic rose from its mean in noise, as a share of the rise that fires. F statistics rise
        from 0. Unlike the statistic, it does not jump when another width or bin wins.
    """

    detected: NDArray[np.bool_]
    band: NDArray[np.int64]
    valid: NDArray[np.bool_]
    strength: Table
    clipped: NDArray[np.int64]
    saturated: NDArray[np.int64]

    @classmethod
    def of(cls, plan: Plan, result: Result) -> "Outcomes":
        """Return the outcomes of a result of this plan."""
        resting = _resting_statistic(plan)
        with np.errstate(invalid="ignore", divide="ignore"):
            strength = np.nan_to_num((result.statistic - resting) / (result.threshold - resting))
        none = np.zeros(len(strength), np.int64)
        counts = (result.clipped, result.saturated) if isinstance(result, FixedResult) else (none, none)
        return cls(result.detected, result.band, result.valid, strength, *counts)

    @classmethod
    def joined(cls, parts: Sequence["Outcomes"]) -> "Outcomes":
        """Return the outcomes of consecutive pieces as one."""
        columns: list[Any] = [np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)]
        return cls(*columns)


def _resting_statistic(plan: Plan) -> float:
    if isinstance(plan, LmpPlan):
        return plan.margin * plan.frame.symbols * float(plan.columns[:, 0].real.min())
    return plan.margin if isinstance(plan, BlindPlan | EnergyPlan) else 0.0


@dataclass(frozen=True, eq=False)
class Comparison:
    """An engine's outcomes beside the reference's. Blocks that held NaN or infinity are left out of every figure."""

    outcomes: Outcomes
    reference: Outcomes

    @property
    def differing(self) -> NDArray[np.intp]:
        """The blocks whose decisions differ."""
        return np.flatnonzero((self.outcomes.detected != self.reference.detected) & self.reference.valid)

    @property
    def agreement(self) -> Rate:
        """How often the decisions are the same."""
        blocks = int(self.reference.valid.sum())
        return Rate(blocks - len(self.differing), blocks)

    @property
    def same_band(self) -> Rate | None:
        """How often the band is the same, where both detect. None if they never do."""
        both = self.outcomes.detected & self.reference.detected
        same = (self.outcomes.band == self.reference.band).all(axis=1)
        return Rate(int(same[both].sum()), int(both.sum())) if both.any() else None

    @property
    def near(self) -> NDArray[np.bool_]:
        """Which blocks either engine puts under, or not far over, the threshold."""
        return self.reference.valid & (np.minimum(self.outcomes.strength, self.reference.strength) < NEAR)

    @property
    def loss_db(self) -> float | None:
        """The rise in a signal at the threshold that covers the error of 9 in 10 `near` blocks. None without any."""
        errors = np.abs(self.outcomes.strength - self.reference.strength)[self.near]
        return 10 * math.log10(1 + np.quantile(errors, _COVERED_SHARE)) if errors.size else None


@dataclass(frozen=True, eq=False)
class Crosscheck:
    """`engines` and `sqnr_db` have the keys "fixed" and "float". An SQNR is None where there was no signal."""

    format: FixedFormat
    reference: Outcomes
    engines: dict[str, Comparison]
    sqnr_db: dict[str, dict[str, float | None]]


def crosscheck(detector: Detector, format: FixedFormat, pieces: Iterable[Samples], following: Following) -> Crosscheck:
    """Compare the engines on pieces of whole blocks. The detector's own engine plays no part."""
    plan, stages = detector._plan, StageErrors(detector._plan, format)
    exact, fixed = FloatRun(plan, "reference", following), FixedRun(plan, format, following)
    runs: dict[str, FloatRun | FixedRun] = {
        "reference": exact,
        "fixed": fixed,
        "float": FloatRun(plan, "float", following),
    }
    parts: dict[str, list[Outcomes]] = {name: [] for name in runs}
    for piece in pieces:
        core = fixed.core()
        for name, run in runs.items():
            parts[name].append(Outcomes.joined([Outcomes.of(plan, result) for result in run.run(piece)]))
        stages.add(piece, parts["reference"][-1].valid, core, exact.floors)
    if not any(part.valid.any() for part in parts["reference"]):
        raise ValueError(f"there is nothing to compare: no whole block of {plan.frame.block_length} finite samples")
    reference = Outcomes.joined(parts.pop("reference"))
    compared = {name: Comparison(Outcomes.joined(outcomes), reference) for name, outcomes in parts.items()}
    for name, comparison in compared.items():
        stages.add_stage(name, "statistic", comparison.outcomes.strength, reference.strength, comparison.near)
    return Crosscheck(format, reference, compared, stages.sqnr_db())


def blocks_a_piece(block_length: int) -> int:
    """Return how many blocks to compare at a time, which bounds the memory."""
    return max(_PIECE_SAMPLES // block_length, 1)


def simulated_pieces(scenario: Scenario, blocks: int, seed: int) -> Iterator[Samples]:
    """Yield `blocks` blocks of a scenario."""
    step = blocks_a_piece(scenario.frame.block_length)
    for start in range(0, blocks, step):
        rng = np.random.default_rng([seed, start])
        yield scenario.generate(min(step, blocks - start), rng=rng).iq


def simulated_bursts(scenario: Scenario, blocks: int, seed: int) -> Iterator[Samples]:
    """Yield `blocks` blocks, with the user in only a few. A followed floor would absorb one that never stops."""
    rng, done = np.random.default_rng([seed, blocks]), 0
    for piece in simulated_pieces(replace(scenario, user=None), blocks, seed):
        rows = piece.reshape(-1, scenario.frame.block_length, *piece.shape[1:])
        if len(busy := rows[-done % _BURST_EVERY :: _BURST_EVERY]):
            busy[:] = scenario.generate(len(busy), rng=rng).iq.reshape(busy.shape)
        done += len(rows)
        yield rows.reshape(piece.shape)


def at_half_detection(detector: Detector, scenario: Scenario, seed: int) -> Scenario:
    """Return the scenario at about the SNR where half its blocks are detected, which is where engines differ most."""
    engine, (low, high) = select_engine("float"), _SEARCH_DB
    for _ in range(_SEARCH_STEPS):
        middle = (low + high) / 2
        pieces = simulated_pieces(replace(scenario, snr_db=middle), _SEARCH_BLOCKS, seed + 1)
        detected = sum(int(engine.run(detector._plan, piece).detected.sum()) for piece in pieces)
        low, high = (middle, high) if 2 * detected < _SEARCH_BLOCKS else (low, middle)
    return replace(scenario, snr_db=round((low + high) / 2, 1))
