"""fft_bins and periodogram."""

import os
import subprocess
import sys

import numpy as np
import pytest
from scipy.signal import get_window
from signals import white_noise

import pysense as ps
from pysense.engines.float32 import FloatEngine, available_paths
from pysense.frame import WINDOWS

SIZES = [*(1 << bits for bits in range(4, 17)), 18, 50, 120, 160, 288, 384, 640, 1536]
TYPES = [np.complex64, np.int16, np.int8, np.uint8]
FRAME = ps.Frame(32, 3, 5)


def random_samples(rng, count, dtype):
    if np.dtype(dtype).kind == "c":
        return white_noise(rng, count).astype(dtype)
    return rng.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, (count, 2), dtype, endpoint=True)


def direct_bins(iq, frame):
    """The DFT from its definition, with the documented scaling of integers."""
    if iq.dtype.kind != "c":
        iq = (iq - 128.0 * (iq.dtype.kind == "u")) @ [1, 1j] / (32768 if iq.dtype == np.int16 else 128)
    size, blocks = frame.fft_size, len(iq) // frame.block_length
    symbols = iq[: blocks * frame.block_length].reshape(blocks, frame.symbols, -1)[..., frame.guard :]
    window = get_window((frame.window or "boxcar").replace("-", ""), size)
    symbols = symbols * window / np.sqrt(np.mean(window**2))
    return symbols @ np.exp(-2j * np.pi * np.outer(np.arange(size), np.arange(size) / size - 0.5)) / np.sqrt(size)


@pytest.mark.parametrize("dtype", [*TYPES, np.complex128])
@pytest.mark.parametrize("window", [None, *WINDOWS])
def test_bins_and_powers_are_those_of_the_definition(rng, engine, tolerance, dtype, window):
    frame = ps.Frame(32, 3, 5, window)
    iq = random_samples(rng, 3 * frame.block_length - 1, dtype)
    expected = direct_bins(iq, frame)
    assert expected.shape == (2, 3, 32)
    np.testing.assert_allclose(ps.fft_bins(iq, frame, engine=engine), expected, atol=tolerance, rtol=0)
    np.testing.assert_allclose(ps.periodogram(iq, frame, engine=engine), np.mean(abs(expected) ** 2, 1), 2 * tolerance)


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("window", [None, *WINDOWS])
def test_every_size_on_every_path(rng, size, dtype, window):
    frame = ps.Frame(size, 3 if size < 4096 else 1, 7, window)  # an odd guard leaves no symbol aligned
    iq = random_samples(rng, 2 * frame.block_length + 11, dtype)
    bins, powers = ps.fft_bins(iq, frame, engine="reference"), ps.periodogram(iq, frame, engine="reference")
    for engine in map(FloatEngine, available_paths()):
        error = ps.fft_bins(iq, frame, engine=engine) - bins
        assert np.linalg.norm(error) < 3e-7 * np.linalg.norm(bins), engine  # over 130 dB
        assert abs(error).max() < 2e-6, engine
        assert abs(ps.periodogram(iq, frame, engine=engine) - powers).max() < 1e-6 * powers.max(), engine


@pytest.mark.parametrize("size", [64, 96, 128, 160, 256, 384, 512])
@pytest.mark.parametrize("symbols", [2, 16, 17, 35])
def test_short_symbols_in_whole_and_partial_batches(rng, size, symbols):
    frame = ps.Frame(size, symbols, 7, "hann")
    iq = random_samples(rng, 2 * frame.block_length, np.complex64)
    expected = ps.periodogram(iq, frame, engine="reference")
    for engine in map(FloatEngine, available_paths()):
        np.testing.assert_allclose(ps.periodogram(iq, frame, engine=engine), expected, atol=1e-6 * expected.max())


def test_every_even_size_with_no_prime_factor_above_5(rng):
    sizes = {2**a * 3**b * 5**c for a in range(1, 17) for b in range(11) for c in range(7)}
    for size in sorted(size for size in sizes if 16 <= size <= 65_536):
        iq, frame = white_noise(rng, size).astype(np.complex64), ps.Frame(size, 1)
        expected = np.fft.fftshift(np.fft.fft(iq.astype(complex), norm="ortho"))
        for engine in map(FloatEngine, available_paths()):
            error = ps.fft_bins(iq, frame, engine=engine)[0, 0] - expected
            assert np.linalg.norm(error) < 3e-7 * np.linalg.norm(expected), (size, engine)
            assert abs(ps.periodogram(iq, frame, engine=engine)[0] - abs(expected) ** 2).max() < 2e-5, (size, engine)


@pytest.mark.parametrize("size", [16, 128, 65_536])
def test_a_tone_lands_in_its_bin_counted_from_the_lowest_frequency(engine, size):
    for index in (0, 1, size // 2, size - 1):
        tone = np.exp(2j * np.pi * (index / size - 0.5) * np.arange(size))
        powers = ps.periodogram(tone, ps.Frame(size, 1), engine=engine)[0]
        assert powers[index] == pytest.approx(size, 1e-5)
        assert np.delete(powers, index).max() < 1e-12 * size


@pytest.mark.parametrize("window", [None, *WINDOWS])
def test_white_noise_has_its_variance_in_every_bin(rng, engine, window):
    frame = ps.Frame(64, 2000, window=window)
    powers = ps.periodogram(white_noise(rng, frame.block_length, 0.01), frame, engine=engine)
    assert abs(powers / 0.01 - 1).max() < 4.5 / np.sqrt(frame.symbols)


@pytest.mark.parametrize("dtype", [np.int16, np.int8, np.uint8])
@pytest.mark.parametrize("size", [16, 128, 65_536])
def test_integers_on_the_rails(forced, size, dtype):
    low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
    patterns = [[[low, low]] * 2, [[high, high]] * 2, [[low, high], [high, low]]]
    iq = np.tile(np.array(patterns, dtype), (1, size, 1)).reshape(-1, 2)
    frame = ps.Frame(size, 2)
    expected = ps.periodogram(iq, frame, engine="reference")
    assert expected[0, size // 2] == pytest.approx(2 * size)
    np.testing.assert_allclose(ps.periodogram(iq, frame, engine=forced), expected, 1e-6, 1e-12 * size)


def test_the_most_symbols_are_averaged_far_within_the_sampling_error(rng, forced):
    frame = ps.Frame(16, 1 << 20)
    piece = rng.integers(-128, 128, (16 << 12, 2), np.int8)
    expected = ps.periodogram(piece, ps.Frame(16, 1 << 12), engine="reference")
    np.testing.assert_allclose(ps.periodogram(np.tile(piece, (256, 1)), frame, engine=forced), expected, 3e-5)


@pytest.mark.parametrize("bins", [[31, 0, 7, 7], range(4, 9), 5, [], np.array([3, 1], np.uint8)])
def test_bins_are_kept_in_the_order_asked(rng, engine, bins):
    iq = white_noise(rng, 2 * FRAME.block_length)
    expected = ps.fft_bins(iq, FRAME, engine=engine)[..., np.atleast_1d(bins).astype(int)]
    np.testing.assert_array_equal(ps.fft_bins(iq, FRAME, bins, engine=engine), expected, strict=True)


@pytest.mark.parametrize("count", [0, 1, FRAME.block_length - 1])
def test_less_than_a_block_gives_no_rows(engine, count):
    assert ps.fft_bins(np.ones(count, complex), FRAME, engine=engine).shape == (0, 3, 32)
    assert ps.periodogram(np.ones((count, 2), np.int8), FRAME, engine=engine).shape == (0, 32)


def test_the_guard_is_never_read(rng, engine):
    iq = white_noise(rng, FRAME.block_length)
    expected = ps.periodogram(iq, FRAME, engine=engine)
    iq.reshape(FRAME.symbols, -1)[:, : FRAME.guard] = np.nan
    np.testing.assert_array_equal(ps.periodogram(iq, FRAME, engine=engine), expected)


def unaligned(array):
    return np.frombuffer(b"\0" + array.tobytes(), array.dtype, offset=1).reshape(array.shape)


LAYOUTS = {
    "strided": lambda array: np.repeat(array, 3, axis=0)[::3],
    "reversed": lambda array: array[::-1].copy()[::-1],
    "by column": np.asfortranarray,
    "read-only": lambda array: np.broadcast_to(array, array.shape),
    "unaligned": unaligned,
    "byte-swapped": lambda array: array.astype(array.dtype.newbyteorder()),
}


@pytest.mark.parametrize("engine", ["float", "reference"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_layout_of_an_array_changes_nothing(rng, engine, layout):
    arrange = LAYOUTS[layout]
    for dtype in [*TYPES, np.complex128]:
        iq = random_samples(rng, 2 * FRAME.block_length, dtype)
        for kernel in (ps.fft_bins, ps.periodogram):
            np.testing.assert_array_equal(kernel(arrange(iq), FRAME, engine=engine), kernel(iq, FRAME, engine=engine))
    y, column, z = white_noise(rng, (4, 9)), np.arange(9, dtype=np.complex64), rng.standard_normal((4, 20))
    forms = ps.quadratic_form(arrange(y), arrange(column), engine=engine)
    np.testing.assert_allclose(forms, ps.quadratic_form(y, column, engine=engine), 1e-12)
    np.testing.assert_array_equal(ps.search_band(arrange(z), 1, engine=engine), ps.search_band(z, 1, engine=engine))


@pytest.mark.parametrize(
    ("arguments", "error", "cause"),
    [
        ({"iq": np.ones(200)}, TypeError, "iq must be .* not real-valued float64"),
        ({"iq": np.ones((200, 2), np.int32)}, TypeError, "iq must be .* not int32"),
        ({"iq": np.ones(200, np.int16)}, ValueError, r"iq must be .* shape \(200,\)"),
        ({"iq": np.ones((2, 200), complex)}, ValueError, r"iq must be .* shape \(2, 200\)"),
        ({"iq": None}, TypeError, "iq must be"),
        ({"frame": 32}, TypeError, "frame must be a pysense.Frame"),
        ({"bins": [32]}, ValueError, "bins must be from 0 to 31, not 32"),
        ({"bins": [-1]}, ValueError, "bins must be from 0 to 31, not -1"),
        ({"bins": [1.5]}, TypeError, "bins must be a sequence of bin numbers"),
        ({"engine": "fast"}, ValueError, "engine must be one of .*'float'"),
        ({"engine": FloatEngine("sse")}, ValueError, "path on this processor must be one of .*'portable'"),
    ],
)
def test_a_bad_argument_is_named(arguments, error, cause):
    with pytest.raises(error, match=cause):
        ps.fft_bins(**{"iq": np.ones(200, complex), "frame": FRAME, **arguments})


@pytest.mark.parametrize("path", [*available_paths(), "sse"])
def test_the_environment_forces_a_path(path):
    """Each path rounds in its own way, so its very bits show which one ran."""
    iq = np.sin(np.arange(2048.0) ** 2).view(complex)
    code = (
        "import sys, numpy as np, pysense as ps;"
        "print(ps.fft_bins(np.frombuffer(sys.stdin.buffer.read(), complex), ps.Frame(1024, 1)).tobytes().hex())"
    )
    environment = os.environ | {"PYSENSE_KERNELS": path}
    done = subprocess.run([sys.executable, "-c", code], input=iq.tobytes(), env=environment, capture_output=True)
    if path == "sse":
        assert b"PYSENSE_KERNELS on this processor must be one of" in done.stderr
    else:
        expected = ps.fft_bins(iq, ps.Frame(1024, 1), engine=FloatEngine(path))
        assert bytes.fromhex(done.stdout.decode()) == expected.tobytes()
