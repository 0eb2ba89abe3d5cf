"""Write a simulated 868 MHz band as SigMF: PYTHONPATH=tests/support python bench/scene.py OUT

It has six modulations, and a receiver with a pass band, a DC offset, a spur, IQ imbalance and an 8-bit converter.
`make pictures` draws the manual's picture from it.
"""

import sys

import numpy as np
from scenes import MODULATIONS
from signals import white_noise

from pysense.recordings import write_sigmf

RATE, CENTRE, SAMPLES = 2.4e6, 868.3e6, 720_000

# modulation, offset in kHz, width in kHz, SNR in dB, length in ms, starts in ms
TRAFFIC = [
    ("chirp", 720, 250, 17, 62, [24, 196]),
    ("ofdm", -520, 520, 15, 9, [38, 56, 74, 168, 186, 262]),
    ("fsk", 300, 140, 22, 20, [162, 232]),
    ("ook", 130, 40, 24, 42, [40]),
    ("psk", 720, 250, 9, 30, [128]),
    ("psk", -380, 110, 38, 26, [114]),
    ("fm", -900, 50, 18, 150, [90]),
]


def carrier(offset_khz: float, samples: int) -> np.ndarray:
    return np.exp(2j * np.pi * offset_khz * 1e3 / RATE * np.arange(samples))


def air(rng: np.random.Generator) -> np.ndarray:
    iq = white_noise(rng, SAMPLES).astype(complex)
    for kind, offset_khz, width_khz, snr_db, length_ms, starts_ms in TRAFFIC:
        band, samples = width_khz * 1e3 / RATE, round(length_ms * RATE / 1e3)
        for start in np.rint(np.array(starts_ms) * RATE / 1e3).astype(int):
            signal = MODULATIONS[kind](rng, samples, band)
            if kind == "ofdm":  # an echo, which notches a wide signal
                signal = signal + 0.6 * np.exp(2j * np.pi * rng.random()) * np.roll(signal, 9)
            gain = np.sqrt(10 ** (snr_db / 10) * band / np.mean(np.abs(signal) ** 2))
            iq[start : start + samples] += gain * signal * carrier(offset_khz, samples)
    return iq


def received(iq: np.ndarray) -> np.ndarray:
    frequency = np.fft.fftfreq(SAMPLES)
    iq = np.fft.ifft(np.fft.fft(iq) * (1 + 0.3 * frequency) / np.sqrt(1 + (frequency / 0.45) ** 24))
    iq += 0.04 * iq.conj() + 0.7 + 0.25 * carrier(975, SAMPLES)
    return np.clip(np.rint(3.5 * np.column_stack([iq.real, iq.imag]) + 128), 0, 255).astype(np.uint8)


if __name__ == "__main__":
    samples = received(air(np.random.default_rng(1)))
    write_sigmf(sys.argv[1], [samples], sample_rate=RATE, center_frequency=CENTRE, overwrite=True)
