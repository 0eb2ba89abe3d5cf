"""Votes and pooled powers, against binomial sums, brute force and simulation."""

import itertools
import pickle
from functools import partial

import numpy as np
import pytest
from rates import assert_rate
from scipy import stats

import pysense as ps
from pysense.simulation import FlatUser, Scenario

FRAME = ps.Frame(16, 4)
BLIND = partial(ps.BlindDetector, FRAME)
LEVELS = [1e-4, 1e-3, 1e-2, 3e-3]


def noise_at(levels, blocks, seed=0):
    return [Scenario(FRAME, noise=level).generate(blocks, rng=[seed, n]).iq for n, level in enumerate(levels)]


def result_of(fired, bands, valid=None):
    fired = np.array(fired, bool)
    valid = np.ones_like(fired) if valid is None else np.array(valid, bool)
    return ps.Result(fired, np.array(bands), valid, fired * 1.0, np.full(len(fired), 0.5))


@pytest.mark.parametrize("votes", [1, 2, 4])
def test_votes_deliver_the_rate_asked(votes):
    detector = ps.VotingDetector([BLIND] * 4, votes=votes, pfa=0.02)
    assert stats.binom.sf(votes - 1, 4, detector.detectors[0].pfa) == pytest.approx(0.02)
    result = detector.detect(noise_at(LEVELS, 20_000))
    assert_rate(result.detected.sum(), 20_000, 0.02, tolerance=0.05)
    assert np.array_equal(result.detected, result.statistic > result.threshold)


def test_the_band_is_the_run_of_bins_that_most_voters_claim():
    rng = np.random.default_rng(1)
    first = rng.integers(0, 13, (5, 400))
    bands = np.stack([first, first + rng.integers(0, 4, first.shape)], axis=2)
    fired = rng.random(first.shape) < 0.7
    fused = ps.VotingDetector([BLIND] * 5).fuse(list(map(result_of, fired, bands)))
    for block in np.flatnonzero(fired.any(axis=0)):
        claims = bands[fired[:, block], block]
        claimed = [any(low <= q <= high for low, high in claims) for q in range(16)]
        runs = [list(run) for inside, run in itertools.groupby(range(16), claimed.__getitem__) if inside]
        best = max(runs, key=lambda run: sum(low in run for low, _ in claims))
        assert fused.band[block].tolist() == [best[0], best[-1]]


def test_an_invalid_block_votes_against_until_too_few_are_left():
    bands = [[3, 5]] * 3
    results = [result_of(row, bands, row) for row in ([1, 1, 1], [1, 1, 0], [1, 0, 0])]
    fused = ps.VotingDetector([BLIND] * 3, votes=2).fuse(results)
    assert fused.detected.tolist() == fused.valid.tolist() == [True, True, False]
    assert np.isnan(fused.statistic[2])


@pytest.mark.parametrize("known", [False, True])
@pytest.mark.parametrize("lost", [None, np.nan, 0])
def test_pooling_delivers_the_rate_asked_at_unequal_gains_and_with_receivers_lost(known, lost):
    powers = np.random.default_rng(2).gamma(70, 1 / 70, (4, 20_000, 16)) * np.reshape(LEVELS, (4, 1, 1))
    if lost is not None:
        powers[0] = powers[1, ::2] = lost
    result = ps.PooledDetector(ps.Frame(16, 70), 4, noise=LEVELS if known else None, pfa=0.02).fuse(powers)
    assert result.valid.all()
    assert_rate(result.detected.sum(), 20_000, 0.02, tolerance=0.05)


def test_levels_taken_from_very_short_blocks_err_towards_fewer_alarms():
    assert 0.01 < ps.PooledDetector(FRAME, 4, pfa=0.02).detect(noise_at(LEVELS, 20_000)).detected.mean() < 0.02


@pytest.mark.parametrize("engine", ["float", "fixed", "reference"])
def test_pooling_equal_receivers_is_one_receiver_listening_longer(engine):
    batches = Scenario(FRAME, FlatUser((4, 7)), snr_db=-2).generate_receivers(200, 3, rng=3)
    iq = [batch.iq for batch in batches]
    detector = pickle.loads(pickle.dumps(ps.PooledDetector(FRAME, 3, noise=[1e-3] * 3, engine=engine)))
    end_to_end = np.concatenate([samples.reshape(200, -1) for samples in iq], axis=1).ravel()
    pooled, longer = detector.detect(iq), ps.BlindDetector(ps.Frame(16, 12), noise=1e-3).detect(end_to_end)
    assert 20 < pooled.detected.sum() < 180
    assert np.array_equal(pooled.detected, longer.detected) and np.array_equal(pooled.band, longer.band)
    assert pooled.statistic == pytest.approx(longer.statistic, rel=1e-3)  # what 16-bit integers allow


def test_a_block_that_no_receiver_has_is_invalid():
    powers = np.ones((2, 2, 16))
    powers[:, 1, 3] = np.inf
    assert ps.PooledDetector(FRAME, 2).fuse(powers).valid.tolist() == [True, False]


def test_four_receivers_find_the_edges_that_notches_hide_from_one():
    frame = ps.Frame(128, 16)
    batches = Scenario(frame, FlatUser((30, 39)), snr_db=6, channel="cm3").generate_receivers(200, 4, rng=4)
    iq = [batch.iq for batch in batches]

    def hit_rate(result):
        return np.mean(np.abs(result.band - (30, 39)).max(axis=1) <= 1)

    alone = hit_rate(ps.BlindDetector(frame).detect(iq[0]))
    assert hit_rate(ps.PooledDetector(frame, 4).detect(iq)) > alone + 0.3
    assert hit_rate(ps.VotingDetector([partial(ps.BlindDetector, frame)] * 4).detect(iq)) > alone + 0.3


def test_less_than_a_block_gives_no_decisions():
    for detector in (ps.PooledDetector(FRAME, 2), ps.VotingDetector([BLIND] * 2)):
        assert detector.detect([np.zeros(5, complex)] * 2).band.shape == (0, 2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ps.VotingDetector([BLIND] * 2, votes=3), "votes must be from 1 to 2"),
        (lambda: ps.VotingDetector([BLIND()]), "builders must list a function"),
        (lambda: ps.VotingDetector([]), "number of builders"),
        (lambda: ps.VotingDetector([BLIND, partial(ps.BlindDetector, ps.Frame(16, 5))]), "same frame"),
        (lambda: ps.VotingDetector([BLIND] * 2).fuse([True, False]), "pysense.Result"),
        (lambda: ps.VotingDetector([BLIND] * 2).detect([np.ones(64, complex), np.ones(128, complex)]), "same blocks"),
        (lambda: ps.PooledDetector(FRAME, 0), "receivers must be"),
        (lambda: ps.PooledDetector(FRAME, 2, noise=1.0), "noise must be a list"),
        (lambda: ps.PooledDetector(FRAME, 2, noise=[1.0, -1.0]), "noise must be positive"),
        (lambda: ps.PooledDetector(FRAME, 2).detect(np.ones(64, complex)), "each of the 2 receivers"),
        (lambda: ps.PooledDetector(FRAME, 2).fuse(np.ones((2, 3, 8))), r"\(blocks, 16\)"),
        (lambda: ps.PooledDetector(FRAME, 2).fuse(-np.ones((2, 3, 16))), "non-negative"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
