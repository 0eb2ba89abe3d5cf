"""The export under tools that others wrote: cocotbext-axi on Icarus, and FuseSoC. `make rtl` runs this file."""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from monitor_trials import integer_plan

import pysense as ps
from pysense.cli.main import main
from pysense.engines import _fixed
from pysense.engines.fixed.format import fraction_bits
from pysense.hardware import rtl_images, stimulus
from pysense.hardware.export import firmware_plan
from pysense.hardware.folder import write_folder
from pysense.hardware.rtl import rtl_export
from pysense.hardware.rtl_timing import Core

pytestmark = pytest.mark.filterwarnings("ignore:Python runners", "ignore:.* cannot keep up")

FRAME, FORMAT = ps.Frame(64, 4, 4), ps.FixedFormat()


def beats_of(parts, per_clock):
    return [int.from_bytes(beat.astype("<i2").tobytes(), "little") for beat in parts.reshape(-1, 2 * per_clock)]


def records_of(decisions, has_gain_index=False):
    def record(d):
        fields = [(d["statistic"], 64), (d["threshold"], 64), (d["band"][0], 16), (d["band"][1], 16)]
        fields += [(d["clipped"], 32), (d["saturated"], 16), (d["detected"], 1), (d["silent"], 1)]
        value = int(d["gain_index"]) * has_gain_index
        for field, bits in reversed(fields):
            value = value << bits | int(field) % (1 << bits)
        return value

    return [record(decision) for decision in decisions]


def four_blocks(plan):
    """Noise, a signal twice, and the most negative code."""
    return stimulus.made_up(plan).codes.reshape(11, -1, 2)[[0, 3, 3, 7]].reshape(-1, 2)


def drive(folder, plan, core, case, other):
    exported = rtl_export(plan, None, {}, core)
    write_folder(folder, exported.files, exported.facts)
    settings = {"GAINS": other.gains[0].tolist(), "GAIN_SHIFT": [other.gain_shift]}
    settings |= {"WEIGHTS": other.weights.tolist(), "FLOOR": [rtl_images.floor_word(other)]}
    run_client(folder, "psq_system", "axi_client", case | {"settings": settings})


def run_client(folder, module, client, case):
    from cocotb.runner import get_results, get_runner

    (folder / "case.json").write_text(json.dumps(case))
    header = (folder / "psq_parameters.vh").read_text()
    parameters = {name: re.search(rf"define PSQ_{name} (.*)", header)[1] for name in re.findall(r"\.(\w+)\(`", header)}
    icarus = get_runner("icarus")
    top = {"hdl_toplevel": module, "build_dir": folder / "build"}
    icarus.build(sources=sorted(folder.glob("src/*.v")), parameters=parameters, timescale=("1ns", "1ns"), **top)
    assert get_results(icarus.test(test_module=client, test_dir=folder, **top)) == (1, 0)


@pytest.fixture(autouse=True)
def client_on_the_path(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parent)


def test_samples_and_registers(tmp_path):
    plan, other = (
        firmware_plan(ps.BlindDetector(FRAME, noise=noise, pfa=pfa, margin_db=margin), FORMAT)
        for noise, pfa, margin in [(1e-3, 1e-3, 0), (2e-3, 0.05, 1)]
    )
    codes = four_blocks(plan)
    samples, (engine, other_engine) = codes.astype(np.int16), (_fixed.Core(p, "portable") for p in (plan, other))
    bins, scales, *_ = engine.bins(samples, np.arange(64, dtype=np.uint32))
    symbols = [
        {"beats": beats_of(symbol, 2), "scale": 0, "bins": beats_of(spectrum, 2), "bin_scale": int(scale)}
        for symbol, spectrum, scale in zip(codes.reshape(16, -1), bins.reshape(16, -1), scales.ravel(), strict=True)
    ]
    records = {"records": records_of(engine.run(samples)[0]), "new_records": records_of(other_engine.run(samples)[0])}
    drive(tmp_path, plan, Core(2, axi=True), {"symbols": symbols, **records}, other)


def test_bins_from_numpys_fft(tmp_path):
    plan, other = (
        firmware_plan(ps.SubspaceDetector(FRAME, band=(29, 36), order=1, noise=noise, pfa=pfa), FORMAT)
        for noise, pfa in [(1e-3, 0.01), (2e-3, 0.05)]
    )
    samples = stimulus.from_codes(four_blocks(plan), 16).reshape(16, -1)[:, FRAME.guard :]
    natural = stimulus.to_codes((np.fft.fft(samples) / 64).ravel(), 16).reshape(16, 64, 2)
    assert natural[-1, 0].tolist() == [-32768, -32768], "the largest power that a bin can have"
    shifted = np.fft.fftshift(natural, axes=1)
    sent = [15, 200, 0] + [15] * 13  # two are out of range
    scales = np.clip(sent, 14, 29)
    exponents = fraction_bits(FORMAT, FRAME) - 2 * scales[:, None]
    powers = np.floor(np.ldexp((shifted.astype(float) ** 2).sum(axis=2), exponents) + 0.5).astype(np.int64)
    sums = powers.reshape(4, 4, 64).sum(axis=1).astype(np.uint64)
    symbols = [
        {"beats": beats_of(natural[i], 4), "scale": sent[i], "bins": beats_of(shifted[i], 4), "bin_scale": int(scale)}
        for i, scale in enumerate(scales)
    ]
    old, new = (records_of(_fixed.Core(p, "portable").decide(sums), True) for p in (plan, other))
    case = {"symbols": symbols, "records": old, "new_records": new}
    drive(tmp_path, plan, Core(4, bins_in="natural", axi=True), case, other)


def test_the_monitors_ports(tmp_path):
    frame = ps.Frame(64, 2, 0, "hann")
    assert main(f"export {tmp_path} --rtl --monitor --fft-size 64 --symbols 2 --no-vectors".split()) == 0
    codes = np.random.default_rng(0).integers(-300, 300, (3, 64, 2), dtype=np.int16)
    codes[:, :, 0] += np.rint(3000 * np.cos(np.arange(64))).astype(np.int16)
    codes[2, 20] = 30_000
    monitor = _fixed.Monitor(integer_plan(frame=frame), traced=True)
    monitor.push(codes.reshape(-1, 2).astype(np.int32))
    case = {stage: monitor.take(stage).ravel().tolist() for stage in ("flags", "floor")}
    case |= {"last_cells": monitor.take("cells").ravel()[-64:].tolist(), "mask": monitor.occupied().tolist()}
    case["symbols"] = [beats_of(symbol, 1) for symbol in codes]
    assert case["flags"] == [0, 0, 4] and any(case["mask"])
    run_client(tmp_path, "psq_monitor", "monitor_client", case)
    lint = [Path(sys.executable).with_name("fusesoc"), "--cores-root", ".", "run", "--target", "lint"]
    run = subprocess.run([*lint, "pysense:psq:monitor"], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr


def test_fusesoc_lints_and_simulates_an_export(tmp_path):
    design = ["--detector", "energy", "--band", "3:4", "--fft-size", "64", "--symbols", "3", "--noise-dbfs", "-30"]
    assert main(["export", str(tmp_path / "fpga"), "--rtl", "--axi", "--bins-in", "shifted", *design]) == 0
    fusesoc = [Path(sys.executable).with_name("fusesoc"), "--cores-root", "fpga", "run", "--target"]
    for target in ("lint", "sim"):
        run = subprocess.run([*fusesoc, target, "pysense:psq:energy"], cwd=tmp_path, capture_output=True, text=True)
        assert run.returncode == 0, run.stdout + run.stderr
    assert "PASSED" in run.stdout and "FAILED" not in run.stdout
