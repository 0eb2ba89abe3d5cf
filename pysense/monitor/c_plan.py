"""A monitor's plan as C, for programs that link csrc/."""

import re
import textwrap

import numpy as np
from numpy.typing import ArrayLike

from pysense.plan import MonitorPlan


def c_plan(plan: MonitorPlan, name: str) -> str:
    """Return a header that defines the `ps_monitor_plan` NAME, and the `ps_window` NAME_window."""
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII):
        raise ValueError(f"name must be a C identifier that starts with a letter, not {name!r}")
    frame = plan.frame
    tables = {
        "widths": ("uint32_t", ", ".join(map(str, plan.widths))),
        "limits": ("ps_limits", ", ".join(f"{{{_floats(limits)}}}" for limits in plan.limits.reshape(-1, 3))),
        "holds": ("float", _floats(plan.holds)),
        "dips": ("float", _floats(plan.dips)),
        "ignored": ("uint8_t", ", ".join(map(str, plan.ignored.astype(int)))),
    }
    fields = (
        f"{{{frame.fft_size}, {frame.symbols}, {frame.guard}}}, {plan.rows}, {len(plan.widths)}, "
        f"{name}_widths, {name}_limits, {name}_holds, {name}_dips, "
        f"{_floats([plan.margin, plan.bandwidth, plan.leakage])}, {plan.min_gap}u, {plan.carrier_gap}u, {name}_ignored"
    )
    window = (frame.window or "none").upper().replace("-", "_")
    return "\n".join(
        [
            "#include <pysense/monitor.h>\n",
            f"static const ps_window {name}_window = PS_WINDOW_{window};",
            *(_definition(f"{kind} {name}_{table}[]", values) for table, (kind, values) in tables.items()),
            _definition(f"ps_monitor_plan {name}", fields),
        ]
    )


def _floats(values: ArrayLike) -> str:
    return ", ".join(f"{value!s}f" for value in np.asarray(values, np.float32))


def _definition(declaration: str, values: str) -> str:
    lines = textwrap.fill(values, 100, initial_indent="    ", subsequent_indent="    ", break_on_hyphens=False)
    return f"static const {declaration} = {{\n{lines}}};"
