import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import pysense
from pysense.cli import info
from pysense.cli.main import main

PYSENSE = [sys.executable, "-m", "pysense"]


@pytest.fixture
def recording(tmp_path):
    (tmp_path / "a.cs8").write_bytes(bytes(8))
    return str(tmp_path / "a.cs8")


def test_version(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"pysense {pysense.__version__}\n"


def test_help_imports_nothing_heavy():
    result = subprocess.run(
        [sys.executable, "-X", "importtime", *PYSENSE[1:], "--help"], capture_output=True, text=True, check=True
    )
    assert "info" in result.stdout
    assert not {"scipy", "matplotlib", "sigmf"} & set(result.stderr.split())


@pytest.mark.parametrize(
    ("argv", "cause"),
    [
        (["nonsense"], "invalid choice"),
        (["info"], "FILE"),
        (["info", "no\nsuch.cu8"], r"no\nsuch.cu8: No such file"),
        (["info", "."], "is a folder"),
        (["info", "a.cu8", "--rate", "fast"], "such as 2.4M"),
        (["info", "a.cu8", "--rate", "1e999"], "such as 2.4M"),
        (["info", "a.cu8", "--rate", "-1M"], "above 0"),
    ],
)
def test_a_mistake_gets_one_line(capsys, argv, cause):
    assert main(argv) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert err.startswith("pysense: error: ")
    assert cause in err


def test_running_out_of_memory(monkeypatch, capsys):
    def run(_):
        raise MemoryError

    monkeypatch.setattr(info, "run", run)
    assert main(["info", "a"]) == 2
    assert capsys.readouterr().err == "pysense: error: out of memory\n"


def test_a_closed_pipe(recording):
    reading, writing = os.pipe()
    os.close(reading)
    result = subprocess.run([*PYSENSE, "info", recording], stdout=writing, stderr=subprocess.PIPE, check=False)
    os.close(writing)
    assert (result.returncode, result.stderr) == (141, b"")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_disk(recording):
    with Path("/dev/full").open("wb") as full:
        result = subprocess.run([*PYSENSE, "info", recording], stdout=full, stderr=subprocess.PIPE, check=False)
    assert (result.returncode, result.stderr) == (2, b"pysense: error: No space left on device\n")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption(number):
    with subprocess.Popen(
        [*PYSENSE, "info", "-", "--format", "cs8"],
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job inherits "ignore"
    ) as process:
        process.stdin.write(bytes(1 << 22))  # returns only once the command is reading
        process.send_signal(number)
        assert (process.wait(30), process.stderr.read()) == (128 + number, b"")
