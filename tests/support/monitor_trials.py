"""Trials of the integer monitor, which its tests and bench/fixed_monitor.py share."""

import warnings

import numpy as np

import pysense as ps
from pysense.hardware.monitor import firmware_plan
from pysense.samples import as_complex


def as_int16(iq):
    """What a 16-bit converter would give. Floats are first brought to a peak of half of full scale."""
    iq = as_complex(iq) if iq.dtype.kind != "c" else iq / (2 * np.abs(iq.view(iq.real.dtype)).max())
    return np.clip(np.rint(iq.view(iq.real.dtype) * 32768.0), -32768, 32767).astype(np.int16).reshape(-1, 2)


def integer_plan(format=None, **options):
    format = format or ps.FixedFormat()
    return firmware_plan(ps.Monitor(engine=format, **options), format)


def detections(iq, engine, **options):
    """From power-on."""
    monitor = ps.Monitor(engine=engine, **options)
    with warnings.catch_warnings(action="ignore"):
        return monitor.push(iq) + monitor.finish()
