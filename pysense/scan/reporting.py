"""What every front end does to a monitor's detections."""

from dataclasses import replace

import numpy as np

from pysense.frame import Frame, band_edges
from pysense.monitor.detection import Detection
from pysense.recordings import Annotation

_LEAST_BLOCKS, _BLOCKS_WITHOUT_RATE = 32, 512


def in_hertz(found: Detection, frame: Frame, sample_rate: float | None, center: float | None) -> Detection:
    """Return a detection with its band's edges, if the rate is known."""
    if not sample_rate:
        return found
    edges = band_edges((found.bin_first, found.bin_last), frame)
    lower, upper = ((center or 0.0) + sample_rate * edge for edge in edges)
    return replace(found, freq_lower_hz=lower, freq_upper_hz=upper)


def label_of(found: Detection) -> str:
    """Return what to call a detection."""
    return "centre spike" if found.center_spike else f"artifact: {found.artifact}" if found.artifact else found.kind


def annotation_of(found: Detection) -> Annotation:
    """Return a detection as SigMF holds it."""
    comment = f"bins {found.bin_first} to {found.bin_last}, SNR {found.snr_db:.1f} dB"
    edges = found.freq_lower_hz, found.freq_upper_hz
    return Annotation(found.sample_start, found.sample_count, *edges, label_of(found), comment)


def usual_report_after(frame: Frame, sample_rate: float | None) -> int:
    """Return for how many samples a signal is on before it is announced: a second, and no fewer than 32 blocks."""
    return max(round(sample_rate or _BLOCKS_WITHOUT_RATE * frame.block_length), _LEAST_BLOCKS * frame.block_length)


class Announcer:
    """Picks from `Monitor.ongoing` each signal once, when it has been on for `after` samples."""

    def __init__(self, fft_size: int, after: int) -> None:
        self._after = after
        self._known_until = np.zeros(fft_size, np.int64)  # in each bin

    def pick(self, ongoing: list[Detection]) -> list[Detection]:
        """Return those that are new. A signal's band moves as it is measured, so most of its bins decide."""
        picked = []
        for found in ongoing:
            if found.sample_count >= self._after and not found.artifact:
                known = self._known_until[found.bin_first : found.bin_last + 1]
                if 2 * np.count_nonzero(known > found.sample_start) < len(known):
                    picked.append(found)
                np.maximum(known, found.sample_start + found.sample_count, out=known)
        return picked
