"""The false-alarm rate delivered against the one asked, with printed and with calibrated thresholds."""

from collections.abc import Callable, Iterator
from functools import partial

from pysense.detectors.blind import BlindDetector
from pysense.detectors.detector import Detector
from pysense.detectors.lmp import LmpDetector
from pysense.detectors.subspace import SubspaceDetector
from pysense.evaluation.chart import ASKED, DELIVERED, Curve, Panel, Row, distinct, select
from pysense.evaluation.figures import case_a, cooperation, study, transmitting
from pysense.evaluation.figures.study import FRAME, NOISE, Chart, Claim, Measurement, Settings, Tables
from pysense.frame import Frame
from pysense.simulation import Link, Scenario

_FIGURE = "false-alarms"
_METHODS = {"paper": "printed", "calibrated": "calibrated"}
_RATES = (1e-4, 1e-3, 0.01, 0.1)
_FEWEST_EXPECTED = 8  # a rate is left out if the default run would expect fewer alarms than this
_TOLERANCE = 0.25
_FUSED_TRIALS = 5000


def _cases() -> list[tuple[Scenario, int, Row, Callable[..., Detector]]]:
    """A test of a known band sees the same noise however many other bins there are, and 16 simulate fastest."""
    lmp = partial(LmpDetector, band=(8, 8), model=case_a.covariance())
    subspace = partial(SubspaceDetector, band=(3, 12))

    def empty(fft_size: int, symbols: int, link: Link | None = None) -> Scenario:
        return Scenario(Frame(fft_size, symbols), noise=NOISE, link=link)

    return [
        (empty(16, case_a.FRAME.symbols), 120_000, {"case": "Case A", "test": "LMP"}, lmp),
        (empty(16, 70), 120_000, {"case": "Case B", "test": "70 symbols"}, subspace),
        (empty(16, 8), 300_000, {"case": "Case B", "test": "8 symbols"}, subspace),
        (empty(16, 70, transmitting.LINK), 20_000, {"case": "Case B", "test": "sending"}, subspace),
        (empty(128, 70), 20_000, {"case": "Case C", "test": "blind"}, BlindDetector),
    ]


def _rates(trials: int) -> list[float]:
    return [pfa for pfa in _RATES if pfa * trials >= _FEWEST_EXPECTED]


def _measurements(settings: Settings) -> Iterator[Measurement]:
    for scenario, trials, labels, build in _cases():
        at = partial(build, scenario.frame, noise=NOISE, engine=settings.engine)
        detectors = [
            (labels | {"thresholds": name}, at(pfa=pfa, method=method))
            for method, name in _METHODS.items()
            for pfa in _rates(trials)
        ]
        yield study.rates_of(_FIGURE, detectors, scenario, settings.trials(trials), "false_alarm")
    fused = [
        ({"case": "Cooperation", "test": name, "thresholds": "calibrated"}, detector)
        for pfa in _rates(_FUSED_TRIALS)
        for name, detector in cooperation.fusions(pfa, settings).items()
    ]
    yield study.rates_of(_FIGURE, fused, Scenario(FRAME, noise=NOISE), settings.trials(_FUSED_TRIALS), "false_alarm")


def _panel(case: str, rows: list[Row]) -> Panel:
    curves = [
        Curve(f"{test}, {name}", select(rows, test=test, thresholds=name), colour, "--" if name == "printed" else "-")
        for colour, test in enumerate(distinct(rows, "test"))
        for name in distinct(rows, "thresholds")
    ]
    ideal = [{"pfa": pfa, "false_alarm": pfa} for pfa in distinct(rows, "pfa")]
    return Panel(case, ASKED, DELIVERED, [*curves, Curve("as asked", ideal, -1, ":", measured=False)])


def _charts(tables: Tables) -> Iterator[Chart]:
    rows = tables[_FIGURE]
    panels = [_panel(case, select(rows, case=case)) for case in distinct(rows, "case")]
    yield Chart(_FIGURE, "False alarms, asked and delivered", panels)


def _as_asked(text: str, rows: list[Row]) -> Claim:
    at_one_percent = ", ".join(f"{row['false_alarm']:.4f} ({row['test']})" for row in select(rows, pfa=0.01))
    bounds = [(row, (1 - _TOLERANCE) * row["pfa"], (1 + _TOLERANCE) * row["pfa"]) for row in rows]
    example = f"asked for 0.01: {at_one_percent}"
    return study.is_within(f"{text} the rate asked (within {_TOLERANCE:.0%})", "false_alarm", bounds, example)


def _claims(tables: Tables) -> Iterator[Claim]:
    printed = select(tables[_FIGURE], thresholds="printed")
    for case in distinct(printed, "case"):
        yield _as_asked(f"The printed threshold of {case} gives", select(printed, case=case))
    yield _as_asked("The calibrated thresholds give", select(tables[_FIGURE], thresholds="calibrated"))


STUDY = study.Study(_measurements, _charts, _claims)
