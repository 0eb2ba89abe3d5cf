"""The scan's fast paths against plain ways of doing the same."""

import numpy as np
import pytest
from signals import gamma_powers

import pysense as ps
from pysense.detectors.scan.bands import BandFinder
from pysense.detectors.scan.level import LevelFollower, lasting
from pysense.detectors.scan.spectra import weighted_sums


@pytest.mark.parametrize("size", [16, 128, 4096])
def test_weighted_sums(size):
    rng = np.random.default_rng(0)
    powers, weights, floors = rng.random((9, size)), rng.random(size), rng.random(9) / 4
    powers[3, -1], powers[4, 0] = np.nan, np.inf
    excess = np.maximum(powers * weights - floors[:, np.newaxis], 0)
    np.testing.assert_allclose(weighted_sums(powers, weights, floors), [excess.sum(1), (excess**2).sum(1)], rtol=1e-4)


def test_no_block_that_fires_is_passed_over():
    rng, frame, blocks = np.random.default_rng(1), ps.Frame(128, 16), 5000
    widths = rng.integers(1, 129, (blocks, 1))
    powers = gamma_powers(rng, frame, blocks, 1 + (np.arange(128) < widths) * rng.random((blocks, 1)) * 2 / widths**0.3)
    detector = ps.BlindDetector(frame, noise=1.0, margin_db=1)
    prefix = np.pad(powers.astype(float).cumsum(axis=1), ((0, 0), (1, 0)))
    highest = np.transpose([(prefix[:, width:] - prefix[:, :-width]).max(axis=1) / width for width in range(1, 129)])
    fires = np.flatnonzero((highest > 10**0.1 * detector.thresholds).any(axis=1))
    candidates = BandFinder(detector).candidates(powers, np.ones(128), np.ones(blocks))
    assert len(fires) > 500 and set(fires) <= set(candidates) and len(candidates) < 0.9 * blocks


@pytest.mark.parametrize(("count", "blocks", "at_ends"), [(100, 7, 4), (100, 48, 5), (3, 48, 24), (30, 1, 1)])
def test_lasting(count, blocks, at_ends):
    levels, expected = np.random.default_rng(2).random(count), np.zeros(count)
    for start in range(-blocks, count):
        window = slice(max(start, 0), max(start + blocks, 0))
        if len(levels[window]) >= min(at_ends, count):
            expected[window] = np.maximum(expected[window], levels[window].min())
    assert lasting(levels, blocks, at_ends).tolist() == expected.tolist()


@pytest.mark.parametrize("seed", range(4))
def test_the_level_does_not_depend_on_how_blocks_arrive(seed):
    rng = np.random.default_rng(seed)
    steps = np.repeat(rng.choice([0.3, 1, 1, 3, 20], 24), rng.choice([5, 30, 70, 600], 24))
    steps = steps * np.exp(np.sin(np.arange(len(steps)) / 8) * (seed % 2))
    levels, calm = (steps * rng.gamma(500, 1 / 500, len(steps))).astype(np.float32), rng.random(len(steps)) < 0.9

    def followed(size):
        follower = LevelFollower(1 << 15)
        pieces = [follower.push(levels[at : at + size], calm[at : at + size]) for at in range(0, len(levels), size)]
        return np.concatenate([*pieces, follower.finish()]).tolist()

    assert followed(7) == followed(900) == followed(len(levels))
