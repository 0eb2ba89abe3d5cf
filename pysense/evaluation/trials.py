"""Trials in seeded batches. What a batch draws depends on its place alone, never on who runs it or when."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pysense import arguments

Tally = NDArray[Any]
Progress = Callable[[int, int], None]

_SAMPLES_A_BATCH = 1 << 21  # about a tenth of a second, which hides the cost of sending it to a worker
_MOST_IN_FLIGHT = 2048  # keeps a cluster busy, and the memory of a long run flat


@dataclass(frozen=True)
class Experiment:
    """Some independent trials.

    Attributes:
        tally: takes a number of trials and a seed, and returns an array that adds up over batches. It must pickle.
        samples: about how many samples one trial simulates.
        stream: experiments of one stream get the same seeds, which makes their differences less noisy.
    """

    tally: Callable[[int, np.random.SeedSequence], Tally]
    trials: int
    samples: int
    stream: int = 0


@dataclass(frozen=True)
class _Batch:
    experiment: int
    trials: int
    seed: np.random.SeedSequence


def run_experiments(
    experiments: Sequence[Experiment], seed: int, executor: Executor | None, progress: Progress | None
) -> list[Tally]:
    """Return each experiment's tally. `progress` is told how many samples are done, and how many there are in all."""
    seed = arguments.integer("seed", seed, 0)
    if executor is not None and not isinstance(executor, Executor):
        raise TypeError(
            "executor must be a concurrent.futures.Executor, such as a Dask client's get_executor(), or None, "
            f"not {type(executor).__name__}"
        )
    sums: dict[int, Tally] = {}
    done, total = 0, sum(experiment.trials * experiment.samples for experiment in experiments)

    def add(batch: _Batch, tally: Tally) -> None:
        nonlocal done
        sums[batch.experiment] = sums.get(batch.experiment, 0) + tally
        done += batch.trials * experiments[batch.experiment].samples
        if progress is not None:
            progress(done, total)

    if executor is None:
        for batch in _batches(experiments, seed):
            add(batch, experiments[batch.experiment].tally(batch.trials, batch.seed))
    else:
        _run_in_order(executor, experiments, seed, add)
    return [sums[index] for index in range(len(experiments))]


def _batches(experiments: Sequence[Experiment], seed: int) -> Iterator[_Batch]:
    for index, experiment in enumerate(experiments):
        size = max(1, _SAMPLES_A_BATCH // experiment.samples)
        for start in range(0, experiment.trials, size):
            place = np.random.SeedSequence(seed, spawn_key=(experiment.stream, start // size))
            yield _Batch(index, min(size, experiment.trials - start), place)


def _run_in_order(
    executor: Executor, experiments: Sequence[Experiment], seed: int, add: Callable[[_Batch, Tally], None]
) -> None:
    """Unlike `Executor.map`, this does not submit a whole long run at once."""
    waiting: deque[tuple[_Batch, Future[Tally]]] = deque()

    def collect(leave: int) -> None:
        while len(waiting) > leave:
            add(waiting[0][0], waiting[0][1].result())
            waiting.popleft()

    try:
        for batch in _batches(experiments, seed):
            waiting.append((batch, executor.submit(experiments[batch.experiment].tally, batch.trials, batch.seed)))
            collect(_MOST_IN_FLIGHT)
        collect(0)
    finally:
        for _, future in waiting:
            future.cancel()
