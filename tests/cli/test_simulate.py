"""`pysense simulate`, read back with the sigmf package."""

import json
import tracemalloc

import numpy as np
import pytest
import sigmf

from pysense.cli.main import main


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def simulate(capsys, options="", name="out"):
    assert main(["simulate", name, "--json", *options.split()]) == 0
    facts = json.loads(capsys.readouterr().out)
    recording = sigmf.fromfile(facts["file"])
    recording.validate()
    return facts, recording


def bin_powers(iq):
    symbols = iq[: iq.size // 128 * 128].reshape(-1, 128)
    return np.abs(np.fft.fftshift(np.fft.fft(symbols, norm="ortho"), axes=1)) ** 2


@pytest.mark.parametrize(
    "options",
    [
        "",
        "--signal flat --band 30:39 --snr -2 --burst 128k 200k --format cu8",
        "--snr 6 --channel-model cm3 --fading --adc-bits 12 --tone-symbol-length 500.5",
        "--signal ar --band 5:20 --snr 3 --rate 2.4M --center 433.92M",
        "--ar-coefficients=-0.6-0.7j --snr 3",
        "--tones 2 --tone-symbol-length 400 --snr 10",
        "--signal none --link-snr 8 --link-channel uniform8",
    ],
)
def test_annotations_mark_the_power_that_is_there(capsys, options):
    facts, recording = simulate(capsys, options)
    iq = recording.read_samples()
    assert iq.size == facts["samples"]
    assert len(facts["signals"]) == (1 if options else 6)
    frequency = facts["center_frequency"] + np.arange(-64, 64) / 128 * facts["sample_rate"]
    for box, signal in zip(recording.get_annotations(), facts["signals"], strict=True):
        inside = (box["core:freq_lower_edge"] <= frequency) & (frequency <= box["core:freq_upper_edge"])
        assert np.flatnonzero(inside)[[0, -1]].tolist() == [signal["bin_first"], signal["bin_last"]]
        power = bin_powers(iq[box["core:sample_start"] :][: box["core:sample_count"]])[:, inside]
        # Twice the standard error of independent cells, since tonal and AR cells are correlated.
        expected = facts["noise"] * (1 + 10 ** (signal["snr_db"] / 10))
        assert power.mean() == pytest.approx(expected, rel=4 * 2 / np.sqrt(power.size))


def test_one_signal_has_the_band_and_snr_asked_for(capsys):
    (signal,) = simulate(capsys, "--band 30:39 --snr -4 --channel-model cm4 --samples 1k")[0]["signals"]
    assert (signal["label"], signal["bin_first"], signal["bin_last"], signal["snr_db"]) == ("tonal", 30, 39, -4)


def test_noise_only(capsys):
    _, recording = simulate(capsys, "--signal none --noise-dbfs -20")
    assert recording.get_annotations() == []
    np.testing.assert_allclose(bin_powers(recording.read_samples()).mean(axis=0), 0.01, rtol=4.5 / np.sqrt(3200))


def test_the_seed_decides_the_samples(capsys):
    a, b, c = (
        simulate(capsys, f"--samples 5k --seed {seed}", name)[1].read_samples()
        for name, seed in zip("abc", (1, 1, 2), strict=True)
    )
    assert np.array_equal(a, b)
    assert not np.array_equal(a, c)


def test_memory_does_not_grow_with_the_length(capsys):
    def peak(samples):
        tracemalloc.start()
        assert main(["simulate", "out", "--force", "--snr", "3", "--format", "cs8", "--samples", samples]) == 0
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    peak("1k")  # imports
    assert peak("4M") < 1.5 * peak("400k")


def test_overwriting_needs_force(capsys, tmp_path):
    assert main(["simulate", "out", "--samples", "1k"]) == 0
    assert "tonal" in capsys.readouterr().out
    assert main(["simulate", "out", "--samples", "2k"]) == 2
    assert (tmp_path / "out.sigmf-data").stat().st_size == 8000
    assert main(["simulate", "out", "--samples", "2k", "--force"]) == 0
    assert (tmp_path / "out.sigmf-data").stat().st_size == 16000


@pytest.mark.parametrize(("level", "warning"), [("0", "clipped"), ("-60", "half an ADC step")])
def test_a_poor_adc_level_gets_a_warning(capsys, level, warning):
    assert main(["simulate", "out", "--samples", "1k", "--format", "cs8", "--noise-dbfs", level]) == 0
    assert warning in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--band 120:130", "outside the frame"),
        ("--band 7", "--band"),
        ("--samples 0", "--samples"),
        ("--samples 1.5", "--samples"),
        ("--rate 0", "sample_rate"),
        ("--seed -1", "--seed"),
        ("--burst 400k 10k", "burst's length"),
        ("--format cf64", "--format"),
        ("--format cu8 --adc-bits 12", "--adc-bits"),
        ("--format cf32 --adc-bits 12", "--adc-bits"),
        ("--signal flat --tones 4", "--tones"),
        ("--tones 5000", "--tones"),
        ("--ar-coefficients=-2", "unit circle"),
        ("--link-channel cm1", "--link-snr"),
        ("--noise-dbfs 9999", "--noise-dbfs"),
    ],
)
def test_bad_options_are_named_and_write_nothing(capsys, tmp_path, options, cause):
    assert main(["simulate", "out", *options.split()]) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
