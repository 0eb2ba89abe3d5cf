"""What a compiler cannot build correctly, it must refuse."""

import re
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
WIDE_CHAR = "-U__CHAR_BIT__ -D__CHAR_BIT__=16"


def errors(source, flags):
    command = ["cc", "-E", "-Icsrc/include", "-Ifixed_point/include", *flags.split(), source]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stderr


def test_every_file_of_the_float_core_refuses_fast_math():
    sources = [path for path in ROOT.glob("csrc/**/*.c") if path.parent.name != "examples"]
    assert sources and [path.name for path in sources if "-fno-fast-math" not in errors(path, "-ffast-math")] == []


@pytest.mark.parametrize(
    ("source", "flags", "reason"),
    [
        ("csrc/detector.c", "-Ofast", "NaN"),
        ("csrc/detector.c", "-ffinite-math-only", "NaN"),
        ("csrc/detector.c", WIDE_CHAR, "8-bit char"),
        ("fixed_point/src/fft.c", WIDE_CHAR, "char is wider"),
    ],
)
def test_the_refusal_gives_its_reason(source, flags, reason):
    assert reason in errors(source, flags)


def test_a_caller_may_use_fast_math_and_the_advice_works():
    assert errors("csrc/examples/blind.c", "-ffast-math") == errors("csrc/detector.c", "-Ofast -fno-fast-math") == ""


def test_firmware_shifts_no_constant_of_unstated_width():
    """`1u << bits` is wrong where an int has 16 bits, and no compiler warns unless `bits` is a constant."""
    sources = [path for path in ROOT.glob("fixed_point/**/*.[ch]") if path.parent.name != "host"]
    code = {path.name: re.sub(r"/\*.*?\*/", "", path.read_text(), flags=re.DOTALL) for path in sources}
    found = {name: re.findall(r"(?<![\w)])(?:0x[\dA-Fa-f]+|\d+)[uU]? <<.*", text) for name, text in code.items()}
    assert sources and {name: lines for name, lines in found.items() if lines} == {}
