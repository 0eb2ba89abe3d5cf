"""The figures of docs/known-signal.md, docs/planning.md and Case A in docs/departures.md. About a minute of CPU."""

import math
import time
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import toeplitz

import pysense as ps
from pysense.simulation import ArUser, FlatUser, Scenario, TonalUser
from pysense.theory import detection_probability, smallest_snr_db
from pysense.yardsticks import estimator_correlator, glrt

FRAME, BIN = ps.Frame(128, 80), 81
ONE_BIN = (BIN, BIN)
PAPER = ps.TonalModel(0.134765625, 43, 10895.36)
SIGNALS = {
    "middle of 900 tones": ps.TonalModel(0.1, 900, 10895.36),
    "43 tones (the paper's)": PAPER,
    "8 tones": ps.TonalModel(17 / 128, 8, 10895.36),
    "1 tone": ps.TonalModel(17 / 128, 1, 10895.36),
}
NO_SIGNAL_DB = -100


def gains() -> None:
    print("signal | tr(C^2)/N | SNR for pd 0.9: energy, LMP | printed threshold's rate / asked at 1e-2, 1e-4")
    energy = ps.EnergyDetector(FRAME, ONE_BIN, noise=1.0)
    for name, model in SIGNALS.items():
        spread = np.sum(np.abs(toeplitz(model.covariance(FRAME, BIN))) ** 2) / FRAME.symbols
        snrs = smallest_snr_db(energy, model=model), smallest_snr_db(ps.LmpDetector(FRAME, ONE_BIN, model, noise=1.0))
        printed = [ps.LmpDetector(FRAME, ONE_BIN, model, noise=1.0, pfa=pfa, method="paper") for pfa in (1e-2, 1e-4)]
        excess = [detection_probability(detector, NO_SIGNAL_DB) / detector.pfa for detector in printed]
        print(f"{name} | {spread:.2f} | {snrs[0]:.1f}, {snrs[1]:.1f} dB | {excess[0]:.1f}, {excess[1]:.1f}")


def statistics(y: NDArray[np.complex128], power: float) -> dict[str, NDArray[np.floating]]:
    column = PAPER.covariance(FRAME, BIN)
    return {
        "energy": np.sum(np.abs(y) ** 2, axis=1),
        "LMP": ps.quadratic_form(y, column),
        "LMP, printed phase": ps.quadratic_form(y, replace(PAPER, phase_step=0.75).covariance(FRAME, BIN)),
        "GLRT": glrt(y, column, noise=1.0),
        "estimator-correlator": estimator_correlator(y, column, power=power, noise=1.0),
    }


def miss_rates(blocks: int = 200_000, snr_db: float = -2) -> None:
    print(f"miss rate at {snr_db} dB and pfa 0.01, from {blocks} Gaussian blocks")
    rng, power = np.random.default_rng(0), 10 ** (snr_db / 10)
    white = rng.standard_normal((blocks, 2 * FRAME.symbols)).view(complex) / math.sqrt(2)
    received = power * toeplitz(PAPER.covariance(FRAME, BIN)) + np.eye(FRAME.symbols)
    empty = statistics(white, power)
    for name, values in statistics(white @ np.linalg.cholesky(received).T, power).items():
        print(f"{name} | {np.mean(values <= np.quantile(empty[name], 0.99)):.2g}")
    for design, method in (("calibrated", "exact"), ("paper", "exact"), ("paper", "paper")):
        detector = ps.LmpDetector(FRAME, ONE_BIN, PAPER, noise=1.0, method=design)
        miss = 1 - detection_probability(detector, snr_db, method=method)
        print(f"LMP, {design} threshold, {method} prediction | {miss:.2g}")


def short_symbols() -> None:
    print("one tone: symbol length in FFTs | |column[1]| printed, ours, from the waveform")
    frame = ps.Frame(128, 8)
    for ratio in (1.9, 4.9):
        model = ps.TonalModel(17 / 128, 1, 128 * ratio)
        iq = Scenario(frame, TonalUser(17 / 128, 1, 128 * ratio), snr_db=60).generate(5000, rng=0).iq
        y = ps.fft_bins(iq, frame, [BIN])[..., 0]
        measured = abs(np.mean(y[:, 1:] * y[:, :-1].conj())) / np.mean(np.abs(y) ** 2)
        print(f"{ratio} | {1 - 1 / int(ratio):.2f}, {abs(model.covariance(frame, BIN)[1]):.2f}, {measured:.2f}")


def measured_noise(blocks: int = 20_000) -> None:
    print("10 bins, N = 80, pfa 0.01: symbols measured | rate ignoring it, allowing for it | SNR for pd 0.9")
    frame, band, rng = ps.Frame(16, 80), (3, 12), np.random.default_rng(0)
    for symbols in (80, 800):
        powers = rng.f(2 * frame.symbols, 2 * symbols, (blocks, 10)).mean(axis=1)
        plain, told = (ps.EnergyDetector(frame, band, noise=np.ones(16), noise_symbols=n) for n in (None, symbols))
        rates = f"{np.mean(powers > plain.threshold):.3f}, {np.mean(powers > told.threshold):.3f}"
        print(f"{symbols} | {rates} | {smallest_snr_db(told):.1f} dB (exact noise: {smallest_snr_db(plain):.1f})")


def predictions(blocks: int = 4000) -> None:
    print(f"detector and waveform | SNR predicted for pd 0.9 | the paper's approximation there | {blocks} blocks")
    flat, poles = FlatUser((81, 90)), [-0.99 * np.exp(2j * np.pi * 17.25 / 128)]
    paper, tone = TonalUser(0.134765625, 43), TonalUser(17 / 128, 1)
    cases = {
        "energy, flat": (ps.EnergyDetector(FRAME, (81, 90), noise=1.0), flat),
        "subspace, flat": (ps.SubspaceDetector(FRAME, (81, 90), noise=1.0), flat),
        "LMP, AR": (ps.LmpDetector(FRAME, ONE_BIN, ps.ArModel(poles), noise=1.0), ArUser(poles)),
        "LMP, 43 tones": (ps.LmpDetector(FRAME, ONE_BIN, PAPER, noise=1.0), paper),
        "LMP, 43 tones, two bins": (ps.LmpDetector(FRAME, (81, 82), PAPER, noise=1.0), paper),
        "LMP, 1 tone": (ps.LmpDetector(FRAME, ONE_BIN, SIGNALS["1 tone"], noise=1.0), tone),
    }
    for name, (detector, user) in cases.items():
        scenario = Scenario(FRAME, user, snr_band=detector.band, noise=1.0)
        profile = scenario.generate(1, rng=0).user_power[0, detector.band[0] : detector.band[1] + 1]
        snr_db = smallest_snr_db(detector, profile=profile)
        batches = (replace(scenario, snr_db=snr_db).generate(500, rng=seed) for seed in range(blocks // 500))
        found = np.mean([detector.detect(batch.iq).detected for batch in batches])
        approximate = detection_probability(detector, snr_db, profile=profile, method="paper")
        print(f"{name} | {snr_db:.1f} dB | {approximate:.3f} | {found:.3f}")


def design_times() -> None:
    print("symbols | bins | CPU time of the design | of one dense eigendecomposition of 1000 x 1000")
    start = time.process_time()
    np.linalg.eigvalsh(toeplitz(PAPER.covariance(ps.Frame(128, 1000), BIN)))
    dense = time.process_time() - start
    for symbols, band in ((80, (0, 127)), (1000, ONE_BIN), (10_000, ONE_BIN)):
        start = time.process_time()
        ps.LmpDetector(ps.Frame(128, symbols), band, PAPER, noise=1.0, pfa=1e-9)
        print(f"{symbols} | {band[1] - band[0] + 1} | {time.process_time() - start:.3f} s | {dense:.3f} s")


if __name__ == "__main__":
    for table in (gains, miss_rates, short_symbols, measured_noise, predictions, design_times):
        table()
        print()
