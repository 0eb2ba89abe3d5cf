"""The tables of monitor_levels.c and the search's limits, as the monitor's Verilog holds them."""

import numpy as np

from pysense.engines.fixed.monitor import LEVEL_ONE, IntegerMonitorPlan
from pysense.hardware.rtl_images import as_hex

_STEPS = np.arange(257) / 256
_FALLING = np.rint(np.exp2(26 - _STEPS)).astype(np.int64)
_BULGES = np.rint(2**19 * (np.log2(1 + _STEPS) - _STEPS)).astype(np.int64)
_MOST_WIDTHS, _LIMIT_BITS = 32, 15


def images(plan: IntegerMonitorPlan) -> dict[str, bytes]:
    """Return the files. A word that is interpolated has its slope above it."""
    lowest, share, highest = np.moveaxis(plan.limits.astype(np.int64), -1, 0)
    unused = ((0, 16 - len(lowest)), (0, _MOST_WIDTHS - len(plan.widths)))
    return {
        "logs.hex": as_hex(np.rint(256 * np.log2(1 + _STEPS[:-1])).astype(np.int64), 8),
        "falling.hex": as_hex(-np.diff(_FALLING) << 27 | _FALLING[:-1], 45),
        "bulges.hex": as_hex(np.diff(_BULGES) % 2048 << 16 | _BULGES[:-1], 27),
        "low_limits.hex": as_hex(np.pad(share << _LIMIT_BITS | lowest, unused).ravel(), 30),
        "high_limits.hex": as_hex(np.pad(highest, unused).ravel(), _LIMIT_BITS),
    }


def as_factor(level: int) -> tuple[int, int]:
    """Return the mantissa and the shift by which psq_times takes a value to this level."""
    octaves, rest = divmod(-level, LEVEL_ONE)
    high, low = _FALLING[rest >> 8 :][:2].tolist()
    return 16 * high - ((high - low) * (rest & 255) >> 4), 30 + octaves
