import functools
import threading
import time

import pytest

from pysense.engines.ahead import in_order, in_turns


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


@pytest.mark.parametrize("threads", [1, 2, 4])
def test_turns_come_in_order_and_one_at_a_time(threads):
    steps = []

    def task(number):
        time.sleep(number * 7 % 3 / 1000)
        return number

    def then(number):
        steps.append(number)
        time.sleep(number % 2 / 1000)
        steps.append(number)
        return -number

    results = in_turns((functools.partial(task, number) for number in range(60)), then, threads)
    assert list(results) == [-number for number in range(60)] and steps == sorted(2 * [*range(60)])


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("fails", ["task", "turn"])
def test_a_failure_comes_after_the_results_before_it_and_ends_the_turns(threads, fails):
    before, results, turns = threading.active_count(), [], []

    def step(name, number):
        if (name, number) == (fails, 20):
            raise ZeroDivisionError
        turns.extend([number] * (name == "turn"))
        return number

    tasks = (functools.partial(step, "task", number) for number in range(40))
    with pytest.raises(ZeroDivisionError):
        results.extend(in_turns(tasks, functools.partial(step, "turn"), threads))
    assert results == turns == list(range(20)) and threading.active_count() == before
