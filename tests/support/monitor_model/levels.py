"""The number formats, and stage 1."""

import math

import numpy as np
from integer_model import fft, rounded

ONE, NOTHING = 65536, -(2**29)
FALLING = [round(2 ** (26 - i / 256)) for i in range(257)]
LOGS = [round(256 * math.log2(1 + i / 256)) for i in range(256)]
BULGES = [round(2**19 * (math.log2(1 + i / 256) - i / 256)) for i in range(257)]
SILENT, INVALID, IMPULSE, CLIPPED = 1, 2, 4, 8


def lv(ratio):
    return round(ONE * math.log2(ratio))


def within(value, most):
    return max(min(value, most), -most)


def log(value):
    if (value := int(value)) <= 0:
        return NOTHING
    octaves = value.bit_length() - 1
    fraction = (value << 24 >> octaves) - 2**24
    index, part = fraction >> 16, fraction >> 8 & 255
    return ONE * octaves + (8 * fraction + BULGES[index] * (256 - part) + BULGES[index + 1] * part + 1024 >> 11)


def times(value, level):
    size, (octaves, rest) = abs(int(value)), divmod(-int(level), ONE)
    high, low = FALLING[rest >> 8], FALLING[(rest >> 8) + 1]
    dropped = max(size.bit_length() - 32, 0)
    product = (size >> dropped) * (16 * high - ((high - low) * (rest & 255) >> 4))
    size = min(rounded(product, max(30 + octaves - dropped, -64)), 2**60)
    return -size if value < 0 else size


def fall(under):
    under = np.clip(under, 0, 8191)
    return np.take(FALLING, under & 255) >> (under >> 8)


def coarse(level):
    return level + 128 >> 8


def share(level, top):
    return fall(coarse(top - np.asarray(level)))


def level_of_shares(shares, top):
    return log(shares) - 26 * ONE + int(top)


def log_sum(levels):
    return level_of_shares(share(levels, max(levels)).sum(), max(levels))


def packed(value):
    dropped = int(value).bit_length() - 25 if value >= 2**31 else 0
    return int(value) >> dropped << dropped


def ranked(levels, quarters):
    return sorted(levels)[len(levels) * quarters // 4]


def cell(power):
    octaves = power.bit_length() - 1
    return 256 * octaves + LOGS[(power << 8 >> octaves) - 256] if power else -1024


def inspect(samples, bits):
    """One symbol's flags, and the converter's step if its noise is under that."""
    size, values = len(samples), [abs(part) for sample in samples for part in sample]
    peak, energy, count = max(values), sum(value**2 for value in values), max(size // 4, 16)
    flags = IMPULSE * (peak**2 * min(size, 128) > 16 * energy)
    flags |= CLIPPED * (peak << 16 > 32439 << bits and 2 * size * peak**2 < 5 * energy)
    if any(samples[0]) and any(samples[-1]) and samples[0] != samples[-1]:
        return flags, 0
    ends = values[:count] + values[-count:]
    if not any(values[:count]) or not any(values[-count:]) or samples == [samples[0]] * size:
        return flags | SILENT, 0
    return flags, min(filter(None, ends)) * (5 * ends.count(0) > 6 * count)


def measure_row(plan, codes):
    """The scale and the bins of each symbol, and the row's cells and flags."""
    frame, format = plan.frame, plan.format
    symbols = codes.reshape(frame.symbols, -1, 2)[:, frame.guard :].tolist()
    spectra = [fft(symbol, format, frame.window) for symbol in symbols]
    flags, steps = zip(*(inspect(symbol, format.input_bits) for symbol in symbols), strict=True)
    bits = min(58 - (frame.symbols - 1).bit_length() // 2 * 2, 2 * format.data_bits + 26)
    bits = bits if frame.symbols > 1 else 2 * spectra[0][0]
    sums = [times(max(steps) ** 2, plan.rounding + ONE * (bits + 2 - 2 * format.input_bits))] * frame.fft_size
    for scale, bins in spectra:
        sums = [old + rounded(re * re + im * im, 2 * scale - bits) for old, (re, im) in zip(sums, bins, strict=True)]
    return spectra, [cell(power) - 256 * bits for power in sums], int(np.bitwise_or.reduce(flags))
