"""NEON's instructions for each symbol of a periodogram, beside FFTW's, counted under QEMU.

The argument is libfftw3f.a from Debian's libfftw3-dev for arm64. Emulated times would mislead FFTW's planner, so it
plans by its own count of operations.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SIZES = (64, 128, 384, 1024)


def instructions(program: Path, side: str, size: int, symbols: int) -> int:
    trace = ["qemu-aarch64", "-singlestep", "-d", "exec,nochain", program, side, str(size), str(symbols)]
    return subprocess.run(trace, capture_output=True, check=True).stderr.count(b"Trace")


def main(fftw: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder, "count")
        sources = [ROOT / "csrc" / name for name in ("common.c", "fft.c", "spectrum.c")]
        sources += [*ROOT.glob("csrc/kernels/*.c"), ROOT / "bench/peers/count.c"]
        flags = ["-O3", "-static", "-DPLANNING=FFTW_ESTIMATE", f"-I{ROOT}/csrc/include", "-idirafter", "/usr/include"]
        subprocess.run(["aarch64-linux-gnu-gcc", *flags, *sources, fftw, "-lm", "-o", program], check=True)
        print("bins  pysense   FFTW  ratio")
        for size in SIZES:
            ours, peer = (
                (instructions(program, side, size, 3) - instructions(program, side, size, 1)) / 2
                for side in ("ours", "peer")
            )
            print(f"{size:4} {ours:8.0f} {peer:6.0f} {peer / ours:6.2f}")


if __name__ == "__main__":
    main(sys.argv[1])
