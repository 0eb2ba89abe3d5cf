"""Simulated recordings whose bursts are known exactly, and the figures that are measured on them.

Each generator returns the true boxes, as scoring.Box, and complex64 samples.
"""

from collections import Counter

import numpy as np
from scipy import fft
from scoring import (
    BINS,
    BLOCK,
    SLACK,
    Box,
    bin_of,
    blocks_touched,
    half_covered,
    iou,
    sample_end,
    shared_area,
    unmarked,
    widened,
    width,
)
from signals import white_noise

import pysense as ps

RECEIVER_FAULTS = ("clicks", "image", "clipping", "wandering dc", "dc step", "zero gaps")
NOISE_RMS = 1e-3  # of full scale; the generators work in units of it


def _log_uniform(rng, low, high):
    return float(low * (high / low) ** rng.random())


def _carrier(frequency, samples):
    return np.exp(2j * np.pi * frequency * np.arange(samples))


def _filtered(signal, response):
    """Apply a gain that is given as a function of frequency."""
    size = fft.next_fast_len(len(signal) + 512)
    return fft.ifft(fft.fft(signal, size) * response(fft.fftfreq(size)))[: len(signal)]


def _transmit_filter(signal, band):
    return _filtered(signal, lambda frequency: 1 / np.sqrt(1 + (frequency / (0.55 * band)) ** 16))


def _held(values, rate, samples):
    return values[(np.arange(samples) * rate).astype(int)]


def _swept(frequency):
    return np.exp(2j * np.pi * np.cumsum(frequency))


# Each modulation gives `samples` at baseband, about `band` cycles per sample wide.


def _flat(rng, samples, band):
    return _filtered(white_noise(rng, samples), lambda frequency: np.abs(frequency) <= band / 2)


def _psk(rng, samples, band):
    order = rng.choice([2, 4, 8])
    symbols = np.exp(2j * np.pi * rng.integers(order, size=samples) / order)
    if rng.random() < 0.35:  # rectangular pulses, with a sidelobe or so left by the transmitter
        return _transmit_filter(_held(symbols, band / rng.uniform(2, 4.5), samples), band)
    roll_off = rng.uniform(0.2, 0.5)
    period = max(round((1 + 0.6 * roll_off) / band), 2)
    impulses = symbols * (np.arange(samples) % period == 0)
    return _filtered(impulses, lambda f: np.cos(np.pi / 2 * np.clip((np.abs(f) * period - 0.5) / roll_off + 0.5, 0, 1)))


def _ofdm(rng, samples, band):
    size = round(rng.choice([24, 52, 128]) / band)
    half = round(band * size / 2)
    prefix = size // rng.choice([4, 8])
    levels = rng.choice([2, 4])
    grid = np.zeros((samples // (size + prefix) + 1, size), complex)
    points = rng.integers(levels, size=(len(grid), 2 * half, 2)) - (levels - 1) / 2
    grid[:, np.r_[-half:0, 1 : half + 1]] = points @ [1, 1j]
    symbols = fft.ifft(grid)
    signal = np.hstack([symbols[:, -prefix:], symbols]).ravel()[:samples]
    return _transmit_filter(signal, band) if rng.random() < 0.5 else signal


def _fsk(rng, samples, band):
    tones, index = rng.choice([2, 4]), rng.choice([0.5, 1, 2, 4, 8])
    rate = band / ((tones - 1) * index + 1.2)
    frequency = _held(rng.integers(tones, size=samples) - (tones - 1) / 2, rate, samples) * index * rate
    if rng.random() < 0.5:  # Gaussian pulses
        frequency = _filtered(frequency, lambda f: 2 ** (-2 * (f / rate) ** 2)).real
    return _swept(frequency)


def _ook(rng, samples, band):
    rate = band / rng.uniform(2, 6)
    bits = rng.integers(2, size=samples)
    if rng.random() < 0.5:  # Manchester code
        bits[1::2] = 1 - bits[: samples - 1 : 2]
    bits[::12] = 1  # framing, so that no pause ends the burst
    bits[int((samples - 1) * rate) - 1 :] = 1
    return _transmit_filter(_held(bits, rate, samples), band)


def _chirp(rng, samples, band):
    period = samples if rng.random() < 0.4 else min(2 ** rng.integers(5, 9) / band, samples)
    return _swept(rng.choice([-1, 1]) * band * (np.arange(samples) / period % 1 - 0.5))


def _fm(rng, samples, band):
    highest = band / rng.uniform(6, 24)
    if rng.random() < 0.3:  # a test tone
        return _swept((band / 2 - highest) * _carrier(highest, samples).imag)
    message = _flat(rng, samples, 2 * highest).real
    return _swept(message / np.sqrt(np.mean(message**2)) * band / 5.4)


MODULATIONS = {"psk": _psk, "ofdm": _ofdm, "fsk": _fsk, "ook": _ook, "chirp": _chirp, "fm": _fm}


def power_edges(signal, *shares):
    """For each share of the power, the frequencies between which it lies."""
    size = fft.next_fast_len(2 * len(signal))
    below = np.cumsum(np.abs(fft.fftshift(fft.fft(signal, size))) ** 2)
    outside = (1 - np.array(shares)[:, None]) / 2
    return (np.searchsorted(below, below[-1] * np.hstack([outside, 1 - outside])) / size - 0.5).tolist()


def _box(start, samples, low, high, kind, snr_db):
    return Box(int(start), int(samples), bin_of(low), bin_of(high), kind, float(snr_db))


def _add(iq, box, signal, centre, band):
    """Add a baseband signal at the box's time, and at its SNR over unit noise in `band`."""
    gain = np.sqrt(10 ** (box.snr_db / 10) * band / np.mean(np.abs(signal) ** 2))
    iq[box.sample_start : sample_end(box)] += gain * signal * _carrier(centre, len(signal))
    return box


def _add_flat(rng, iq, start, samples, centre, bins, snr_db):
    """Add band-limited noise, or a tone if `bins` is 0, and return its box."""
    band = bins / BINS
    box = _box(start, samples, centre - 0.495 * band, centre + 0.495 * band, "flat" if bins else "tone", snr_db)
    signal = _flat(rng, samples, band) if bins else np.full(samples, np.exp(2j * np.pi * rng.random()))
    return _add(iq, box, signal, centre, band or 1 / BINS)


def _samples(iq):
    return (iq * NOISE_RMS).astype(np.complex64)


def _crowds(box, others):
    """Whether a box comes within 2 bins and 7,000 samples of another."""
    room = Box(box.sample_start - 7000, box.sample_count + 14_000, box.bin_first - 2, box.bin_last + 2)
    return any(shared_area(room, other) for other in others)


def busy_scene(rng):
    """24 bursts of all modulations in 2^20 samples, through a receiver with tilt, a centre spike and drift."""
    iq, truth = white_noise(rng, 2**20), []
    while len(truth) < 24:
        kind, samples = str(rng.choice(list(MODULATIONS))), round(_log_uniform(rng, 1000, 100_000))
        signal = MODULATIONS[kind](rng, samples, _log_uniform(rng, 4, 64) / BINS)
        [(low, high)] = power_edges(signal, 0.99)
        for _ in range(20):
            centre, start = rng.uniform(-0.47 - low, max(0.47 - high, -0.47 - low)), rng.integers(len(iq) - samples)
            box = _box(start, samples, centre + low, centre + high, kind, rng.uniform(6, 40))
            if 4 <= width(box) <= 64 and not _crowds(box, truth):
                truth.append(_add(iq, box, signal, centre, high - low))
                break
    tilt_db = rng.choice([-1, 1]) * rng.uniform(1, 4)
    iq = fft.ifft(fft.fft(iq) * (10 ** (tilt_db * fft.fftfreq(len(iq)) / 20)).astype(np.float32))
    iq += np.sqrt(10 ** rng.uniform(1, 3) / BINS) * np.exp(2j * np.pi * rng.random())
    drift_db = 0.5 * np.sin(np.linspace(0, rng.uniform(1, 3) * np.pi, len(iq)) + rng.uniform(0, 2 * np.pi))
    return sorted(truth), _samples(iq * 10 ** (drift_db / 20))


def beside_a_tone(rng, keyed):
    """A 6-bin burst at 5 dB, centred 16 bins from a tone with 60 dB more power. The tone is not among the boxes."""
    iq = white_noise(rng, 128 * BLOCK)
    tone_bin = rng.choice([-1, 1]) * (rng.integers(24, 40) + rng.uniform(0.2, 0.8))
    start, samples = rng.integers(56 * BLOCK, 72 * BLOCK), rng.integers(8 * BLOCK, 24 * BLOCK)
    box = _add_flat(rng, iq, start, samples, (tone_bin + rng.choice([-16, 16])) / BINS, 6, 5)
    before, after = rng.integers(2 * BLOCK, 12 * BLOCK, size=2)
    first, end = (start - before, start + samples + after) if keyed else (0, len(iq))
    _add_flat(rng, iq, first, end - first, tone_bin / BINS, 0, 65 + 10 * np.log10(6))
    return [box], _samples(iq)


def ofdm_packets(rng):
    """Packets of 500 to 6,000 samples at 10 to 30 dB on one channel, 400 to 4,000 samples apart."""
    iq, truth = white_noise(rng, 128 * BLOCK), []
    band = rng.choice([26, 52, 80, 104, 104]) / BINS
    centre = rng.uniform(-1, 1) * (104 / BINS - band) / 2
    start = rng.integers(400, 4000)
    while start + (samples := rng.integers(500, 6001)) < len(iq):
        signal = _ofdm(rng, samples, band)
        [(low, high)] = power_edges(signal, 0.99)
        box = _box(start, samples, centre + low, centre + high, "ofdm", rng.uniform(10, 30))
        truth.append(_add(iq, box, signal, centre, high - low))
        start += samples + round(_log_uniform(rng, 400, 4000))
    return truth, _samples(iq)


def one_burst(rng, bins, samples, snr_db):
    """A flat burst in white noise. With `bins` 0 it is a tone, whose SNR is that in one bin."""
    start = max(64, samples // BLOCK) * BLOCK + rng.integers(1, BLOCK)
    iq = white_noise(rng, start + samples + max(16 * BLOCK, samples // 2))
    reach = 0.45 - bins / BINS / 2
    box = _add_flat(rng, iq, start, samples, rng.choice([-1, 1]) * rng.uniform(min(0.03, reach), reach), bins, snr_db)
    return [box], _samples(iq)


def _add_sparse_bursts(rng, iq, spacing, snrs_db=(12, 20), bins=(3, 16)):
    """Add a burst off the centre to every `spacing` blocks, and return their boxes."""
    truth = []
    for first in range(0, len(iq) // BLOCK - spacing + 1, spacing):
        start, samples = (first + rng.uniform(16, spacing - 16)) * BLOCK, rng.integers(4 * BLOCK, 10 * BLOCK)
        centre = rng.choice([-1, 1]) * rng.uniform(0.1, 0.38)
        truth.append(_add_flat(rng, iq, start, samples, centre, rng.uniform(*bins), rng.uniform(*snrs_db)))
    return truth


def gain_steps(rng):
    """Bursts, through a receiver whose gain steps by 3 to 12 dB every 30 to 120 blocks."""
    iq = white_noise(rng, 600 * BLOCK)
    truth = _add_sparse_bursts(rng, iq, 75)
    start, gain_db = 0, 0.0
    while start < len(iq):
        end = start + rng.integers(30 * BLOCK, 120 * BLOCK)
        iq[start:end] *= 10 ** (gain_db / 20)
        step_db = rng.choice([-1, 1]) * rng.uniform(3, 12)
        start, gain_db = end, gain_db + (step_db if abs(gain_db + step_db) <= 15 else -step_db)
    return truth, _samples(iq)


def _clipped(rng, iq):
    """Tones at 1.4 to 3 times the full scale of an 8-bit converter."""
    rms = rng.uniform(0.02, 0.05)
    snrs_db = 10 * np.log10(BINS * (np.array([1.4, 3]) / rms) ** 2)
    truth = _add_sparse_bursts(rng, iq, 100, snrs_db, bins=(0, 0))
    codes = np.clip(np.rint(iq.view(np.float32) * rms * 128 + 127.4), 0, 255)
    return truth, ((codes - 127.5) / 128).astype(np.float32).view(np.complex64)


def faulty(rng, fault):
    """Three bursts in 300 blocks, through a receiver with one of `RECEIVER_FAULTS`."""
    iq = white_noise(rng, 300 * BLOCK)
    if fault == "clipping":
        return _clipped(rng, iq)
    truth = _add_sparse_bursts(rng, iq, 100, (32, 42) if fault == "image" else (12, 20))
    phase = np.exp(2j * np.pi * rng.random())
    if fault == "clicks":
        period = rng.integers(3000, 12_000)
        places = np.arange(rng.integers(period), len(iq) - period, period)
        places += rng.integers(rng.choice([1, period // 2]), size=len(places))  # regular, or with jitter
        iq[places] += phase * 10 ** ((rng.uniform(35, 45) + rng.uniform(-2, 2, len(places))) / 20)
    elif fault == "image":
        iq += phase * 10 ** (-rng.uniform(22, 32) / 20) * iq.conj()
    elif fault == "wandering dc":
        knots = white_noise(rng, rng.integers(15, 50), rng.uniform(1, 4))
        iq += np.interp(np.linspace(0, len(knots) - 1, len(iq)), np.arange(len(knots)), knots)
    elif fault == "dc step":
        iq += rng.uniform(0.5, 2)
        iq[rng.integers(len(iq) // 5, len(iq) * 4 // 5) :] += phase * rng.uniform(2, 8)
    elif fault == "zero gaps":
        iq += phase * 10 ** (rng.uniform(14, 24) / 20)
        for start in rng.integers(len(iq) - BLOCK, size=rng.integers(3, 7)):
            iq[start : start + rng.integers(500, 2000)] = 0
    else:
        raise ValueError(f"unknown fault {fault!r}")
    return truth, _samples(iq)


def matches(truth, bursts, slack=0):
    """Pair true boxes with bursts one to one, best first, where they overlap by half: {true index: burst index}."""
    overlaps = [
        (iou(widened(box, slack), widened(burst, slack)), true, reported)
        for true, box in enumerate(truth)
        for reported, burst in enumerate(bursts)
    ]
    pairs = {}
    for overlap, true, reported in sorted(overlaps, reverse=True):
        if overlap >= 0.5 and true not in pairs and reported not in pairs.values():
            pairs[true] = reported
    return pairs


def scene_counts(truth, detections, slack=0):
    """Recall is `right` over `true`, and precision is `right` over `reported`."""
    bursts = unmarked(detections, "burst")
    return Counter(true=len(truth), reported=len(bursts), right=len(matches(truth, bursts, slack)))


def fault_counts(truth, iq, detections):
    """`scene_counts` with slack, and the blocks away from true bursts that a burst touches, and steady signals."""
    near = {block + step for block in blocks_touched(truth) for step in (-1, 0, 1)}
    empty = set(range(len(iq) // BLOCK)) - near
    counts = scene_counts(truth, detections, SLACK)
    counts.update(empty=len(empty), false=len(empty & blocks_touched(unmarked(detections, "burst"))))
    counts.update(steady=len(unmarked(detections, "steady")))
    return counts


def total(scenes, slack=0, **options):
    """Scan (truth, samples) pairs, and add up their `scene_counts`."""
    return sum((scene_counts(truth, ps.scan(iq, **options), slack) for truth, iq in scenes), Counter())


def fault_total(scenes):
    """Scan (truth, samples) pairs, and add up their `fault_counts`."""
    return sum((fault_counts(truth, iq, ps.scan(iq)) for truth, iq in scenes), Counter())


def without_margin(pfa=0.01):
    return ps.BlindDetector(ps.Frame(BINS, BLOCK // BINS, window="hann"), pfa=pfa, margin_db=0)


def detection_rate(rng, bins, samples, snr_db, trials, **options):
    """How often `one_burst` is detected: touched if it lasts a block at most, and otherwise half covered."""
    hits = 0
    for _ in range(trials):
        [box], iq = one_burst(rng, bins, samples, snr_db)
        bursts = [widened(burst) for burst in unmarked(ps.scan(iq, **options), "burst")]
        hits += any(shared_area(box, burst) for burst in bursts) if samples <= BLOCK else half_covered(box, bursts)
    return hits / trials


def false_block_rate(rng, pfa, blocks, piece=2048):
    """The share of white noise's blocks that a burst touches, with a learned floor and no margin."""
    detector = without_margin(pfa)
    floor = ps.learn_floor(_samples(white_noise(rng, 2 * piece * BLOCK)), detector=detector)
    pieces = -(-blocks // piece)
    scans = (ps.scan(_samples(white_noise(rng, piece * BLOCK)), detector=detector, floor=floor) for _ in range(pieces))
    return sum(len(blocks_touched(unmarked(found, "burst"))) for found in scans) / (pieces * piece)


def blocks_called_free(rng, bins, blocks, snr_db=15):
    """Switch a signal on after some noise, and count the blocks in which a monitor calls most of its band free."""
    monitor, piece, free = ps.Monitor(), 64, 0
    monitor.push(_samples(white_noise(rng, piece * BLOCK)))
    for first in range(0, blocks, piece):
        iq = white_noise(rng, piece * BLOCK)
        centre, band = 0.3 * (1 - bins / BINS), bins / BINS
        box = _box(0, len(iq), centre - band / 2, centre + band / 2, "ofdm", snr_db)
        _add(iq, box, _ofdm(rng, len(iq), 0.95 * band), centre, band)
        for index, block in enumerate(_samples(iq).reshape(piece, BLOCK), first):
            monitor.push(block)
            free += bool(index > 1 and monitor.occupied[box.bin_first : box.bin_last + 1].mean() < 0.5)
    return free
