"""The paper's Case A set-up, and Gaussian signals of a given covariance."""

import numpy as np
from scipy.linalg import toeplitz
from signals import white_noise

import pysense as ps

PAPER_FRAME = ps.Frame(128, 80)
PAPER_MODEL = ps.TonalModel(0.134765625, 43, 10895.36)
PAPER_BIN = 81


def correlated(rng, column, rows):
    """(rows, len(column)) Gaussian vectors whose covariance has this first column."""
    values, axes = np.linalg.eigh(toeplitz(column))
    return white_noise(rng, (rows, len(column)), np.maximum(values, 0)) @ axes.T


def measured_noise(rng, frame, blocks, symbols, flat):
    """For each block, the (blocks, 1, bins) level that a measurement of unit noise over `symbols` symbols gave."""
    averaged = symbols * (frame.fft_size if flat else 1)
    return rng.standard_gamma(averaged, (blocks, 1, 1 if flat else frame.fft_size)) / averaged
