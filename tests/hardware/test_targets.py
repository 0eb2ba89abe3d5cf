"""The emulation itself, and the kernels of single processors. `make targets` runs every detector on every processor."""

import functools
import json
import math
import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import pysense as ps
from pysense.cli.main import main
from pysense.engines import _fixed
from pysense.hardware import stimulus
from pysense.hardware.costs import figures
from pysense.hardware.emulation import Board
from pysense.hardware.export import c_export, firmware_plan
from pysense.hardware.folder import write_folder
from pysense.hardware.sources import core_folder
from pysense.hardware.targets import TARGETS


def needs(name):
    if missing := TARGETS[name].missing():
        pytest.skip(missing)
    return TARGETS[name]


@pytest.fixture(scope="module")
def boards(tmp_path_factory):
    return functools.cache(lambda name: Board(needs(name), tmp_path_factory.mktemp(name)))


@pytest.fixture(params=["cortex-m4", "cortex-m55", "rv32imc"])
def tuned(request, boards):
    return boards(request.param)


def blind_plan(frame, order=0, **bits):
    return firmware_plan(ps.BlindDetector(frame, order=order), ps.FixedFormat(**bits))


def exported(folder, plan, given):
    export = c_export(plan, given, {})
    write_folder(folder, export.files, export.facts)
    return folder


@pytest.mark.parametrize(
    ("size", "input_bits", "data_bits"),
    [(16, 16, 16), (32, 16, 8), (16, 12, 16), (32, 8, 11), (24, 16, 16)],
)
@pytest.mark.parametrize("window", [None, "hann"])
def test_tuned_kernels_give_the_hosts_bits_at_every_level(tuned, tmp_path, size, input_bits, data_bits, window):
    plan = blind_plan(ps.Frame(size, 4, 1, window), input_bits=input_bits, data_bits=data_bits)
    rng, top = np.random.default_rng(size), 1 << input_bits - 1
    peaks = np.repeat(np.geomspace(1, 2 * top, 200).astype(int), size + 1)[:, None]
    codes = np.clip(rng.integers(-peaks, peaks + 1, (len(peaks), 2)), -top, top - 1).astype(np.int32)
    assert "50 decisions" in tuned.check(exported(tmp_path, plan, stimulus.Stimulus(codes, "levels", [])))


def test_codes_beyond_the_input_word_are_clipped(tuned, tmp_path):
    plan = blind_plan(ps.Frame(16, 4), input_bits=12)
    codes = np.random.default_rng(1).integers(-4000, 4000, (640, 2), np.int32)
    assert "passed" in tuned.check(exported(tmp_path, plan, stimulus.Stimulus(codes, "too loud", [])))


def test_a_difference_on_the_target_fails(boards, tmp_path):
    plan = blind_plan(ps.Frame(16, 4))
    scales = exported(tmp_path, plan, stimulus.made_up(plan)) / "vectors" / "scale_expected.hex"
    scales.write_text(scales.read_text()[:9] + "7f\n")
    with pytest.raises(ValueError, match=r"cortex-m4: .*stage scale, index 3: expected 7f"):
        boards("cortex-m4").check(tmp_path)


def test_a_different_decision_fails_a_measurement(boards, tmp_path):
    plan = blind_plan(ps.Frame(16, 4))
    folder = exported(tmp_path, replace(plan, gains=plan.gains // 2), None)
    with pytest.raises(ValueError, match="decision 0 differs"):
        boards("cortex-m4").cost(folder, plan, stimulus.made_up(plan))


def run_c(board, folder, body):
    includes = "".join(f'#include "{name}"\n' for name in ("plan.h", "port.h", core_folder() / "targets/ticks.h"))
    (folder / "check.c").write_text(f"{includes}int main(void) {{ {body} return 0; }}")
    return board.check(folder).split()


@pytest.mark.parametrize(
    ("name", "instruction", "cycles"),
    [("avr", r"mul r2, r2\n clr r1", 3), ("vexriscv", "addi zero, zero, 1", 1)],  # by the data sheet; one a cycle
)
def test_a_simulator_counts_cycles(boards, tmp_path, name, instruction, cycles):
    def timed(count):  # in the third turn, the code is in the cache
        lines = f'"{instruction}\\n"' * count
        code = f"ticks_start(); __asm__ volatile({lines}); ticks = ticks_stop();"
        return f'for (volatile int i = 0; i < 3; i++) {{ {code} }} port_print_count(ticks); port_print(" ");'

    folder = exported(tmp_path, blind_plan(ps.Frame(16, 4)), None)
    short, long = map(int, run_c(boards(name), folder, "uint32_t ticks = 0;" + timed(50) + timed(250)))
    assert long - short == pytest.approx(200 * cycles, abs=4)


def test_arrays_beyond_a_16_bit_address_are_refused(boards, tmp_path):
    """The history of 16 bins is 32 words a symbol. A 16-bit size_t would count 2,048 symbols' as none."""
    detector = ps.EnergyDetector(ps.Frame(16, 4), (0, 15), noise=1e-3)
    folder = exported(tmp_path, firmware_plan(detector, ps.FixedFormat()), None)
    (folder / "plan.h").write_text((folder / "plan.h").read_text() + '#include "src/detector.h"\n')
    body = """
        psq_plan plan = exported_plan; psq_test test = psq_test_lmp; psq_memory memory;
        test.diagnose = NULL; plan.test = &test;
        for (plan.symbols = 256; plan.symbols <= 2048; plan.symbols *= 8)
            port_print(psq_measure(&plan, &memory) == PSQ_ERROR_MEMORY ? "refused " : "fits ");
    """
    assert run_c(boards("avr"), folder, body) == ["fits", "refused"]


def test_the_count_is_that_of_qemus_own_log(tmp_path):
    """Stepping singly, QEMU logs a line an instruction, which ends in its function's name."""
    target, log = needs("cortex-m4"), tmp_path / "log"
    logged = target.emulator.replace("-kernel", f"-singlestep -d exec,nochain -D {log} -kernel")
    board = Board(replace(target, emulator=logged), tmp_path)
    plan = blind_plan(ps.Frame(16, 2))
    given = stimulus.Stimulus(stimulus.quiet_and_busy(plan), "two blocks", [])
    cost = board.cost(exported(tmp_path / "export", plan, given), plan, given)
    functions = [line.split()[-1] for line in log.read_text().splitlines() if line.startswith("Trace")]
    outside = np.flatnonzero(np.array(functions) == "time_call")
    pushes = [end - start - 1 for start, end in pairwise(outside) if functions[start + 1] == "push"]
    assert np.concatenate([cost.measured.whole.pushes, cost.measured.spread.pushes]).ravel() == pytest.approx(
        pushes, abs=3
    )
    assert figures(cost.measured, "instructions")["instructions_a_symbol"] == pytest.approx(np.mean(pushes[:4]), abs=3)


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


def test_profile_counts_cycles_and_draws_them(capsys, tmp_path):
    needs("avr")
    options = "--target avr --fft-size 16 --symbols 4 --rate 2k --clock 16M --plot"
    assert main(["profile", *options.split(), str(tmp_path / "cycles.png")]) == 0
    printed = capsys.readouterr().out
    assert "cycles on avr" in printed and "instruction" not in printed and printed.count("keeps up: load") == 2
    mean = int(re.search(r"([\d,]+) cycles a symbol", printed)[1].replace(",", ""))
    assert f"load {mean * 2e3 / 16 / 16e6:.1%}" in printed
    assert (tmp_path / "cycles.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", ["cortex-m0", "avr"])
def test_a_plan_too_large_for_the_board_is_refused(capsys, name):
    needs(name)
    assert main(["profile", "--target", name, "--fft-size", "1024", "--symbols", "2"]) == 2
    assert "does not fit the emulated board" in capsys.readouterr().err
