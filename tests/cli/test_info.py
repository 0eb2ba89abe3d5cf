import io
import json
import sys

import numpy as np
import pytest

from pysense.cli.main import main
from pysense.recordings import write_sigmf


def test_the_table_says_where_each_fact_came_from(tmp_path, capsys):
    (path := tmp_path / "\x1b[2Jg001_250k.cu8").write_bytes(b"\x80" * 1000)
    assert main(["info", str(path)]) == 0
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert lines[0].endswith(r"\x1b[2Jg001_250k.cu8")
    assert lines[2:] == [
        "format cu8 from the file name",
        "sample rate 250 kHz from the file name",
        "centre unknown give it with --center",
        "samples 500",
        "duration 0.002 s",
    ]


def test_json(tmp_path, capsys):
    path = write_sigmf(tmp_path / "a", [np.zeros(300, np.complex64)], sample_rate=100.0)
    assert main(["info", str(path), "--json", "--center", "5.8G"]) == 0
    assert json.loads(capsys.readouterr().out) == {
        "file": str(path),
        "container": "SigMF",
        "format": "cf32",
        "samples": 300,
        "duration_s": 3.0,
        "sample_rate": 100.0,
        "center_frequency": 5.8e9,
        "channels": 1,
        "offset": 0,
        "captures": [{"sample_start": 0, "center_frequency": 5.8e9}],
        "origins": {"format": "SigMF metadata", "sample_rate": "SigMF metadata", "center_frequency": "option"},
    }


@pytest.mark.parametrize(
    ("text", "value"),
    [("2.4M", 2.4e6), ("2.4e6", 2.4e6), ("250k", 25e4), ("-250k", -25e4), ("-1e3", -1e3), ("1.001MHz", 1_001_000)],
)
def test_standard_input_is_counted_and_numbers_are_exact(monkeypatch, capsys, text, value):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(bytes(41))))
    assert main(["info", "-", "--format", "cs16", "--center", text, "--json"]) == 0
    out, err = capsys.readouterr()
    facts = json.loads(out)
    assert (facts["samples"], facts["sample_rate"], facts["center_frequency"]) == (10, None, value)
    assert err == "pysense: warning: standard input: dropped a partial sample at the end (1 of 4 bytes)\n"
