"""The emulated processors: how to build for each, and how to run it."""

import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True, kw_only=True)
class Target:
    """Commands are split at spaces. `port` names the files of fixed_point/ that start a program and give port.h."""

    name: str
    compiler: str
    link_flags: str
    emulator: str
    port: tuple[str, ...]
    packages: dict[str, str]  # Debian's, by a program or a library that each holds
    libraries: str = "-lgcc"
    linker_script: str | None = None
    byte_order: str = "little"

    def missing_packages(self) -> list[str]:
        """Return the Debian packages that are still to be installed."""
        return list(dict.fromkeys(package for name, package in self.packages.items() if not self._has(name)))

    def _has(self, name: str) -> bool:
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
)
TARGETS = {target.name: target for target in _ALL}
COUNTING_TARGETS = tuple(name for name in TARGETS if name.startswith("cortex-"))
