"""The monitor for an FPGA: Verilog up to the occupancy mask, and C that joins its finds into transmissions."""

import warnings
from collections.abc import Sequence

from pysense.engines.fixed import tables
from pysense.engines.fixed.format import stored_bits
from pysense.engines.fixed.monitor import IntegerMonitorPlan
from pysense.frame import Frame
from pysense.hardware import rtl, rtl_images, rtl_levels, rtl_system, sources
from pysense.hardware.export import Export
from pysense.hardware.microcode.assembler import INSTRUCTION_BITS, WORD_BITS, Program, address_of
from pysense.hardware.microcode.block import monitor_program
from pysense.hardware.rtl_images import as_hex
from pysense.hardware.rtl_timing import Core

_SHARED = "butterfly combine delay fft input length multiply peak pipe power ram reorder rom round scale shift twiddle"
_LEFT_OUT = ("CMakeLists.txt", "measure.c", "measure.h")
_MOST_ROWS = 32
_MEMORY_ON_BUS, _LEAST_ADDRESS_BITS = 0x8000, 11
_BUSY_LOAD = 3  # the clocks of a band whose floor falls in every block, with the CPU's reads, over those of noise


def check(frame: Frame, core: Core) -> None:
    """Refuse what the monitor's Verilog cannot be built for."""
    rtl.check_size(frame.fft_size)
    if core.samples_per_clock != 1:
        raise ValueError("the monitor's Verilog takes 1 sample a clock: drop --samples-per-clock, or drop --monitor")


def noise_clocks(size: int, rows: int) -> int:
    """Return about how long the core takes for a block of noise: its passes over cells and bins, and their starts."""
    return size * (13 * rows // 2 + 80) + 170 * rows + 5000


def with_verilog(c: Export, plan: IntegerMonitorPlan) -> Export:
    """Return the C export of this plan with the Verilog, and the core's driver."""
    clocks = {"block_clocks": plan.frame.block_length, "noise_clocks": noise_clocks(plan.frame.fft_size, plan.rows)}
    if (busy := _BUSY_LOAD * clocks["noise_clocks"]) > plan.frame.block_length:
        warnings.warn(_stall_advice(plan.frame, busy), stacklevel=2)
    shared = sources.files_in("rtl/src")
    design = {f"src/psq_{name}.v": shared[f"psq_{name}.v"] for name in _SHARED.split()} | _images(plan)
    instructions, memory = (program := monitor_program(plan)).assemble()
    design |= {
        "program.hex": _image(instructions, INSTRUCTION_BITS),
        "memory.hex": _image(memory, WORD_BITS),
        "nonzero.hex": _image([word != 0 for word in memory], 1),
        "include/psq_core_words.h": _words_header(program),
        "psq_parameters.vh": _parameters(plan, _address_bits(instructions), _address_bits(memory)),
    }
    files = {name: data for name, data in c.files.items() if name not in _LEFT_OUT} | design
    files |= sources.files_in("rtl") | sources.files_in("rtl/monitor")
    files |= {f"bench/{name}": data for name, data in sources.files_in("rtl/bench").items() if name.endswith(".awk")}
    for folder in ("src", "include", "bench"):
        files |= {f"{folder}/{name}": data for name, data in sources.files_in(f"rtl/monitor/{folder}").items()}
    listed = [name for name in files if not name.startswith(("vectors/", "bench/psq_bench"))]
    files["psq.core"] = rtl_system.fusesoc_core("monitor", listed)
    return Export(files, c.facts | {"rtl": clocks | {"top": "psq_monitor"}})


def _stall_advice(frame: Frame, busy: int) -> str:
    needed = _BUSY_LOAD * noise_clocks(frame.fft_size, _MOST_ROWS)
    symbols = _MOST_ROWS * -(-needed // (_MOST_ROWS * frame.symbol_length))
    return (
        f"the monitor cannot keep up with a sample a clock, so the input will stall: a block comes in "
        f"{frame.block_length:,} clocks, and takes up to {busy:,} in a busy band. It would with --symbols {symbols}, "
        f"or with a clock of {-(-busy // frame.block_length)} times the sample rate. A CPU's own time comes on top"
    )


def _address_bits(words: Sequence[int]) -> int:
    return max((len(words) - 1).bit_length(), _LEAST_ADDRESS_BITS)


def _image(words: Sequence[int], bits: int) -> bytes:
    filled = [*words, *[0] * ((1 << _address_bits(words)) - len(words))]
    return "".join(f"{word % (1 << bits):x}\n" for word in filled).encode()


def _words_header(program: Program) -> bytes:
    lines = [
        f"#define PSQ_CORE_{name.upper()} {_MEMORY_ON_BUS + address_of(words):#x}u /* [{words.length}] */\n"
        for name, words in program.named.items()
    ]
    return "".join(["/* Written by pysense export: the words of this core's memory, on the bus. */\n", *lines]).encode()


def _images(plan: IntegerMonitorPlan) -> dict[str, bytes]:
    size, format = plan.frame.fft_size, plan.format
    files = rtl_levels.images(plan) | {"twiddles.hex": rtl_images.twiddles(size, format)}
    if plan.frame.window:
        window = tables.twiddles_and_window(plan.frame, format)[-size:] >> (stored_bits(format) - format.twiddle_bits)
        files["window.hex"] = as_hex(window, format.twiddle_bits)
    return files


def _parameters(plan: IntegerMonitorPlan, program_bits: int, memory_bits: int) -> bytes:
    frame, format = plan.frame, plan.format
    rounding, shift = rtl_levels.as_factor(plan.row.rounding)
    values = {
        "FFT_SIZE": frame.fft_size,
        "ROWS": plan.rows,
        "ROW_SYMBOLS": plan.row.frame.symbols,
        "GUARD": frame.guard,
        "INPUT_BITS": format.input_bits,
        "DATA_BITS": format.data_bits,
        "TWIDDLE_BITS": format.twiddle_bits,
        "WINDOWED": int(bool(frame.window)),
        "ROUNDING": f"31'd{rounding}",
        "ROUNDING_SHIFT": shift - 2 + 2 * format.input_bits,
        "WIDTH_COUNT": len(plan.widths),
        "WIDTHS": f"{11 * len(plan.widths)}'b" + "".join(f"{width:011b}" for width in plan.widths[::-1]),
        "PROGRAM_BITS": program_bits,
        "MEMORY_BITS": memory_bits,
    }
    return rtl.parameter_header("psq_monitor", values, {})
