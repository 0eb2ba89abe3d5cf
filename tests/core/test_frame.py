import dataclasses
import pickle

import numpy as np
import pytest

import pysense as ps


def test_lengths_count_the_guard():
    frame = ps.Frame(fft_size=64, symbols=3, guard=5)
    assert (frame.symbol_length, frame.block_length) == (69, 207)


def test_a_frame_is_a_value():
    frame = ps.Frame(np.int16(128), np.uint8(70), np.int8(0))
    assert {frame} == {ps.Frame(), pickle.loads(pickle.dumps(frame))}
    assert frame.block_length == 8960  # more than the arguments' own types hold
    with pytest.raises(dataclasses.FrozenInstanceError):
        frame.symbols = 1


@pytest.mark.parametrize("size", [-16, 0, 8, 17, 45, 112, 3 << 15, 1 << 17, 1 << 80])
def test_other_sizes_are_refused(size):
    with pytest.raises(ValueError, match=f"must be even, from 16 to 65536, with no prime factor above 5, not {size}"):
        ps.Frame(size)


@pytest.mark.parametrize(
    ("name", "value", "error"),
    [
        ("fft_size", 128.0, TypeError),
        ("fft_size", "128", TypeError),
        ("symbols", 0, ValueError),
        ("symbols", (1 << 20) + 1, ValueError),
        ("symbols", True, TypeError),
        ("guard", -1, ValueError),
        ("guard", (1 << 24) + 1, ValueError),
        ("guard", None, TypeError),
    ],
)
def test_a_bad_field_is_named(name, value, error):
    with pytest.raises(error, match=f"^{name} must be"):
        ps.Frame(**{name: value})


def test_the_largest_frame_costs_nothing_until_a_block_arrives(engine):
    frame = ps.Frame(65_536, 1 << 20, 1 << 24)
    assert ps.periodogram(np.ones(1000, np.complex64), frame, engine=engine).shape == (0, 65_536)
    assert ps.fft_bins(np.ones(1000, np.complex64), frame, [3], engine=engine).shape == (0, 1 << 20, 1)


def test_a_window_has_one_name_however_it_is_spelled():
    for spelling in ("blackman-harris", "blackmanharris", "Blackman_Harris"):
        assert ps.Frame(window=spelling).window == "blackman-harris"
    assert ps.Frame(window="HANN") == ps.Frame(128, 70, 0, "hann")
    assert ps.Frame(window="none") == ps.Frame(window=None) == ps.Frame()
    for window, error in [("hamming", ValueError), ("", ValueError), ([1.0] * 128, TypeError)]:
        with pytest.raises(error, match="window must be 'hann', 'blackman-harris' or None"):
            ps.Frame(window=window)
