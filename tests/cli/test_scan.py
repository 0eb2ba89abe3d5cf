import json
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
import sigmf
from receivers import BLOCK, scene

from pysense.cli.main import main

NAME = "g001_433.92M_2048k.cf32"
COMMAND = [sys.executable, "-m", "pysense", "scan"]


@pytest.fixture(autouse=True)
def recording(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (scene(0, 100, (40, 60, 80, 89, 10)) + 0.1).tofile(NAME)


def lines(capsys, *options):
    assert main(["scan", NAME, "--json", *options]) == 0
    return [json.loads(line) for line in capsys.readouterr().out.splitlines()]


def files():
    return sorted(path.name for path in Path().iterdir())


def test_the_table_is_in_seconds_and_hertz(capsys):
    assert main(["scan", NAME]) == 0
    _, burst, total, hidden = (line.split() for line in capsys.readouterr().out.splitlines())
    assert burst[:-1] == ["burst", "0.0400", "0.0200", "434,168,000", "434,328,000", "80-89"]
    assert " ".join(total) == "1 burst and 0 steady signals in 0.1 s"
    assert " ".join(hidden).startswith("1 receiver artifact not shown: 1 dc")


def test_json(capsys):
    burst, spike = lines(capsys)
    assert (spike["kind"], spike["center_spike"], spike["artifact"]) == ("steady", True, "dc")
    assert burst == {
        "kind": "burst",
        "sample_start": 40 * BLOCK,
        "sample_count": 20 * BLOCK,
        "bin_first": 80,
        "bin_last": 89,
        "freq_lower_hz": 434_168_000,
        "freq_upper_hz": 434_328_000,
        "snr_db": pytest.approx(10, abs=0.4),
        "center_spike": False,
        "artifact": None,
        "start_utc": None,
    }


@pytest.mark.parametrize(
    "options",
    [
        "--empty 0:80k",
        "--empty 65ms:0.1s",
        "--noise noise.cf32",
        "--floor saved.json",
        "--threads 3",
        "--cold --window blackman-harris --min-gap 2ms --settle 4096",
        "--window none --band 70:100 --ignore 5,64:66 --ignore 120",
        "--order 2",
        "--engine fixed",
        "--detector lmp --band 80:89 --margin-db 2",
    ],
)
def test_other_floors_and_detectors_find_the_same_burst(capsys, options):
    (scene(1, 100) + 0.1).tofile("noise.cf32")
    lines(capsys, "--save-floor", "saved.json")
    bursts = [one for one in lines(capsys, *options.split()) if one["kind"] == "burst"]
    assert [(one["sample_start"], one["bin_first"], one["bin_last"]) for one in bursts] == [(40 * BLOCK, 80, 89)]


def test_band_crops_and_ignore_hides(capsys):
    assert [one["bin_first"] for one in lines(capsys, "--band", "0:70")] == [64]
    assert [one["bin_first"] for one in lines(capsys, "--ignore", "62:66")] == [80]


@pytest.mark.parametrize(("window", "warns"), [([], False), (["--window", "hann"], True)])
def test_a_saved_floor_goes_into_an_export_with_no_window(capsys, window, warns):
    lines(capsys, "--save-floor", "floor.json", *window)
    assert main(["export", "out", "--floor", "floor.json", "--no-vectors"]) == 0
    assert ("scan --window none" in capsys.readouterr().err) == warns


def test_annotations_are_valid_sigmf_and_the_input_is_kept(capsys):
    before = Path(NAME).read_bytes()
    lines(capsys, "--annotate", "out")
    written = sigmf.sigmffile.fromfile("out.sigmf-meta")
    written.validate()
    assert [one["core:label"] for one in written.get_annotations()] == ["centre spike", "burst"]
    assert written.get_annotations()[1]["core:freq_lower_edge"] == 434_168_000
    assert Path(NAME).read_bytes() == before == Path("out.sigmf-data").read_bytes()


@pytest.mark.filterwarnings("error")
def test_a_name_stays_text_in_the_plot():
    Path(NAME).rename(name := "$\\frac{$ <b>\x1b 電波.cf32")
    assert main(["scan", name, "--plot", "out.svg"]) == 0
    picture = Path("out.svg").read_text(encoding="utf-8")
    assert r"$\frac{$ &lt;b&gt;\x1b" in picture and "artifact: dc" in picture


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("missing.cu8", "No such file"),
        ("empty.cu8", "empty"),
        ("short.cu8", "too short"),
        ("notes.txt", "format"),
        (f"{NAME} --plot notes.txt --force", ".png"),
        (f"{NAME} --save-floor notes.txt", "--force"),
        (f"{NAME} --save-floor {NAME} --force", "is an input"),
        (f"{NAME} --floor notes.txt", "not a saved floor"),
        (f"{NAME} --empty 0:1G", "within"),
        (f"{NAME} --empty 0:100", "needs a block"),
        (f"{NAME} --empty soon", "such as"),
        (f"{NAME} --fft-size 112", "no prime factor above 5"),
        (f"{NAME} --min-gap soon", "such as"),
        (f"{NAME} --settle 1s", "too short"),
        (f"{NAME} --ignore 5:x", "such as"),
        (f"{NAME} --ignore 500", "127"),
        (f"{NAME} --detector lmp --band 80:89 --window hann", "window must be none"),
        (f"{NAME} --threads 0", "threads"),
    ],
)
def test_bad_input_gets_one_line(capsys, arguments, message):
    for name, size in (("empty.cu8", 0), ("short.cu8", 100), ("notes.txt", 5000)):
        Path(name).write_bytes(b"x" * size)
    before = files()
    assert main(["scan", *arguments.split()]) == 2
    out, err = capsys.readouterr()
    assert out == "" and message in err and err.count("\n") == 1 and files() == before


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="no /dev/full")
@pytest.mark.parametrize("option", ["--plot", "--save-floor"])
def test_a_full_disk(capsys, option):
    assert main(["scan", NAME, option, "/dev/full"]) == 2
    err = capsys.readouterr().err
    assert "No space left" in err and err.count("\n") == 1


@contextmanager
def live(*options):
    """A scan that has been sent the recording, and whose input stays open."""
    command = [*COMMAND, "-", "--format", "cf32", "--rate", "13.2k", "--json", *options]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdin.write(Path(NAME).read_bytes())
        process.stdin.flush()
        yield process


def test_live_input_prints_a_burst_as_it_ends_and_ctrl_c_leaves_no_file():
    with live("--plot", "out.png", "--save-floor", "floor.json") as process:
        assert json.loads(process.stdout.readline())["sample_start"] == 40 * BLOCK
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130 and process.stderr.read() == b""
    assert files() == [NAME]


def test_a_closed_pipe_ends_quietly():
    with live() as process:
        process.stdout.readline()
        process.stdout.close()
        process.stdin.close()
        assert process.wait(60) == 141 and process.stderr.read() == b""
