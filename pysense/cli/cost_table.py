"""The table that `pysense profile` prints for an emulated processor or a board."""

from typing import Any

from pysense.frame import Frame
from pysense.text import with_prefix

_SOURCES = {
    "instructions": "instructions on {target} under emulation, not cycles",
    "cycles": "cycles on {target}, simulated",
    "ticks": "ticks of your board's timer",
}
_DECISIONS = {"whole": "at block end", "spread": "spread"}


def sample_rate(value: float) -> str:
    """Return a rate such as 2.4 MS/s."""
    return with_prefix(value, 4, "S/s")


def cost_table(report: dict[str, Any], frame: Frame) -> list[str]:
    """Return the lines that follow the heading."""
    row, unit = "{:<15}{:>12}{:>12}".format, report["unit"]
    lines = [_SOURCES[unit].format(**report), "", row("call", "median", "worst")]
    for name, counts in report[unit].items():
        lines.append(row(name.replace("_", " "), f"{counts['median']:,}", f"{counts['worst']:,}"))
    lines += ["", f"{report[f'{unit}_a_symbol']:,} {unit} a symbol on average, with the decisions"]
    if report["bytes"]:
        lines.append("flash {flash:,} bytes, RAM {ram:,}, stack {stack:,}".format(**report["bytes"]))
    if report["rate"]:
        needed = report[f"{unit}_a_second"] / 1e6
        lines.append(
            f"With spread decisions, {needed:,.1f} million {unit} a second keep up, with a buffer of 2 symbols."
        )
    if report["clock"]:
        best_case = ", if every instruction took one cycle; a chip is slower" if unit == "instructions" else ""
        lines += ["", f"At {with_prefix(report['clock'], 4, 'Hz')}{best_case}:"]
        lines += [f"{name:<15}{_verdict(report['decisions'][key], frame)}" for key, name in _DECISIONS.items()]
    if missing := [f"--{option}" for option in ("rate", "clock") if not report[option]]:
        lines += ["", f"Give {' and '.join(missing)} for the load, the worst latency and the buffer."]
    return lines


def _verdict(found: dict[str, Any], frame: Frame) -> str:
    fastest = f"at most {sample_rate(found['fastest_rate'])}"
    if found["keeps_up"] is None:
        return fastest
    if not found["keeps_up"]:
        return f"does not keep up: load {found['load']:.0%}, {fastest}"
    held = found["buffer_symbols"]
    return (
        f"keeps up: load {found['load']:.1%}, worst latency {found['worst_latency_ns'] / 1e3:,.1f} us, "
        f"buffer {held:,} symbols ({held * frame.symbol_length:,} samples)"
    )
