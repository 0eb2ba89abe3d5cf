"""Writes a plan, and the list of its vectors, as C headers."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pysense.engines import _fixed
from pysense.engines.fixed import tables
from pysense.engines.fixed.format import is_wide
from pysense.engines.fixed.plans import IntegerPlan
from pysense.hardware.vectors import Vector

ARITHMETIC_VERSION = 1  # a header does not compile with a core of another PSQ_ARITHMETIC_VERSION

_PLAN = """\
/* The plan that `pysense export` designed; manifest.json has its settings. Include it in one file. */
#ifndef PLAN_H
#define PLAN_H

#include "psq.h"

#if PSQ_ARITHMETIC_VERSION != {version}
#error "this plan is for another version of the integer core: export it again"
#endif

#define PLAN_INPUT_BITS {format.input_bits}
#define PLAN_SYMBOL_SAMPLES {frame.symbol_length} /* with its guard */
#define PLAN_SYMBOLS {frame.symbols}
#define PLAN_LONGS {longs} /* the lengths of psq_memory's arrays */
#define PLAN_WORDS {words}

typedef {sample} plan_sample; /* I or Q: signed, in the low PLAN_INPUT_BITS bits */
#define plan_push {push}

{tables}
static const psq_plan exported_plan = {{
    .fft = {{
{fft}
    }},
{fields}
}};

#endif
"""

_VECTORS = """\
/* The golden vectors, for check.c: name, file, bits of a word. */
#define VECTORS_SOURCE {source}
{lines}
"""


def c_string(text: str) -> str:
    r"""Return a C literal of any text. Nothing in it can end the literal, or form a comment or a trigraph.

    >>> print(c_string('a"*/?'))
    "a\042\052/\077"
    """
    plain = (chr(byte) for byte in text.encode(errors="backslashreplace"))
    return '"' + "".join(c if c.isascii() and (c.isalnum() or c in " ._-/") else f"\\{ord(c):03o}" for c in plain) + '"'


def plan_tables(plan: IntegerPlan) -> dict[str, NDArray[Any]]:
    """Return the tables that this plan has, by their fields' names."""
    if len(plan.gains) != 1:
        raise ValueError("a plan with tables for each block cannot be exported")
    size = plan.frame.fft_size
    names = ("weights", "gains", "rotations", "columns", "basis", "basis_sums", "penalties", "offsets", "trust")
    own = {name: table for name in names if (table := getattr(plan, name)) is not None}
    return {"twiddles": tables.twiddles_and_window(plan.frame, plan.format), "positions": tables.positions(size), **own}


def plan_header(plan: IntegerPlan) -> str:
    """Return plan.h."""
    longs, words = _fixed.Core(plan, "portable").memory
    wide, present = is_wide(plan.format), plan_tables(plan)

    def pointers(*names: str) -> dict[str, str]:
        return {name: f"plan_{name}" if name in present else "NULL" for name in names}

    fft = {
        "size": plan.frame.fft_size,
        "input_bits": plan.format.input_bits,
        "data_bits": plan.format.data_bits,
        "twiddle_bits": plan.format.twiddle_bits,
        "kernels": f"&psq_kernels_{32 if wide else 16}" + ("_windowed" if plan.frame.window else ""),
        **pointers("twiddles", "positions", "vector"),
    }
    fields = {  # every one, in the order of psq_plan, which C++ asks for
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
    return _PLAN.format(
        version=ARITHMETIC_VERSION,
        format=plan.format,
        frame=plan.frame,
        longs=longs,
        words=words,
        sample="int32_t" if wide else "int16_t",
        push="psq_push_wide" if wide else "psq_push",
        tables="\n".join(_table(name, table) for name, table in present.items()),
        fft=_initialisers(fft, 8),
        fields=_initialisers(fields, 4),
    )


def vectors_header(vectors: Mapping[str, Vector], source: str) -> str:
    """Return vectors.h."""
    lines = (
        f"#define VECTOR_{name.upper()} {c_string(name)}, {c_string(vector.file)}, {vector.bits}"
        for name, vector in vectors.items()
    )
    return _VECTORS.format(source=c_string(source), lines="\n".join(lines))


def _initialisers(fields: Mapping[str, object], indent: int) -> str:
    return "\n".join(f"{' ' * indent}.{name} = {value}," for name, value in fields.items())


def _table(name: str, table: NDArray[Any]) -> str:
    if name == "columns":
        kind, items = "psq_complex", [f"{{{re},{im}}}" for re, im in table.reshape(-1, 2).tolist()]
    else:
        style = "#x" if table.dtype == np.uint32 else "d"
        kind, items = f"{table.dtype}_t", [format(value, style) for value in table.ravel().tolist()]
    body = textwrap.fill(", ".join(items), 100, initial_indent="    ", subsequent_indent="    ", break_on_hyphens=False)
    return f"static const {kind} plan_{name}[{len(items)}] = {{\n{body}\n}};\n"
