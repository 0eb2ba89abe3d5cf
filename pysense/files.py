"""Output files that appear whole or not at all."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

StrPath = str | os.PathLike[str]


def check_new(path: StrPath, overwrite: bool = False) -> None:
    """Raise OSError if `new_file` would refuse `path`, so that long work can fail before it starts."""
    target, name = Path(os.path.realpath(path)), os.fspath(path)
    if _is_device_or_pipe(Path(path)):
        return
    if target.is_dir() or name.endswith(os.sep):
        raise IsADirectoryError(errno.EISDIR, "is a folder; give the name of a file to write", name)
    if target.exists() and not overwrite:
        raise FileExistsError(errno.EEXIST, "already exists; replace it with --force (overwrite=True)", name)
    if not target.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "cannot be written, because its folder does not exist", name)
    if not os.access(target.parent, os.W_OK | os.X_OK):
        raise PermissionError(errno.EACCES, "cannot be written, because its folder is read-only", name)


def check_room(path: StrPath, size: int) -> None:
    """Raise OSError if a file of `size` bytes would not fit on its disk."""
    folder = Path(os.path.realpath(path)).parent
    if folder.is_dir() and not _is_device_or_pipe(Path(path)) and size > (free := shutil.disk_usage(folder).free):
        raise OSError(errno.ENOSPC, f"needs {size:,} bytes, and the disk has space for {free:,}", os.fspath(path))


@contextmanager
def new_file(path: StrPath, overwrite: bool = False) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which becomes `path` if the block ends without an exception."""
    check_new(path, overwrite)
    if _is_device_or_pipe(Path(path)):  # a rename would replace /dev/null instead of writing to it
        yield Path(path)
        return
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".pysense-{os.urandom(8).hex()}{Path(path).suffix[:32]}")
    try:
        yield temporary
        check_new(path, overwrite)  # the name may have been taken while we wrote
        temporary.replace(target)
    except OSError as error:
        if error.errno and (error.filename is None or str(error.filename) == str(temporary)):
            raise OSError(error.errno, error.strerror, os.fspath(path)) from error
        raise
    finally:
        if os.path.lexists(temporary):
            temporary.unlink()


def _is_device_or_pipe(path: Path) -> bool:
    return path.is_char_device() or path.is_fifo()
