import json
import shutil
import subprocess

import numpy as np
import pytest
from signals import white_noise

import pysense as ps
from pysense.cli.main import main

SMALL = ["--fft-size", "32", "--symbols", "8"]
KNOWN = ["--band", "20:27", "--noise-dbfs", "-40"]
STRICT = "CFLAGS=-O0 -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Werror"


def run(*command, **options):
    if not shutil.which(command[0]):
        pytest.skip(f"needs {command[0]}")
    return subprocess.run(command, capture_output=True, **options)


def make(folder, *goals):
    return run("make", "--silent", "-C", folder, STRICT, *goals, text=True)


def export(folder, *options):
    assert main(["export", str(folder), *SMALL, *map(str, options)]) == 0
    return json.loads((folder / "manifest.json").read_text())


def refusal(capsys, folder, *options):
    before = contents(folder)
    capsys.readouterr()
    assert main(["export", str(folder), *map(str, options), *SMALL]) == 2
    assert contents(folder) == before
    (line,) = capsys.readouterr().err.splitlines()
    return line


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def words(folder, stage):
    entry = json.loads((folder / "manifest.json").read_text())["vectors"]["stages"][stage]
    lines, sign = (folder / entry["file"]).read_text().split(), 1 << entry["bits"] - 1
    assert len(lines) == entry["words"]
    return np.array([(int(line, 16) ^ sign) - sign for line in lines])


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("built")
    export(folder, "--floor-memory", 2)
    assert make(folder, "all", "check").returncode == 0
    return folder


@pytest.mark.parametrize(
    ("options", "own_sources"),
    [
        ([], {"kernels_16.c", "scan.c"}),
        (["--order", "2", "--guard", "40", "--input-bits", "12"], {"kernels_16.c", "scan.c", "search.c"}),
        (["--window", "hann", "--noise-dbfs", "-40"], {"kernels_16.c", "scan.c"}),
        (["--window", "blackman-harris", "--data-bits", "20"], {"kernels_32.c", "scan.c"}),
        (["--fft-size", "96", "--window", "hann"], {"kernels_16_thirds.c", "scan.c"}),
        (["--detector", "energy", *KNOWN, "--floor-memory", "3"], {"kernels_16.c", "known_band.c"}),
        (["--detector", "subspace", "--order", "mdl", *KNOWN, "--data-bits", "20"], {"kernels_32.c", "known_band.c"}),
        (["--detector", "lmp", "--model", "ar", "--band", "20:22", "--floor-memory", "2"], {"kernels_16.c", "lmp.c"}),
    ],
)
def test_every_detector_builds_and_is_tried_at_its_threshold(tmp_path, options, own_sources):
    labels = export(tmp_path, *options)["vectors"]["blocks"]
    done = make(tmp_path, "check")
    assert (done.returncode, done.stderr) == (0, "")
    assert f"{len(labels)} decisions" in done.stdout
    optional = {"scan.c", "search.c", "known_band.c", "lmp.c", "schedule.c", "link.c"}
    optional |= {f"kernels_{bits}{kind}.c" for bits in (16, 32) for kind in ("", "_thirds")}
    assert {path.name for path in (tmp_path / "src").iterdir()} & optional == own_sources

    decisions = dict(zip(labels, words(tmp_path, "decisions").reshape(-1, 9), strict=True))
    for side, detected in (("under", 0), ("over", 1)):
        statistic, threshold, *_, fired, _ = decisions[f"a signal just {side} the threshold"]
        assert fired == detected
        assert statistic == pytest.approx(threshold, rel=0.03)
    assert decisions["full-scale noise, clipped"][5] > 0
    assert decisions["silence"][8] == 1


def test_the_vectors_are_the_dft_of_the_input(built):
    samples = (words(built, "input").reshape(-1, 32, 2) @ [1, 1j]) / 2**15
    bins = (words(built, "bins").reshape(-1, 32, 2) @ [1, 1j]) / 2.0 ** words(built, "scale")[:, None]
    expected = np.fft.fftshift(np.fft.fft(samples), axes=1) / 32
    assert (abs(bins - expected) <= 1e-3 * abs(samples).max(axis=1, keepdims=True)).all()


@pytest.mark.parametrize("stage", ["scale", "bins", "powers", "ratios", "excess", "scores", "weights", "decisions"])
def test_a_mismatch_names_its_stage_and_index(built, tmp_path, stage):
    folder = shutil.copytree(built, tmp_path / "copy")
    path = folder / "vectors" / f"{stage}_expected.hex"
    lines = path.read_text().split()
    for index in (41, 60):
        lines[index] = f"{int(lines[index][0], 16) ^ 8:x}{lines[index][1:]}"
    path.write_text("\n".join(lines))
    done = make(folder, "check")
    assert done.returncode != 0
    assert done.stdout.startswith(f"FAILED: stage {stage}, index 41: expected {lines[41]}, got ")


@pytest.mark.parametrize(
    ("stage", "damage", "message"),
    [
        ("scale_expected", lambda text: text[:30], "stage scale, index 10: the vector ends too soon"),
        ("scale_expected", lambda text: text + "00\n", "stage scale, index 120: the core gave no such value"),
        ("scale_expected", lambda text: "xy" + text[2:], "stage scale, index 0: not a hexadecimal word"),
        ("input", lambda text: "", "stage scale, index 0: the core gave no such value"),
    ],
)
def test_damaged_vectors_never_pass(built, tmp_path, stage, damage, message):
    folder = shutil.copytree(built, tmp_path / "copy")
    path = folder / "vectors" / f"{stage}.hex"
    path.write_text(damage(path.read_text()))
    done = make(folder, "check")
    assert done.returncode != 0
    assert message in done.stdout


def test_the_check_builds_again_with_another_compiler(built, tmp_path):
    assert make(shutil.copytree(built, tmp_path / "copy"), "check", "CC=false").returncode != 0


def test_the_example_learns_a_floor_and_finds_a_tone(built):
    iq = white_noise(np.random.default_rng(3), 6 * 256, 1e-4)
    iq[-256:] += 0.05 * 1j ** np.arange(256)
    done = run(built / "build" / "example", input=np.rint(iq.view(iq.real.dtype) * 2**15).astype(np.int16).tobytes())
    assert done.stdout.decode().splitlines() == ["free", "occupied: bins 24 to 24"]


def test_cmake(tmp_path):
    export(tmp_path, "--method", "paper")
    for command in (["cmake", "-B", "out", "-DCMAKE_BUILD_TYPE=Debug"], ["cmake", "--build", "out"]):
        assert run(*command, cwd=tmp_path).returncode == 0
    assert b"100% tests passed" in run("ctest", cwd=tmp_path / "out").stdout
    (tmp_path / "vectors" / "powers_expected.hex").write_text("0\n")
    assert b"stage powers, index 0" in run("ctest", "--output-on-failure", cwd=tmp_path / "out").stdout


def test_a_recording_gives_the_vectors_and_its_name_stays_text(tmp_path):
    iq = np.random.default_rng(2).integers(-900, 900, (2000, 2), np.int16)
    iq[600:1100] += np.array([[700, 0], [0, 700], [-700, 0], [0, -700]] * 125, np.int16)
    name = 'a"; *\\\n#error ??= %s é.cs16'
    iq.tofile(tmp_path / name)
    export(tmp_path / "out", tmp_path / name, "--start", 100, "--blocks", 5)
    assert np.array_equal(words(tmp_path / "out", "input"), iq[100:1380].ravel())
    expected = ps.BlindDetector(ps.Frame(32, 8), engine="reference").detect(iq[100:1380]).detected
    assert expected.any()
    assert np.array_equal(words(tmp_path / "out", "decisions")[7::9], expected)
    assert f"matches on {name};" in make(tmp_path / "out", "check").stdout


def test_a_followed_floor_is_designed_for_its_memory(tmp_path):
    manifest = export(tmp_path, "--floor-memory", 5, "--no-vectors")
    assert manifest["design"]["noise_symbols"] == 8 * 32
    assert manifest["floor"] == {"start": "learned", "memory": 5}
    assert manifest["vectors"] is None


@pytest.mark.parametrize(("options", "warned"), [([], True), (["--rtl"], True), (["--floor-memory=4"], False)])
def test_a_flat_floor_gets_a_warning(tmp_path, capsys, options, warned):
    assert main(["export", str(tmp_path), "--no-vectors", *options]) == 0
    assert ("real receivers need a floor" in capsys.readouterr().err) == warned


def test_a_second_export_replaces_only_its_own_files(tmp_path):
    export(tmp_path, "--order", 1)
    (tmp_path / "notes.txt").write_text("mine")
    manifest = export(tmp_path, "--detector", "energy", *KNOWN)
    assert {str(path.relative_to(tmp_path)) for path in contents(tmp_path)} == {
        *manifest["files"],
        "manifest.json",
        "notes.txt",
    }
    assert "src/search.c" not in manifest["files"]


def test_an_edited_file_needs_force(tmp_path, capsys):
    export(tmp_path)
    (tmp_path / "example.c").write_text("mine")
    assert "example.c: was edited" in refusal(capsys, tmp_path)
    export(tmp_path, "--force")
    assert "psq_init" in (tmp_path / "example.c").read_text()


@pytest.mark.parametrize("name", ["Makefile", "manifest.json", "src"])
def test_what_export_did_not_write_stays_even_with_force(tmp_path, capsys, name):
    (tmp_path / name).write_text("mine")
    refusal(capsys, tmp_path)
    assert f"{name}: was not written by export" in refusal(capsys, tmp_path, "--force")


def test_nothing_outside_the_folder_is_touched(tmp_path, capsys):
    folder, outside = tmp_path / "out", tmp_path / "outside"
    manifest = export(folder)
    (folder / "src").rename(outside)
    (folder / "src").symlink_to(outside)
    assert "src: was not written by export" in refusal(capsys, folder, "--force")
    manifest["files"]["../outside/scan.c"] = manifest["files"]["src/scan.c"]
    (folder / "manifest.json").write_text(json.dumps(manifest))
    assert "damaged" in refusal(capsys, folder, "--force")
    assert (outside / "scan.c").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--engine", "float"], "fixed engine"),
        (["--floor-memory", "1"], "--floor-memory must be from 2 to 12"),
        (["--floor-memory", "4", "--noise-symbols", "99"], "--noise-symbols does not apply"),
        (["--floor-memory", "12", "--guard", "1000"], "--no-vectors"),
        (["--detector", "energy", "--band", "3:5"], "needs the noise"),
        (["--blocks", "3"], "give FILE"),
        (["short.cs16"], "a first decision needs 256"),
        (["short.cs16", "--start", "5000"], "gives 0 samples"),
        (["nan.cf32"], "NaN"),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_bad_input_writes_nothing(tmp_path, monkeypatch, capsys, options, message):
    monkeypatch.chdir(tmp_path)
    np.ones(400, np.int16).tofile("short.cs16")
    np.append(white_noise(np.random.default_rng(1), 511, 0.01), np.nan).astype(np.complex64).tofile("nan.cf32")
    assert main(["export", "out", *options, *SMALL]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_the_recording_may_follow_the_options(tmp_path, capsys):
    recording = tmp_path / "air.bin"
    np.random.default_rng(0).normal(128, 10, 4096).astype(np.uint8).tofile(recording)
    assert export(tmp_path / "out", "--format", "cu8", recording)["vectors"]["source"] == "air.bin"
    assert "unrecognized arguments: more" in refusal(capsys, tmp_path / "out", "--format", "cu8", recording, "more")


def test_a_check_without_vectors_says_so(tmp_path):
    export(tmp_path, "--no-vectors")
    done = make(tmp_path, "check")
    assert done.returncode != 0 and "without --no-vectors" in done.stderr
