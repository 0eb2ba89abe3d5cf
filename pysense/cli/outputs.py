"""Checks of the files that a command will write, so that long work can fail before it starts."""

import os
from collections.abc import Iterable
from pathlib import Path

from pysense.files import StrPath, check_new

_PLOT_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg", ".webp")


def check_not_input(out: StrPath, inputs: Iterable[StrPath | None]) -> None:
    """Refuse one of the `inputs`."""
    if os.path.realpath(out) in (os.path.realpath(path) for path in inputs if path):
        raise ValueError(f"{out} is an input, which is never changed; give the output another name")


def check_output(out: str, overwrite: bool, inputs: Iterable[StrPath | None] = ()) -> None:
    """Refuse one of the `inputs`, or a file that cannot be written."""
    check_not_input(out, inputs)
    check_new(out, overwrite)


def check_plot(out: str, overwrite: bool, inputs: Iterable[StrPath | None] = (), also: Iterable[str] = ()) -> None:
    """Refuse also a suffix that names no picture format, and is not `also` allowed."""
    path, suffixes = Path(out), (*also, *_PLOT_SUFFIXES)
    if path.suffix and path.suffix.lower() not in suffixes:
        raise ValueError(f"{path}: a plot's name must end in one of {', '.join(suffixes)}")
    check_output(out, overwrite, inputs)
