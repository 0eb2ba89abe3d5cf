"""Work that other threads do ahead of the one that uses its results."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

_Result = TypeVar("_Result")
_Task = Callable[[], _Result]
_AHEAD_PER_THREAD = 3


def in_order(tasks: Iterable[_Task[_Result]], threads: int) -> Iterator[_Result]:
    """Yield each task's result. The calling thread is one of the `threads`: it takes on a task when it would wait."""
    if threads == 1:
        yield from (task() for task in tasks)
        return
    pool = ThreadPoolExecutor(threads - 1)
    ahead: deque[tuple[_Task[_Result], Future[_Result]]] = deque()
    try:
        for task in tasks:
            ahead.append((task, pool.submit(task)))
            if len(ahead) > _AHEAD_PER_THREAD * threads:
                yield _oldest(ahead)
        while ahead:
            yield _oldest(ahead)
    finally:
        pool.shutdown(cancel_futures=True)


def _oldest(ahead: deque[tuple[_Task[_Result], Future[_Result]]]) -> _Result:
    for index, (task, future) in enumerate(list(ahead)):
        if ahead[0][1].done():
            break
        if future.cancel():  # nobody has started it
            ahead[index] = task, Future()
            ahead[index][1].set_result(task())
    return ahead.popleft()[1].result()
