"""Single stages, against brute force and simulation."""

import numpy as np
import pytest
from signals import white_noise

import pysense as ps
from pysense.design.monitor import _quantiles
from pysense.engines.reference.monitor.common import band_of
from pysense.engines.reference.monitor.floor import opened
from pysense.engines.reference.monitor.search import strongest_window
from pysense.result import ROW_CLIPPED, ROW_IMPULSE, ROW_INVALID, ROW_SILENT, Rows


@pytest.mark.parametrize("engine", ["float", "reference"])
def test_rows_are_flagged_for_what_their_samples_show(engine):
    rows = white_noise(np.random.default_rng(0), (6, 128), 0.01)
    rows[1, 100:], rows[2, 5], rows[3, 64] = 0, np.nan, 0.9
    rows[4] = np.clip(rows[4].view(np.float32) * 20, -1, 1).view(np.complex64)
    rows[5] = 0.25
    flags = ps.Monitor(engine=engine).measure(rows.ravel()).flags
    assert flags.tolist() == [0, ROW_SILENT, ROW_INVALID, ROW_IMPULSE, ROW_CLIPPED, ROW_SILENT]


@pytest.mark.parametrize("window", [None, "hann", "blackman-harris"])
@pytest.mark.parametrize("width", [1, 3, 16])
def test_a_window_s_limit_has_the_tail_that_was_asked_for(window, width):
    frame, blocks, tail = ps.Frame(16, 2, window=window), 100_000, 0.01
    powers = ps.periodogram(white_noise(np.random.default_rng(0), blocks * frame.block_length), frame)
    [limit] = _quantiles(frame, width, np.array([frame.symbols]), np.array([tail]))
    assert np.mean(powers[:, :width].mean(axis=1) > limit) == pytest.approx(tail, abs=4 * np.sqrt(tail / blocks))


def test_the_strongest_window_is_furthest_over_its_limit():
    rng, plan, duration = np.random.default_rng(0), ps.Monitor(ps.Frame(32, 16)).plan, 3
    for height in rng.uniform(0, 3, 50):
        excess = rng.normal(0, 0.25, 32)
        excess[slice(*np.sort(rng.integers(33, size=2)))] += height
        best, expected = 1, None
        for width, (least, share, most) in zip(plan.widths, plan.limits[duration], strict=True):
            limit = min(max(share * (1 + excess.mean()), least), most)
            for first in range(33 - width):
                if (score := excess[first : first + width].mean() / (limit - 1)) > best:
                    best, expected = score, slice(first, first + width)
        assert strongest_window(plan, excess, duration) == expected


@pytest.mark.parametrize("engine", ["float", "reference"])
def test_a_wide_signal_that_comes_and_goes_cannot_run_the_gain_out(engine):
    """Each time it is taken for a gain step of 30 dB, and its pause for a fall of the shape."""
    powers = np.ones((120, 3, 16, 128))
    powers[:, 1:] = 1000
    powers[:, 2, 8:, 16:] = 1
    powers = (powers * np.random.default_rng(0).exponential(size=powers.shape)).reshape(-1, 128)
    monitor = ps.Monitor(ps.Frame(128, 16), engine=engine)
    monitor.push_rows(Rows(powers.astype(np.float32), np.zeros(len(powers), np.uint8)))
    assert 0.5 < np.median(monitor.floor.power) < 2


def test_the_baseline_is_the_highest_level_that_a_stretch_of_bins_reaches():
    values = np.random.default_rng(0).random(32)
    expected = [
        max(values.take(range(first, first + 8), mode="wrap").min() for first in range(at - 7, at + 1))
        for at in range(32)
    ]
    np.testing.assert_array_equal(opened(values, 8), expected)


def test_a_band_holds_99_percent_of_the_power():
    power = np.array([0.1, 0.3, 0.2, 50, 48.8, 0.2, 0.4])
    assert band_of(power, np.zeros(7), (0, 6), leakage=0) == ((0, 6), (2, 5))
