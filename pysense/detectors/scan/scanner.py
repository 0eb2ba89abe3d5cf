"""A whole scan: finds each tuning's first floor, feeds it the blocks, and gives detections their units."""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from pysense import arguments
from pysense.detectors.detector import Detector
from pysense.detectors.scan.bands import BandFinder
from pysense.detectors.scan.blocks import Batch, BlockReader, Source
from pysense.detectors.scan.detection import Detection
from pysense.detectors.scan.floor import Floor
from pysense.detectors.scan.learning import learn
from pysense.detectors.scan.spectra import Floats, classify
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

Observer = Callable[[int, Batch], None]  # takes each batch's first sample, and the batch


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
    arguments.integer("start", start, 0)
    if stop is not None:
        arguments.integer("stop", stop, start + 1, source.samples)
    if source.samples is None:
        most = start + _survey_blocks(frame) * frame.block_length
        whole = [batch.powers for batch in reader.batches(start, min(stop or most, most)) if not batch.partial]
        powers = np.concatenate(whole) if whole else np.empty((0, frame.fft_size))
    else:
        powers = reader.survey(start, max(stop or source.samples, start), _survey_blocks(frame))
    if not len(powers):
        raise ValueError(f"{source.name}: a floor needs at least one block of noise, {frame.block_length} samples")
    _, live = classify(powers)
    if not live.any():
        raise ValueError(f"{source.name} has no noise there to take a floor from, only silence or invalid samples")
    return _scaled(learn(powers[live], frame.symbols), reader.power_unit)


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
        self._reader = BlockReader(source, frame, detector._engine, threads, self._finder.needs_iq)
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
            self._warn(f"{self._invalid_blocks} blocks in all were invalid (NaN or infinity)")
        if self._tuning is None and not self._invalid_blocks:
            self._warn("there is nothing to scan: every block is digital silence, or shorter than a block")

    def _scan_tuning(self, start: int, stop: int | None) -> Iterator[Burst | Steady]:
        self.position = start
        tuning = None
        lead_in: list[Batch] = []
        skipped = held = 0  # blocks before the first live one, and from it on
        if self.source.samples is not None and stop is not None:
            tuning = self._start(self._reader.survey(start, stop, _survey_blocks(self.frame)), 0, _FEWEST_BLOCKS)
        for batch in self._reader.batches(start, stop):
            self._admit(batch)
            if tuning is not None:
                yield from tuning.push(batch)
                continue
            if not held:
                dead = int(batch.live.argmax()) if batch.live.any() else len(batch)
                skipped += dead
                batch = batch[dead:]
            if len(batch):
                lead_in.append(batch)
                held += len(batch)
            if held >= self._lead_in_blocks():
                tuning = self._start_from(lead_in, skipped)
                yield from self._replay(tuning, lead_in)
        if tuning is None:
            tuning = self._start_from(lead_in, skipped)
            yield from self._replay(tuning, lead_in)
        if tuning is not None:
            yield from tuning.finish()

    def _lead_in_blocks(self) -> int:
        blocks = min(_LEAD_IN_BLOCKS, _survey_blocks(self.frame))
        if self.source.sample_rate:
            blocks = min(blocks, int(_LEAD_IN_SECONDS * self.source.sample_rate / self.frame.block_length))
        return _FEWEST_BLOCKS if self._given else max(blocks, _FEWEST_BLOCKS)

    def _start_from(self, lead_in: list[Batch], skipped: int) -> TuningScan | None:
        whole = [batch.powers for batch in lead_in if not batch.partial]
        return self._start(np.concatenate(whole)[: self._lead_in_blocks()], skipped, 1) if whole else None

    def _start(self, powers: Floats, skipped: int, fewest: int) -> TuningScan | None:
        """Begin a tuning at block `skipped` with the floor of `powers`, unless too few of them are live."""
        valid, live = classify(powers)
        if live.sum() < fewest:
            return None
        if self._given:
            floor, present = _scaled(self._given, 1 / self.power_unit), np.median(powers[live], axis=0)
        else:
            silent = bool(skipped or (valid & ~live).any())
            floor, present = learn(powers[live], self.frame.symbols, gaps_are_silent=silent), None
        self._tuning = TuningScan(self._finder, floor, self.frame.symbols, skipped, present)
        return self._tuning

    @staticmethod
    def _replay(tuning: TuningScan | None, lead_in: list[Batch]) -> Iterator[Burst | Steady]:
        while tuning is not None and lead_in:
            yield from tuning.push(lead_in.pop(0))

    def _admit(self, batch: Batch) -> None:
        """Report a batch's invalid blocks, and show it to the observers."""
        valid = batch.valid
        if not valid.all():
            self._invalid_blocks += int((~valid).sum())
            for block in np.flatnonzero(~valid & np.append(self._was_valid, valid[:-1])).tolist():
                self._invalid_runs += 1
                if self._invalid_runs <= _LISTED_INVALID:
                    sample = self.position + block * self.frame.block_length
                    self._warn(f"invalid blocks (NaN or infinity) from sample {sample} are left out")
        self._was_valid = bool(valid[-1])
        for observe in self.observers:
            observe(self.position, batch)
        self.position += batch.samples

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
