"""The figures of the subspace and blind detectors in the docs. Bins are Gaussian, and their powers drawn directly."""

from collections.abc import Sequence

import numpy as np

import pysense as ps
from pysense.detectors.detector import Detector

FRAME = ps.Frame(128, 70)
NARROW = ps.Frame(16, 70)  # enough to hold a known band
BAND = (0, 9)
BLOCKS = 20_000

rng = np.random.default_rng(0)


def powers(frame: ps.Frame, blocks: int = BLOCKS, signal: np.ndarray | Sequence[float] = ()) -> np.ndarray:
    """Return bin powers of unit noise, plus `signal`: from bin 0 of a narrow frame, and from bin 81 of a wide one."""
    means = np.ones(frame.fft_size, np.float32)
    means[81 if frame.fft_size > 81 else 0 :][: len(signal)] += signal
    return rng.standard_gamma(frame.symbols, (blocks, frame.fft_size), np.float32) * (means / frame.symbols)


def flat(width: int, snr_db: float) -> np.ndarray:
    return np.full(width, 10 ** (snr_db / 10))


def decide(detector: Detector, values: np.ndarray) -> ps.Result:
    return detector._engine.decide(detector._plan, values)


def rate(detector: Detector, values: np.ndarray) -> float:
    return decide(detector, values).detected.mean()


def show(name: str, *values: float, places: int = 3) -> None:
    print(f"  {name:<28}", *(f"{value:>8.{places}f}" for value in values), flush=True)


def printed_f_test() -> None:
    print("Case B as printed, 10 bins: delivered / asked at 1e-2 and 1e-3, and at 1e-2 with AIC")
    for symbols in (4, 8, 70):
        frame = ps.Frame(16, symbols)
        empty = powers(frame, 1_000_000)
        detectors = [
            ps.SubspaceDetector(frame, BAND, noise=1.0, pfa=pfa, order=order, method="paper")
            for pfa, order in [(1e-2, 0), (1e-3, 0), (1e-2, "aic")]
        ]
        show(f"N = {symbols}", *(rate(detector, empty) / detector.pfa for detector in detectors), places=1)
    print("Rate with noise stated 0.5 dB too high; at -8 dB: simulated, predicted, and by the non-central F")
    for method in ("paper", "calibrated"):
        detector = ps.SubspaceDetector(NARROW, BAND, noise=1.0, method=method)
        show(
            method,
            rate(detector, powers(NARROW, 200_000) / 10**0.05),
            rate(detector, powers(NARROW, 200_000, flat(10, -8))),
            *(ps.theory.detection_probability(detector, -8, method=how) for how in ("exact", "paper")),
        )


def orders() -> None:
    print("10 bins: SNR in dB for 90% of a flat signal; share found at 0 dB of a hump, and of one bin")
    detectors = {"energy": ps.EnergyDetector(FRAME, BAND, noise=1.0)}
    for order in (0, 1, 2, 4, "aic", "aicc", "mdl"):
        detectors[f"order {order}"] = ps.SubspaceDetector(FRAME, BAND, order=order, noise=1.0)
    for name, detector in detectors.items():
        shapes = np.hanning(12)[1:-1], np.eye(10)[4]
        found = [ps.theory.detection_probability(detector, 0, profile=shape) for shape in shapes]
        show(name, ps.theory.smallest_snr_db(detector), *found, places=2)


def own_link() -> None:
    print("10 bins under our own link at 8 dB: delivered / asked at 1e-2, and the share found at -2 dB")
    for name, shape in {"flat": np.ones(10), "two equal paths": 1 - np.cos(np.arange(10) * np.pi / 5)}.items():
        link, row = 10**0.8 * shape, []
        for method in ("paper", "calibrated"):
            detector = ps.SubspaceDetector(NARROW, BAND, noise=1.0, method=method)
            for level, unit in [(1, 0.01), (1 + 10**-0.2, 1)]:
                values = np.ones((200_000, 16))
                values[:, :10] = level * rng.noncentral_chisquare(140, 140 * link / level, (200_000, 10)) / 140
                row.append(detector._engine.decide(detector._design.plan(link[None]), values).detected.mean() / unit)
        show(f"{name}: paper", *row[:2], places=2)
        show(f"{name}: calibrated", *row[2:], places=2)


def sensitivity() -> None:
    for name, noise in {"unknown": None, "known": 1.0}.items():
        print(f"Blind, level {name}: share found at -8, -6, -4 and 0 dB")
        detector = ps.BlindDetector(FRAME, noise=noise)
        for width in (1, 5, 10, 20):
            show(f"{width} bins", *(rate(detector, powers(FRAME, signal=flat(width, snr))) for snr in (-8, -6, -4, 0)))


def printed_search() -> None:
    print("Case C as printed: rate when asked for 0.01; with its threshold raised to that, 5 bins found at 0 dB")
    for order in (0, 1, 2):
        detector = ps.BlindDetector(FRAME, order=order, noise=1.0, method="paper")
        empty, busy = (decide(detector, powers(FRAME, signal=signal)) for signal in ((), flat(5, 0)))
        raised = np.quantile(empty.statistic / empty.threshold, 0.99)
        show(f"order {order}", empty.detected.mean(), np.mean(busy.statistic / busy.threshold > raised))


def fit_energies(values: np.ndarray, order: int) -> np.ndarray:
    z = values - 1
    bases = {
        width: np.linalg.qr(np.vander(np.linspace(-1, 1, width), order + 1))[0] for width in range(1, z.shape[1] + 1)
    }
    bands = zip(z, ps.search_band(z, order=order), strict=True)
    return np.array([np.sum((row[first : last + 1] @ bases[last - first + 1]) ** 2) for row, (first, last) in bands])


def higher_orders() -> None:
    print("Share found at a true rate of 0.01: 10 flat bins at -8 dB, and a ramp over 20 bins at -10 dB")
    empty, *busy = (powers(FRAME, signal=signal) for signal in ((), flat(10, -8), np.linspace(0.2, 0, 20)))
    show("the scan", *(rate(ps.BlindDetector(FRAME, noise=1.0), values) for values in busy))
    for order in (1, 2, 4):
        threshold = np.quantile(fit_energies(empty, order), 0.99)
        show(f"best fit of order {order}", *(np.mean(fit_energies(values, order) > threshold) for values in busy))
    print("Both edges within one bin, of 30 bins that fall from 4.8 to -2.2 dB")
    sloped = powers(FRAME, 5_000, np.linspace(3, 0.6, 30))
    for order in (0, 1, 2):
        band = decide(ps.BlindDetector(FRAME, order=order, noise=1.0), sloped).band
        show(f"order {order}", np.mean(np.abs(band - (81, 110)).max(axis=1) <= 1))


if __name__ == "__main__":
    for part in (printed_f_test, orders, own_link, sensitivity, printed_search, higher_orders):
        part()
