"""A cross-check as plain data, and as text."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from pysense.evaluation.chart import Row
from pysense.evaluation.rate import CONFIDENCE, rate_columns
from pysense.hardware.crosscheck import Comparison, Crosscheck
from pysense.hardware.crosscheck_stages import EXACT_DB
from pysense.hardware.crosscheck_sweep import Sweep, Trial
from pysense.text import flag

_VERSION = 1


def facts(check: Crosscheck, sweep: Sweep | None, block_length: int, learning_blocks: int) -> Row:
    """Return everything that was measured, ready for JSON. Blocks are numbered from the first that taught the floor."""
    reference, fixed = check.reference, check.engines["fixed"].outcomes
    return {
        "version": _VERSION,
        "format": asdict(check.format),
        "confidence": CONFIDENCE,
        "blocks": int(reference.valid.sum()),
        "invalid_blocks": int((~reference.valid).sum()),
        "detected": int(reference.detected.sum()),
        "fires": float(fixed.detected[reference.valid].mean()),
        "learning_blocks": learning_blocks,
        "clipped": int(fixed.clipped.sum()),
        "saturated": int(fixed.saturated.sum()),
        "engines": {
            name: _engine_facts(comparison, block_length, learning_blocks) | {"sqnr_db": check.sqnr_db[name]}
            for name, comparison in check.engines.items()
        },
        "sweep": sweep and _sweep_facts(sweep),
    }


def _engine_facts(comparison: Comparison, block_length: int, first: int) -> Row:
    differing = [
        {
            "block": first + block,
            "sample_start": (first + block) * block_length,
            "detected": bool(comparison.outcomes.detected[block]),
            "distance": float(comparison.outcomes.strength[block] - 1),
            "reference_distance": float(comparison.reference.strength[block] - 1),
        }
        for block in comparison.differing.tolist()
    ]
    same_band = comparison.same_band
    return {
        **rate_columns("agreement", comparison.agreement),
        "same_band": same_band and same_band.value,
        "loss_db": comparison.loss_db,
        "differing": differing,
    }


def _trial_facts(trial: Trial) -> Row:
    return {"format": asdict(trial.format), "loss_db": trial.loss_db, **rate_columns("agreement", trial.agreement)}


def _sweep_facts(sweep: Sweep) -> Row:
    return {
        "max_loss_db": sweep.max_loss_db,
        "curves": {word: [_trial_facts(trial) for trial in trials] for word, trials in sweep.curves.items()},
        "smallest": sweep.smallest and _trial_facts(sweep.smallest),
    }


def lines(report: Row) -> Iterator[str]:
    """Yield `facts` as text."""
    invalid = f", and {report['invalid_blocks']:,} with NaN or infinity left out" * bool(report["invalid_blocks"])
    learning = f" after {report['learning_blocks']:,} that taught the floor" * bool(report["learning_blocks"])
    yield f"{report['blocks']:,} blocks{learning}{invalid}; the reference detects {report['detected']:,}"
    yield f"the fixed engine fires in {report['fires']:.1%} of them; noise alone should give {100 * report['pfa']:g}%"
    yield f"fixed: {_options(report['format'])}"
    yield f"{report['clipped']:,} values clipped and {report['saturated']:,} saturated"
    yield ""
    yield from _agreement_lines(report["engines"])
    yield ""
    yield from _stage_lines(report["engines"])
    yield from _differing_lines(report["engines"])
    if report["sweep"]:
        yield ""
        yield from _sweep_lines(report["sweep"])


def _options(format: dict[str, int]) -> str:
    return " ".join(f"{flag(word)} {bits}" for word, bits in format.items())


def _cell(value: Any, style: str) -> str:
    return "-" if value is None else format(value, style)


def _agreement_lines(engines: dict[str, Row]) -> Iterator[str]:
    line = "{:<10}{:>14}  {:<22}{:>9}{:>11}".format
    yield line("engine", "same decision", f"{CONFIDENCE:.0%} interval", "same band", "loss (dB)")
    for name, row in engines.items():
        interval = f"{row['agreement_low']:.3%} to {row['agreement_high']:.3%}"
        cells = f"{row['agreement']:.3%}", interval, _cell(row["same_band"], ".1%"), _cell(row["loss_db"], ".4f")
        yield line(name, *cells)


def _stage_lines(engines: dict[str, Row]) -> Iterator[str]:
    stages = engines["fixed"]["sqnr_db"]
    yield "SQNR (dB) " + "".join(f"{stage:>11}" for stage in stages)
    for name, row in engines.items():
        values = (row["sqnr_db"].get(stage) for stage in stages)
        yield f"{name:<10}" + "".join(
            f"{'exact' if value == EXACT_DB else _cell(value, '.1f'):>11}" for value in values
        )


def _differing_lines(engines: dict[str, Row]) -> Iterator[str]:
    line = "{:<10}{:>9}{:>14}{:>25}{:>17}".format
    if any(row["differing"] for row in engines.values()):
        yield ""
        yield line("differs", "block", "first sample", "distance from threshold", "the reference's")
    for name, row in engines.items():
        for block in row["differing"]:
            distances = (f"{100 * block[key]:+.3g}%" for key in ("distance", "reference_distance"))
            yield line(name, block["block"], block["sample_start"], *distances)


def _sweep_lines(sweep: Row) -> Iterator[str]:
    losses = {
        word: {trial["format"][word]: trial["loss_db"] for trial in trials} for word, trials in sweep["curves"].items()
    }
    yield "loss (dB) with one word shortened"
    yield "bits" + "".join(f"{word.removesuffix('_bits'):>13}" for word in losses)
    for bits in sorted(set().union(*losses.values())):
        yield f"{bits:>4}" + "".join(f"{_cell(curve.get(bits), '.4f'):>13}" for curve in losses.values())
    if smallest := sweep["smallest"]:
        yield f"smallest format within {sweep['max_loss_db']:g} dB: {_options(smallest['format'])}"
        yield f"it loses {smallest['loss_db']:.4f} dB, and agrees in {smallest['agreement']:.3%} of the blocks"
    else:
        yield f"no format loses as little as {sweep['max_loss_db']:g} dB and also meets --min-agreement"
