"""Counts what the fixed engine had to limit during a scan."""

from collections.abc import Iterator

from pysense.detectors.detector import Detector
from pysense.detectors.scan.blocks import Batch
from pysense.result import FixedResult, Result


class Limits:
    """With any other engine it counts nothing. If it `needs_iq`, batches must keep their samples."""

    def __init__(self, detector: Detector) -> None:
        self._engine = detector._engine
        self._frame = detector.frame
        self._values = self._clipped = self._saturated = 0
        self.needs_iq = self._engine.clips

    def add_batch(self, batch: Batch) -> None:
        """Count a batch's clipped values."""
        if batch.iq is not None:
            self._values += 2 * batch.samples
            self._clipped += self._engine.count_clipped(batch.iq, self._frame)

    def add_result(self, result: Result) -> Result:
        """Count a result's saturated values, and return it."""
        if isinstance(result, FixedResult):
            self._saturated += int(result.saturated.sum())
        return result

    def complaints(self) -> Iterator[str]:
        """Yield a line for each count that is not zero."""
        if self._clipped:
            yield f"fixed engine: {self._clipped:,} of {self._values:,} I and Q values were clipped, at full scale"
        if self._saturated:
            yield f"fixed engine: {self._saturated:,} values saturated, because they were too far above the floor"
