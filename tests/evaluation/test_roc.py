"""Measured rates against theory, and the same counts wherever the batches run."""

from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from multiprocessing import get_context

import numpy as np
import pytest
from cluster import local_cluster
from rates import assert_rate
from scipy import stats

import pysense as ps
from pysense.evaluation import Rate, roc
from pysense.evaluation.trials import Experiment, run_experiments
from pysense.simulation import FlatUser, Link, Scenario

FRAME = ps.Frame(16, 8)
BAND = (4, 9)
SCENARIO = Scenario(FRAME, FlatUser(BAND), snr_db=-3)


def energy(pfa=0.1, frame=FRAME):
    return ps.EnergyDetector(frame, BAND, noise=SCENARIO.noise, pfa=pfa)


@pytest.mark.parametrize(("count", "trials"), [(0, 10), (3, 10), (10, 10), (7, 10**9)])
def test_the_interval_is_clopper_pearsons(count, trials):
    low, high = Rate(count, trials).interval(0.9)
    assert (stats.binom.sf(count - 1, trials, low) if count else 0.05 + low) == pytest.approx(0.05)
    assert (stats.binom.cdf(count, trials, high) if count < trials else 0.05 * high) == pytest.approx(0.05)


def test_the_energy_detectors_curves_are_those_of_the_gamma_distribution():
    points = roc([energy(0.01), energy(0.1)], SCENARIO, snrs_db=[-8, -4], trials=4000, empty_trials=20_000)
    assert [(point.pfa, point.snr_db) for point in points] == [(0.01, -8), (0.01, -4), (0.1, -8), (0.1, -4)]
    for point in points:
        expected = stats.gamma.sf(stats.gamma.isf(point.pfa, 48) / (1 + 10 ** (point.snr_db / 10)), 48)
        assert (point.detection.trials, point.false_alarm.trials) == (4000, 20_000)
        assert_rate(point.detection.count, 4000, expected)
        assert_rate(point.false_alarm.count, 20_000, point.pfa)


def test_a_hit_needs_a_detection_and_both_edges_within_one_bin():
    class Scripted:
        frame, pfa = FRAME, 0.5

        def detect(self, iq):
            bands = np.array([[4, 9], [3, 10], [2, 9], [4, 7], [4, 9]])
            return ps.Result(np.arange(5) < 4, bands, np.ones(5, bool), np.ones(5), np.ones(5))

    (point,) = roc([Scripted()], SCENARIO, trials=5)
    assert (point.detection.count, point.hit.count) == (4, 2)


def test_subspace_detectors_are_told_the_link_even_when_they_vote():
    subspace = partial(ps.SubspaceDetector, FRAME, BAND, noise=SCENARIO.noise)
    detectors = [subspace(pfa=0.1), ps.VotingDetector([subspace] * 3, votes=2, pfa=0.1)]
    for point in roc(detectors, replace(SCENARIO, link=Link(pilots=0)), trials=1, empty_trials=3000):
        assert_rate(point.false_alarm.count, 3000, 0.1, tolerance=0.05)


def test_every_batch_has_its_own_seed_and_progress_reaches_the_end():
    seen, reports = [], []

    def tally(trials, seed):
        seen.append(np.random.default_rng(seed).random())
        return np.array(trials)

    experiments = [Experiment(tally, 10, 1 << 19), Experiment(tally, 3, 1 << 30, stream=1)]
    assert run_experiments(experiments, 0, None, lambda *report: reports.append(report)) == [10, 3]
    assert len(set(seen)) == len(seen) == len(reports) == 6
    assert reports == sorted(reports) and reports[-1][0] == reports[-1][1]


def several_batches(executor=None, seed=5):
    frame = ps.Frame(16, 4096)
    scenario = replace(SCENARIO, frame=frame, snr_db=-21)
    return roc([energy(0.3, frame), energy(0.6, frame)], scenario, trials=70, seed=seed, executor=executor)


@pytest.fixture(scope="module")
def serial():
    return several_batches()


def test_another_seed_gives_other_counts(serial):
    assert several_batches(seed=6) != serial


@pytest.mark.parametrize(
    "pool",
    [
        partial(ThreadPoolExecutor, 1),
        partial(ThreadPoolExecutor, 3),
        partial(ProcessPoolExecutor, 2, get_context("spawn")),
    ],
)
def test_the_result_does_not_depend_on_the_workers(serial, pool):
    with pool() as executor:
        assert several_batches(executor) == serial


def test_the_result_is_the_same_on_a_dask_cluster(serial):
    with local_cluster() as cluster, cluster.get_client() as client:
        assert several_batches(client.get_executor()) == serial


def test_a_long_run_is_submitted_bit_by_bit_and_cancelled_on_an_error():
    futures = []

    class FailsFirst(Executor):
        def submit(self, *_):
            futures.append(Future())
            if len(futures) == 1:
                futures[0].set_exception(ValueError("from a worker"))
            return futures[-1]

    with pytest.raises(ValueError, match="from a worker"):
        roc([energy()], SCENARIO, trials=10**12, executor=FailsFirst())
    assert len(futures) < 10_000 and all(future.cancelled() for future in futures[1:])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: roc(energy(), SCENARIO), "detectors must be a list"),
        (lambda: roc([], SCENARIO), "detectors must not be empty"),
        (lambda: roc([len], SCENARIO), "frame, pfa and detect"),
        (lambda: roc([energy(frame=ps.Frame(32, 4))], SCENARIO), "scenario's Frame"),
        (lambda: roc([energy()], FRAME), "scenario must be"),
        (lambda: roc([energy()], Scenario(FRAME)), "must have a user"),
        (lambda: roc([energy()], SCENARIO, snrs_db=3), "snrs_db must be a list"),
        (lambda: roc([energy()], SCENARIO, snrs_db=[np.nan]), "snr_db must be finite"),
        (lambda: roc([energy()], SCENARIO, trials=0), "trials must be"),
        (lambda: roc([energy()], SCENARIO, seed=-1), "seed must be"),
        (lambda: roc([energy()], SCENARIO, executor=4), "executor must be"),
        (lambda: Rate(3, 2), "count must be"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
