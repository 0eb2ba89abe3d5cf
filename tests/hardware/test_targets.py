"""The emulation itself, on the Cortex-M4. `make targets` runs every detector on every processor."""

import json
import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from pysense.hardware.instructions import figures

import pysense as ps
from pysense.cli.main import main
from pysense.engines import _fixed
from pysense.hardware import stimulus
from pysense.hardware.emulation import Board
from pysense.hardware.export import c_export, firmware_plan
from pysense.hardware.folder import write_folder
from pysense.hardware.targets import TARGETS


def needs(name):
    if missing := TARGETS[name].missing_packages():
        pytest.skip(f"needs {' '.join(missing)}")
    return TARGETS[name]


@pytest.fixture(scope="module")
def m4(tmp_path_factory):
    return Board(needs("cortex-m4"), tmp_path_factory.mktemp("m4"))


def blind_plan(frame, order=0, **bits):
    return firmware_plan(ps.BlindDetector(frame, order=order), ps.FixedFormat(**bits))


def exported(folder, plan, given):
    export = c_export(plan, given, {})
    write_folder(folder, export.files, export.facts)
    return folder


@pytest.mark.parametrize(("size", "input_bits", "data_bits"), [(16, 16, 16), (32, 16, 8), (16, 12, 16), (32, 8, 11)])
@pytest.mark.parametrize("window", [None, "hann"])
def test_the_dsp_instructions_give_the_hosts_bits_at_every_level(m4, tmp_path, size, input_bits, data_bits, window):
    plan = blind_plan(ps.Frame(size, 4, 1, window), input_bits=input_bits, data_bits=data_bits)
    rng, top = np.random.default_rng(size), 1 << input_bits - 1
    peaks = np.repeat(np.geomspace(1, 2 * top, 200).astype(int), size + 1)[:, None]
    codes = np.clip(rng.integers(-peaks, peaks + 1, (len(peaks), 2)), -top, top - 1).astype(np.int32)
    assert "50 decisions" in m4.check(exported(tmp_path, plan, stimulus.Stimulus(codes, "levels", [])))


def test_codes_beyond_the_input_word_are_clipped(m4, tmp_path):
    plan = blind_plan(ps.Frame(16, 4), input_bits=12)
    codes = np.random.default_rng(1).integers(-4000, 4000, (640, 2), np.int32)
    assert "passed" in m4.check(exported(tmp_path, plan, stimulus.Stimulus(codes, "too loud", [])))


def test_a_difference_on_the_target_fails(m4, tmp_path):
    plan = blind_plan(ps.Frame(16, 4))
    scales = exported(tmp_path, plan, stimulus.made_up(plan)) / "vectors" / "scale_expected.hex"
    scales.write_text(scales.read_text()[:9] + "7f\n")
    with pytest.raises(ValueError, match=r"cortex-m4: .*stage scale, index 3: expected 7f"):
        m4.check(tmp_path)


def test_the_count_is_that_of_qemus_own_log(tmp_path):
    """Stepping singly, QEMU logs a line an instruction, which ends in its function's name."""
    target, log = needs("cortex-m4"), tmp_path / "log"
    logged = target.emulator.replace("-kernel", f"-singlestep -d exec,nochain -D {log} -kernel")
    board = Board(replace(target, emulator=logged), tmp_path)
    plan = blind_plan(ps.Frame(16, 2))
    given = stimulus.Stimulus(stimulus.quiet_and_busy(plan), "two blocks", [])
    cost = board.cost(exported(tmp_path / "export", plan, given), plan, given)
    functions = [line.split()[-1] for line in log.read_text().splitlines() if line.startswith("Trace")]
    outside = np.flatnonzero(np.array(functions) == "measure")
    pushes = [end - start - 1 for start, end in pairwise(outside) if functions[start + 1] == "push"]
    assert np.concatenate([cost.whole, cost.spread]).ravel() == pytest.approx(pushes, abs=3)
    assert figures(cost)["instructions_a_symbol"] == pytest.approx(np.mean(pushes[:4]), abs=3)


@pytest.mark.parametrize(("order", "steps"), [(0, 32), (2, 64)])
@pytest.mark.parametrize("symbols", [1, 5, 16, 70])
def test_a_spread_decision_keeps_to_its_steps_a_symbol(order, steps, symbols):
    plan = blind_plan(ps.Frame(32, symbols), order)
    samples = stimulus.from_codes(np.tile(stimulus.quiet_and_busy(plan), (2, 1)), 16)
    scale, scores = 0, 5
    _, events = _fixed.Core(plan, "portable").trace(samples, 1 << scale | 1 << scores, spread=True)
    between_symbols = np.diff(np.flatnonzero(events[:, 0] == scale)) - 1
    assert between_symbols.max() == math.ceil(steps / symbols)


def test_profile_counts_instructions(capsys):
    needs("cortex-m4")
    assert main(["profile", "--target", "cortex-m4", "--fft-size", "32", "--rate", "32k", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    counts = {name: found["worst"] for name, found in report["instructions"].items()}
    assert 32 * 5 < counts["symbol"] < counts["spread_symbol"] < counts["block_end"]
    assert counts["decision"] > 32 * 33 // 2  # the windows
    assert report["instructions"]["symbol"]["median"] < report["instructions_a_symbol"] < counts["block_end"]
    assert report["instructions_a_second"] == 1000 * counts["spread_symbol"]
    assert report["bytes"]["ram"] > 32 * 8 and report["bytes"]["flash"] > 0 and report["bytes"]["stack"] > 0


def test_a_plan_too_large_for_the_board_is_refused(capsys):
    needs("cortex-m0")
    assert main(["profile", "--target", "cortex-m0", "--fft-size", "1024", "--symbols", "2"]) == 2
    assert "does not fit the emulated board" in capsys.readouterr().err
