"""Stage 1: each row's bin powers, and what its samples say about the receiver."""

import numpy as np

from pysense.engines.engine import Reals
from pysense.frame import Frame
from pysense.result import ROW_CLIPPED, ROW_IMPULSE, ROW_INVALID, ROW_SILENT, Rows
from pysense.samples import Samples, as_complex


@np.errstate(over="ignore", invalid="ignore")
def measure_rows(samples: Samples, row: Frame, powers: Reals) -> Rows:
    """Flag the rows whose periodogram is `powers`."""
    size, count = row.fft_size, max(row.fft_size // 4, 16)
    whole = as_complex(samples[: len(powers) * row.block_length]).astype(np.complex128)
    symbols = whole.reshape(-1, row.symbols, row.symbol_length)[..., row.guard :]
    values = np.abs(symbols.view(np.float64))
    peak, energy = values.max(axis=2), np.sum(values**2, axis=2)
    valid = (energy * size < 1e37) & ((peak == 0) | (peak >= 1e-16))  # float32's range
    ends = np.stack([values[..., :count], values[..., -count:]])
    silent = (ends == 0).all(axis=3).any(axis=0) | (symbols == symbols[..., :1]).all(axis=2)
    impulse = peak**2 * min(8, size / 16) > energy
    clipped = (peak**2 > 0.98) & (peak <= 1) & (2 * size * peak**2 < 5 * energy)  # at the rail, and flattened
    flags = np.where(valid, ROW_SILENT * silent | ROW_IMPULSE * impulse | ROW_CLIPPED * clipped, ROW_INVALID)

    # Noise under the converter's step comes as rare clicks. The rounding noise that it lacks evens them out.
    first, last = symbols[..., 0], symbols[..., -1]
    sparse = ((first == 0) | (last == 0) | (first == last)) & (5 * np.sum(ends == 0, axis=(0, 3)) > 6 * count)
    steps = np.where(sparse & valid & ~silent, np.where(ends > 0, ends, np.inf).min(axis=(0, 3)), 0)
    return Rows(powers + steps.max(axis=1)[:, None] ** 2 / 6, np.bitwise_or.reduce(flags, axis=1).astype(np.uint8))
