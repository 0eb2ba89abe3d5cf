"""Argument checks that name the argument and what is allowed."""

import math
import numbers
from collections.abc import Collection

METHODS = ("calibrated", "paper")
MIN_PFA = 1e-30  # far below any use, and well above where tails underflow
MAX_THREADS = 1024  # or processes


def integer(name: str, value: object, low: int, high: int | None = None) -> int:
    """Return `value` as an int from `low` to `high`, both included."""
    if isinstance(value, bool) or not isinstance(value, (int, numbers.Integral)):  # int is the quick test
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < low or (high is not None and int(value) > high):
        allowed = f"at least {low}" if high is None else f"from {low} to {high}"
        raise ValueError(f"{name} must be {allowed}, not {value}")
    return int(value)


def real(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a finite float from `low` to `high`, both included."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, not {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value}")
    if not low <= float(value) <= high:
        allowed = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise ValueError(f"{name} must be {allowed}, not {value}")
    return float(value)


def probability(name: str, value: object) -> float:
    """Return `value` as a float strictly between 0 and 1."""
    number = real(name, value)
    if not 0 < number < 1:
        raise ValueError(f"{name} must be a probability between 0 and 1, both excluded, not {value}")
    return number


def false_alarm_rate(value: object) -> float:
    """Return a detector's `pfa` as a float."""
    rate = probability("pfa", value)
    if rate < MIN_PFA:
        raise ValueError(f"pfa must be at least {MIN_PFA:g}, not {value}")
    return rate


def choice(name: str, value: object, allowed: Collection[str]) -> str:
    """Return `value` if it is one of the `allowed` names."""
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}, not {value!r}")
    return value
