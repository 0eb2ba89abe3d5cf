"""A description of what is on the air, and batches of independent blocks drawn from it."""

import math
from dataclasses import KW_ONLY, dataclass, fields
from typing import NamedTuple

import numpy as np

from pysense import arguments
from pysense.frame import Band, Frame, checked_band, checked_frame
from pysense.samples import Samples, as_complex
from pysense.simulation import channels
from pysense.simulation.adc import Adc
from pysense.simulation.autoregressive import ArUser
from pysense.simulation.draws import Complex, Real, Seed, gaussian, independent_generators
from pysense.simulation.ofdm import MAX_SNR_DB, FlatUser, Link, estimate_channel
from pysense.simulation.tonal import TonalUser

User = TonalUser | ArUser | FlatUser

PAPER_SAMPLE_RATE = 409.6e6
_SAMPLES_AT_ONCE = 1 << 18  # bounds the temporaries of a large batch


@dataclass(frozen=True, eq=False)
class Batch:
    """Independent blocks at one receiver, and the truth about them.

    The arrays after `band` have shape (blocks, fft_size), and are zero where there is nothing to describe.

    Attributes:
        iq: The blocks end to end, ready for a detector: complex64, or the ADC's integers.
        band: The primary user's band; None without one.
        user_power: The expected power of the primary user in each bin, given that block's channel.
        user_response: The primary user's channel at the centre of each bin, as drawn: mean power gain 1.
        link_response: The gain from the link's PSK points to each bin; its square is the link's power there.
        link_estimate: The receiver's estimate of `link_response`.
    """

    iq: Samples
    band: Band | None
    user_power: Real
    user_response: Complex
    link_response: Complex
    link_estimate: Complex


@dataclass(frozen=True)
class Scenario:
    """What a receiver hears. It is plain data: hash it, pickle it, or vary it with `dataclasses.replace`.

    Attributes:
        frame: The receiver's symbols and blocks.
        user: The primary user; None for an empty band.
        snr_db: The user's mean power over the bins of `band`, relative to `noise`.
        channel: The user's channel: "flat", "uniform8" (eight Rayleigh paths) or "cm1" to "cm4" (IEEE 802.15.3a).
        fading: False scales every channel draw so that its SNR is the one asked for. True keeps fades and
            shadowing, so that the SNR holds on average. It applies to the link as well.
        link: The receiver's own link, if that is sending.
        noise: The power of the noise in a sample, and so in a bin. Full scale is 1.0.
        adc: The converter; None leaves the samples as complex64.
        snr_band: Replaces the user's own band as the truth, and as the bins over which `snr_db` is measured.
        sample_rate: In hertz. It turns the nanoseconds of "cm1" to "cm4" into samples, and does nothing else.

    Raises:
        ValueError: an argument is out of range. The message names it, and what is allowed.
        TypeError: an argument has the wrong type.

    Examples:
        >>> Scenario(Frame(128, 70), FlatUser((30, 39)), snr_db=-4).generate(10, rng=1).iq.shape
        (89600,)
    """

    frame: Frame
    user: User | None = None
    _: KW_ONLY
    snr_db: float = 0.0
    channel: str = "flat"
    fading: bool = False
    link: Link | None = None
    noise: float = 1e-3
    adc: Adc | None = None
    snr_band: Band | None = None
    sample_rate: float = PAPER_SAMPLE_RATE

    def __post_init__(self) -> None:
        checked_frame(self.frame)
        for name, kinds in (("user", (TonalUser, ArUser, FlatUser)), ("link", (Link,)), ("adc", (Adc,))):
            part = getattr(self, name)
            if part is not None and not isinstance(part, kinds):
                allowed = ", ".join(kind.__name__ for kind in kinds)
                raise TypeError(f"{name} must be {allowed} or None, not {type(part).__name__}")
        arguments.choice("channel", self.channel, channels.CHANNELS)
        object.__setattr__(self, "snr_db", arguments.real("snr_db", self.snr_db, -MAX_SNR_DB, MAX_SNR_DB))
        object.__setattr__(self, "noise", arguments.real("noise", self.noise, 1e-20, 1e20))
        object.__setattr__(self, "sample_rate", arguments.real("sample_rate", self.sample_rate, 1e-3, 1e11))
        if self.snr_band is not None:
            object.__setattr__(self, "snr_band", checked_band(self.snr_band, self.frame))
        if self.link is not None:
            self.link._band(self.frame)
        if self.user is not None:
            self.user._band(self.frame)
            power = self.user._bin_power(np.ones((1, 1), np.complex64), self.frame)
            if self._mean_in_band(power) <= 1e-9 * power.max():
                raise ValueError(f"snr_band must hold some of the user's power, and {self.snr_band} holds none")

    @property
    def band(self) -> Band | None:
        """The primary user's first and last bin; None without a user."""
        return None if self.user is None else self.snr_band or self.user._band(self.frame)

    @property
    def floor(self) -> float:
        """The power of an empty bin: `noise` and the ADC's rounding noise, if `noise` spans a step and is unclipped."""
        return self.noise + (0.0 if self.adc is None else self.adc.step**2 / 6)

    def generate(self, blocks: int, *, rng: Seed = None) -> Batch:
        """Draw `blocks` independent blocks, each with its own data, timing, channels and noise."""
        return self.generate_receivers(blocks, 1, rng=rng)[0]

    def generate_receivers(self, blocks: int, receivers: int, *, rng: Seed = None) -> list[Batch]:
        """Draw a batch for each of `receivers`, which hear the same transmissions through independent channels."""
        arguments.integer("blocks", blocks, 1)
        arguments.integer("receivers", receivers, 1)
        user_rng, link_rng, *others = independent_generators(rng, 2 + 3 * receivers)
        listeners = [_Receiver(*others[start : start + 3]) for start in range(0, len(others), 3)]
        pilots = 0 if self.link is None else self.link.pilots
        early = pilots if self.link is not None and self.link.user_during_pilots else 0
        step = math.ceil(_SAMPLES_AT_ONCE / (self.frame.block_length + pilots * self.frame.symbol_length))
        parts: list[list[Batch]] = [[] for _ in listeners]
        for done in range(0, blocks, step):
            rows = min(step, blocks - done)
            user_sent = self._send(self.user, rows, early, user_rng)
            link_sent = self._send(self.link, rows, pilots, link_rng)
            for listener, heard in zip(listeners, parts, strict=True):
                heard.append(self._receive(rows, user_sent, link_sent, listener))
        return [_joined(heard) for heard in parts]

    def _mean_in_band(self, power: Real) -> Real:
        first, last = self.band or (0, self.frame.fft_size - 1)
        return np.asarray(power[:, first : last + 1].mean(axis=1, keepdims=True))

    def _channel_of(self, sender: User | Link) -> str:
        return sender.channel if isinstance(sender, Link) else self.channel

    def _send(self, sender: User | Link | None, rows: int, early: int, rng: np.random.Generator) -> Complex | None:
        """Return a block's transmission, begun `early` symbols and the channel's lead-in before the block."""
        if sender is None:
            return None
        lead_in = channels.lead_in(channels.tap_count(self._channel_of(sender), self.sample_rate), self.frame)
        return next(sender._send(self.frame, rows, lead_in + early + self.frame.symbols, rng))

    def _draw_path(self, sender: User | Link, rows: int, rng: np.random.Generator) -> "Path":
        """Draw `rows` channels, and set their level by the SNR."""
        channel = self._channel_of(sender)
        drawn = channels.draw_taps(channel, 1 if channel == "flat" else rows, self.sample_rate, rng)
        power = sender._bin_power(drawn, self.frame)
        reference = sender._bin_power(np.ones((1, 1), np.complex64), self.frame) if self.fading else power
        if isinstance(sender, Link):
            snr_db, level = sender.snr_db, reference[:, sender._used(self.frame)].mean(axis=1, keepdims=True)
        else:
            snr_db, level = self.snr_db, self._mean_in_band(reference)
        gain = np.broadcast_to(self.noise * 10 ** (snr_db / 10) / level, (rows, 1))
        response = np.broadcast_to(channels.frequency_response(drawn, self.frame), (rows, self.frame.fft_size))
        return Path((drawn * np.sqrt(gain)).astype(np.complex64), power * gain, response)

    def _digitise(self, samples: Complex) -> Samples:
        return samples.ravel() if self.adc is None else self.adc.convert(samples.ravel())

    def _receive(self, rows: int, user_sent: Complex | None, link_sent: Complex | None, rngs: "_Receiver") -> Batch:
        frame = self.frame
        block = gaussian(rngs.noise, (rows, frame.symbols, frame.symbol_length), self.noise)
        user_power = np.zeros((rows, frame.fft_size))
        user_response = link_response = link_estimate = np.zeros((rows, frame.fft_size), np.complex64)
        before_block = None
        if self.user is not None and user_sent is not None:
            taps, user_power, user_response = self._draw_path(self.user, rows, rngs.user_channel)
            arriving = self.user._propagate(user_sent, taps, frame, 0)
            block += arriving[:, -frame.symbols :]
            before_block = arriving[:, : -frame.symbols]
        if self.link is not None and link_sent is not None:
            taps = self._draw_path(self.link, rows, rngs.link).taps
            arriving = self.link._propagate(link_sent, taps, frame, 0)
            block += arriving[:, -frame.symbols :]
            link_response = link_estimate = channels.frequency_response(taps, frame) * self.link._used(frame)
            if self.link.pilots:
                training = arriving[:, : self.link.pilots]
                training = training + gaussian(rngs.link, training.shape, self.noise)
                if self.link.user_during_pilots and before_block is not None:
                    training += before_block
                training = as_complex(self._digitise(training)).reshape(training.shape)
                pilots = link_sent[:, -frame.symbols - self.link.pilots : -frame.symbols]
                link_estimate = estimate_channel(training, pilots, frame)
        return Batch(self._digitise(block), self.band, user_power, user_response, link_response, link_estimate)


class Path(NamedTuple):
    """Channel draws: the taps scaled to the SNR, the power that they deliver, and their response before scaling."""

    taps: Complex
    power: Real
    response: Complex


class _Receiver(NamedTuple):
    noise: np.random.Generator
    user_channel: np.random.Generator
    link: np.random.Generator


def _joined(parts: list[Batch]) -> Batch:
    names = [field.name for field in fields(Batch) if field.name != "band"]
    arrays = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
    return Batch(band=parts[0].band, **arrays)
