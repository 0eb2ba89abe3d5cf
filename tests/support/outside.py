"""Data that is not part of the project."""

import os
from pathlib import Path

import pytest


def recordings_folder():
    """The folder of real recordings. Skips the test if there is none."""
    folder = Path(os.environ.get("PYSENSE_RECORDINGS") or Path(__file__).parents[3] / "shared" / "recordings")
    if not (folder / "labels.json").is_file():
        pytest.skip(f"no labels.json in {folder}; set PYSENSE_RECORDINGS")
    return folder
