"""Predicted detection probability of Case B, against simulation."""

import numpy as np
import pytest
from rates import assert_rate
from signals import gamma_powers

import pysense as ps

FRAME = ps.Frame(16, 70)


@pytest.mark.parametrize(
    ("band", "options", "profile"),
    [
        ((0, 9), {}, None),
        ((0, 9), {"order": 2, "margin_db": 0.1}, None),
        ((0, 9), {"order": 1, "method": "paper", "margin_db": 1}, None),
        ((0, 9), {"order": "mdl"}, None),
        ((0, 9), {"order": 1}, np.linspace(0, 2, 10)),
        ((0, 9), {"noise_symbols": 70}, None),
        ((0, 0), {}, None),
        ((0, 0), {"noise_symbols": 70}, None),
    ],
)
def test_prediction_matches_simulation(band, options, profile):
    rng, blocks = np.random.default_rng(0), 40_000
    detector = ps.SubspaceDetector(FRAME, band, noise=np.ones(16), **options)
    means = np.ones(16)
    means[: band[1] + 1] += 10**-0.8 * (1 if profile is None else profile)
    powers = gamma_powers(rng, FRAME, blocks, means)
    if "noise_symbols" in options:
        powers /= gamma_powers(rng, FRAME, blocks)
    hits = detector._engine.decide(detector._plan, powers).detected.sum()
    assert_rate(hits, blocks, ps.theory.detection_probability(detector, -8, profile=profile), 0.01)


@pytest.mark.parametrize("method", ["calibrated", "paper"])
@pytest.mark.parametrize("snr_db", [-14, -8, -5])
def test_paper_approximation_is_close_for_long_blocks(method, snr_db):
    detector = ps.SubspaceDetector(FRAME, (0, 9), noise=1.0, method=method)
    powers = gamma_powers(np.random.default_rng(1), FRAME, 40_000, 1 + 10 ** (snr_db / 10))
    found = detector._engine.decide(detector._plan, powers).detected.mean()
    assert ps.theory.detection_probability(detector, snr_db, method="paper") == pytest.approx(found, abs=0.03)
