"""The programs that pysense is timed beside. Those in C are compiled here, for this very processor."""

import ctypes
import functools
import platform
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pytest

import pysense as ps

_SOURCE = Path(__file__).with_name("periodogram.c")
_LIBRARIES = {
    "FFTW": (["-lfftw3f"], "install FFTW (libfftw3-dev on Debian)"),
    "IPP": (
        ["-DWITH_IPP", f"-I{sys.prefix}/include", f"-L{sys.prefix}/lib", "-lipps", "-lippvm", "-lippcore"],
        "install ipp-static and ipp-include, on x86-64",
    ),
}


@functools.cache
def _library(name: str) -> ctypes.CDLL:
    flags, remedy = _LIBRARIES[name]
    tuning = ["-march=native", "-mprefer-vector-width=512"] if platform.machine() == "x86_64" else []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "peer.so")
        command = ["cc", "-O3", *tuning, "-shared", "-fPIC", _SOURCE, *flags, "-lm", "-o", path]
        if subprocess.run(command, capture_output=True).returncode:
            pytest.skip(f"{name} did not link: {remedy}")
        library = ctypes.CDLL(str(path))
    pointer, count = ctypes.c_void_p, ctypes.c_size_t
    library.peer_create.argtypes, library.peer_create.restype = [count], pointer
    library.peer_periodogram.argtypes = [pointer, pointer, count, count, pointer]
    library.peer_read.argtypes = [pointer, count]
    return library


@functools.cache
def _planned(name: str, size: int) -> int:
    return _library(name).peer_create(size)


def aligned(array: np.ndarray) -> np.ndarray:
    """A copy that starts on a cache line, as FFTW's plans need. Both sides are given it."""
    room = np.empty(array.nbytes + 64, np.uint8)
    copy = room[-room.ctypes.data % 64 :][: array.nbytes].view(array.dtype).reshape(array.shape)
    copy[...] = array
    return copy


def periodogram(name: str, iq: np.ndarray, frame: ps.Frame) -> Callable[[], np.ndarray]:
    """A call that returns the periodogram. Its plan, output and arguments are made beforehand."""
    blocks = len(iq) // frame.block_length
    powers = np.empty((blocks, frame.fft_size), np.float32)
    arguments = _planned(name, frame.fft_size), iq.ctypes.data, blocks, frame.symbols, powers.ctypes.data
    compute = _library(name).peer_periodogram

    def call() -> np.ndarray:
        compute(*arguments)
        return powers

    return call


def reader(iq: np.ndarray) -> Callable[[], int]:
    """A call that only reads the samples."""
    return functools.partial(_library("FFTW").peer_read, iq.ctypes.data, iq.nbytes // 4)


def quadratic_form(y: np.ndarray, column: np.ndarray) -> Callable[[], np.ndarray]:
    """A call that multiplies by the whole matrix on BLAS, and takes each row's real dot product."""
    from scipy.linalg import toeplitz

    transposed = np.ascontiguousarray(toeplitz(column).T, np.complex64)
    product, parts = np.empty_like(y), y.view(np.float32)
    return lambda: np.vecdot(parts, np.matmul(y, transposed, out=product).view(np.float32))


def change_points(z: np.ndarray) -> Callable[[], np.ndarray]:
    """A call that finds each row's two change points with ruptures, as bands."""
    search = pytest.importorskip("ruptures").KernelCPD(kernel="linear", min_size=1)
    return lambda: np.array([search.fit(row).predict(n_bkps=2)[:2] for row in z]) - [0, 1]
