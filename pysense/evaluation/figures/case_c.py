"""The paper's figures 6 and 7: how often the least-squares search finds the band, and channels that mislead it."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from pysense.engines import EngineChoice
from pysense.engines.engine import Bands
from pysense.evaluation.characteristic import hits
from pysense.evaluation.chart import HIT, SNR, Axis, Curve, Panel, Row, distinct, select
from pysense.evaluation.figures import study
from pysense.evaluation.figures.study import NOTCHED_BAND, Chart, Claim, Measurement, Settings, Tables, one
from pysense.evaluation.rate import Rate, rate_columns
from pysense.evaluation.trials import Experiment, Tally
from pysense.frame import Frame
from pysense.kernels import periodogram, search_band
from pysense.simulation import Batch, Scenario

_HITS, _EXAMPLES = "band-search", "misleading-channels"
_USUAL: Row = {"width": 10, "symbols": 70, "channel": "flat"}
_VARIED: Row = {"width": (5, 10, 20, 40), "symbols": (10, 30, 70), "channel": ("flat", "uniform8", "cm3")}
_SNRS_DB = (-10, -8, -6, -4, -2, 0, 1, 4)
_TRIALS = 400
_EXAMPLE_DRAWS = 200
_SHOWN_BINS = range(20, 50)
_SAME_WITHIN = 0.1


def _search(batch: Batch, scenario: Scenario, engine: EngineChoice) -> Bands:
    return search_band(periodogram(batch.iq, scenario.frame, engine=engine) - scenario.floor, engine=engine)


def _count_hits(scenario: Scenario, engine: EngineChoice, trials: int, seed: np.random.SeedSequence) -> Tally:
    assert scenario.band is not None
    return np.asarray(hits(_search(scenario.generate(trials, rng=seed), scenario, engine), scenario.band).sum())


def _hit_rows(labels: Row, trials: int, tally: Tally) -> list[Row]:
    return [labels | rate_columns("hit", Rate(int(tally), trials))]


def _pick_examples(engine: EngineChoice, _: int, seed: np.random.SeedSequence) -> Tally:
    """Return, for three misleading draws, the band found and then the channel's power gain in each bin.

    They are the two strongest channels in which only a part of the band is found, and the weakest channel.
    """
    scenario = replace(study.tonal_scenario(NOTCHED_BAND, 0, "cm3"), fading=True)
    batch = scenario.generate(_EXAMPLE_DRAWS, rng=seed)
    found, gains = _search(batch, scenario, engine), np.abs(batch.user_response) ** 2
    first, last = NOTCHED_BAND
    by_strength = np.argsort(gains[:, first : last + 1].mean(axis=1))
    partly = (found[:, 0] >= first) & (found[:, 1] <= last) & ~hits(found, NOTCHED_BAND)
    chosen = [*by_strength[partly[by_strength]][:-3:-1], by_strength[0]]
    return np.hstack([found, gains])[chosen]


def _example_rows(tally: Tally) -> list[Row]:
    return [
        {"example": name, "found_first": int(first), "found_last": int(last), "bin": q, "gain": float(gains[q])}
        for name, (first, last, *gains) in zip("abc", tally, strict=False)
        for q in _SHOWN_BINS
    ]


def _measurements(settings: Settings) -> Iterator[Measurement]:
    trials = settings.trials(_TRIALS)
    cases = [_USUAL | {key: value} for key, values in _VARIED.items() for value in values if value != _USUAL[key]]
    for case, snr_db in itertools.product([_USUAL, *cases], _SNRS_DB):
        band, frame = (NOTCHED_BAND[0], NOTCHED_BAND[0] + case["width"] - 1), Frame(128, case["symbols"])
        count = partial(_count_hits, study.tonal_scenario(band, snr_db, case["channel"], frame), settings.engine)
        rows = partial(_hit_rows, case | {"snr_db": snr_db}, trials)
        yield Measurement(_HITS, Experiment(count, trials, frame.block_length), rows)
    examples = Experiment(partial(_pick_examples, settings.engine), 1, _EXAMPLE_DRAWS * study.FRAME.block_length)
    yield Measurement(_EXAMPLES, examples, _example_rows)


def _charts(tables: Tables) -> Iterator[Chart]:
    names = {"width": "{} bins", "symbols": "{} symbols", "channel": "{} channel"}
    panels = [
        Panel(
            ", ".join(names[other].format(value) for other, value in _USUAL.items() if other != key),
            SNR,
            HIT,
            [
                Curve(names[key].format(value), select(tables[_HITS], **_USUAL | {key: value}), colour)
                for colour, value in enumerate(values)
            ],
        )
        for key, values in _VARIED.items()
    ]
    yield Chart(_HITS, "Case C: the least-squares band search", panels)
    examples = [_example_panel(select(tables[_EXAMPLES], example=x)) for x in distinct(tables[_EXAMPLES], "example")]
    yield Chart(_EXAMPLES, "CM3 channels that mislead the search, at a mean SNR of 0 dB; the band is shaded", examples)


def _example_panel(rows: list[Row]) -> Panel:
    first, last = rows[0]["found_first"], rows[0]["found_last"]
    found = [row for row in rows if first <= row["bin"] <= last]
    return Panel(
        f"({rows[0]['example']}) found: bins {first} to {last}",
        Axis("bin", "bin (3.2 MHz each)"),
        Axis("gain", "power gain |H|² (1 on average)"),
        [Curve("channel", rows, 0, measured=False), Curve("bins found", found, 3, "")],
        shaded=(NOTCHED_BAND[0] - 0.5, NOTCHED_BAND[1] + 0.5),
    )


def _claims(tables: Tables) -> Iterator[Claim]:
    def row(snr_db: float, **changes: object) -> Row:
        return one(tables[_HITS], **_USUAL | changes, snr_db=snr_db)

    def listed(snr_db: float, key: str) -> str:
        found = (f"{row(snr_db, **{key: value})['hit']:.3f} ({key} {value})" for value in _VARIED[key])
        return f"hits at {snr_db} dB: {', '.join(found)}"

    widths = _VARIED["width"]
    yield study.is_within(
        "The search hits about 100% (over 95%) at 1 dB, whatever the width",
        "hit",
        [(row(1, width=width), 0.95, 1) for width in widths],
        listed(1, "width"),
    )
    yield study.is_within(
        f"The hit rate does not depend on the width (within {_SAME_WITHIN} of that for 10 bins)",
        "hit",
        [
            (row(snr_db, width=width), row(snr_db)["hit"] - _SAME_WITHIN, row(snr_db)["hit"] + _SAME_WITHIN)
            for snr_db, width in itertools.product(_SNRS_DB, widths)
            if width != _USUAL["width"]
        ],
        listed(-8, "width"),
    )
    yield study.is_lower(
        "The search hits less often in frequency-selective channels",
        "hit",
        [(row(snr_db, channel=channel), row(snr_db)) for snr_db in _SNRS_DB for channel in _VARIED["channel"][1:]],
        listed(1, "channel"),
    )


STUDY = study.Study(_measurements, _charts, _claims)
