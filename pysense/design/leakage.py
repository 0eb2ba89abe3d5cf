"""How a frame's window mixes neighbouring bins."""

import numpy as np

from pysense.frame import Frame
from pysense.plan import Table
from pysense.window import weights

_DENSE_BINS = 64


def spread(size: int, window: str | None) -> Table:
    """Return the share of its power that a tone on a bin's centre puts 0 to `size` - 1 bins away."""
    return np.asarray(np.abs(np.fft.ifft(weights(Frame(size, window=window)))) ** 2)


def correlations(size: int, window: str | None) -> Table:
    """Return the correlation, in white noise, of two bins that lie 0 to `size` - 1 apart."""
    return np.asarray(np.fft.ifft(weights(Frame(size, window=window)) ** 2).real)


def band_eigenvalues(size: int, window: str | None, width: int, outside: float = 0.0) -> tuple[Table, Table]:
    """Return `values` and `counts`, such that the power of `width` bins in a symbol is sum(values * Gamma(counts)).

    The power of the other bins is added `outside` times. Far from the band's edges, each further bin only adds the
    distribution of the squared weights (Szego), so no matrix is larger than _DENSE_BINS.
    """
    dense = min(size, _DENSE_BINS)
    inside = max(min(width, dense // 2), dense - (size - width))
    taper = weights(Frame(dense, window=window))
    mixing = (np.fft.fft(taper).real / dense)[np.subtract.outer(np.arange(dense), np.arange(dense))]
    edges = np.linalg.eigvalsh(mixing * np.where(np.arange(dense) < inside, 1, outside) @ mixing)
    values = np.concatenate([edges, taper**2, outside * taper**2])
    counts = np.repeat([1, (width - inside) / dense, (size - width - dense + inside) / dense], dense)
    kept = (counts > 0) & (np.abs(values) > 1e-13 * np.abs(values).max())
    return values[kept], counts[kept]
