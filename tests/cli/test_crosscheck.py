import io
import json
import sys
from dataclasses import replace

import numpy as np
import pytest
from outside import recordings_folder
from signals import white_noise

import pysense as ps
from pysense.cli.main import main
from pysense.evaluation import Rate

FRAME = ps.Frame(32, 8)
SMALL = ["--fft-size=32", "--symbols=8"]


def crosscheck(capsys, *options, status=0):
    assert main(["crosscheck", *SMALL, "--json", *map(str, options)]) == status
    return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)


@pytest.fixture
def iq():
    return white_noise(np.random.default_rng(0), 300 * FRAME.block_length + 9, 1e-3)


@pytest.fixture
def path(tmp_path, iq):
    iq.tofile(tmp_path / "noise.cf32")
    return tmp_path / "noise.cf32"


@pytest.mark.parametrize("detector", ["blind", "subspace", "lmp", "energy"])
def test_a_simulation_runs_where_half_the_blocks_are_detected(capsys, detector):
    report = crosscheck(capsys, f"--detector={detector}", "--band=18:25")
    assert report["passed"] and report["blocks"] == 1000 and 380 < report["detected"] < 620
    fixed, floating = (report["engines"][name] for name in ("fixed", "float"))
    assert floating["loss_db"] < 1e-4 < fixed["loss_db"] < 0.05
    assert list(fixed["sqnr_db"]) == ["input", "fft", "powers", "ratios", "excess", "statistic"]
    assert min(fixed["sqnr_db"].values()) > 50 and min(floating["sqnr_db"].values()) > 100


def test_differing_blocks_are_those_of_the_detectors(capsys, path, iq):
    report = crosscheck(capsys, path, "--unknown-noise", "--pfa=0.3", "--data-bits=8", status=1)
    fixed, exact = (
        ps.BlindDetector(FRAME, pfa=0.3, engine=engine).detect(iq).detected
        for engine in (ps.FixedFormat(data_bits=8), "reference")
    )
    row = report["engines"]["fixed"]
    assert [block["block"] for block in row["differing"]] == np.flatnonzero(fixed != exact).tolist() != []
    for block in row["differing"]:
        assert block["detected"] == (block["distance"] > 0) == (block["reference_distance"] <= 0)
        assert block["sample_start"] == block["block"] * 256
    rate = Rate(int(np.sum(fixed == exact)), 300)
    assert (row["agreement"], row["agreement_low"], row["agreement_high"]) == (rate.value, *rate.interval())


def test_the_input_sqnr_is_that_of_rounding(capsys, path):
    sqnr = crosscheck(capsys, path, "--input-bits=12", "--min-agreement=0")["engines"]["fixed"]["sqnr_db"]
    assert sqnr["input"] == pytest.approx(10 * np.log10(1e-3 / (2.0**-22 / 6)), abs=0.1)
    assert sqnr["fft"] == pytest.approx(sqnr["input"], abs=0.2)


def test_each_limit_sets_the_status(capsys):
    options = ["crosscheck", *SMALL, "--data-bits=8", "--blocks=300"]
    assert main(options) == 1
    printed = capsys.readouterr()
    assert "distance from threshold" in printed.out and "under 99.500%" in printed.err
    assert main([*options, "--min-agreement=0.5"]) == 0
    assert main([*options, "--min-agreement=0.5", "--max-loss-db=0.01"]) == 1
    assert "over 0.01 dB" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore:the samples need scaling")
@pytest.mark.parametrize(
    "limits", [["--min-agreement=0", "--max-loss-db=0.02"], ["--min-agreement=0.995", "--max-loss-db=1", "--pfa=0.3"]]
)
def test_the_swept_format_passes_and_none_of_its_words_can_be_shorter(capsys, path, limits):
    format = ps.FixedFormat(**crosscheck(capsys, path, "--sweep", *limits)["sweep"]["smallest"]["format"])

    def check(format, status):
        words = [f"--{word.replace('_', '-')}={bits}" for word, bits in vars(format).items()]
        crosscheck(capsys, path, *words, *limits, status=status)

    check(format, 0)
    assert 8 < format.data_bits < 16
    for word, bits in vars(format).items():
        if bits > 8:
            check(replace(format, **{word: bits - 1}), 1)


def test_a_loss_that_no_format_meets_fails(capsys, path):
    assert main(["crosscheck", str(path), *SMALL, "--blocks=20", "--sweep", "--max-loss-db=1e-9"]) == 1
    assert "no format loses as little as" in capsys.readouterr().out


def test_a_plot_is_never_replaced_unasked(capsys, path, tmp_path):
    options = ["crosscheck", str(path), *SMALL, "--blocks=30", "--sweep", "--plot", str(tmp_path / "out.png")]
    assert main(options) == 0 and "smallest format within 0.05 dB: --input-bits" in capsys.readouterr().out
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")
    assert main(options) == 2 and "--force" in capsys.readouterr().err


def test_invalid_silent_and_clipped_blocks_are_counted(capsys, path, iq):
    iq[300], iq[1024:1536], iq[2000:2003] = np.nan, 0, 1
    iq.tofile(path)
    report = crosscheck(capsys, path)
    assert (report["blocks"], report["invalid_blocks"], report["clipped"]) == (299, 1, 3)
    assert min(report["engines"]["fixed"]["sqnr_db"].values()) > 50


@pytest.mark.parametrize("detector", ["blind", "subspace", "lmp", "energy"])
def test_the_engines_follow_a_simulated_floor_alike(capsys, detector):
    report = crosscheck(capsys, f"--detector={detector}", "--band=18:25", "--floor-memory=5", "--blocks=400")
    assert report["learning_blocks"] == 32 and report["blocks"] == 400 and 10 < report["detected"] < 45
    assert min(report["engines"]["fixed"]["sqnr_db"].values()) > 50


@pytest.mark.parametrize("given", [False, True])
def test_a_followed_floor_is_the_exported_one(capsys, monkeypatch, tmp_path, path, iq, given):
    """The export's vectors come from one run of the core, and the cross-check from many pieces."""
    monkeypatch.setattr("pysense.hardware.crosscheck._PIECE_SAMPLES", 7 * FRAME.block_length)
    design = [str(path), "--floor-memory=3", "--pfa=0.2"]
    if given:
        assert main(["scan", str(path), "--fft-size=32", "--save-floor", str(tmp_path / "floor.json")]) == 0
        design += ["--floor", str(tmp_path / "floor.json")]
    (iq * np.geomspace(1, 2, len(iq), dtype=np.float32)).tofile(path)
    assert main(["export", str(tmp_path / "out"), *design, *SMALL, "--blocks=280"]) == 0
    capsys.readouterr()
    detected = (tmp_path / "out/vectors/decisions_expected.hex").read_text().split()[7::9]
    report = crosscheck(capsys, *design, "--blocks=280")
    assert report["fires"] == np.mean([int(word) for word in detected]) < 0.5
    assert report["learning_blocks"] == (0 if given else 8)
    assert report["engines"]["fixed"]["sqnr_db"]["ratios"] > 50


@pytest.mark.parametrize(("value", "start", "cause"), [(0, 0, "are silent"), (np.nan, 5000, "NaN or infinity")])
def test_samples_that_no_floor_can_follow_are_named(capsys, path, iq, value, start, cause):
    iq[start : start + 1024] = value
    iq.tofile(path)
    assert main(["crosscheck", str(path), *SMALL, "--floor-memory=2"]) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize(("floor", "always"), [("--unknown-noise", True), ("--floor-memory=5", False)])
def test_a_design_that_always_fires_cannot_hide_behind_its_agreement(capsys, path, iq, floor, always):
    (iq + np.complex64(0.03)).tofile(path)  # a DC offset, 15 dB over its bin's noise
    assert main(["crosscheck", str(path), *SMALL, floor]) == 0
    printed = capsys.readouterr()
    assert ("fires in 100.0% of them" in printed.out) == ("does not fit this receiver" in printed.err) == always


def test_gain_brings_a_recording_into_range(capsys, path, iq):
    expected = crosscheck(capsys, path)
    (iq * 1000).tofile(path)
    report = crosscheck(capsys, path, "--gain-db=-60")
    assert (report["clipped"], report["detected"]) == (0, expected["detected"])
    assert crosscheck(capsys, path, "--min-agreement=0")["clipped"] > len(iq)


def test_a_stream_gives_the_files_report(capsys, monkeypatch, path):
    expected = crosscheck(capsys, path, "--unknown-noise")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(path.read_bytes()))))
    assert crosscheck(capsys, "-", "--format=cf32", "--unknown-noise")["engines"] == expected["engines"]


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("crosscheck --min-agreement=99.5", "--min-agreement"),
        ("crosscheck --blocks=0", "--blocks"),
        ("crosscheck --data-bits=7", "--data-bits"),
        ("crosscheck --fft-size=1024 --twiddle-bits=8", "could overflow"),
        ("crosscheck --gain-db=3", "--gain-db needs FILE"),
        ("crosscheck --detector=energy --unknown-noise", "needs the level"),
        ("crosscheck --plot=out.doc", "must end in"),
        ("crosscheck --symbols=4 --snr=20 --blocks=9 --sweep", "far above the threshold"),
        ("crosscheck --floor-memory=4 --unknown-noise", "does not go with --unknown-noise"),
        ("crosscheck FILE --floor-memory=0", "--floor-memory must be from 2 to 12"),
        ("crosscheck FILE --floor-memory=4", "learns from 16 blocks, and FILE has fewer"),
        ("crosscheck FILE --snr=3", "--snr describes a simulation"),
        ("crosscheck FILE --symbols=9999 --unknown-noise", "no whole block"),
        ("scan FILE --data-bits=12", "--data-bits is for --engine fixed"),
        ("scan FILE --engine=fixed --fft-size=1024 --data-bits=8", "could overflow"),
        ("roc --engine=fixed --fft-size=1024 --data-bits=8", "could overflow"),
    ],
)
def test_bad_options_are_named(capsys, path, command, cause):
    assert main([str(path) if word == "FILE" else word for word in command.split()]) == 2
    assert cause in capsys.readouterr().err


def test_the_engines_agree_on_a_real_recording(capsys):
    report = crosscheck(capsys, recordings_folder() / "modes1.bin", "--format=cu8")
    assert report["passed"] and 0 < report["detected"] < report["blocks"]


@pytest.mark.parametrize(("snr", "warned"), [("15", True), ("-3", False)])
def test_agreement_far_from_the_threshold_gets_a_warning(capsys, snr, warned):
    assert main(["crosscheck", "--fft-size", "32", "--symbols", "8", "--blocks", "20", "--snr", snr]) == 0
    assert ("says little" in capsys.readouterr().err) == warned


def test_a_floor_of_another_size_names_the_size_that_fits(tmp_path, capsys):
    recording, floor = str(tmp_path / "air.sigmf-meta"), str(tmp_path / "floor.json")
    assert main(["simulate", recording, "--samples", "20000"]) == 0
    assert main(["scan", recording, "--fft-size", "16", "--save-floor", floor]) == 0
    assert main(["crosscheck", recording, "--floor", floor]) == 2
    assert "needs --fft-size 16" in capsys.readouterr().err
