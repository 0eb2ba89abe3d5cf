"""The scan as library calls."""

import inspect
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from pysense import arguments
from pysense.detectors.detector import Detector
from pysense.frame import Band
from pysense.monitor.detection import Detection
from pysense.monitor.floor import Floor
from pysense.monitor.monitor import Bins
from pysense.recordings import Recording, open_recording
from pysense.samples import as_samples
from pysense.scan.reading import ArrayRecording, Source
from pysense.scan.scanner import Scanner, measure_floor

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Scannable = Recording | str | os.PathLike[str] | ArrayLike


def scan(
    recording: Scannable,
    *,
    detector: Detector | None = None,
    floor: Floor | None = None,
    sample_rate: float | None = None,
    center_frequency: float | None = None,
    threads: int = 1,
    min_gap: int | None = None,
    cold: bool = False,
    band: Band | None = None,
    ignore: Bins = (),
    settle: int = 0,
) -> list[Detection]:
    """Return when and where the spectrum of a recording is occupied, in order of starting time.

    `pandas.DataFrame(scan(...))` is a table with a column for each field of `Detection`.

    Args:
        recording: a path, an open `Recording`, or samples: complex (n,), or int8, uint8 or int16 of shape (n, 2).
        detector: gives the frame, the false-alarm rate, the margin and the engine; the floor takes the place of its
            `noise`. The default is blind, with 128 bins, 16 symbols, Hann, pfa 0.01 and a margin of 1 dB.
        floor: held as it is. By default the floor is learned from the recording, and followed as it drifts.
        sample_rate: in Hz, for samples or a path.
        center_frequency: in Hz, likewise.
        threads: how many share the work. The results do not depend on it.
        min_gap: in samples, as for `Monitor`.
        band: report only bins (first, last).
        ignore: never report these bins and (first, last) bands.
        cold: leave out the warm-up, and report what a device would from power-on. A stream never has one.
        settle: how many samples to skip at the start, and after each retune.

    Raises:
        ValueError: an argument is out of range, or the file is damaged or of an unknown format.
        TypeError: an argument has the wrong type.
        OSError: the file cannot be read.

    Examples:
        >>> import numpy as np
        >>> iq = np.random.default_rng(0).normal(size=(200_000, 2)) @ [1, 1j]
        >>> iq[40_960:61_440] += 2 * np.exp(0.5j * np.pi * np.arange(20_480))
        >>> [(found.kind, found.sample_start, found.sample_count, found.bin_first) for found in scan(iq)]
        [('burst', 40960, 20480, 96)]
    """
    with _opened(recording, sample_rate, center_frequency) as source:
        detections = Scanner(source, detector, floor, threads, min_gap, cold, band, ignore, settle)
        return sorted(detections, key=lambda found: (found.sample_start, found.bin_first))


def iter_scan(
    recording: Scannable,
    *,
    detector: Detector | None = None,
    floor: Floor | None = None,
    sample_rate: float | None = None,
    center_frequency: float | None = None,
    threads: int = 1,
    min_gap: int | None = None,
    cold: bool = False,
    band: Band | None = None,
    ignore: Bins = (),
    settle: int = 0,
) -> Iterator[Detection]:
    """Yield the detections of `scan` one by one, each as soon as it has ended: for live or very long input.

    The arguments are those of `scan`. So are the errors, which come as it is iterated.
    """
    with _opened(recording, sample_rate, center_frequency) as source:
        yield from Scanner(source, detector, floor, threads, min_gap, cold, band, ignore, settle)


def plot_scan(
    recording: Scannable, *, sample_rate: float | None = None, center_frequency: float | None = None, **options: Any
) -> "Figure":
    """Scan a recording, and return the Matplotlib figure of `pysense scan --plot`. A notebook shows it as it is.

    The arguments, and the errors, are those of `scan`. The figure's first axes hold the spectrogram, in seconds and
    Hz, or in samples and cycles per sample if the rate is unknown.

    Examples:
        >>> import numpy as np
        >>> iq = np.random.default_rng(0).normal(size=(200_000, 2)) @ [1, 1j]
        >>> iq[40_960:61_440] += 2 * np.exp(0.5j * np.pi * np.arange(20_480))
        >>> [box.get_x() for box in plot_scan(iq, sample_rate=1e6).axes[0].patches]
        [0.04096]
    """
    from pysense.scan.plot import ScanPlot

    inspect.signature(scan).bind(recording, **options)
    with _opened(recording, sample_rate, center_frequency) as source:
        plot = ScanPlot(scanner := Scanner(source, **options))
        for found in scanner:
            plot.add(found)
        return plot.figure()


def learn_floor(
    recording: Scannable, start: int = 0, stop: int | None = None, *, detector: Detector | None = None
) -> Floor:
    """Return the floor in samples `start` to `stop` of a recording, for `scan` with the same `detector`.

    With no `detector`, its `power` is for a frame with no window, and its `hann` for the scan's own.

    `recording`, and the errors, are as for `scan`.
    """
    with _opened(recording, None, None) as source:
        return measure_floor(source, detector, start, stop, both_floors=detector is None)


@contextmanager
def _opened(recording: Scannable, sample_rate: float | None, center_frequency: float | None) -> Iterator[Source]:
    if isinstance(recording, Recording):
        if sample_rate is not None or center_frequency is not None:
            raise ValueError("an open recording has its own sample_rate and center_frequency; give them to open it")
        yield recording
    elif isinstance(recording, str | os.PathLike):
        with open_recording(recording, sample_rate=sample_rate, center_frequency=center_frequency) as opened:
            yield opened
    else:
        if sample_rate is not None and arguments.real("sample_rate", sample_rate) <= 0:
            raise ValueError(f"sample_rate must be above zero, not {sample_rate}")
        if center_frequency is not None:
            arguments.real("center_frequency", center_frequency)
        yield ArrayRecording(as_samples(recording, "recording"), sample_rate, center_frequency)
