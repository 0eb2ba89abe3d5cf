"""What outside programs may rely on is listed in pinned/.

Each line must still be present, or be extended in a way that breaks no program. A new line is a promise for good. To
make one on purpose, run this file as a script, which appends it.
"""

import ast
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


def parameters(text):
    """Return the positional parameters and the keyword-only ones, as (name, default), and the starred ones."""
    found = ast.parse(f"def _({text}): pass").body[0].args
    ordered = [*found.posonlyargs, *found.args]
    defaults = [None] * (len(ordered) - len(found.defaults)) + found.defaults + found.kw_defaults
    names = [one.arg for one in ordered + found.kwonlyargs]
    pairs = [(name, default and ast.unparse(default)) for name, default in zip(names, defaults, strict=True)]
    return (
        pairs[: len(ordered)],
        set(pairs[len(ordered) :]),
        {kind for kind in ("vararg", "kwarg") if getattr(found, kind)},
    )


def takes_the_same_calls(old, new):
    (positional, keywords, starred), (positional_now, keywords_now, starred_now) = parameters(old), parameters(new)
    later = keywords_now.union(positional_now[len(positional) :])
    kept = positional_now[: len(positional)] == positional and keywords <= later and starred <= starred_now
    return kept and all(default for _, default in later - keywords)


def has_the_same_names(old, new):
    return set(re.findall(r"[^, ]+", old)) <= set(re.findall(r"[^, ]+", new))


def begins_the_same(old, new):
    return new.startswith(old if old.endswith(";") else f"{old},")


def is_no_older(old, new):
    (version, keys), (version_now, keys_now) = old.split(":"), new.split(":")
    return int(version_now) >= int(version) and has_the_same_names(keys, keys_now)


# For each list: patterns of (what stays, what may grow, what stays), and how it may grow.
GROWTH = {
    "python": {r"([\w.]+\()(.*)(\))": takes_the_same_calls, r"(.* has )(.*)()": has_the_same_names},
    "flags": {r"(.* \{)(.*)(\})": has_the_same_names},
    "json": {r"(\S+, version )(.*)()": is_no_older, r"(\S+: )(.*)()": has_the_same_names},
    "c": {r"(.* typedef (?:enum|struct) \{ )(.*)( \} \w+;)": begins_the_same},
}


def extends(name, old, new):
    for pattern, compatible in GROWTH[name].items():
        before, after = re.fullmatch(pattern, old), re.fullmatch(pattern, new)
        if before and after and before.group(1, 3) == after.group(1, 3):
            return compatible(before[2], after[2])
    return False


def pinned_lines(name):
    return set((PINNED / f"{name}.txt").read_text().splitlines())


@pytest.mark.parametrize("name", LISTS)
def test_the_interface_is_as_pinned(name):
    pinned, present = pinned_lines(name), set(LISTS[name]())
    broken = [old for old in pinned - present if not any(extends(name, old, new) for new in present)]
    assert sorted(broken) == [], "changed or gone"
    assert sorted(present - pinned) == [], "public, but not pinned"


@pytest.mark.parametrize(
    ("name", "old", "compatible", "breaking"),
    [
        ("python", "f(a, b=1)", "f(a, b=1, c=None, *, d=2)", "f(a, c=None, b=1)"),
        ("python", "f(a, *, b=1)", "f(a, *, c=2, b=1)", "f(a, *, b=1, c)"),
        ("python", "f(a, *, b=1)", "f(a, c=2, *, b=1)", "f(a, *, b=2)"),
        ("python", "A has b, d", "A has b, c, d", "A has b, c"),
        ("flags", "scan --x {a,b}", "scan --x {a,c,b}", "scan --y {a,b}"),
        ("json", "scan: a b", "scan: a c b", "scan: a bc"),
        ("json", "floor, version 2: a", "floor, version 3: a b", "floor, version 1: a b"),
        ("c", "h: typedef enum { A } t;", "h: typedef enum { A, B } t;", "h: typedef enum { AB } t;"),
        (
            "c",
            "h: typedef struct { T a; } t;",
            "h: typedef struct { T a; T b; } t;",
            "h: typedef struct { T b; T a; } t;",
        ),
    ],
)
def test_a_line_may_grow_only_in_ways_that_break_no_program(name, old, compatible, breaking):
    assert extends(name, old, compatible)
    assert not extends(name, old, breaking)


def test_a_floor_of_version_1_opens_whole():
    stored = json.loads((PINNED / "floor-1.json").read_text())
    floor = ps.Floor.load(PINNED / "floor-1.json")
    for key in stored.keys() - {"format", "version"}:
        np.testing.assert_array_equal(getattr(floor, key), stored[key])


if __name__ == "__main__":
    for name, lines in LISTS.items():
        known = pinned_lines(name)
        with (PINNED / f"{name}.txt").open("a") as file:
            file.writelines(f"{line}\n" for line in dict.fromkeys(lines()) if line not in known)
