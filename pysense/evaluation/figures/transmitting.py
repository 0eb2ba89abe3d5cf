"""The paper's figure 5: the subspace test while our own link transmits."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

from pysense.evaluation.chart import DETECTION, SNR, Curve, Panel, select
from pysense.evaluation.figures import study
from pysense.evaluation.figures.case_b import CHANNELS, LINES, printed_test
from pysense.evaluation.figures.study import Chart, Claim, Measurement, Settings, Tables, one
from pysense.simulation import Link

LINK = Link(snr_db=8, pilots=16)
_FIGURE = "case-b-transmitting"
_WIDTHS = (10, 20)
_ORDERS = (0, 1)
_RATES = (0.01, 0.1)
_SNRS_DB = (-9, -6, -3, 0, 3, 6, 9)
_TRIALS = 300


def _measurements(settings: Settings) -> Iterator[Measurement]:
    for channel, width, snr_db in itertools.product(CHANNELS, _WIDTHS, _SNRS_DB):
        detectors = [printed_test(width, order, pfa, settings) for order in _ORDERS for pfa in _RATES]
        scenario = replace(study.tonal_scenario(study.band_of(width), snr_db, channel), link=LINK)
        yield study.rates_of(_FIGURE, detectors, scenario, settings.trials(_TRIALS), "detection")


def _charts(tables: Tables) -> Iterator[Chart]:
    panels = []
    for channel, name in CHANNELS.items():
        curves = [
            Curve(
                f"{width} bins, pfa {pfa:g}, order {order}",
                select(tables[_FIGURE], channel=channel, width=width, pfa=pfa, order=order),
                colour,
                LINES[order],
            )
            for colour, (width, pfa) in enumerate(itertools.product(_WIDTHS, _RATES))
            for order in _ORDERS
        ]
        panels.append(Panel(name, SNR, DETECTION, curves))
    yield Chart(_FIGURE, "Case B while the link transmits, 8 dB over the noise", panels)


def _claims(tables: Tables) -> Iterator[Claim]:
    strongest = select(tables[_FIGURE], snr_db=_SNRS_DB[-1], order=0)
    rates = (
        f"{one(tables[_FIGURE], channel='cm3', width=20, order=0, pfa=0.01, snr_db=snr_db)['detection']:.2f}"
        for snr_db in (-3, 0, 3)
    )
    yield study.is_within(
        f"Case B works while the link transmits (over 80% found at {_SNRS_DB[-1]} dB)",
        "detection",
        [(row, 0.8, 1) for row in strongest],
        f"found at -3, 0 and 3 dB in 20 bins of CM3, at pfa 0.01: {', '.join(rates)}",
    )


STUDY = study.Study(_measurements, _charts, _claims)
