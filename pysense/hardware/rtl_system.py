"""What a system needs beside the Verilog: psq_system.v's registers as a C header and a table, and a FuseSoC core."""

import textwrap
from collections.abc import Iterable
from typing import NamedTuple

import pysense
from pysense.engines.fixed.plans import IntegerPlan
from pysense.hardware import rtl_images

_SETTINGS = 0x4000
_ID = int.from_bytes(b"PSQ1")


class _Register(NamedTuple):
    name: str
    offset: int
    access: str
    meaning: str
    bits: tuple[tuple[str, int, str], ...] = ()


def _registers(plan: IntegerPlan) -> list[_Register]:
    table = 4 * plan.frame.fft_size
    control = ("IRQ_ENABLE", 0, "`irq` follows RECORD_READY"), ("KEEP_ALL", 1, "keep records without a detection too")
    status = (
        ("RECORD_READY", 0, "a record is kept; write 1 to release it"),
        ("SETTINGS_PENDING", 1, "a table is waiting to come into force, and writes to the settings wait for it"),
    )
    flags = ("DETECTED", 16, "statistic > threshold"), ("SILENT", 17, "the block held no power")
    return [
        _Register("ID", 0x00, "read", f'0x{_ID:08X}, "PSQ1"'),
        _Register("CONTROL", 0x04, "read, write", "0 after a reset", control),
        _Register("STATUS", 0x08, "read, write", "0 after a reset", status),
        _Register("BLOCKS", 0x0C, "read", "records since the reset; each counter wraps at 2^32"),
        _Register("DETECTIONS", 0x10, "read", "those that were detections"),
        _Register("MISSED", 0x14, "read", "records that were not kept, because the last had not been released"),
        _Register("STALLS", 0x18, "read", "clocks in which the input was offered and not taken"),
        _Register("REALIGNED", 0x1C, "read", "symbols that the input's `tlast` cut short"),
        _Register("RECORD_BLOCK", 0x20, "read", "the kept record's block number, from 0"),
        _Register("STATISTIC", 0x24, "read", "its statistic, signed: 2 words, the low one first"),
        _Register("THRESHOLD", 0x2C, "read", "its threshold, likewise"),
        _Register("BAND", 0x34, "read", "its first bin in bits 15:0, and its last in 31:16"),
        _Register("CLIPPED", 0x38, "read", "its I or Q values at or past full scale"),
        _Register("FLAGS", 0x3C, "read", "its saturated values in bits 15:0, and its gain index in 31:18", flags),
        _Register("GAINS", _SETTINGS, "write", f"the spare gains: {plan.gains.shape[1]} words"),
        _Register("WEIGHTS", _SETTINGS + table, "write", f"the spare weights: {_weight_count(plan)} words"),
        _Register("GAIN_SHIFT", _SETTINGS + 2 * table, "write", "the gain shift; puts the spare gains in force"),
        _Register("FLOOR", _SETTINGS + 3 * table, "write", "2^18 times the margin; puts the spare weights in force"),
    ]


def _weight_count(plan: IntegerPlan) -> int:
    return 0 if plan.weights is None else len(plan.weights)


def register_files(plan: IntegerPlan) -> dict[str, bytes]:
    """Return the C header and the register table, by name."""
    return {"psq_registers.h": _header(plan).encode(), "registers.md": _table(plan).encode()}


def _table(plan: IntegerPlan) -> str:
    lines = [
        "# The registers of psq_system",
        "",
        "Each is 32 bits. A write of fewer bytes, or an access that is not listed, gets SLVERR and changes nothing.",
        "",
        "| offset | register | access | meaning |",
        "| --- | --- | --- | --- |",
    ]
    for register in _registers(plan):
        lines.append(f"| 0x{register.offset:04X} | {register.name} | {register.access} | {register.meaning} |")
        lines += [f"| | bit {bit}: {name} | | {meaning} |" for name, bit, meaning in register.bits]
    return "\n".join(lines) + "\n"


def _initialiser(name: str, words: Iterable[int]) -> str:
    rows = textwrap.wrap(", ".join(f"0x{word:08X}u" for word in words), 92)
    return " \\\n    ".join([f"#define {name} {{", *rows]) + "}"


def _header(plan: IntegerPlan) -> str:
    offsets = []
    for register in _registers(plan):
        offsets.append(f"#define PSQ_REG_{register.name} 0x{register.offset:04X}u /* {register.meaning} */")
        offsets += [f"#define PSQ_{register.name}_{name} (UINT32_C(1) << {bit})" for name, bit, _ in register.bits]
    settings = [
        f"#define PSQ_GAIN_COUNT {plan.gains.shape[1]}u",
        f"#define PSQ_EXPORTED_GAIN_SHIFT ({plan.gain_shift})",
        _initialiser("PSQ_EXPORTED_GAINS", plan.gains[0]),
    ]
    if plan.weights is not None:
        settings += [
            f"#define PSQ_WEIGHT_COUNT {len(plan.weights)}u",
            f"#define PSQ_EXPORTED_FLOOR {rtl_images.floor_word(plan)}u",
            _initialiser("PSQ_EXPORTED_WEIGHTS", plan.weights),
        ]
    return _HEADER.format(id=_ID, offsets="\n".join(offsets), settings="\n".join(settings))


_HEADER = """\
/* Written by pysense export: the registers of psq_system. `base` is its address. */
#ifndef PSQ_REGISTERS_H
#define PSQ_REGISTERS_H

#include <stdbool.h>
#include <stdint.h>

#define PSQ_ID 0x{id:08X}u
#define PSQ_REGISTER(base, name) ((base)[PSQ_REG_##name / 4])

/* Offsets in bytes, and masks */
{offsets}

/* This export's settings. They suit any core of the same detector, frame, band and word lengths. */
{settings}

typedef struct {{
    int64_t statistic, threshold;
    uint32_t block, clipped;
    uint16_t first, last, saturated, gain_index;
    bool detected, silent;
}} psq_record;

/* Copy the kept record and release it, which also ends the interrupt. False if there is none. */
static inline bool psq_read_record(volatile uint32_t *base, psq_record *record) {{
    if (!(PSQ_REGISTER(base, STATUS) & PSQ_STATUS_RECORD_READY))
        return false;
    volatile uint32_t *statistic = &PSQ_REGISTER(base, STATISTIC), *threshold = &PSQ_REGISTER(base, THRESHOLD);
    uint32_t band = PSQ_REGISTER(base, BAND), flags = PSQ_REGISTER(base, FLAGS);
    record->statistic = (int64_t)((uint64_t)statistic[1] << 32 | statistic[0]);
    record->threshold = (int64_t)((uint64_t)threshold[1] << 32 | threshold[0]);
    record->block = PSQ_REGISTER(base, RECORD_BLOCK);
    record->clipped = PSQ_REGISTER(base, CLIPPED);
    record->first = (uint16_t)band;
    record->last = (uint16_t)(band >> 16);
    record->saturated = (uint16_t)flags;
    record->gain_index = (uint16_t)(flags >> 18);
    record->detected = (flags & PSQ_FLAGS_DETECTED) != 0;
    record->silent = (flags & PSQ_FLAGS_SILENT) != 0;
    PSQ_REGISTER(base, STATUS) = PSQ_STATUS_RECORD_READY;
    return true;
}}

/* Set the thresholds, which hold the false-alarm rate. */
static inline void psq_write_gains(volatile uint32_t *base, const uint32_t *gains, int32_t gain_shift) {{
    for (uint32_t i = 0; i < PSQ_GAIN_COUNT; i++)
        (&PSQ_REGISTER(base, GAINS))[i] = gains[i];
    PSQ_REGISTER(base, GAIN_SHIFT) = (uint32_t)gain_shift;
}}

#ifdef PSQ_WEIGHT_COUNT
/* Set each bin's floor, and the margin. */
static inline void psq_write_weights(volatile uint32_t *base, const uint32_t *weights, uint32_t floor_word) {{
    for (uint32_t i = 0; i < PSQ_WEIGHT_COUNT; i++)
        (&PSQ_REGISTER(base, WEIGHTS))[i] = weights[i];
    PSQ_REGISTER(base, FLOOR) = floor_word;
}}
#endif

#endif
"""


def fusesoc_core(plan: IntegerPlan, files: Iterable[str]) -> bytes:
    """Return a core file for these files of an export: the design, a lint, and the bench if they include it."""
    filesets: dict[str, list[str]] = {"rtl": [], "pins": [], "bench": []}
    for name in sorted(files):
        fileset = (
            "pins" if name == "bench/psq_pins.v" else "bench" if name.startswith(("bench/", "vectors/")) else "rtl"
        )
        attributes = {
            "v": "file_type: verilogSource-2005",
            "vh": "file_type: verilogSource-2005, is_include_file: true, include_path: .",
            "hex": f"file_type: user, copyto: {name}",  # the Verilog looks in the tool's own folder
        }.get(name.rpartition(".")[2])
        if attributes:
            filesets[fileset].append(f"      - {name}: {{{attributes}}}")
    lines = [
        "CAPI=2:",
        f"name: pysense:psq:{'blind' if plan.test == 'scan' else plan.test}:{pysense.__version__}",
        "description: A spectrum-sensing detector, written by pysense export",
        "filesets:",
        *(line for name, entries in filesets.items() if entries for line in (f"  {name}:", "    files:", *entries)),
        "targets:",
        "  default: {filesets: [rtl]}",
        "  lint: {filesets: [rtl, pins], toplevel: psq_pins, flow: lint, flow_options: {tool: verilator}}",
    ]
    if filesets["bench"]:
        lines.append("  sim: {filesets: [rtl, bench], toplevel: psq_bench, flow: sim, flow_options: {tool: icarus}}")
    return "\n".join([*lines, ""]).encode()
