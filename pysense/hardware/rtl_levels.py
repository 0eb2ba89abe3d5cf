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
        "high_limits.hex": as_hex(np.pad(plan.widths << _LIMIT_BITS | highest, unused).ravel(), 26),
    }


def as_factor(level: int) -> tuple[int, int]:
    """Return the mantissa and the shift by which psq_times takes a value to this level."""
    octaves, rest = divmod(-level, LEVEL_ONE)
    high, low = _FALLING[rest >> 8 :][:2].tolist()
    return 16 * high - ((high - low) * (rest & 255) >> 4), 30 + octaves


def _most_for(width: int, limit: int) -> int:
    mantissa, shift = as_factor(32 * limit)
    return max((((LEVEL_ONE * mantissa >> shift - 1) + 1 >> 1) - LEVEL_ONE) * width >> 7, 1)


def bounds(plan: IntegerMonitorPlan) -> list[int]:
    """Return for each duration the excess over which a bin fires alone, and the slope and room of psq_find_slopes."""
    words = []
    for limits in plan.limits.tolist():
        slope = min(_most_for(7, lowest) - 1 >> 3 for lowest, _, _ in limits)
        pairs = zip(plan.widths.tolist(), limits, strict=True)
        words += [_most_for(1, limits[0][2]), slope, min(_most_for(w, three[0]) - slope * w for w, three in pairs)]
    return words
