import json
import subprocess
import sys
from contextlib import contextmanager

import pytest

from pysense.cli.main import main


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def scan(capsys):
    """Run the command here, and return its detections and its standard error."""

    def run(arguments, status=0):
        ended = main(["scan", "--json", *arguments.split()])
        out, err = capsys.readouterr()
        assert ended == status, err
        return [json.loads(line) for line in out.splitlines()], err

    return run


@pytest.fixture
def started():
    """Start the command in another process, with pipes."""

    @contextmanager
    def start(*arguments):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        with subprocess.Popen([sys.executable, "-m", "pysense", "scan", *arguments], **pipes) as process:
            try:
                yield process
            finally:
                process.kill()

    return start
