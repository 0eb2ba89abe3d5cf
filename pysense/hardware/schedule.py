"""The sensing schedule as a folder of C. Its golden vectors are what `Schedule` does with a made-up radio."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pysense.detectors.schedule import Schedule
from pysense.detectors.subspace import SubspaceDetector
from pysense.engines.fixed import tables
from pysense.engines.fixed.format import FixedFormat, stored_bits
from pysense.hardware import headers, sources, stimulus
from pysense.hardware.export import Export, firmware_plan, plan_facts, vector_facts, with_vectors
from pysense.hardware.vectors import Layout, Vector
from pysense.samples import Samples

_PHASES = ("test", "estimate", "send")  # as psq_phase
_MAX_VECTORS = 16  # PSQ_MAX_VECTORS
_SHARE_BITS, _CHANNEL_BITS = 30, 28
_STEPS, _LINK_DB, _USER_DB = 28, 8, 12


@dataclass(frozen=True)
class SchedulePlan:
    """The arguments of `Schedule`, and the format that its detectors run in."""

    detectors: Sequence[SubspaceDetector]
    format: FixedFormat
    options: dict[str, Any]


def schedule_export(plan: SchedulePlan, vectors: bool, design: dict[str, Any]) -> Export:
    """Return the C for this schedule. `design` says how its detectors were chosen."""
    plans = [firmware_plan(detector, plan.format) for detector in plan.detectors]
    bands = [_band(detector) for detector in plan.detectors]
    facts = plan_facts(plans[0]) | {"test": "schedule", "design": design, "vectors": None}
    size, widest = plans[0].frame.fft_size, max(each.band[1] - each.band[0] + 1 for each in plans)
    memories = [plan_facts(each)["memory"] for each in plans]
    longs = size + max(memory["longs"] for memory in memories)
    words = size + 2 * len(plans) + 2 * widest + _MAX_VECTORS + max(memory["words"] for memory in memories)
    header, table_bytes = headers.schedule_header(plans, bands, plan.options, longs, words)
    facts |= {
        "band": [0, size - 1],
        "memory": {"longs": longs, "words": words, "work_bytes": 8 * longs + 4 * words, "table_bytes": table_bytes},
        "schedule": {"bands": [list(each.band) for each in plans], **plan.options},
    }
    files = sources.core_files(plans[0], "schedule") | sources.files_in("export") | sources.files_in("export/schedule")
    del files["measure.c"], files["measure.h"]  # which time one detector
    export = Export(files | {"plan.h": header.encode()}, facts)
    if not vectors:
        return with_vectors(export, {}, None)
    stimulus.samples_needed(plans[0], _STEPS)
    golden, labels = _golden_vectors(plan)
    given = stimulus.Stimulus(golden["input"].values.astype(np.int32).reshape(-1, 2), "a made-up radio", labels)
    return with_vectors(export, golden, vector_facts(plans[0], given, golden))


def _band(detector: SubspaceDetector) -> dict[str, Any]:
    """Return the fields of psq_schedule_band, after its plan."""
    link, subspace = detector._design.link_tables(), detector._design.subspace
    levels, scales = link.levels, np.ones(1)
    if subspace is not None:
        vectors = np.arange(1, len(subspace.basis) + 1)
        levels = np.where(np.isfinite(subspace.penalties), levels / math.log(2), 1)
        scales = (len(link.shares) - vectors) / vectors
    if (levels <= 0).any():
        raise ValueError("the schedule needs thresholds above the noise's mean: ask for a lower pfa")
    return {
        "link_variance": f"{int(tables.factors(link.variance)):#x}",
        "steps": len(levels) - 1,
        "levels": tables.factors(levels),
        "shares": np.rint(link.shares * (1 << _SHARE_BITS)).astype(np.uint32),
        "scales": tables.factors(scales),
    }


def _golden_vectors(plan: SchedulePlan) -> tuple[dict[str, Vector], list[str]]:
    """Return the vectors, and what happens in each step. A user visits each band in turn."""
    schedule, rng, bits = Schedule(plan.detectors, **plan.options), np.random.default_rng(0), plan.format.input_bits
    frame, noise = schedule.frame, plan.detectors[0]._design.noise.powers
    shape, unit = (frame.symbols, frame.fft_size), math.sqrt(frame.fft_size)
    words: dict[str, list[Any]] = {name: [] for name in ("input", "channel", "phases", "usable", "occupied")}
    labels: list[str] = []
    gains: Samples = np.zeros(frame.fft_size, np.complex128)

    def turns(*shape: int) -> Any:
        return np.exp(2j * np.pi * rng.random(shape))

    for step in range(_STEPS):
        labels.append(schedule.phase)
        if schedule.phase == "estimate":
            link = np.sqrt(noise * 10 ** (_LINK_DB / 10) * rng.uniform(0.5, 1.5, len(noise))) * turns(len(noise))
            words["channel"].append(stimulus.to_codes(link / unit, _CHANNEL_BITS))
            schedule.set_channel(gains := stimulus.from_codes(words["channel"][-1], _CHANNEL_BITS) * unit)
        else:
            bins = rng.normal(scale=math.sqrt(0.5), size=(*shape, 2)) @ [1, 1j]
            for index, (first, last) in enumerate(detector.band for detector in plan.detectors):
                if step // 2 == 2 + index % 8:
                    bins[:, first : last + 1] += 10 ** (_USER_DB / 20) * turns(frame.symbols, last - first + 1)
            bins = bins * np.sqrt(noise) + gains * schedule.usable * turns(*shape)
            words["input"].append(stimulus.to_codes(stimulus.block_of(bins, frame), bits))
            with warnings.catch_warnings(action="ignore"):  # of samples that the user did not choose
                schedule.listen(stimulus.from_codes(words["input"][-1], bits))
        words["phases"].append([_PHASES.index(schedule.phase)])
        words["usable"].append(schedule.usable)
        words["occupied"].append(schedule.occupied)

    mask = 4, "each step's bins", Layout(frame.fft_size, "step", spectrum=True)
    described = {
        "input": (stored_bits(plan.format), "each sample, I then Q", None),
        "channel": (_CHANNEL_BITS, "each estimate's bins, real then imaginary", None),
        "phases": (4, "the phase after each step", Layout(1, "step", fields=["phase"])),
        "usable": mask,
        "occupied": mask,
    }
    vectors = {}
    for name, rows in words.items():
        file = f"vectors/{name}{'' if name in ('input', 'channel') else '_expected'}.hex"
        vectors[name] = Vector(file, np.array(rows, np.int32).ravel(), *described[name])
    return vectors, labels
