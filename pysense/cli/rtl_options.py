"""The options of `export` that say how the Verilog is built."""

import argparse
from dataclasses import fields
from typing import Any

from pysense.hardware.rtl_timing import BIN_ORDERS, Core
from pysense.text import flag


def add_rtl_arguments(parser: argparse.ArgumentParser) -> None:
    """Add --rtl, and the options that `core_from` reads."""
    add = parser.add_argument_group("Verilog").add_argument
    add("--rtl", action="store_true", help="write the detector or the monitor as Verilog for an FPGA, not as C")
    add("--samples-per-clock", type=int, metavar="N", help="1, 2 or 4 (default: 1)")
    add(
        "--parallel",
        type=int,
        metavar="N",
        help="the search's windows a clock, or the LMP test's filters (default: the fewest that keep up)",
    )
    add("--bins-in", choices=BIN_ORDERS, help="leave out the FFT, and take bins in this order from your own")
    add("--axi", action="store_true", default=None, help="add AXI4-Lite registers, an interrupt and a C header")


def core_from(args: argparse.Namespace) -> Core:
    """Return how to build the Verilog."""
    given = {field.name: value for field in fields(Core) if (value := getattr(args, field.name)) is not None}
    if given and not args.rtl:
        raise ValueError(f"{flag(next(iter(given)))} is for the Verilog: add --rtl")
    return Core(**given)


def verilog_needs(manifest: dict[str, Any]) -> list[str]:
    """Return a summary's lines about the Verilog."""
    rtl, formats = manifest["rtl"], manifest["formats"]
    taken = f"samples   {formats['input_bits']} bits"
    if manifest["test"] == "monitor":
        return [
            f"{taken}, 1 a clock",
            f"module    {rtl['top']}: floor, search and occupancy mask. Transmissions are joined in C, on a CPU",
            f"clocks    {rtl['block_clocks']:,} in a block, about {rtl['noise_clocks']:,} to decide one of noise",
        ]
    if rtl["bins_in"]:
        taken = f"bins      {formats['data_bits']} bits, in {rtl['bins_in']} order"
    work = "search" if manifest["test"] == "scan" else "test"
    return [
        f"{taken}, {rtl['samples_per_clock']} a clock",
        f"module    {rtl['top']}" + (f", with --parallel {rtl['parallel']}" if rtl["parallel"] > 1 else ""),
        f"clocks    {rtl['search_clocks']:,} for a {work}, {rtl['record_latency']:,} from a block to its record",
    ]
