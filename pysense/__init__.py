"""Spectrum sensing: is the band occupied, and where, at a false-alarm rate that you state."""

from pysense import theory, yardsticks
from pysense.design.models import ArModel, TonalModel
from pysense.detectors.blind import BlindDetector
from pysense.detectors.cooperation import PooledDetector, VotingDetector
from pysense.detectors.detector import Detector, Stream
from pysense.detectors.energy import EnergyDetector
from pysense.detectors.lmp import LmpDetector
from pysense.detectors.schedule import Schedule
from pysense.detectors.subspace import SubspaceDetector
from pysense.engines.fixed.format import FixedFormat
from pysense.frame import Frame
from pysense.kernels import fft_bins, periodogram, quadratic_form, search_band
from pysense.monitor.detection import Detection
from pysense.monitor.floor import Floor
from pysense.monitor.monitor import Monitor
from pysense.result import FixedResult, Result
from pysense.scan.api import iter_scan, learn_floor, plot_scan, scan

__version__ = "0.1.0"

__all__ = [
    "ArModel",
    "BlindDetector",
    "Detection",
    "Detector",
    "EnergyDetector",
    "FixedFormat",
    "FixedResult",
    "Floor",
    "Frame",
    "LmpDetector",
    "Monitor",
    "PooledDetector",
    "Result",
    "Schedule",
    "Stream",
    "SubspaceDetector",
    "TonalModel",
    "VotingDetector",
    "fft_bins",
    "iter_scan",
    "learn_floor",
    "periodogram",
    "plot_scan",
    "quadratic_form",
    "scan",
    "search_band",
    "theory",
    "yardsticks",
]
