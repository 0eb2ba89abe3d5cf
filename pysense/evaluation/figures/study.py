"""What every study is made of, and the paper's set-up that they share."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

from pysense.engines import EngineChoice
from pysense.evaluation.characteristic import AnyDetector, counting
from pysense.evaluation.chart import Panel, Row, select
from pysense.evaluation.rate import Rate, rate_columns
from pysense.evaluation.trials import Experiment, Tally
from pysense.frame import Band, Frame
from pysense.simulation import Scenario, TonalUser

Tables = Mapping[str, Sequence[Row]]  # by the figure's name

FRAME = Frame(128, 70)
NOISE = 1e-3
FIRST_BIN = 81  # where the paper's 3.36 GHz carrier falls
NOTCHED_BAND = (30, 39)  # the band of the paper's last figure
_CONFIDENCE = 0.999  # of the intervals that judge a claim, which may rest on a hundred of them
_ENOUGH = 0.25  # of its checks must agree for a claim to hold


@dataclass(frozen=True)
class Settings:
    """`effort` multiplies every number of trials."""

    effort: float
    engine: EngineChoice

    def trials(self, usual: int) -> int:
        """Return how many trials to run where the default run has `usual`."""
        return max(1, round(usual * self.effort))


@dataclass(frozen=True)
class Measurement:
    """An experiment, and how its tally becomes rows of a figure's table."""

    figure: str
    experiment: Experiment
    rows: Callable[[Tally], list[Row]]


@dataclass(frozen=True)
class Chart:
    """How to draw the table called `figure`."""

    figure: str
    title: str
    panels: Sequence[Panel]


@dataclass(frozen=True)
class Claim:
    """A statement, whether the numbers bear it out ("holds", "in part", "fails" or "unclear"), and those numbers."""

    text: str
    verdict: str
    evidence: str


@dataclass(frozen=True)
class Study:
    """Measurements, the charts of their tables, and the claims that those tables can test."""

    measurements: Callable[[Settings], Iterable[Measurement]]
    charts: Callable[[Tables], Iterable[Chart]]
    claims: Callable[[Tables], Iterable[Claim]]


def tonal_scenario(band: Band, snr_db: float, channel: str = "flat", frame: Frame = FRAME) -> Scenario:
    """Return the paper's tonal user, filling `band`."""
    return Scenario(frame, TonalUser.filling(band, frame), snr_db=snr_db, channel=channel, noise=NOISE, snr_band=band)


def band_of(width: int) -> Band:
    """Return `width` bins upwards from the paper's carrier."""
    return FIRST_BIN, FIRST_BIN + width - 1


def rates_of(
    figure: str, detectors: Sequence[tuple[Row, AnyDetector]], scenario: Scenario, trials: int, *columns: str
) -> Measurement:
    """Measure labelled detectors on the same blocks. `columns` are of "false_alarm", "detection", "miss" and "hit"."""

    def rows(tally: Tally) -> list[Row]:
        table = []
        for (labels, detector), (fired, hit) in zip(detectors, tally, strict=True):
            counts = {"false_alarm": fired, "detection": fired, "miss": trials - fired, "hit": hit}
            row: Row = {} if scenario.user is None else {"channel": scenario.channel, "snr_db": scenario.snr_db}
            row |= labels | {"pfa": detector.pfa}
            for column in columns:
                row |= rate_columns(column, Rate(counts[column], trials))
            table.append(row)
        return table

    return Measurement(figure, counting([detector for _, detector in detectors], scenario, trials), rows)


def one(rows: Iterable[Row], **values: object) -> Row:
    """Return the only row that has these values."""
    (row,) = select(rows, **values)
    return row


def _ends(row: Row, column: str) -> tuple[float, float]:
    value, trials = row[column], row.get(f"{column}_trials")
    return (value, value) if trials is None else Rate(round(value * trials), trials).interval(_CONFIDENCE)


def _claim(text: str, example: str, outcomes: Sequence[tuple[bool, bool]]) -> Claim:
    agree, disagree = (sum(side) for side in zip(*outcomes, strict=True))
    if disagree:
        verdict = "in part" if agree else "fails"
    else:
        verdict = "holds" if agree >= _ENOUGH * len(outcomes) else "unclear"
    return Claim(text, verdict, f"{example}; of {len(outcomes)} checks, {agree} agree and {disagree} disagree")


def is_lower(text: str, column: str, pairs: Iterable[Sequence[Row]], example: str) -> Claim:
    """Judge the claim that `column` is lower in the first row of each pair. Overlapping intervals decide nothing."""
    ends = [(*_ends(first, column), *_ends(second, column)) for first, second in pairs]
    return _claim(text, example, [(high < least, low > most) for low, high, least, most in ends])


def is_within(text: str, column: str, bounds: Iterable[tuple[Row, float, float]], example: str) -> Claim:
    """Judge the claim that each row's `column` is between two bounds. An interval across a bound decides nothing."""
    ends = [(*_ends(row, column), least, most) for row, least, most in bounds]
    outcomes = [(least <= low and high <= most, high < least or low > most) for low, high, least, most in ends]
    return _claim(text, example, outcomes)
