"""The `pysense` command: picks a sub-command, and turns whatever goes wrong into one line and a status."""

import argparse
import gc
import importlib
import io
import os
import re
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NoReturn

import pysense
from pysense.cli.examples import EXAMPLES
from pysense.text import printable

# Each is a module in this package with HELP, add_arguments(parser) and run(args).
COMMANDS = ["scan", "info", "simulate", "roc", "reproduce", "crosscheck", "profile", "export"]

BAD_INPUT = 2
_SIGNALLED = 128  # plus the signal's number, as a shell reports it
_CLOSED_PIPE = _SIGNALLED + 13


class _Formatter(argparse.HelpFormatter):
    def _fill_text(self, text: str, width: int, indent: str) -> str:
        # A command that is wrapped cannot be pasted.
        return text if text.startswith("examples:") else super()._fill_text(text, width, indent)


def _examples(lines: Sequence[str]) -> str:
    return "\n  ".join(["examples:", *lines])


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when an option is added.
        super().__init__(**{"allow_abbrev": False, "formatter_class": _Formatter, **options})
        self._negative_number_matcher = re.compile(r"-\.?\d")  # argparse's own takes -250k and -1e3 for options

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def build_parser(names: Sequence[str] = COMMANDS) -> argparse.ArgumentParser:
    """Return the parser of these commands. Only their modules are loaded."""
    parser = _Parser(prog="pysense", description="Find when and where the spectrum in an IQ recording is occupied.")
    parser.epilog = _examples(["pysense simulate demo", "pysense scan demo.sigmf-meta", "pysense scan --help"])
    parser.add_argument("--version", action="version", version=f"pysense {pysense.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", dest="command", required=True)
    for name in names:
        module = importlib.import_module(f"pysense.cli.{name}")
        command = commands.add_parser(name, help=module.HELP, description=module.HELP, epilog=_examples(EXAMPLES[name]))
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Return 0 if done, 1 if a check failed, 2 for bad input, or 128 plus a signal's number."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name need not fit the terminal's encoding
    try:
        with warnings.catch_warnings(), _termination_as_exit():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda message, *_, **__: _report("warning", message)
            status = _run(sys.argv[1:] if argv is None else argv)
            print(end="", flush=True)  # so that a full disk shows here
            return status
    except KeyboardInterrupt:
        return _SIGNALLED + signal.SIGINT
    except BrokenPipeError:
        return _CLOSED_PIPE
    except OSError as error:
        cause = error.strerror or str(error)
        _report("error", cause if error.filename is None else f"{error.filename}: {cause}")
    except MemoryError as error:
        _report("error", f"out of memory{f': {error}' if str(error) else ''}")
    except (ValueError, TypeError) as error:
        _report("error", error)
    finally:
        _settle_output()
        if argv is None:
            gc.freeze()  # Python is about to exit, and collecting SciPy's objects first takes a tenth of a second
    return BAD_INPUT


def _run(argv: Sequence[str]) -> int:
    parser = build_parser(argv[:1] if argv and argv[0] in COMMANDS else COMMANDS)
    if not argv:
        parser.print_help(sys.stderr)
        return BAD_INPUT
    try:
        args, extra = parser.parse_known_args(argv)
    except SystemExit:  # after --help or --version
        return 0
    # Older argparse gives up on an optional FILE if options stand between it and the argument before.
    if extra and getattr(args, "file", "") is None and (extra[0] == "-" or not extra[0].startswith("-")):
        args.file = extra.pop(0)
    if extra:
        parser.error(f"unrecognized arguments: {' '.join(extra)}")
    return int(args.run(args))


def _report(kind: str, message: object) -> None:
    with suppress(OSError):
        print(f"pysense: {kind}: {printable(message)}", file=sys.stderr)


def _settle_output() -> None:
    """Flush the output, or drop it if it cannot be written; otherwise Python complains again as it exits."""
    try:
        print(end="", flush=True)
    except OSError:
        with suppress(OSError), Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())


@contextmanager
def _termination_as_exit() -> Iterator[None]:
    """Unwind on SIGTERM as on Ctrl-C, so that temporary files are removed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(_SIGNALLED + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
