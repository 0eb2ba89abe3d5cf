"""Seeded plans and inputs for the integer core. They use integers only, so they are the same on every machine."""

import random

import numpy as np

import pysense as ps
from pysense.engines.fixed import tables
from pysense.engines.fixed.format import fewest_fft_bits
from pysense.engines.fixed.plans import IntegerPlan

TESTS = ("scan", "scan_and_fit", "search", "energy", "subspace", "lmp")
FLOORS = ("flat", "given", "followed", "learned")
SETUPS = [(test, floor) for test in TESTS for floor in FLOORS if floor != "flat" or test in TESTS[:3]]
INPUTS = ("noise", "tone", "faint", "lowest", "highest", "square", "corners", "impulse", "silence", "mixed")


class Draws:
    """Built on `random.random`, the one stream that Python promises never to change."""

    def __init__(self, seed):
        self.uniform = random.Random(seed).random

    def between(self, low, high):
        return low + int(self.uniform() * (high - low + 1))

    def one_of(self, choices):
        return choices[self.between(0, len(choices) - 1)]

    def table(self, low, high, *shape):
        return np.array([self.between(low, high) for _ in range(np.prod(shape))]).reshape(shape)

    def factors(self, lowest_shift, highest_shift, *shape):
        return (self.table(lowest_shift, highest_shift, *shape) << 24 | self.table(2**23, 2**24 - 1, *shape)).astype(
            "u4"
        )

    def words(self, bits, *shape):
        return self.table(1 - 2 ** (bits - 1), 2 ** (bits - 1) - 1, *shape).astype("i4")


def random_format(draws, size, widest=24):
    fewest = fewest_fft_bits(size)
    names = {"input_bits": 8, "data_bits": fewest, "twiddle_bits": fewest, "coefficient_bits": 8}
    return ps.FixedFormat(**{n: draws.one_of([low, widest, draws.between(low, widest)]) for n, low in names.items()})


def random_plan(draws, test, floor, frame, format, wild=False):
    """Tables that put noise at -24 dBFS near the threshold or, if `wild`, that span what a plan may hold."""
    size, bits, blind = frame.fft_size, format.coefficient_bits, test in TESTS[:3]
    first = 0 if blind else draws.between(0, size - 6)
    last = size - 1 if blind else draws.between(first + 5, min(first + 20, size - 1))
    width, n = last - first + 1, (frame.symbols - 1).bit_length()

    def near(shift, *shape):
        return draws.factors(0, 95, *shape) if wild else draws.factors(shift, shift, *shape)

    weight_shift = min(58 - n // 2 * 2, 2 * format.data_bits + 26) + n - size.bit_length() - 2
    fields = {
        "weights": near(weight_shift, width) if floor in ("given", "followed") else None,
        "floor_memory": draws.between(2, 3) if floor in ("followed", "learned") else 0,
        "margin": int(draws.factors(0 if wild else 23, 23, 1)[0]) if draws.between(0, 1) else 23 << 24 | 1 << 23,
    }
    if blind and test != "scan":
        order = draws.between(0, 4)
        fields |= {"order": order, "rotations": tables.rotations(size, order)}
    if test.startswith("scan"):
        gains = draws.table(0 if wild else 2 ** (bits - 1), 2**bits - 1, 1, size)
        fields["gains"] = (gains if wild else gains // np.arange(3, size + 3)).astype("u4")
        fields["gain_shift"] = draws.between(-20, 36) if wild else bits - 1
    elif test == "subspace":
        vectors = draws.between(1, 5)
        penalties = near(24, vectors) * (draws.table(0, 2, vectors) > 0)
        penalties[draws.between(0, vectors - 1)] = near(24, 1)[0]
        fields |= {"basis": draws.words(bits, vectors, width), "basis_shift": bits + 1, "penalties": penalties}
        fields |= {"gains": near(19, 1, vectors), "offsets": near(24, 1, width), "trust": near(24, 1, width)}
        fields["basis_sums"] = draws.words(bits, vectors) if draws.between(0, 1) else None
    elif test == "lmp":
        fields |= {"columns": draws.words(bits, width, frame.symbols, 2), "gains": near(24, 1, width)}
    else:
        fields["gains"] = near(23 + width.bit_length(), 1, 1) if test == "energy" else near(24, 1, size)
    return IntegerPlan(frame=frame, format=format, test=test, band=(first, last), **fields)


def random_block(draws, kind, count, bits):
    """(count, 2) samples of `bits` bits."""
    one, time = 2 ** (bits - 1), np.arange(count)[:, None]
    if kind == "mixed":
        return random_block(draws, draws.one_of(INPUTS[:-1]), count, bits)
    if kind in ("noise", "tone"):
        quarter_rate = np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])[time[:, 0] % 4]
        return draws.table(-one // 13, one // 13, count, 2) + quarter_rate * (kind == "tone") * (one >> 2)
    if kind == "square":
        period = draws.one_of([2, 4, 8, 16, draws.between(3, 40)])
        return np.where((time + np.array([0, period // 4])) % period < period // 2, one - 1, -one)
    if kind == "impulse":
        return (time == draws.between(0, count - 1)) * draws.table(-one, one - 1, 2)
    if kind == "corners":  # at full scale, or at the largest peak that the scaling leaves alone
        return np.minimum((2 * draws.table(0, 1, count, 2) - 1) * draws.one_of([one, 11 * one // 32 - 4]), one - 1)
    low, high = {"faint": (-1, 1), "lowest": (-one, -one), "highest": (one - 1, one - 1), "silence": (0, 0)}[kind]
    return draws.table(low, high, count, 2)


def random_samples(draws, kind, plan, blocks):
    """Enough samples for the plan to learn its floor, if it does, and then to decide `blocks` blocks."""
    blocks += (plan.weights is None and plan.floor_memory > 0) << plan.floor_memory
    return np.concatenate(
        [random_block(draws, kind, plan.frame.block_length, plan.format.input_bits) for _ in range(blocks)]
    )


def as_floats(samples, format):
    """The complex samples that the engine rounds back to these integers."""
    return (samples / 2 ** (format.input_bits - 1)).view(np.complex128)[:, 0]
