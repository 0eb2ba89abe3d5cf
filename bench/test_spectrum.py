"""From samples to powers and decisions, beside FFTW and Intel IPP."""

import numpy as np
import peers
import pytest
from signals import white_noise

import pysense as ps
from pysense.engines.fixed.engine import FixedEngine
from pysense.engines.float32 import FloatEngine, available_paths

FRAME = ps.Frame(128, 70)
CACHED_BYTES = 600_000  # of samples: they stay in a second-level cache of 1 MiB
PATHS = available_paths()[::-1]


def noise(frame, size=CACHED_BYTES):
    blocks = max(1, size // (8 * frame.block_length))
    return peers.aligned(white_noise(np.random.default_rng(1), blocks * frame.block_length, 0.01))


def per_symbol(iq, frame=FRAME):
    return len(iq) // frame.fft_size, "symbol"


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize(
    ("size", "peer_name", "targets"),
    [
        (128, "FFTW", {"avx512": 2.4, "avx2": 1.6, "portable": 0.5}),
        (128, "IPP", {"avx512": 1.1}),
        *((size, "FFTW", {"avx512": 1.8, "avx2": 1.3}) for size in (64, 256, 512, 1024, 2048, 4096)),
        *((size, "FFTW", {"avx512": 1.0, "avx2": 1.0}) for size in (384, 1536, 3072)),
    ],
)
def test_periodogram(compare, size, peer_name, targets, path):
    frame, engine = ps.Frame(size, 70), FloatEngine(path)
    iq = noise(frame)
    peer = peers.periodogram(peer_name, iq, frame)

    def ours():
        return ps.periodogram(iq, frame, engine=engine)

    np.testing.assert_allclose(ours(), peer(), rtol=1e-4)
    compare(f"periodogram, Q = {size}, {path}", ours, peer_name, peer, targets.get(path), per=per_symbol(iq, frame))


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize(("change", "at_most"), [("Hann window", 1.1), ("not aligned", 1.05)])
def test_cost_of(compare, change, at_most, path):
    iq, engine = noise(FRAME), FloatEngine(path)
    frame, changed = ps.Frame(128, 70, window="hann"), iq
    if change == "not aligned":
        frame, changed = FRAME, peers.aligned(np.concatenate([iq[:1], iq]))[1:]
    compare(
        f"periodogram, {change}, {path}",
        lambda: ps.periodogram(changed, frame, engine=engine),
        "plain",
        lambda: ps.periodogram(iq, FRAME, engine=engine),
        at_most=at_most,
        per=per_symbol(iq),
    )


def test_periodogram_from_memory(compare):
    iq = noise(FRAME, 1 << 28)
    peer = peers.periodogram("FFTW", iq, FRAME)
    np.testing.assert_allclose(ps.periodogram(iq, FRAME), peer(), rtol=1e-4)
    compare("periodogram, Q = 128, 256 MiB", lambda: ps.periodogram(iq, FRAME), "FFTW", peer, per=per_symbol(iq))


def test_distance_from_only_reading(compare):
    iq = noise(FRAME)
    reader = peers.reader(iq)
    assert reader() & 0xFFFFFFFF == np.bitwise_or.reduce(iq.view(np.uint32))
    compare("periodogram, Q = 128", lambda: ps.periodogram(iq, FRAME), "only reading", reader, per=per_symbol(iq))


@pytest.mark.parametrize("path", PATHS)
def test_blind_detector(compare, path):
    iq, detector = noise(FRAME), ps.BlindDetector(FRAME, engine=FloatEngine(path))
    peer = peers.periodogram("FFTW", iq, FRAME)
    result = detector.detect(iq)
    for powers, (first, last), statistic in zip(peer(), result.band, result.statistic, strict=True):
        assert statistic == pytest.approx(powers[first : last + 1].mean() / powers.mean(), rel=1e-4)
    target = {"avx512": 2.0, "avx2": 1.4}.get(path)
    compare(f"blind detector, float, {path}", lambda: detector.detect(iq), "FFTW", peer, target, per=per_symbol(iq))


@pytest.mark.parametrize("path", [path for path in PATHS if path != "neon"])
def test_fixed_blind_detector(compare, path):
    words = peers.aligned(np.rint(noise(FRAME).view(np.float32).reshape(-1, 2) * 32768).astype(np.int16))
    iq = peers.aligned((words / np.float32(32768)).view(np.complex64)[:, 0])
    detector = ps.BlindDetector(FRAME, engine=FixedEngine(path=path))
    peer = peers.periodogram("FFTW", iq, FRAME)
    portable = ps.BlindDetector(FRAME, engine=FixedEngine(path="portable")).detect(words)
    np.testing.assert_array_equal(detector.detect(words).statistic, portable.statistic)
    np.testing.assert_allclose(ps.periodogram(words, FRAME, engine=FixedEngine(path=path)), peer(), rtol=5e-3)
    target = {"avx512": 1.5, "avx2": 1.1}.get(path)
    compare(f"blind detector, fixed, {path}", lambda: detector.detect(words), "FFTW", peer, target, per=per_symbol(iq))


@pytest.mark.parametrize("engine", ["float", "fixed"])
def test_few_bins(compare, engine):
    iq, bins = noise(FRAME), [81, 82, 83, 84]

    def few():
        return ps.fft_bins(iq, FRAME, bins, engine=engine)

    def every():
        return ps.fft_bins(iq, FRAME, engine=engine)

    np.testing.assert_array_equal(few(), every()[..., bins])
    compare(f"fft_bins, 4 bins, {engine}", few, "all bins", every, 1.0, per=per_symbol(iq))


@pytest.mark.parametrize("engine", ["float", "fixed"])
def test_two_threads(compare, engine):
    words = np.random.default_rng(1).integers(-3000, 3000, (1000 * FRAME.block_length, 2), np.int16)
    detector = ps.BlindDetector(FRAME, engine=engine)

    def one():
        return detector.detect(words)

    def two():
        return detector.detect(words, threads=2)

    np.testing.assert_array_equal(two().statistic, one().statistic)
    compare(f"detect, 2 threads, {engine}", two, "1 thread", one, 1.6, per=per_symbol(words))
