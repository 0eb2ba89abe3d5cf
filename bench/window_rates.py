"""False alarms of the blind and energy detectors with a window, in white noise: `python bench/window_rates.py`."""

from dataclasses import replace
from typing import Any

import numpy as np

import pysense as ps
from pysense.frame import WINDOWS

FRAMES = {(32, 4): 400_000, (128, 16): 100_000, (32, 64): 100_000, (1024, 4): 50_000}  # and their blocks
RATES = (1e-1, 1e-2, 1e-3)
BAND = (5, 14)
MEASURED = 16


def noise_powers(rng: np.random.Generator, frame: ps.Frame, blocks: int) -> Any:
    chunks = (rng.standard_normal(2000 * frame.block_length, np.float32) for _ in range(blocks // 1000))
    return np.concatenate([ps.periodogram(chunk.view(np.complex64), frame) / 2 for chunk in chunks])


def main() -> None:
    rng = np.random.default_rng(0)
    print("delivered / asked, at", *RATES)
    for frame in (ps.Frame(*shape, window=window) for window in WINDOWS for shape in FRAMES):
        blocks = FRAMES[frame.fft_size, frame.symbols]
        powers, floors = noise_powers(rng, frame, blocks), noise_powers(rng, replace(frame, symbols=MEASURED), blocks)
        levels = {
            "level unknown": (powers, None, None),
            "exact": (powers, 1.0, None),
            "measured flat": (powers / floors.mean(axis=1, keepdims=True), 1.0, MEASURED),
            "measured by bin": (powers / floors, np.ones(frame.fft_size), MEASURED),
        }
        for level, (ratios, noise, symbols) in levels.items():
            row = f"{frame.window:<16}Q {frame.fft_size:<5}N {frame.symbols:<3}{level:<16}"
            for name, kind, band in [("blind", ps.BlindDetector, ()), ("energy", ps.EnergyDetector, (BAND,))]:
                if noise is not None or not band:
                    detectors = (kind(frame, *band, noise=noise, noise_symbols=symbols, pfa=pfa) for pfa in RATES)
                    rates = (one._engine.decide(one._plan, ratios).detected.mean() / one.pfa for one in detectors)
                    row += f"  {name} " + " ".join(f"{rate:.2f}" for rate in rates)
            print(row, flush=True)


if __name__ == "__main__":
    main()
