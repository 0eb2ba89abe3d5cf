"""A LiteX SoC in simulation: a VexRiscv, and psq_system on its bus. `make soc` runs this file.

A memory plays two blocks to the detector, as an ADC would: noise, then a signal. firmware.c has it do so under a strict
threshold and then under the usual one, and prints what it reads. That must be what the integer C gives.
"""

import logging
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
from litex.build.generic_platform import Pins, Subsignal
from litex.build.io import CRG
from litex.build.sim import SimPlatform
from litex.build.sim.config import SimConfig
from litex.gen import LiteXModule
from litex.soc.integration.builder import Builder
from litex.soc.integration.common import get_mem_data
from litex.soc.integration.soc import SoCRegion
from litex.soc.integration.soc_core import SoCCore
from litex.soc.interconnect.axi import AXILiteInterface
from litex.soc.interconnect.csr import CSR
from migen import ClockSignal, Constant, Finish, If, Instance, Memory, ResetSignal, Signal

import pysense as ps
from pysense.engines import _fixed
from pysense.hardware import stimulus
from pysense.hardware.export import firmware_plan
from pysense.hardware.folder import write_folder
from pysense.hardware.rtl import rtl_export
from pysense.hardware.rtl_timing import Core

DETECTOR_BASE, CLOCK_HZ = 0x8000_0000, 1_000_000
SERIAL = {
    f"{side}_{name}": 8 if name == "data" else 1 for side in ("source", "sink") for name in ("valid", "ready", "data")
}
PINS = [("sys_clk", 0, Pins(1)), ("serial", 0, *(Subsignal(name, Pins(bits)) for name, bits in SERIAL.items()))]
AXI_LITE = {"aw": ["addr"], "w": ["data", "strb"], "b": ["resp"], "ar": ["addr"], "r": ["data", "resp"]}


class Detector(LiteXModule):
    """psq_system as a LiteX peripheral, from the folder that `pysense export --rtl --axi` wrote."""

    def __init__(self, platform, folder, valid, ready, sample):
        self.bus, self.irq = AXILiteInterface(address_width=32), Signal()
        header = (folder / "psq_parameters.vh").read_text()
        values = dict(re.findall(r"define PSQ_(\w+) (?:32'd)?(-?\d+)$", header, re.MULTILINE))
        ports = {f"p_{name}": Instance.PreformattedParam(values[name]) for name in re.findall(r"\.(\w+)\(`", header)}
        for name in ("twiddle", "gain", "weight"):
            ports[f"p_{name.upper()}_IMAGE"] = str(folder / f"{name}s.hex")
        for channel, fields in AXI_LITE.items():
            for field in ("valid", "ready", *fields):
                direction = "i" if (channel in ("b", "r")) == (field == "ready") else "o"
                signal = getattr(getattr(self.bus, channel), field)
                ports[f"{direction}_s_axil_{channel}{field}"] = signal[:15] if field == "addr" else signal
        ports |= {"i_s_axis_tvalid": valid, "o_s_axis_tready": ready, "i_s_axis_tdata": sample}
        ports |= {"i_s_axis_tlast": 0, "i_s_axis_tuser": Constant(0, 8)}
        ports |= {"i_m_axis_bins_tready": 1, "i_m_axis_record_tready": 1}
        self.specials += Instance("psq_system", i_aclk=ClockSignal(), i_aresetn=~ResetSignal(), o_irq=self.irq, **ports)
        platform.add_source_dir(str(folder / "src"))


class Player(LiteXModule):
    """Sends its samples once for each write to `play`. A write to `finish` ends the simulation."""

    def __init__(self, codes):
        self.play, self.finish = CSR(name="play"), CSR(name="finish")
        memory = Memory(32, len(codes), init=codes.astype("<i2").view("<u4").ravel().tolist())
        port = memory.get_port(async_read=True)
        self.specials += memory, port
        self.valid, self.ready, self.sample = Signal(), Signal(), port.dat_r
        self.sync += [
            If(self.valid & self.ready, port.adr.eq(port.adr + 1), self.valid.eq(port.adr != len(codes) - 1)),
            If(self.play.re, port.adr.eq(0), self.valid.eq(1)),
            If(self.finish.re, Finish()),
        ]


def make_soc(folder, codes, firmware):
    platform = SimPlatform("SIM", PINS)
    memories = {"integrated_rom_size": 0x4000, "integrated_rom_init": firmware, "integrated_sram_size": 0x1000}
    soc = SoCCore(platform, CLOCK_HZ, cpu_type="vexriscv", cpu_variant="lite", uart_name="sim", **memories)
    soc.crg = CRG(platform.request("sys_clk"))
    soc.player = player = Player(codes)
    soc.detector = Detector(platform, folder, player.valid, player.ready, player.sample)
    soc.bus.add_slave("detector", soc.detector.bus, SoCRegion(DETECTOR_BASE, 0x8000, cached=False))
    line = len(soc.cpu.interrupt) - 1
    soc.comb += soc.cpu.interrupt[line].eq(soc.detector.irq)
    soc.add_constant("DETECTOR_LINE", line)
    return soc


def build_soc(folder, soc):
    config = SimConfig()
    config.add_clocker("sys_clk", freq_hz=CLOCK_HZ)
    config.add_module("serial2console", "serial")
    Builder(soc, output_dir=str(folder), compile_software=False).build(sim_config=config, run=False, jobs=2)


def build_firmware(folder, soc):
    addresses = {f"{name.upper()}_BASE": region.origin for name, region in soc.bus.regions.items()}
    for name, region in soc.csr.regions.items():
        addresses |= {f"{name}_{csr.name}".upper(): region.origin + 4 * i for i, csr in enumerate(region.obj)}
    defines = [f"-D{name}={value}u" for name, value in (addresses | {"LINE": soc.constants["DETECTOR_LINE"]}).items()]
    flags = ["-march=rv32im_zicsr", "-mabi=ilp32", "-Os", "-Wall", "-Werror", "-ffreestanding", "-nostdlib"]
    here, elf = Path(__file__).parent, folder / "firmware.elf"
    inputs = ["-I", folder / "usual", "-T", here / "firmware.ld", here / "firmware.c"]
    sram = f"-Wl,--defsym=sram={addresses['SRAM_BASE']}"
    subprocess.run(["riscv64-unknown-elf-gcc", *flags, *defines, sram, *inputs, "-o", elf], check=True)
    subprocess.run(["riscv64-unknown-elf-objcopy", "-O", "binary", elf, folder / "firmware.bin"], check=True)
    return get_mem_data(str(folder / "firmware.bin"), endianness="little")


def main(folder):
    for tool in ("verilator", "riscv64-unknown-elf-gcc"):
        if not shutil.which(tool):
            sys.exit(f"the SoC needs {tool}")
    logging.disable(logging.INFO)
    plans = {}
    for name, margin_db in [("strict", 20), ("usual", 1)]:
        detector = ps.BlindDetector(ps.Frame(128, 16), pfa=1e-3, noise=1e-3, margin_db=margin_db)
        plans[name] = firmware_plan(detector, ps.FixedFormat())
        exported = rtl_export(plans[name], None, {}, Core(axi=True))
        write_folder(folder / name, exported.files, exported.facts)
    codes = stimulus.quiet_and_busy(plans["usual"])
    _, busy = _fixed.Core(plans["usual"], "portable").run(codes.astype(np.int16))[0]
    expected = [
        "strict threshold: 2 blocks, 0 detections",
        f"interrupt: block 3, bins {busy['band'][0]} to {busy['band'][1]}, "
        f"statistic {busy['statistic']:#018x}, threshold {busy['threshold']:#018x}",
        "usual threshold: 4 blocks, 1 detections",
    ]

    # The firmware needs the SoC's addresses, and the SoC's ROM needs the firmware.
    draft = make_soc(folder / "strict", codes, [])
    draft.finalize()
    build_soc(folder, make_soc(folder / "strict", codes, build_firmware(folder, draft)))
    in_gateware = {"cwd": folder / "gateware", "text": True, "stdout": subprocess.PIPE, "check": True}
    subprocess.run(
        "bash build_sim.sh > build.log 2>&1 || { tail -30 build.log >&2; exit 1; }", shell=True, **in_gateware
    )
    keyboard, _ = os.pipe()  # the console needs an input that stays open
    output = subprocess.run(["obj_dir/Vsim"], stdin=keyboard, timeout=300, **in_gateware).stdout
    lines = [line for line in output.splitlines() if re.match(r"\w+( threshold)?: ", line)]
    print(*lines, sep="\n")
    if lines != expected:
        sys.exit("\n".join(["FAILED: the integer C gives", *expected]))
    print("PASSED: the CPU read what the integer C gives")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
