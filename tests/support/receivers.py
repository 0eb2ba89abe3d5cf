"""Recordings from simulated receivers with the faults of real ones, labelled as tests/support/scoring.py expects."""

import numpy as np
from scenes import power_edges
from scipy.signal import fftconvolve
from scoring import BLOCK
from signals import gaussian_blocks, white_noise

from pysense import Frame

MIN_GAP = 4096  # the scan's default

FAULTS = (
    "roll-off",
    "spurs",
    "centre spike",
    "drift",
    "gain steps",
    "under one LSB",
    "busy start",
    "high duty",
    "several at once",
    "seldom off",
    "short",
    "filtered",
    "gain drop",
    "ringing",
    "8 bits",
    "clipping",
    "very strong",
    "weak",
    "narrow",
    "wide",
    "brief",
    "on the centre",
    "steady",
)


def transmission(rng, samples, centre, width, snr_db, kind="noise"):
    """A signal `width` wide at `centre` (cycles per sample), `snr_db` over unit noise in that band."""
    if kind == "noise":
        spectrum = white_noise(rng, samples) * (np.abs(np.fft.fftfreq(samples)) <= width / 2)
        shape = np.fft.ifft(spectrum)
    else:
        bits = rng.integers(0, 2, samples)[np.arange(samples) // round(4 / width)]
        bits[: round(4 / width)] = 1
        smooth = fftconvolve(bits, np.hanning(round(2 / width) + 1), "same") * width
        shape = smooth if kind == "ook" else np.exp(2j * np.pi * np.cumsum((smooth - 0.5) * width * 0.6))
    shape = shape * np.sqrt(10 ** (snr_db / 10) * width / np.mean(np.abs(shape) ** 2))
    return shape * np.exp(2j * np.pi * centre * np.arange(samples))


def _schedule(rng, samples, faults):
    """Yield the start and end of each burst."""
    longest = min(40 * BLOCK, samples // 4)
    lengths = (BLOCK / 8, BLOCK) if "brief" in faults else (BLOCK / 2, longest)
    if "seldom off" in faults:
        yield from ((start, min(start + 61 * BLOCK, samples)) for start in range(3 * BLOCK, samples, 64 * BLOCK))
        return
    start = 0 if "busy start" in faults else int(rng.uniform(0.2, 1) * longest)
    while start + (length := int(rng.uniform(*lengths))) < samples:
        yield start, start + length
        pause = 2 * BLOCK + 0.15 * length if "high duty" in faults else rng.uniform(0.5, 2.5) * longest
        start += length + int(pause)


def _channel(rng, low, high, faults):
    widths = (0.002, 0.01) if "narrow" in faults else (0.5, 0.9) if "wide" in faults else (0.01, 0.4)
    width = min(float(np.exp(rng.uniform(*np.log(widths)))), (high - low) * 0.9)
    if "on the centre" in faults and low < 0 < high:
        return rng.uniform(-0.002, 0.002), width
    return rng.uniform(low + width / 2, high - width / 2), width


def _labelled(signal, start):
    """The label of a transmission: where 99% and 90% of its power lie."""
    (low, high), (core_low, core_high) = power_edges(signal, 0.99, 0.9)
    band = {"f_lo": low, "f_hi": high, "core_lo": core_low, "core_hi": core_high}
    return {"start": start, "end": start + len(signal)} | band


def _keyed_on(signal):
    """The start and end of each part of an on-off keyed signal that no silence of `MIN_GAP` interrupts."""
    on = np.flatnonzero(np.abs(signal) > 0.1 * np.abs(signal).max())
    return [(int(part[0]), int(part[-1]) + 1) for part in np.split(on, np.flatnonzero(np.diff(on) > MIN_GAP) + 1)]


def _transmit(rng, iq, reach, faults):
    """Add the transmissions. Return the labels of the bursts and of the steady signals, and the bursts' time slots."""
    lanes = [(-1, -0.45), (-0.28, 0.28), (0.45, 1)] if "several at once" in faults else [(-1, 1)]
    steady = []
    if "steady" in faults:
        lanes = lanes[:-1] or [(-1, 0.3)]
        carrier = transmission(rng, len(iq), 0.75 * reach, rng.uniform(0.02, 0.4) * reach, rng.uniform(5, 25), "fsk")
        iq += carrier
        steady.append(_labelled(carrier, 0))
    lanes = np.multiply(lanes, reach)
    channels = [_channel(rng, *lane, faults) for lane in lanes]
    kind = rng.choice(["noise", "fsk", "ook"])
    loudness = rng.uniform(*((45, 60) if "very strong" in faults else (4, 6) if "weak" in faults else (10, 40)))
    signals, spans = [], []
    for start, end in _schedule(rng, len(iq), faults):
        spans.append((start, end))
        if not {"high duty", "seldom off"} & set(faults):
            channels = [_channel(rng, *lane, faults) for lane in lanes]
        for centre, width in channels:
            # The loudness is that of a whole bin for a whole block, however narrow and brief the burst.
            diluted_db = -10 * np.log10(min(width * 128, 1) * min((end - start) / BLOCK, 1))
            signal = transmission(rng, end - start, centre, width, loudness + diluted_db + rng.uniform(0, 8), kind)
            iq[start:end] += signal
            parts = _keyed_on(signal) if kind == "ook" else [(0, len(signal))]
            signals += [_labelled(signal[first:stop], start + first) for first, stop in parts]
    return signals, steady, spans


def _react(rng, iq, spans, faults):
    """What a receiver's gain control and offset correction do about bursts."""
    gain, decay, pitch = 10 ** (-rng.uniform(2, 12) / 20), rng.uniform(1e3, 4e3), rng.uniform(0, 0.002)
    for start, end in spans:
        after = np.arange(min(len(iq) - end, 16 * BLOCK))
        if "ringing" in faults:
            iq[end : end + len(after)] += 0.05 * iq[start:end].std() * np.exp(after * (1j * pitch - 1 / decay))
        if "gain drop" in faults:
            iq[start:end] *= gain
            iq[end : end + len(after)] *= 1 + (gain - 1) * np.exp(-after / decay)


def _receive(rng, iq, reach, faults):
    time, frequency = np.arange(len(iq)), np.fft.fftfreq(len(iq))
    if "roll-off" in faults:
        edge, ripple = rng.uniform(0.38, 0.46), rng.uniform(0, 0.1) * np.cos(20 * frequency + rng.uniform(0, 6))
        gain = (1 + ripple + rng.uniform(-0.4, 0.4) * frequency) / np.sqrt(1 + (frequency / edge) ** 32)
        iq = np.fft.ifft(np.fft.fft(iq) * gain)
    if "filtered" in faults:
        iq = np.fft.ifft(np.fft.fft(iq) / np.sqrt(1 + (frequency / (1.15 * reach)) ** 40))
        iq += white_noise(rng, len(iq), 10 ** rng.uniform(-7, -3))
    if "spurs" in faults:
        for place, height_db in zip(rng.uniform(-0.5, 0.5, 4), rng.uniform(3, 25, 4), strict=True):
            iq += np.sqrt(10 ** (height_db / 10) / 128) * np.exp(2j * np.pi * place * time)
    if "centre spike" in faults:
        iq += np.sqrt(10 ** rng.uniform(1, 4) / 128) * (1 + 0.2 * np.sin(time / rng.uniform(3e4, 3e5)))
    if "drift" in faults:
        iq *= 10 ** (
            rng.uniform(1, 4) / 20 * np.sin(2 * np.pi * time / (rng.uniform(200, 800) * BLOCK) + rng.uniform(0, 6))
        )
    if "gain steps" in faults:
        for place in rng.uniform(0.1, 0.9, 2) * len(iq):
            iq[int(place) :] *= 10 ** (rng.choice([-1, 1]) * rng.uniform(2, 10) / 20)
    if {"under one LSB", "8 bits", "clipping"} & set(faults):
        lsb = rng.uniform(*((0.3, 0.8) if "under one LSB" in faults else (8, 20) if "clipping" in faults else (1, 3)))
        parts = np.column_stack([iq.real, iq.imag]) * lsb
        return np.clip(np.rint(parts + rng.uniform(127.25, 127.44)), 0, 255).astype(np.uint8)
    return (iq / 1000).astype(np.complex64)


def record(rng, faults):
    """Return the label and the samples of a recording with some of `FAULTS`."""
    samples = BLOCK * int(rng.choice([16, 32]) if "short" in faults else rng.choice([64, 128, 256]))
    reach = rng.uniform(0.15, 0.33) if "filtered" in faults else 0.48 if "wide" in faults else 0.36
    iq = white_noise(rng, samples).astype(complex)
    signals, steady, spans = _transmit(rng, iq, reach, faults)
    _react(rng, iq, spans, faults)
    edges = np.reshape([0, *np.ravel(spans), samples], (-1, 2)).tolist()
    label = {"samples": samples, "signals": signals, "steady": steady, "noise_only": edges, "always_on": False}
    shortest_pause = min((end - start for start, end in edges[1:-1]), default=MIN_GAP)
    if shortest_pause < MIN_GAP:
        label["min_gap"] = shortest_pause // 2
    return label, _receive(rng, iq, reach, faults)


def scene(seed, blocks, *bursts):
    """Noise at -30 dBFS with flat bursts, each given as (first block, stop block, first bin, last bin, SNR in dB)."""
    powers = np.ones((blocks, 1, 128))
    for start, stop, first, last, snr_db in bursts:
        powers[start:stop, :, first : last + 1] += 10 ** (snr_db / 10)
    return gaussian_blocks(np.random.default_rng(seed), Frame(128, 16), blocks, 1e-3 * powers)


def boxes(detections, kind="burst"):
    """The (first block, stop block, first bin, last bin) of one kind, unmarked or centre spikes."""
    return [
        (one.sample_start // BLOCK, -(-(one.sample_start + one.sample_count) // BLOCK), one.bin_first, one.bin_last)
        for one in detections
        if one.kind == kind and (one.center_spike or not one.artifact)
    ]
