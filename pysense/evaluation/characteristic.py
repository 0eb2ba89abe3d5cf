"""The receiver operating characteristic of any detector, in any scenario."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from pysense import arguments
from pysense.detectors.cooperation import PooledDetector, VotingDetector
from pysense.detectors.detector import Detector
from pysense.detectors.subspace import SubspaceDetector
from pysense.evaluation.rate import Rate
from pysense.evaluation.trials import Experiment, Progress, Tally, run_experiments
from pysense.frame import Band
from pysense.result import Result
from pysense.simulation import Batch, Scenario

Cooperative = PooledDetector | VotingDetector
AnyDetector = Detector | Cooperative
Item = TypeVar("Item")


@dataclass(frozen=True)
class OperatingPoint:
    """How one detector did at one SNR.

    Attributes:
        pfa: the false-alarm rate that it was asked for.
        false_alarm: how often it fired without the user.
        detection: how often it fired with the user.
        hit: how often it fired and also put both edges of the user's band within one bin.
    """

    pfa: float
    snr_db: float
    false_alarm: Rate
    detection: Rate
    hit: Rate


def roc(
    detectors: Iterable[AnyDetector],
    scenario: Scenario,
    *,
    snrs_db: Iterable[float] | None = None,
    trials: int = 1000,
    empty_trials: int | None = None,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> list[OperatingPoint]:
    """Return a point for each detector at each SNR, ordered by detector and then by SNR.

    Every detector judges the same blocks. A `SubspaceDetector` is given the estimate of the scenario's link.

    Args:
        detectors: for an ROC curve, one detector at several rates.
        snrs_db: by default, the scenario's own.
        trials: blocks with the user, at each SNR.
        empty_trials: blocks without it; `trials` by default.
        seed: decides the result, whatever the executor and its number of workers.
        executor: runs the batches; None runs them in this thread.
        progress: called after each batch with the work done so far, and the work in all.

    Raises:
        ValueError: the scenario has no user, a detector has another frame, or a list is empty.
        TypeError: an argument has the wrong type.

    Examples:
        >>> from pysense import BlindDetector, Frame
        >>> from pysense.simulation import FlatUser
        >>> frame = Frame(32, 8)
        >>> roc([BlindDetector(frame)], Scenario(frame, FlatUser((4, 9)), snr_db=10), trials=100)[0].detection
        Rate(count=100, trials=100)
    """
    if not isinstance(scenario, Scenario):
        raise TypeError(f"scenario must be a pysense.simulation.Scenario, not {type(scenario).__name__}")
    if scenario.user is None:
        raise ValueError("scenario must have a user to detect; the blocks without one are made from it")
    judges = _checked_detectors(detectors, scenario)
    levels = [scenario.snr_db] if snrs_db is None else _listed("snrs_db", snrs_db)
    occupied = [replace(scenario, snr_db=snr_db) for snr_db in levels]
    trials = arguments.integer("trials", trials, 1)
    empty_trials = trials if empty_trials is None else arguments.integer("empty_trials", empty_trials, 1)
    experiments = [counting(judges, replace(scenario, user=None), empty_trials)]
    experiments += [counting(judges, case, trials) for case in occupied]
    empty, *tallies = run_experiments(experiments, seed, executor, progress)
    return [
        OperatingPoint(
            detector.pfa, case.snr_db, Rate(empty[row, 0], empty_trials), *(Rate(n, trials) for n in tally[row])
        )
        for row, detector in enumerate(judges)
        for case, tally in zip(occupied, tallies, strict=True)
    ]


def _listed(name: str, values: Iterable[Item]) -> list[Item]:
    if not isinstance(values, Iterable):
        raise TypeError(f"{name} must be a list, not {type(values).__name__}")
    if not (listed := list(values)):
        raise ValueError(f"{name} must not be empty")
    return listed


def _checked_detectors(detectors: Iterable[AnyDetector], scenario: Scenario) -> list[AnyDetector]:
    listed = _listed("detectors", detectors)
    for detector in listed:
        if not all(hasattr(detector, name) for name in ("frame", "pfa", "detect")):
            raise TypeError(f"detectors must each have frame, pfa and detect, unlike {type(detector).__name__}")
        if detector.frame != scenario.frame:
            raise ValueError(f"detectors must have the scenario's {scenario.frame}, not {detector.frame}")
    return listed


def counting(detectors: Sequence[AnyDetector], scenario: Scenario, trials: int) -> Experiment:
    """Return the experiment whose tally has a row for each detector: its detections, and its hits."""
    receivers = max(detector.receivers if isinstance(detector, Cooperative) else 1 for detector in detectors)
    tally = partial(_count, tuple(detectors), scenario, receivers)
    return Experiment(tally, trials, receivers * scenario.frame.block_length, stream=int(scenario.user is not None))


def _count(
    detectors: Sequence[AnyDetector], scenario: Scenario, receivers: int, trials: int, seed: np.random.SeedSequence
) -> Tally:
    batches = scenario.generate_receivers(trials, receivers, rng=seed)
    tally = np.zeros((len(detectors), 2), np.int64)
    for row, detector in zip(tally, detectors, strict=True):
        result = _judge(detector, batches, sending=scenario.link is not None)
        row[0] = result.detected.sum()
        if scenario.band is not None:
            row[1] = (result.detected & hits(result.band, scenario.band)).sum()
    return tally


def _judge(detector: AnyDetector, batches: Sequence[Batch], sending: bool) -> Result:
    if isinstance(detector, VotingDetector):
        return detector.fuse([_judge(own, batches[n:], sending) for n, own in enumerate(detector.detectors)])
    if isinstance(detector, PooledDetector):
        return detector.detect([batch.iq for batch in batches[: detector.receivers]])
    if sending and isinstance(detector, SubspaceDetector):
        return detector.detect(batches[0].iq, channel=batches[0].link_estimate)
    return detector.detect(batches[0].iq)


def hits(bands: NDArray[np.int64], truth: Band) -> NDArray[np.bool_]:
    """Return which of (blocks, 2) bands have both edges within one bin of the truth: the paper's hit."""
    return np.asarray(np.abs(bands - truth).max(axis=1) <= 1)
