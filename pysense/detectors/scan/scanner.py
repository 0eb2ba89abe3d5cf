"""A whole scan: finds each tuning's first floor, feeds it the blocks, and gives detections their units."""

import itertools
import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from pysense import arguments
from pysense.detectors.detector import Detector
from pysense.detectors.scan.bands import BandFinder
from pysense.detectors.scan.blocks import Batch, BlockReader, Source, Survey
from pysense.detectors.scan.detection import Detection
from pysense.detectors.scan.floor import Floor
from pysense.detectors.scan.learning import learn
from pysense.detectors.scan.tracks import Burst
from pysense.detectors.scan.tuning import Steady, TuningScan
from pysense.frame import Frame
from pysense.simulation.transmitter import band_edges

MAX_THREADS = 256
_SURVEY_BLOCKS = 1024
_SURVEY_CELLS = 1 << 19
_LEAD_IN_BLOCKS = 512
_LEAD_IN_SECONDS = 5.0
_FEWEST_BLOCKS = 16  # that a survey or a lead-in settles for
_LISTED_INVALID = 5
_WHY_INVALID = "NaN, infinity, or too large or too faint to measure"

Observer = Callable[[int, Batch], object]  # takes each batch's first sample, and the batch


def _survey_blocks(frame: Frame) -> int:
    return max(min(_SURVEY_BLOCKS, _SURVEY_CELLS // frame.fft_size), _FEWEST_BLOCKS)


def _scaled(floor: Floor, gain: float) -> Floor:
    return replace(floor, power=floor.power * gain, wander=None if floor.wander is None else floor.wander * gain)


def _too_short(source: Source, samples: int, frame: Frame) -> ValueError:
    return ValueError(
        f"{source.name} is too short: {samples} samples, and one block takes {frame.block_length} "
        f"({frame.symbols} symbols of {frame.symbol_length}); use fewer symbols or a smaller FFT"
    )


def measure_floor(source: Source, detector: Detector, start: int = 0, stop: int | None = None) -> Floor:
    """Return the floor in samples `start` to `stop` of a recording."""
    frame = detector.frame
    reader = BlockReader(source, frame, detector._engine)
    arguments.integer("start", start, 0, source.samples)
    if stop is not None:
        arguments.integer("stop", stop, start + 1, source.samples)
    survey = reader.survey(start, stop or source.samples, _survey_blocks(frame))
    if survey is None:
        raise ValueError(
            f"{source.name}: a floor needs a block of noise, {frame.block_length} samples, "
            "that is neither digital silence nor invalid"
        )
    return _scaled(learn(survey.powers, frame.symbols, survey.parts), reader.power_unit)


class Scanner:
    """Iterate over it, once, for a recording's detections, each as soon as it has ended."""

    def __init__(self, source: Source, detector: Detector, floor: Floor | None = None, threads: int = 1) -> None:
        self.source = source
        self.frame = frame = detector.frame
        if floor is not None and floor.fft_size != frame.fft_size:
            raise ValueError(f"the floor has {floor.fft_size} bins, but the FFT size is {frame.fft_size}")
        if source.samples is not None and source.samples < frame.block_length:
            raise _too_short(source, source.samples, frame)
        self.observers: list[Observer] = []
        self.position = 0  # samples read
        self._given = floor
        self._finder = BandFinder(detector)
        threads = arguments.integer("threads", threads, 1, MAX_THREADS)
        keep_iq = self._finder.needs_iq or self._finder.limits.needs_iq
        self._reader = BlockReader(source, frame, detector._engine, threads, keep_iq)
        self._tuning: TuningScan | None = None
        self._invalid_blocks = self._invalid_runs = 0
        self._was_valid = True

    @property
    def power_unit(self) -> float:
        """What a power of 1 that an observer is shown is, with the recording's full scale 1.0."""
        return self._reader.power_unit

    @property
    def floor(self) -> Floor | None:
        """The latest floor; None while there has been nothing but silence."""
        return _scaled(self._tuning.reference.floor, self.power_unit) if self._tuning else self._given

    def __iter__(self) -> Iterator[Detection]:
        captures = self.source.captures
        stops = [*(capture.sample_start for capture in captures[1:]), self.source.samples]
        for capture, stop in zip(captures, stops, strict=True):
            for found in self._scan_tuning(capture.sample_start, stop):
                yield self._detection(found, capture.sample_start, capture.center_frequency)
        if self.position < self.frame.block_length:
            raise _too_short(self.source, self.position, self.frame)
        if self._invalid_runs > _LISTED_INVALID:
            self._warn(f"{self._invalid_blocks} blocks in all were invalid ({_WHY_INVALID})")
        if self._tuning is None and not self._invalid_blocks:
            self._warn("there is nothing to scan: every block is digital silence, or shorter than a block")
        for complaint in self._finder.limits.complaints():
            self._warn(complaint)

    def _scan_tuning(self, start: int, stop: int | None) -> Iterator[Burst | Steady]:
        self.position, self._reader.learning = start, True
        survey = None if self.source.samples is None else self._reader.survey(start, stop, _survey_blocks(self.frame))
        # A file that is mostly silence is learned as a stream is: from its first live blocks.
        missed = survey is None or (survey.has_silence and len(survey.powers) < _FEWEST_BLOCKS)
        self._reader.learning = missed
        batches, skipped = map(self._admit, self._reader.batches(start, stop)), 0
        lead_in: list[Batch] = []
        if missed:
            skipped, lead_in = self._lead_in(batches)
            survey, self._reader.learning = Survey.of(lead_in, self._lead_in_blocks()), False
        if survey is not None:
            self._tuning = tuning = self._start(survey, skipped)
            for batch in itertools.chain(lead_in, batches):
                yield from tuning.push(batch)
            yield from tuning.finish()

    def _lead_in_blocks(self) -> int:
        blocks = min(_LEAD_IN_BLOCKS, _survey_blocks(self.frame))
        if self.source.sample_rate:
            blocks = min(blocks, int(_LEAD_IN_SECONDS * self.source.sample_rate / self.frame.block_length))
        return _FEWEST_BLOCKS if self._given else max(blocks, _FEWEST_BLOCKS)

    def _lead_in(self, batches: Iterator[Batch]) -> tuple[int, list[Batch]]:
        """Return how many blocks come before the first live one, and enough batches from there to learn from."""
        lead_in, skipped, held = [], 0, 0
        for batch in batches:
            dead = 0 if held else int(batch.live.argmax()) if batch.live.any() else len(batch)
            skipped, held = skipped + dead, held + len(batch) - dead
            if held:
                lead_in.append(batch[dead:])
            if held >= self._lead_in_blocks():
                break
        return skipped, lead_in

    def _start(self, survey: Survey, skipped: int) -> TuningScan:
        """Begin a tuning at block `skipped`."""
        symbols = self.frame.symbols
        if self._given:
            floor, present = _scaled(self._given, 1 / self.power_unit), np.median(survey.powers, axis=0)
        else:
            silent = bool(skipped) or survey.has_silence
            floor, present = learn(survey.powers, symbols, survey.parts, gaps_are_silent=silent), None
        return TuningScan(self._finder, floor, symbols, skipped, present)

    def _admit(self, batch: Batch) -> Batch:
        """Report a batch's invalid blocks, show it to the observers, and return it."""
        valid = batch.valid
        if not valid.all():
            self._invalid_blocks += int((~valid).sum())
            for block in np.flatnonzero(~valid & np.append(self._was_valid, valid[:-1])).tolist():
                self._invalid_runs += 1
                if self._invalid_runs <= _LISTED_INVALID:
                    sample = self.position + block * self.frame.block_length
                    self._warn(f"invalid blocks ({_WHY_INVALID}) from sample {sample} are left out")
        self._was_valid = bool(valid[-1])
        self._finder.limits.add_batch(batch)
        for observe in self.observers:
            observe(self.position, batch)
        self.position += batch.samples
        return batch

    def _warn(self, message: str) -> None:
        warnings.warn(f"{self.source.name}: {message}", stacklevel=2)

    def _detection(self, found: Burst | Steady, origin: int, center: float | None) -> Detection:
        start = origin + found.start * self.frame.block_length
        stop = min(origin + found.stop * self.frame.block_length, self.position)
        signal = found.signal if isinstance(found, Steady) else found
        # A signal that a given floor lacks is found block by block, yet may be on from the start to the end.
        throughout = self._given is not None and found.start == 0 and self.position - stop < self.frame.block_length
        first, last = signal.band
        lower = upper = None
        if rate := self.source.sample_rate:
            lower, upper = ((center or 0.0) + rate * edge for edge in band_edges(signal.band, self.frame))
        return Detection(
            "steady" if isinstance(found, Steady) or throughout else "burst",
            start,
            stop - start,
            first,
            last,
            lower,
            upper,
            round(10 * math.log10(max(signal.snr, 1e-3)), 2),
            isinstance(found, Steady) and found.signal.center_spike,
        )
