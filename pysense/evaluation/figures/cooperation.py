"""How much four receivers lift the hit rate in notched channels."""

import itertools
from collections.abc import Iterator
from functools import partial

from pysense.detectors.blind import BlindDetector
from pysense.detectors.cooperation import PooledDetector, VotingDetector
from pysense.evaluation.characteristic import AnyDetector
from pysense.evaluation.chart import HIT, SNR, Curve, Panel, distinct, select
from pysense.evaluation.figures import study
from pysense.evaluation.figures.case_b import CHANNELS
from pysense.evaluation.figures.study import FRAME, NOISE, Chart, Claim, Measurement, Settings, Tables, one

_FIGURE = "cooperation"
_RECEIVERS = 4
_SNRS_DB = (-8, -5, -2, 1, 4, 10)
_TRIALS = 300


def fusions(pfa: float, settings: Settings) -> dict[str, AnyDetector]:
    """Return the blind detector alone, and each way of fusing four of them, by name."""
    blind = partial(BlindDetector, FRAME, noise=NOISE, engine=settings.engine)
    return {
        "one receiver": blind(pfa=pfa),
        "1 vote of 4": VotingDetector([blind] * _RECEIVERS, votes=1, pfa=pfa),
        "2 votes of 4": VotingDetector([blind] * _RECEIVERS, votes=2, pfa=pfa),
        "4 pooled": PooledDetector(FRAME, _RECEIVERS, noise=[NOISE] * _RECEIVERS, pfa=pfa, engine=settings.engine),
    }


def _measurements(settings: Settings) -> Iterator[Measurement]:
    detectors = [({"fusion": name}, detector) for name, detector in fusions(0.01, settings).items()]
    for channel, snr_db in itertools.product(CHANNELS, _SNRS_DB):
        scenario = study.tonal_scenario(study.NOTCHED_BAND, snr_db, channel)
        yield study.rates_of(_FIGURE, detectors, scenario, settings.trials(_TRIALS), "detection", "hit")


def _charts(tables: Tables) -> Iterator[Chart]:
    rows = tables[_FIGURE]
    names = list(enumerate(distinct(rows, "fusion")))
    panels = [
        Panel(title, SNR, HIT, [Curve(name, select(rows, channel=channel, fusion=name), n) for n, name in names])
        for channel, title in CHANNELS.items()
    ]
    yield Chart(_FIGURE, "Cooperation: the blind detector at pfa 0.01, with a user in bins 30 to 39", panels)


def _claims(tables: Tables) -> Iterator[Claim]:
    rows = tables[_FIGURE]
    example = ", ".join(f"{row['hit']:.3f} ({row['fusion']})" for row in select(rows, channel="cm3", snr_db=1))
    yield study.is_lower(
        "Cooperation lifts the hit rate in frequency-selective channels",
        "hit",
        [
            (one(rows, channel=row["channel"], snr_db=row["snr_db"], fusion="one receiver"), row)
            for row in rows
            if row["fusion"] != "one receiver"
        ],
        f"hits at 1 dB in CM3: {example}",
    )


STUDY = study.Study(_measurements, _charts, _claims)
