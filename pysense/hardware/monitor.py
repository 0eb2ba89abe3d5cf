"""The monitor as a folder of C: its plan, the choices that it offers at run time, and golden vectors."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

import pysense
from pysense.engines import _fixed
from pysense.engines.fixed import tables
from pysense.engines.fixed.format import FixedFormat, is_wide, stored_bits
from pysense.engines.fixed.monitor import LEVEL_ONE, IntegerMonitorPlan, floor_words, integer_monitor_plan
from pysense.hardware import headers, sources
from pysense.hardware.export import Export, with_vectors
from pysense.hardware.stimulus import Codes, Stimulus
from pysense.hardware.vectors import Layout, Vector
from pysense.monitor.monitor import Monitor

DETECTION_FIELDS = ("sample_start", "sample_count", "bin_first", "bin_last", "snr", "artifact", "steady")

_BIN_BYTES, _TRACK_BYTES = 48, 72  # sizeof psq_monitor_bin and psq_track, with 8-byte alignment

_HEADER = """\
/* The plan that `pysense export --monitor` designed; manifest.json has its settings. Include it in
 * one file. */
#ifndef PLAN_H
#define PLAN_H

#include "psq_monitor.h"

#if PSQ_ARITHMETIC_VERSION != {version}
#error "this plan is for another version of the integer core: export it again"
#endif

#define PLAN_INPUT_BITS {format.input_bits}
#define PLAN_BINS {frame.fft_size}
#define PLAN_SYMBOL_SAMPLES {frame.symbol_length} /* with its guard */
#define PLAN_SYMBOLS {frame.symbols}

typedef {sample} plan_sample; /* I or Q: signed, in the low PLAN_INPUT_BITS bits */
#define plan_push psq_monitor_push{wide}

/* Declares the psq_monitor_memory `name`, and its arrays. */
#define PLAN_MONITOR_MEMORY(name) \\
{arrays}
    static const psq_monitor_memory name = {{{pointers}}}

{tables}
static const psq_monitor_plan exported_plan = {{
{fields}
}};

/* For psq_monitor_set_sensitivity, by [rate][margin]. The first is the plan's own.
 * Rates: {rates}. Margins in dB: {margins}. */
#define PLAN_RATES {rate_count}
#define PLAN_MARGINS {margin_count}
static const psq_monitor_sensitivity exported_sensitivities[PLAN_RATES][PLAN_MARGINS] = {{
{choices}
}};

#endif
"""


def firmware_plan(monitor: Monitor, format: FixedFormat) -> IntegerMonitorPlan:
    """Return a new monitor's integer plan. If it was given a floor, the plan holds that."""
    plan = integer_monitor_plan(monitor.plan, format)
    if not (floor := monitor.floor):
        return plan
    blocks = (floor.symbols or 0) // plan.frame.symbols
    return replace(
        plan, floor=floor_words(plan.row, floor.power.astype(np.float64), blocks, 10 ** (floor.swing_db / 10))
    )


def noise_power(plan: IntegerMonitorPlan) -> float | None:
    """Return the median power of the floor that the plan holds, if it holds one."""
    return None if plan.floor is None else float(np.exp2(np.median(plan.floor[:-2]) / LEVEL_ONE) * plan.row.unit)


def mask_digests(plan: IntegerMonitorPlan, codes: Codes) -> NDArray[np.int64]:
    """Return the checksum of each block's mask, as measure.c forms it."""
    core = _fixed.Monitor(plan, traced=True)
    core.push(codes)
    masks = np.packbits(core.take("occupied").reshape(-1, plan.frame.fft_size), axis=1, bitorder="little")
    digests = np.zeros(len(masks), np.int64)
    for byte in masks.T:
        digests = (31 * digests + byte) & 0xFFFFFFFF
    return digests


def monitor_export(
    plans: Sequence[Sequence[IntegerMonitorPlan]],
    stimulus: Stimulus | None,
    design: dict[str, Any],
    choices: dict[str, list[float]],
) -> Export:
    """Return the C for plans[0][0]. `plans` is by the "pfa" and then the "margin_db" of `choices`."""
    plan = plans[0][0]
    named = _tables(plans)
    files = sources.monitor_files(plan.format, plan.frame.fft_size)
    files |= sources.files_in("export") | sources.files_in("export/monitor")
    facts = {
        "pysense": pysense.__version__,
        "arithmetic_version": headers.ARITHMETIC_VERSION,
        "test": "monitor",
        "frame": asdict(plan.frame),
        "band": [0, plan.frame.fft_size - 1],
        "floor": {"start": "learned" if plan.floor is None else "given", "memory": 8 * (plan.floor is None)},
        "formats": asdict(plan.format) | {"sample_type": _sample_type(plan), "power_unit": plan.row.unit},
        "memory": {
            "work_bytes": sum(count * size for _, count, size in _arrays(plan).values()),
            "table_bytes": sum(table.nbytes for table in named.values()),
        },
        "monitor": {name: getattr(plan, name) for name in ("rows", "min_gap", "carrier_gap", "tracks")},
        "sensitivities": choices,
        "design": design,
        "vectors": None,
    }
    export = Export(files | {"plan.h": _header(plans, named, choices).encode()}, facts)
    if stimulus is None:
        return with_vectors(export, {}, None)
    vectors = golden_vectors(plan, stimulus.codes)
    stages = {name: vector.describe() for name, vector in vectors.items()}
    described = {"source": stimulus.source, "learning_blocks": 0, "blocks": stimulus.blocks, "stages": stages}
    return with_vectors(export, vectors, described)


def golden_vectors(plan: IntegerMonitorPlan, codes: Codes) -> dict[str, Vector]:
    """Return "input", and what each stage gives for it from power-on to psq_monitor_finish."""
    core, size, bits = _fixed.Monitor(plan, traced=True), plan.frame.fft_size, stored_bits(plan.format)
    core.push(codes)
    core.finish()
    block = Layout(size, "block", spectrum=True)
    record = Layout(len(DETECTION_FIELDS), "detection", fields=DETECTION_FIELDS, verdict=DETECTION_FIELDS[:4])
    stages = {
        "scale": (8, "one a symbol", None),
        "bins": (bits, "each symbol's bins, real then imaginary", None),
        "cells": (16, "each row's bins", Layout(size, "row", spectrum=True, octave=256)),
        "flags": (8, "one a row", Layout(1, "row", fields=["flags"])),
        "floor": (32, "each block's bins", replace(block, octave=65536)),
        "found": (32, "each block's bins", replace(block, presence=True)),
        "occupied": (4, "each block's bins", replace(block, presence=True)),
        "detections": (64, f"each one's {', '.join(DETECTION_FIELDS)}", record),
    }
    vectors = {"input": Vector("vectors/input.hex", codes.ravel(), bits, "each sample, I then Q")}
    for name, described in stages.items():
        words = core.take("ended" if name == "detections" else name).ravel()
        vectors[name] = Vector(f"vectors/{name}_expected.hex", words, *described)
    return vectors


def _sample_type(plan: IntegerMonitorPlan) -> str:
    return "int32_t" if is_wide(plan.format) else "int16_t"


def _arrays(plan: IntegerMonitorPlan) -> dict[str, tuple[str, int, int]]:
    """Return the type, the length and an item's bytes, for each field of psq_monitor_memory."""
    size, summed = plan.frame.fft_size, is_wide(plan.format) or plan.row.frame.symbols > 1
    return {
        "bins": ("psq_monitor_bin", size, _BIN_BYTES),
        "tracks": ("psq_track", plan.tracks, _TRACK_BYTES),
        "cells": ("int16_t", (plan.rows + plan.spare_rows) * size, 2),
        "symbol": ("int32_t", 2 * size, 4),
        "sums": ("uint64_t", size * summed, 8),
        "mask": ("uint8_t", size // 8, 1),
    }


def _suffix(rate: int, margin: int) -> str:
    return f"_{rate}_{margin}" if rate or margin else ""


def _tables(plans: Sequence[Sequence[IntegerMonitorPlan]]) -> dict[str, NDArray[Any]]:
    plan = plans[0][0]
    named = {
        "twiddles": tables.twiddles_and_window(plan.frame, plan.format),
        "positions": tables.positions(plan.frame.fft_size),
        "widths": plan.widths,
        "dips": plan.dips,
        "ignored": plan.ignored if plan.ignored.any() else None,
        "floor": plan.floor,
    }
    for rate, row in enumerate(plans):
        for margin, one in enumerate(row):
            named |= {f"limits{_suffix(rate, margin)}": one.limits, f"holds{_suffix(rate, margin)}": one.holds}
    return {name: table for name, table in named.items() if table is not None}


def _header(
    plans: Sequence[Sequence[IntegerMonitorPlan]], named: dict[str, NDArray[Any]], choices: dict[str, list[float]]
) -> str:
    plan = plans[0][0]
    row, format, arrays = plan.row, plan.format, _arrays(plan)

    def sensitivity(rate: int, margin: int) -> str:
        suffix = _suffix(rate, margin)
        return f"{{plan_limits{suffix}, plan_holds{suffix}, {plans[rate][margin].margin}}}"

    def pointer(name: str) -> str:
        return f"plan_{name}" if name in named else "NULL"

    kernels = headers.kernels_pointer(plan.frame, format)
    fft = f"{plan.frame.fft_size}, {format.input_bits}, {format.data_bits}, {format.twiddle_bits}, {kernels}"
    fields = {  # every one, in the order of psq_monitor_plan
        "row": f"{{{{{fft}, plan_twiddles, plan_positions, NULL}}, {row.frame.symbols}, {row.frame.guard}, "
        f"{row.rounding}}}",
        "rows": plan.rows,
        "width_count": len(plan.widths),
        "widths": pointer("widths"),
        "sensitivity": sensitivity(0, 0),
        "dips": pointer("dips"),
        **{name: getattr(plan, name) for name in ("bandwidth", "leakage", "min_gap", "carrier_gap")},
        **{name: pointer(name) for name in ("ignored", "floor")},
        **{name: getattr(plan, name) for name in ("tracks", "spare_rows", "pace")},
    }
    return _HEADER.format(
        version=headers.ARITHMETIC_VERSION,
        format=format,
        frame=plan.frame,
        sample=_sample_type(plan),
        wide="_wide" * is_wide(format),
        arrays="\n".join(f"    static {kind} name##_{name}[{n}]; \\" for name, (kind, n, _) in arrays.items() if n),
        pointers=", ".join(f"name##_{name}" if count else "NULL" for name, (_, count, _) in arrays.items()),
        tables="\n".join(headers.c_table(f"plan_{name}", table) for name, table in named.items()),
        fields="\n".join(f"    {value}, /* {name} */" for name, value in fields.items()),
        rates=", ".join(f"{rate:g}" for rate in choices["pfa"]),
        margins=", ".join(f"{margin:g}" for margin in choices["margin_db"]),
        rate_count=len(plans),
        margin_count=len(plans[0]),
        choices="\n".join(
            f"    {{{', '.join(sensitivity(rate, margin) for margin in range(len(each)))}}},"
            for rate, each in enumerate(plans)
        ),
    )
