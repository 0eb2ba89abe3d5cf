"""Keeps Ctrl-C working during a long call into C, which Python would otherwise let finish first."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

_Value = TypeVar("_Value")


def interruptibly(work: Callable[[], _Value]) -> _Value:
    """Return `work()`. An interrupt abandons it, so it must write no file."""
    outcome: Future[_Value] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()  # an executor's thread would be waited for at exit
    return outcome.result()
