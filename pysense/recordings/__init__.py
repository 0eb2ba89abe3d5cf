"""Read IQ recordings as receivers write them, and write SigMF."""

from pysense.recordings.annotating import write_annotations
from pysense.recordings.layout import Capture, Segment
from pysense.recordings.opening import open_recording
from pysense.recordings.recording import Recording
from pysense.recordings.writing import Annotation, write_sigmf

__all__ = [
    "Annotation",
    "Capture",
    "Recording",
    "Segment",
    "open_recording",
    "write_annotations",
    "write_sigmf",
]
