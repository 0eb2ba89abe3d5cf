"""The paper's figures 3 and 4: the ROC of the subspace test in two channels, with our own link silent."""

import itertools
from collections.abc import Iterator

from pysense.detectors.subspace import SubspaceDetector
from pysense.evaluation.chart import ASKED, MISS, Curve, Panel, Row, select
from pysense.evaluation.figures import study
from pysense.evaluation.figures.study import FRAME, NOISE, Chart, Claim, Measurement, Settings, Tables, is_lower, one

CHANNELS = {"uniform8": "eight equal paths", "cm3": "IEEE 802.15.3a CM3"}
LINES = ("-", "--", ":")  # by order
_WIDTHS = (5, 10, 20)
_ORDERS = (0, 1, 2)
_RATES = (1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3)
_TRIALS = 2000


def printed_test(width: int, order: int, pfa: float, settings: Settings) -> tuple[Row, SubspaceDetector]:
    """Return the subspace test as the paper prints it, and its labels."""
    detector = SubspaceDetector(
        FRAME, study.band_of(width), order=order, noise=NOISE, pfa=pfa, method="paper", engine=settings.engine
    )
    return {"width": width, "order": order}, detector


def _figure(channel: str) -> str:
    return f"case-b-roc-{channel}"


def _measurements(settings: Settings) -> Iterator[Measurement]:
    for channel, width in itertools.product(CHANNELS, _WIDTHS):
        detectors = [printed_test(width, order, pfa, settings) for order in _ORDERS for pfa in _RATES]
        scenario = study.tonal_scenario(study.band_of(width), 0, channel)
        yield study.rates_of(_figure(channel), detectors, scenario, settings.trials(_TRIALS), "miss")


def _charts(tables: Tables) -> Iterator[Chart]:
    for channel, name in CHANNELS.items():
        rows = tables[_figure(channel)]
        curves = [
            Curve(f"{width} bins, order {order}", select(rows, width=width, order=order), colour, LINES[order])
            for colour, width in enumerate(_WIDTHS)
            for order in _ORDERS
        ]
        panel = Panel("SNR 0 dB, 70 symbols, link silent", ASKED, MISS, curves)
        yield Chart(_figure(channel), f"Case B ROC: {name}", [panel])


def _claims(tables: Tables) -> Iterator[Claim]:
    rows = [row for channel in CHANNELS for row in tables[_figure(channel)]]

    def changed(row: Row, **changes: object) -> Row:
        return one(rows, **{key: row[key] for key in ("channel", "width", "order", "pfa")} | changes)

    def misses(column: str, *values: object) -> str:
        usual = one(rows, channel="cm3", width=10, order=0, pfa=0.01)
        found = (f"{changed(usual, **{column: value})['miss']:.4f} ({column} {value})" for value in values)
        return f"misses at pfa 0.01 (else CM3, 10 bins, order 0): {', '.join(found)}"

    yield is_lower(
        "Case B misses less in eight equal paths than in CM3",
        "miss",
        [(row, changed(row, channel="cm3")) for row in select(rows, channel="uniform8")],
        misses("channel", *CHANNELS),
    )
    yield is_lower(
        "Case B misses less in a wider band",
        "miss",
        [(changed(row, width=2 * row["width"]), row) for row in rows if 2 * row["width"] in _WIDTHS],
        misses("width", *_WIDTHS),
    )
    yield is_lower(
        'Case B misses less at a higher order (the paper: "not necessarily")',
        "miss",
        [(changed(row, order=row["order"] + 1), row) for row in rows if row["order"] + 1 in _ORDERS],
        misses("order", *_ORDERS),
    )


STUDY = study.Study(_measurements, _charts, _claims)
