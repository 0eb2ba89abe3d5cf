"""Runs inside Icarus: drives psq_monitor with cocotbext-axi. clients.py writes case.json, and starts it."""

import json
from pathlib import Path

import cocotb
import numpy as np
from axi_client import pauses
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge
from cocotbext.axi import AxiLiteBus, AxiLiteMaster, AxiResp, AxiStreamBus, AxiStreamFrame, AxiStreamSource

ID, CONTROL, STATUS, WAITING, RELEASE, _, REALIGNED, COMMAND = range(8)
FLAGS, CEILINGS, SUMS, CELLS = 32, 0x800, 0x2800, 0x4000


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def rows_and_registers(dut):
    case = json.loads(Path("case.json").read_text())
    cocotb.start_soon(Clock(dut.aclk, 10, "ns").start())
    dut.aresetn.value = 0
    source = AxiStreamSource(AxiStreamBus.from_prefix(dut, "s_axis"), dut.aclk, dut.aresetn, False, byte_lanes=1)
    cpu = AxiLiteMaster(AxiLiteBus.from_prefix(dut, "s_axil"), dut.aclk, dut.aresetn, False)
    writes, reads = cpu.write_if, cpu.read_if
    channels = source, writes.aw_channel, writes.w_channel, writes.b_channel, reads.ar_channel, reads.r_channel
    for seed, channel in enumerate(channels):
        channel.set_pause_generator(pauses(seed))

    async def read(word, count=1, kind="<u4"):
        answer = await cpu.read(4 * word, count * np.dtype(kind).itemsize)
        assert answer.resp == AxiResp.OKAY
        return np.frombuffer(answer.data, kind).tolist()

    async def write(word, *values):
        assert (await cpu.write(4 * word, np.array(values, "<i4").tobytes())).resp == AxiResp.OKAY

    await ClockCycles(dut.aclk, 2)
    dut.aresetn.value = 1
    assert await read(ID) == [int.from_bytes(b"PSQM")]
    await write(CONTROL, 1)
    for symbol in [case["symbols"][0][:9], *case["symbols"]]:
        await source.send(AxiStreamFrame(symbol))
    await RisingEdge(dut.irq)
    assert await read(WAITING) == [2] and await read(REALIGNED) == [1]
    assert await read(FLAGS, 2) == case["flags"][:2]

    # The read of the sums comes while the command runs, and must wait for it.
    cells = np.array(case["cells"])
    floor = int(cells[0].mean())
    await write(CEILINGS, *[floor + 4096] * 64)
    await write(COMMAND, 1 << 13)
    assert await read(STATUS) == [1]
    sums = await read(SUMS + 2 * 56, 8, "<u8")
    assert np.abs(sums - np.exp2(10 + (cells[:2, 56:] - floor) / 256).sum(axis=0)).max() < 3

    await write(RELEASE, 2)
    assert await read(WAITING) == [1] and not dut.irq.value
    assert await read(CELLS, 64, "<i2") == case["cells"][2]
    for word, data in [(CONTROL, b"\0"), (WAITING, bytes(4)), (12, bytes(4)), (SUMS, bytes(4)), (CELLS, bytes(4))]:
        assert (await cpu.write(4 * word, data)).resp == AxiResp.SLVERR
    for word in RELEASE, COMMAND, 16, CEILINGS:
        assert (await cpu.read(4 * word, 4)).resp == AxiResp.SLVERR
    assert await read(CONTROL) == [1]
