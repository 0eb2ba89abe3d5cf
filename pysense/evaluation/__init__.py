"""Measuring detectors in simulation: ROC curves, and the figures of the paper."""

from pysense.evaluation.characteristic import OperatingPoint, roc
from pysense.evaluation.rate import Rate

__all__ = ["OperatingPoint", "Rate", "roc"]
