"""Spectrum sensing: is the band occupied, and where, at a false-alarm rate that you state."""

from pysense.detectors.blind import BlindDetector
from pysense.frame import Frame
from pysense.kernels import fft_bins, periodogram, quadratic_form, search_band
from pysense.result import Result

__version__ = "0.1.0"

__all__ = ["BlindDetector", "Frame", "Result", "fft_bins", "periodogram", "quadratic_form", "search_band"]
