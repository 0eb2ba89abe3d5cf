"""The figures that the scan is held to, on real recordings and on simulated receivers."""

import numpy as np
import pytest
from outside import recordings_folder
from receivers import FAULTS, record
from scoring import excerpt, labelled_recordings, score_all


@pytest.fixture(scope="module")
def real():
    return list(labelled_recordings(recordings_folder()))


def assert_figures(counts):
    assert counts["found"] == counts["bursts"] > 0
    assert counts["false"] <= 0.02 * counts["empty"]
    assert counts["tight"] >= 0.9 * counts["bursts"]
    assert counts["reported"] == counts["always on"]


def test_real_recordings(real):
    counts = score_all(real)
    assert_figures(counts)
    assert counts["empty"] > 0 and counts["always on"] > 0


def test_excerpts_of_real_recordings(real):
    rng = np.random.default_rng(0)
    assert_figures(score_all(excerpt(rng, *pair) for pair in real for _ in range(3)))


# Steps that come and go quickly look like wideband bursts, so test_floor.py has those that can be told apart.
@pytest.mark.parametrize("fault", [fault for fault in FAULTS if fault != "gain steps"])
def test_simulated_receivers(fault):
    rng = np.random.default_rng(FAULTS.index(fault))
    assert_figures(score_all(record(rng, [fault]) for _ in range(3)))
