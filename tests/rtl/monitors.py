"""Simulates the monitor's Verilog with its C. `make rtl` runs this file; its name keeps it out of `make test`."""

import shutil
import traceback
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from monitor_trials import as_int16, band_signal, codes, integer_plan, noise
from outside import recordings_folder
from simulated_monitor import assert_passes, detections_of, export, make, run_on, scanned

import pysense as ps
from pysense.engines import _fixed
from pysense.hardware.microcode.assembler import Program
from pysense.hardware.microcode.block import monitor_program
from pysense.hardware.rtl_monitor import noise_clocks
from pysense.recordings.opening import open_recording

pytestmark = pytest.mark.filterwarnings("ignore:.* cannot keep up")


def assert_finds_what_the_scan_does(folder):
    with open_recording(recordings_folder() / "rtlsdr_868.950M_1M6_samples2.cu8") as recording:
        iq = as_int16(recording.read()[330_000:420_000])
    found, _ = detections_of(folder, iq)
    assert found == scanned(folder, iq) and any(one["kind"] == "burst" for one in found)


def assert_noise_takes_the_stated_clocks(folder):
    _, clocks = detections_of(folder, codes(noise(np.random.default_rng(0), 40)))
    assert clocks["in the core"] == pytest.approx(noise_clocks(128, 16), rel=0.15)


def assert_every_line_of_the_program_ran(folder, plan):
    """A function's instructions are written out wherever it is called. One place is enough."""
    lines, emit = [], Program._emit

    def traced(*arguments):
        instruction = emit(*arguments)
        callers = [call for call in traceback.extract_stack() if "microcode" in call.filename]
        lines.append({(call.filename, call.lineno) for call in callers})
        return instruction

    with mock.patch.object(Program, "_emit", traced):
        monitor_program(plan)
    ran = np.loadtxt(folder / "build/profile.txt", int)[:, 0]
    assert set().union(*lines) == set().union(*(lines[address] for address in ran))


def assert_calls_give_the_same(folder, usual, keener):
    """A faint signal comes and goes, so that the long windows' state matters at every call."""
    rng = np.random.default_rng(1)
    iq = codes(noise(rng, 60.5) + band_signal(rng, 60.5, 30, 50, -2) * (np.arange(121 * 1024) // 2048 % 8 > 2))
    core = _fixed.Monitor(usual, traced=True)
    calls = [
        lambda: core.skipped(1000),
        lambda: core.set_floor(np.where(np.arange(130) == 128, 5000, core.get_floor()), False),
        lambda: core.hold_floor(True),
        lambda: core.set_sensitivity(keener),
        lambda: core.ignore(40, 43, True),
        lambda: core.gain_changed(-21771),
        core.retuned,
        core.finish,
    ]
    for step, call in enumerate(calls):
        core.push(iq[step * 8 * 2048 :][: 8 * 2048].astype(np.int32))
        call()
    expected = np.column_stack([core.take(stage).ravel() for stage in ("floor", "found")])
    since = expected[:, 1] >> 16 & 0xFFF
    assert ((since > 0x800) & (since < 0x1000 - 16)).any(), "a window of four blocks or more"
    shutil.copy(Path(__file__).with_name("monitor_calls.c"), folder)
    assert make(folder, "build/monitor_calls").returncode == 0
    run = run_on(folder, "monitor_calls", iq)
    assert np.array_equal(np.array(run.stdout.split(), int).reshape(-1, 2), expected)


def assert_a_changed_table_shows(folder):
    for image, bit in [("window", 0), ("logs", 0), ("falling", 22)]:
        path = folder / f"{image}.hex"
        original = path.read_text()
        words = [int(word, 16) for word in original.split()]
        words[37] ^= 1 << bit
        path.write_text("".join(f"{word:x}\n" for word in words))
        run = make(folder, "check")
        assert run.returncode != 0 and "FAILED: stage" in run.stdout, image
        path.write_text(original)


def test_the_usual_monitor(tmp_path):
    """One test, since the build takes most of the time."""
    folder, plans = tmp_path / "my design", (integer_plan(), integer_plan(margin_db=0))
    export(folder, *plans)
    assert_passes(folder)
    assert_every_line_of_the_program_ran(folder, plans[0])
    assert_finds_what_the_scan_does(folder)
    assert_noise_takes_the_stated_clocks(folder)
    assert_calls_give_the_same(folder, *plans)
    assert_a_changed_table_shows(folder)


def test_long_rows_keep_up_with_a_sample_a_clock(tmp_path):
    format = ps.FixedFormat(input_bits=18, data_bits=18, twiddle_bits=17)
    export(tmp_path, plan := integer_plan(format, frame=ps.Frame(64, 11 * 41, 3, "hann"), ignore=[(0, 2)]))
    assert plan.rows == 11
    assert assert_passes(tmp_path)["stalled"] == 0
