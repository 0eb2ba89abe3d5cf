"""Trials of the integer monitor, which its tests and bench/fixed_monitor.py share."""

import warnings
from collections import Counter

import numpy as np
from scoring import BINS, BLOCK, score

import pysense as ps
from pysense.engines import _fixed
from pysense.engines.fixed.monitor import floor_words
from pysense.hardware.crosscheck_monitor import unmatched
from pysense.hardware.monitor import firmware_plan
from pysense.samples import as_complex


def as_int16(iq):
    """What a 16-bit converter would give. Floats are first brought to a peak of half of full scale."""
    iq = as_complex(iq) if iq.dtype.kind != "c" else iq / (2 * np.abs(iq.view(iq.real.dtype)).max())
    return np.clip(np.rint(iq.view(iq.real.dtype) * 32768.0), -32768, 32767).astype(np.int16).reshape(-1, 2)


def integer_plan(format=None, **options):
    format = format or ps.FixedFormat()
    return firmware_plan(ps.Monitor(engine=format, **options), format)


def detections(iq, engine, **options):
    """From power-on."""
    monitor = ps.Monitor(engine=engine, **options)
    with warnings.catch_warnings(action="ignore"):
        return monitor.push(iq) + monitor.finish()


def agreement(recordings, engine="fixed"):
    """How many of the float monitor's detections the engine has too, within a symbol and a bin, and of how many."""
    pairs = [(detections(iq, "float"), detections(iq, engine)) for iq in recordings]
    total = sum(len(floating) for floating, _ in pairs)
    return total - sum(len(unmatched(*pair, BINS)) for pair in pairs), total


def from_power_on(labelled, engine="fixed"):
    """`score` for recordings of bursts with 64 blocks or more. Bursts count if they begin after the eighth block."""
    counts = Counter()
    for label, iq in labelled:
        if len(iq) >= 64 * BLOCK and not label["always_on"]:
            late = [signal for signal in label["signals"] if signal["start"] >= 8 * BLOCK]
            counts += score(label | {"signals": late}, detections(as_int16(iq), engine, min_gap=label.get("min_gap")))
    return counts


def noise(rng, blocks, sigma=100.0):
    return rng.normal(0, sigma, (round(blocks * BLOCK), 2)) @ [1, 1j]


def band_signal(rng, blocks, first, last, snr_db):
    """Over `noise` by `snr_db` in bins `first` to `last`."""
    spectrum = np.fft.fft(noise(rng, blocks, 100 * 10 ** (snr_db / 20)))
    bins = BINS * (np.fft.fftfreq(len(spectrum)) + 0.5)
    return np.fft.ifft(spectrum * (np.abs(bins - (first + last) / 2) <= (last - first + 1) / 2))


def codes(iq):
    return np.clip(np.rint(iq.view(float)), -32768, 32767).astype(np.int16).reshape(-1, 2)


def blocks_called_free(rng, blocks, pool=256):
    """A 15 dB signal stays on. Returns the blocks in which a bin of it is free, and how far its floor moved in dB.

    The blocks are made of rows drawn at random from `pool` blocks, which saves their FFTs.
    """
    monitor, free = ps.Monitor(engine="fixed"), 0
    monitor.push(codes(noise(rng, 300)))
    before = monitor.floor.power[40:48].mean()
    core = _fixed.Monitor(plan := integer_plan())
    core.set_floor(floor_words(plan.row, monitor.floor.power, 256, 1), False)
    cells, flags, _ = _fixed.measure_rows(plan.row, codes(noise(rng, pool) + band_signal(rng, pool, 40, 47, 15)))
    for rows in rng.integers(len(cells), size=(blocks, 16), dtype=np.int16):
        core.push_rows(cells[rows], flags[rows], False)
        free += core.occupied()[5] != 255
    return free, 10 * np.log10(np.exp2(core.get_floor()[40:48] / 65536).mean() * plan.row.unit / before)
