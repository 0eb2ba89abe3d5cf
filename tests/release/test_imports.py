"""Imports go one way, and the heavy libraries load only when they are needed."""

import ast
import random
import subprocess
import sys
from pathlib import Path

import pytest

from pysense.cli.main import COMMANDS

PACKAGE = Path(__file__).parents[2] / "pysense"
LAYERS = [
    {"arguments", "files", "frame", "plan", "result", "samples", "signals", "text", "waiting", "window"},
    {"recordings", "simulation"},
    {"engines"},
    {"kernels", "design"},
    {"detectors", "yardsticks"},
    {"theory", "monitor"},
    {"scan"},
    {"evaluation", "gnuradio"},
    {"hardware"},
    {"cli", "__init__", "__main__"},
]
HEAVY = {"scipy", "matplotlib", "sigmf", "distributed"}
HEIGHT = {name: height for height, layer in enumerate(LAYERS) for name in layer}


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from (name.split(".")[1] for name in names if name.startswith("pysense.") and "__version__" not in name)


def test_no_module_imports_from_above():
    upward = [
        f"{path.relative_to(PACKAGE)} imports {part}"
        for path in PACKAGE.rglob("*.py")
        for part in imported_parts(path)
        if HEIGHT[part] > HEIGHT[path.relative_to(PACKAGE).parts[0].removesuffix(".py")]
    ]
    assert upward == []


@pytest.mark.parametrize("part", ["design", "monitor", "scan"])
def test_detection_does_not_need_the_simulator(part):
    assert [path.name for path in (PACKAGE / part).rglob("*.py") if "simulation" in imported_parts(path)] == []


def imported_by(*command):
    call = [sys.executable, "-X", "importtime", "-m", "pysense", *command]
    done = subprocess.run(call, capture_output=True, text=True, check=True)
    return done.stdout, {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}


def test_a_default_scan_loads_no_heavy_library(tmp_path):
    (path := tmp_path / "noise.cu8").write_bytes(random.Random(0).randbytes(100_000))
    printed, loaded = imported_by("scan", str(path))
    assert "in 50000 samples" in printed and not loaded & HEAVY


@pytest.mark.parametrize("command", [[], *([name] for name in COMMANDS)], ids=["pysense", *COMMANDS])
def test_help_loads_no_heavy_library(command):
    printed, loaded = imported_by(*command, "--help")
    assert printed.startswith("usage: pysense") and "numpy" in loaded and not loaded & HEAVY
