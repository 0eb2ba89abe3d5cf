"""The float monitor's batches and screens, on every kernel path, against the NumPy reference."""

import numpy as np
import pytest

import pysense as ps
from pysense.engines import select_engine
from pysense.engines.float32 import FloatEngine, available_paths
from pysense.result import ROW_CLIPPED, ROW_IMPULSE, ROW_SILENT, Rows

REFERENCE = select_engine("reference")


def awkward_samples(rng, symbols, frame, dtype):
    """Symbols from under one step to far over full scale. Some have a click, or lie on the lower rail."""
    rail = 128 if np.dtype(dtype).itemsize == 1 else 32768
    values = rng.normal(size=(symbols, 2 * frame.symbol_length)) * np.geomspace(0.1, 8 * rail, symbols)[:, None]
    values[1::5, -7], values[2::50] = -rail, -rail
    codes = np.rint(rng.permutation(values)).clip(-rail, rail - 1).reshape(-1, 2)
    if dtype == np.complex64:
        return (codes @ [1, 1j] / rail).astype(dtype)
    return (codes + 128 * (dtype == np.uint8)).astype(dtype)


@pytest.mark.parametrize("path", available_paths())
@pytest.mark.parametrize("dtype", [np.uint8, np.int8, np.int16, np.complex64])
@pytest.mark.parametrize(
    ("size", "symbols", "guard"), [(32, 1, 0), (128, 1, 5), (384, 1, 0), (2048, 1, 0), (64, 19, 3)]
)
def test_rows_are_those_of_the_reference_however_they_are_cut(path, dtype, size, symbols, guard):
    row, engine = ps.Frame(size, symbols, guard, window="hann"), FloatEngine(path)
    samples = awkward_samples(np.random.default_rng(0), 101 * symbols, row, dtype)
    ours, expected = engine.measure_rows(samples, row), REFERENCE.measure_rows(samples, row)
    assert np.bitwise_or.reduce(expected.flags) == ROW_SILENT | ROW_IMPULSE | ROW_CLIPPED
    np.testing.assert_array_equal(ours.flags, expected.flags)
    assert np.all(np.abs(ours.powers - expected.powers) <= 1e-5 * expected.powers.max(axis=1, keepdims=True))
    singly = [engine.measure_rows(one, row).powers for one in np.split(samples, 101)]
    np.testing.assert_array_equal(ours.powers, np.concatenate(singly))


@pytest.mark.parametrize("path", available_paths())
@pytest.mark.parametrize("rows", [8, 16, 20, 32])
def test_the_screens_pass_over_no_window_that_fires(path, rows):
    """The reference has no screens. Each block has one patch, of any width and duration, near its limit."""
    rng, plan = np.random.default_rng(rows), ps.Monitor(ps.Frame(64, rows)).plan
    monitors, masks = [engine.start_monitor(plan) for engine in (FloatEngine(path), REFERENCE)], []
    for monitor in monitors:
        monitor.set_floor(np.ones(64), 1000, 1.0, True)
    for _ in range(150):
        duration, index = rng.integers(4), rng.integers(len(plan.widths))
        count, width = min([2, 4, 8, rows][duration], rows), plan.widths[index]
        row, first = min(count * rng.integers(-(-rows // count)), rows - count), rng.integers(65 - width)
        powers = rng.gamma(20, 1 / 20, (rows, 64)).astype(np.float32)
        powers[row : row + count, first : first + width] *= plan.limits[duration, index, 0] * rng.uniform(0.9, 1.2)
        for monitor in monitors:
            monitor.push(Rows(powers, np.zeros(rows, np.uint8)))
            masks.append(monitor.occupied())
            monitor.finish()
    np.testing.assert_array_equal(masks[::2], masks[1::2])
    assert 0.2 < np.mean(np.any(masks, axis=1)) < 0.9
