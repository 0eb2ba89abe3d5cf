"""Writes a folder with a manifest, by which a later export tells its own files from the user's."""

import errno
import hashlib
import json
import os
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path, PurePosixPath
from typing import Any

from pysense.files import StrPath, new_file

MANIFEST = "manifest.json"
_FORMAT = "pysense-export"
_VERSION = 1
_FOREIGN = "was not written by export, so it stays; move it or choose another folder"


def write_folder(
    path: StrPath, files: Mapping[str, bytes], facts: Mapping[str, Any], overwrite: bool = False
) -> dict[str, Any]:
    """Write `files`, by relative path, and a manifest of them and of `facts`. Return the manifest.

    An earlier export's files are replaced or removed, and those edited since only with `overwrite`. No other file is
    ever touched. A refusal comes before anything is written.
    """
    folder = Path(path)
    digests = {name: _digest(content) for name, content in sorted(files.items())}
    manifest = {"format": _FORMAT, "version": _VERSION, **facts, "files": digests}
    earlier = _earlier_files(folder, overwrite)
    for name in sorted(digests.keys() | earlier.keys()):
        _check_ours(folder, name, earlier.get(name), digests.get(name), overwrite)

    with ExitStack() as renames:  # which happen once all is written, the manifest's last
        for name, content in {MANIFEST: json.dumps(manifest, indent=2).encode() + b"\n", **files}.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            renames.enter_context(new_file(folder / name, overwrite=True)).write_bytes(content)
    for name in earlier.keys() - digests.keys():
        (folder / name).unlink(missing_ok=True)
    return manifest


def read_manifest(folder: Path) -> dict[str, Any]:
    """Return the manifest of the export in this folder."""
    manifest = _loaded(folder / MANIFEST)
    if manifest is None:
        raise ValueError(f"{folder} is not an export: it has no {MANIFEST} of format {_FORMAT}")
    if problem := _problem(manifest):
        raise ValueError(f"{folder / MANIFEST} {problem}")
    return manifest


def _loaded(path: Path) -> dict[str, Any] | None:
    try:
        manifest = json.loads(path.read_bytes()) if path.is_file() else None
    except (ValueError, RecursionError):
        return None
    return manifest if isinstance(manifest, dict) and manifest.get("format") == _FORMAT else None


def _problem(manifest: dict[str, Any]) -> str | None:
    if manifest.get("version") != _VERSION:
        return f"is of version {manifest.get('version')!r}; this pysense writes {_VERSION}"
    files = manifest.get("files")
    return None if isinstance(files, dict) and all(map(_is_inside, files)) else "is damaged; choose another folder"


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _refusal(path: Path, reason: str) -> OSError:
    return FileExistsError(errno.EEXIST, reason, os.fspath(path))


def _is_inside(name: str) -> bool:
    path = PurePosixPath(name)
    return bool(path.parts) and not path.is_absolute() and ".." not in path.parts and "\\" not in name


def _earlier_files(folder: Path, overwrite: bool) -> dict[str, str]:
    """Return the digests of the files that an export wrote here."""
    path = folder / MANIFEST
    if os.path.lexists(folder) and not folder.is_dir():
        raise _refusal(folder, "is not a folder")
    if not os.path.lexists(path):
        if not overwrite and any(not entry.is_dir() for entry in folder.rglob("*")):
            raise _refusal(folder, "holds files and is not an export; choose a new folder, or add to it with --force")
        return {}
    manifest = None if path.is_symlink() else _loaded(path)
    if manifest is None:
        raise _refusal(path, _FOREIGN)
    if problem := _problem(manifest):
        raise _refusal(path, problem)
    return dict(manifest["files"])


def _check_ours(folder: Path, name: str, before: str | None, after: str | None, overwrite: bool) -> None:
    path = folder / name
    parents = [folder / parent for parent in PurePosixPath(name).parents[:-1]]

    for parent in parents:
        if parent.is_symlink() or (parent.exists() and not parent.is_dir()):
            raise _refusal(parent, _FOREIGN)
    if not os.path.lexists(path):
        return
    if path.is_symlink() or not path.is_file():
        raise _refusal(path, _FOREIGN)
    if _digest(path.read_bytes()) in (before, after):
        return
    if before is None:
        raise _refusal(path, _FOREIGN)
    if not overwrite:
        raise _refusal(path, "was edited after the export; replace it with --force")
