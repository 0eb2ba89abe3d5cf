"""Detectors on a frame with a window, whose neighbouring bins are correlated."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from rates import assert_rate
from scipy import linalg
from signals import white_noise

import pysense as ps
from pysense.cli.main import main
from pysense.design.leakage import band_eigenvalues
from pysense.frame import WINDOWS
from pysense.window import weights

HANN = ps.Frame(32, 4, window="hann")
LEVELS = ["exact", "measured flat", "measured by bin"]


def noise_powers(rng, frame, blocks):
    return ps.periodogram(white_noise(rng, blocks * frame.block_length), frame)


def false_alarms(build, frame, level, blocks, measured=16):
    """Each block has a noise measurement of its own, which is divided out of its powers."""
    rng = np.random.default_rng(0)
    ratios = noise_powers(rng, frame, blocks)
    if level.startswith("measured"):
        floors, flat = noise_powers(rng, replace(frame, symbols=measured), blocks), level == "measured flat"
        ratios /= floors.mean(axis=1, keepdims=True) if flat else floors
        detector = build(noise=1.0 if flat else np.ones(frame.fft_size), noise_symbols=measured)
    else:
        detector = build(noise=1.0 if level == "exact" else None)
    return detector._engine.decide(detector._plan, ratios).detected.sum()


@pytest.mark.parametrize("window", WINDOWS)
@pytest.mark.parametrize("level", [*LEVELS, "own"])
@pytest.mark.parametrize(("size", "symbols", "pfa", "blocks"), [(16, 1, 0.005, 60_000), (64, 12, 0.05, 8_000)])
def test_the_blind_rate_holds(window, level, size, symbols, pfa, blocks):
    frame = ps.Frame(size, symbols, window=window)
    hits = false_alarms(partial(ps.BlindDetector, frame, pfa=pfa), frame, level, blocks, measured=6)
    assert_rate(hits, blocks, pfa, 0.1)


@pytest.mark.parametrize("window", WINDOWS)
@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.parametrize(("band", "pfa"), [((3, 3), 0.02), ((3, 5), 0.02), ((3, 12), 0.5), ((0, 15), 0.02)])
def test_the_energy_rate_holds(window, level, band, pfa):
    frame = ps.Frame(16, 3, window=window)
    hits = false_alarms(partial(ps.EnergyDetector, frame, band, pfa=pfa), frame, level, 20_000)
    assert_rate(hits, 20_000, pfa, 0.03)


@pytest.mark.parametrize("noise", [1.0, np.ones(32)])
@pytest.mark.parametrize("measured", [5_000, 10**9])
def test_a_long_measurement_is_as_good_as_exact(noise, measured):
    build = partial(ps.EnergyDetector, HANN, (3, 12), noise=noise)
    assert build(noise_symbols=measured).threshold == pytest.approx(build().threshold, 0.003)


@pytest.mark.parametrize("noise", [None, [1.0] * 3])
def test_receivers_together_keep_the_rate(noise):
    iq = white_noise(np.random.default_rng(1), 3 * 10_000 * HANN.block_length).reshape(3, -1)
    voters = [partial(ps.BlindDetector, HANN, noise=noise and 1.0)] * 3
    for detector in (ps.PooledDetector(HANN, 3, noise=noise, pfa=0.05), ps.VotingDetector(voters, pfa=0.05)):
        assert_rate(detector.detect(iq).detected.sum(), 10_000, 0.05, 0.1)


@pytest.mark.parametrize("window", WINDOWS)
@pytest.mark.parametrize("width", [1, 40, 100, 250, 256])
def test_eigenvalues_have_the_moments_of_the_whole_matrix(window, width):
    bins = linalg.dft(256, "sqrtn") * weights(ps.Frame(256, window=window))
    exact = np.linalg.eigvalsh(bins.conj().T * np.where(np.arange(256) < width, 1, -0.3) @ bins)
    values, counts = band_eigenvalues(256, window, width, -0.3)
    for power in range(1, 6):
        assert counts @ values**power == pytest.approx(np.sum(exact**power), 1e-6)


@pytest.mark.parametrize("engine", ["reference", "float", "fixed"])
@pytest.mark.parametrize("window", [None, *WINDOWS])
def test_only_a_window_shows_the_noise_beside_a_tone_60_db_stronger(engine, window):
    frame, noise = ps.Frame(128, 16, window=window), 3e-5
    time = np.arange(50 * frame.block_length)
    tone = np.sqrt(1e6 * noise / 128) * np.exp(2j * np.pi * (40.5 / 128 - 0.5) * time)
    iq = tone + white_noise(np.random.default_rng(2), len(time), noise)
    detected = ps.EnergyDetector(frame, (57, 62), noise=noise, margin_db=1, engine=engine).detect(iq).detected
    assert detected.sum() <= 1 if window else detected.all()


@pytest.mark.parametrize("window", WINDOWS)
@pytest.mark.parametrize("engine", ["float", "fixed", ps.FixedFormat(data_bits=20, twiddle_bits=18)])
@pytest.mark.parametrize("steps", [2, 4000])
def test_engines_agree_from_the_faintest_noise_to_the_loudest(window, engine, steps):
    frame = ps.Frame(64, 4, 3, window)
    iq = np.random.default_rng(3).normal(0, steps, (2_000 * frame.block_length, 2)).round().astype(np.int16)
    exact = ps.fft_bins(iq, frame, engine="reference")
    assert np.linalg.norm(ps.fft_bins(iq, frame, engine=engine) - exact) < 10 ** (-55 / 20) * np.linalg.norm(exact)
    build = partial(ps.BlindDetector, frame, noise=2 * (steps / 32768) ** 2, pfa=0.1)
    found, expected = (build(engine=one).detect(iq).detected for one in (engine, "reference"))
    assert expected.any() and np.mean(found == expected) > 0.995


@pytest.mark.parametrize(
    "call",
    [
        lambda: ps.LmpDetector(HANN, (3, 4), ps.ArModel([0.5]), noise=1.0),
        lambda: ps.SubspaceDetector(HANN, (3, 12), noise=1.0),
        lambda: ps.BlindDetector(HANN, method="paper"),
        lambda: ps.theory.detection_probability(ps.EnergyDetector(HANN, (3, 12), noise=1.0), 0),
    ],
)
def test_what_needs_independent_bins_refuses(call):
    with pytest.raises(ValueError, match="window must be none, not 'hann'"):
        call()


def test_the_verilog_refuses(tmp_path, capsys):
    assert main(["export", str(tmp_path), "--rtl", "--window", "hann", "--fft-size", "64", "--symbols", "4"]) == 2
    assert "the Verilog has no window" in capsys.readouterr().err
