"""The emulated processors: how to build for each, and how to run it."""

import importlib.util
import shutil
import subprocess
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from pysense.hardware.sources import core_folder

_VEXRISCV = "pythondata_cpu_vexriscv"


@dataclass(frozen=True, kw_only=True)
class Target:
    """Commands are split at spaces. `port` names the files of fixed_point/ that start a program and give port.h."""

    name: str
    compiler: str
    link_flags: str
    emulator: str
    port: tuple[str, ...]
    packages: dict[str, str]  # Debian's, by a program, a library or a header that each holds
    libraries: str = "-lgcc"
    linker_script: str | None = None
    byte_order: str = "little"
    unit: str | None = None  # what it counts: "instructions" or "cycles"
    simulator: Callable[[], list[str]] | None = None  # gives the command that builds `emulator`
    module: str | None = None  # from PyPI

    def missing(self) -> str:
        """Return the commands that install what it lacks, or nothing."""
        debian = dict.fromkeys(package for name, package in self.packages.items() if not self._has(name))
        advice = [f"on Debian: apt install {' '.join(debian)}"] if debian else []
        if self.module and not importlib.util.find_spec(self.module):
            advice.append(f"pip install {self.module.replace('_', '-')}")
        return "; ".join(advice)

    def _has(self, name: str) -> bool:
        if name.endswith(".h"):
            probe = ["cc", "-E", "-include", name, "-"]
            return self._has("cc") and not subprocess.run(probe, input=b"", capture_output=True).returncode
        if not name.endswith(".a"):
            return shutil.which(name) is not None
        command = [*self.compiler.split(), f"-print-file-name={name}"]
        if not shutil.which(command[0]):
            return False
        return Path(subprocess.run(command, capture_output=True, text=True).stdout.strip()).is_absolute()


def _cortex_m(core: str, flags: str, board: str, flash: str, ram: str) -> Target:
    return Target(
        name=f"cortex-{core}",
        compiler=f"arm-none-eabi-gcc -mcpu=cortex-{core} -mthumb {flags}",
        link_flags=f"-nostartfiles --specs=nano.specs -Wl,--defsym=FLASH_BYTES={flash},--defsym=RAM_BYTES={ram}",
        # An instruction lasts 128 ns, which is at least two ticks of SysTick on every board.
        emulator=f"qemu-system-arm -M {board} -display none -monitor none -serial none -nic none "
        "-semihosting-config enable=on,target=native -icount shift=7 -kernel",
        port=("targets/cortex_m.c",),
        linker_script="targets/cortex_m.ld",
        unit="instructions",
        packages={
            "arm-none-eabi-gcc": "gcc-arm-none-eabi",
            "libc_nano.a": "libnewlib-arm-none-eabi",
            "qemu-system-arm": "qemu-system-arm",
        },
    )


def _linux(name: str, debian_name: str, qemu_name: str, byte_order: str) -> Target:
    return Target(
        name=name,
        compiler=f"{name}-linux-gnu-gcc -fno-pie -fno-asynchronous-unwind-tables -fno-unwind-tables",
        link_flags="",
        emulator=f"qemu-{qemu_name}",
        port=("export/port_stdio.c",),
        byte_order=byte_order,
        packages={
            f"{name}-linux-gnu-gcc": f"gcc-{name}-linux-gnu",
            "libc.a": f"libc6-dev-{debian_name}-cross",
            f"qemu-{qemu_name}": "qemu-user",
        },
    )


def _verilate() -> list[str]:
    package = importlib.util.find_spec(_VEXRISCV)
    assert package and package.origin
    options = (
        "--cc --exe --build -O3 --x-assign fast --x-initial fast -Wno-fatal -Wno-lint --prefix VVexRiscv -Mdir vex"
    )
    return [
        "verilator",
        *options.split(),
        *("-MAKEFLAGS", "OPT_FAST=-O2 OPT_GLOBAL=-O0"),
        str(Path(package.origin).with_name("verilog") / "VexRiscv_Full.v"),
        str(core_folder() / "targets/simulators/vexriscv.cpp"),
    ]


_NO_C_LIBRARY = ("targets/linux_calls.c", "targets/memory.c")
_ALL = (
    _cortex_m("m0", "", "microbit", "256K", "16K"),
    _cortex_m("m4", "-mfloat-abi=hard -mfpu=fpv4-sp-d16", "mps2-an386", "4M", "4M"),
    _cortex_m("m55", "-mfloat-abi=hard", "mps3-an547", "512K", "512K"),
    Target(
        name="rv32imc",
        compiler="riscv64-unknown-elf-gcc -march=rv32imc -mabi=ilp32 -ffreestanding",
        link_flags="-nostdlib -Wl,--no-relax",
        emulator="qemu-riscv32",
        port=_NO_C_LIBRARY,
        packages={"riscv64-unknown-elf-gcc": "gcc-riscv64-unknown-elf", "qemu-riscv32": "qemu-user"},
    ),
    _linux("aarch64", "arm64", "aarch64", "little"),
    _linux("powerpc", "powerpc", "ppc", "big"),
    Target(
        name="hexagon",
        compiler="clang --target=hexagon-unknown-linux-musl -mv67 -ffreestanding -fno-pic -G0",
        link_flags="-nostdlib -fuse-ld=lld",
        emulator="qemu-hexagon",
        port=_NO_C_LIBRARY,
        libraries="",
        packages={"clang": "clang", "ld.lld": "lld", "qemu-hexagon": "qemu-user"},
    ),
    Target(
        name="vexriscv",
        compiler="riscv64-unknown-elf-gcc -march=rv32im -mabi=ilp32 -ffreestanding -DTICKS_COUNT_CYCLES",
        link_flags="-nostdlib -Wl,--no-relax",
        emulator="vex/VVexRiscv",
        port=("targets/simulated.c", "targets/memory.c"),
        packages={"riscv64-unknown-elf-gcc": "gcc-riscv64-unknown-elf", "verilator": "verilator"}
        | dict.fromkeys(("g++", "make"), "build-essential"),
        unit="cycles",
        simulator=_verilate,
        module=_VEXRISCV,
    ),
    Target(
        name="avr",
        compiler="avr-gcc -mmcu=atmega1284p -DTICKS_COUNT_CYCLES",
        link_flags="-Wl,--defsym=__DATA_REGION_LENGTH__=14K",  # of 16 KiB, so that the stack has room
        emulator="avr",
        port=("targets/simulated.c",),
        packages={"avr-gcc": "gcc-avr", "libc.a": "avr-libc", "cc": "gcc", "simavr/sim_avr.h": "libsimavr-dev"},
        unit="cycles",
        simulator=lambda: ["cc", "-O2", str(core_folder() / "targets/simulators/avr.c"), "-lsimavr", "-o", "avr"],
    ),
)
TARGETS = {target.name: target for target in _ALL}
COUNTING_TARGETS = tuple(name for name, target in TARGETS.items() if target.unit)
