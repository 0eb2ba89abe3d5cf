"""The quadratic form and the band searches, beside NumPy and ruptures."""

import numpy as np
import peers
import pytest
from signals import white_noise

import pysense as ps
from pysense.engines.float32 import FloatEngine, available_paths

PATHS = available_paths()[::-1]
ROWS = 16


@pytest.mark.parametrize("path", PATHS)
def test_quadratic_form(compare, path):
    y, engine = peers.aligned(white_noise(np.random.default_rng(1), (1024, 80))), FloatEngine(path)
    column = ps.TonalModel(0.134765625, 43, 10895.36).covariance(ps.Frame(128, 80), 81).astype(np.complex64)
    peer = peers.quadratic_form(y, column)

    def ours():
        return ps.quadratic_form(y, column, engine=engine)

    np.testing.assert_allclose(ours(), peer(), rtol=1e-4)
    target = 2.5 if path == "avx512" else None
    compare(f"quadratic_form, N = 80, {path}", ours, "NumPy on BLAS", peer, target, per=(len(y), "form"))


@pytest.mark.parametrize("path", PATHS)
def test_search_band(compare, path):
    z, engine = np.random.default_rng(1).standard_normal((64, 128)), FloatEngine(path)
    z[:, 40:50] += 10  # ruptures also fits a level outside the band, so only a clear one gives the same edges
    peer = peers.change_points(z)

    def ours():
        return ps.search_band(z, engine=engine)

    np.testing.assert_array_equal(ours(), peer())
    target = 50 if path == "avx512" else None
    compare(f"search_band, {path}", ours, "ruptures.KernelCPD", peer, target, per=(len(z), "search"))


def _noise(size):
    return np.random.default_rng(1).standard_normal((ROWS, size))


def _band(size):
    return _noise(size) + (np.abs(np.arange(size) / size - 0.4) < 0.05)


def _ties(size):
    """Every window that starts at bin 0 has the same sum / sqrt(width)."""
    return np.tile(np.diff(np.sqrt(np.arange(size + 1))), (ROWS, 1))


def _spikes(size):
    """The prefix sums swing fully inside every tile, so no bound on a tile's sums is tight."""
    return np.tile((-1.0) ** np.arange(size), (ROWS, 1))


def _ramp(size):
    """The best window is wide, and its edge hardly matters."""
    return np.tile(np.linspace(0, 1, size), (ROWS, 1))


def _peak(size):
    """Every window that is centred on the peak has the same sum / sqrt(width)."""
    half = _ties(size // 2)
    return np.hstack([half[:, ::-1], half])


INPUTS = {"noise": _noise, "a band": _band, "ties": _ties, "spikes": _spikes, "a ramp": _ramp, "a peak": _peak}


def _best_merit(row):
    prefix = np.cumsum(np.pad(row.astype(float), (1, 0)))
    return max(np.abs(prefix[width:] - prefix[:-width]).max() ** 2 / width for width in range(1, len(row) + 1))


@pytest.mark.parametrize("kind", INPUTS)
def test_search_band_growth(compare, kind):
    small, large = (INPUTS[kind](size).astype(np.float32) for size in (1024, 16384))
    first, last = ps.search_band(large[0])
    merit = large[0, first : last + 1].sum(dtype=float) ** 2 / (last - first + 1)
    assert merit == pytest.approx(_best_merit(large[0]), rel=1e-5)
    calls = [lambda z=z: ps.search_band(z) for z in (large, small)]
    compare(f"search_band, Q = 16,384, {kind}", calls[0], "Q = 1,024", calls[1], at_most=40, per=(ROWS, "search"))


@pytest.mark.parametrize("kind", INPUTS)
def test_blind_search_growth(compare, kind):
    def decide(size):
        detector = ps.BlindDetector(ps.Frame(size, 70), noise=1.0)
        powers = (1 + INPUTS[kind](size) / np.sqrt(70)).astype(np.float32)
        return detector, powers, lambda: detector._engine.decide(detector._plan, powers)

    (detector, powers, large), (_, _, small) = decide(16384), decide(1024)
    expected = ps.engines.select_engine("reference").decide(detector._plan, powers[:1])
    ours = large()
    score = (ours.statistic[0] - 1) / (ours.threshold[0] - 1)
    assert score == pytest.approx((expected.statistic[0] - 1) / (expected.threshold[0] - 1), rel=1e-4)
    compare(f"blind search, Q = 16,384, {kind}", large, "Q = 1,024", small, at_most=40, per=(ROWS, "search"))
