"""Writes a plan, and the list of its vectors, as C headers."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pysense.engines import _fixed
from pysense.engines.fixed import tables
from pysense.engines.fixed.format import FixedFormat, is_wide, kernels_name
from pysense.engines.fixed.plans import IntegerPlan
from pysense.frame import Frame
from pysense.hardware.vectors import Vector

ARITHMETIC_VERSION = 1  # a header does not compile with a core of another PSQ_ARITHMETIC_VERSION

_PLAN = """\
/* The plan that `pysense export` designed; manifest.json has its settings. Include it in one file. */
#ifndef PLAN_H
#define PLAN_H

#include "{include}"

#if PSQ_ARITHMETIC_VERSION != {version}
#error "this plan is for another version of the integer core: export it again"
#endif

#define PLAN_INPUT_BITS {format.input_bits}
#define PLAN_BINS {frame.fft_size}
#define PLAN_SYMBOL_SAMPLES {frame.symbol_length} /* with its guard */
#define PLAN_SYMBOLS {frame.symbols}
#define PLAN_LONGS {longs} /* the lengths of psq_memory's arrays */
#define PLAN_WORDS {words}

typedef {sample} plan_sample; /* I or Q: signed, in the low PLAN_INPUT_BITS bits */
#define {call}

{body}
#endif
"""

_SENSITIVITIES = """\
/* For psq_set_sensitivity, by [rate][margin]. The first is the plan's own.
 * Rates: {rates}. Margins in dB: {margins}. */
#define PLAN_RATES {rate_count}
#define PLAN_MARGINS {margin_count}
static const psq_sensitivity exported_sensitivities[PLAN_RATES][PLAN_MARGINS] = {{
{rows}
}};
"""

_VECTORS = """\
/* The golden vectors, for check.c: name, file, bits of a word. */
#define VECTORS_SOURCE {source}
{lines}
"""


@dataclass(frozen=True)
class Choices:
    """The plan for each false-alarm rate and margin that firmware may choose, as [rate][margin]."""

    rates: list[float]
    margins_db: list[float]
    plans: list[list[IntegerPlan]]

    def gains(self) -> dict[bytes, NDArray[Any]]:
        """Return the distinct tables by their contents, the plan's own first. Margins over a floor share one."""
        return {plan.gains.tobytes(): plan.gains for row in self.plans for plan in row}


def c_string(text: str) -> str:
    r"""Return a C literal of any text. Nothing in it can end the literal, or form a comment or a trigraph.

    >>> print(c_string('a"*/?'))
    "a\042\052/\077"
    """
    plain = (chr(byte) for byte in text.encode(errors="backslashreplace"))
    return '"' + "".join(c if c.isascii() and (c.isalnum() or c in " ._-/") else f"\\{ord(c):03o}" for c in plain) + '"'


def kernels_pointer(frame: Frame, format: FixedFormat) -> str:
    """Return the `kernels` of a psq_fft."""
    return f"&psq_{kernels_name(format, frame.fft_size)}" + "_windowed" * bool(frame.window)


def plan_tables(plan: IntegerPlan) -> dict[str, NDArray[Any]]:
    """Return the tables that this plan has, by their fields' names."""
    if len(plan.gains) != 1:
        raise ValueError("a plan with tables for each block cannot be exported")
    size = plan.frame.fft_size
    names = ("weights", "gains", "rotations", "columns", "basis", "basis_sums", "penalties", "offsets", "trust")
    own = {name: table for name in names if (table := getattr(plan, name)) is not None}
    return {"twiddles": tables.twiddles_and_window(plan.frame, plan.format), "positions": tables.positions(size), **own}


def plan_header(plan: IntegerPlan, choices: Choices | None = None) -> str:
    """Return plan.h for a detector."""
    body = [c_table(f"plan_{name}", table) for name, table in plan_tables(plan).items()]
    body += [_plan(plan, "exported_plan", "plan"), *(_sensitivities(choices) if choices else [])]
    return _header(plan, "psq.h", "plan_push psq_push", body, *_fixed.Core(plan, "portable").memory)


def schedule_header(
    plans: Sequence[IntegerPlan],
    bands: Sequence[Mapping[str, Any]],
    counts: Mapping[str, int | None],
    longs: int,
    words: int,
) -> tuple[str, int]:
    """Return plan.h for a schedule, and the bytes of its tables. `bands` has the other fields of each plan's band."""
    named: dict[str, NDArray[Any]] = {}
    definitions, entries = [], []
    for index, (plan, band) in enumerate(zip(plans, bands, strict=True)):
        prefix = f"plan_band{index}"
        own = plan_tables(plan) | {name: value for name, value in band.items() if isinstance(value, np.ndarray)}
        named |= {_table_name(prefix, name): table for name, table in own.items()}
        definitions.append(_plan(plan, prefix, prefix))
        fields = {name: _table_name(prefix, name) if name in own else value for name, value in band.items()}
        entries.append(f"    {{\n{_initialisers({'plan': f'&{prefix}'} | fields, 8)}\n    }},\n")
    whole = {"bands": "plan_bands", "band_count": len(plans)}
    whole |= {name: counts[name] or 0 for name in ("estimate_every", "silent_every", "clear_after")}
    body = [
        *(c_table(name, table) for name, table in named.items()),
        *definitions,
        f"static const psq_schedule_band plan_bands[] = {{\n{''.join(entries)}}};\n",
        f"static const psq_schedule_plan exported_schedule = {{\n{_initialisers(whole, 4)}\n}};\n",
    ]
    header = _header(plans[0], "psq_schedule.h", "plan_listen psq_schedule_listen", body, longs, words)
    return header, sum(table.nbytes for table in named.values())


def _header(plan: IntegerPlan, include: str, call: str, body: list[str], longs: int, words: int) -> str:
    wide = is_wide(plan.format)
    return _PLAN.format(
        include=include,
        version=ARITHMETIC_VERSION,
        format=plan.format,
        frame=plan.frame,
        longs=longs,
        words=words,
        sample="int32_t" if wide else "int16_t",
        call=call + "_wide" * wide,
        body="\n".join(body),
    )


def _sensitivities(choices: Choices) -> list[str]:
    gains = choices.gains()
    names = {key: f"plan_gains{index or ''}" for index, key in enumerate(gains)}
    rows = (
        "    {"
        + ", ".join(f"{{{names[plan.gains.tobytes()]}, {plan.gain_shift}, {plan.margin:#x}}}" for plan in row)
        + "},"
        for row in choices.plans
    )
    array = _SENSITIVITIES.format(
        rates=", ".join(f"{rate:g}" for rate in choices.rates),
        margins=", ".join(f"{margin:g}" for margin in choices.margins_db),
        rate_count=len(choices.rates),
        margin_count=len(choices.margins_db),
        rows="\n".join(rows),
    )
    return [*(c_table(names[key], gains[key]) for key in list(gains)[1:]), array]


def _table_name(prefix: str, field: str) -> str:
    """The plans of one header share their FFT."""
    return f"{'plan' if field in ('twiddles', 'positions') else prefix}_{field}"


def _plan(plan: IntegerPlan, variable: str, prefix: str) -> str:
    present = plan_tables(plan)

    def pointers(*names: str) -> dict[str, str]:
        return {name: _table_name(prefix, name) if name in present else "NULL" for name in names}

    fft = {
        "size": plan.frame.fft_size,
        "input_bits": plan.format.input_bits,
        "data_bits": plan.format.data_bits,
        "twiddle_bits": plan.format.twiddle_bits,
        "kernels": kernels_pointer(plan.frame, plan.format),
        **pointers("twiddles", "positions", "vector"),
    }
    fields = {
        "symbols": plan.frame.symbols,
        "guard": plan.frame.guard,
        "coefficient_bits": plan.format.coefficient_bits,
        "test": f"&psq_test_{plan.test}",
        "band": f"{{{plan.band[0]}, {plan.band[1]}}}",
        **pointers("weights"),
        "floor_memory": plan.floor_memory,
        "margin": f"{plan.margin:#x}",
        **pointers("gains"),
        "gain_shift": plan.gain_shift,
        "order": plan.order,
        **pointers("rotations", "columns"),
        "vectors": 0 if plan.basis is None else len(plan.basis),
        **pointers("basis"),
        "basis_shift": plan.basis_shift,
        **pointers("basis_sums", "penalties", "offsets", "trust"),
    }
    inner = f"    {{\n{_initialisers(fft, 8)}\n    }}, /* fft */\n{_initialisers(fields, 4)}"
    return f"static const psq_plan {variable} = {{\n{inner}\n}};\n"


def vectors_header(vectors: Mapping[str, Vector], source: str) -> str:
    """Return vectors.h."""
    lines = (
        f"#define VECTOR_{name.upper()} {c_string(name)}, {c_string(vector.file)}, {vector.bits}"
        for name, vector in vectors.items()
    )
    return _VECTORS.format(source=c_string(source), lines="\n".join(lines))


def _initialisers(fields: Mapping[str, object], indent: int) -> str:
    """By position, as C++11 has no other way. So `fields` holds every field of the struct, in order."""
    return "\n".join(f"{' ' * indent}{value}, /* {name} */" for name, value in fields.items())


def c_table(name: str, table: NDArray[Any]) -> str:
    """Return the definition of a constant array."""
    if name.endswith("_columns"):
        kind, items = "psq_complex", [f"{{{re},{im}}}" for re, im in table.reshape(-1, 2).tolist()]
    else:
        style = "#x" if table.dtype == np.uint32 else "d"
        kind, items = f"{table.dtype}_t", [format(value, style) for value in table.ravel().tolist()]
    body = textwrap.fill(", ".join(items), 100, initial_indent="    ", subsequent_indent="    ", break_on_hyphens=False)
    return f"static const {kind} {name}[{len(items)}] = {{\n{body}\n}};\n"
