from dataclasses import fields

import numpy as np
import pytest
from signals import bin_powers, gaussian_blocks, white_noise

import pysense as ps

FRAME = ps.Frame(32, 8, 3)
NOISE = 1e-3


def assert_same(first, second):
    assert type(first) is type(second)
    for field in fields(first):
        np.testing.assert_array_equal(getattr(first, field.name), getattr(second, field.name))


@pytest.fixture
def iq():
    samples = gaussian_blocks(np.random.default_rng(1), FRAME, 12, NOISE * bin_powers(FRAME, (4, 11), -2))[:-5]
    samples[3 * FRAME.block_length + 9] = np.nan
    return samples


@pytest.mark.parametrize("engine", ["float", "fixed", "reference"])
@pytest.mark.parametrize("threads", [2, 3, 50])
def test_threads_change_no_result(iq, engine, threads):
    detector = ps.BlindDetector(FRAME, engine=engine)
    assert_same(detector.detect(iq, threads=threads), detector.detect(iq))


@pytest.mark.parametrize("engine", ["float", "fixed"])
@pytest.mark.parametrize("band", [(4, 11), (4, 4)])
def test_each_thread_gets_its_own_blocks_channel(iq, engine, band):
    channel = white_noise(np.random.default_rng(2), (11, FRAME.fft_size), NOISE)
    detector = ps.SubspaceDetector(FRAME, band, noise=NOISE, engine=engine)
    assert_same(detector.detect(iq, channel=channel, threads=3), detector.detect(iq, channel=channel))


def test_no_whole_block_gives_no_result():
    assert ps.BlindDetector(FRAME).detect(np.ones(5, complex), threads=2).detected.shape == (0,)


@pytest.mark.parametrize(("threads", "error"), [(0, ValueError), (1.0, TypeError), (True, TypeError)])
def test_bad_thread_counts_are_refused(iq, threads, error):
    with pytest.raises(error, match="threads"):
        ps.BlindDetector(FRAME).detect(iq, threads=threads)
