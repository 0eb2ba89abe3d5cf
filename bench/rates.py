"""Delivered against asked false-alarm rate, for every calibrated detector. Exits with 1 if any is off.

Under white noise the bins are independent Gaussians, so their mean powers are drawn directly as gamma variates and
given to the float engine. A detector with measured noise gets a new measurement for each block: the block before.
"""

import argparse
import itertools
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import stats

import pysense as ps
from pysense.detectors.detector import Detector
from pysense.plan import Plan

RATES = (1e-1, 1e-2, 1e-3, 1e-4)
TOLERANCE = 0.1
CONFIDENCE = 0.999
SYMBOLS = (4, 32, 200)
BLOCKS_BY_SIZE = {32: 2_000_000, 128: 1_000_000, 1024: 250_000}
BATCH_VALUES = 1 << 21
LMP_BINS, LMP_VALUES = 2, 60_000_000  # LMP needs every symbol's bins, so it gets fewer blocks when they are long
LINK_SNR = 10**0.8

Decider = Callable[[np.ndarray], np.ndarray]


@dataclass
class Row:
    """A detector at each rate. `fires` are its decisions on the kind of input named by `given`."""

    name: str
    given: str
    fires: list[Decider]
    hits: np.ndarray
    blocks: int = 0

    def count(self, values: np.ndarray) -> None:
        """A block that does not fire at one rate cannot fire at a lower one."""
        self.blocks += len(values)
        for index, fires in enumerate(self.fires):
            values = values[fires(values)]
            self.hits[index] += len(values)


def on_powers(detector: Detector, plan: Plan | None = None) -> Decider:
    return lambda powers: detector._engine.decide(plan or detector._plan, powers).detected


def on_bins(detector: ps.LmpDetector) -> Decider:
    plan = detector._plan

    def fires(bins: np.ndarray) -> np.ndarray:
        forms = [ps.quadratic_form(bins[:, index], column) for index, column in enumerate(plan.columns)]
        return np.any(np.transpose(forms) > plan.thresholds, axis=1)

    return fires


def link_powers(width: int) -> np.ndarray:
    """Our own link through two equal paths: from a null to 3 dB above its mean."""
    return LINK_SNR * (1 - np.cos(2 * np.pi * np.arange(width) / width))


def rows_for(frame: ps.Frame, rates: tuple[float, ...]) -> Iterator[Row]:
    def row(name: str, given: str, make: Callable[[float], Decider]) -> Row:
        return Row(name, given, [make(pfa) for pfa in rates], np.zeros(len(rates), int))

    def plain(name: str, kind: type[Detector], *band: tuple[int, int], given: str = "exact", **options: object) -> Row:
        if given != "exact":
            options |= {"noise": 1.0 if given == "flat" else np.ones(frame.fft_size), "noise_symbols": frame.symbols}
            name += f", noise measured {given}"
        return row(name, given, lambda pfa: on_powers(kind(frame, *band, pfa=pfa, **{"noise": 1.0} | options)))

    def transmitting(pfa: float) -> Decider:
        detector = ps.SubspaceDetector(frame, narrow, noise=1.0, pfa=pfa)
        return on_powers(detector, detector._design.plan(link_powers(10)[None]))

    narrow, wide = (0, 9), (0, frame.fft_size // 2 - 1)
    yield plain("blind, level unknown", ps.BlindDetector, noise=None)
    for given in ("exact", "flat", "by bin"):
        yield plain("blind", ps.BlindDetector, given=given)
        yield plain("energy", ps.EnergyDetector, narrow, given=given)
    yield plain("subspace", ps.SubspaceDetector, narrow)
    yield plain("subspace", ps.SubspaceDetector, narrow, given="flat")
    yield plain("subspace, half the bins, order 2", ps.SubspaceDetector, wide, order=2)
    if frame.fft_size == min(BLOCKS_BY_SIZE):  # the bins outside the band play no part in these
        yield plain("subspace", ps.SubspaceDetector, narrow, given="by bin")
        yield plain("subspace, order 4", ps.SubspaceDetector, narrow, order=4)
        yield plain("subspace, AIC", ps.SubspaceDetector, narrow, order="aic")
        yield row("subspace, own link at 8 dB", "link", transmitting)
    centre = frame.fft_size // 2
    model, band = ps.TonalModel(0.0, 1, 85.0 * frame.fft_size), (centre, centre + LMP_BINS - 1)
    yield row("LMP, one tone", "bins", lambda pfa: on_bins(ps.LmpDetector(frame, band, model, noise=1.0, pfa=pfa)))


def power_batches(rng: np.random.Generator, frame: ps.Frame, blocks: int) -> Iterator[dict[str, np.ndarray]]:
    size, symbols = frame.fft_size, frame.symbols
    for count in batch_sizes(blocks, size):
        powers = rng.standard_gamma(symbols, (count, size), np.float32) / symbols
        before = np.roll(powers, 1, axis=0)
        link = powers.copy()
        link[:, :10] = rng.noncentral_chisquare(2 * symbols, 2 * symbols * link_powers(10), (count, 10)) / (2 * symbols)
        yield {"exact": powers, "flat": powers / before.mean(axis=1)[:, None], "by bin": powers / before, "link": link}


def bin_batches(rng: np.random.Generator, frame: ps.Frame, blocks: int) -> Iterator[dict[str, np.ndarray]]:
    values = LMP_BINS * frame.symbols
    for count in batch_sizes(min(blocks, LMP_VALUES // values), values):
        parts = rng.standard_normal((count, LMP_BINS, 2 * frame.symbols), np.float32) * 0.5**0.5
        yield {"bins": parts.view(np.complex64)}


def batch_sizes(blocks: int, values_each: int) -> list[int]:
    batch = BATCH_VALUES // values_each
    return [min(batch, blocks - start) for start in range(0, blocks, batch)]


def measure(frame: ps.Frame, blocks: int, rates: tuple[float, ...]) -> list[Row]:
    rng = np.random.default_rng([frame.fft_size, frame.symbols])
    rows = list(rows_for(frame, rates))
    for batch in itertools.chain(power_batches(rng, frame, blocks), bin_batches(rng, frame, blocks)):
        for row in rows:
            if row.given in batch:
                row.count(batch[row.given])
    return rows


def holds(hits: int, blocks: int, pfa: float) -> bool:
    low, high = stats.binomtest(int(hits), blocks).proportion_ci(CONFIDENCE)
    return bool(low <= pfa * (1 + TOLERANCE) and high >= pfa * (1 - TOLERANCE))


def print_line(name: str, frame: str, blocks: object, cells: list[str]) -> None:
    print(f"{name:<34}{frame:>10}{blocks:>10}", *(f"{cell:>13}" for cell in cells), flush=True)


def print_counts(name: str, frame: str, hits: np.ndarray, blocks: int, rates: tuple[float, ...]) -> int:
    """Print delivered / asked with its standard error, and return how many of the rates are off."""
    good = [holds(count, blocks, pfa) for count, pfa in zip(hits, rates, strict=True)]
    cells = [
        f"{count / blocks / pfa:.2f} ({(pfa * blocks) ** -0.5:.2f}){' ' if fine else '!'}"
        for count, pfa, fine in zip(hits, rates, good, strict=True)
    ]
    print_line(name, frame, blocks, cells)
    return good.count(False)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one frame, and the two highest rates")
    quick = parser.parse_args().quick
    rates, symbol_counts, sizes = (RATES[:2], (4,), {32: 200_000}) if quick else (RATES, SYMBOLS, BLOCKS_BY_SIZE)
    print(
        f"Delivered / asked (standard error). ! is more than {TOLERANCE:.0%} off, beyond a {CONFIDENCE:.1%} interval."
    )
    print_line("detector", "Q x N", "blocks", [f"{pfa:.0e} " for pfa in rates])
    by_name: dict[str, list[Row]] = {}
    off = 0
    for (size, blocks), symbols in itertools.product(sizes.items(), symbol_counts):
        for row in measure(ps.Frame(size, symbols), blocks, rates):
            off += print_counts(row.name, f"{size} x {symbols}", row.hits, row.blocks, rates)
            by_name.setdefault(row.name, []).append(row)
    print()
    for name, rows in by_name.items():
        print_counts(name, "all", sum(row.hits for row in rows), sum(row.blocks for row in rows), rates)
    print(f"\n{off} of {len(rates) * sum(map(len, by_name.values()))} rates are off")
    return int(off > 0)


if __name__ == "__main__":
    sys.exit(main())
