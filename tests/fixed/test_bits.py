"""The C against docs/arithmetic.md, bit for bit."""

import hashlib
import itertools

import numpy as np
import pytest
from integer_cases import (
    INPUTS,
    SETUPS,
    TESTS,
    Draws,
    as_floats,
    random_block,
    random_format,
    random_plan,
    random_samples,
)
from integer_model import BINS, POWERS, SCALE, WEIGHTS, Model, radix_3, rotation

import pysense as ps
from pysense.engines._fixed import Core
from pysense.engines.fixed import tables
from pysense.engines.fixed.format import fewest_fft_bits
from pysense.engines.float32 import available_paths
from pysense.frame import WINDOWS

STAGES = range(SCALE, WEIGHTS + 1)
BLOCK_STAGES = sum(1 << stage for stage in range(POWERS, WEIGHTS + 1))  # watching symbols turns vector kernels off


def by_stage(decisions, events):
    """The same values as a Model holds."""
    names = [name for name in decisions.dtype.names if name != "valid"]
    shown = [list(map(tuple, events[events[:, 0] == stage, 1:].tolist())) for stage in STAGES]
    return [{name: row[name].tolist() for name in names} for row in decisions], shown


def assert_follows_model(plan, samples, **options):
    decisions, shown = by_stage(*Core(plan, "portable").trace(as_floats(samples, plan.format), **options))
    model = Model(plan, samples.tolist())
    for stage in STAGES:
        assert shown[stage] == model.shown[stage], f"stage {stage} differs with {plan.frame} and {plan.format}"
    assert decisions == model.decisions
    return decisions


@pytest.mark.parametrize(("test", "floor"), SETUPS)
def test_every_stage_follows_the_model(test, floor):
    for kind in INPUTS:
        for wild in (False, True):
            draws = Draws(f"{test} {floor} {kind} {wild}")
            frame = ps.Frame(draws.one_of([16, 16, 32]), draws.between(1, 5), draws.one_of([0, 1, 19]))
            format = random_format(draws, frame.fft_size, draws.one_of([16, 24]))
            plan = random_plan(draws, test, floor, frame, format, wild)
            options = {"spread": draws.between(0, 1), "chunk": draws.between(0, 50)}
            assert len(assert_follows_model(plan, random_samples(draws, kind, plan, 3), **options)) == 3


@pytest.mark.parametrize(("test", "floor"), SETUPS)
def test_three_times_a_power_of_two_follows_the_model_on_every_path(test, floor):
    for kind in INPUTS:
        draws = Draws(f"thirds {test} {floor} {kind}")
        frame = ps.Frame(draws.one_of([24, 24, 48]), draws.between(1, 4), draws.one_of([0, 5]))
        format = random_format(draws, frame.fft_size, draws.one_of([16, 24]))
        plan = random_plan(draws, test, floor, frame, format, draws.between(0, 1))
        samples = random_samples(draws, kind, plan, 2)
        decisions = assert_follows_model(plan, samples, chunk=draws.between(0, 50))
        for path in available_paths()[1:]:
            assert by_stage(*Core(plan, path).trace(as_floats(samples, format), BLOCK_STAGES))[0] == decisions


@pytest.mark.parametrize("bits", [8, 9, 16, 24])
def test_the_radix_3_stage_is_within_a_step_at_every_corner(bits):
    """It is linear but for its rounding, so its largest results come from the corners."""
    top = 11 * 2 ** (bits - 6) - 4
    for corner in np.array(list(itertools.product([-top, top], repeat=6))).reshape(-1, 3, 2):
        error = np.ravel(np.array(radix_3(corner.tolist(), bits)) @ [1, 1j]) - np.fft.fft(corner @ [1, 1j]) / 3
        assert np.abs(error).max() < 1


@pytest.mark.parametrize("test", TESTS)
def test_long_runs_follow_the_model_through_both_outcomes(test):
    outcomes = set()
    for seed in range(4):
        draws = Draws(f"{test} {seed}")
        plan = random_plan(draws, test, "learned", ps.Frame(16, draws.one_of([2, 9])), ps.FixedFormat())
        samples = np.concatenate([random_samples(draws, kind, plan, 6) for kind in ("noise", "mixed")])
        outcomes |= {decision["detected"] for decision in assert_follows_model(plan, samples)}
    assert outcomes == {False, True}


@pytest.mark.parametrize("size", [*(2**power for power in range(4, 12)), 24, 96, 192, 1536])
def test_no_input_wraps_the_shortest_or_the_longest_words(size):
    """The model asserts that every stage of the FFT fits its word."""
    for kind in ("lowest", "square", "corners", "noise"):
        for bits in (fewest_fft_bits(size), 16, 24):
            draws = Draws(f"{size} {kind} {bits}")
            format = ps.FixedFormat(input_bits=max(bits, 16), data_bits=bits, twiddle_bits=bits)
            plan = random_plan(draws, "energy", "given", ps.Frame(size, 1), format)
            assert_follows_model(plan, random_samples(draws, kind, plan, 1))


@pytest.mark.parametrize("window", WINDOWS)
@pytest.mark.parametrize("kind", INPUTS)
def test_a_window_follows_the_model_on_every_path(window, kind):
    draws = Draws(f"{window} {kind}")
    for size, longest in [(16, 16), (32, 24), (64, 24), (128, 16), (512, 16), (24, 16), (96, 24)]:
        frame = ps.Frame(size, 4, draws.one_of([0, 3]), window)
        plan = random_plan(draws, "energy", "given", frame, random_format(draws, size, longest))
        samples = random_samples(draws, kind, plan, 2)
        decisions = assert_follows_model(plan, samples, chunk=draws.between(0, 50))
        assert by_stage(*Core(plan, "best").trace(as_floats(samples, plan.format), BLOCK_STAGES))[0] == decisions


def test_the_largest_fft_follows_the_model():
    draws = Draws(0)
    plan = random_plan(draws, "energy", "given", ps.Frame(65536, 1), ps.FixedFormat(data_bits=12, twiddle_bits=12))
    assert_follows_model(plan, random_samples(draws, "square", plan, 1))


@pytest.mark.parametrize(("test", "symbols"), [("energy", 2049), ("lmp", 129)])
def test_long_blocks_follow_the_model(test, symbols):
    for kind in ("lowest", "faint"):
        draws = Draws(kind)
        plan = random_plan(draws, test, "given", ps.Frame(16, symbols), ps.FixedFormat(), wild=True)
        assert_follows_model(plan, random_samples(draws, kind, plan, 1))


def test_rotations_are_the_exact_roots_rounded():
    expected = [[rotation(width, term) for term in range(5)] for width in range(1, 4097)]
    assert tables.rotations(4096, 4).tolist() == expected


@pytest.mark.parametrize("path", available_paths()[1:])
@pytest.mark.parametrize(("test", "floor"), SETUPS)
def test_vector_kernels_give_the_same_bits_in_any_chunks(path, test, floor):
    for kind in INPUTS:
        draws = Draws(f"{test} {floor} {kind}")
        frame = ps.Frame(2 ** draws.between(4, 7), draws.between(3, 36), draws.one_of([0, 1, 19]))
        plan = random_plan(draws, test, floor, frame, random_format(draws, frame.fft_size, 16), draws.between(0, 1))
        pattern = random_block(draws, kind, 701, plan.format.input_bits)
        samples = np.resize(pattern, (11 * frame.symbols, frame.symbol_length, 2))
        if draws.between(0, 1):  # symbols of many levels then share a vector
            samples >>= draws.table(0, 15, len(samples), 1, 1)
        samples = samples.reshape(-1, 2)
        iq = as_floats(samples, plan.format)
        expected = Core(plan, "portable").trace(iq, BLOCK_STAGES)
        for chunk in (0, draws.between(1, frame.block_length)):
            decisions, events = Core(plan, path).trace(iq, BLOCK_STAGES, draws.between(0, 1), chunk)
            assert decisions.tobytes() == expected[0].tobytes()
            assert np.array_equal(events, expected[1])


def test_the_bins_kernel_gives_the_streams_bins():
    draws = Draws(1)
    plan = random_plan(draws, "energy", "given", ps.Frame(64, 3, 5), ps.FixedFormat())
    samples = random_samples(draws, "mixed", plan, 6)
    model = Model(plan, samples.tolist())
    parts, scales, _, _ = Core(plan, "best").bins(samples.astype(np.int16), np.arange(64, dtype=np.uint32))
    assert parts.ravel().tolist() == [value for _, value in model.shown[BINS]]
    assert scales.ravel().tolist() == [value for _, value in model.shown[SCALE]]


# Of the model's results. Users' golden vectors depend on these bits: a change needs a new PSQ_ARITHMETIC_VERSION.
DIGESTS = {
    ("scan", 16): "ae23a56b733293ff",
    ("scan_and_fit", 16): "9281aa511f7cefb4",
    ("search", 16): "186c9701b963f813",
    ("energy", 16): "bce1c9dcc465ec7d",
    ("subspace", 16): "ee9edb9fc7e74bd8",
    ("lmp", 16): "d96237462fe16199",
    ("scan", 15): "0019cfa543334776",
    ("scan", 10): "221ce719ffb92c04",
    ("subspace", 18): "9232976aa70382c1",
    ("lmp", 24): "6ab9979bbd19d436",
}


def pinned_case(test, bits):
    draws = Draws(f"version 1 {test} {bits}")
    format = ps.FixedFormat(input_bits=bits, data_bits=bits, twiddle_bits=bits, coefficient_bits=bits)
    plan = random_plan(draws, test, "learned", ps.Frame({16: 128, 15: 96}.get(bits, 64), 5, 3), format)
    return plan, np.concatenate([random_samples(draws, kind, plan, 2) for kind in ("noise", "mixed")])


def digest(decisions, shown):
    return hashlib.sha256(repr(([sorted(row.items()) for row in decisions], shown)).encode()).hexdigest()[:16]


@pytest.mark.parametrize(("test", "bits"), DIGESTS)
def test_the_bits_of_version_1_never_change(test, bits):
    plan, samples = pinned_case(test, bits)
    assert digest(*by_stage(*Core(plan, "best").trace(as_floats(samples, plan.format)))) == DIGESTS[test, bits]
