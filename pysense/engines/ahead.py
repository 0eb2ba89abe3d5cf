"""Work that other threads do ahead of the one that uses its results."""

import functools
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from typing import TypeVar

_Result = TypeVar("_Result")
_Task = Callable[[], _Result]
_AHEAD_PER_THREAD = 2


def in_order(tasks: Iterable[_Task[_Result]], threads: int) -> Generator[_Result, None, None]:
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


def in_turns(tasks: Iterable[_Task[_Result]], then: Callable[[_Result], _Result], threads: int) -> Iterator[_Result]:
    """Yield `then` of each task's result. It is called in order and on one thread at a time, but ahead of the caller.

    The thread that made a result goes on with it, while it is in that core's cache. If its turn has not come, the
    result is left for another thread, so that none waits.
    """
    made: dict[int, _Result] = {}
    finished: deque[_Result | Exception] = deque()
    turn, due = threading.Lock(), 0

    def catch_up(wait: bool) -> None:
        nonlocal due
        if not turn.acquire(wait):
            return
        try:
            while due in made:
                finished.append(then(made.pop(due)))
                due += 1
        except Exception as error:  # it is raised in its place, and no later turn comes
            finished.append(error)
        finally:
            turn.release()

    def run(index: int, task: _Task[_Result]) -> None:
        made[index] = task()
        catch_up(wait=False)

    with closing(in_order((functools.partial(run, *each) for each in enumerate(tasks)), threads)) as runs:
        for _ in runs:
            if not finished:
                catch_up(wait=True)
            if isinstance(result := finished.popleft(), Exception):
                raise result
            yield result


def _oldest(ahead: deque[tuple[_Task[_Result], Future[_Result]]]) -> _Result:
    for index, (task, future) in enumerate(list(ahead)):
        if ahead[0][1].done():
            break
        if future.cancel():  # nobody has started it
            ahead[index] = task, Future()
            ahead[index][1].set_result(task())
    return ahead.popleft()[1].result()
