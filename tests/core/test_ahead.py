import functools
import threading
import time

import pytest

from pysense.engines.ahead import in_order


@pytest.mark.parametrize("threads", [1, 2, 4])
def test_each_task_runs_once_and_in_bounded_advance(threads):
    ran = []

    def task(number):
        time.sleep(number * 7 % 3 / 1000)
        ran.append((number, threading.get_ident()))
        return number

    for expected, result in enumerate(in_order((functools.partial(task, number) for number in range(60)), threads)):
        assert result == expected and len(ran) <= expected + 3 * threads + 1
    assert sorted(number for number, _ in ran) == list(range(60))
    assert len({thread for _, thread in ran}) <= threads


@pytest.mark.parametrize("threads", [1, 3])
def test_a_failed_task_raises_and_leaves_no_thread(threads):
    before = threading.active_count()
    with pytest.raises(ZeroDivisionError):
        list(in_order((lambda number=number: 1 / (number - 20) for number in range(40)), threads))
    assert threading.active_count() == before
