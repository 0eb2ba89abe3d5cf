"""docs/arithmetic.md in Python integers. It shares no code with the engine, and takes only a plan's tables from it."""

import functools
import math
from collections import defaultdict
from itertools import accumulate

SCALE, BINS, POWERS, RATIOS, EXCESS, SCORES, WEIGHTS = range(7)
LARGEST, LARGEST_RATIO, LEVEL = 2**62 - 1, 2**46 - 1, 2**18


def rounded(a, s):
    return (a + (1 << s - 1)) >> s if s > 0 else a << -s


def limited(a, low, high):
    return max(low, min(a, high))


def fill(z):
    shift = max(map(abs, z)).bit_length() - 22
    return [rounded(value, shift) for value in z]


def factor(word):
    """A factor as (mantissa, shift)."""
    return int(word) & 0xFFFFFF, int(word) >> 24


def mul(a, by, limit=LARGEST):
    return min(rounded(a * by[0], min(by[1], 0)) >> max(by[1], 0), limit)


def short(of, bits):
    return of[0] >> 24 - bits << 24 - bits, of[1]


def reverse(value, bits):
    return int(f"{value:0{bits}b}"[::-1], 2)


def combine(t0, t1, t2, t3):
    (ar, ai), (br, bi) = (t0[0] + t2[0], t0[1] + t2[1]), (t1[0] + t3[0], t1[1] + t3[1])
    (cr, ci), (dr, di) = (t0[0] - t2[0], t0[1] - t2[1]), (t1[0] - t3[0], t1[1] - t3[1])
    values = (ar + br, ai + bi), (ar - br, ai - bi), (cr + di, ci - dr), (cr - di, ci + dr)
    return [(re >> 1, im >> 1) for re, im in values]


@functools.lru_cache(4096)
def twiddle(group, k, size, bits):
    angle, one = -2 * math.pi * k * reverse(group, size.bit_length() - 3) / size, 2 ** (bits - 1)
    return [limited(round(one * part(angle)), 1 - one, one - 1) for part in (math.cos, math.sin)]


def turned(x, group, k, size, bits):
    if k == 0 or group == 0:
        return rounded(x[0], 1), rounded(x[1], 1)
    c, s = twiddle(group, k, size, bits)
    return rounded(x[0] * c - x[1] * s, bits), rounded(x[0] * s + x[1] * c, bits)


@functools.lru_cache(64)
def coefficients(window, size, bits):
    terms = {"hann": (0.5, -0.5), "blackman-harris": (0.35875, -0.48829, 0.14128, -0.01168)}[window]
    shape = [sum(a * math.cos(2 * math.pi * k * i / size) for k, a in enumerate(terms)) for i in range(size)]
    return [math.floor((2 ** (bits - 1) - 1) * value + 0.5 + 1e-8) for value in shape]


def power_of_two_fft(x, format):
    """The transform of scaled values, from frequency 0 up."""
    size, log_size = len(x), len(x).bit_length() - 1
    if log_size % 2:
        pairs = list(zip(x[: size // 2], x[size // 2 :], strict=True))
        x, length = [(a[0] + sign * b[0], a[1] + sign * b[1]) for sign in (1, -1) for a, b in pairs], size // 2
    else:
        length = size // 4
        for i in range(length):
            x[i::length] = combine(*x[i::length])
    while length > 1:
        for group in range(size // length):
            for i in range(length // 4):
                four = slice(group * length + i, (group + 1) * length, length // 4)
                x[four] = combine(*(turned(v, group, k, size, format.twiddle_bits) for k, v in enumerate(x[four])))
        assert all(-(2 ** (format.data_bits - 1)) <= part < 2 ** (format.data_bits - 1) for v in x for part in v)
        length //= 4
    return [x[reverse(k, log_size)] for k in range(size)]


def radix_3(x, bits):
    """The three thirds."""
    length, thirds = len(x) // 3, ([], [], [])
    third, root = round(2**bits / 3), round(2**bits / math.sqrt(3))
    for i in range(length):
        a, b, c = (x[n] for n in sorted(range(i, len(x), length), key=lambda n: n % 3))
        along = [(2 * a[part] - b[part] - c[part]) * third for part in (0, 1)]
        across = (b[1] - c[1]) * root, (c[0] - b[0]) * root
        thirds[0].append([rounded((a[part] + b[part] + c[part]) * third, bits) for part in (0, 1)])
        for values, sign in (thirds[1], 1), (thirds[2], -1):
            values.append([rounded(along[part] + sign * across[part], bits + 1) for part in (0, 1)])
    assert all(abs(part) < 2 ** (bits - 2) for values in thirds for value in values for part in value)
    return thirds


def fft(samples, format, window=None):
    """Steps 2 and 3: one symbol's scale and bins."""
    size = len(samples)
    peak, top = max(1, *(abs(part) for sample in samples for part in sample)), 11 * 2 ** (format.data_bits - 6) - 4
    shift = max(s for s in range(-24, 25) if peak << 24 + s <= top << 24)
    bits = format.twiddle_bits
    weights = coefficients(window, size, bits) if window else [2 ** (bits - 1)] * size
    x = [[rounded(part * h, bits - 1 - shift) for part in sample] for sample, h in zip(samples, weights, strict=True)]
    pieces = [x] if size % 3 else radix_3(x, format.data_bits)
    by_frequency = {
        (r * len(piece) + len(pieces) * k) % size: value
        for r, piece in enumerate(pieces)
        for k, value in enumerate(power_of_two_fft(piece, format))
    }
    return shift + format.input_bits, [by_frequency[(b + size // 2) % size] for b in range(size)]


@functools.lru_cache(4096)
def rotation(width, k):
    over, under = (2 * k + 1, width + k) if width > k else (1, 1)
    return [(math.isqrt((top << 62) // under) + 1) >> 1 for top in (under - over, over)]


def search(z, order, narrowest):
    """The least-squares band, its energy and residual, and the best energy after each first bin."""
    best, shown = ((0, narrowest - 1), 0, 0), []
    for first in range(len(z)):
        a, residual = [0] * (order + 1), 0
        for last in range(first, len(z)):
            rest = z[last]
            for k in range(order + 1):
                c, s = rotation(last - first + 1, k)
                a[k], rest = rounded(c * a[k] + s * rest, 30), rounded(c * rest - s * a[k], 30)
            residual += rest * rest
            energy = sum(term * term for term in a)
            if last - first + 1 >= narrowest and energy > best[1]:
                best = (first, last), energy, residual
        shown.append(best[1])
    return *best, shown


def quadratic_form(y, column, bits):
    form = 0
    for t, (re, im) in enumerate(y):
        pairs = [(column[d], y[t - d]) for d in range(1, t + 1)]
        v_re = column[0][0] * re + 2 * sum(c[0] * past[0] - c[1] * past[1] for c, past in pairs)
        v_im = column[0][0] * im + 2 * sum(c[0] * past[1] + c[1] * past[0] for c, past in pairs)
        form += re * rounded(v_re, bits) + im * rounded(v_im, bits)
    return form


def weight_of(total):
    total = max(total, 32)
    return (2**47 - 1) // (total << 24 >> total.bit_length()), total.bit_length() + 5


def followed(weight, error, detected, memory):
    largest, h = (LEVEL, 21 + memory) if detected else (2 ** (16 + memory), 17 + memory)
    m, shift = weight[0] - rounded(weight[0] * limited(error, -LEVEL, largest), h), weight[1]
    if m >= 2**24:
        m, shift = m >> 1, shift - 1
    elif m < 2**23:
        m, shift = m << 1, shift + 1
    return (m, shift) if 0 <= shift <= 95 else weight


class Model:
    """Runs an IntegerPlan over (I, Q) pairs. `decisions` has a dict a block; `shown`, each stage's (index, value)."""

    def __init__(self, plan, samples):
        self.plan, self.decisions, self.shown = plan, [], defaultdict(list)
        self.size, self.bits = plan.frame.fft_size, plan.format.coefficient_bits
        self.n = (plan.frame.symbols - 1).bit_length()
        self.fraction = min(58 - 2 * (self.n >> 1), 2 * plan.format.data_bits + 26)
        self.band = range(plan.band[0], plan.band[1] + 1)
        self.weights = None if plan.weights is None else [factor(word) for word in plan.weights]
        self.gains = [int(word) if plan.test.startswith("scan") else factor(word) for word in plan.gains[0]]
        length, count = plan.frame.guard + self.size, plan.frame.symbols
        symbols = [samples[end - self.size : end] for end in range(length, len(samples) + 1, length)]
        if plan.floor_memory and self.weights is None:
            self.take(symbols[: count << plan.floor_memory], self.fraction - plan.floor_memory)
            self.set_weights([weight_of(self.sums[b]) for b in self.band])
            symbols = symbols[count << plan.floor_memory :]
        for end in range(count, len(symbols) + 1, count):
            self.take(symbols[end - count : end], self.fraction)
            self.decide()

    def show(self, stage, values, first=0):
        self.shown[stage] += enumerate(values, first)

    def set_weights(self, weights):
        self.weights = weights
        self.show(WEIGHTS, [shift << 24 | m for m, shift in weights], self.band[0])

    def take(self, symbols, fraction):
        """Steps 1 to 4."""
        high = 2 ** (self.plan.format.input_bits - 1) - 1
        self.sums, self.spectra, self.clipped = [0] * self.size, [], 0
        for symbol in symbols:
            self.clipped += sum(not -high - 1 < part < high for sample in symbol for part in sample)
            samples = [[limited(part, -high - 1, high) for part in pair] for pair in symbol]
            scale, bins = fft(samples, self.plan.format, self.plan.frame.window)
            self.show(SCALE, [scale])
            self.show(BINS, [part for value in bins for part in value])
            self.spectra.append((scale, bins))
            for b, (re, im) in enumerate(bins):
                self.sums[b] += rounded(re * re + im * im, 2 * scale - fraction)
        assert sum(self.sums) < 2**63
        self.show(POWERS, self.sums)

    def decide(self):
        """Steps 5 to 7."""
        log_size, sums = (self.size - 1).bit_length(), [self.sums[b] for b in self.band]
        if self.weights is None:
            self.ratios, self.saturated, level = sums, 0, sum(sums) // self.size
        else:
            self.ratios = [mul(p, short(w, self.bits), LARGEST_RATIO) for p, w in zip(sums, self.weights, strict=True)]
            self.saturated, level = self.ratios.count(LARGEST_RATIO), LEVEL
        self.total, self.floor = sum(self.ratios), mul(level, factor(self.plan.margin), LARGEST >> log_size)
        self.e = max((self.total + len(sums) * self.floor).bit_length() - 29, 0)
        self.excess = [rounded(ratio - self.floor, self.e) for ratio in self.ratios]
        self.show(RATIOS, self.ratios, self.band[0])
        self.show(EXCESS, self.excess, self.band[0])
        statistic, threshold, band, index = getattr(self, self.plan.test)()
        statistic = statistic if self.total else 0
        detected = statistic > threshold
        self.decisions.append(
            {"statistic": statistic, "threshold": threshold, "band": list(band), "gain_index": index}
            | {"clipped": self.clipped, "saturated": self.saturated, "detected": detected, "silent": not self.total}
        )
        if self.plan.floor_memory and self.total:
            errors = [(excess << self.e) + self.floor - LEVEL for excess in self.excess]
            pairs = zip(self.weights, errors, strict=True)
            self.set_weights([followed(weight, error, detected, self.plan.floor_memory) for weight, error in pairs])

    def scan(self):
        prefix, scores, bands = [0, *accumulate(self.excess)], [], []
        for width, gain in enumerate(self.gains, 1):
            windows = [high - low for low, high in zip(prefix, prefix[width:], strict=False)]
            first = windows.index(max(windows))
            scores.append(gain * max(windows[first], 0))
            bands.append((first, first + width - 1))
        self.show(SCORES, scores)
        threshold, best = rounded(self.floor, self.e - self.plan.gain_shift), scores.index(max(scores))
        if not scores[best]:
            return self.excess[0] * self.gains[0], threshold, (0, 0), 0
        return scores[best], threshold, bands[best], best

    def scan_and_fit(self):
        statistic, threshold, band, index = self.scan()
        if self.total and statistic > threshold:
            z, outside = self.excess, self.excess[: band[0]] + self.excess[band[1] + 1 :]
            if self.weights is None and outside:
                z = [len(outside) * excess - sum(outside) for excess in z]
            band, _, _, shown = search(fill(z), self.plan.order, self.plan.order + 1)
            self.show(SCORES, shown, self.size)
        return statistic, threshold, band, index

    def search(self):
        band, energy, residual, shown = search(fill(self.excess), self.plan.order, self.plan.order + 2)
        self.show(SCORES, shown)
        index = band[1] - band[0]
        return mul(energy, self.gains[index]), max(residual, (energy + residual >> 40) + 1), band, index

    def energy(self):
        self.show(SCORES, [self.total])
        return mul(self.total, self.gains[0]), self.floor, self.plan.band, 0

    def subspace(self):
        plan, deviations = self.plan, []
        for ratio, offset, trust in zip(self.ratios, plan.offsets[0], plan.trust[0], strict=True):
            d = ratio - mul(self.floor, factor(offset), LARGEST_RATIO)
            deviations.append(mul(abs(d), short(factor(trust), self.bits), LARGEST_RATIO) * (-1 if d < 0 else 1))
        z = fill(deviations)
        energy, fit, sign, candidates = sum(value * value for value in z), 0, 0, []
        for k, vector in enumerate(plan.basis.tolist()):
            term = rounded(sum(b * value for b, value in zip(vector, z, strict=True)), plan.basis_shift)
            self.show(SCORES, [term], k)
            fit = min(fit + term * term, energy)
            sign = 1 if plan.basis_sums is None else sign + term * int(plan.basis_sums[k])
            residual = max(energy - fit, (energy >> 40) + 1)
            if plan.penalties[k]:
                statistic = mul(fit, self.gains[k]) * (1 if sign > 0 else -1)
                candidates.append((mul(residual, factor(plan.penalties[k])), k, statistic, residual))
        _, k, statistic, residual = min(candidates)
        return statistic, residual, plan.band, k

    def lmp(self):
        top, forms, scores = 2 ** min(24, 30 - self.n) - 1, [], []
        for b, weight, column, gain in zip(
            self.band, self.weights, self.plan.columns.tolist(), self.gains, strict=True
        ):
            m, shift = short(weight, self.bits)
            k = (shift - 6 - self.n >> 1) - 8
            y = [[rounded(part, scale + k - self.fraction // 2) for part in bins[b]] for scale, bins in self.spectra]
            self.saturated += sum(abs(part) > top for pair in y for part in pair)
            forms.append(quadratic_form([[limited(part, -top, top) for part in pair] for pair in y], column, self.bits))
            scores.append(mul(mul(max(forms[-1], 0), (m, shift - 2 * k - 1)), gain))
        self.show(SCORES, forms)
        return max(scores), self.floor, self.plan.band, scores.index(max(scores))
