"""Measurements of the fixed engine. The tests make them briefly, and bench/fixed_point.py at length."""

from collections import Counter
from dataclasses import replace

import numpy as np
from scipy import special
from signals import white_noise

import pysense as ps
from pysense.engines import select_engine
from pysense.engines._fixed import Core
from pysense.engines.fixed.plans import integer_plan
from pysense.hardware.crosscheck import at_half_detection, blocks_a_piece, simulated_pieces
from pysense.simulation import Scenario, TonalUser

LSB = 2.0**-15
BAND, NEIGHBOUR = (81, 90), slice(30, 40)
_QUANTILES = special.ndtri((np.arange(2**16) + 0.5) / 2**16)


def detectors(frame, noise, pfa=0.01, names=None):
    """One of each kind. `noise` is a power, or one for each bin."""
    user = TonalUser.filling(BAND, frame)
    model = ps.TonalModel(user.frequency, user.tones, user.symbol_length)
    makers = {
        "blind": lambda: ps.BlindDetector(frame, noise=noise, pfa=pfa),
        "blind, flat floor": lambda: ps.BlindDetector(frame, pfa=pfa),
        "energy": lambda: ps.EnergyDetector(frame, BAND, noise=noise, pfa=pfa),
        "subspace": lambda: ps.SubspaceDetector(frame, BAND, noise=noise, pfa=pfa),
        "subspace, mdl": lambda: ps.SubspaceDetector(frame, BAND, order="mdl", noise=noise, pfa=pfa),
        "lmp": lambda: ps.LmpDetector(frame, BAND, model, noise=noise, pfa=pfa),
        "blind, paper": lambda: ps.BlindDetector(frame, noise=noise, pfa=pfa**3, method="paper"),
    }
    return {name: makers[name]() for name in names or makers}


def adc_levels(lsb):
    """2^16 equally likely int16 values of Gaussian noise, whose complex rms before rounding is `lsb` steps."""
    return np.rint(_QUANTILES * lsb / np.sqrt(2)).astype(np.int16)


def adc_power(lsb):
    return 2 * np.mean(adc_levels(lsb).astype(float) ** 2) * LSB**2


def adc_noise(rng, count, lsb):
    """Several times faster than drawing normal variates."""
    return adc_levels(lsb)[rng.bit_generator.random_raw(count // 2).view(np.uint16)].reshape(-1, 2)


def sqnr_db(rng, size, dbfs, format, count=2**17):
    iq, frame = adc_noise(rng, count - count % size, 10 ** (dbfs / 20) / LSB), ps.Frame(size, 1)
    exact = np.fft.fftshift(np.fft.fft((iq @ [LSB, 1j * LSB]).reshape(-1, 1, size), norm="ortho"), axes=-1)
    error = ps.fft_bins(iq, frame, engine=format) - exact
    return 10 * np.log10(np.sum(np.abs(exact) ** 2) / np.sum(np.abs(error) ** 2))


def piece_lengths(frame, blocks):
    step = blocks_a_piece(frame.block_length)
    return [min(step, blocks - done) * frame.block_length for done in range(0, blocks, step)]


def with_neighbour(rng, frame, count, lsb, power):
    """Noise, and a Gaussian signal of this power in each of NEIGHBOUR's bins, which leaks into no other."""
    bins = np.zeros((count // frame.fft_size, frame.fft_size), np.complex64)
    bins[:, NEIGHBOUR] = white_noise(rng, bins[:, NEIGHBOUR].shape, power / LSB**2)
    signal = np.fft.ifft(np.fft.ifftshift(bins, axes=-1), norm="ortho").ravel() + white_noise(rng, count, lsb**2)
    return np.rint(signal.view(np.float32)).astype(np.int16).reshape(-1, 2)


def neighbour_floor(frame, lsb, over_noise_db):
    """The power of each bin, where the neighbour's whole power is this far over the noise's whole power."""
    floor = np.full(frame.fft_size, (lsb**2 + 1 / 6) * LSB**2)
    power = floor.sum() * 10 ** (over_noise_db / 10) / len(floor[NEIGHBOUR])
    floor[NEIGHBOUR] += power
    return floor, power


def count_detections(named, pieces, engines=("fixed", "float")):
    """Detections by (detector's name, engine). Detectors that need only bin powers share them."""
    counts = Counter()
    for iq in pieces:
        for choice in engines:
            engine = select_engine(choice)
            powers = engine.periodogram(iq, next(iter(named.values())).frame)
            for name, detector in named.items():
                plan, needs_iq = detector._plan, isinstance(detector, ps.LmpDetector)
                counts[name, choice] += int(
                    (engine.run(plan, iq) if needs_iq else engine.decide(plan, powers)).detected.sum()
                )
    return counts


def near_half(detector, blocks, noise):
    """Where about half the blocks are detected: the reference's detections, those that fixed loses, those that it
    gains, and how many more 1 dB of signal brings. The reference sees the samples before they are rounded."""
    scenario = Scenario(detector.frame, TonalUser.filling(BAND, detector.frame), noise=noise)
    scenario, plan = at_half_detection(detector, scenario, 0), detector._plan
    counts = np.zeros(3, int)
    for iq in simulated_pieces(scenario, blocks, 7):
        exact, fixed = (select_engine(name).run(plan, iq).detected for name in ("reference", "fixed"))
        counts += [exact.sum(), (exact & ~fixed).sum(), (fixed & ~exact).sum()]
    few = min(blocks, 1000)
    weaker, stronger = (
        count_detections({0: detector}, simulated_pieces(replace(scenario, snr_db=snr), few, 7), ["float"]).total()
        for snr in (scenario.snr_db - 0.5, scenario.snr_db + 0.5)
    )
    return *counts, (stronger - weaker) * blocks / few


def self_taught(name, frame, memory, pfa=0.01, margin_db=0.0):
    """A core that learns and follows its own floor, with thresholds that allow for that floor's error."""
    options = {"noise": np.ones(frame.fft_size), "noise_symbols": frame.symbols << memory}
    kind, band = {"blind": (ps.BlindDetector, ()), "energy": (ps.EnergyDetector, [BAND])}.get(
        name, (ps.SubspaceDetector, [BAND])
    )
    plan = kind(frame, *band, pfa=pfa, margin_db=margin_db, **options)._plan
    return Core(replace(integer_plan(plan, ps.FixedFormat()), weights=None, floor_memory=memory), "best")


def moving_noise(rng, frame, levels_db):
    """A block at each level, relative to about -50 dBFS."""
    noise = adc_noise(rng, len(levels_db) * frame.block_length, 100).reshape(len(levels_db), -1)
    gains = (10 ** (np.asarray(levels_db) / 20)).astype(np.float32)
    return np.rint(noise * gains[:, None]).astype(np.int16).reshape(-1, 2)
