"""The figures in docs/fixed-point.md. Name some sections, or none for all. Needs tests/support on the path."""

import json
import sys
from contextlib import redirect_stdout
from io import StringIO

import fixed_trials as trials
import numpy as np
from numpy.random import Generator
from outside import recordings_folder

import pysense as ps
from pysense.cli.main import main as pysense
from pysense.evaluation import Rate

FRAME, SHORT = ps.Frame(128, 70), ps.Frame(128, 16)
ON_POWERS = ["blind", "blind, flat floor", "energy", "subspace"]


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def percent(count: int, blocks: int, places: int = 2) -> str:
    low, high = Rate(int(count), blocks).interval()
    return f"{count / blocks:.{places}%} ({100 * low:.{places}f} to {100 * high:.{places}f})"


def sqnr(rng: Generator) -> None:
    by_level = [trials.sqnr_db(rng, 128, level, ps.FixedFormat(), 2**18) for level in np.arange(-72, -11.9, 0.5)]
    print(f"from -72 to -12 dBFS: {min(by_level):.1f} to {max(by_level):.1f} dB")
    sizes = [16, 96, 128, 1024, 1536, 8192, 65536]
    row("bits", *sizes)
    for bits in (12, 16, 18, 24):
        format = ps.FixedFormat(data_bits=bits, twiddle_bits=bits)
        row(bits, *(f"{trials.sqnr_db(rng, size, -30, format, 2**20):.1f}" for size in sizes))


def agreement(_: Generator, blocks: int = 10_000) -> None:
    row("detector", "detected", "same decision", "loss in dB")
    for name, detector in trials.detectors(FRAME, 1e-3).items():
        detected, lost, gained, per_db = trials.near_half(detector, blocks, 1e-3)
        loss = f"{(lost - gained) / per_db:+.4f} ± {1.96 * np.sqrt(max(lost + gained, 1)) / per_db:.4f}"
        row(name, f"{detected / blocks:.0%}", percent(blocks - lost - gained, blocks), loss)


def rate_rows(rng: Generator, frame: ps.Frame, lsb: float, pfa: float, blocks: int, names: list[str]) -> None:
    named = trials.detectors(frame, trials.adc_power(lsb), pfa, names)
    pieces = (trials.adc_noise(rng, count, lsb) for count in trials.piece_lengths(frame, blocks))
    counts = trials.count_detections(named, pieces)
    for name in named:
        fixed, exact = percent(counts[name, "fixed"], blocks), f"{counts[name, 'float'] / blocks:.2%}"
        row(f"{lsb} LSB", frame.symbols, f"{pfa:.0%}", blocks, name, fixed, exact)


def faint(rng: Generator) -> None:
    row("noise", "symbols", "asked", "blocks", "detector", "fixed", "float")
    rate_rows(rng, SHORT, 2, 0.01, 200_000, [*ON_POWERS, "lmp"])


def long_blocks(rng: Generator) -> None:
    row("noise", "symbols", "asked", "blocks", "detector", "fixed", "float")
    for lsb in (2, 1000):
        rate_rows(rng, ps.Frame(128, 10_000), lsb, 0.1, 3000, ON_POWERS)


def neighbour(rng: Generator, blocks: int = 15_000, lsb: float = 16) -> None:
    names, longer = ["blind", "energy", "subspace", "lmp"], ps.FixedFormat(data_bits=18, twiddle_bits=18)
    row("dB over the noise", *(f"{name}: float, 16 bits, 18 bits" for name in names))
    for over_db in (20, 25, 30, 35, 40, 45):
        floor, power = trials.neighbour_floor(FRAME, lsb, over_db)
        pieces = (trials.with_neighbour(rng, FRAME, count, lsb, power) for count in trials.piece_lengths(FRAME, blocks))
        engines = ("float", "fixed", longer)
        counts = trials.count_detections(trials.detectors(FRAME, floor, names=names), pieces, engines)
        row(over_db, *(", ".join(f"{counts[name, engine] / blocks:.2%}" for engine in engines) for name in names))


def following(rng: Generator, runs: int = 12, blocks: int = 4000) -> None:
    names = ("blind", "energy", "subspace")
    row("memory", "noise", *names)
    for memory in (2, 4, 6):
        cores = [trials.self_taught(name, SHORT, memory) for name in names]

        def fired(levels_db: np.ndarray, runs: int, cores: list = cores, memory: int = memory) -> np.ndarray:
            levels_db = np.concatenate([np.zeros(1 << memory), levels_db])
            inputs = (trials.moving_noise(rng, SHORT, levels_db) for _ in range(runs))
            return np.mean([[core.run(iq)[0]["detected"] for core in cores] for iq in inputs], axis=0)

        row(memory, "steady, the 32 blocks after learning", *(f"{x:.2%}" for x in fired(np.zeros(32), 600).mean(1)))
        for rise in (0, 0.1, 1, -1):
            rates = fired(np.arange(blocks) * rise / 1000, runs).mean(axis=1)
            row(memory, f"{rise:+g} dB in 1,000 blocks", *(f"{rate:.2%}" for rate in rates))
        for step in (1, 3):
            extra = fired(np.full(blocks, step), 4).sum(axis=1) - 0.01 * blocks
            row(memory, f"extra alarms after a step of {step} dB", *(f"{count:.0f}" for count in extra))


def recordings(_: Generator) -> None:
    folder = recordings_folder()
    row("recording", "blocks", "fires", "differ", "FFT SQNR", "loss in dB", "clipped", "saturated", "float differs")
    for label in json.loads((folder / "labels.json").read_text()):
        options = ["--symbols=16", "--json", *([f"--format={label['format']}"] if label["format"] else [])]
        with redirect_stdout(StringIO()) as output:
            pysense(["crosscheck", str(folder / label["file"]), *options])
        found = json.loads(output.getvalue())
        fixed = found["engines"]["fixed"]
        errors = len(fixed["differing"]), f"{fixed['sqnr_db']['fft']:.1f}", f"{fixed['loss_db']:.3f}"
        others = found["clipped"], found["saturated"], len(found["engines"]["float"]["differing"])
        row(f"`{label['file']}`", found["blocks"], f"{found['fires']:.0%}", *errors, *others)


SECTIONS = {part.__name__: part for part in (sqnr, agreement, faint, long_blocks, neighbour, following, recordings)}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(SECTIONS):
        sys.exit(f"no section {', '.join(unknown)}; there are {', '.join(SECTIONS)}")
    for section in sys.argv[1:] or SECTIONS:
        print(f"\n{section}")
        SECTIONS[section](np.random.default_rng(5))
