"""Runs inside Icarus: drives psq_system with cocotbext-axi. simulations.py writes case.json, and starts it."""

import json
import random
import re
from pathlib import Path

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles
from cocotbext.axi import (
    AxiLiteBus,
    AxiLiteMaster,
    AxiResp,
    AxiStreamBus,
    AxiStreamFrame,
    AxiStreamSink,
    AxiStreamSource,
)


def pauses(seed):
    rng = random.Random(seed)
    while True:
        yield rng.random() < 0.3


class System:
    """The clients, each of which pauses at random. Offsets come from the exported register table."""

    def __init__(self, dut):
        def client(kind, bus, prefix, **options):
            made = kind(bus.from_prefix(dut, prefix), dut.aclk, dut.aresetn, reset_active_level=False, **options)
            for side in (made.write_if, made.read_if) if kind is AxiLiteMaster else (made,):
                side.log.setLevel("WARNING")
            return made

        self.source = client(AxiStreamSource, AxiStreamBus, "s_axis", byte_lanes=1)
        self.bins = client(AxiStreamSink, AxiStreamBus, "m_axis_bins", byte_lanes=1)
        self.records = client(AxiStreamSink, AxiStreamBus, "m_axis_record", byte_lanes=1)
        self.cpu = client(AxiLiteMaster, AxiLiteBus, "s_axil")
        write, read = self.cpu.write_if, self.cpu.read_if
        channels = write.aw_channel, write.w_channel, write.b_channel, read.ar_channel, read.r_channel
        for seed, channel in enumerate([self.source, self.bins, self.records, *channels]):
            channel.set_pause_generator(pauses(seed))
        rows = re.findall(r"^\| (0x\w+) \| (\w+) ", Path("registers.md").read_text(), re.MULTILINE)
        self.offsets = {name: int(offset, 16) for offset, name in rows}

    async def read(self, name, words=1):
        answer = await self.cpu.read(self.offsets[name], 4 * words)
        assert answer.resp == AxiResp.OKAY
        return int.from_bytes(answer.data, "little")

    async def write(self, name, *words):
        data = b"".join((word % (1 << 32)).to_bytes(4, "little") for word in words)
        assert (await self.cpu.write(self.offsets[name], data)).resp == AxiResp.OKAY

    async def run(self, symbols, records, first_block):
        """Send the symbols, some after the start of one that `tlast` cuts short. Returns how many were cut."""
        cuts = {0: 1, 1: 3, 5: len(symbols[0]["beats"]) - 1}
        for index, symbol in enumerate(symbols):
            if index in cuts:
                await self.source.send(AxiStreamFrame(symbols[-1 - index]["beats"][: cuts[index]], tuser=0))
            await self.source.send(AxiStreamFrame(symbol["beats"], tuser=symbol["scale"]))
        for symbol in symbols:
            frame = await self.bins.recv()
            assert (list(frame.tdata), frame.tuser) == (symbol["bins"], symbol["bin_scale"])
        for block, record in enumerate(records, first_block):
            frame = await self.records.recv()
            assert (list(frame.tdata), frame.tuser) == ([record], block)
        return len(cuts)


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def streams_and_registers(dut):
    case = json.loads(Path("case.json").read_text())
    cocotb.start_soon(Clock(dut.aclk, 10, "ns").start())
    dut.aresetn.value = 0
    system = System(dut)
    await ClockCycles(dut.aclk, 2)
    dut.aresetn.value = 1
    assert await system.read("ID") == int.from_bytes(b"PSQ1")

    # Only the first detection is kept, and it interrupts once that is enabled.
    records = case["records"]
    detections = [block for block, record in enumerate(records) if record >> 208 & 1]
    assert detections[0] > 0 and len(detections) > 1
    cut = await system.run(case["symbols"], records, 0)
    counters = [await system.read(name) for name in ("BLOCKS", "DETECTIONS", "MISSED", "REALIGNED")]
    assert counters == [len(records), len(detections), len(detections) - 1, cut]
    assert (await system.read("STATUS"), dut.irq.value) == (1, 0)
    await system.write("CONTROL", 1)
    assert (await system.read("RECORD_BLOCK"), dut.irq.value) == (detections[0], 1)
    assert await system.read("STATISTIC", 7) == records[detections[0]]
    await system.write("STATUS", 1)
    assert (await system.read("STATUS"), dut.irq.value) == (0, 0)

    for address, data in [(system.offsets["CONTROL"], b"\3"), (system.offsets["BLOCKS"], bytes(4)), (0x7FFC, bytes(4))]:
        assert (await system.cpu.write(address, data)).resp == AxiResp.SLVERR
    assert (await system.cpu.read(system.offsets["GAINS"], 4)).resp == AxiResp.SLVERR
    assert await system.read("CONTROL") == 1

    # New settings, with every record kept. The bins are held up at first, which stalls the input.
    for name, words in case["settings"].items():
        await system.write(name, *words)
    await system.write("CONTROL", 3)
    stalls = await system.read("STALLS")
    system.bins.clear_pause_generator()
    system.bins.pause = True
    running = cocotb.start_soon(system.run(case["symbols"], case["new_records"], len(records)))
    while await system.read("STALLS") < stalls + 20:
        pass
    system.bins.pause = False
    await running
    assert await system.read("RECORD_BLOCK") == len(records)
    assert await system.read("STATISTIC", 7) == case["new_records"][0] != records[0]
