"""FFT sizes that are not powers of two, through every detector, the monitor and the scan."""

from itertools import product

import numpy as np
import pytest
from rates import assert_rate
from signals import bin_powers, gaussian_blocks, white_noise

import pysense as ps
from pysense.cli.main import main

WIDE = ps.FixedFormat(input_bits=24, data_bits=24, twiddle_bits=24, coefficient_bits=24)


def detectors(frame, band, engine, noise=1.0):
    yield ps.BlindDetector(frame, pfa=0.1, engine=engine)
    yield ps.BlindDetector(frame, pfa=0.1, noise=noise, order=1, engine=engine)
    yield ps.BlindDetector(frame, pfa=0.1, method="paper", engine=engine)
    yield ps.EnergyDetector(frame, band=band, noise=noise, pfa=0.1, engine=engine)
    yield ps.SubspaceDetector(frame, band=band, noise=noise, pfa=0.1, engine=engine)
    yield ps.LmpDetector(frame, band=band, noise=noise, model=ps.ArModel([0.5]), pfa=0.1, engine=engine)


@pytest.mark.parametrize("size", [18, 50, 288])
def test_every_detector_agrees_with_the_reference(size):
    frame, band = ps.Frame(size, 8, guard=3), (size - 7, size - 1)
    iq = gaussian_blocks(np.random.default_rng(size), frame, 10, bin_powers(frame, band, 3))
    for pair in zip(detectors(frame, band, "float"), detectors(frame, band, "reference"), strict=True):
        ours, expected = (detector.detect(iq) for detector in pair)
        np.testing.assert_allclose(ours.statistic, expected.statistic, rtol=1e-3)
        np.testing.assert_array_equal(ours.band, expected.band)


@pytest.mark.parametrize("size", [24, 96])
def test_every_fixed_detector_agrees_with_the_float_one(size):
    frame, band = ps.Frame(size, 8, guard=3), (size - 7, size - 1)
    iq = gaussian_blocks(np.random.default_rng(size), frame, 10, bin_powers(frame, band, 3)) / 100
    for same in zip(*(detectors(frame, band, engine, 1e-4) for engine in ("fixed", WIDE, "float")), strict=True):
        ours, wide, expected = (detector.detect(iq) for detector in same)
        np.testing.assert_array_equal(ours.detected, expected.detected)
        np.testing.assert_allclose(wide.statistic, expected.statistic, rtol=2**-8)  # LMP keeps 9 bits of noise


@pytest.mark.parametrize("window", [None, "hann"])
@pytest.mark.parametrize("size", [24, 48, 192, 1536, 3072])
def test_the_fixed_bins_are_numpys(size, window):
    frame, iq = ps.Frame(size, 2, window=window), white_noise(np.random.default_rng(size), 2 * size, 1e-2)
    shape = np.sin(np.pi * np.arange(size) / size) ** 2 / np.sqrt(3 / 8) if window else 1
    expected = np.fft.fftshift(np.fft.fft(iq.reshape(1, 2, size) * shape, norm="ortho"), axes=-1)
    np.testing.assert_allclose(ps.fft_bins(iq, frame, engine=WIDE), expected, atol=3e-5)
    np.testing.assert_allclose(ps.periodogram(iq, frame, engine=WIDE), np.mean(abs(expected) ** 2, 1), atol=2e-5)


@pytest.mark.parametrize("noise", [None, 1e-3])
def test_the_fixed_blind_detector_delivers_its_rate(noise):
    frame, blocks = ps.Frame(96, 4), 4000
    iq = white_noise(np.random.default_rng(96), blocks * frame.block_length, 1e-3)
    assert_rate(ps.BlindDetector(frame, pfa=0.1, noise=noise, engine="fixed").detect(iq).detected.sum(), blocks, 0.1)


@pytest.mark.parametrize(("size", "window"), [(18, None), (30, "hann"), (250, None), (384, "hann")])
def test_the_blind_detector_delivers_its_rate(size, window):
    frame, blocks = ps.Frame(size, 4, window=window), 4000
    iq = white_noise(np.random.default_rng(size), blocks * frame.block_length)
    assert_rate(ps.BlindDetector(frame, pfa=0.1).detect(iq).detected.sum(), blocks, 0.1, tolerance=0.1)


@pytest.mark.parametrize(
    ("size", "engine"),
    [*product([18, 30, 50, 250, 288, 1536], ["float", "reference"]), *product([24, 48, 96, 1536], ["fixed"])],
)
def test_the_monitor_finds_bursts_at_both_edges_and_a_carrier(size, engine):
    rng, frame, width = np.random.default_rng(size), ps.Frame(size, 16, window="hann"), size // 9
    low, high = (1, width + 1), (size - width - 2, size - 2)
    quiet, *loud = np.ones(size), bin_powers(frame, low, 13), bin_powers(frame, high, 13)
    parts = [(40, quiet), (10, loud[0]), (20, quiet), (10, loud[1]), (20, quiet)]
    iq = np.concatenate([gaussian_blocks(rng, frame, count, powers) for count, powers in parts])
    iq += 10 / np.sqrt(size) * np.exp(2j * np.pi * 3 / size * np.arange(len(iq)))
    monitor = ps.Monitor(frame, engine=engine)
    *bursts, carrier = monitor.push(iq / 100) + monitor.finish()
    assert (carrier.kind, carrier.bin_first + carrier.bin_last) == ("steady", size + 6)
    for burst, start, band in zip(bursts, (40, 70), (low, high), strict=True):
        blocks = np.array([burst.sample_start, burst.sample_count]) / frame.block_length
        np.testing.assert_allclose(blocks, (start, 10), atol=0.5)
        np.testing.assert_allclose((burst.bin_first, burst.bin_last), band, atol=2)


def test_a_scan_draws_more_bins_than_its_picture_has_rows(tmp_path):
    white_noise(np.random.default_rng(0), 1 << 18, 1e-3).astype(np.complex64).tofile(path := tmp_path / "noise.cf32")
    assert main(["scan", str(path), "--fft-size", "1536", "--plot", str(tmp_path / "scan.png")]) == 0
    assert (tmp_path / "scan.png").read_bytes().startswith(b"\x89PNG")


def test_the_integer_core_names_the_nearest_sizes_that_it_takes():
    for start in ps.BlindDetector, ps.Monitor:
        with pytest.raises(
            ValueError, match=r"fixed engine.* power of two or 3 times one, such as 256 or 384, not 288"
        ):
            start(ps.Frame(288, 4), engine="fixed")


@pytest.mark.parametrize("options", ["--fft-size 250", "--fft-size 192", "--fft-size 192 --monitor"])
def test_the_verilog_names_the_nearest_sizes_that_it_takes(tmp_path, capsys, options):
    assert main(["export", str(tmp_path / "out"), "--rtl", *options.split()]) == 2
    assert "Verilog takes an fft_size that is a power of two, such as 128 or 256" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
