"""An export's golden vectors, read back through its manifest."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pysense.hardware.captured.words import Words, from_hex
from pysense.hardware.folder import MANIFEST, read_manifest
from pysense.hardware.vectors import Layout, detector_layouts


@dataclass(frozen=True)
class Stage:
    """One vector, as the manifest lists it."""

    path: Path
    digest: str
    bits: int
    layout: Layout

    def words(self) -> Words:
        """Read it. One that was edited is no longer golden."""
        data = self.path.read_bytes()
        if hashlib.sha256(data).hexdigest() != self.digest:
            raise ValueError(f"{self.path} was changed after the export; keep captures in a folder of their own")
        return from_hex(self.path, data, self.bits)


@dataclass(frozen=True)
class Golden:
    """The stages in the order of the data's flow, a label for each block, and every file that export wrote."""

    stages: dict[str, Stage]
    labels: list[str]
    files: set[Path]


def read_golden(folder: Path) -> Golden:
    """Return the vectors of the export in this folder."""
    manifest = read_manifest(folder)
    if not manifest.get("vectors"):
        raise ValueError(f"{folder} has no vectors: export again, without --no-vectors")
    try:
        vectors, usual = manifest["vectors"], detector_layouts(manifest)
        stages = {
            name: Stage(
                folder / entry["file"], manifest["files"][entry["file"]], entry["bits"], _layout(entry, usual.get(name))
            )
            for name, entry in vectors["stages"].items()
        }
        if any(stage.layout.exponents not in (None, *stages) or not 0 < stage.bits <= 64 for stage in stages.values()):
            raise KeyError
        files = {(folder / name).resolve() for name in (*manifest["files"], MANIFEST)}
        return Golden(stages, list(vectors.get("blocks", [])), files)
    except (LookupError, TypeError, AttributeError, ZeroDivisionError):
        raise ValueError(f"{folder / MANIFEST} is damaged: export again") from None


def _layout(entry: dict[str, Any], usual: Layout | None) -> Layout:
    layout = Layout(**entry["layout"]) if "layout" in entry else usual
    return layout if layout and entry["words"] % layout.row == 0 else Layout(entry["words"])
