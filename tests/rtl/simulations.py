"""Lints and simulates the exported Verilog. `make rtl` runs this file; its name keeps it out of `make test`."""

import subprocess
from dataclasses import replace

import numpy as np
import pytest
from outside import recordings_folder

import pysense as ps
from pysense.cli.main import main
from pysense.engines import _fixed
from pysense.engines.fixed import tables
from pysense.hardware import stimulus
from pysense.hardware.export import firmware_plan
from pysense.hardware.folder import write_folder
from pysense.hardware.rtl import rtl_export
from pysense.hardware.rtl_timing import Core, stall_advice
from pysense.recordings.opening import open_recording

pytestmark = pytest.mark.filterwarnings("ignore:.* cannot keep up")

RECORDING = "rtlsdr_868.950M_1M6_samples2.cu8"
BURST_START = 382_848
USUAL = Core()


def plan_for(frame, bits=(16, 16, 16, 16), weighted=True, detector=ps.BlindDetector, **options):
    format = ps.FixedFormat(**dict(zip(vars(ps.FixedFormat()), bits, strict=True)))
    floor = {"noise": np.geomspace(1e-3, 4e-3, frame.fft_size), "margin_db": 0.5} if weighted else {}
    return firmware_plan(detector(frame, **floor, **options), format)


def with_recording(plan):
    """The made-up blocks, then one of a receiver's noise and one of the burst that follows it."""
    length = plan.frame.block_length
    with open_recording(recordings_folder() / RECORDING) as recording:
        iq = np.concatenate(list(recording.chunks(length, BURST_START - length, BURST_START + length)))
    made_up, recorded = stimulus.made_up(plan), stimulus.recorded(plan, iq, RECORDING)
    return stimulus.Stimulus(np.concatenate([made_up.codes, recorded.codes]), "both", made_up.blocks + recorded.blocks)


def export(folder, plan, blocks=None, core=USUAL):
    exported = rtl_export(plan, blocks, {}, core)
    write_folder(folder, exported.files, exported.facts)


def make(folder, *targets):
    return subprocess.run(["make", "--silent", "-C", folder, *targets], capture_output=True, text=True)


def assert_passes(folder):
    run = make(folder, "lint", "check")
    assert run.returncode == 0 and "PASSED" in run.stdout, run.stdout + run.stderr


def decisions_of(plan, blocks):
    return _fixed.Core(plan, "portable").trace(stimulus.from_codes(blocks.codes, plan.format.input_bits), 0)[0]


@pytest.mark.parametrize(
    ("frame", "bits", "weighted", "core", "keeps_up"),
    [
        pytest.param(ps.Frame(1024, 3, 5), (14, 18, 17, 12), False, USUAL, False, id="largest, stalled by its search"),
        pytest.param(ps.Frame(128, 70), (16, 16, 16, 16), True, USUAL, True, id="usual"),
        pytest.param(ps.Frame(128, 70), (16, 16, 16, 16), True, Core(4), True, id="the paper's rate"),
        pytest.param(ps.Frame(128, 16), (12, 16, 16, 16), False, USUAL, True, id="16 symbols"),
        pytest.param(
            ps.Frame(64, 4, 478), (8, 8, 8, 8), True, Core(1, 1), True, id="shortest words, no clock to spare"
        ),
    ],
)
def test_every_stage_equals_the_c(tmp_path, frame, bits, weighted, core, keeps_up):
    plan = plan_for(frame, bits, weighted)
    blocks = with_recording(plan)
    decisions = decisions_of(plan, blocks)
    assert decisions["detected"][1:3].tolist() == [False, True], "the blocks on either side of the threshold"
    assert decisions["clipped"].any() and decisions["silent"].any()
    assert (stall_advice(plan, core) is None) == keeps_up, "if so, the bench fails at any stall"
    export(tmp_path, plan, blocks, core)
    assert_passes(tmp_path)


@pytest.mark.parametrize(
    ("frame", "core", "options"),
    [
        pytest.param(ps.Frame(128, 70), USUAL, {"detector": ps.LmpDetector}, id="the paper's Case A"),
        pytest.param(ps.Frame(128, 9, 6), Core(4, 4, "bit-reversed"), {"detector": ps.LmpDetector}, id="LMP from bins"),
        pytest.param(ps.Frame(128, 24), Core(2), {"detector": ps.SubspaceDetector, "order": "aic"}, id="Case B"),
        pytest.param(ps.Frame(128, 4), Core(bins_in="natural"), {"detector": ps.EnergyDetector}, id="energy from bins"),
    ],
)
def test_known_bands_equal_the_c(tmp_path, frame, core, options):
    if options["detector"] is ps.LmpDetector:
        options = options | {"model": ps.ArModel([0.2 + 0.8j])}
    plan = plan_for(frame, band=(77, 86), **options)
    blocks = with_recording(plan)
    decisions = decisions_of(plan, blocks)
    assert decisions["detected"][1:3].tolist() == [False, True], "the blocks on either side of the threshold"
    assert plan.test == "energy" or decisions["gain_index"].any()
    assert frame.symbols < 24 or not stall_advice(plan, core)
    export(tmp_path, plan, blocks, core)
    assert_passes(tmp_path)


@pytest.mark.parametrize("test", ["lmp", "subspace"])
def test_known_bands_with_long_words_and_weights_of_every_size(tmp_path, test):
    options = {
        "lmp": {"detector": ps.LmpDetector, "model": ps.ArModel([-0.9])},
        "subspace": {"detector": ps.SubspaceDetector, "order": 2, "method": "paper"},
    }
    plan = plan_for(ps.Frame(64, 5), (24, 24, 24, 24), band=(0, 63), **options[test])
    blocks, rng = with_recording(plan), np.random.default_rng(2)
    shifts = rng.permutation(np.arange(64) * 3 // 2 + 1)
    plan = replace(plan, weights=tables.factors(np.ldexp(rng.uniform(2**23, 2**24, 64), -shifts)))
    assert decisions_of(plan, blocks)["saturated"].any()
    export(tmp_path, plan, blocks, Core(1, 2 if test == "lmp" else 1, "shifted"))
    assert_passes(tmp_path)


def test_longest_words_with_weights_of_every_size(tmp_path):
    plan = plan_for(ps.Frame(256, 1), (24, 24, 24, 24))
    blocks, rng = with_recording(plan), np.random.default_rng(1)
    shifts = rng.permutation(np.arange(256) % 96)
    plan = replace(plan, weights=tables.factors(np.ldexp(rng.uniform(2**23, 2**24, 256), -shifts)), gain_shift=36)
    assert 0 < decisions_of(plan, blocks)["saturated"].max() < 256
    export(tmp_path, plan, blocks)
    assert_passes(tmp_path)


def test_the_bench_fails_when_one_bit_of_a_table_is_changed(tmp_path):
    folder = tmp_path / "my design"  # Verilator's own make dislikes the space
    recording = ["--start", str(BURST_START), "--blocks", "3"]
    detector = ["--fft-size", "64", "--symbols", "34", "--noise-dbfs", "-40"]
    assert main(["export", str(folder), str(recordings_folder() / RECORDING), "--rtl", *recording, *detector]) == 0
    assert_passes(folder)
    for image, bit, stage in [("twiddles", 0, "bins"), ("weights", 8, "ratios"), ("gains", 0, "scores")]:
        path = folder / f"{image}.hex"
        original = path.read_text()
        words = [int(word, 16) for word in original.split()]
        words[37] ^= 1 << bit
        path.write_text("".join(f"{word:x}\n" for word in words))
        run = make(folder, "check")
        assert run.returncode != 0 and f"FAILED: {stage}: block 0" in run.stdout
        path.write_text(original)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    ("frame", "bits"),
    [
        (ps.Frame(512, 2, 1), (24, 9, 9, 19)),
        (ps.Frame(1024, 1 << 20, 1 << 24), (8, 24, 10, 8)),
        (ps.Frame(64, 1), (17, 8, 24, 18)),
    ],
)
def test_odd_settings_pass_the_lint(tmp_path, frame, bits, weighted):
    export(tmp_path, plan_for(frame, bits, weighted))
    run = make(tmp_path, "lint")
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize(
    ("line", "changed", "complaint"),
    [
        ("FFT_SIZE 128", "FFT_SIZE 96", "must_be_a_power_of_two"),
        ("DATA_BITS 16", "DATA_BITS 7", "could_overflow"),
        ("PER_CLOCK 1", "PER_CLOCK 3", "must_be_1_2_or_4"),
        ("PARALLEL 1", "PARALLEL 3", "power_of_two_for_the_scan"),
    ],
)
def test_the_verilog_refuses_parameters_that_it_cannot_run(tmp_path, line, changed, complaint):
    export(tmp_path, plan_for(ps.Frame()))
    parameters = tmp_path / "psq_parameters.vh"
    parameters.write_text(parameters.read_text().replace(line, changed))
    run = make(tmp_path, "lint")
    assert run.returncode != 0 and complaint in run.stderr
