"""The schedule's transitions on made-up blocks, and its behaviour with a simulated radio."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import pysense as ps
from pysense.evaluation.airtime import airtime, times_to_vacate
from pysense.simulation import Adc, FlatUser, Link, Scenario
from pysense.simulation.transceiver import Transceiver

FRAME = ps.Frame(32, 64)
LOW, HIGH = (2, 11), (18, 27)
SEED = np.random.SeedSequence(0)


def detectors(*bands, pfa=1e-3):
    return [ps.SubspaceDetector(FRAME, band, noise=1e-3, pfa=pfa) for band in bands]


def mask(*bands):
    return np.array([any(first <= q <= last for first, last in bands) for q in range(32)])


def block(*occupied, link=0.0):
    """Bins of exactly the expected power, give or take a ripple, so that no decision is left to chance."""
    power = 1e-3 * (1 + 0.05 * (-1) ** np.arange(32) + 3 * mask(*occupied)) + link
    return np.tile(np.fft.ifft(np.fft.ifftshift(np.sqrt(power)), norm="ortho"), FRAME.symbols)


def drive(schedule, steps, *occupied):
    """Return the initial of each phase gone through."""
    phases = ""
    for _ in range(steps):
        phases += schedule.phase[0]
        if schedule.phase == "estimate":
            schedule.set_channel(np.full(32, 0.1j))
        else:
            schedule.listen(block(*occupied, link=0.01 * schedule.usable))
    return phases


@pytest.mark.parametrize(
    ("silent_every", "phases"), [(4, "tessesstessesst"), (3, "tessestessestes"), (None, "tessessessesses")]
)
def test_a_free_band_cycles_through_the_phases(silent_every, phases):
    schedule = ps.Schedule(detectors(LOW), estimate_every=2, silent_every=silent_every)
    assert drive(schedule, 15) == phases
    assert not schedule.occupied.any()


def test_nothing_is_usable_in_a_test():
    schedule = ps.Schedule(detectors(LOW), silent_every=1)
    for _ in range(7):
        assert schedule.usable.tolist() == [schedule.phase != "test"] * 32
        drive(schedule, 1)


def test_only_the_occupied_band_is_left_and_it_returns_at_an_estimate():
    schedule = ps.Schedule(detectors(LOW, HIGH), estimate_every=4, silent_every=None, clear_after=2)
    assert drive(schedule, 2) + drive(schedule, 1, HIGH) == "tes"
    assert schedule.phase == "send" and np.array_equal(schedule.usable, ~mask(HIGH))
    drive(schedule, 1)
    assert np.array_equal(schedule.occupied, mask(HIGH))
    drive(schedule, 1)
    assert not schedule.occupied.any() and np.array_equal(schedule.usable, ~mask(HIGH))
    drive(schedule, 1)
    assert schedule.phase == "estimate" and schedule.usable.all()


def test_a_band_that_was_left_is_tested_without_its_old_gain():
    schedule = ps.Schedule(detectors(LOW), estimate_every=50, silent_every=None, clear_after=1)
    drive(schedule, 2)
    drive(schedule, 10, LOW)
    assert np.array_equal(schedule.occupied, mask(LOW))


def test_one_missed_test_does_not_free_a_band():
    schedule = ps.Schedule(detectors(LOW), clear_after=2, estimate_every=1)
    for occupied in [[LOW], [], [LOW], [], [LOW]]:
        drive(schedule, 1 + (schedule.phase == "estimate"), *occupied)
        assert not schedule.usable[mask(LOW)].any()


def test_with_every_bin_occupied_it_keeps_testing():
    schedule = ps.Schedule(detectors((0, 31)), clear_after=2)
    assert drive(schedule, 3) + drive(schedule, 3, (0, 31)) + drive(schedule, 4) == "tesstt" + "ttes"


def test_an_invalid_block_counts_as_occupied():
    schedule = ps.Schedule(detectors(LOW))
    schedule.listen(np.full(FRAME.block_length, complex(np.nan)))
    assert np.array_equal(schedule.usable, ~mask(LOW))


def test_wrong_calls_are_named_and_change_nothing():
    schedule = ps.Schedule(detectors(LOW))
    with pytest.raises(ValueError, match="call listen"):
        schedule.set_channel(np.ones(32))
    with pytest.raises(ValueError, match="one block of 2048"):
        schedule.listen(block()[:-1])
    drive(schedule, 1)
    with pytest.raises(ValueError, match="call set_channel"):
        schedule.listen(block())
    for gains, message in ((np.ones(10), "shape"), (np.full(32, np.nan), "finite"), (["a"] * 32, "complex numbers")):
        with pytest.raises((ValueError, TypeError), match=message):
            schedule.set_channel(gains)
    schedule.usable[:] = False
    assert schedule.phase == "estimate" and schedule.usable.all()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ps.Schedule([]), "one or more"),
        (lambda: ps.Schedule([ps.EnergyDetector(FRAME, LOW, noise=1.0)]), "list of SubspaceDetector"),
        (lambda: ps.Schedule([*detectors(LOW), ps.SubspaceDetector(ps.Frame(32, 8), LOW, noise=1)]), "same frame"),
        (lambda: ps.Schedule(detectors(LOW), silent_every=0), "silent_every"),
        (lambda: ps.Schedule(detectors(LOW), estimate_every=1.5), "estimate_every"),
        (lambda: ps.Schedule(detectors(LOW), clear_after=0), "clear_after"),
        (lambda: Transceiver(Scenario(FRAME), 0), "link with pilots"),
    ],
)
def test_bad_settings_are_named(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()


def test_the_simulated_radio_keeps_its_channel_and_sends_only_where_told():
    frame = ps.Frame(32, 400, 8)
    link = Link(snr_db=10, channel="uniform8", pilots=400)
    radio = Transceiver(Scenario(frame, FlatUser(HIGH), snr_db=6, link=link, adc=Adc(12)), 1000, rng=1)
    gains = radio.estimate(mask(LOW))
    for share_of_user in (0, 0.5, 1):
        expected = 1e-3 * (1 + share_of_user * 10**0.6 * mask(HIGH)) + np.abs(gains) ** 2
        assert ps.periodogram(radio.block(mask(LOW)), frame)[0] == pytest.approx(expected, rel=0.25)


SENDING = Scenario(FRAME, FlatUser(LOW), snr_db=8, link=Link(pilots=1, user_during_pilots=True))


def test_silent_periods_break_the_cycle_of_a_corrupted_estimate():
    def runs_longer_than_6_blocks(scenario, silent_every):
        build = partial(ps.Schedule, detectors(LOW, pfa=0.01), estimate_every=1, silent_every=silent_every)
        counts = times_to_vacate(build, scenario, 30, SEED)
        assert counts.sum() == 30
        return counts[6 * FRAME.symbols :].sum()

    shielded = replace(SENDING, link=Link(pilots=1))
    assert runs_longer_than_6_blocks(SENDING, None) >= 10
    assert runs_longer_than_6_blocks(shielded, None) <= 1
    assert runs_longer_than_6_blocks(SENDING, 3) == 0


def test_airtime_is_what_the_cycle_adds_up_to():
    build = partial(ps.Schedule, detectors(LOW), estimate_every=2, silent_every=4)
    spent = airtime(build, replace(SENDING, link=Link(pilots=16)), 1, SEED)
    cycle = np.array([4 * 64, 64, 2 * 16, 0])
    assert spent / spent.sum() == pytest.approx(cycle / cycle.sum(), abs=0.02)
