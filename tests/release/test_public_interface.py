"""What outside programs may rely on is listed in pinned/.

A line that disappears breaks them. A new line is a promise for good. To make one on purpose, run this file as a script.
"""

import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import re
import tempfile
from pathlib import Path

import numpy as np
import pytest

import pysense as ps
from pysense.cli.main import COMMANDS, build_parser, main
from pysense.recordings import Recording, open_recording

ROOT = Path(__file__).parents[2]
PINNED = Path(__file__).with_name("pinned")
MODULES = [
    "pysense",
    *(f"pysense.{name}" for name in ("theory", "yardsticks", "simulation", "recordings", "evaluation")),
]
SMALL = "--fft-size 32 --symbols 4"
JSON_RUNS = [
    "simulate air",
    "info air.sigmf-meta",
    "scan air.sigmf-meta --save-floor floor.json",
    f"roc {SMALL} --band 4:9 --trials 100 --workers 1",
    "reproduce figures --quick --only case-b --workers 1",
    f"crosscheck {SMALL} --band 4:9 --blocks 50 --data-bits 8",
    f"crosscheck {SMALL} --band 4:9 --blocks 50 --sweep",
    f"profile {SMALL} --blocks 5 --rate 1M",
    f"export firmware {SMALL}",
]


def signature(function):
    whole = inspect.signature(function)
    bare = [one.replace(annotation=one.empty) for one in whole.parameters.values() if one.name != "self"]
    return str(inspect.Signature(bare))


def class_lines(name, kind):
    members = {key: getattr(kind, key) for key in dir(kind) if not key.startswith("_") and key not in dir(tuple)}
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    yield from (f"{name}.{key}{signature(member)}" for key, member in members.items() if inspect.isroutine(member))
    plain = sorted({key for key, member in members.items() if not inspect.isroutine(member)}.union(fields))
    if plain:
        yield f"{name} has {', '.join(key for key in plain if not key.startswith('_'))}"


def python_lines():
    streams = [ps.BlindDetector(ps.Frame(16, 4)).stream(), ps.SubspaceDetector(ps.Frame(), (0, 9), noise=1).stream()]
    for stream in streams:
        yield from class_lines(type(stream).__name__, type(stream))
    with tempfile.NamedTemporaryFile(suffix=".cu8") as file:
        Path(file.name).write_bytes(bytes([127, 128]))
        with open_recording(file.name) as recording:
            yield f"an open Recording has {', '.join(key for key in vars(recording) if key[0] != '_')}"
    for module in map(importlib.import_module, MODULES):
        for key in module.__all__:
            name, value = f"{module.__name__}.{key}", getattr(module, key)
            yield name + (signature(value) if callable(value) and value is not Recording else "")
            if inspect.isclass(value):
                yield from class_lines(name, value)


def flag_lines():
    (commands,) = (action.choices for action in build_parser()._actions if action.dest == "command")
    for command, parser in commands.items():
        for action in parser._actions:
            choices = "{" + ",".join(map(str, action.choices)) + "}" if action.choices else ""
            yield f"{command} {' '.join(action.option_strings) or action.dest.upper()} {choices}".rstrip()


def key_lines(name, value):
    if isinstance(value, list):
        for item in value:
            yield from key_lines(f"{name}[]", item)
    elif isinstance(value, dict) and not name.endswith(".files"):  # whose keys are file names
        yield f"{name}: {' '.join(value)}"
        for key, item in value.items():
            yield from key_lines(f"{name}.{key}", item)


def json_lines():
    assert {run.split()[0] for run in JSON_RUNS} == set(COMMANDS)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for run in JSON_RUNS:
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                assert main([*run.split(), "--json"]) in (0, 1), run
            for line in printed.getvalue().splitlines():
                yield from key_lines(run.split()[0], json.loads(line))
        for stored in (Path("floor.json"), Path("firmware/manifest.json")):
            contents = json.loads(stored.read_text())
            yield f"{contents['format']}, version {contents['version']}: {' '.join(contents)}"


def c_lines():
    for header in sorted([*ROOT.glob("csrc/include/*/*.h"), *ROOT.glob("fixed_point/include/*.h")]):
        text = re.sub(r"/\*.*?\*/|#ifdef __cplusplus.*?#endif", "", header.read_text(), flags=re.DOTALL)
        yield from (f"{header.name}: {line.strip()}" for line in re.findall(r"#define \w+ +\S.*", text))
        declarations = re.findall(r"(?:[^;{]|\{[^}]*\})+;", re.sub(r"#.*", "", text))
        yield from (f"{header.name}: {' '.join(declaration.split())}" for declaration in declarations)


LISTS = {"python": python_lines, "flags": flag_lines, "json": json_lines, "c": c_lines}


@pytest.mark.parametrize("name", LISTS)
def test_the_interface_is_as_pinned(name):
    pinned, present = set((PINNED / f"{name}.txt").read_text().splitlines()), set(LISTS[name]())
    assert sorted(pinned - present) == [], "changed or gone"
    assert sorted(present - pinned) == [], "public, but not pinned"


def test_a_floor_of_version_1_opens_whole():
    stored = json.loads((PINNED / "floor-1.json").read_text())
    floor = ps.Floor.load(PINNED / "floor-1.json")
    for key in stored.keys() - {"format", "version"}:
        np.testing.assert_array_equal(getattr(floor, key), stored[key])


if __name__ == "__main__":
    for name, lines in LISTS.items():
        (PINNED / f"{name}.txt").write_text("".join(f"{line}\n" for line in dict.fromkeys(lines())))
