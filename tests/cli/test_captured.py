"""`crosscheck --captured`, on ports that are written here in NumPy."""

import json
import shutil

import numpy as np
import pytest

import pysense as ps
from pysense.cli.main import main
from pysense.hardware.folder import write_folder
from pysense.hardware.vectors import Layout, Vector

STAGES = ["input", "scale", "bins", "powers", "ratios", "excess", "scores", "weights", "decisions"]
REVERSED = [int(f"{place:05b}"[::-1], 2) for place in range(32)]


@pytest.fixture(scope="module")
def export(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    assert main(["export", str(folder), "--fft-size=32", "--symbols=8", "--floor-memory=2"]) == 0
    return folder


def golden(export, stage):
    (path,) = export.glob(f"vectors/{stage}*.hex")
    return np.array([int.from_bytes(bytes.fromhex(line), signed=True) for line in path.read_text().split()])


def float_fft(export, delay=0):
    """A port's FFT, with DC first and no scaling."""
    return np.fft.fft(np.roll(golden(export, "input").reshape(-1, 2) @ [1, 1j], delay).reshape(-1, 32))


@pytest.fixture
def check(export, tmp_path, capsys):
    def run(*options, status=1, export=export):
        capsys.readouterr()
        command = ["crosscheck", str(export), "--captured", str(tmp_path), *options]
        assert main(command) == status
        printed = capsys.readouterr()
        if status == 2:
            return printed.err
        assert main([*command, "--json"]) == status
        return json.loads(capsys.readouterr().out, parse_constant=pytest.fail) | {"text": printed.out + printed.err}

    return run


WRITERS = {
    "short.hex": lambda words: "// dump\n@0\n" + " ".join(f"0x{word & 2**64 - 1:X}" for word in words.tolist()),
    "table.csv": lambda words: "\ufeffindex;value\r\n" + "".join(f"{i};{word}\r\n" for i, word in enumerate(words)),
    "plain.csv": lambda words: ",".join(map(str, words)),
    "little.bin": lambda words: words.astype("<i8").tobytes(),
    "big.i64": lambda words: words.astype(">i8").tobytes(),
}


@pytest.mark.parametrize("name", WRITERS)
def test_an_exact_capture_passes_in_every_format(export, tmp_path, check, name):
    stages = STAGES[:-1] if name == "table.csv" else STAGES
    for stage in stages:
        content = WRITERS[name](golden(export, stage))
        (tmp_path / f"{stage}_{name}").write_bytes(content if isinstance(content, bytes) else content.encode())
    report = check(status=0)
    assert list(report["stages"]) == stages and "every word is as expected" in report["text"]


@pytest.mark.parametrize("order", "<>")
def test_binary_words_are_as_long_as_the_stages(export, tmp_path, check, order):
    for stage, size in (("scale", 1), ("bins", 2), ("excess", 4)):
        golden(export, stage).astype(f"{order}i{size}").tofile(tmp_path / f"{stage}.bin")
    assert check(status=0)["first_difference"] is None


def test_the_first_stage_and_index_that_differ_are_named(export, tmp_path, check):
    for stage, indices in (("decisions", [3]), ("bins", [203, 900]), ("scale", [])):
        words = golden(export, stage)
        words[indices] += 1
        np.savetxt(tmp_path / f"{stage}.csv", words, "%d")
    value = golden(export, "bins")[203]
    assert f"stage bins, index 203 (symbol 3, bin 5, imaginary): expected {value}, got {value + 1}" in check()["text"]


@pytest.mark.parametrize("options", [[], ["--min-sqnr-db=10"]])
@pytest.mark.parametrize(("length", "problem"), [(1, "ends too soon"), (100, "ends too soon"), (999, "past the end")])
def test_a_capture_of_another_length_never_passes(export, tmp_path, check, length, problem, options):
    for stage in ("powers", "decisions"):
        np.resize(golden(export, stage), length).tofile(tmp_path / f"{stage}.i64")
    report = check(*options)
    assert report["first_difference"]["index"] == min(length, 12 * 32) and problem in report["text"]


def test_the_sqnr_is_that_of_the_added_noise(export, tmp_path, check):
    bins = golden(export, "bins")
    (bins + np.random.default_rng(0).normal(0, bins.std() / 100, len(bins))).tofile(tmp_path / "bins.f64")
    found = check()["stages"]["bins"]
    assert found["sqnr_db"] == pytest.approx(40, abs=0.3)
    assert (found["scale"], found["delay"], found["sample_delay"], found["bin_order"]) == (1, 0, 0, None)
    check("--min-sqnr-db=35", status=0)
    assert "under 45 dB" in check("--min-sqnr-db=45")["text"]


@pytest.mark.parametrize("delay", [0, 7, -64])
@pytest.mark.parametrize(
    ("order", "name"),
    [
        (np.fft.fftshift(np.arange(32)), None),
        (np.arange(32), "DC first"),
        (REVERSED, "bit-reversed"),
        (np.fft.fftshift(np.arange(32))[REVERSED], "bit-reversed from the lowest frequency"),
    ],
)
def test_a_float_ports_scale_delay_and_order_are_recognised(export, tmp_path, check, order, name, delay):
    words = float_fft(export)[:, order].ravel().view(np.float64)
    np.concatenate([np.zeros(max(delay, 0)), words[max(-delay, 0) :]]).astype("f4").tofile(tmp_path / "bins.f32")
    found = check("--min-sqnr-db=55", status=0)["stages"]["bins"]
    assert (found["delay"], found["bin_order"]) == (delay, name)
    assert found["scale"] == pytest.approx(32 * 2**15, rel=1e-3)


@pytest.mark.parametrize("kind", ["<i2", ">i2", ">f4"])
def test_a_q15_port_loses_its_low_bits_in_either_byte_order(export, tmp_path, check, kind):
    words = np.rint(float_fft(export).view(np.float64) / 32)
    words.astype(kind).tofile(tmp_path / ("bins.f32" if "f" in kind else "bins.bin"))
    rounding_db = 10 * np.log10(1e-3 * 2**30 / 32 * 6)  # the made-up noise in a bin, over a step squared / 6
    assert check()["stages"]["bins"]["median_sqnr_db"] == pytest.approx(rounding_db, abs=2)


def test_a_late_input_is_recognised(export, tmp_path, check):
    np.fft.fftshift(float_fft(export, delay=1), axes=1).tofile(tmp_path / "bins.f64")
    assert "an input delay of 1 sample" in check()["text"]


def test_a_port_may_choose_its_own_exponents(export, tmp_path, check):
    extra = np.random.default_rng(1).integers(0, 4, 15 * 8)
    (golden(export, "scale") + extra).tofile(tmp_path / "scale.i64")
    (golden(export, "bins").reshape(-1, 64) << extra[:, None]).tofile(tmp_path / "bins.i64")
    (golden(export, "excess").reshape(-1, 32) << extra[:11, None]).tofile(tmp_path / "excess.i64")
    stages = check("--min-sqnr-db=200", status=0)["stages"]
    assert (stages["bins"]["scale"], stages["excess"]["scale"]) == (1, None)


@pytest.mark.parametrize("level", [0, 1000])
def test_nonsense_is_not_explained(export, tmp_path, check, level):
    (level * np.random.default_rng(2).normal(size=15 * 8 * 64)).tofile(tmp_path / "bins.f64")
    found = check("--min-sqnr-db=3")["stages"]["bins"]
    assert (found["scale"], found["delay"], found["sample_delay"], found["bin_order"]) == (1, 0, 0, None)


def test_a_float_detectors_decisions_are_compared(tmp_path, tmp_path_factory, check):
    export = tmp_path_factory.mktemp("given")
    assert main(["export", str(export), "--fft-size=32", "--symbols=8", "--noise-dbfs=-30"]) == 0
    iq = golden(export, "input").reshape(-1, 2).astype(np.int16)
    detected = ps.BlindDetector(ps.Frame(32, 8), noise=1e-3).detect(iq).detected
    detected[1:3] = True, False  # the two at the threshold, each decided the other way
    np.savetxt(tmp_path / "decisions.csv", detected, "%d")
    assert "9 of 11 agree" in check("--min-sqnr-db=40", status=0, export=export)["text"]
    detected[3] = False
    np.savetxt(tmp_path / "decisions.csv", np.c_[range(11), detected], "%d", ",", header="block,detected", comments="")
    report = check("--min-sqnr-db=40", export=export)
    assert report["first_difference"]["index"] == 9 + 7
    assert "record 3 differs; a signal 10 dB over the noise\n" in report["text"]


def test_decisions_that_come_a_block_late_are_recognised(export, tmp_path, check):
    np.append(np.zeros(9, np.int64), golden(export, "decisions")).tofile(tmp_path / "decisions.bin")
    assert "a delay of 9 word" in check("--min-sqnr-db=40", status=0)["text"]


def test_the_manifest_alone_describes_other_stages(tmp_path, tmp_path_factory, check):
    levels, export = np.random.default_rng(3).integers(1, 999, (20, 32)), tmp_path_factory.mktemp("other")
    vectors = {
        "floor": Vector("a.hex", levels[0], 12, ""),
        "floor_shape": Vector("b.hex", levels.ravel(), 12, "", Layout(32, spectrum=True)),
        "bursts": Vector("c.hex", np.arange(6), 8, "", Layout(2, "burst", fields=["start", "length"])),
    }
    facts = {
        "frame": {"fft_size": 32, "guard": 0},
        "vectors": {"stages": {n: v.describe() for n, v in vectors.items()}},
    }
    write_folder(export, {vector.file: vector.as_hex() for vector in vectors.values()}, facts)
    levels[0].tofile(tmp_path / "floor.bin")
    (4 * np.fft.ifftshift(levels, axes=1)).tofile(tmp_path / "floor_shape.bin")
    (tmp_path / "bursts.csv").write_text("length,start\n1,0\n3,2\n9,4\n")
    text = check(export=export)["text"]
    assert "stage floor_shape, index 0" in text and "a scale of 4, bins that are DC first" in text
    assert "bursts: 2 of 3 agree" in text and "length in 1" in text


def test_the_export_is_found_above_the_captures_and_never_checked_against_itself(export, tmp_path, capsys):
    copy = shutil.copytree(export, tmp_path / "copy")
    shutil.copytree(copy / "vectors", copy / "board")
    assert main(["crosscheck", "--captured", str(copy / "board")]) == 0
    assert main(["crosscheck", "--captured", str(copy / "vectors")]) == 2
    (copy / "vectors" / "bins_expected.hex").write_text("0\n")
    assert main(["crosscheck", "--captured", str(copy / "board")]) == 2
    assert "was changed after the export" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"fft.hex": "0"}, "name each file after its stage (input, scale, bins"),
        ({"bins.dat": "0"}, "bins.dat is left out: it must end in"),
        ({"bins.hex": "0", "bins.csv": "0"}, "both stage bins"),
        ({"bins.hex": "0001\nxxxx\n"}, "line 2: 'xxxx' is not a hexadecimal word"),
        ({"bins.hex": ""}, "holds no words"),
        ({"bins.bin": ""}, "holds no words"),
        ({"bins.csv": "index\n1"}, "holds no words"),
        ({"bins.csv": "1,2\n3,4j"}, "line 2: '4j' is not a decimal number"),
        ({"bins.csv": "re,im\n3"}, "the heading names 2"),
        ({"bins.csv": "1,nan"}, "NaN"),
        ({"bins.bin": "abc"}, "not whole words of 2"),
        ({"decisions.csv": "first,last\n1,2"}, "must have the column detected"),
    ],
)
def test_a_bad_capture_is_named(tmp_path, check, files, cause):
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert cause in check(status=2)


def test_a_bad_export_or_option_is_named(export, tmp_path, check):
    assert "--symbols does not go with --captured" in check("--symbols=8", status=2)
    assert "is not an export" in check(status=2, export=tmp_path)
    manifest = json.loads((export / "manifest.json").read_text())
    for change, cause in (({"vectors": None}, "no vectors"), ({"frame": 3}, "damaged"), ({"version": 2}, "version 2")):
        (tmp_path / "manifest.json").write_text(json.dumps(manifest | change))
        assert cause in check(status=2, export=tmp_path)
