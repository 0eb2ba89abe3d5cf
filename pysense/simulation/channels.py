"""Multipath channels, as taps one sample apart."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysense.frame import Frame
from pysense.simulation.draws import Complex, Real, gaussian, phasor


class UwbModel(NamedTuple):
    """Saleh-Valenzuela parameters of IEEE 802.15.3a: arrivals per nanosecond, and decays in nanoseconds."""

    cluster_rate: float
    ray_rate: float
    cluster_decay: float
    ray_decay: float


class Rays(NamedTuple):
    """The rays of several channels, in one list."""

    channel: NDArray[np.intp]
    delay_ns: Real
    amplitude: Real


UWB_MODELS = {
    "cm1": UwbModel(0.0233, 2.5, 7.1, 4.3),
    "cm2": UwbModel(0.4, 0.5, 5.5, 6.7),
    "cm3": UwbModel(0.0667, 2.1, 14.0, 7.9),
    "cm4": UwbModel(0.0667, 2.1, 24.0, 12.0),
}
CHANNELS = ("flat", "uniform8", *UWB_MODELS)

_UNIFORM_PATHS = 8
_NEPERS_PER_DB = math.log(10) / 20
_FADING = 3.3941 * _NEPERS_PER_DB  # of a cluster, and again of each ray
_SHADOWING = 3.0 * _NEPERS_PER_DB
_DECAYS = 10.0  # rays later than this many decay times, 43 dB down, are left out


def tap_count(channel: str, sample_rate: float) -> int:
    """Return how many taps `draw_taps` gives."""
    if channel not in UWB_MODELS:
        return 1 if channel == "flat" else _UNIFORM_PATHS
    model = UWB_MODELS[channel]
    return math.ceil(_DECAYS * max(model.cluster_decay, model.ray_decay) * 1e-9 * sample_rate) + 1


def lead_in(taps: int, frame: Frame) -> int:
    """Return how many symbols must be sent before a channel of `taps` taps has settled."""
    return math.ceil((taps - 1) / frame.symbol_length)


def draw_taps(channel: str, count: int, sample_rate: float, rng: np.random.Generator) -> Complex:
    """Draw `count` impulse responses, one a row, whose power gain is 1 on average."""
    length = tap_count(channel, sample_rate)
    if channel == "flat":
        return np.ones((count, length), np.complex64)
    if channel not in UWB_MODELS:
        return gaussian(rng, (count, length), 1 / length)
    rays = draw_rays(UWB_MODELS[channel], count, rng)
    # A ray is many carrier cycles late, so at baseband its phase is uniform.
    gain = rays.amplitude * phasor(rng.random(rays.amplitude.size))
    place = rays.channel * length + np.rint(rays.delay_ns * (1e-9 * sample_rate)).astype(np.intp)
    taps = np.bincount(place, gain.real, count * length) + 1j * np.bincount(place, gain.imag, count * length)
    shadowing = rng.lognormal(-(_SHADOWING**2), _SHADOWING, (count, 1))
    return (taps.reshape(count, length) * shadowing).astype(np.complex64)


def draw_rays(model: UwbModel, count: int, rng: np.random.Generator) -> Rays:
    """Draw the rays of `count` channels, each of energy 1 and with its first ray at delay 0."""
    channel, cluster_delay = _arrivals(np.full(count, _DECAYS * model.cluster_decay), model.cluster_rate, rng)
    cluster_decays = cluster_delay / model.cluster_decay
    cluster_level = rng.normal(-cluster_decays / 2, _FADING)
    cluster, ray_delay = _arrivals((_DECAYS - cluster_decays) * model.ray_decay, model.ray_rate, rng)
    fading = _FADING * rng.standard_normal(cluster.size)
    amplitude = np.exp(cluster_level[cluster] - ray_delay / (2 * model.ray_decay) + fading)
    channel = channel[cluster]
    amplitude /= np.sqrt(np.bincount(channel, amplitude**2))[channel]
    return Rays(channel, cluster_delay[cluster] + ray_delay, amplitude)


def _arrivals(spans: Real, rate: float, rng: np.random.Generator) -> tuple[NDArray[np.intp], Real]:
    """Return the span and the time of each arrival: one at the start of every span, then a Poisson process."""
    counts = 1 + rng.poisson(rate * spans)
    owner = np.repeat(np.arange(spans.size), counts)
    times = rng.random(owner.size) * spans[owner]
    times[np.cumsum(counts) - counts] = 0
    return owner, times


def frequency_response(taps: Complex, frame: Frame) -> Complex:
    """Return each row's gain at the centre of each bin."""
    stride = math.ceil(taps.shape[1] / frame.fft_size)
    response = np.fft.fft(taps, stride * frame.fft_size)[:, ::stride]
    return np.fft.fftshift(response, axes=1).astype(np.complex64)


def convolve(sent: Complex, taps: Complex, frame: Frame) -> Complex:
    """Filter (rows, symbols, symbol_length) samples with each row's taps, and drop the lead-in."""
    from scipy import fft

    if taps.shape[1] == 1:
        return sent * taps[:, :, None]
    rows = sent.reshape(len(sent), -1)
    size = fft.next_fast_len(rows.shape[1], real=True)  # the wrap-round falls within the lead-in
    spectrum = fft.fft(rows, size)
    spectrum *= fft.fft(taps, size)
    filtered: Complex = fft.ifft(spectrum, overwrite_x=True)[:, : rows.shape[1]].reshape(sent.shape)
    return filtered[:, lead_in(taps.shape[1], frame) :]
