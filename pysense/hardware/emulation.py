"""Builds exports for an emulated processor, checks them there, and measures what they cost."""

import functools
import subprocess
from dataclasses import dataclass
from pathlib import Path
from subprocess import PIPE, STDOUT

import numpy as np

from pysense.engines import _fixed
from pysense.engines.fixed.format import is_wide
from pysense.engines.fixed.monitor import IntegerMonitorPlan
from pysense.engines.fixed.plans import IntegerPlan
from pysense.hardware.measured import Counts, Measured, read_measured
from pysense.hardware.monitor import mask_digests
from pysense.hardware.sources import core_folder
from pysense.hardware.stimulus import Stimulus, from_codes
from pysense.hardware.targets import Target

_FLAGS = ("-std=c99", "-O2", "-ffunction-sections", "-fdata-sections")
_TIMEOUT_S = 600


@dataclass(frozen=True, eq=False)
class Cost:
    """Bytes of `flash`, `ram` and `stack`, and counts in the target's unit. Those are 0 if it has none."""

    bytes: dict[str, int]
    measured: Measured


class Board:
    """A target, with the integer core compiled for it in the folder `work`. A step that fails raises ValueError."""

    def __init__(self, target: Target, work: Path, extra_flags: tuple[str, ...] = ()) -> None:
        if advice := target.missing():
            raise ValueError(f"{target.name} needs packages that are missing; {advice}")
        self._target, self._work = target, work.resolve()
        core = core_folder()
        self._compiler = [*target.compiler.split(), *_FLAGS, *extra_flags, f"-I{core}/include", f"-I{core}/export"]
        self._core = self._compile(sorted(core.glob("src/*.c")))
        self._port = self._compile([core / name for name in target.port])
        self._emulator = target.emulator.split()
        if target.simulator:
            self._run("building the simulator", target.simulator(), self._work)
            self._emulator = [str(self._work / target.emulator)]

    def check(self, export: Path) -> str:
        """Run an export's own check, and return what it prints."""
        return self._emulate([export / "check.c"], export, cwd=export).strip()

    def cost(self, export: Path, plan: IntegerPlan | IntegerMonitorPlan, stimulus: Stimulus) -> Cost:
        """Measure an export of this plan, and check that it decides as this machine does."""
        order = ">" if self._target.byte_order == "big" else "<"
        stimulus.codes.astype(f"{order}i{4 if is_wide(plan.format) else 2}").tofile(self._work / "input.bin")
        programs = [core_folder() / "targets/measure_main.c", export / "measure.c"]
        measured = read_measured(self._emulate(programs, export, cwd=self._work))
        expected = _digests(plan, stimulus) if isinstance(plan, IntegerPlan) else mask_digests(plan, stimulus.codes)
        for run in (measured.whole, measured.spread):
            if (wrong := np.flatnonzero(run.digests != expected[: len(run.digests)])).size:
                raise ValueError(f"{self._target.name}: decision {wrong[0]} differs from this machine's")
        flash, ram = self._footprint(export)
        return Cost({"flash": flash, "ram": ram, "stack": measured.stack or 0}, measured)

    def _compile(self, sources: list[Path]) -> list[str]:
        self._run("compiling the core", [*self._compiler, "-c", *map(str, sources)], self._work)
        return [f"{source.stem}.o" for source in sources]

    @functools.cached_property
    def _monitor(self) -> list[str]:
        return self._compile(sorted(core_folder().glob("monitor/*.c")))

    def _link(self, export: Path, inputs: list[str], flags: list[str]) -> Path:
        command = [
            *self._compiler,
            f"-I{export.resolve()}",
            "-static",
            "-Wl,--gc-sections",
            *flags,
            *inputs,
            *self._core,
            *(self._monitor if (export / "include/psq_monitor.h").exists() else ()),
        ]
        self._run("linking", [*command, *self._target.libraries.split(), "-o", "image.elf"], self._work)
        return self._work / "image.elf"

    def _emulate(self, programs: list[Path], export: Path, cwd: Path) -> str:
        flags, script = self._target.link_flags.split(), self._target.linker_script
        flags += ["-T", str(core_folder() / script)] if script else []
        image = self._link(export, [*(str(program.resolve()) for program in programs), *self._port], flags)
        return self._run(f"running {programs[-1].name}", [*self._emulator, str(image)], cwd)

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


def _digests(plan: IntegerPlan, stimulus: Stimulus) -> Counts:
    """Return the checksum of each decision, as measure.c forms it."""
    made, _ = _fixed.Core(plan, "best").trace(from_codes(stimulus.codes, plan.format.input_bits), 0)
    margin, (first, last) = made["statistic"] - made["threshold"], made["band"].astype(np.int64).T
    return np.asarray((margin ^ margin >> 32 ^ first << 16 ^ last) & 0xFFFFFFFF)


def _cause(output: str) -> str:
    lines = output.strip().splitlines()
    for line in lines:
        if "overflowed by" in line or "not within region" in line:
            return f"the plan does not fit the emulated board ({line[line.index('region') :]})"
        if "is too large" in line:
            return "the plan does not fit the emulated board (an array is too large for its addresses)"
    return next(
        (line for line in lines if "FAILED" in line or "error" in line or "undefined" in line), " ".join(lines[-2:])
    )
