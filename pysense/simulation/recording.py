"""One unbroken recording, made piece by piece in bounded memory."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pysense import arguments
from pysense.frame import Band
from pysense.samples import Samples
from pysense.simulation import channels
from pysense.simulation.autoregressive import ArUser
from pysense.simulation.draws import Complex, Seed, gaussian, independent_generators
from pysense.simulation.ofdm import FlatUser, Link
from pysense.simulation.scenario import Scenario, User
from pysense.simulation.tonal import TonalUser
from pysense.simulation.transmitter import scaled_band

_CHUNK = 1 << 16
_LABELS = {TonalUser: "tonal", ArUser: "ar", FlatUser: "flat", Link: "link"}

# Label, start and length in 200ths of the recording, band in 128ths of the rate, SNR in dB.
_DEMO_BURSTS = (
    ("tonal", 14, 34, (81, 96), 12.0),
    ("flat", 34, 22, (18, 41), 5.0),
    ("tonal", 72, 56, (52, 54), 10.0),
    ("ar", 92, 24, (102, 111), 8.0),
    ("flat", 142, 8, (36, 99), 7.0),
    ("tonal", 164, 24, (10, 29), 1.0),
)


@dataclass(frozen=True)
class Burst:
    """The primary user of `scenario`, on for `count` samples from `start`."""

    scenario: Scenario
    start: int
    count: int


@dataclass(frozen=True)
class Truth:
    """One signal in a recording. `snr_db` is the mean over its bins, through the channel that was drawn."""

    label: str
    start: int
    count: int
    band: Band
    snr_db: float
    channel: str


class Recording:
    """The noise, link and ADC of `receiver`, with `bursts` on top. Each signal keeps one channel throughout.

    Attributes:
        truth: The signals, in order of their start.
        clipped: How many of the samples made so far lay beyond the ADC's full scale.
    """

    def __init__(self, receiver: Scenario, bursts: Sequence[Burst], samples: int, *, rng: Seed = None) -> None:
        self._receiver = receiver
        self._samples = arguments.integer("samples", samples, 1)
        self._symbols = math.ceil(_CHUNK / receiver.frame.symbol_length)
        self._noise_rng, link_rng, *burst_rngs = independent_generators(rng, 2 + len(bursts))
        self._signals: list[Iterator[Complex]] = []
        self.truth: list[Truth] = []
        self.clipped = 0
        if receiver.link is not None:
            self._add(receiver.link, Burst(receiver, 0, samples), link_rng)
        for burst, burst_rng in sorted(zip(bursts, burst_rngs, strict=True), key=lambda pair: pair[0].start):
            arguments.integer("a burst's start", burst.start, 0, samples - 1)
            arguments.integer("a burst's length", burst.count, 1, samples - burst.start)
            if burst.scenario.user is not None:
                self._add(burst.scenario.user, burst, burst_rng)

    def chunks(self) -> Iterator[Samples]:
        """Yield the samples in order. A recording can be played once."""
        length = self._symbols * self._receiver.frame.symbol_length
        for start in range(0, self._samples, length):
            chunk = gaussian(self._noise_rng, (length,), self._receiver.noise)[: self._samples - start]
            for truth, signal in zip(self.truth, self._signals, strict=True):
                on = slice(max(truth.start - start, 0), min(truth.start + truth.count - start, chunk.size))
                if on.start < on.stop:
                    chunk[on] += next(signal)[on]
            if self._receiver.adc is not None:
                self.clipped += int(np.count_nonzero(np.maximum(np.abs(chunk.real), np.abs(chunk.imag)) > 1))
            yield self._receiver._digitise(chunk)

    def _add(self, sender: User | Link, burst: Burst, rng: np.random.Generator) -> None:
        scenario = burst.scenario
        path = scenario._draw_path(sender, 1, rng)
        if isinstance(sender, Link):
            band, power = sender._band(scenario.frame), path.power[:, sender._used(scenario.frame)].mean()
        else:
            band, power = scenario.snr_band or sender._band(scenario.frame), scenario._mean_in_band(path.power).item()
        snr_db = 10 * math.log10(power / scenario.noise)
        label, channel = _LABELS[type(sender)], scenario._channel_of(sender)
        self.truth.append(Truth(label, burst.start, burst.count, band, snr_db, channel))
        self._signals.append(self._arrivals(sender, path.taps, rng))

    def _arrivals(self, sender: User | Link, taps: Complex, rng: np.random.Generator) -> Iterator[Complex]:
        """Yield successive chunks of a signal, each filtered with the end of the one before."""
        frame, symbols = self._receiver.frame, self._symbols
        needed = channels.lead_in(taps.shape[1], frame) + symbols
        pieces = sender._send(frame, 1, symbols, rng)
        sent, first_symbol = next(pieces), 0
        while True:
            while sent.shape[1] < needed:
                sent = np.concatenate([sent, next(pieces)], axis=1)
            yield sender._propagate(sent[:, :needed], taps, frame, first_symbol).ravel()
            sent, first_symbol = sent[:, symbols:], first_symbol + symbols


def demo_bursts(receiver: Scenario, samples: int) -> list[Burst]:
    """Return a few bursts of different kinds, widths and strengths, laid out in proportion to `samples`."""
    frame = receiver.frame
    bursts = []
    for label, start, count, band_of_128, snr_db in _DEMO_BURSTS:
        band = scaled_band(band_of_128, frame)
        # Symbols far shorter than a block keep a tonal burst from looking speckled.
        user: User = TonalUser.filling(band, frame, symbol_length=4.3 * frame.fft_size)
        if label != "tonal":
            user = FlatUser(band) if label == "flat" else ArUser.filling(band, frame)
        scenario = replace(receiver, user=user, snr_db=snr_db, snr_band=band)
        bursts.append(Burst(scenario, start * samples // 200, max(1, count * samples // 200)))
    return bursts
