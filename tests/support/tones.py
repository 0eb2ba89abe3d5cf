"""White noise with tones at known times, for tests of what is built on the monitor."""

import numpy as np
from signals import white_noise

BLOCK = 2048


def tones(blocks, *bursts, seed=0):
    """Each burst is (first block, end block, bin), about 30 dB over the noise in its bin."""
    iq = white_noise(np.random.default_rng(seed), blocks * BLOCK, 1e-3)
    for start, end, bin in bursts:
        index = np.arange(round(start * BLOCK), round(end * BLOCK))
        iq[index] += 0.1 * np.exp(2j * np.pi * (bin / 128 - 0.5) * index)
    return iq.astype(np.complex64)


def as_integers(iq, dtype, full_scale, zero=0):
    return (np.round(iq.view(np.float32) * full_scale) + zero).astype(dtype).reshape(-1, 2)
