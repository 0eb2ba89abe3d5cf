"""The window search skips most windows. On long, smooth input it takes its second bound, and must stay exact."""

import numpy as np
import pytest

import pysense as ps
from pysense.engines import select_engine
from pysense.engines.float32 import FloatEngine, available_paths


def smooth_rows(length):
    """Bumps, random walks and cusps, on which many windows nearly tie."""
    rng, x = np.random.default_rng(length), np.linspace(0, 1, length)
    centres, widths = rng.uniform(0, 1, (2, 6, 1))
    bumps = np.exp(-(((x - centres) / (0.02 + 0.3 * widths)) ** 2))
    walks = np.cumsum(rng.standard_normal((6, length)), axis=1) / np.sqrt(length)
    cusps = 0.02 / np.sqrt(np.abs(x - centres) + 1 / length)
    rows = np.vstack([bumps, walks, cusps])
    return np.vstack([rows, rows + 0.1 * rng.standard_normal(rows.shape)]).astype(np.float32)


@pytest.mark.parametrize("path", available_paths())
@pytest.mark.parametrize("length", [385, 1000, 2048])
def test_no_window_beats_the_band(path, length):
    z = smooth_rows(length)
    prefix = np.cumsum(np.pad(z.astype(float), ((0, 0), (1, 0))), axis=1)
    merits = [np.abs(prefix[:, w:] - prefix[:, :-w]).max(axis=1) / np.sqrt(w) for w in range(1, length + 1)]
    first, last = ps.search_band(z, engine=FloatEngine(path)).T
    rows = np.arange(len(z))
    found = np.abs(prefix[rows, last + 1] - prefix[rows, first]) / np.sqrt(last - first + 1)
    np.testing.assert_allclose(found, np.max(merits, axis=0), rtol=1e-6)


@pytest.mark.parametrize("path", available_paths())
@pytest.mark.parametrize("length", [20, 33, 100, 128])
def test_every_clean_band_is_found_whether_narrow_or_wide(path, length):
    bands = np.transpose(np.triu_indices(length))
    z = (bands[:, :1] <= np.arange(length)) & (np.arange(length) <= bands[:, 1:])
    np.testing.assert_array_equal(ps.search_band(z.astype(np.float32), engine=FloatEngine(path)), bands)


@pytest.mark.parametrize("path", available_paths())
@pytest.mark.parametrize("noise", [None, 1.0])
def test_the_blind_scan_finds_the_best_score(path, noise):
    plan = ps.BlindDetector(ps.Frame(1024, 70), noise=noise)._plan
    powers = np.exp(0.1 * smooth_rows(1024))
    found, best = (engine.decide(plan, powers) for engine in (FloatEngine(path), select_engine("reference")))
    scores = [(result.statistic - 1) / (result.threshold - 1) for result in (found, best)]
    np.testing.assert_allclose(*scores, rtol=1e-5, atol=1e-6)
