"""The paper's band searches, over every pair of edges."""

from collections.abc import Callable, Iterator

import numpy as np

from pysense.engines.engine import Bands, Reals


def _fit_energies(z: Reals, order: int, narrowest: int) -> Iterator[tuple[int, Reals]]:
    """For each width, yield z^T H (H^T H)^-1 H^T z for every first bin, where H holds the powers n^i."""
    size = z.shape[1]
    exponents = np.arange(order + 1)
    moments, gram = np.zeros((order + 1, *z.shape)), np.zeros((order + 1, order + 1))  # H^T z and H^T H
    for width in range(1, size + 1):
        row = float(width - 1) ** exponents
        moments = moments[..., : size - width + 1]
        moments += np.multiply.outer(row, z[:, width - 1 :])
        gram += np.outer(row, row)
        if width >= narrowest:
            scale = float(width) ** -exponents  # raw powers are too ill-conditioned to invert
            whitening = np.linalg.inv(np.linalg.cholesky(gram * np.outer(scale, scale))) * scale
            yield width, np.sum(np.tensordot(whitening, moments, 1) ** 2, axis=0)


def _best_band(z: Reals, order: int, narrowest: int, merit: Callable[[int, Reals], Reals]) -> tuple[Bands, Reals]:
    band, best = np.zeros((len(z), 2), np.int64), np.full(len(z), -np.inf)
    for width, fits in _fit_energies(z, order, narrowest):
        merits = merit(width, fits)
        better = merits.max(axis=1) > best
        best[better] = merits[better].max(axis=1)
        band[better] = merits[better].argmax(axis=1)[:, None] + [0, width - 1]
    return band, best


def least_squares_band(z: Reals, order: int, narrowest: int) -> tuple[Bands, Reals]:
    """Return each row's band and the energy of its fit. The error is |z|^2 less that energy."""
    return _best_band(z, order, narrowest, lambda _, fits: fits)


def maximum_likelihood_band(z: Reals, order: int, narrowest: int) -> Bands:
    """Return the band that minimises sigma_0^(Q - L) sigma_1^L, with a variance outside it and one inside."""
    size = z.shape[1]
    prefix = np.cumsum(np.pad(z**2, ((0, 0), (1, 0))), axis=1)
    tiny = 1e-15 * prefix[:, -1:] + np.finfo(float).tiny

    def log_likelihood(width: int, fits: Reals) -> Reals:
        inside = prefix[:, width:] - prefix[:, :-width]
        variance_outside = np.maximum(prefix[:, -1:] - inside, tiny) / max(size - width, 1)
        variance_inside = np.maximum(inside - fits, tiny) / width
        return np.asarray(-(size - width) * np.log(variance_outside) - width * np.log(variance_inside))

    return _best_band(z, order, narrowest, log_likelihood)[0]
