"""Turning a recording into batches of bin powers, in order and in bounded memory."""

import functools
import math
import threading
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from pysense.detectors.scan.spectra import Floats, Mask, classify
from pysense.engines import Engine
from pysense.engines.ahead import in_order
from pysense.engines.scaling import MOST_OCTAVES
from pysense.frame import Frame
from pysense.recordings import Capture, Recording
from pysense.samples import Samples, as_complex, join

_PIECE_SAMPLES = 1 << 21  # read at a time; with fewer, threads spend their time waiting for the GIL
_SMALL_BATCH_SAMPLES = 1 << 18  # of live input, or while samples or parts are kept
_BATCH_CELLS = 1 << 19
_BATCH_SAMPLES = 1 << 23
_HEADROOM_OCTAVES = 6  # between rescaled samples and full scale, where integer arithmetic clips
_PARTS = (4, 5, 3, 7, 2, 1)  # into which a block is cut: the first that divides it
_SURVEY_RUN = 8  # consecutive blocks at each place that a survey visits
_USABLE_OCTAVES = 20  # samples further than this from full scale are rescaled, or their powers could leave float32


class ArrayRecording:
    """Samples in memory, with as much of `Recording` as a scan uses."""

    name = "the array"

    def __init__(self, iq: Samples, sample_rate: float | None, center_frequency: float | None) -> None:
        self._iq = iq
        self.samples = len(iq)
        self.sample_rate = sample_rate
        self.captures = (Capture(0, center_frequency),)

    def read(self, start: int, count: int) -> Samples:
        """Return `count` samples from `start`."""
        return self._iq[start : start + count]


Source = Recording | ArrayRecording


@dataclass(frozen=True)
class Batch:
    """Consecutive blocks, made from `samples` samples. A `partial` batch is one last block, padded with zeros.

    valid, live: as `classify` returns them.
    parts: (blocks, parts, bins), the powers of equal parts of each block, while the reader is `learning`.
    iq: the samples themselves, if the reader was told to keep them.
    """

    powers: Floats
    valid: Mask
    live: Mask
    parts: Floats | None
    iq: Samples | None
    samples: int
    partial: bool

    def __len__(self) -> int:
        return len(self.powers)

    def __getitem__(self, blocks: slice) -> "Batch":
        first, stop, _ = blocks.indices(len(self))
        length = self.samples // len(self)
        iq = self.iq if self.iq is None or self.partial else self.iq[first * length : stop * length]
        samples = (stop - first) * length
        parts = None if self.parts is None else self.parts[blocks]
        return Batch(self.powers[blocks], self.valid[blocks], self.live[blocks], parts, iq, samples, self.partial)


@dataclass(frozen=True)
class Survey:
    """The live blocks that a floor is learned from, and whether any block among them was digital silence."""

    powers: Floats
    parts: Floats
    has_silence: bool

    @classmethod
    def of(cls, batches: Iterable[Batch], most: int) -> "Survey | None":
        """Return the survey of the first `most` whole blocks, or None if none of them is live."""
        powers, parts, has_silence = [], [], False
        for whole in batches:
            if most > 0 and not whole.partial:
                batch, most = whole[:most], most - len(whole)
                assert batch.parts is not None
                powers.append(batch.powers[batch.live])
                parts.append(batch.parts[batch.live])
                has_silence |= bool((batch.valid & ~batch.live).any())
        return cls(np.concatenate(powers), np.concatenate(parts), has_silence) if any(map(len, powers)) else None


class BlockReader:
    """Reads bin powers through an engine, from samples multiplied by a power of two if they are far from 1.

    learning: batches come with their `parts`, which doubles the work.
    """

    def __init__(self, source: Source, frame: Frame, engine: Engine, threads: int = 1, keep_iq: bool = False) -> None:
        self._source = source
        self._frame = frame
        self._engine = engine
        self._threads = threads
        self._keep_iq = keep_iq
        self._piece = max(_PIECE_SAMPLES // frame.block_length, 1) * frame.block_length
        self._parts = next(parts for parts in _PARTS if frame.symbols % parts == 0)
        self._part_frame = replace(frame, symbols=frame.symbols // self._parts)
        self.learning = True
        self._octaves: int | None = None
        self._choosing = threading.Lock()

    @property
    def power_unit(self) -> float:
        """What a power of 1 in a batch is, with the recording's full scale 1.0."""
        return 4.0 ** -(self._octaves or 0)

    def survey(self, start: int, stop: int | None, blocks: int) -> Survey | None:
        """Look at up to `blocks` blocks from all over samples `start` to `stop` of a file, or at a stream's next."""
        length = self._frame.block_length
        if stop is None or self._source.samples is None or stop - start <= blocks * length:
            most = start + blocks * length
            return Survey.of(self.batches(start, most if stop is None else min(stop, most)), blocks)
        total = (stop - start) // length
        # Irregular steps, since even ones could fall in step with a periodic burst and never see the gaps.
        places = max(blocks // _SURVEY_RUN, 1)
        run, stride = blocks // places, total / places
        firsts = [int(place * stride + (place * 0.618034 % 1) * (stride - run)) for place in range(places)]
        spans = ((start + first * length, start + (first + run) * length) for first in firsts)
        return Survey.of((self._read(*span) for span in spans), blocks)

    def batches(self, start: int, stop: int | None) -> Iterator[Batch]:
        """Yield the blocks from sample `start` to `stop` or the end. A stream yields them as they arrive."""
        if isinstance(self._source, Recording) and self._source.samples is None:
            return self._live_batches(self._source.chunks(_SMALL_BATCH_SAMPLES, start, stop))
        assert stop is not None
        return self._stored_batches(start, stop)

    def _stored_batches(self, start: int, stop: int) -> Iterator[Batch]:
        length = self._frame.block_length
        whole = stop - (stop - start) % length
        most = _SMALL_BATCH_SAMPLES if self._keep_iq or self.learning else _BATCH_SAMPLES
        step = max(min(_BATCH_CELLS // self._frame.fft_size, most // length), 1) * length
        reads = (functools.partial(self._read, first, min(first + step, whole)) for first in range(start, whole, step))
        yield from in_order(reads, self._threads)
        if whole < stop:
            yield self._last_batch(self._source.read(whole, stop - whole))

    def _live_batches(self, chunks: Iterator[Samples]) -> Iterator[Batch]:
        pieces: list[Samples] = []
        held = 0
        for chunk in chunks:
            pieces.append(chunk)
            held += len(chunk)
            if whole := held - held % self._frame.block_length:
                samples = join(pieces)
                pieces, held = [samples[whole:]], held - whole
                yield self._batch([samples[:whole]], whole)
        if held:
            yield self._last_batch(join(pieces))

    def _last_batch(self, samples: Samples) -> Batch:
        """Pad with zeros, which makes the block less sensitive but never more likely to fire on noise."""
        kept = as_complex(samples[: len(samples) - len(samples) % self._frame.symbol_length])
        return self._batch([np.pad(kept, (0, self._frame.block_length - len(kept)))], len(samples))

    def _read(self, start: int, stop: int) -> Batch:
        firsts = range(start, stop, self._piece)
        return self._batch((self._source.read(first, min(self._piece, stop - first)) for first in firsts), stop - start)

    def _batch(self, pieces: Iterable[Samples], samples: int) -> Batch:
        blocks, size = -(-samples // self._frame.block_length), self._frame.fft_size
        powers, done, kept = np.empty((blocks, size), np.float32), 0, []
        parts = np.empty((blocks, self._parts, size), np.float32) if self.learning else None
        with np.errstate(over="ignore"):
            for piece in map(self._rescaled, pieces):
                rows = slice(done, done := done + len(piece) // self._frame.block_length)
                powers[rows] = self._engine.periodogram(piece, self._frame)
                if parts is not None:
                    parts[rows] = self._engine.periodogram(piece, self._part_frame).reshape(-1, self._parts, size)
                if self._keep_iq:
                    kept.append(piece)
        partial = samples < self._frame.block_length
        return Batch(powers, *classify(powers), parts, join(kept) if kept else None, samples, partial)

    def _rescaled(self, samples: Samples) -> Samples:
        if samples.dtype.kind == "c" and self._octaves != 0:
            parts = samples.view(samples.real.dtype)
            with self._choosing:
                if self._octaves is None:
                    self._octaves = _octaves_to_full_scale(parts)
            if self._octaves:
                samples = np.ldexp(parts, self._octaves).view(samples.dtype)
        return samples


def _octaves_to_full_scale(parts: Floats) -> int | None:
    sizes = np.abs(parts[np.isfinite(parts) & (parts != 0)])
    if not sizes.size:
        return None
    octaves = -math.frexp(np.partition(sizes, sizes.size // 2)[sizes.size // 2])[1]
    return min(max(octaves - _HEADROOM_OCTAVES, -MOST_OCTAVES), MOST_OCTAVES) if abs(octaves) > _USABLE_OCTAVES else 0
