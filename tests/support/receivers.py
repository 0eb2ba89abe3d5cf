"""Recordings from simulated receivers with the faults of real ones, labelled as bench/recordings.py expects."""

import numpy as np
from signals import white_noise

BLOCK = 2048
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
    "short",
)


def transmission(rng, samples, centre, width, snr_db, kind="noise"):
    """A signal `width` wide at `centre` (cycles per sample), `snr_db` over unit noise in that band."""
    if kind == "noise":
        spectrum = white_noise(rng, samples) * (np.abs(np.fft.fftfreq(samples)) <= width / 2)
        shape = np.fft.ifft(spectrum)
    else:
        bits = np.repeat(rng.integers(0, 2, samples), round(4 / width))[:samples]
        smooth = np.convolve(bits, np.hanning(round(2 / width)), "same") * width
        shape = smooth if kind == "ook" else np.exp(2j * np.pi * np.cumsum((smooth - 0.5) * width * 0.6))
    shape = shape * np.sqrt(10 ** (snr_db / 10) * width / np.mean(np.abs(shape) ** 2))
    return shape * np.exp(2j * np.pi * centre * np.arange(samples))


def _schedule(rng, samples, faults):
    """Yield the start and end of each burst."""
    longest = min(40 * BLOCK, samples // 4)
    start = 0 if "busy start" in faults else int(rng.uniform(0.2, 1) * longest)
    while start + (length := int(rng.uniform(BLOCK / 2, longest))) < samples:
        yield start, start + length
        start += length + int(length * 0.15 + BLOCK if "high duty" in faults else rng.uniform(0.5, 2.5) * longest)


def _channel(rng, low, high):
    width = min(float(np.exp(rng.uniform(np.log(0.01), np.log(0.4)))), (high - low) * 0.8)
    return rng.uniform(low + width / 2, high - width / 2), width


def _transmit(rng, iq, faults):
    lanes = [(-0.36, -0.16), (-0.1, 0.1), (0.16, 0.36)] if "several at once" in faults else [(-0.36, 0.36)]
    channels = [_channel(rng, *lane) for lane in lanes]
    kind, loudness = rng.choice(["noise", "fsk", "ook"]), rng.uniform(10, 40)
    signals = []
    for start, end in _schedule(rng, len(iq), faults):
        if "high duty" not in faults:
            channels = [_channel(rng, *lane) for lane in lanes]
        for centre, width in channels:
            iq[start:end] += transmission(rng, end - start, centre, width, loudness + rng.uniform(0, 8), kind)
            signals.append({"start": start, "end": end, "f_lo": centre - width / 2, "f_hi": centre + width / 2})
    return signals


def _receive(rng, iq, faults):
    time, frequency = np.arange(len(iq)), np.fft.fftfreq(len(iq))
    if "roll-off" in faults:
        edge, ripple = rng.uniform(0.38, 0.46), rng.uniform(0, 0.1) * np.cos(20 * frequency + rng.uniform(0, 6))
        gain = (1 + ripple + rng.uniform(-0.4, 0.4) * frequency) / np.sqrt(1 + (frequency / edge) ** 32)
        iq = np.fft.ifft(np.fft.fft(iq) * gain)
    if "spurs" in faults:
        for place, height_db in zip(rng.uniform(-0.5, 0.5, 4), rng.uniform(3, 25, 4), strict=True):
            iq += np.sqrt(10 ** (height_db / 10) / 128) * np.exp(2j * np.pi * place * time)
    if "centre spike" in faults:
        iq += np.sqrt(10 ** rng.uniform(1, 4) / 128) * (1 + 0.2 * np.sin(time / rng.uniform(3e4, 3e5)))
    if "drift" in faults:
        iq *= 10 ** (rng.uniform(1, 4) / 20 * np.sin(time / len(iq) * rng.uniform(2, 12) + rng.uniform(0, 6)))
    if "gain steps" in faults:
        for place in rng.uniform(0.1, 0.9, 2) * len(iq):
            iq[int(place) :] *= 10 ** (rng.choice([-1, 1]) * rng.uniform(2, 10) / 20)
    if "under one LSB" in faults:
        parts = np.column_stack([iq.real, iq.imag]) * rng.uniform(0.3, 0.8)
        return np.clip(np.rint(parts + rng.uniform(127.25, 127.44)), 0, 255).astype(np.uint8)
    return (iq / 1000).astype(np.complex64)


def record(rng, faults):
    """Return the samples and the label of a recording with some of `FAULTS`."""
    samples = BLOCK * int(rng.choice([16, 32]) if "short" in faults else rng.choice([256, 512]))
    iq = white_noise(rng, samples).astype(complex)
    signals = _transmit(rng, iq, faults)
    spans = sorted({(signal["start"], signal["end"]) for signal in signals})
    edges = np.reshape([0, *np.ravel(spans), samples], (-1, 2)).tolist()
    return _receive(rng, iq, faults), {"signals": signals, "noise_only": edges, "always_on": False}
