"""Runs inside Icarus: drives psq_monitor with cocotbext-axi. clients.py writes case.json, and starts it."""

import json
from pathlib import Path

import cocotb
import numpy as np
from axi_client import pauses
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge
from cocotbext.axi import (
    AxiLiteBus,
    AxiLiteMaster,
    AxiResp,
    AxiStreamBus,
    AxiStreamFrame,
    AxiStreamSink,
    AxiStreamSource,
)

ID, CONTROL, HALT, WAITING, GO, _, REALIGNED = range(7)
FLAGS, LIMITS, CELLS, MEMORY = 32, 0x400, 0x4000, 0x8000
IDLE, SEARCHED = 1, 2


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def rows_and_registers(dut):
    case = json.loads(Path("case.json").read_text())
    cocotb.start_soon(Clock(dut.aclk, 10, "ns").start())
    dut.aresetn.value = 0
    source = AxiStreamSource(AxiStreamBus.from_prefix(dut, "s_axis"), dut.aclk, dut.aresetn, False, byte_lanes=1)
    masks = AxiStreamSink(AxiStreamBus.from_prefix(dut, "m_axis_mask"), dut.aclk, dut.aresetn, False)
    cpu = AxiLiteMaster(AxiLiteBus.from_prefix(dut, "s_axil"), dut.aclk, dut.aresetn, False)
    writes, reads = cpu.write_if, cpu.read_if
    channels = source, masks, writes.aw_channel, writes.w_channel, writes.b_channel, reads.ar_channel, reads.r_channel
    for seed, channel in enumerate(channels):
        channel.set_pause_generator(pauses(seed))

    async def read(word, count=1, kind="<u4"):
        answer = await cpu.read(4 * word, count * np.dtype(kind).itemsize)
        assert answer.resp == AxiResp.OKAY
        return np.frombuffer(answer.data, kind).tolist()

    async def write(word, *values):
        assert (await cpu.write(4 * word, np.array(values, "<i4").tobytes())).resp == AxiResp.OKAY

    async def assert_refused(read_words, written_words):
        for word in read_words:
            assert (await cpu.read(4 * word, 4)).resp == AxiResp.SLVERR
        for word in written_words:
            assert (await cpu.write(4 * word, bytes(4))).resp == AxiResp.SLVERR

    await ClockCycles(dut.aclk, 2)
    dut.aresetn.value = 1
    assert await read(ID) == [int.from_bytes(b"PSQM")]
    await write(CONTROL, 1)
    for symbol in [case["symbols"][0][:9], *case["symbols"]]:
        await source.send(AxiStreamFrame(symbol))
    await RisingEdge(dut.irq)
    assert await read(HALT, 2) == [IDLE, 3] and await read(REALIGNED) == [1]
    assert await read(FLAGS, 3) == case["flags"]
    await assert_refused([GO, 16, LIMITS, 0xFFFF], [WAITING, 12, CELLS, 0xFFFF])
    assert (await cpu.write(4 * CONTROL, b"\0")).resp == AxiResp.SLVERR

    await write(GO, 0)
    await assert_refused([FLAGS, CELLS, MEMORY], [GO, LIMITS, MEMORY])  # while the core works
    assert await read(HALT) == [0] and not dut.irq.value
    await RisingEdge(dut.irq)
    assert await read(HALT) == [SEARCHED] and await read(MEMORY, 64, "<i4") == case["floor"]
    assert await read(CELLS + 2 * 512, 64, "<i2") == case["last_cells"]

    await write(CONTROL, 0)  # so that it goes on alone
    assert list((await masks.recv()).tdata) == case["mask"]
    assert await read(WAITING) == [1] and not dut.irq.value
