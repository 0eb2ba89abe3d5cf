"""Finds the shortest words that keep the loss and the agreement within their limits."""

import functools
import warnings
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace

from pysense.detectors.detector import Detector
from pysense.engines.fixed.format import MAX_BITS, MIN_BITS, FixedFormat, fewest_fft_bits
from pysense.evaluation.rate import Rate
from pysense.hardware.crosscheck import Comparison, Outcomes
from pysense.hardware.following import FixedRun, Following
from pysense.samples import Samples

WORDS = tuple(asdict(FixedFormat()))
_LONGEST = FixedFormat(**dict.fromkeys(WORDS, MAX_BITS))
_NEGLIGIBLE = 0.1  # of the limit; a word's curve ends there


@dataclass(frozen=True)
class Trial:
    """How one format did."""

    format: FixedFormat
    loss_db: float
    agreement: Rate


@dataclass(frozen=True)
class Sweep:
    """Each word's curve, with the other words at their longest, and the smallest format within the limits, if any.

    No one word of `smallest` can be a bit shorter.
    """

    max_loss_db: float
    curves: dict[str, list[Trial]]
    smallest: Trial | None


Measure = Callable[[FixedFormat], Trial]
Passes = Callable[[FixedFormat], bool]


def sweep(
    detector: Detector,
    pieces: Sequence[Samples],
    following: Following,
    reference: Outcomes,
    max_loss_db: float,
    min_agreement: float,
) -> Sweep:
    """Vary the word lengths on these samples, for which the reference engine gave `reference`."""
    if Comparison(reference, reference).loss_db is None:
        raise ValueError("a sweep needs noise or weak signals, but every block is far above the threshold")

    @functools.cache
    def measure(format: FixedFormat) -> Trial:
        plan, fixed = detector._plan, FixedRun(detector._plan, format, following)
        outcomes = Outcomes.joined([Outcomes.of(plan, result) for piece in pieces for result in fixed.run(piece)])
        comparison = Comparison(outcomes, reference)
        return Trial(format, comparison.loss_db or 0.0, comparison.agreement)

    def passes(format: FixedFormat) -> bool:
        return measure(format).loss_db <= max_loss_db and measure(format).agreement.value >= min_agreement

    fft_bits = fewest_fft_bits(detector.frame.fft_size)
    fewest = dict.fromkeys(WORDS, MIN_BITS) | {"data_bits": fft_bits, "twiddle_bits": fft_bits}
    with warnings.catch_warnings(action="ignore"):  # short input words are bound to add noise
        curves = {word: _curve(measure, word, fewest[word], max_loss_db) for word in WORDS}
        smallest = None
        if passes(_LONGEST):
            smallest = measure(_trimmed(passes, _grown(measure, passes, fewest, max_loss_db), fewest))
    return Sweep(max_loss_db, curves, smallest)


def _curve(measure: Measure, word: str, fewest: int, limit: float) -> list[Trial]:
    trials = []
    for bits in range(fewest, MAX_BITS + 1):
        trials.append(measure(replace(_LONGEST, **{word: bits})))
        if trials[-1].loss_db <= _NEGLIGIBLE * limit:
            break
    return trials


def _grown(measure: Measure, passes: Passes, fewest: dict[str, int], limit: float) -> FixedFormat:
    """Lengthen the word that loses most on its own, until all together pass."""
    bits = dict(fewest)
    while True:
        alone = {word: measure(replace(_LONGEST, **{word: bits[word]})).loss_db for word in WORDS}
        if max(alone.values()) <= limit and passes(format := FixedFormat(**bits)):
            return format
        bits[max((word for word in WORDS if bits[word] < MAX_BITS), key=alone.__getitem__)] += 1


def _trimmed(passes: Passes, format: FixedFormat, fewest: dict[str, int]) -> FixedFormat:
    for word, bits in asdict(format).items():
        if bits > fewest[word] and passes(shorter := replace(format, **{word: bits - 1})):
            return _trimmed(passes, shorter, fewest)
    return format
