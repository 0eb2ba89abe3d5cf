"""Saves each burst of a scan as a SigMF recording."""

import collections
import errno
import os
import shutil
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from pysense.files import StrPath
from pysense.monitor.detection import Detection
from pysense.monitor.monitor import PIECE_SAMPLES
from pysense.recordings import write_sigmf
from pysense.samples import Samples
from pysense.scan.radio import Radio
from pysense.scan.reporting import annotation_of
from pysense.scan.scanner import Piece, Scanner

HISTORY_BYTES = 256 << 20  # of a stream's latest samples
_RESERVE_BYTES = 1 << 30  # of the disk stay free, or
_RESERVE_SHARE = 0.05  # this much of a small one
_PATTERN = "burst-*.sigmf-*"


class Cutter:
    """Writes into `folder`, from `pre_roll` samples before each burst to a block after it.

    Attributes:
        saved: how many bursts were written.
        unsaved: how many were not, since the disk was nearly full.
    """

    def __init__(self, scanner: Scanner, folder: StrPath, pre_roll: int, overwrite: bool = False) -> None:
        self._scanner, self._folder, self._pre_roll, self._overwrite = scanner, Path(folder), pre_roll, overwrite
        self._history = collections.deque[tuple[int, Samples]]()
        self._history_bytes = self.saved = self.unsaved = 0
        if self._folder.exists() and not self._folder.is_dir():
            raise NotADirectoryError(errno.ENOTDIR, "is not a folder", os.fspath(folder))
        earlier = {path.resolve() for path in self._folder.glob(_PATTERN)}
        if earlier.intersection(path.resolve() for path in scanner.source.files):
            raise ValueError(f"{folder} holds the input, which is never changed; cut into another folder")
        if earlier and not overwrite:
            raise FileExistsError(errno.EEXIST, "already holds bursts; replace them with --force", os.fspath(folder))
        self._folder.mkdir(parents=True, exist_ok=True)
        if not os.access(folder, os.W_OK | os.X_OK):
            raise PermissionError(errno.EACCES, "is read-only", os.fspath(folder))
        if scanner.source.samples is None:
            scanner.observers.append(self._remember)
        self._one_sample: Samples = np.zeros(1, np.complex64)
        scanner.observers.append(self._note_type)

    def add(self, found: Detection) -> None:
        """Save a detection that has just been reported, if it is a burst and no artifact."""
        if found.kind != "burst" or found.artifact:
            return
        if self.unsaved or not self._save(found):
            if not self.unsaved:
                warnings.warn(f"{self._folder}: the disk is nearly full, so no more bursts are saved", stacklevel=2)
            self.unsaved += 1

    def _save(self, found: Detection) -> bool:
        scanner, name = self._scanner, f"burst-{found.sample_start:012d}-bins-{found.bin_first}-{found.bin_last}"
        end = found.sample_start + found.sample_count
        start = max(found.sample_start - self._pre_roll, scanner.capture.sample_start)
        if self._history:
            start = max(start, self._history[0][0])
        stop = min(end + scanner.frame.block_length, scanner.position)
        if start > found.sample_start:
            lost = min(start, end) - found.sample_start
            warnings.warn(f"{name} lacks its first {lost:,} samples, which were no longer in memory", stacklevel=3)
            if start >= end:
                return True
        disk = shutil.disk_usage(self._folder)
        if disk.free - (stop - start) * self._one_sample.nbytes < min(_RESERVE_BYTES, _RESERVE_SHARE * disk.total):
            return False
        first = max(found.sample_start, start)
        while not self._overwrite and (self._folder / f"{name}.sigmf-meta").exists():  # a box that began with it
            name += "+"
        try:
            write_sigmf(
                self._folder / name,
                self._samples(start, stop),
                sample_rate=scanner.capture.sample_rate,
                center_frequency=scanner.capture.center_frequency,
                annotations=[replace(annotation_of(found), sample_start=first - start, sample_count=end - first)],
                description=f"samples {start} to {stop} of {Path(scanner.source.name).name}",
                overwrite=self._overwrite,
                start_time=scanner.source.clock.at(start),
            )
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT):
                raise
            return False
        self.saved += 1
        return True

    def _samples(self, start: int, stop: int) -> Iterator[Samples]:
        source = self._scanner.source
        if not isinstance(source, Radio) and source.samples is not None:
            yield from (source.read(at, min(PIECE_SAMPLES, stop - at)) for at in range(start, stop, PIECE_SAMPLES))
            return
        for first, samples in self._history:
            if first + len(samples) > start and start < stop:
                yield from self._silence(min(first, stop) - start)
                yield samples[max(start - first, 0) : max(stop - first, 0)]
                start = first + len(samples)
        yield from self._silence(stop - start)

    def _silence(self, count: int) -> Iterator[Samples]:
        """Stand in for lost samples, so that later times stay right."""
        zero = np.full_like(self._one_sample, 128 if self._one_sample.dtype == np.uint8 else 0)
        return (zero.repeat(min(PIECE_SAMPLES, count - at), axis=0) for at in range(0, count, PIECE_SAMPLES))

    def _note_type(self, piece: Piece) -> None:
        self._one_sample = piece.samples[:1].copy()

    def _remember(self, piece: Piece) -> None:
        self._history.append((piece.start, piece.samples))
        self._history_bytes += piece.samples.nbytes
        while self._history_bytes > HISTORY_BYTES and len(self._history) > 1:
            self._history_bytes -= self._history.popleft()[1].nbytes
