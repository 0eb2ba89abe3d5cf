"""What a schedule costs and how fast it leaves, measured by driving it with a simulated radio."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pysense.detectors.schedule import Schedule
from pysense.evaluation.trials import Tally
from pysense.simulation import Scenario
from pysense.simulation.transceiver import Transceiver

HORIZON = 64  # blocks for which a run follows the user
AIRTIME_BLOCKS = 256  # the length of a run without the user
_LATEST_ARRIVAL = 18  # blocks; late enough to fall anywhere in a schedule's cycle


def _step(schedule: Schedule, radio: Transceiver) -> None:
    if schedule.phase == "estimate":
        schedule.set_channel(radio.estimate(schedule.usable))
    else:
        schedule.listen(radio.block(schedule.usable))


def times_to_vacate(
    build: Callable[[], Schedule], scenario: Scenario, trials: int, seed: np.random.SeedSequence
) -> Tally:
    """Return how many runs took each number of symbols from the user's arrival to leaving its band.

    The user arrives at a random moment while the band is held free. The last entry counts the runs that had not
    left after HORIZON blocks.
    """
    assert scenario.band is not None
    rng, symbols = np.random.default_rng(seed), scenario.frame.symbols
    band, limit = slice(scenario.band[0], scenario.band[1] + 1), HORIZON * symbols
    counts = np.zeros(limit + 1, np.int64)
    while counts.sum() < trials:
        arrival = int(rng.integers(symbols, (1 + _LATEST_ARRIVAL) * symbols))
        schedule, radio = build(), Transceiver(scenario, arrival, rng=rng)
        left_already = False
        while radio.clock <= arrival:
            left_already = bool(schedule.occupied[band].all())
            _step(schedule, radio)
        if left_already:  # after a false alarm, which would flatter the result
            continue
        while not schedule.occupied[band].all() and radio.clock - arrival < limit:
            _step(schedule, radio)
        counts[min(radio.clock - arrival, limit)] += 1
    return counts


def airtime(build: Callable[[], Schedule], scenario: Scenario, trials: int, seed: np.random.SeedSequence) -> Tally:
    """Return the symbols that the user's band spent on payload, silent tests, pilots and false alarms, without it."""
    assert scenario.band is not None
    rng, band = np.random.default_rng(seed), slice(scenario.band[0], scenario.band[1] + 1)
    spent = dict.fromkeys(("send", "test", "estimate", "left"), 0)
    for _ in range(trials):
        schedule, radio = build(), Transceiver(replace(scenario, user=None), 0, rng=rng)
        _step(schedule, radio)  # the test at start-up is no running cost
        while radio.clock < AIRTIME_BLOCKS * scenario.frame.symbols:
            use = "left" if schedule.phase == "send" and not schedule.usable[band].all() else schedule.phase
            start = radio.clock
            _step(schedule, radio)
            spent[use] += radio.clock - start
    return np.array(list(spent.values()))
