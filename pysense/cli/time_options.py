"""Options that are a length of time: samples, or a number with a unit."""

import argparse
import contextlib

from pysense.cli.inputs import number

Time = tuple[float, bool]  # a value, and whether it is in seconds

_UNITS = (("ms", 1e-3), ("us", 1e-6), ("s", 1.0), ("min", 60.0), ("h", 3600.0), ("", None))


def time_span(text: str) -> Time:
    """Parse 4k or 2ms."""
    with contextlib.suppress(argparse.ArgumentTypeError):
        for suffix, seconds in _UNITS:
            if text.strip().endswith(suffix):
                value = number(text.strip().removesuffix(suffix))
                if value >= 0 and (seconds or value.is_integer()):
                    return value * (seconds or 1), bool(seconds)
                break
    raise argparse.ArgumentTypeError(f"expected samples such as 4k, or a time such as 2ms, not {text!r}")


def duration(text: str) -> Time:
    """Parse as `time_span` does, but a plain number is seconds."""
    return time_span(f"{text}s" if text.strip()[-1:].isdigit() else text)


def stretch(text: str) -> list[Time]:
    """Parse START:END."""
    try:
        start, end = (time_span(part) for part in text.split(":"))
    except (ValueError, argparse.ArgumentTypeError):
        raise argparse.ArgumentTypeError(
            f"expected samples such as 0:50k or times such as 0s:1.5s, not {text!r}"
        ) from None
    return [start, end]


def in_samples(option: str, time: Time, sample_rate: float | None) -> int:
    """Return an option's length in samples."""
    value, in_seconds = time
    if in_seconds and not sample_rate:
        raise ValueError(f"{option} in seconds needs a sample rate; give --rate, or count samples")
    return round(min(value * ((in_seconds and sample_rate) or 1), 2.0**60))
