"""The schedule of the paper's figure 1 at work: the time to vacate, the airtime lost, and the vicious cycle."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from pysense.detectors.schedule import Schedule
from pysense.detectors.subspace import SubspaceDetector
from pysense.evaluation.airtime import AIRTIME_BLOCKS, HORIZON, airtime, times_to_vacate
from pysense.evaluation.chart import Axis, Curve, Panel, Row, select
from pysense.evaluation.figures import study
from pysense.evaluation.figures.study import NOISE, Chart, Claim, Measurement, Settings, Tables, one
from pysense.evaluation.rate import Rate, rate_columns
from pysense.evaluation.trials import Experiment, Tally
from pysense.frame import Frame
from pysense.signals import PAPER_SYMBOL_LENGTH
from pysense.simulation import Link, Scenario, TonalUser

_FIGURE = "schedule"
_FRAME = Frame(16, 70)  # only the watched band matters, so this is an eighth of the paper's bins and sample rate
_BAND = (3, 12)
_USER = TonalUser.filling(_BAND, _FRAME, symbol_length=PAPER_SYMBOL_LENGTH / 8)
_SNR_DB = 4
_PILOTS = 4
_NEVER, _CLEAN = "no silent tests", "none, pilots shielded from the user"
_SILENT_EVERY = {_NEVER: None, _CLEAN: None} | {f"silent every {blocks} blocks": blocks for blocks in (16, 8, 4, 2)}
_AFTER_BLOCKS = (1, 2, 3, 4, 6, 8, 10, 12, 15, 18, 24, 32)
_ARRIVALS = 300
_EMPTY_RUNS = 4
_BLOCK_COST = 8000  # a block is mostly Python, and takes as long as this many samples do elsewhere
_BLOCKS_AN_ARRIVAL = 16


def _vacating_rows(name: str, counts: Tally) -> list[Row]:
    runs, blocks = int(counts.sum()), np.arange(len(counts)) / _FRAME.symbols
    summary = {"mean_blocks": float(counts @ blocks / runs), "longest_blocks": float(blocks[counts > 0][-1])}
    return [
        {"schedule": name, "blocks": after}
        | rate_columns("still_there", Rate(int(counts[blocks > after].sum()), runs))
        | summary
        for after in _AFTER_BLOCKS
    ]


def _airtime_rows(name: str, symbols: Tally) -> list[Row]:
    sent, silent, pilots, left = (symbols / symbols.sum()).tolist()
    shares = {"lost": 1 - sent, "lost_to_silence": silent, "lost_to_pilots": pilots, "lost_to_false_alarms": left}
    return [{"schedule": name} | shares]


def _measurements(settings: Settings) -> Iterator[Measurement]:
    detector = SubspaceDetector(_FRAME, _BAND, noise=NOISE, engine=settings.engine)
    for name, silent_every in _SILENT_EVERY.items():
        link = Link(snr_db=8, pilots=_PILOTS, user_during_pilots=name != _CLEAN)
        scenario = Scenario(_FRAME, _USER, snr_db=_SNR_DB, link=link, noise=NOISE, snr_band=_BAND)
        build = partial(Schedule, [detector], silent_every=silent_every)
        vacate, idle = partial(times_to_vacate, build, scenario), partial(airtime, build, scenario)
        arrivals = Experiment(vacate, settings.trials(_ARRIVALS), _BLOCKS_AN_ARRIVAL * _BLOCK_COST)
        yield Measurement(_FIGURE, arrivals, partial(_vacating_rows, name))
        if name != _CLEAN:
            empty = Experiment(idle, settings.trials(_EMPTY_RUNS), AIRTIME_BLOCKS * _BLOCK_COST)
            yield Measurement(_FIGURE, empty, partial(_airtime_rows, name))


def _charts(tables: Tables) -> Iterator[Chart]:
    waiting, cost = [], []
    for colour, name in enumerate(_SILENT_EVERY):
        rows = select(tables[_FIGURE], schedule=name)
        waiting.append(Curve(name, [row for row in rows if "blocks" in row], colour, "--" if name == _CLEAN else "-"))
        if name != _CLEAN:
            cost.append(Curve(name, [rows[0] | rows[-1]], colour, ""))
    panels = [
        Panel(
            "Time to vacate",
            Axis("blocks", "time since the user arrived (blocks of 21.9 µs)"),
            Axis("still_there", "share of runs that have not left its band", log=True),
            waiting,
        ),
        Panel(
            "What it costs",
            Axis("lost", "airtime lost while the band is free (share of symbols)"),
            Axis("longest_blocks", f"longest time to vacate (blocks, followed up to {HORIZON})"),
            cost,
        ),
    ]
    yield Chart(_FIGURE, f"The schedule: a user at {_SNR_DB} dB, a link at 8 dB, {_PILOTS} pilots", panels)


def _claims(tables: Tables) -> Iterator[Claim]:
    for text, better in (
        ("A missed user corrupts the channel estimate, and is then missed for longer", _CLEAN),
        ("Silent periods break that cycle", "silent every 8 blocks"),
    ):
        pairs = [
            (one(tables[_FIGURE], schedule=better, blocks=after), one(tables[_FIGURE], schedule=_NEVER, blocks=after))
            for after in _AFTER_BLOCKS
        ]
        shown = " against ".join(f"{row['still_there']:.3f} ({row['schedule']})" for row in pairs[6])
        yield study.is_lower(text, "still_there", pairs, f"still there after {_AFTER_BLOCKS[6]} blocks: {shown}")


STUDY = study.Study(_measurements, _charts, _claims)
