"""Builds exports for an emulated processor, checks them there, and measures what they cost."""

import subprocess
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from subprocess import PIPE, STDOUT

import numpy as np
from numpy.typing import NDArray

from pysense.engines.fixed.format import is_wide
from pysense.engines.fixed.plans import IntegerPlan
from pysense.hardware.sources import core_folder
from pysense.hardware.stimulus import Stimulus, learning_blocks
from pysense.hardware.targets import Target

_FLAGS = ("-std=c99", "-O2", "-ffunction-sections", "-fdata-sections")
_TIMEOUT_S = 600


@dataclass(frozen=True, eq=False)
class Cost:
    """Bytes, and the instructions of each one-symbol push as (blocks, symbols). `ram` leaves out the stack.

    `whole` decides at the end of each block, and `spread` over the next. They are None where QEMU does not count.
    """

    flash: int
    ram: int
    stack: int
    whole: NDArray[np.int64] | None
    spread: NDArray[np.int64] | None


class Board:
    """A target, with the integer core compiled for it in the folder `work`. A step that fails raises ValueError."""

    def __init__(self, target: Target, work: Path, extra_flags: tuple[str, ...] = ()) -> None:
        if missing := target.missing_packages():
            raise ValueError(
                f"{target.name} needs packages that are missing; on Debian: apt install {' '.join(missing)}"
            )
        self._target, self._work = target, work.resolve()
        core = core_folder()
        self._compiler = [*target.compiler.split(), *_FLAGS, *extra_flags, f"-I{core}/include", f"-I{core}/export"]
        self._core = self._compile(sorted(core.glob("src/*.c")))
        self._port = self._compile([core / name for name in target.port])

    def check(self, export: Path) -> str:
        """Run an export's own check, and return what it prints."""
        return self._emulate(export / "check.c", export, cwd=export).strip()

    def cost(self, export: Path, plan: IntegerPlan, stimulus: Stimulus) -> Cost:
        """Measure an export of this plan. Blocks that teach a floor are run, and left out of the counts."""
        order = ">" if self._target.byte_order == "big" else "<"
        stimulus.codes.astype(f"{order}i{4 if is_wide(plan.format) else 2}").tofile(self._work / "input.bin")
        lines = defaultdict(list)
        for line in self._emulate(core_folder() / "targets/measure.c", export, cwd=self._work).splitlines():
            name, _, value = line.partition(" ")
            if value.isdigit():  # QEMU's own warnings come the same way
                lines[name].append(int(value))

        def instructions(name: str) -> NDArray[np.int64] | None:
            if not lines["million"][0]:
                return None
            counts = (np.array(lines[name]) - lines["nothing"][0]) * 1e6 / lines["million"][0]
            return np.asarray(np.rint(counts), np.int64).reshape(-1, plan.frame.symbols)[learning_blocks(plan) :]

        return Cost(*self._footprint(export), lines["stack"][0], instructions("whole"), instructions("spread"))

    def _compile(self, sources: list[Path]) -> list[str]:
        self._run("compiling the core", [*self._compiler, "-c", *map(str, sources)], self._work)
        return [f"{source.stem}.o" for source in sources]

    def _link(self, export: Path, inputs: list[str], flags: list[str]) -> Path:
        command = [
            *self._compiler,
            f"-I{export.resolve()}",
            "-static",
            "-Wl,--gc-sections",
            *flags,
            *inputs,
            *self._core,
        ]
        self._run("linking", [*command, *self._target.libraries.split(), "-o", "image.elf"], self._work)
        return self._work / "image.elf"

    def _emulate(self, program: Path, export: Path, cwd: Path) -> str:
        flags, script = self._target.link_flags.split(), self._target.linker_script
        flags += ["-T", str(core_folder() / script)] if script else []
        image = self._link(export, [str(program.resolve()), *self._port], flags)
        return self._run(f"running {program.name}", [*self._target.emulator.split(), str(image)], cwd)

    def _footprint(self, export: Path) -> tuple[int, int]:
        programs = [str(core_folder() / "targets" / name) for name in ("footprint.c", "memory.c")]
        flags = ["-nostdlib", "-Wl,--entry=sense", *(f for f in self._target.link_flags.split() if "fuse-ld" in f)]
        image = self._link(export, programs, flags)
        text, data, bss = map(int, self._run("measuring", ["size", str(image)], self._work).splitlines()[1].split()[:3])
        return text + data, data + bss

    def _run(self, step: str, command: list[str], cwd: Path) -> str:
        try:
            done = subprocess.run(
                command, cwd=cwd, timeout=_TIMEOUT_S, errors="replace", input="", stdout=PIPE, stderr=STDOUT
            )
        except subprocess.TimeoutExpired:
            raise ValueError(f"{self._target.name}: {step} took more than {_TIMEOUT_S} s") from None
        if done.returncode:
            raise ValueError(f"{self._target.name}: {step}: {_cause(done.stdout) or f'status {done.returncode}'}")
        return done.stdout


def _cause(output: str) -> str:
    lines = output.strip().splitlines()
    for line in lines:
        if "overflowed by" in line:
            return f"the plan does not fit the emulated board ({line[line.index('region') :]})"
    return next(
        (line for line in lines if "FAILED" in line or "error" in line or "undefined" in line), " ".join(lines[-2:])
    )
