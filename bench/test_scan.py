"""The scan of samples in memory, and of a cu8 file in the page cache. PYSENSE_BENCH_MIB sets the file's size."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from receivers import BLOCK, scene
from scenes import busy_scene
from scipy import fft

import pysense as ps

MIB = int(os.environ.get("PYSENSE_BENCH_MIB", "2048"))
TILE_MIB = 32
TILE_BLOCKS = (TILE_MIB << 20) // (2 * BLOCK)
TILES = max(MIB // TILE_MIB, 1)
BURST_BLOCKS = 16
PERIODS = {"quiet": 4096, "usual": 1600, "busy": 160}  # blocks between bursts' starts: 0.4%, 1% and 10% of the time

# The peak of a child that pytest starts would include pytest's own, which the fork inherits.
USAGE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6)
"""


def burst_starts(traffic):
    return range(100, TILE_BLOCKS - BURST_BLOCKS, PERIODS[traffic])


def write(path, traffic, tiles):
    iq = scene(0, TILE_BLOCKS, *((start, start + BURST_BLOCKS, 80, 95, 15) for start in burst_starts(traffic)))
    tile = np.rint(iq.view(np.float32) * 256 + 127.4).clip(0, 255).astype(np.uint8)
    with path.open("wb") as file:
        for _ in range(tiles):
            file.write(tile)
    return path


@pytest.fixture(scope="module", params=["quiet", "busy"])
def recording(request, tmp_path_factory):
    path = write(tmp_path_factory.mktemp("scan") / f"{request.param}.cu8", request.param, TILES)
    yield path
    path.unlink()


def command(path):
    return [sys.executable, "-m", "pysense", "scan", str(path), "--json"]


def plain_periodogram(raw):
    """As most people would write it."""
    bins = fft.fft(((raw.astype(np.float32) - 128) / 128).view(np.complex64).reshape(-1, 16, 128), norm="ortho")
    return fft.fftshift((bins.real**2 + bins.imag**2).mean(axis=1), axes=1)


def tuned_periodogram(raw):
    """In place, with no temporary array."""
    parts = raw.astype(np.float32)
    parts -= 128
    bins = fft.fft(parts.view(np.complex64).reshape(-1, 16, 128), overwrite_x=True).view(np.float32)
    squares = np.einsum("ijk,ijk->ik", bins, bins)
    return fft.fftshift(squares[:, ::2] + squares[:, 1::2], axes=1) / (16 * 128**3)


PEERS = {"plain": (plain_periodogram, 1 << 17), "tuned": (tuned_periodogram, 1 << 19)}  # each with its best chunk


@pytest.mark.parametrize(("traffic", "at_most"), [("quiet", 3), ("busy", 4)])
def test_beside_the_periodogram(compare, traffic, at_most):
    rng, frame = np.random.default_rng(0), ps.Frame(128, 16)
    iq = np.concatenate([busy_scene(rng)[1] if traffic == "busy" else scene(seed, 512) for seed in range(16)])
    title, per = f"scan in memory, {traffic}", (len(iq) // BLOCK, "block")
    compare(title, lambda: ps.scan(iq), "periodogram", lambda: ps.periodogram(iq, frame), at_most=at_most, per=per)


@pytest.mark.parametrize("style", PEERS)
def test_beside_scipy(compare, recording, style):
    periodogram, chunk = PEERS[style]

    def ours():
        return subprocess.run(command(recording), capture_output=True, check=True).stdout

    def peer():
        with recording.open("rb") as file:
            while len(raw := np.fromfile(file, np.uint8, chunk)):
                periodogram(raw)

    head = np.fromfile(recording, np.uint8, chunk)
    np.testing.assert_allclose(ps.periodogram(head.reshape(-1, 2), ps.Frame(128, 16)), periodogram(head), rtol=1e-3)
    bursts = [one for one in map(json.loads, ours().splitlines()) if one["sample_count"] == BURST_BLOCKS * BLOCK]
    assert len(bursts) == pytest.approx(TILES * len(burst_starts(recording.stem)), rel=0.02)
    title = f"pysense scan, {MIB} MiB, {recording.stem}"
    compare(title, ours, f"scipy.fft, {style}", peer, 3, per=(TILES * TILE_BLOCKS, "block"), warm=False)


@pytest.mark.skipif((os.cpu_count() or 1) < 2, reason="one core")
def test_two_threads(compare, recording):
    assert ps.scan(recording, threads=2) == ps.scan(recording)
    compare(
        f"scan, two threads, {recording.stem}",
        lambda: ps.scan(recording, threads=2),
        "one thread",
        lambda: ps.scan(recording),
        1.6,
        per=(TILES * TILE_BLOCKS, "block"),
        warm=False,
    )


def test_start_up(compare, tmp_path):
    np.fromfile(write(tmp_path / "tile.cu8", "busy", 1), np.uint8, 1 << 19).tofile(path := tmp_path / "small.cu8")
    cached = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}

    def run(call):
        return lambda: subprocess.run(call, capture_output=True, check=True, env=cached)

    numpy = [sys.executable, "-c", "import numpy"]
    compare("pysense scan, 512 KiB", run(command(path)), "import numpy", run(numpy), at_most=3)


def usage(path, *options):
    """A scan's CPU seconds, and its peak memory in MB."""
    return tuple(map(float, subprocess.check_output([sys.executable, "-c", USAGE, *command(path), *options]).split()))


def test_ten_times_the_job(tmp_path, capsys):
    path, rows = tmp_path / "job.cu8", {}
    rows["usual, 128 MiB"] = min(usage(write(path, "usual", 4)), usage(path))
    rows["bins"], rows["symbols"] = usage(path, "--fft-size", "1280"), usage(path, "--symbols", "160")
    rows["bursts"] = usage(write(path, "busy", 4))
    rows["file size"] = usage(write(path, "usual", 40))
    path.unlink()
    with capsys.disabled():
        print(*(f"\n{name}: {seconds:.2f} CPU seconds, {peak:.0f} MB" for name, (seconds, peak) in rows.items()))
    assert max(peak for _, peak in rows.values()) < 250


def test_memory_does_not_grow(recording, tmp_path, capsys):
    small = write(tmp_path / "small.cu8", recording.stem, max(TILES // 8, 1))
    before, after = (usage(path)[1] for path in (small, recording))
    small.unlink()
    with capsys.disabled():
        print(f"\npeak memory, {recording.stem}: {after:.0f} MB, and {before:.0f} MB on an eighth of the file")
    assert after < min(250, before + 20)
