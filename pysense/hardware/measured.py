"""Reads what an export's measure.c prints, on an emulated processor or on a user's board."""

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pysense.frame import Frame

Counts = NDArray[np.int64]

FORMAT_VERSION = 1
_STAGES = ("copy", "fft", "power", "forms")
_LINE = re.compile(r"psq ([a-z_]+) (\d{1,10})\s*$", re.ASCII)  # a terminal may put the time before it


@dataclass(frozen=True, eq=False)
class Pass:
    """The count of each one-symbol push as (blocks, symbols), without the blocks that teach a floor.

    For each decision, `decided_in` is the index of the push that made it, and `digests` a checksum.
    """

    pushes: Counts
    decided_in: Counts
    digests: Counts


@dataclass(frozen=True, eq=False)
class Measured:
    """Instructions, cycles or ticks. `whole` decides at the end of each block, and `spread` over the next."""

    frame: Frame
    whole: Pass
    spread: Pass
    stages: dict[str, Counts]
    stack: int | None


def read_measured(text: str) -> Measured:
    """Return the last run that ended in this output. Other lines are skipped; a damaged run raises ValueError."""
    found = [(match[1], int(match[2])) for line in text.splitlines() if (match := _LINE.search(line))]
    lines: dict[str, list[int]] = defaultdict(list)
    for name, value in _last_run(found):
        if name.endswith("_decided"):
            lines[f"{name}_in"].append(len(lines[name.removesuffix("_decided")]) - 1)
        lines[name].append(value)
    if lines["measure"] != [FORMAT_VERSION]:
        raise ValueError(
            f"this pysense reads version {FORMAT_VERSION} of measure.c's output, not {lines['measure'][0]}"
        )
    for name in ("bins", "symbols", "guard", "learning", "nothing", *_STAGES[:3]):
        if not lines[name]:
            raise ValueError(f"the line 'psq {name}' was lost")
    frame = Frame(lines["bins"][0], lines["symbols"][0], lines["guard"][0])
    a_count = lines["million"][0] / 1e6 if lines["million"] else 1  # QEMU's ticks for an instruction

    def counts(name: str) -> Counts:
        return np.asarray(np.rint(np.maximum(np.array(lines[name]) - min(lines["nothing"]), 0) / a_count), np.int64)

    def one_pass(name: str) -> Pass:
        skipped, pushes = lines["learning"][0] * frame.symbols, len(lines[name])
        blocks, decided_in = (pushes - skipped) // frame.symbols, np.array(lines[f"{name}_decided_in"], np.int64)
        if pushes % frame.symbols or pushes != len(lines["whole"]) or blocks < 2:
            raise ValueError(
                f"{pushes} lines 'psq {name}' do not make the same two or more blocks of {frame.symbols} symbols "
                "in each pass: lines were lost, or the input is too short"
            )
        if not blocks - (name == "spread") <= len(decided_in) <= blocks:
            raise ValueError(f"{blocks} blocks have {len(decided_in)} lines 'psq {name}_decided': lines were lost")
        digests = np.array(lines[f"{name}_decided"], np.int64)
        return Pass(counts(name)[skipped:].reshape(blocks, -1), decided_in - skipped, digests)

    stages = {name: counts(name) for name in _STAGES if lines[name]}
    return Measured(frame, one_pass("whole"), one_pass("spread"), stages, max(lines["stack"], default=None))


def _last_run(lines: list[tuple[str, int]]) -> list[tuple[str, int]]:
    starts = [index for index, (name, _) in enumerate(lines) if name == "measure"]
    if not starts:
        raise ValueError("there is no line 'psq measure', with which measure_plan() starts")
    for start, end in reversed(list(zip(starts, [*starts[1:], len(lines)], strict=True))):
        if ("end", 0) in lines[start:end]:
            return lines[start:end]
    if lines[-1][0] == "refused":
        raise ValueError(f"psq_init refused the plan on the board, with status {lines[-1][1]}")
    raise ValueError("the output stops before the line 'psq end'")
