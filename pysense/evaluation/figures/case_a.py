"""The paper's figure 2: the ROC of the energy detector, the LMP test and the estimator-correlator in one bin."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from pysense import theory
from pysense.design.models import TonalModel
from pysense.detectors.energy import EnergyDetector
from pysense.detectors.lmp import LmpDetector
from pysense.evaluation.chart import ASKED, MISS, Curve, Panel, Row, select
from pysense.evaluation.figures import study
from pysense.evaluation.figures.study import NOISE, Chart, Claim, Measurement, Settings, Tables, one
from pysense.evaluation.trials import Tally
from pysense.frame import Frame
from pysense.signals import PAPER_SYMBOL_LENGTH
from pysense.simulation import Scenario, TonalUser

_FIGURE = "case-a-roc"
_SIGNAL = (0.134765625, 43, PAPER_SYMBOL_LENGTH)  # upwards from 3.36 GHz, about half a bin wide
_MODEL = TonalModel(*_SIGNAL)
_BIN = study.band_of(1)
_SNRS_DB = (-2, 0)
_RATES = (1e-5, 3e-5, 1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1)
_TRIALS = 10_000
_ENERGY, _LMP, _BEST, _GAUSSIAN = "energy", "LMP", "estimator-correlator (theory)", "LMP (Gaussian approximation)"

FRAME = Frame(128, 80)


def covariance() -> NDArray[np.complex128]:
    """Return the first column of the signal's covariance in the bin that is tested."""
    return _MODEL.covariance(FRAME, _BIN[0])


def _estimator_correlator_miss(snr_db: float, pfa: float) -> float:
    """Its statistic weights exponentials by g / (1 + g) under noise and by g under a Gaussian signal."""
    from pysense.design.eigenvalues import eigenvalues
    from pysense.design.exponential_sums import exponential_sum

    values, counts = eigenvalues(covariance())
    gains = values * 10 ** (snr_db / 10)
    return 1 - exponential_sum(gains, counts).tail(exponential_sum(gains / (1 + gains), counts).quantile(pfa))


def _gaussian_miss(snr_db: float, pfa: float) -> float:
    printed = LmpDetector(FRAME, _BIN, _MODEL, noise=NOISE, pfa=pfa, method="paper")
    return 1 - float(theory.detection_probability(printed, snr_db, method="paper"))


def _with_theory(simulated: Measurement, snr_db: float, tally: Tally) -> list[Row]:
    return simulated.rows(tally) + [
        {"channel": "flat", "snr_db": snr_db, "curve": name, "pfa": pfa, "miss": miss(snr_db, pfa)}
        for name, miss in ((_BEST, _estimator_correlator_miss), (_GAUSSIAN, _gaussian_miss))
        for pfa in _RATES
    ]


def _measurements(settings: Settings) -> Iterator[Measurement]:
    builders: Row = {_ENERGY: EnergyDetector, _LMP: partial(LmpDetector, model=_MODEL)}
    detectors = [
        ({"curve": name}, build(FRAME, _BIN, noise=NOISE, pfa=pfa, engine=settings.engine))
        for name, build in builders.items()
        for pfa in _RATES
    ]
    for snr_db in _SNRS_DB:
        scenario = Scenario(FRAME, TonalUser(*_SIGNAL, tone_fading=True), snr_db=snr_db, noise=NOISE, snr_band=_BIN)
        simulated = study.rates_of(_FIGURE, detectors, scenario, settings.trials(_TRIALS), "miss")
        yield replace(simulated, rows=partial(_with_theory, simulated, snr_db))


def _charts(tables: Tables) -> Iterator[Chart]:
    panels = []
    for snr_db in _SNRS_DB:
        rows = partial(select, tables[_FIGURE], snr_db=snr_db)
        curves = [
            Curve(_ENERGY, rows(curve=_ENERGY), 0),
            Curve(_LMP, rows(curve=_LMP), 1),
            Curve(_BEST, rows(curve=_BEST), 2, measured=False),
            Curve(_GAUSSIAN, rows(curve=_GAUSSIAN), 1, "--", measured=False),
        ]
        panels.append(Panel(f"SNR {snr_db} dB", ASKED, MISS, curves))
    yield Chart(_FIGURE, "Case A ROC: one bin, 80 symbols, link silent", panels)


def _claims(tables: Tables) -> Iterator[Claim]:
    def pairs(*names: str) -> dict[tuple[float, float], list[Row]]:
        return {
            (snr_db, pfa): [one(tables[_FIGURE], curve=name, snr_db=snr_db, pfa=pfa) for name in names]
            for snr_db, pfa in itertools.product(_SNRS_DB, _RATES)
        }

    def example(*names: str) -> str:
        misses = " against ".join(f"{row['miss']:.4f}" for row in pairs(*names)[-2, 0.001])
        return f"misses at -2 dB and pfa 0.001: {misses}"

    for text, *names in (
        ("Case A: LMP misses less than the energy detector", _LMP, _ENERGY),
        ("Case A: the estimator-correlator misses less than LMP", _BEST, _LMP),
    ):
        yield study.is_lower(text, "miss", pairs(*names).values(), example(*names))
    either_way = [sorted(pair, key=itemgetter("miss")) for pair in pairs(_GAUSSIAN, _LMP).values()]
    text = "Case A: the Gaussian approximation disagrees with the simulated LMP"
    yield study.is_lower(text, "miss", either_way, example(_GAUSSIAN, _LMP))


STUDY = study.Study(_measurements, _charts, _claims)
