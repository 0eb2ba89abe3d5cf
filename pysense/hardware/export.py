"""A folder that stands alone: the integer core, a plan, an example, build files and golden vectors."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import pysense
from pysense.detectors.detector import Detector
from pysense.engines import _fixed
from pysense.engines.fixed.format import FixedFormat, is_wide, power_unit
from pysense.engines.fixed.plans import IntegerPlan, integer_plan
from pysense.hardware import headers, sources
from pysense.hardware.headers import Choices
from pysense.hardware.stimulus import Stimulus, learning_blocks
from pysense.hardware.vectors import Vector, golden_vectors

MIN_FLOOR_MEMORY = 2
MAX_FLOOR_MEMORY = 12

_CHECK_FILES = ("check.c", "compare.h", "port_stdio.c")


@dataclass(frozen=True)
class Export:
    """What `write_folder` takes: contents by relative path, and facts for the manifest."""

    files: dict[str, bytes]
    facts: dict[str, Any]


def firmware_plan(detector: Detector, format: FixedFormat, floor_memory: int = 0, learn: bool = False) -> IntegerPlan:
    """Return the detector's integer plan. Its floor follows 2^floor_memory blocks, and is first learned if `learn`."""
    plan = replace(integer_plan(detector._plan, format), floor_memory=floor_memory)
    return replace(plan, weights=None) if learn else plan


def c_export(
    plan: IntegerPlan, stimulus: Stimulus | None, design: dict[str, Any], choices: Choices | None = None
) -> Export:
    """Return the C for this plan, with vectors for the stimulus if there is one. `design` says how it was chosen."""
    header = headers.plan_header(plan, choices)
    files = sources.core_files(plan) | sources.files_in("export") | {"plan.h": header.encode()}
    export = Export(files, plan_facts(plan) | {"design": design, "vectors": None})
    if choices:
        export.facts["sensitivities"] = {"pfa": choices.rates, "margin_db": choices.margins_db}
        export.facts["memory"]["table_bytes"] += sum(map(len, choices.gains())) - plan.gains.nbytes
    if stimulus is None:
        return with_vectors(export, {}, None)
    vectors = golden_vectors(plan, stimulus.codes)
    return with_vectors(export, vectors, vector_facts(plan, stimulus, vectors))


def with_vectors(export: Export, vectors: dict[str, Vector], facts: dict[str, Any] | None) -> Export:
    """Return the export with these vectors and facts about them, or without its check if there are none."""
    if facts is None:
        return Export({name: data for name, data in export.files.items() if name not in _CHECK_FILES}, export.facts)
    files = {vector.file: vector.as_hex() for vector in vectors.values()}
    files["vectors/vectors.h"] = headers.vectors_header(vectors, facts["source"]).encode()
    return Export(export.files | files, export.facts | {"vectors": facts})


def vector_facts(plan: IntegerPlan, stimulus: Stimulus, vectors: dict[str, Vector]) -> dict[str, Any]:
    """Return what a manifest says about the vectors."""
    return {
        "source": stimulus.source,
        "learning_blocks": learning_blocks(plan),
        "blocks": stimulus.blocks,
        "stages": {name: vector.describe() for name, vector in vectors.items()},
    }


def plan_facts(plan: IntegerPlan) -> dict[str, Any]:
    """Return what a manifest says about a plan."""
    longs, words = _fixed.Core(plan, "portable").memory
    start = "learned" if learning_blocks(plan) else "flat" if plan.weights is None else "given"
    return {
        "pysense": pysense.__version__,
        "arithmetic_version": headers.ARITHMETIC_VERSION,
        "test": plan.test,
        "frame": asdict(plan.frame),
        "band": list(plan.band),
        "floor": {"start": start, "memory": plan.floor_memory},
        "formats": asdict(plan.format)
        | {
            "sample_type": "int32_t" if is_wide(plan.format) else "int16_t",
            "power_unit": power_unit(plan.format, plan.frame),
        },
        "memory": {
            "longs": longs,
            "words": words,
            "work_bytes": 8 * longs + 4 * words,
            "table_bytes": sum(table.nbytes for table in headers.plan_tables(plan).values()),
        },
    }
