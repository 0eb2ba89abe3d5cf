"""The shared options give the detector that the library would."""

import argparse

import numpy as np
import pytest
from signals import white_noise

import pysense as ps
from pysense.cli.detector_options import add_detector_arguments, add_noise_arguments, detector_from, noise_from
from pysense.cli.scenario_options import add_scenario_arguments

FRAME = ps.Frame(32, 8, 2)
BAND = (20, 24)


def parse(line, more=add_noise_arguments):
    parser = argparse.ArgumentParser()
    add_detector_arguments(parser, fft_size=32, symbols=8, guard=2)
    more(parser)
    return parser.parse_args(line.split())


def build(line):
    args = parse(line)
    return detector_from(args, **noise_from(args))


def assert_same(detector, expected):
    iq = white_noise(np.random.default_rng(0), 4 * FRAME.block_length)
    got, wanted = detector.detect(iq), expected.detect(iq)
    assert type(detector) is type(expected)
    np.testing.assert_allclose([got.statistic, got.threshold], [wanted.statistic, wanted.threshold], rtol=1e-5)


@pytest.mark.parametrize(
    ("line", "kind", "options"),
    [
        ("energy --pfa 0.2 --noise-symbols 9", ps.EnergyDetector, {"pfa": 0.2, "noise_symbols": 9}),
        ("subspace --order MDL --margin-db 1", ps.SubspaceDetector, {"order": "mdl", "margin_db": 1}),
        ("subspace --order 2 --method paper", ps.SubspaceDetector, {"order": 2, "method": "paper"}),
        ("lmp --model-coefficients=-0.6-0.7j", ps.LmpDetector, {"model": ps.ArModel([-0.6 - 0.7j])}),
        (
            "lmp --model-tones 3 --model-frequency 0.15 --model-symbol-length 500 --model-phase-step 0.25",
            ps.LmpDetector,
            {"model": ps.TonalModel(0.15, 3, 500, 0.25)},
        ),
        ("lmp --model-tones 1", ps.LmpDetector, {"model": ps.TonalModel(6 / 32, 1, 10895.36)}),
    ],
)
def test_known_band_detectors(line, kind, options):
    assert_same(build(f"--band 20:24 --noise-dbfs -10 --detector {line}"), kind(FRAME, BAND, noise=0.1, **options))


def test_blind_detector_needs_nothing():
    assert_same(build("--order 1 --method paper"), ps.BlindDetector(FRAME, order=1, method="paper"))


def test_saved_floor_brings_its_length(tmp_path):
    power, path = np.linspace(1, 2, 32), tmp_path / "floor.json"
    ps.Floor(power, symbols=50).save(path)
    expected = ps.EnergyDetector(FRAME, BAND, noise=power, noise_symbols=50)
    assert_same(build(f"--detector energy --band 20:24 --floor {path}"), expected)
    with pytest.raises(ValueError, match="--fft-size 32"):
        build(f"--fft-size 64 --floor {path}")


def test_a_simulated_signal_stands_in_for_band_and_model():
    model = ps.ArModel([0.5])
    detector = detector_from(parse("--detector lmp", add_scenario_arguments), 1.0, band=BAND, model=model)
    assert_same(detector, ps.LmpDetector(FRAME, BAND, model, noise=1.0))
    blind = detector_from(parse("--band 20:24 --method paper", add_scenario_arguments), None, band=BAND)
    assert_same(blind, ps.BlindDetector(FRAME, method="paper"))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--band 1:2", "does not apply to the blind"),
        ("--order aic", "is for --detector subspace"),
        ("--model ar", "is for --detector lmp"),
        ("--noise-symbols 9", "--noise-symbols needs the noise"),
        ("--detector energy --band 1:2", "needs the noise"),
        ("--detector subspace --noise-dbfs 0", "needs --band"),
        ("--detector energy --noise-dbfs 0 --band 1:2 --order 1", "--order is for"),
        ("--detector energy --noise-dbfs 0 --band 1:2 --method paper", "does not apply to the energy"),
        ("--detector lmp --noise-dbfs 0 --band 1:2 --model ar --model-tones 2", "is for --model tonal"),
        ("--detector lmp --noise-dbfs 0 --band 1:2 --model tonal --model-coefficients 0.5", "is for --model ar"),
    ],
)
def test_options_that_do_not_fit_are_refused(line, message):
    with pytest.raises(ValueError, match=message):
        build(line)
