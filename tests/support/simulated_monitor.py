"""Builds and runs `export --rtl --monitor` under Verilator."""

import contextlib
import io
import json
import re
import subprocess
from dataclasses import replace

import numpy as np

from pysense.cli.main import main
from pysense.hardware import traffic
from pysense.hardware.folder import write_folder
from pysense.hardware.monitor import monitor_export
from pysense.hardware.rtl_monitor import with_verilog

KEYS = ("kind", "sample_start", "sample_count", "bin_first", "bin_last", "artifact")


def make(folder, *goals):
    return subprocess.run(["make", "-s", "-C", folder, "CFLAGS=-O0", *goals], capture_output=True, text=True)


def clocks_in(report):
    """The bench's figures: clocks a block, and stalled clocks in all."""
    figures = re.search(r"(\d+) in the core, (\d+) with the bus, (\d+) at worst; (\d+) stalled", report).groups()
    return dict(zip(("in the core", "with the bus", "at worst", "stalled"), map(int, figures), strict=True))


def awkward_symbols(frame, bits):
    """Rows of noise under one step, of silence at either end, of a constant, and of the extreme codes."""
    rng, top = np.random.default_rng(4), 1 << (bits - 1)
    shape = (max(frame.symbols, 4), frame.symbol_length, 2)
    clicks = [np.rint(rng.normal(0, 0.4, shape)).clip(-1, 1) * step for step in (1, top // 3, top - 1)]
    odd = np.rint(rng.normal(0, top / 100, shape))
    odd[0, : frame.guard + frame.fft_size // 8], odd[1, -frame.fft_size // 8 :], odd[2] = 0, 0, -top
    odd[3] = rng.choice([-top, top - 1], shape[1:])
    return np.concatenate([*clicks, odd]).reshape(-1, 2)


def noise_with(powers, frame, unit):
    """Symbols whose bins have these powers, in codes of `unit`."""
    bins = np.sqrt(powers) * (np.random.default_rng(5).normal(size=(*powers.shape, 2)) @ [1, 1j])
    symbols = np.fft.ifft(np.fft.ifftshift(bins, -1), norm="ortho") * unit
    iq = np.concatenate([symbols[..., frame.fft_size - frame.guard :], symbols], axis=-1).ravel()
    return np.rint(iq.view(float)).reshape(-1, 2)


def restless_floor(frame, bits):
    """From power-on, each thing that makes the floor fall or step, so that the core runs its whole program."""
    size = frame.fft_size
    powers = np.ones((15, frame.symbols, size))
    powers[0] = 0
    powers[1:3, :, size // 8 : size // 8 + 2] = 1e5  # switched on out of silence
    powers[1:4, :, size // 4 : size // 2] = 2.5  # a faint part of the band that falls
    powers[1:5, :, -size // 8 : 2 - size // 8] = 1e3  # a steady signal that ends
    powers[6:8] = powers[9:11] = 1e3  # a wide signal, taken for a gain step until it pauses
    powers[7:11:3, frame.symbols // 2 :, size // 8 :] = 1
    powers[12:] = 1 / 30
    return noise_with(powers, frame, 2.0 ** (bits - 10))


def export(folder, *plans, opening=restless_floor):
    """With vectors of an opening, made-up traffic, awkward symbols, and then a block that is cut short."""
    frame, bits = plans[0].frame, plans[0].format.input_bits
    given = traffic.made_up_traffic(frame, bits)
    rest = given.codes[5 * frame.block_length :][: frame.block_length * 3 // 4 + 5]
    parts = [opening(frame, bits), given.codes, awkward_symbols(frame, bits), rest]
    given = replace(given, codes=np.concatenate(parts).astype(given.codes.dtype))
    c = monitor_export([plans], given, {}, {"pfa": [0], "margin_db": [0] * len(plans)})
    exported = with_verilog(c, plans[0])
    write_folder(folder, exported.files, exported.facts)


def assert_passes(folder):
    run = make(folder, "lint", "check", "example")
    assert run.returncode == 0 and "passed: every stage" in run.stdout, run.stdout + run.stderr
    return clocks_in(run.stderr)


def run_on(folder, program, codes):
    return subprocess.run([f"build/{program}"], input=codes.tobytes(), cwd=folder, capture_output=True, check=True)


def detections_of(folder, codes):
    run = run_on(folder, "example", codes)
    return [json.loads(line) for line in run.stdout.splitlines()], clocks_in(run.stderr.decode())


def scanned(folder, codes, *options):
    codes.tofile(path := folder / "air.cs16")
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main(["scan", str(path), "--engine", "fixed", "--cold", "--json", *options]) == 0
    return [{key: json.loads(line)[key] for key in KEYS} for line in printed.getvalue().splitlines()]
