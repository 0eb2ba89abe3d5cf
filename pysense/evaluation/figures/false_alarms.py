"""The false-alarm rate delivered against the one asked, with printed and with calibrated thresholds."""

from collections.abc import Callable, Iterator
from functools import partial

from pysense.detectors.blind import BlindDetector
from pysense.detectors.detector import Detector
from pysense.detectors.subspace import SubspaceDetector
from pysense.evaluation.chart import ASKED, DELIVERED, Curve, Panel, Row, distinct, select
from pysense.evaluation.figures import case_a, cooperation, study, transmitting
from pysense.evaluation.figures.study import FRAME, NOISE, Chart, Claim, Measurement, Settings, Tables
from pysense.frame import Frame
from pysense.simulation import Scenario

_FIGURE = "false-alarms"
_METHODS = {"paper": "printed", "calibrated": "calibrated"}
_RATES = (1e-4, 1e-3, 0.01, 0.1)
_FEWEST_EXPECTED = 8  # a rate is left out if the default run would expect fewer alarms than this
_TOLERANCE = 0.25
_SHORT = Frame(128, 8)
_BAND = study.band_of(10)

Tests = dict[tuple[str, str], Callable[..., Detector]]  # by panel and curve


def _cases() -> list[tuple[Scenario, int, Tests]]:
    subspace = partial(SubspaceDetector, band=_BAND)
    usual: Tests = {("Case B", "70 symbols"): subspace, ("Case C", "blind"): BlindDetector}
    return [
        (Scenario(case_a.FRAME, noise=NOISE), 80_000, {("Case A", "LMP"): case_a.LMP}),
        (Scenario(FRAME, noise=NOISE), 80_000, usual),
        (Scenario(_SHORT, noise=NOISE), 200_000, {("Case B", "8 symbols"): subspace}),
        (Scenario(FRAME, noise=NOISE, link=transmitting.LINK), 10_000, {("Case B", "sending"): subspace}),
    ]


def _rates(trials: int) -> list[float]:
    return [pfa for pfa in _RATES if pfa * trials >= _FEWEST_EXPECTED]


def _measurements(settings: Settings) -> Iterator[Measurement]:
    for scenario, trials, tests in _cases():
        detectors = [
            (
                {"case": case, "test": test, "thresholds": name},
                build(scenario.frame, noise=NOISE, pfa=pfa, method=method, engine=settings.engine),
            )
            for (case, test), build in tests.items()
            for method, name in _METHODS.items()
            for pfa in _rates(trials)
        ]
        yield study.rates_of(_FIGURE, detectors, scenario, settings.trials(trials), "false_alarm")
    trials = 10_000
    fused = [
        ({"case": "Cooperation", "test": name, "thresholds": "calibrated"}, detector)
        for pfa in _rates(trials)
        for name, detector in cooperation.fusions(pfa, settings).items()
    ]
    yield study.rates_of(_FIGURE, fused, Scenario(FRAME, noise=NOISE), settings.trials(trials), "false_alarm")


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
