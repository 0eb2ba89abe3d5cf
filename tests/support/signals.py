"""Test signals with known statistics."""

import numpy as np


def white_noise(rng, shape, power=1.0):
    """Complex Gaussian noise; `power` broadcasts against `shape`."""
    parts = rng.standard_normal((*np.atleast_1d(shape), 2), np.float32)
    return parts.view(np.complex64)[..., 0] * np.sqrt(np.asarray(power) / 2).astype(np.float32)


def from_bins(bins, frame):
    """The samples whose unitary FFT is `bins` (..., fft_size), with a cyclic prefix as the guard."""
    symbols = np.fft.ifft(np.fft.ifftshift(bins, axes=-1), norm="ortho")
    return np.take(symbols, np.arange(-frame.guard, frame.fft_size), axis=-1, mode="wrap").ravel().astype(np.complex64)


def bin_powers(frame, band, snr_db):
    """Unit noise in every bin, plus a flat signal in `band`."""
    powers = np.ones(frame.fft_size)
    powers[band[0] : band[1] + 1] += 10 ** (snr_db / 10)
    return powers


def gaussian_blocks(rng, frame, blocks, powers):
    """Samples whose bins are independent Gaussians with these powers."""
    return from_bins(white_noise(rng, (blocks, frame.symbols, frame.fft_size), powers), frame)


def gamma_powers(rng, frame, blocks, powers=1.0):
    """The periodogram of `gaussian_blocks`, drawn directly."""
    return rng.standard_gamma(frame.symbols, (blocks, frame.fft_size), np.float32) * np.float32(powers / frame.symbols)
