"""Keeps Ctrl-C working during a long call into C, which Python would otherwise let finish first."""

import contextvars
import threading
from collections.abc import Callable
from typing import TypeVar

_Value = TypeVar("_Value")

LONG = 1 << 26  # samples, or steps of a search: from a tenth of a second to a second


def interruptibly(work: Callable[[], _Value], cost: int = LONG) -> _Value:
    """Return `work()`. An interrupt abandons it, so it must write no file. Work of a low `cost` is just done."""
    if cost < LONG or threading.current_thread() is not threading.main_thread():
        return work()
    from concurrent.futures import Future

    outcome: Future[_Value] = Future()
    context = contextvars.copy_context()  # which holds NumPy's error settings

    def run() -> None:
        try:
            outcome.set_result(context.run(work))
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()  # an executor's thread would be waited for at exit
    return outcome.result()
