"""Times two calls in turns, and prints how they compare."""

import time

import pytest

_SECONDS = 2.0  # for each comparison
_FEWEST_ROUNDS = 3
_ROWS = []


def _seconds(call):
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


@pytest.fixture
def compare(benchmark):
    """compare(title, ours, peer's name, peer): each side's best time, with rounds that alternate.

    A machine's speed drifts, so both sides must meet the same conditions. Each timed call follows an untimed one of its
    own, which leaves its data in cache.
    """

    def run(title, ours, peer_name, peer, at_least=None, at_most=None, per=(1, "call"), warm=True):
        peer_times = []

        def take_turn():
            if warm:
                peer()
            peer_times.append(_seconds(peer))
            if warm:
                ours()

        rounds = max(_FEWEST_ROUNDS, int(_SECONDS / (_seconds(take_turn) + _seconds(ours)))) if warm else _FEWEST_ROUNDS
        benchmark.pedantic(ours, setup=take_turn, rounds=rounds)
        best, peer_best = benchmark.stats.stats.min, min(peer_times)
        ratio = best / peer_best if at_most else peer_best / best
        benchmark.extra_info.update(peer=peer_name, peer_seconds=peer_best, ratio=ratio)
        missed = ratio > at_most if at_most else ratio < (at_least or 0)
        target = f"cost, at most {at_most}x" if at_most else f"at least {at_least}x" if at_least else ""
        times = [f"{seconds / per[0] * 1e9:,.0f}" for seconds in (best, peer_best)]
        _ROWS.append((title, peer_name, *times, per[1], f"{ratio:.2f}x", target + "  MISSED" * missed))

    return run


def pytest_terminal_summary(terminalreporter):
    if not _ROWS:
        return
    rows = [("path", "beside", "ours, ns", "theirs, ns", "per", "ratio", "target"), *_ROWS]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    terminalreporter.section("speed")
    for row in rows:
        cells = [f"{cell:{side}{width}}" for cell, side, width in zip(row, "<<>><><", widths, strict=True)]
        terminalreporter.write_line("  ".join(cells).rstrip())
