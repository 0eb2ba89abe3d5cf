"""The integer monitor's figures, for docs/fixed-monitor.md.

PYSENSE_RECORDINGS=FOLDER python bench/fixed_monitor.py [TABLE ...]
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))

import monitor_trials as trials
import scenes
from monitor_trials import as_int16
from scoring import BINS, BLOCK, labelled_recordings, unmarked

import pysense as ps
from pysense.hardware.costs import figures
from pysense.hardware.crosscheck_monitor import unmatched
from pysense.hardware.emulation import Board
from pysense.hardware.folder import write_folder
from pysense.hardware.monitor import monitor_export
from pysense.hardware.stimulus import Stimulus
from pysense.hardware.targets import TARGETS
from pysense.hardware.traffic import made_up_traffic

FORMATS = {bits: ps.FixedFormat(input_bits=bits, data_bits=bits, twiddle_bits=bits) for bits in (16, 18, 24)}


def recordings() -> list:
    if "PYSENSE_RECORDINGS" not in os.environ:
        print("no real recordings: set PYSENSE_RECORDINGS to a folder of them with their labels.json")
        return []
    return list(labelled_recordings(Path(os.environ["PYSENSE_RECORDINGS"])))


def share(part: int, whole: int) -> str:
    return f"{part}/{whole} ({part / max(whole, 1):.1%})"


def cold(_: np.random.Generator) -> None:
    """From power-on, on real recordings of 64 blocks or more."""
    labelled = recordings()
    for name, engine in {"float": "float", "16 bits": FORMATS[16], "18 bits": FORMATS[18]}.items():
        counts = trials.from_power_on(labelled, engine)
        false, found = share(counts["false"], counts["empty"]), share(counts["found"], counts["bursts"])
        print(f"{name:<10}empty blocks reported {false}, bursts found {found}")


def disturbed(rng: np.random.Generator, iq: np.ndarray) -> int:
    """How many detections the float monitor keeps if each cell's power is off by 0.2%, as after a 16-bit FFT."""
    rows = (monitor := ps.Monitor()).measure(iq)
    found = monitor.push_rows(rows._replace(powers=rows.powers * rng.normal(1, 0.002, rows.powers.shape)))
    usual = trials.detections(iq, "float")
    return len(usual) - len(unmatched(usual, found + monitor.finish(), BINS))


def agreement(rng: np.random.Generator) -> None:
    """The float monitor's detections that the integer one has too, within a symbol and a bin."""
    labelled = recordings()
    kinds = {
        "100 busy scenes": [as_int16(scenes.busy_scene(rng)[1]) for _ in range(100)],
        "real, bursts": [as_int16(iq) for label, iq in labelled if not label["always_on"]],
        "real, always on": [as_int16(iq) for label, iq in labelled if label["always_on"]],
    }
    for name, inputs in kinds.items():
        counts = {bits: trials.agreement(inputs, format) for bits, format in FORMATS.items()}
        own = share(sum(disturbed(rng, iq) for iq in inputs), counts[16][1])
        print(f"{name:<18}", *(f"{bits} bits {share(*each)}," for bits, each in counts.items()), "disturbed float", own)


def sensitivity(rng: np.random.Generator) -> None:
    """The SNR in dB at which half of 400 bursts are found. Both engines get the same bursts."""
    for first, last, blocks, snr_db in (88, 92, 1 / 8, 10), (80, 84, 1, 1.5), (70, 109, 1, -1), (80, 99, 16, -4.5):
        snrs, found = snr_db + np.array([-1.5, -0.75, 0, 0.75, 1.5]), {"float": np.zeros(5), "fixed": np.zeros(5)}
        for _ in range(400):
            noise, signal = trials.noise(rng, 40 + 1.5 * blocks), trials.band_signal(rng, blocks, first, last, 0)
            start = 36 * BLOCK + rng.integers(BLOCK)
            for index, snr in enumerate(snrs):
                iq = noise.copy()
                iq[start : start + len(signal)] += 10 ** (snr / 20) * signal
                for engine, counts in found.items():
                    bursts = unmarked(trials.detections(trials.codes(iq), engine), "burst")
                    counts[index] += any(one.sample_start + one.sample_count > start for one in bursts)
        half = {engine: np.interp(200, counts, snrs, np.nan, np.nan) for engine, counts in found.items()}
        what = f"{last - first + 1} bins, {round(blocks * BLOCK):,} samples"
        print(f"{what:<26}float {half['float']:.2f}, fixed loses {half['fixed'] - half['float']:.3f}")


def dynamic_range(rng: np.random.Generator) -> None:
    """A tone at -3 dBFS, so many dB over a bin's noise. Of 20 trials: finds a 15 dB tone / reports nothing else."""
    for name, engine in {"float": "float", **FORMATS}.items():
        cells = []
        for over_db in range(60, 101, 5):
            found = clean = 0
            for _ in range(20):
                iq, turns = trials.noise(rng, 40, 0.5**0.5), np.arange(40 * BLOCK) * 2j * np.pi / BINS
                for level_db, bin, first, end in (over_db, -30 + rng.random(), 20, 36), (15, 25, 24, 32):
                    span = slice(first * BLOCK, end * BLOCK)
                    iq[span] += (1.5 * 10 ** (level_db / 10) / BINS) ** 0.5 * np.exp(bin * turns[span])
                bursts = unmarked(trials.detections(iq * 0.707 / (1.5 * 10 ** (over_db / 10) / BINS) ** 0.5, engine))
                weak = [one for one in bursts if 86 <= one.bin_first <= 89 <= one.bin_last <= 92]
                found, clean = found + bool(weak), clean + (len(bursts) - len(weak) == 1)
            cells.append(f"{over_db}: {found}/{clean}")
        print(f"{name:<6}", *cells, sep="  ")


def endurance(rng: np.random.Generator) -> None:
    """A 15 dB signal that stays on."""
    for blocks in 100_000, 1_000_000:
        free, drift_db = trials.blocks_called_free(rng, blocks)
        print(f"{blocks:,} blocks: free in {free}, and the floor under it moved by {drift_db:.2f} dB")


def cost(rng: np.random.Generator) -> None:
    """Cortex-M4 instructions for a push of 128 samples, from power-on, with spreading."""
    plan = trials.integer_plan()
    inputs = {
        "noise": trials.codes(trials.noise(rng, 256)),
        "busy scene": as_int16(scenes.busy_scene(rng)[1]),
        "golden traffic": made_up_traffic(plan.frame, 16).codes,
        "OFDM packets": as_int16(scenes.ofdm_packets(rng)[1]),
    }
    always_on = [(label["file"][:15], as_int16(iq)) for label, iq in recordings() if label["always_on"]]
    inputs |= {name: iq[: min(len(iq) // BLOCK, 100) * BLOCK] for name, iq in always_on}
    with tempfile.TemporaryDirectory() as work:
        export = monitor_export([[plan]], None, {}, {"pfa": [], "margin_db": []})
        write_folder(folder := Path(work, "export"), export.files, export.facts)
        board = Board(TARGETS["cortex-m4"], Path(work))
        for name, codes in inputs.items():
            measured = (found := board.cost(folder, plan, Stimulus(codes, name, []))).measured
            pushes = measured.spread.pushes
            buffer = figures(measured, "instructions", BINS, 32_000)["decisions"]["spread"]["buffer_symbols"]
            print(
                f"{name:<16}mean {pushes.mean():,.0f}, worst {pushes.max():,}, over 32,000 {(pushes > 32_000).sum()} of"
                f" {pushes.size}, buffer at 32,000 a symbol {buffer}, bytes {found.bytes}"
            )


def main() -> None:
    """Print the tables that the arguments name, or all."""
    tables = {table.__name__: table for table in (cold, agreement, sensitivity, dynamic_range, endurance, cost)}
    if not set(sys.argv[1:]) <= set(tables):
        sys.exit(f"the tables are: {', '.join(tables)}")
    for name in sys.argv[1:] or tables:
        print(f"\n{tables[name].__doc__}", flush=True)
        tables[name](np.random.default_rng(2026))


if __name__ == "__main__":
    main()
