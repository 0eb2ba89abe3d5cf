"""The files of fixed_point/, which a wheel carries inside this package."""

import zlib
from pathlib import Path

from pysense.engines.fixed.format import FixedFormat, kernels_name
from pysense.engines.fixed.plans import IntegerPlan

_TEST_SOURCES = {
    "scan": {"scan.c"},
    "scan_and_fit": {"scan.c", "search.c"},
    "search": {"scan.c", "search.c"},
    "energy": {"known_band.c"},
    "subspace": {"known_band.c"},
    "lmp": {"lmp.c"},
    "schedule": {"known_band.c", "schedule.c", "link.c", "link.h", "psq_schedule.h"},
}
_WORDS_16 = {"words_16.h", "points_dsp.h", "points_helium.h"}
_KERNEL_SOURCES = {
    "kernels_16": {"kernels_16.c", *_WORDS_16},
    "kernels_32": {"kernels_32.c", "words_32.h"},
    "kernels_16_thirds": {"kernels_16_thirds.c", "thirds.h", *_WORDS_16},
    "kernels_32_thirds": {"kernels_32_thirds.c", "thirds.h", "words_32.h"},
}
_DETECTOR_SOURCES = {"detector.h", "floor.c", "setup.c", "stream.c"}
_MONITOR_HEADERS = {"psq_monitor.h", "psq_monitor_state.h"}


def core_folder() -> Path:
    """Return fixed_point/: the copy that setup.py puts in a wheel, or else the checkout's own."""
    package = Path(__file__).resolve().parent
    packaged = package / "fixed_point"
    return packaged if packaged.is_dir() else package.parents[1] / "fixed_point"


def files_in(folder: str) -> dict[str, bytes]:
    """Return the contents of the files in one of its folders, by name."""
    paths = sorted((core_folder() / folder).iterdir())
    return {path.name: path.read_bytes() for path in paths if path.is_file() and not path.name.startswith(".")}


def core_digest() -> int:
    """Return a checksum of all the C that an export may hold, which tells one version of the core from another."""
    folders = [path.name for path in sorted(core_folder().iterdir()) if path.name in ("include", "src", "monitor")]
    return zlib.crc32(b"".join(content for folder in folders for content in files_in(folder).values()))


def _other_kernels(format: FixedFormat, fft_size: int) -> set[str]:
    return set().union(*_KERNEL_SOURCES.values()) - _KERNEL_SOURCES[kernels_name(format, fft_size)]


def core_files(plan: IntegerPlan, test: str | None = None) -> dict[str, bytes]:
    """Return the C that this plan needs, or another `test` in its format, by its path in an export."""
    unused = set().union(*_TEST_SOURCES.values(), _MONITOR_HEADERS) - _TEST_SOURCES[test or plan.test]
    unused |= _other_kernels(plan.format, plan.frame.fft_size)
    return {
        f"{folder}/{name}": content
        for folder in ("include", "src")
        for name, content in files_in(folder).items()
        if name not in unused
    }


def monitor_files(format: FixedFormat, fft_size: int) -> dict[str, bytes]:
    """Return the C that the monitor needs in this format and size, by its path in an export."""
    unused = set().union(*_TEST_SOURCES.values(), _DETECTOR_SOURCES, _other_kernels(format, fft_size))
    unused -= _KERNEL_SOURCES["kernels_16"]  # it has psq_cells_16
    return {
        f"{'include' if folder == 'include' else 'src'}/{name}": content
        for folder in ("include", "src", "monitor")
        for name, content in files_in(folder).items()
        if name not in unused
    }
