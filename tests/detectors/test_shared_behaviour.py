"""What the blind and subspace detectors promise alike: streams, engines, threads and damaged input."""

import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple
from pathlib import Path

import numpy as np
import pytest
from signals import bin_powers, gaussian_blocks

import pysense as ps

FRAME = ps.Frame(32, 4, guard=3)
BAND = (8, 17)
NOISE = 1e-3
KINDS = {
    "blind": (ps.BlindDetector, {}),
    "blind, known noise, order 2": (ps.BlindDetector, {"noise": NOISE, "order": 2, "margin_db": 0.5}),
    "blind, paper": (ps.BlindDetector, {"method": "paper", "order": 1}),
    "subspace, AIC": (ps.SubspaceDetector, {"band": BAND, "noise": NOISE, "order": "aic"}),
    "subspace, paper": (ps.SubspaceDetector, {"band": BAND, "noise": NOISE, "method": "paper"}),
    "subspace, one bin": (ps.SubspaceDetector, {"band": (9, 9), "noise": NOISE}),
}


@pytest.fixture(params=KINDS)
def make(request):
    kind, options = KINDS[request.param]
    return lambda engine: kind(FRAME, pfa=0.1, engine=engine, **options)


@pytest.fixture(params=["float", "reference"])
def detector(request, make):
    return make(request.param)


def blocks(count):
    return gaussian_blocks(np.random.default_rng(count), FRAME, count, NOISE * bin_powers(FRAME, BAND, -2))


def assert_same(parts, whole):
    for pieces, expected in zip(zip(*map(astuple, parts), strict=True), astuple(whole), strict=True):
        np.testing.assert_array_equal(np.concatenate(pieces), expected)


@pytest.mark.parametrize("integers", [False, True])
def test_any_chunking_gives_the_same_results(detector, integers):
    iq = blocks(30)[:-5]
    if integers:
        iq = (iq.view(np.float32).reshape(-1, 2) * 32768).astype(np.int16)
    cuts = np.sort(np.r_[np.random.default_rng(0).integers(len(iq), size=25), 0, 1, 2, 140, 140, 280])
    stream = detector.stream()
    assert_same([stream.push(chunk) for chunk in np.split(iq, cuts)], detector.detect(iq))


def test_engines_differ_only_within_rounding_of_the_threshold(make):
    iq = blocks(3_000)
    fast, exact = make("float").detect(iq), make("reference").detect(iq)
    assert 0.05 < exact.detected.mean() < 0.95
    clear = ~np.isclose(exact.statistic, exact.threshold, rtol=1e-4)
    np.testing.assert_array_equal(fast.detected[clear], exact.detected[clear])
    assert (fast.band != exact.band).any(axis=1).mean() < 1e-3


def test_pickles_and_serves_several_threads(detector):
    iq = blocks(200)
    alone = detector.detect(iq)
    assert_same([pickle.loads(pickle.dumps(detector)).detect(iq)], alone)
    with ThreadPoolExecutor(4) as pool:
        for result in pool.map(detector.detect, [iq] * 8):
            assert_same([result], alone)


@pytest.mark.parametrize("damage", [np.nan, np.inf])
def test_damage_spoils_only_its_block(detector, damage):
    iq = blocks(5)
    clean = detector.detect(iq)
    iq[2 * FRAME.block_length + 10] = damage
    result = detector.detect(iq)
    assert result.valid.tolist() == [True, True, False, True, True]
    assert not result.detected[2]
    np.testing.assert_array_equal(result.statistic, np.where(result.valid, clean.statistic, np.nan))


def test_silence_is_no_detection(detector):
    result = detector.detect(np.zeros(3 * FRAME.block_length, np.complex64))
    assert result.valid.tolist() == [True] * 3
    assert not result.detected.any()


def test_quick_part_of_the_rate_table():
    script = Path(__file__).parents[2] / "bench" / "rates.py"
    run = subprocess.run([sys.executable, script, "--quick"], capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    assert "0 of 30 rates are off" in run.stdout


def test_an_absurd_rate_is_refused():
    for kind, options in KINDS.values():
        with pytest.raises(ValueError, match="pfa must be at least 1e-30"):
            kind(FRAME, pfa=1e-300, **options)


@pytest.mark.parametrize("engine", ["float", "fixed", "reference"])
def test_an_lmp_stream_gives_the_bits_of_detect(engine):
    detector, iq = ps.LmpDetector(FRAME, BAND, ps.ArModel([0.9j]), noise=NOISE, engine=engine), blocks(30)
    stream = detector.stream()
    assert_same([stream.push(chunk) for chunk in np.array_split(iq, 50)], detector.detect(iq))


def test_a_push_that_ends_no_block_runs_no_search(monkeypatch):
    monkeypatch.delattr("pysense.engines.reference.statistics.least_squares_band")
    result = ps.BlindDetector(FRAME, method="paper", engine="reference").stream().push(blocks(1)[:-1])
    assert result.band.shape == (0, 2)
