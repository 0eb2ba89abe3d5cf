"""Where trials run, and the bar that shows how far they are."""

import argparse
import logging
import os
import signal
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor
from contextlib import ExitStack, contextmanager, suppress

from pysense import arguments

_CONNECT_SECONDS = 10
_IMPORT = "import pysense"
_BAR = "{percentage:3.0f}%|{bar}| {elapsed} so far, {remaining} to go"


def add_worker_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options that `executor_from` and `progress_bar` read."""
    group = parser.add_argument_group("workers", "The results are the same wherever the trials run.")
    add = group.add_mutually_exclusive_group().add_argument
    add("--workers", type=int, metavar="N", help="processes on this machine (default: one a core)")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler, whose workers have pysense installed")
    group.add_argument(
        "--progress", action=argparse.BooleanOptionalAction, help="show a progress bar (default: on a terminal)"
    )


@contextmanager
def executor_from(args: argparse.Namespace) -> Iterator[Executor | None]:
    """Yield the executor that the options describe; None for one worker."""
    workers = (
        _cores() if args.workers is None else arguments.integer("--workers", args.workers, 1, arguments.MAX_THREADS)
    )
    if args.scheduler is None and workers == 1:
        yield None
        return
    with _local_processes(workers) if args.scheduler is None else _dask_cluster(args.scheduler) as executor:
        yield executor


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def _local_processes(workers: int) -> Iterator[Executor]:
    from concurrent.futures import ProcessPoolExecutor
    from multiprocessing import get_context

    # Forking a process that has threads can deadlock. Ctrl-C reaches the workers too, but is ours to handle.
    ignore = (signal.SIGINT, signal.SIG_IGN)
    try:
        with ProcessPoolExecutor(workers, get_context("spawn"), signal.signal, ignore) as executor:
            yield executor
    except BrokenExecutor:
        raise OSError("a worker process died, perhaps for lack of memory; try fewer --workers") from None


@contextmanager
def _dask_cluster(address: str) -> Iterator[Executor]:
    if not address.strip():  # Dask would start a cluster of its own
        raise ValueError("--scheduler needs an address, such as tcp://HOST:8786")
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise ValueError("--scheduler needs Dask: pip install 'pysense-dsp[dask]'") from None
    with ExitStack() as stack:
        stack.callback(logging.disable, logging.root.manager.disable)
        logging.disable()  # Dask logs each fault itself, with a traceback
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        try:
            try:
                client.run_on_scheduler(exec, _IMPORT)  # it unpickles each task too
                client.run(exec, _IMPORT)
            except ImportError as error:
                raise ValueError(f"the Dask cluster at {address} needs pysense on every machine: {error}") from None
            yield client.get_executor(pure=False)
        except Exception as error:
            if client.status == "running" and not isinstance(error, CancelledError | KilledWorker):
                raise
            raise OSError(f"the Dask cluster at {address} closed, or lost its workers, before the end") from None
        finally:
            with suppress(Exception):  # a client that is trying to reconnect fails to close
                client.close()


@contextmanager
def progress_bar(args: argparse.Namespace) -> Iterator[Callable[[int, int], None]]:
    """Yield a function that moves a bar on standard error to (done, total)."""
    from tqdm import tqdm

    shown = sys.stderr.isatty() if args.progress is None else args.progress
    with tqdm(total=1, bar_format=_BAR, disable=not shown, leave=False, smoothing=0, mininterval=0.5) as bar:

        def move(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield move
